"""Takes out of a recording what is not singing: an offset, loud clicks, silence. A clean one stays as it is."""

from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from svstk.audio.io import SAMPLE_RATE
from svstk.audio.pitch import runs

_LEAST_OFFSET = 0.01  # of the RMS level
_FRAME_SEC = 0.005
_PERIOD_FRAMES = 5  # longer than a bass's period
_VOWEL_FRAMES = 11  # a spoken vowel keeps its level this long, and a click does not
_CLICK_FRAMES = 17  # a knock has died away in less
_CLICK_RATIO = 2.5  # of its peak to the loudest vowel
_SILENCE_DB = -35.0  # under the loudest sustained sound
_LEVEL_WINDOW_SEC = 0.02
_LONGEST_PAUSE_SEC = 0.2


def cleaned(samples: np.ndarray, rate: int = SAMPLE_RATE) -> np.ndarray:
    """[S] samples without an offset and without clicks. Either would shift every threshold that follows the level."""
    return without_clicks(without_offset(samples), rate)


def without_offset(samples: np.ndarray) -> np.ndarray:
    """[S] samples with their mean removed. Digital silence at either end was added later, and stays zero."""
    is_nonzero = samples != 0
    inner = slice(is_nonzero.argmax(), len(samples) - is_nonzero[::-1].argmax())
    offset = samples[inner].mean(dtype=np.float64)
    if abs(offset) <= _LEAST_OFFSET * samples[inner].std():
        return samples
    centred = samples.copy()
    centred[inner] -= offset
    return centred


def without_clicks(samples: np.ndarray, rate: int = SAMPLE_RATE) -> np.ndarray:
    """[S] samples, with each brief burst that is far louder than the singing turned down to the level around it."""
    hop = round(_FRAME_SEC * rate)
    peaks = _running(np.max, _frame_peaks(samples, hop), _PERIOD_FRAMES)
    limit = _CLICK_RATIO * _sustained(peaks, _VOWEL_FRAMES).max()
    if not 0 < limit < peaks.max():
        return samples
    repaired = samples.copy()
    sustained = _sustained(peaks, _CLICK_FRAMES)
    for start, end in runs(peaks > 1.2 * sustained):
        if peaks[start:end].max() > limit:
            burst = repaired[start * hop : end * hop]
            envelope = _running(np.max, np.abs(burst), hop // 2 * 2 + 1)
            burst *= np.minimum(sustained[start:end].min() / np.maximum(envelope, 1e-9), 1.0)
    return repaired


def sounding_span(samples: np.ndarray, rate: int = SAMPLE_RATE) -> slice:
    """The part of [S] samples from the first sound to the last."""
    is_sounding = _is_sounding(samples, rate)
    return slice(int(is_sounding.argmax()), len(samples) - int(is_sounding[::-1].argmax()))


def without_silence(samples: np.ndarray, rate: int = SAMPLE_RATE) -> np.ndarray:
    """[S'] samples with no silence at the ends, and with every pause cut to a fifth of a second."""
    samples = samples[sounding_span(samples, rate)]
    is_kept = np.ones(len(samples), dtype=bool)
    margin = round(_LONGEST_PAUSE_SEC * rate / 2)
    for start, end in runs(~_is_sounding(samples, rate)):
        is_kept[start + margin : max(end - margin, 0)] = False
    return samples[is_kept]


def _is_sounding(samples: np.ndarray, rate: int) -> np.ndarray:
    """[S] flags. They are exact to the sample, so that padding a file moves them and changes nothing else."""
    half = round(_LEVEL_WINDOW_SEC * rate / 2)
    energy = np.cumsum(np.pad(np.square(samples, dtype=np.float64), (half + 1, half)))
    power = energy[2 * half + 1 :] - energy[: -2 * half - 1]
    is_sounding = power >= power.max() * 10 ** (_SILENCE_DB / 10)
    # The window reaches into silence by half its length, which an unpadded file has no room for.
    loud = np.flatnonzero(np.square(samples) >= power.max() / (2 * half + 1) * 10 ** (_SILENCE_DB / 10))
    is_sounding[: loud[0]] = is_sounding[loud[-1] + 1 :] = False
    return is_sounding


def _sustained(peaks: np.ndarray, num_frames: int) -> np.ndarray:
    """[T] peaks without whatever lasts less than `num_frames`."""
    return _running(np.max, _running(np.min, peaks, num_frames), num_frames)


def _frame_peaks(samples: np.ndarray, hop: int) -> np.ndarray:
    return np.pad(np.abs(samples), (0, -len(samples) % hop)).reshape(-1, hop).max(axis=1)


def _running(reduce: Callable[..., np.ndarray], values: np.ndarray, width: int) -> np.ndarray:
    """`reduce` over a centred window of odd `width`, with zeros beyond the ends."""
    return reduce(sliding_window_view(np.pad(values, width // 2), width), axis=1)
