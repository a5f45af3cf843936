"""WORLD frames to audio, as harmonics plus noise.

WORLD's own synthesiser places one pulse per period, which leaves a rumble between the harmonics of a high voice.
Reading the harmonics from one wavetable per frame does not, and is quicker.
"""

import numpy as np
from numpy import fft

from svstk.audio.io import SAMPLE_RATE
from svstk.audio.pitch import fill_unvoiced
from svstk.audio.world import BAND_HZ, BIN_HZ, FFT_SIZE, HOP, WorldFrames, interpolation_matrix

_LARGEST_TABLE = 2048
_SAMPLES_PER_CYCLE = 12  # of the highest harmonic, at least
_TOP_HZ = (11000.0, 11600.0)  # harmonics fade out here, short of aliasing
_APERIODICITY_HZ = np.array([0.0, 3000.0, 6000.0, 9000.0, 12000.0])
_NOISE_HOP = HOP // 2
_NOISE_HZ = fft.rfftfreq(4 * _NOISE_HOP, 1 / SAMPLE_RATE)
_NEPERS_PER_DB = float(np.log(10) / 20)
_BANDS_TO_BINS, _BANDS_TO_NOISE = (interpolation_matrix(BAND_HZ, hz) for hz in (BIN_HZ, _NOISE_HZ))
_APERIODICITY_TO_BANDS = interpolation_matrix(_APERIODICITY_HZ, BAND_HZ)
# The minimum phase of a spectrum is linear in its logarithm.
_BANDS_TO_PHASES = (2 * fft.rfft(fft.irfft(_BANDS_TO_BINS) * (np.arange(FFT_SIZE) < len(BIN_HZ))).imag).astype(
    np.float32
)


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
    hz = f0_hz.astype(np.float32)[:, None] * np.arange(_num_harmonics(f0_hz), dtype=np.float32)
    place = np.minimum(hz / np.float32(BIN_HZ[1]), np.float32(len(BIN_HZ) - 1.001))
    envelope = (frames.envelope_db * _NEPERS_PER_DB).astype(np.float32)
    log_magnitude = (envelope + (periodic_db * _NEPERS_PER_DB).astype(np.float32)) @ _BANDS_TO_BINS
    bins = place.astype(np.int32) + len(BIN_HZ) * np.arange(len(place))[:, None]
    magnitudes, phases = (
        _between(rows.ravel(), bins, place % 1) for rows in (log_magnitude, envelope @ _BANDS_TO_PHASES)
    )
    # A singer raises her first formant to a note that lies above it. Left below, it would sound in no harmonic.
    magnitudes[:, 1] = np.maximum(magnitudes[:, 1], _mean_below(log_magnitude, place[:, 1]))
    # Each harmonic carries the envelope's power over one harmonic's width.
    gain = (np.sqrt(f0_hz / SAMPLE_RATE) * is_voiced).astype(np.float32)[:, None] * (hz > 0)
    amplitudes = gain * np.clip((_TOP_HZ[1] - hz) / (_TOP_HZ[1] - _TOP_HZ[0]), 0, 1) * np.exp(magnitudes)
    size = min(1 << (_SAMPLES_PER_CYCLE * hz.shape[1]).bit_length(), _LARGEST_TABLE)
    tables = fft.irfft(amplitudes * (np.cos(phases) + 1j * np.sin(phases)), size, norm="forward")
    tables = np.concatenate([tables, tables[:, :1]], axis=1).ravel()

    share = np.arange(frames.hop, dtype=np.float32) / frames.hop
    turns = np.cumsum(f0_hz[:-1, None] + share * np.diff(f0_hz)[:, None]).reshape(-1, frames.hop) / SAMPLE_RATE
    position = (turns - np.floor(turns)) * size
    left = position.astype(np.int32)
    fraction = (position - left).astype(np.float32)
    rows = (size + 1) * np.arange(len(left))[:, None]
    now, later = (_between(tables, left + first, fraction) for first in (rows, rows + size + 1))
    return (now + share * (later - now)).ravel()


def _num_harmonics(f0_hz: np.ndarray) -> int:
    return min(int(_TOP_HZ[1] / f0_hz.min()) + 1, _LARGEST_TABLE // 2)


def _between(values: np.ndarray, places: np.ndarray, fraction: np.ndarray) -> np.ndarray:
    """[N] values, read a `fraction` of the way from [...] `places` to the next."""
    below = values.take(places)
    return below + fraction * (values.take(places + 1) - below)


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
