"""Between a network's own frame rate and ours. Frames are matched by their middles, so nothing drifts in a long clip.

A slower codec's frames are repeated. A faster one has several slots in each of our frames, which count as further
codebooks. Either way no token is lost.
"""

import math
from fractions import Fraction

import numpy as np

from svstk.codecs.base import FRAME_RATE


def slots_per_frame(rate: Fraction) -> int:
    return math.ceil(rate / FRAME_RATE)


def resampled_rows(rows: np.ndarray, rate: Fraction, new_rate: Fraction, count: int) -> np.ndarray:
    """[count, ...]: for each new frame, the one of [N, ...] `rows` that holds its middle."""
    ratio = rate / new_rate
    return rows[np.minimum((2 * np.arange(count) + 1) * ratio.numerator // (2 * ratio.denominator), len(rows) - 1)]


def to_our_frames(codes: np.ndarray, rate: Fraction, num_frames: int) -> np.ndarray:
    """[N, K] codes to [T, K * slots]. The slots of codebook 0 come first, as the coarsest."""
    slots = slots_per_frame(rate)
    rows = resampled_rows(codes, rate, Fraction(FRAME_RATE * slots), num_frames * slots)
    return rows.reshape(num_frames, slots, -1).transpose(0, 2, 1).reshape(num_frames, -1)


def from_our_frames(codes: np.ndarray, rate: Fraction) -> np.ndarray:
    """The inverse: [T, K * slots] to [N, K], with enough frames to cover the T."""
    slots = slots_per_frame(rate)
    rows = codes.reshape(len(codes), -1, slots).transpose(0, 2, 1).reshape(len(codes) * slots, -1)
    return resampled_rows(rows, Fraction(FRAME_RATE * slots), rate, math.ceil(len(codes) * rate / FRAME_RATE))
