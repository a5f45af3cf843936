"""What the rendered singers take from real ones: the typical curves around a note, and the sound of a breath."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.ndimage import binary_erosion

from svstk.audio.world import WorldFrames
from svstk.codecs.world.timbre import NeutralVoice, remove_timbre
from svstk.common.storage import read_tensors, write_tensors
from svstk.dataset.frame_labels import PHONEME
from svstk.dataset.phrase import IS_PAUSE, Phrase
from svstk.expression.typical import TypicalCurves

_MARGIN_FRAMES = 6  # between a breath and the singing around it
_BREATH_SHARE = 0.15  # of the frames in pauses: the loudest


@dataclass(frozen=True)
class Manner:
    curves: TypicalCurves
    breath_db: np.ndarray  # [NUM_BANDS] a breath's spectral shape, in the neutral voice

    def save(self, path: Path) -> None:
        write_tensors(path, "expression", {**self.curves.weights, "breath_db": self.breath_db}, {})

    @staticmethod
    def load(path: Path) -> "Manner":
        arrays = dict(read_tensors(path, "expression")[0])
        breath_db = arrays.pop("breath_db")
        return Manner(TypicalCurves(arrays), breath_db)


def breath_shape(recordings: Sequence[tuple[Phrase, WorldFrames]], voice: NeutralVoice) -> np.ndarray:
    """[NUM_BANDS] the mean shape of the loudest unvoiced frames in the pauses of sung phrases."""
    frames = WorldFrames.join([frames for _, frames in recordings])
    is_pause = np.concatenate([np.repeat(IS_PAUSE[phrase.aligned[:, PHONEME]], 2) for phrase, _ in recordings])
    inside = binary_erosion(is_pause & (frames.f0_hz == 0), iterations=_MARGIN_FRAMES)
    neutral = remove_timbre(frames[inside], voice.measure(frames))
    return neutral.shape_db[neutral.level_db >= np.quantile(neutral.level_db, 1 - _BREATH_SHARE)].mean(axis=0)
