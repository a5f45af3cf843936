"""WORLD frames to audio, as harmonics plus noise.

WORLD's own synthesiser places one pulse per period, which leaves a rumble between the harmonics of a high voice.
Reading the harmonics from one wavetable per frame does not, and is quicker.
"""

import numpy as np
from numpy import fft

from svstk.audio.io import SAMPLE_RATE
from svstk.audio.pitch import fill_unvoiced
from svstk.audio.world import BAND_HZ, BIN_HZ, HOP, WorldFrames, interpolation_matrix

_TABLE_SIZE = 2048
_TOP_HZ = (11000.0, 11600.0)  # harmonics fade out here, short of aliasing
_APERIODICITY_HZ = np.array([0.0, 3000.0, 6000.0, 9000.0, 12000.0])
_NOISE_HOP = HOP // 2
_NOISE_HZ = fft.rfftfreq(4 * _NOISE_HOP, 1 / SAMPLE_RATE)
_NEPERS_PER_DB = float(np.log(10) / 20)
_BANDS_TO_BINS, _BANDS_TO_NOISE = (interpolation_matrix(BAND_HZ, hz) for hz in (BIN_HZ, _NOISE_HZ))
_APERIODICITY_TO_BANDS = interpolation_matrix(_APERIODICITY_HZ, BAND_HZ)


def synthesize(frames: WorldFrames) -> np.ndarray:
    """Returns [T * frames.hop] float32 samples. The noise is the same in every call."""
    frames = WorldFrames.join([frames, frames[-1:]])
    is_voiced = frames.f0_hz > 0
    corners = np.pad(frames.aperiodicity_db, ((0, 0), (1, 1)), constant_values=((0, 0), (-60, 0))).astype(np.float32)
    noise_db = np.minimum(corners @ _APERIODICITY_TO_BANDS, -0.01) * is_voiced[:, None]
    samples = _noise(frames.envelope_db + noise_db, frames.hop)
    if is_voiced.any():
        periodic_db = 10 * np.log10(1 - 10 ** (np.minimum(noise_db, -0.01) / 10)) * is_voiced[:, None]
        samples += _harmonics(frames, periodic_db)
    return samples.astype(np.float32)


def _harmonics(frames: WorldFrames, periodic_db: np.ndarray) -> np.ndarray:
    is_voiced = frames.f0_hz > 0
    f0_hz = fill_unvoiced(frames.f0_hz, is_voiced)
    log_magnitude = (frames.envelope_db @ _BANDS_TO_BINS).astype(np.float32) * _NEPERS_PER_DB
    cepstrum = fft.irfft(log_magnitude)
    cepstrum[:, len(BIN_HZ) :] = 0
    spectrum = (
        log_magnitude + (periodic_db @ _BANDS_TO_BINS) * _NEPERS_PER_DB + 2j * fft.rfft(cepstrum).imag
    )  # minimum phase
    hz = f0_hz[:, None] * np.arange(min(int(_TOP_HZ[1] / f0_hz.min()) + 1, _TABLE_SIZE // 2))
    place = np.minimum(hz / BIN_HZ[1], len(BIN_HZ) - 1.001)
    below, above = (np.take_along_axis(spectrum, place.astype(int) + step, axis=1) for step in (0, 1))
    # Each harmonic carries the envelope's power over one harmonic's width.
    gain = np.sqrt(4 * f0_hz / SAMPLE_RATE)[:, None] * np.interp(hz, _TOP_HZ, [1, 0]) * (hz > 0) * is_voiced[:, None]
    harmonics = below + place % 1 * (above - below)
    # A singer raises her first formant to a note that lies above it. Left below, it would sound in no harmonic.
    harmonics[:, 1].real = np.maximum(harmonics[:, 1].real, _mean_below(spectrum.real, place[:, 1]))
    amplitudes = (gain * np.exp(harmonics)).astype(np.complex64)
    tables = fft.irfft(amplitudes, _TABLE_SIZE, norm="forward").ravel() / 2

    frame, offset = np.divmod(np.arange((len(f0_hz) - 1) * frames.hop), frames.hop)
    share = (offset / frames.hop).astype(np.float32)
    position = np.cumsum(f0_hz[frame] + share * np.diff(f0_hz)[frame]) / SAMPLE_RATE % 1 * _TABLE_SIZE
    left = position.astype(int)
    between = (position % 1).astype(np.float32)
    right = (left + 1) % _TABLE_SIZE
    now, later = (
        tables[row + left] * (1 - between) + tables[row + right] * between
        for row in (frame * _TABLE_SIZE, (frame + 1) * _TABLE_SIZE)
    )
    return now + share * (later - now)


def _mean_below(log_magnitude: np.ndarray, place: np.ndarray) -> np.ndarray:
    """[T] the log magnitude of each frame's mean power, up to its own bin."""
    last = place.astype(int)
    power = np.exp(2 * log_magnitude[:, : last.max() + 1].astype(np.float64)).cumsum(axis=1)
    return 0.5 * np.log(power[np.arange(len(last)), last] / (last + 1))


def _noise(envelope_db: np.ndarray, hop: int) -> np.ndarray:
    """White noise, filtered in 10 ms windows every 5 ms."""
    gains = np.exp((envelope_db @ _BANDS_TO_NOISE).astype(np.float32) * _NEPERS_PER_DB)
    if hop > _NOISE_HOP:
        gains = np.stack([gains[:-1], np.sqrt(gains[:-1] * gains[1:])], axis=1).reshape(-1, len(_NOISE_HZ))
        gains = np.concatenate([gains, gains[-1:]])
    white = np.random.default_rng(0).standard_normal((len(gains) + 1) * _NOISE_HOP, dtype=np.float32)
    window = np.hanning(2 * _NOISE_HOP + 1)[:-1].astype(np.float32)
    grains = np.lib.stride_tricks.sliding_window_view(white, 2 * _NOISE_HOP)[::_NOISE_HOP] * window
    filtered = fft.irfft(fft.rfft(np.pad(grains, ((0, 0), (_NOISE_HOP, _NOISE_HOP)))) * gains).reshape(
        len(gains), 4, -1
    )
    total = np.zeros((len(gains) + 3, _NOISE_HOP), dtype=np.float32)
    for quarter in range(4):
        total[quarter : quarter + len(gains)] += filtered[:, quarter]
    return total[2:-2].ravel()
