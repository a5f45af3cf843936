"""A recording's loudness, phrase by phrase, given to its edit."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from svstk.codecs.base import SAMPLES_PER_FRAME

_SMOOTHING_FRAMES = 12.0  # longer than a consonant, so that the old words leave no trace
_REACH_DB = 8.0
_PEAK = 0.97


def follow_loudness(samples: np.ndarray, source: np.ndarray) -> np.ndarray:
    """Gives an edit's [S] samples the loudness of the recording's [S] samples."""
    ours = _power(samples)
    theirs = _power(source)
    is_sung = (ours > 0.05 * ours.mean()) & (theirs > 0.05 * theirs.mean())
    if not is_sung.any():
        return samples
    usual = theirs[is_sung].mean() / ours[is_sung].mean()
    near_ours, near_theirs = (gaussian_filter1d(power * is_sung, _SMOOTHING_FRAMES) for power in (ours * usual, theirs))
    floor = 1e-3 * theirs[is_sung].mean()
    gain_db = np.clip(10 * np.log10((near_theirs + floor) / (near_ours + floor)), -_REACH_DB, _REACH_DB)
    gains = np.sqrt(usual) * 10 ** (gain_db / 20)
    followed = samples * np.interp(np.arange(len(samples)) / SAMPLES_PER_FRAME - 0.5, np.arange(len(gains)), gains)
    return (followed * _PEAK / max(np.abs(followed).max(), _PEAK)).astype(np.float32)


def _power(samples: np.ndarray) -> np.ndarray:
    frames = np.pad(samples, (0, -len(samples) % SAMPLES_PER_FRAME)).reshape(-1, SAMPLES_PER_FRAME)
    return np.square(frames).mean(axis=1, dtype=np.float64)
