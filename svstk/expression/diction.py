"""A singer's diction, as a curve of level. The base's consonants are means of spoken ones, too soft and too blurred."""

import numpy as np

from svstk.audio.pitch import runs
from svstk.audio.smoothing import smooth
from svstk.dataset.frame_labels import PHONEME
from svstk.dataset.phrase import IS_PAUSE, Phrase
from svstk.expression.notes import SungCurves
from svstk.text.phonemes import PHONEMES, SOUNDS

_PLOSIVES = ("p", "t", "k", "b", "d", "g")
_SOUNDS = [SOUNDS[name] for name in PHONEMES]
# Not the affricates, whose hiss is loud enough.
_IS_STOP = np.array([first in _PLOSIVES and main in (first, "h") for first, main, _ in _SOUNDS])
_UNVOICED_DB = 2.0
_CLOSURE_DB = -10.0
_CLOSURE_FRAMES = 3
_BURST_DB = np.array([7.0, 3.5])  # one for each frame
_RELEASE_FRAMES = 4  # a stop is released within so many of its quietest one


def diction_db(phrase: Phrase, proposed: SungCurves) -> np.ndarray:
    """[2 * T] gains: unvoiced consonants are a little louder, and a stop closes further before a stronger burst."""
    phonemes = np.repeat(phrase.aligned[:, PHONEME], 2)
    is_unvoiced = ~proposed.is_voiced & ~IS_PAUSE[phonemes]
    gain_db = _UNVOICED_DB * smooth(is_unvoiced, 0.7)
    for start, end in runs(_IS_STOP[phonemes]):
        level = proposed.level_db[start : end + 1]
        quietest = int(level[:-1].argmin())
        rises = np.diff(level[quietest : quietest + _RELEASE_FRAMES + 1])
        release = start + quietest + 1 + int(rises.argmax())
        gain_db[max(release - _CLOSURE_FRAMES, start) : release] += _CLOSURE_DB
        burst = ~proposed.is_voiced[release : release + len(_BURST_DB)]
        gain_db[release : release + len(burst)] += _BURST_DB[: len(burst)] * burst
    return gain_db
