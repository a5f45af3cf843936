"""Frames to notes: the best division into stretches of one pitch, with a reward for cutting at each onset."""

from dataclasses import dataclass, replace

import numpy as np

from svstk.audio.pitch import runs
from svstk.editing.ears import Heard
from svstk.systems.listener.network import KINDS, ONSETS

_NOTE, _SYLLABLE, _VOWEL = map(ONSETS.index, ("note", "syllable", "vowel"))
_SHORTEST, _SHORTEST_REST = 4, 3  # frames
_PITCH_WEIGHT, _LEAST_LIKELY = 0.22, -6.0
_ONSET_WEIGHT, _CUT_COST = 1.5, 0.7
_CONSONANT_WEIGHT = 0.15  # a consonant says little about the pitch
_FAINT_ONSET = 0.02


@dataclass(frozen=True)
class HeardNote:
    """In frames. It runs from its first consonant, as corpora label notes."""

    start: int
    vowel_start: int
    end: int
    pitch_midi: int
    new_syllable: float  # how likely it is that a syllable starts here


def find_notes(heard: Heard) -> list[HeardNote]:
    kinds = np.exp(heard.sounds.kinds)
    is_sung = kinds[:, KINDS.index("consonant") :].sum(axis=1) > 0.5
    for start, end in runs(~is_sung):
        is_sung[start:end] = end - start < _SHORTEST_REST and start > 0 and end < len(is_sung)
    notes: list[HeardNote] = []
    for start, end in runs(is_sung):
        if (kinds[start:end, KINDS.index("vowel")] > 0.5).sum() >= _SHORTEST:
            first, *rest = divide(heard, start, end)
            notes += [replace(first, new_syllable=1.0), *rest]
    return notes


def divide(heard: Heard, start: int, end: int, *, is_one_syllable: bool = False) -> list[HeardNote]:
    """The notes of a stretch without rests. Inside one syllable, only a change of pitch starts a note."""
    onsets = _near(heard.sounds.onsets[start:end])
    vowel = np.exp(heard.sounds.kinds[start:end, KINDS.index("vowel")])
    pitches = heard.pitches[start:end, 1:]
    pitches = np.maximum(pitches - np.logaddexp.reduce(pitches, axis=1, keepdims=True), _LEAST_LIKELY)
    weights = _PITCH_WEIGHT * (_CONSONANT_WEIGHT + (1 - _CONSONANT_WEIGHT) * vowel**3)
    totals = np.cumsum(np.pad(pitches * weights[:, None], ((1, 0), (0, 0))), axis=0, dtype=np.float64)
    vowel_frames = np.cumsum(np.append(0, vowel))
    odds = np.clip(onsets[:, _NOTE], _FAINT_ONSET, 0.2 if is_one_syllable else 0.98)
    gains = np.append(_ONSET_WEIGHT * np.log(odds / (1 - odds)) - _CUT_COST, 0.0)
    is_peak = (heard.sounds.onsets[start:end, _NOTE] == _peaks(heard.sounds.onsets[start:end, _NOTE])) & (
        odds > _FAINT_ONSET
    )
    is_change = np.diff(pitches.argmax(axis=1), prepend=0) != 0
    cuts = np.unique([0, *np.flatnonzero(is_peak | is_change), end - start])
    gains[:-1] = np.where(is_peak, gains[:-1], np.minimum(gains[:-1] - 1, -1))
    best, before = np.zeros(len(cuts)), np.zeros(len(cuts), dtype=int)
    for index, cut in enumerate(cuts[1:], 1):
        scores = best[:index] + (totals[cut] - totals[cuts[:index]]).max(axis=1)
        scores -= 100.0 * (vowel_frames[cut] - vowel_frames[cuts[:index]] < _SHORTEST - 0.5)
        before[index] = np.argmax(scores)
        best[index] = scores[before[index]] + gains[cut]
    notes, index = [], len(cuts) - 1
    while index:
        first, last = int(cuts[before[index]]), int(cuts[index])
        vowel_start = first + int(np.argmax(np.cumsum(np.append(0, 0.5 - vowel[first : last - 1]))))
        pitch = 1 + int(np.argmax(totals[last] - totals[first]))
        notes.append(
            HeardNote(start + first, start + vowel_start, start + last, pitch, float(onsets[first, _SYLLABLE]))
        )
        index = before[index]
    return notes[::-1]


def _near(onsets: np.ndarray) -> np.ndarray:
    """The chance of an onset within two frames. In training, the marks of one onset sum to 2."""
    padded = np.pad(onsets, ((2, 2), (0, 0)))
    return np.minimum(np.lib.stride_tricks.sliding_window_view(padded, 5, axis=0).sum(axis=-1) / 2, 1.0)


def _peaks(values: np.ndarray) -> np.ndarray:
    return np.lib.stride_tricks.sliding_window_view(np.pad(values, 2), 5).max(axis=-1)
