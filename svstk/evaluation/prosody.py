"""A recording's prosody in eleven figures, measured by Praat: the columns of the CoMelSinger paper's Table I."""

from pathlib import Path

import numpy as np
import parselmouth
from parselmouth.praat import call
from scipy import stats

from svstk.audio.cleaning import cleaned
from svstk.audio.io import SAMPLE_RATE, read_audio
from svstk.audio.pitch import CEILING_HZ, FLOOR_HZ, STEP_SEC, singer_range, track_pitch
from svstk.errors import SvstkError

_MOMENTS = ("mean", "deviation", "skew", "kurtosis")
FEATURES = (
    *(f"pitch {moment}" + (" (Hz)" if place < 2 else "") for place, moment in enumerate(_MOMENTS)),
    *(f"energy {moment}" + (" (dB)" if place < 2 else "") for place, moment in enumerate(_MOMENTS)),
    "jitter (%)",
    "shimmer (%)",
    "HNR (dB)",
)
_MIN_VOICED_FRAMES = 20
_PERIODS = (0, 0, 0.0001, 0.02, 1.3)  # the whole sound, and Praat's standard limits


def measure_prosody(path: Path) -> np.ndarray:
    """[len(FEATURES)] values. Pitch and energy are taken on voiced frames, so that pauses do not count."""
    samples = cleaned(read_audio(path)).astype(np.float64)
    sound = parselmouth.Sound(np.pad(samples, SAMPLE_RATE // 10), SAMPLE_RATE)
    # Hiss that passes for a high note would swamp every moment but the mean.
    ceiling_hz = singer_range(track_pitch(samples)).get("ceiling_hz", CEILING_HZ)
    pitch = sound.to_pitch_ac(STEP_SEC, FLOOR_HZ, pitch_ceiling=ceiling_hz)
    f0_hz = pitch.selected_array["frequency"]
    if np.count_nonzero(f0_hz) < _MIN_VOICED_FRAMES:
        raise SvstkError(f"{path}: has too little voice to measure. Remove it, and its pair.")
    intensity = sound.to_intensity(FLOOR_HZ, STEP_SEC)
    pulses = call([sound, pitch], "To PointProcess (cc)")
    energy_db = np.interp(pitch.xs()[f0_hz > 0], intensity.xs(), intensity.values[0])
    figures = [
        *_moments(f0_hz[f0_hz > 0]),
        *_moments(energy_db),
        100 * call(pulses, "Get jitter (local)", *_PERIODS),
        100 * call([sound, pulses], "Get shimmer (local)", *_PERIODS, 1.6),
        call(sound.to_harmonicity_cc(STEP_SEC, FLOOR_HZ), "Get mean", 0, 0),
    ]
    if not np.isfinite(figures).all():
        raise SvstkError(f"{path}: Praat finds no regular periods in it. Remove it, and its pair.")
    return np.array(figures)


def _moments(values: np.ndarray) -> tuple[float, ...]:
    shape = (stats.skew(values), stats.kurtosis(values)) if values.std() > 1e-6 else (0.0, 0.0)
    return values.mean(), values.std(), *shape
