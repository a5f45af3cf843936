"""Where a voice stands: left or right, and in a room."""

import math

import numpy as np

_DECAY_SEC = 1.1  # to -60 dB
_HIGH_DECAY_SEC = 0.5
_HIGH_HZ = 3000
_FIRST_ECHO_SEC = 0.015
_WET = 0.25  # against the direct sound
RING_SEC = _DECAY_SEC


def placed(samples: np.ndarray, num_channels: int, pan: float) -> np.ndarray:
    """[S] or [S, channels] samples as [S, 1] or [S, `num_channels`], at `pan` from -1, which is left, to 1."""
    channels = samples.reshape(len(samples), -1)
    if channels.shape[1] not in (1, num_channels):
        channels = channels.mean(axis=1, keepdims=True)
    if not pan:
        return channels
    angle = (pan + 1) * math.pi / 4  # the power stays the same
    weights = np.zeros(num_channels, dtype=np.float32)
    weights[:2] = math.sqrt(2) * math.cos(angle), math.sqrt(2) * math.sin(angle)
    return channels * weights


def reverberation(samples: np.ndarray, num_channels: int, rate: int) -> np.ndarray:
    """What a small hall adds to [S] samples: [S + RING_SEC * rate, `num_channels`]."""
    from scipy.signal import butter, oaconvolve, sosfilt

    times = np.arange(round(RING_SEC * rate) + 1)[:, None] / rate
    noise = np.random.default_rng(0).standard_normal((len(times), num_channels))
    low = sosfilt(butter(2, _HIGH_HZ, fs=rate, output="sos"), noise, axis=0)
    response = low * 1e-3 ** (times / _DECAY_SEC) + (noise - low) * 1e-3 ** (times / _HIGH_DECAY_SEC)
    response *= times >= _FIRST_ECHO_SEC
    # Scaled in the band that a voice fills, so that the room is the same at any rate.
    in_band = np.abs(np.fft.rfft(response, axis=0))[np.fft.rfftfreq(len(times), 1 / rate) < _HIGH_HZ]
    response *= _WET / np.sqrt(np.mean(in_band**2))
    return oaconvolve(samples[:, None], response.astype(np.float32), axes=0)
