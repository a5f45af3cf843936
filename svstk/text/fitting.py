"""Syllables onto a tune whose notes are more or fewer.

Lines tend to end where the tune breathes, and stressed syllables to fall on strong or long notes. A syllable is held
over quick notes, and seldom onto a repeated one or over a rest. A long note is split before a short one.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from svstk.score.notes import HOLD, Note
from svstk.score.timeline import Timeline

MOST_FITTED = 5000  # notes, or syllables
SHORTEST_SEC = 0.09  # of a piece of a split note
_MOST_PIECES = 8
_LONGEST_MELISMA = 12  # unless the syllables are very few
_REST_SEC = 0.06
# Costs. They were set on half of the art songs of docs/results.md.
_HOLD = 1.5
_HOLD_OVER_REST = 8.0
_HOLD_REPEATED = 3.0
_HOLD_STRONG = 2.0  # onto a stronger beat
_HOLD_AFTER_LONG = 1.5
_HOLD_AS_BEFORE = -3.0  # where the score had a melisma
_HOLD_UNSTRESSED = 0.6
_HOLD_FURTHER = 0.1
_SPLIT = 8.0
_STRESS = 1.0
_BREATH = 4.0


@dataclass(frozen=True)
class TextSyllable:
    stress: float = 0.0  # from -1 for a weak one to 1
    pause: float = 0.0  # after it: 1 at the end of a line, less at a comma, and -1 inside a word
    is_hold: bool = False  # a typed "-", which stands for one held note


def fit(syllables: Sequence[TextSyllable], notes: Sequence[Note], timeline: Timeline) -> list[tuple[int, int]] | None:
    """Each step's number of syllables and of notes, of which one is 1. None if the notes are too short for them all."""
    tune = _Tune(notes, timeline)
    num_notes = len(notes)
    longest = min(max(_LONGEST_MELISMA, 3 * num_notes // len(syllables)), num_notes)
    best = np.full((_MOST_PIECES + 1, num_notes + 1), np.inf)  # [syllables ago, notes taken]
    best[0, 0] = 0.0
    choices = np.zeros((len(syllables), num_notes + 1), dtype=np.int16)  # notes held; or pieces, if negative
    for index, syllable in enumerate(syllables):
        onset = np.append(-_STRESS * syllable.stress * tune.weight + syllable.is_hold * tune.hold, np.inf)
        options = []
        for count in range(1, longest + 1):
            held = tune.held_before[count:] - tune.held_before[1 : num_notes + 2 - count]
            extra = (count - 1) * (_HOLD_UNSTRESSED * max(-syllable.stress, 0) + _HOLD_FURTHER * min(count - 2, 4))
            options.append((count, count, (best[0] + onset)[:-count] + held + extra))
        for pieces in range(2, min(_MOST_PIECES, index + 1) + 1):
            shared = syllables[index + 1 - pieces : index + 1]
            inside = sum(_BREATH * max(each.pause, 0) for each in shared[:-1])
            costs = (
                best[pieces - 1, :-1]
                + tune.split_cost(pieces)
                + inside
                - _STRESS * shared[0].stress * (tune.weight + 1)
            )
            options.append((-pieces, 1, costs))
        row = np.full(num_notes + 1, np.inf)
        for choice, taken, costs in options:
            is_better = costs < row[taken:] - 1e-9
            row[taken:][is_better] = costs[is_better]
            choices[index, taken:][is_better] = choice
        row[1:] -= _BREATH * syllable.pause * tune.breath
        best = np.vstack([row, best[:-1]])
    if not np.isfinite(best[0, -1]):
        return None
    steps = []
    index, taken = len(syllables), num_notes
    while index:
        choice = int(choices[index - 1, taken])
        steps.append((max(-choice, 1), max(choice, 1)))
        index, taken = index - steps[-1][0], taken - steps[-1][1]
    return steps[::-1]


class _Tune:
    """[N] what each note invites."""

    def __init__(self, notes: Sequence[Note], timeline: Timeline) -> None:
        onsets = np.array([note.onset_sec for note in notes])
        self.lengths = np.array([note.duration_sec for note in notes])
        steps = np.diff(onsets, append=notes[-1].end_sec)
        rests = steps - self.lengths
        self.usual_sec = float(np.median(steps))
        longer = np.log2(steps / self.usual_sec)
        has_rest = rests > max(_REST_SEC, 0.3 * self.usual_sec)
        self.breath = 0.5 * np.clip(longer, 0, 1.5) + has_rest  # after it
        beat = np.array([_metrical_weight(timeline, onset) for onset in onsets])
        around = (np.roll(beat, 1) + np.roll(beat, -1)) / 2
        self.weight = np.clip(2 * (beat - around), -1, 1) + 0.25 * np.clip(longer, -1, 1)
        is_repeated = np.diff([note.pitch_midi for note in notes], prepend=0) == 0
        self.hold = (  # of going on with the syllable before
            _HOLD
            + _HOLD_OVER_REST * np.roll(has_rest, 1)
            + _HOLD_REPEATED * is_repeated
            + _HOLD_STRONG * (beat - np.roll(beat, 1))
            + _HOLD_AFTER_LONG * np.clip(np.roll(longer, 1), -1, 1)
            + _HOLD_AS_BEFORE * np.array([note.lyric == HOLD and not note.takes_syllable for note in notes])
        )
        self.held_before = np.cumsum(np.append(0.0, self.hold))  # [N + 1]

    def split_cost(self, pieces: int) -> np.ndarray:
        piece_sec = self.lengths / pieces
        cost = (pieces - 1) * (_SPLIT + np.clip(np.log2(self.usual_sec / piece_sec), 0, 4) ** 2)
        return np.where(piece_sec >= SHORTEST_SEC, cost, np.inf)


def _metrical_weight(timeline: Timeline, onset_sec: float) -> float:
    """1 on a downbeat, less on each finer division of the bar, and 0 in a score without bars."""
    if not timeline.measures:
        return 0.0
    quarter = timeline.clock.quarter(onset_sec)
    measure = timeline.measure_at(quarter)
    half = measure.full_length / (2 if round(measure.full_length / measure.beat) % 2 == 0 else 1)
    levels = ((measure.full_length, 1.0), (half, 0.75), (measure.beat, 0.5), (0.5, 0.25))
    place = timeline.place_in_bar(quarter)
    return next((weight for length, weight in levels if (place + 0.04) % length < 0.08), 0.0)
