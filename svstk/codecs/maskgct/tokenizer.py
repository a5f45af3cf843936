"""MaskGCT's networks behind the tokenizer interfaces. Each is read from the tokenizer file when first used."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import torch

from svstk.audio.io import SAMPLE_RATE, resample
from svstk.codecs.base import Clip, Timbre
from svstk.codecs.maskgct.acoustic import AcousticDecoder, AcousticEncoder
from svstk.codecs.maskgct.config import CodecConfigs
from svstk.codecs.maskgct.semantic import SEMANTIC_RATE, SemanticCodec, cut_w2v_bert, filter_bank
from svstk.common.devices import current_device
from svstk.common.storage import open_tensors

NETWORKS: dict[str, Callable[[Any], Any]] = {
    "w2v_bert": cut_w2v_bert,
    "semantic_codec": SemanticCodec,
    "acoustic_encoder": AcousticEncoder,
    "acoustic_decoder": AcousticDecoder,
}
STATISTICS = "statistics"  # `mean` and `std` of w2v-bert's features


@dataclass(frozen=True)
class CodecFile:
    """The tokenizer file. It is pickled by name, so that worker processes are not sent its 2.4 GB."""

    path: Path
    identity: str
    configs: CodecConfigs

    def tensors(self, name: str) -> dict[str, torch.Tensor]:
        handle = open_tensors(self.path, "tokenizer", "pt")[0]
        prefix = f"{name}."
        keys = [key for key in list(handle.keys()) if key.startswith(prefix)]
        return {key.removeprefix(prefix): handle.get_tensor(key).to(current_device()) for key in keys}


@lru_cache(maxsize=len(NETWORKS))
def _network(file: CodecFile, name: str) -> Any:
    with torch.device("meta"):
        network = NETWORKS[name](getattr(file.configs, name))
    network.load_state_dict(file.tensors(name), assign=True)
    return network.eval().requires_grad_(False)


class MaskgctCodec:
    def __init__(self, file: CodecFile) -> None:
        config = file.configs.acoustic_decoder
        self.file = file
        self.num_codebooks = config.num_quantizers
        self.codebook_size = config.codebook_size

    def timbre(self, clips: Sequence[Clip]) -> Timbre:
        return {}  # the tokens hold it

    def encode(self, clip: Clip, timbre: Timbre) -> np.ndarray:
        """Returns [T, K] codes."""
        wave = torch.from_numpy(clip.samples).float().to(current_device())
        latent = _network(self.file, "acoustic_encoder")(wave[None, None])
        return _network(self.file, "acoustic_decoder").quantizer.encode(latent)[0].cpu().numpy()

    def decode(self, codes: np.ndarray, timbre: Timbre) -> np.ndarray:
        """[T, K] codes to [T * SAMPLES_PER_FRAME] samples."""
        wave = _network(self.file, "acoustic_decoder")(torch.from_numpy(codes)[None].to(current_device()))
        return wave[0, 0].cpu().numpy()


class MaskgctSemantic:
    def __init__(self, file: CodecFile) -> None:
        self.file = file
        self.codebook_size = file.configs.semantic_codec.codebook_size

    def encode(self, clip: Clip, timbre: Timbre) -> np.ndarray:
        """Returns [T] tokens."""
        return self.encode_resampled(resample(clip.samples, SAMPLE_RATE, SEMANTIC_RATE))[0].cpu().numpy()

    def encode_resampled(self, samples: np.ndarray) -> torch.Tensor:
        """[S] samples at 16 kHz to [T] tokens."""
        frames, is_real = (tensor.to(current_device()) for tensor in filter_bank(samples))
        features = _network(self.file, "w2v_bert")(frames, is_real).last_hidden_state
        statistics = self.file.tensors(STATISTICS)
        return _network(self.file, "semantic_codec")((features - statistics["mean"]) / statistics["std"])
