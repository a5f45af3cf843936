"""The released checkpoint, or one at a path, as a model folder in the cache."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from safetensors import SafetensorError, safe_open

from svstk.common.config import build
from svstk.common.console import log
from svstk.common.download import fetch_from_github, fetch_from_hub
from svstk.common.files import read_text
from svstk.common.resources import cache_folder
from svstk.common.storage import fingerprint, parse_json, write_text
from svstk.errors import SvstkError
from svstk.inference.model_dir import cached_model, describe_model, network_path

from .config import LANGUAGES, NETWORK, PHONES_FILE, ModelInfo, Sizes
from .lyrics import PhoneSet

REPOSITORY = "Soul-AILab/SoulX-Singer"  # on the hub and on GitHub
REVISION = "40493ad90286056c7a9095035164434a79daa8c9"
CHECKPOINT = "model.pt"
PHONES_PLACE = f"{REPOSITORY}/raw/48493263ce5955a8940bc7e105dd49f766493e4a/soulxsinger/utils/phoneme/{PHONES_FILE}"
PHONES_FINGERPRINT = "1c2a815435c83279"
_FIRST_KEY = "note_text_encoder.weight"
_HEAD_WIDTH = 64
_RANGE_MIDI = (36, 88)  # ours: C2 to E6. Its makers state none
_CARD = """# SoulX-Singer

