"""Singing at another sample rate. Above 24 kHz it gets the top octave that a voice has."""

import numpy as np

from svstk.audio.io import SAMPLE_RATE, resample
from svstk.audio.smoothing import smooth
from svstk.errors import SvstkError

LOWEST_RATE = 8000
HIGHEST_RATE = 192000
_GUIDE_HZ = (8000, 11500)  # the band whose level the top octave follows
# The top octave against that band: the middle of three full-band voices, in PJS, UTAU-Yuki and GCompris.
_TOP_HZ = (11200, 11800, 12000, 14000, 16000, 18000, 20000, 22000)
_TOP_DB = (-60, -6, -6, -12, -19, -27, -34, -70)
_NOISE_SAMPLES = 1 << 17
_BLOCK = 8  # samples that share one value of the guide
_GUIDE_SIGMA = 8.0  # samples: short enough for the hiss of a vowel to pulse with its period


def check_rate(rate: int) -> None:
    if not LOWEST_RATE <= rate <= HIGHEST_RATE:
        raise SvstkError(f"--rate {rate}: expected Hz from {LOWEST_RATE} to {HIGHEST_RATE}, such as 44100 or 48000.")


def at_rate(samples: np.ndarray, rate: int) -> np.ndarray:
    """[S] samples at SAMPLE_RATE to [S * rate / SAMPLE_RATE].

    A voice is noise above 12 kHz, and that noise rises and falls with the band below it.
    """
    resampled = resample(samples, SAMPLE_RATE, rate)
    if rate <= SAMPLE_RATE:
        return resampled
    below = resample(resample(np.pad(samples, (0, 3)), SAMPLE_RATE, 2 * _GUIDE_HZ[0]), 2 * _GUIDE_HZ[0], SAMPLE_RATE)
    power = np.pad(np.square(samples - below[: len(samples)]), (0, -len(samples) % _BLOCK)).reshape(-1, _BLOCK)
    guide = np.sqrt(smooth(power.mean(axis=1), _GUIDE_SIGMA / _BLOCK))
    ends = np.minimum(np.arange(len(guide) + 1) * (_BLOCK * rate) // SAMPLE_RATE, len(resampled))
    ends[-1] = len(resampled)
    return resampled + np.repeat(guide, np.diff(ends)) * np.resize(_top_noise(rate), len(resampled))


def _top_noise(rate: int) -> np.ndarray:
    """A loop of the top octave that goes with a guide band of power 1."""
    hz = np.fft.rfftfreq(_NOISE_SAMPLES, 1 / rate)
    gains = 10 ** (np.interp(hz, _TOP_HZ, _TOP_DB, left=-200, right=-200) / 20)
    white = np.random.default_rng(0).standard_normal(_NOISE_SAMPLES) * np.sqrt(rate / 2 / np.ptp(_GUIDE_HZ))
    return np.fft.irfft(np.fft.rfft(white) * gains).astype(np.float32)
