"""MaskGCT's released checkpoints: checking them, and loading T2S and S2A from them."""

import math
import pickle
from collections.abc import Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import torch
from safetensors import SafetensorError, safe_open
from torch import Tensor, nn

from svstk.codecs.base import SAMPLES_PER_FRAME
from svstk.codecs.maskgct import tokenizer as pair
from svstk.codecs.maskgct.config import CodecConfigs
from svstk.codecs.maskgct.release import (
    SIZES,
    STATISTICS,
    WEIGHTS,
    read_vocabulary,
    release_files,
    remedy,
    weights_path,
)
from svstk.codecs.maskgct.semantic import whole_w2v_bert
from svstk.common.config import as_dict, build, require
from svstk.common.files import read_text
from svstk.common.storage import parse_json
from svstk.errors import SvstkError
from svstk.nn.weights import Uninitialised, load_strictly

from .config import S2aConfig, T2sConfig
from .s2a import S2a
from .t2s import T2s

GENERATORS: dict[str, Any] = {"t2s": T2s, "s2a_1layer": S2a, "s2a_full": S2a}


@dataclass(frozen=True)
class Sizes(CodecConfigs):
    """Of all seven networks. The hub has no configs for them, so the released ones are built in."""

    t2s: T2sConfig = T2sConfig(1536, 16, 16)
    s2a_1layer: S2aConfig = S2aConfig(1024, 16, 16, num_quantizer=1, predict_layer_1=True)
    s2a_full: S2aConfig = S2aConfig(1024, 16, 16)

    def __post_init__(self) -> None:
        hops = {math.prod(self.acoustic_encoder.up_ratios), self.acoustic_decoder.hop_size}
        require(hops == {SAMPLES_PER_FRAME}, f"the codec's hop must be {SAMPLES_PER_FRAME} samples")

    @property
    def codecs(self) -> dict[str, Any]:
        return {field.name: as_dict(getattr(self, field.name)) for field in fields(CodecConfigs)}


def config_of(network: str, values: Any, source: Path) -> Any:
    """From one of MaskGCT's own configs, leaving out the fields that only its training uses."""
    released = getattr(Sizes, network)
    if not isinstance(values, dict):
        raise SvstkError(f"{source}: {network} must be a section of keys. Repair the file.")
    return build(type(released), {key: values.get(key, value) for key, value in as_dict(released).items()}, str(source))


def read_sizes(folder: Path) -> Sizes:
    path = folder / SIZES
    if not path.is_file():
        return Sizes()
    given = parse_json(read_text(path), path)
    if not isinstance(given, dict) or given.keys() - WEIGHTS.keys():
        raise SvstkError(f"{path}: expected a section for any of {', '.join(WEIGHTS)}. Repair the file.")
    return build(Sizes, {name: as_dict(config_of(name, values, path)) for name, values in given.items()}, str(path))


def blank_network(name: str, config: Any) -> nn.Module:
    return (pair.NETWORKS | GENERATORS | {"w2v_bert": whole_w2v_bert})[name](config)


def checkpoint_tensors(network: nn.Module) -> dict[str, Tensor]:
    """Its state without our additions: what its checkpoint holds."""
    additions = getattr(network, "ADDITIONS", ())
    return {name: tensor for name, tensor in network.state_dict().items() if not name.startswith(additions)}


def open_weights(folder: Path, network: str) -> Any:
    path = weights_path(folder, network)
    try:
        return safe_open(path, "pt")
    except (SafetensorError, OSError) as error:
        raise SvstkError(f"{path}: truncated or damaged ({error}). {remedy(folder)}") from None


def check_release(folder: Path) -> Sizes:
    """Every file is there, and every tensor has its name and shape. Only the weights' headers are read."""
    for path in (path for path in release_files(folder) if not path.is_file()):
        raise SvstkError(f'{path}: this file of MaskGCT is missing. Run `svstk download maskgct --dir "{folder}"`.')
    sizes = read_sizes(folder)
    for network in WEIGHTS:
        with torch.device("meta"):
            tensors = checkpoint_tensors(blank_network(network, getattr(sizes, network)))
        wanted = {name: list(tensor.shape) for name, tensor in tensors.items()}
        handle = open_weights(folder, network)
        found = {name: handle.get_slice(name).get_shape() for name in list(handle.keys())}
        for name in (name for name in sorted(wanted.keys() | found.keys()) if wanted.get(name) != found.get(name)):
            raise SvstkError(
                f'{weights_path(folder, network)}: the tensor "{name}" is {found.get(name, "absent")}, but should be '
                f"{wanted.get(name, 'absent')}. Restore the file, or give the networks' sizes in {folder / SIZES}."
            )
    read_vocabulary(folder)
    read_statistics(folder, sizes)
    return sizes


def read_statistics(folder: Path, sizes: Sizes) -> dict[str, Tensor]:
    path = folder / STATISTICS
    try:
        saved = torch.load(path, "cpu", weights_only=True)
        statistics = {"mean": saved["mean"].float(), "std": saved["var"].float().sqrt()}
    except (pickle.UnpicklingError, RuntimeError, EOFError, LookupError, TypeError, AttributeError, ValueError):
        statistics = {}
    if {tuple(tensor.shape) for tensor in statistics.values()} != {(sizes.w2v_bert.hidden_size,)}:
        raise SvstkError(f"{path}: does not hold just the mean and variance of w2v-bert's features. {remedy(folder)}")
    return statistics


def from_maskgct(kind: Any, config: T2sConfig | S2aConfig, tensors: Mapping[str, Tensor], source: Path) -> T2s | S2a:
    """Loads strictly, but for our additions, which start at zero."""
    with Uninitialised():
        network = kind(config)
    network.start_additions()
    load_strictly(network, tensors, network.ADDITIONS, source)
    return network.eval()
