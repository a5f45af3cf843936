"""MaskGCT's networks behind the tokenizer interfaces. Each is read from the tokenizer file when first used."""

from collections.abc import Callable, Sequence
from contextlib import nullcontext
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
from svstk.common.devices import current_device, uses_gpu
from svstk.common.padding import by_length, pad_rows
from svstk.common.storage import open_tensors
from svstk.common.threads import threaded_map

NETWORKS: dict[str, Callable[[Any], Any]] = {
    "w2v_bert": cut_w2v_bert,
    "semantic_codec": SemanticCodec,
    "acoustic_encoder": AcousticEncoder,
    "acoustic_decoder": AcousticDecoder,
}
_GPU_BATCH_FRAMES = 8000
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


def _in_half_precision(network: Callable[..., torch.Tensor], *inputs: torch.Tensor) -> torch.Tensor:
    """On a GPU. The nearest code is sensitive to rounding, so it is fp16 and not bf16; what overflows is redone."""
    with torch.autocast("cuda", torch.float16) if inputs[0].is_cuda else nullcontext():
        output = network(*inputs).float()
    return output if output.is_cpu or output.isfinite().all() else network(*inputs)


class MaskgctCodec:
    def __init__(self, file: CodecFile) -> None:
        config = file.configs.acoustic_decoder
        self.file = file
        self.num_codebooks = config.num_quantizers
        self.codebook_size = config.codebook_size

    def timbre(self, clips: Sequence[Clip]) -> Timbre:
        return {}  # the tokens hold it

    def encode(self, clip: Clip, timbre: Timbre) -> np.ndarray:
        """Returns [T, K] codes. At the rate of samples, one clip fills a GPU."""
        wave = torch.from_numpy(clip.samples).float().to(current_device())
        latent = _in_half_precision(_network(self.file, "acoustic_encoder"), wave[None, None])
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
        return self.encode_all([clip])[0]

    def encode_all(self, clips: Sequence[Clip]) -> list[np.ndarray]:
        """[T] tokens for each."""
        return self.encode_resampled([resample(clip.samples, SAMPLE_RATE, SEMANTIC_RATE) for clip in clips])

    def encode_resampled(self, waves: Sequence[np.ndarray], room: int | None = None) -> list[np.ndarray]:
        """[T] tokens for each wave of [S] samples at 16 kHz. A batch has `room` frames: on a CPU, one clip."""
        room = _GPU_BATCH_FRAMES * uses_gpu() if room is None else room
        banks = list(threaded_map(filter_bank, waves))
        lengths = [len(frames) for frames, _ in banks]
        w2v_bert = _network(self.file, "w2v_bert")
        statistics = self.file.tensors(STATISTICS)
        tokens = {}
        for batch in by_length(lengths, room):
            columns = zip(*(banks[place] for place in batch), strict=True)
            padded = (torch.from_numpy(pad_rows(rows)).to(current_device()) for rows in columns)
            features = _in_half_precision(lambda *inputs: w2v_bert(*inputs).last_hidden_state, *padded)
            for place, rows in zip(batch, (features - statistics["mean"]) / statistics["std"], strict=True):
                tokens[place] = _network(self.file, "semantic_codec")(rows[None, : lengths[place]])[0]
        return [tokens[place].cpu().numpy() for place in range(len(waves))]
