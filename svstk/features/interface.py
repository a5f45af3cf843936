"""What the rest of svstk knows about features."""

from typing import Protocol

import numpy as np

from svstk.errors import SvstkError
from svstk.features.config import FeatureConfig
from svstk.features.world import WorldFeatures
from svstk.tokenizers.interfaces import Clip, Timbre, Tokenizers
from svstk.tokenizers.world import WorldCodec


class Features(Protocol):
    """Frames at the tokens' rate, scaled so that a plain distance between them is a fair loss."""

    @property
    def width(self) -> int: ...

    def encode(self, clip: Clip, timbre: Timbre) -> np.ndarray:
        """[T, width]. `timbre` is the acoustic tokenizer's."""

    def decode(self, frames: np.ndarray, timbre: Timbre) -> Clip:
        """Its samples are T * SAMPLES_PER_FRAME."""

    def with_pitch(self, frames: np.ndarray, contour: np.ndarray) -> np.ndarray:
        """Frames that hold their pitch apart from their spectrum take these [T] MIDI pitches; others stay."""

    def varied(self, frames: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Frames without a timbre, as if it had been measured a little wrongly; others stay."""


def load_features(config: FeatureConfig, tokenizers: Tokenizers, formant_emphasis: float = 0.0) -> Features:
    if config.kind == "mel":
        from svstk.features.mel import MelFeatures  # imports torch

        return MelFeatures(config.vocoder)
    if not isinstance(tokenizers.acoustic, WorldCodec):
        raise SvstkError("`world` features need a base with `world` tokens, which this is not. Set features.kind=mel.")
    return WorldFeatures(formant_emphasis)
