"""Parts a pitch track into the line that the notes make and the vibrato around it."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from svstk.audio.pitch import STEP_SEC, hz_to_midi, midi_to_hz

_WINDOW_FRAMES = 40  # two swings of a usual vibrato
_RATES_HZ = np.arange(4.0, 8.1, 0.25)
_LEAST_FIT = 0.8  # the share of the window's variance that the swing explains
_LEAST_SEMITONES = 0.25


def without_vibrato(f0_hz: np.ndarray) -> np.ndarray:
    """[T] pitch with each regular swing replaced by its centre. Of the windows over a frame, the best fit counts."""
    if len(f0_hz) < _WINDOW_FRAMES:
        return f0_hz
    pitch_midi = hz_to_midi(f0_hz)
    windows = sliding_window_view(pitch_midi, _WINDOW_FRAMES)
    fits, swings = _best_swings(windows)
    is_vibrato = (windows > 0).all(axis=1) & (fits > _LEAST_FIT) & (np.abs(swings).max(axis=1) > _LEAST_SEMITONES)
    centres_hz = midi_to_hz((windows - swings).mean(axis=1))
    steady_hz = f0_hz.copy()
    for start in sorted(np.flatnonzero(is_vibrato), key=fits.__getitem__):
        steady_hz[start : start + _WINDOW_FRAMES] = centres_hz[start]
    return steady_hz


def _best_swings(windows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For [N, W] windows of pitch: [N] shares of variance explained, and the [N, W] sinusoids that explain them."""
    times = np.arange(_WINDOW_FRAMES) * STEP_SEC
    variance = windows.var(axis=1) + 1e-9
    fits = np.zeros(len(windows))
    swings = np.zeros(windows.shape)
    for rate_hz in _RATES_HZ:
        basis = np.stack(
            [np.sin(2 * np.pi * rate_hz * times), np.cos(2 * np.pi * rate_hz * times), np.ones_like(times)]
        )
        swing = (windows @ np.linalg.pinv(basis))[:, :2] @ basis[:2]
        fit = 1 - (windows - swing).var(axis=1) / variance
        is_better = fit > fits
        fits[is_better] = fit[is_better]
        swings[is_better] = swing[is_better]
    return fits, swings
