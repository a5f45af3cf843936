"""Unlabelled audio as features, and the conditioning that a generator takes from its prompts."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d, median_filter, uniform_filter1d

from svstk.audio.pitch import fill_unvoiced
from svstk.codecs.base import Features
from svstk.dataset.shards import TokenItem

NUM_MOTIONS = 4
_VIBRATO_FRAMES = 9
_SHORTEST_NOTE = 8


@dataclass(frozen=True)
class FeatureSegment:
    features: np.ndarray  # [T, W]
    contour: np.ndarray  # [T] MIDI; 0 where unvoiced

    @staticmethod
    def of(item: TokenItem) -> "FeatureSegment":
        assert item.features is not None and item.contour is not None
        return FeatureSegment(item.features, item.contour)

    def __len__(self) -> int:
        return len(self.contour)

    def __getitem__(self, frames: slice) -> "FeatureSegment":
        return FeatureSegment(self.features[frames], self.contour[frames])

    def perturb(self, features: Features, rng: np.random.Generator) -> "FeatureSegment":
        """Augments a rendered segment to resemble a real prompt: another colour, and a pitch that wanders."""
        wander = gaussian_filter1d(rng.standard_normal(len(self)), 4.0) * rng.uniform(0, 0.8) + rng.normal(0, 0.2)
        contour = (self.contour + wander + rng.normal(0, rng.uniform(0, 0.06), len(self))) * (self.contour > 0)
        return FeatureSegment(features.with_pitch(features.perturb(self.features, rng), contour), contour)

    def with_motion(self) -> np.ndarray:
        """[T, W + NUM_MOTIONS]: the features, then the pitch's slope and swing and their sizes, which are alike in
        every key.
        """
        is_voiced = self.contour[:, None] > 0
        filled = fill_unvoiced(self.contour, is_voiced[:, 0])
        slope = 2 * np.diff(filled, prepend=filled[0])
        swing = filled - median_filter(filled, _VIBRATO_FRAMES)
        motion = np.tanh(np.column_stack([slope, swing])) * is_voiced
        sizes = uniform_filter1d(np.abs(motion), _VIBRATO_FRAMES, axis=0) * is_voiced
        return np.column_stack([self.features, motion, 3 * sizes]).astype(np.float32)

    def segments(self) -> np.ndarray:
        """[T] each frame's segment, which stands in for a unit. One starts where the voicing or the note changes."""
        is_voiced = self.contour > 0
        held = median_filter(fill_unvoiced(self.contour, is_voiced), _VIBRATO_FRAMES)
        is_start = np.append(False, is_voiced[1:] != is_voiced[:-1])
        start = 0
        for frame in range(1, len(self)):
            has_moved = frame - start >= _SHORTEST_NOTE and abs(held[frame] - held[frame - 3]) > 0.8
            is_start[frame] |= bool(is_voiced[frame] and has_moved)
            start = frame if is_start[frame] else start
        return np.cumsum(is_start)


@dataclass(frozen=True)
class Conditioning:
    """Whom to sing like, and how."""

    timbre: FeatureSegment
    style: FeatureSegment | None = None  # without one, the sentence and the labels decide
    is_speech: bool = False  # of the style's excerpt
    sentence: str = ""
    labels: int = 0  # the bits of the styles that the sentence names
    voice: np.ndarray | None = None  # from a voice encoder
