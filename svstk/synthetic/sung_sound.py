"""What tells singing from stretched speech: narrow formants, soft edges, some breath, and a sound that dies away."""

import numpy as np
from scipy.signal import lfilter

from svstk.audio.pitch import runs
from svstk.audio.world import BAND_HZ, WorldFrames, level_db
from svstk.codecs.world.timbre import smooth_spectrum

_SHARPENING = 0.4
_BROAD_ORDERS = 8
_ONSET = (8.0, 2.5)  # dB, and frames
_RELEASE = (8.0, 4.0)
_EDGE_BANDS = np.interp(BAND_HZ, [200, 1500], [0.1, 1.9])  # the folds start and stop with few harmonics
_DECAY_DB = (-21.0, -2.0)  # at first, and in each further frame: a small, dry room
_UNVOICED_DECAY = 0.02  # of its power. There it becomes noise, and would fill a stop's closure
_UNVOICED_DB = np.interp(BAND_HZ, [100, 1500], [-20, 0])  # the low end of a voiceless sound is only the room
_APERIODICITY_DB = np.array([-8.5, -3.5, -2.0], dtype=np.float32)  # a purer tone buzzes when it is held
_HIGH_HZ = (400, 800)
_HIGH_APERIODICITY_DB = np.array([-8.0, -5.0, -3.0], dtype=np.float32)  # a high note is purer by so much


def as_sung(frames: WorldFrames) -> WorldFrames:
    is_voiced = frames.f0_hz[:, None] > 0
    spoken_db = frames.envelope_db
    sharp_db = spoken_db + _SHARPENING * is_voiced * (spoken_db - smooth_spectrum(spoken_db, _BROAD_ORDERS))
    sharp_db += (level_db(spoken_db) - level_db(sharp_db))[:, None]
    power = 10 ** ((sharp_db + _edges_db(is_voiced[:, 0])[:, None] * _EDGE_BANDS) / 10)
    first, further = 10 ** (np.array(_DECAY_DB) / 10)
    power += np.where(is_voiced, 1, _UNVOICED_DECAY) * lfilter([0, first], [1, -further], power, axis=0)
    envelope_db = (10 * np.log10(power) + ~is_voiced * _UNVOICED_DB).astype(np.float32)
    height = np.interp(frames.f0_hz, _HIGH_HZ, [0, 1]).astype(np.float32)[:, None]
    aperiodicity_db = is_voiced * (_APERIODICITY_DB + height * _HIGH_APERIODICITY_DB)
    return WorldFrames(frames.f0_hz, envelope_db, aperiodicity_db)


def _edges_db(is_voiced: np.ndarray) -> np.ndarray:
    """[T] gains. They are quicker on a short note, which must reach its full level too."""
    gain_db = np.zeros(len(is_voiced))
    for start, end in runs(is_voiced):
        since = np.arange(end - start)
        for (depth_db, frames), distance in ((_ONSET, since), (_RELEASE, since[::-1])):
            gain_db[start:end] -= depth_db * np.exp(-distance / min(frames, (end - start) / 8))
    return gain_db
