"""A singer's diction. The base's consonants are means of spoken ones, and blurred in time and in frequency."""

from dataclasses import replace

import numpy as np

from svstk.audio.pitch import runs
from svstk.codecs.world.timbre import NeutralFrames, smooth_spectrum
from svstk.dataset.frame_labels import PHONEME
from svstk.dataset.phrase import Phrase
from svstk.expression.notes import SungCurves
from svstk.text.phonemes import PHONEMES, SOUNDS

_PLOSIVES = ("p", "t", "k", "b", "d", "g")
_SOUNDS = [SOUNDS[name] for name in PHONEMES]
# Not the affricates, whose hiss is loud enough.
_IS_STOP = np.array([first in _PLOSIVES and main in (first, "h") for first, main, _ in _SOUNDS])
_CLOSURE_DB = -10.0
_CLOSURE_FRAMES = 3
_BURST_DB = np.array([7.0, 3.5])  # one for each frame
_RELEASE_FRAMES = 4  # a stop is released within so many of its quietest one
_HISS_CONTRAST = 0.4
_TILT_ORDERS = 3


def diction_db(phrase: Phrase, proposed: SungCurves) -> np.ndarray:
    """[2 * T] gains: a stop closes further before a stronger burst."""
    phonemes = np.repeat(phrase.aligned[:, PHONEME], 2)
    gain_db = np.zeros(len(phonemes))
    for start, end in runs(_IS_STOP[phonemes]):
        level = proposed.level_db[start : end + 1]
        quietest = int(level[:-1].argmin())
        rises = np.diff(level[quietest : quietest + _RELEASE_FRAMES + 1])
        release = start + quietest + 1 + int(rises.argmax())
        gain_db[max(release - _CLOSURE_FRAMES, start) : release] += _CLOSURE_DB
        burst = ~proposed.is_voiced[release : release + len(_BURST_DB)]
        gain_db[release : release + len(burst)] += _BURST_DB[: len(burst)] * burst
    return gain_db


def with_clear_hiss(frames: NeutralFrames) -> NeutralFrames:
    """Deepens the peaks of the unvoiced frames, which tell one burst or fricative from another."""
    peaks = frames.shape_db - smooth_spectrum(frames.shape_db, _TILT_ORDERS)
    return replace(frames, shape_db=frames.shape_db + _HISS_CONTRAST * peaks * (frames.f0_hz == 0)[:, None])
