"""Parts a pitch track into the line that the notes make and the vibrato around it."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from svstk.audio.pitch import STEP_SEC, hz_to_midi, midi_to_hz

_WINDOW_FRAMES = 40  # two swings of a usual vibrato
_RATES_HZ = np.arange(4.0, 8.1, 0.25)
_LEAST_FIT = 0.8  # the share of the window's variance that the swing explains
_LEAST_SEMITONES = 0.25
# A slighter vibrato than that disturbs no transcription, but is still heard.
_LEAST_SLIGHT_FIT = 0.65
_LEAST_SLIGHT_SEMITONES = 0.14


def without_vibrato(f0_hz: np.ndarray) -> np.ndarray:
    """[T] pitch with each regular swing replaced by its centre. Of the windows over a frame, the best fit counts."""
    if len(f0_hz) < _WINDOW_FRAMES:
        return f0_hz
    pitch_midi = hz_to_midi(f0_hz)
    windows = sliding_window_view(pitch_midi, _WINDOW_FRAMES)
    fits, swings, _ = _best_swings(windows)
    is_vibrato = (windows > 0).all(axis=1) & (fits > _LEAST_FIT) & (np.abs(swings).max(axis=1) > _LEAST_SEMITONES)
    centres_hz = midi_to_hz((windows - swings).mean(axis=1))
    steady_hz = f0_hz.copy()
    for start in sorted(np.flatnonzero(is_vibrato), key=fits.__getitem__):
        steady_hz[start : start + _WINDOW_FRAMES] = centres_hz[start]
    return steady_hz


@dataclass(frozen=True)
class Vibrato:
    start: int  # frames
    rate_hz: float
    semitones: float  # to each side


def find_vibrato(pitch: np.ndarray) -> Vibrato | None:
    """The vibrato in one note's [T] pitch, in semitones, which has at least 40 frames."""
    fits, swings, rates_hz = _best_swings(sliding_window_view(pitch, _WINDOW_FRAMES))
    depths = np.abs(swings).max(axis=1)
    found = np.flatnonzero((fits > _LEAST_SLIGHT_FIT) & (depths > _LEAST_SLIGHT_SEMITONES) & (rates_hz > _RATES_HZ[0]))
    if not len(found):
        return None
    return Vibrato(int(found[0]), float(np.median(rates_hz[found])), float(np.median(depths[found])))


def _best_swings(windows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For [N, W] windows of pitch: [N] shares of variance explained, [N, W] best sinusoids, and their [N] Hz."""
    times = np.arange(_WINDOW_FRAMES) * STEP_SEC
    variance = windows.var(axis=1) + 1e-9
    fits = np.zeros(len(windows))
    swings = np.zeros(windows.shape)
    rates_hz = np.zeros(len(windows))
    for rate_hz in _RATES_HZ:
        basis = np.stack(
            [np.sin(2 * np.pi * rate_hz * times), np.cos(2 * np.pi * rate_hz * times), np.ones_like(times)]
        )
        swing = (windows @ np.linalg.pinv(basis))[:, :2] @ basis[:2]
        fit = 1 - (windows - swing).var(axis=1) / variance
        is_better = fit > fits
        fits[is_better] = fit[is_better]
        swings[is_better] = swing[is_better]
        rates_hz[is_better] = rate_hz
    return fits, swings, rates_hz
