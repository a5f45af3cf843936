"""Which tokenizers a recipe makes when it has no base."""

from dataclasses import dataclass
from typing import Literal

from svstk.common.config import require, require_positive

AcousticKind = Literal["world", "fine", "residual", "encodec", "dac", "mimi"]
NEURAL_CODECS = {"encodec": "facebook/encodec_24khz", "dac": "descript/dac_24khz", "mimi": "kyutai/mimi"}


@dataclass(frozen=True)
class TokenizerConfig:
    num_codebooks: int = 8  # in `world` and `fine`, the first is pitch
    semantic_size: int = 512
    fit_minutes: float = 30.0  # of audio, spread over the singers
    codebook_size: int = 256  # of `world`, `fine` and `residual`
    acoustic: AcousticKind = "world"
    acoustic_model: str | None = None  # a hub name or folder, in place of the one in NEURAL_CODECS
    semantic_model: str | None = None  # a wav2vec 2.0, HuBERT or WavLM. Without one, WORLD's spectra serve
    semantic_layer: int = 6  # whose states are clustered; 0 is the transformer's input

    def __post_init__(self) -> None:
        require_positive(self, "semantic_size", "fit_minutes")
        require(self.num_codebooks >= 2, "num_codebooks must be at least 2")
        require(self.semantic_size <= 32767, "semantic_size must be at most 32767")
        require(self.codebook_size in (256, 512), "codebook_size must be 256 or 512")
        require(self.semantic_layer >= 0, "semantic_layer must not be negative")
        is_named = self.acoustic_model is None or self.acoustic in NEURAL_CODECS
        require(is_named, f"acoustic_model needs acoustic to be one of {', '.join(NEURAL_CODECS)}")

    @property
    def has_pitch_codes(self) -> bool:
        return self.acoustic in ("world", "fine")

    @property
    def is_world(self) -> bool:
        return self.acoustic == "world" and self.semantic_model is None
