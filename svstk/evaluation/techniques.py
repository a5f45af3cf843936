"""How much vibrato, breath and sliding a recording has."""

from collections.abc import Sequence

import numpy as np
import parselmouth

from svstk.audio.io import SAMPLE_RATE
from svstk.audio.pitch import FLOOR_HZ, STEP_SEC, LabelledNote, hz_to_midi, runs

_VIBRATO_HZ = (4.0, 8.0)
_WINDOW = 30  # frames
_WINDOW_STEP = 5  # frames
_SAME_NOTE_SEMITONES = 2.5
_OFF_SEMITONES = 1.0
_ARRIVAL_SEC = 0.25


def vibrato_cents(f0_hz: np.ndarray) -> float | None:
    """The mean amplitude of the best-fitting 4 to 8 Hz swing of [T] F0, over the windows that stay on one note."""
    pitch = hz_to_midi(f0_hz)
    windows = [
        window
        for start, end in runs(f0_hz > 0)
        for first in range(start, end - _WINDOW + 1, _WINDOW_STEP)
        if np.ptp(window := pitch[first : first + _WINDOW]) < _SAME_NOTE_SEMITONES
    ]
    if not windows:
        return None
    times = np.arange(_WINDOW) * STEP_SEC
    held = np.array(windows).T
    amplitudes = []
    errors = []
    for rate in np.linspace(*_VIBRATO_HZ, 17):
        basis = np.column_stack([np.sin(2 * np.pi * rate * times), np.cos(2 * np.pi * rate * times), times, times**0])
        fit = np.linalg.lstsq(basis, held)[0]
        amplitudes.append(np.hypot(*fit[:2]))
        errors.append(np.square(basis @ fit - held).sum(axis=0))
    return 100 * float(np.array(amplitudes)[np.argmin(errors, axis=0), np.arange(len(windows))].mean())


def harmonicity_db(samples: np.ndarray) -> float | None:
    """The median harmonics-to-noise ratio of [S] samples."""
    sound = parselmouth.Sound(np.pad(samples.astype(np.float64), SAMPLE_RATE // 10), SAMPLE_RATE)
    ratios = sound.to_harmonicity_cc(STEP_SEC, FLOOR_HZ, periods_per_window=1.0).values[0]
    return float(np.median(ratios[ratios > 0])) if (ratios > 0).any() else None


def arrival_ms(f0_hz: np.ndarray, notes: Sequence[LabelledNote]) -> float | None:
    """The mean time that [T] F0 spends over a semitone from a note, in its first quarter second or first half."""
    pitch = hz_to_midi(f0_hz)
    times = []
    for start_sec, end_sec, written, _ in notes:
        last_sec = min(start_sec + _ARRIVAL_SEC, (start_sec + end_sec) / 2)
        sung = pitch[round(start_sec / STEP_SEC) : round(last_sec / STEP_SEC)]
        times += [np.count_nonzero(np.abs(sung[sung > 0] - written) > _OFF_SEMITONES)] if sung.any() else []
    return 1000 * STEP_SEC * float(np.mean(times)) if times else None
