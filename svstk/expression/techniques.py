"""Vibrato, glissando and breathiness, where a phrase's styles ask for them. They are made by rule."""

from dataclasses import replace

import numpy as np

from svstk.audio.pitch import STEP_SEC
from svstk.audio.smoothing import smooth
from svstk.dataset.frame_labels import SINCE_START
from svstk.dataset.phrase import IS_PAUSE, IS_VOWEL, Phrase
from svstk.expression.curves import Curves
from svstk.score.styles import style_bits

_VIBRATO_SEC = 0.18
_VIBRATO_SEMITONES = 0.55
_VIBRATO_RISE_SEC = (0.04, 0.18)
_SHORTEST_SLID = 4  # token frames
# Of a vowel; analysis frames in it, and before it.
_SLIDE_SHARE = 0.33
_LONGEST_SLIDE = 26
_LONGEST_LEAD = 14
_LEAST_HELD = 18  # analysis frames of a vowel that no slide takes, or a short note would never sound
_SCOOP_SEMITONES = 2.0


def with_techniques(curves: Curves, phrase: Phrase) -> Curves:
    if not phrase.styles.any():
        return curves
    # In time with the vowel, so that a network can learn it from a rendered corpus.
    vowel_sec = (2 * phrase.aligned[:, SINCE_START, None] + np.arange(2)).ravel() * STEP_SEC
    swing = np.interp(vowel_sec, _VIBRATO_RISE_SEC, [0, 1]) * np.sin(2 * np.pi * vowel_sec / _VIBRATO_SEC)
    vibrato = (
        _VIBRATO_SEMITONES * swing * share_of(phrase, "vibrato") * np.repeat(IS_VOWEL[phrase.phonemes][phrase.unit], 2)
    )
    slide, sliding = _slides(phrase, phrase.styles & style_bits(["glissando"]) > 0)
    pitch = curves.pitch + sliding * (slide - curves.pitch) + smooth(vibrato, 0.7)
    return replace(curves, pitch=pitch, breath=np.maximum(curves.breath, share_of(phrase, "breathy")))


def share_of(phrase: Phrase, style: str) -> np.ndarray:
    """[2 * T] 1 where the phrase has the style and 0 elsewhere, with soft edges."""
    return smooth(np.repeat((phrase.styles & style_bits([style]) > 0)[phrase.unit], 2), 1.5)


def _slides(phrase: Phrase, is_marked: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Into each marked note from the one before; after a rest or the same pitch, from a tone below."""
    slide = np.repeat(phrase.melody(), 2)
    sliding = np.zeros(2 * len(phrase))
    before = 0.0
    vowel_end = 0
    is_short = phrase.frames < _SHORTEST_SLID
    # The last frames of a vowel can already have the next syllable's note.
    is_lead = is_short & phrase.is_slur & (np.diff(phrase.unit_pitch, append=-1) == 0)
    for unit, (phoneme, pitch, start, frames) in enumerate(
        zip(phrase.phonemes, phrase.unit_pitch, 2 * phrase.starts, phrase.frames, strict=True)
    ):
        if IS_PAUSE[phoneme]:
            before = 0.0
        if not IS_VOWEL[phoneme] or is_lead[unit]:
            continue
        if is_marked[unit] and pitch and not is_short[unit]:
            first = max(start - _LONGEST_LEAD, vowel_end - 3, 0)
            last = start + min(round(_SLIDE_SHARE * 2 * frames), _LONGEST_SLIDE, max(2 * frames - _LEAST_HELD, 0))
            origin = before if before not in (0, pitch) else pitch - _SCOOP_SEMITONES
            slide[max(first - 3, 0) : last] = np.interp(
                np.arange(max(first - 3, 0), last), [max(first, start - 3), last], [origin, pitch]
            )
            sliding[first:last] = 1
        before = pitch
        vowel_end = start + 2 * frames
    return smooth(slide, 1.0), smooth(sliding, 1.0)