By Soul AI Lab, released as `Soul-AILab/SoulX-Singer` under the Apache License 2.0
(https://www.apache.org/licenses/LICENSE-2.0). Its makers ask that nobody be imitated without their consent.
"""


def checkpoint_at(path: Path) -> Path | None:
    """The checkpoint that a path names or holds."""
    files = [path / CHECKPOINT, *sorted(path.glob("*.safetensors"))] if path.is_dir() else [path]
    return next((file for file in files if file.is_file() and _is_checkpoint(file)), None)


def provide(checkpoint: Path | None = None) -> Path:
    """The model folder. It is made once, and what it needs is fetched only then."""
    if checkpoint is None:
        return cached_model(f"{NETWORK}/{REVISION[:12]}", lambda target: _convert(None, target))
    files = [checkpoint, *(checkpoint.with_name(name) for name in ("config.json", PHONES_FILE, "phone_set.txt"))]
    states = [(path.resolve(), path.stat().st_size, path.stat().st_mtime_ns) for path in files if path.is_file()]
    return cached_model(f"{NETWORK}/{fingerprint(states)}", lambda target: _convert(checkpoint, target))


def _is_checkpoint(file: Path) -> bool:
    if file.suffix.lower() != ".safetensors":
        return file.suffix.lower() in (".pt", ".pth", ".ckpt")
    try:
        handle = safe_open(file, "numpy")
    except (SafetensorError, OSError):
        return False
    return _FIRST_KEY in list(handle.keys()) and "svstk" not in (handle.metadata() or {})


def _convert(checkpoint: Path | None, target: Path) -> None:
    from svstk.nn.weights import Uninitialised, load_strictly, save_network

    from .network import Soulx

    phones = _phones(checkpoint)
    if checkpoint is None:
        log(f"fetching {REPOSITORY} once: 2.8 GB, under Apache-2.0. Imitate nobody without their consent")
        checkpoint = fetch_from_hub(REPOSITORY, CHECKPOINT, REVISION, f"get {CHECKPOINT} and give it as --model")
    log(f"checking {checkpoint}, and keeping it as safetensors in {target.parent}")
    tensors = read_checkpoint(checkpoint)
    with Uninitialised():
        network = Soulx(read_sizes(checkpoint, tensors))
    load_strictly(network, {name: tensor.clone() for name, tensor in tensors.items()}, (), checkpoint)
    save_network(network_path(target, NETWORK), network, NETWORK)
    write_text(target / PHONES_FILE, json.dumps(phones.names))
    describe_model(target, ModelInfo(NETWORK, LANGUAGES, *_RANGE_MIDI, "Apache-2.0", suits_range=True), _CARD)


def _phones(checkpoint: Path | None) -> PhoneSet:
    """Those beside the checkpoint, or else the released ones."""
    for name in (PHONES_FILE, "phone_set.txt") if checkpoint else ():
        if checkpoint and checkpoint.with_name(name).is_file():
            return PhoneSet.read(checkpoint.with_name(name))
    path = cache_folder() / NETWORK / PHONES_FILE
    if not path.is_file():
        fetch_from_github(PHONES_PLACE, path, f"save it as {path}")
    try:
        phones = PhoneSet.read(path)
    except SvstkError:
        phones = PhoneSet([])
    if fingerprint(phones.names) != PHONES_FINGERPRINT:
        path.unlink()
        raise SvstkError(f"{path}: arrived damaged, as its checksum shows. Rerun to fetch it again.")
    return phones


def read_checkpoint(path: Path) -> dict[str, Any]:
    """Its [...] tensors by name. A pickle is opened only as far as it holds tensors and plain values."""
    import torch
    from safetensors.torch import load_file

    try:
        if path.suffix.lower() == ".safetensors":
            return load_file(path)
        content = torch.load(path, "cpu", weights_only=True, mmap=True)
    except Exception as error:  # the unpickler and the zip reader each raise their own
        raise SvstkError(f"{path}: {_why_unreadable(path)}") from error
    tensors = content.get("state_dict", content) if isinstance(content, dict) else None
    if not isinstance(tensors, dict) or not all(isinstance(tensor, torch.Tensor) for tensor in tensors.values()):
        raise SvstkError(
            f"{path}: not SoulX-Singer's {CHECKPOINT}, as it has no `state_dict` of tensors. Check the path."
        )
    return tensors


def _why_unreadable(path: Path) -> str:
    from torch.serialization import get_unsafe_globals_in_checkpoint

    try:
        names = get_unsafe_globals_in_checkpoint(path)
    except Exception:
        names = []
    if not names:
        return "this checkpoint is cut off or damaged. Delete it, and fetch it again."
    return (
        f"opening it would run code ({', '.join(sorted(names))}), which svstk never does. If you trust it, save its "
        "`state_dict` as safetensors, and give that file as --model."
    )


def read_sizes(checkpoint: Path, tensors: Mapping[str, Any]) -> Sizes:
    """The released ones, unless its widths are others. No tensor shows the heads: a `config.json` beside it may."""

    def count(prefix: str) -> int:
        return len({name.removeprefix(prefix).partition(".")[0] for name in tensors if name.startswith(prefix)})

    try:
        width, encoder_size = tensors["cfm_decoder.model.cond_emb.weight"].shape
        inner_size, vocoder_size = tensors["vocoder.model.backbone.convnext.0.pwconv1.weight"].shape
        num_mels = len(tensors["mel.model.mel_basis"])
    except (KeyError, ValueError, TypeError):
        return Sizes()  # against which the fault is then named
    if width == Sizes.hidden_size:
        return Sizes()
    sizes = {"num_mels": num_mels, "encoder_size": encoder_size, "encoder_layers": count("preflow.")}
    sizes |= {"hidden_size": width, "num_layers": count("cfm_decoder.model.diff_estimator.layers.")}
    sizes |= {"vocoder_size": vocoder_size, "vocoder_inner_size": inner_size}
    sizes |= {"vocoder_layers": count("vocoder.model.backbone.convnext."), "num_heads": _num_heads(checkpoint, width)}
    return build(Sizes, sizes, str(checkpoint))


def _num_heads(checkpoint: Path, width: int) -> Any:
    path = checkpoint.with_name("config.json")
    if not path.is_file():
        log(f"note: {checkpoint} has another size and no config.json, so its heads are taken to be 64 wide")
        return max(width // _HEAD_WIDTH, 1)
    try:
        return parse_json(read_text(path), path)["model"]["flow_matching"]["num_heads"]
    except (KeyError, TypeError):
        raise SvstkError(f"{path}: it lacks model.flow_matching.num_heads. Add that.") from None
