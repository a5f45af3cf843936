"""Frames to notes: the best division into stretches of one pitch, with a reward for cutting at each onset."""

from dataclasses import dataclass, replace

import numpy as np

from svstk.audio.pitch import runs
from svstk.errors import SvstkError
from svstk.transcription.posteriors import Posteriors
from svstk.transcription.recognizer import KINDS, ONSETS

_NOTE = ONSETS.index("note")
_SYLLABLE = ONSETS.index("syllable")
_SHORTEST = 4  # frames
_SHORTEST_REST = 3  # frames
_PITCH_WEIGHT = 0.22
_LEAST_LIKELY = -6.0
_ONSET_WEIGHT = 1.5
_CUT_COST = 0.7
_CONSONANT_WEIGHT = 0.15  # a consonant says little about the pitch
_FAINT_ONSET = 0.02
_NO_VOWEL_COST = 100.0
_MOST_CUTS_PASSED = 400  # by one note; it keeps the search linear


@dataclass(frozen=True)
class DetectedNote:
    """In frames. It runs from its first consonant, as corpora label notes."""

    start: int
    vowel_start: int
    end: int
    pitch_midi: int
    new_syllable: float  # how likely it is that a syllable starts here


def find_notes(posteriors: Posteriors, source: str) -> list[DetectedNote]:
    kinds = np.exp(posteriors.sounds.kinds)
    is_sung = kinds[:, KINDS.index("consonant") :].sum(axis=1) > 0.5
    for start, end in runs(~is_sung):
        is_sung[start:end] = end - start < _SHORTEST_REST and start > 0 and end < len(is_sung)
    notes: list[DetectedNote] = []
    for start, end in runs(is_sung):
        if (kinds[start:end, KINDS.index("vowel")] > 0.5).sum() >= _SHORTEST:
            first, *rest = divide(posteriors, start, end)
            notes += [replace(first, new_syllable=1.0), *rest]
    if not notes:
        raise SvstkError(f"{source}: no notes are heard in it. Give one voice singing, without accompaniment.")
    return notes


def divide(posteriors: Posteriors, start: int, end: int, *, is_one_syllable: bool = False) -> list[DetectedNote]:
    """The notes of a stretch without rests. Inside one syllable, only a change of pitch starts a note."""
    sounds = posteriors.sounds[start:end]
    pitches = posteriors.pitches[start:end, 1:]
    vowel = np.exp(sounds.kinds[:, KINDS.index("vowel")])
    pitches = np.maximum(pitches - np.logaddexp.reduce(pitches, axis=1, keepdims=True), _LEAST_LIKELY)
    weights = _PITCH_WEIGHT * (_CONSONANT_WEIGHT + (1 - _CONSONANT_WEIGHT) * vowel**3)
    totals = np.cumsum(np.pad(pitches * weights[:, None], ((1, 0), (0, 0))), axis=0, dtype=np.float64)
    gains = _cut_gains(sounds.onsets[:, _NOTE], pitches.argmax(axis=1), 0.2 if is_one_syllable else 0.98)
    cuts = _best_cuts(totals, gains, vowel)
    syllables = _near(sounds.onsets[:, _SYLLABLE])
    notes = []
    for first, last in zip(cuts, cuts[1:], strict=False):
        vowel_start = first + int(np.argmax(np.cumsum(np.append(0, 0.5 - vowel[first : last - 1]))))
        pitch = 1 + int(np.argmax(totals[last] - totals[first]))
        notes.append(DetectedNote(start + first, start + vowel_start, start + last, pitch, float(syllables[first])))
    return notes


def _cut_gains(onsets: np.ndarray, likeliest: np.ndarray, surest: float) -> dict[int, float]:
    """By frame: a cut may lie on a peak of the onsets or, at a price, where the likeliest pitch changes."""
    chance = np.clip(_near(onsets), _FAINT_ONSET, surest)
    is_peak = (onsets == _around(onsets).max(axis=1)) & (chance > _FAINT_ONSET)
    gains = _ONSET_WEIGHT * np.log(chance / (1 - chance)) - _CUT_COST
    gains = np.where(is_peak, gains, np.minimum(gains, 0) - 1)
    frames = np.flatnonzero(is_peak | (np.diff(likeliest, prepend=likeliest[0]) != 0))
    return {frame: float(gains[frame]) for frame in frames.tolist() if frame}


def _best_cuts(totals: np.ndarray, gains: dict[int, float], vowel: np.ndarray) -> list[int]:
    """With both ends. `totals` are running sums of each pitch's score; a note takes its best pitch's."""
    cuts = np.array([0, *gains, len(vowel)])
    vowel_frames = np.cumsum(np.append(0, vowel))
    best = np.zeros(len(cuts))
    before = np.zeros(len(cuts), dtype=int)
    for index, cut in enumerate(cuts.tolist()[1:], 1):
        earlier = slice(max(index - _MOST_CUTS_PASSED, 0), index)
        scores = best[earlier] + (totals[cut] - totals[cuts[earlier]]).max(axis=1)
        scores -= _NO_VOWEL_COST * (vowel_frames[cut] - vowel_frames[cuts[earlier]] < _SHORTEST - 0.5)
        best[index] = scores.max() + gains.get(cut, 0.0)
        before[index] = earlier.start + np.argmax(scores)
    path = [len(cuts) - 1]
    while path[-1]:
        path.append(int(before[path[-1]]))
    return cuts[path[::-1]].tolist()


def _near(onsets: np.ndarray) -> np.ndarray:
    """The chance of an onset within two frames. In training, the marks of one onset sum to 2."""
    return np.minimum(_around(onsets).sum(axis=1) / 2, 1.0)


def _around(values: np.ndarray) -> np.ndarray:
    return np.lib.stride_tricks.sliding_window_view(np.pad(values, 2), 5)
