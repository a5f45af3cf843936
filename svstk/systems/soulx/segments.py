"""SoulX-Singer's input: notes that each carry a whole word, as tokens and as a map from frames to those."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from svstk.audio.io import SAMPLE_RATE
from svstk.codecs.base import FRAME_RATE, SAMPLES_PER_FRAME
from svstk.errors import SvstkError

REST = "<SP>"
MARKERS = ("<PAD>", REST, "<BOW>", "<EOW>", "<SEP>")
NUM_F0_BINS = 361
_LOWEST_HZ = 32.7031956625  # C1
_LONGEST_REST_SEC = 2.0  # within a segment
_MARGIN_SEC = 0.4  # of the rest on each side of one


class Kind(IntEnum):
    REST = 1
    FIRST = 2  # note of a word
    FURTHER = 3


class Note(NamedTuple):
    word: str  # REST, `zh_ni3`, `yue_ngo5` or `en_W-IH1-SH`. A further note repeats it
    seconds: float
    pitch_midi: int
    kind: int


@dataclass(frozen=True)
class Segment:
    """Notes without gaps."""

    notes: Sequence[Note]
    f0_hz: np.ndarray | None = None  # [T] for melody mode; 0 where unvoiced


@dataclass(frozen=True)
class Tokens:
    phones: list[str]  # [N]
    pitches: np.ndarray  # [N]
    kinds: np.ndarray  # [N]
    frame_tokens: np.ndarray  # [T] places in those
    f0_bins: np.ndarray  # [T]


def units_of(word: str) -> list[str]:
    return [*(f"en_{name}" for name in word[3:].split("-")), "<SEP>"] if word.startswith("en_") else [word]


def f0_bins(f0_hz: np.ndarray) -> np.ndarray:
    """[T] in fifths of a semitone above C1; 0 where unvoiced."""
    bins = np.round(60 * np.log2(np.maximum(f0_hz, _LOWEST_HZ) / _LOWEST_HZ) + 1).clip(1, NUM_F0_BINS - 1)
    return np.where(f0_hz > 0, bins, 0).astype(np.int64)


def tokens_of(segment: Segment) -> Tokens:
    notes = _with_rests_merged(segment.notes)
    groups = [["<BOW>", *units_of(note.word), "<EOW>"] for note in notes]
    counts = [1, *map(len, groups)]
    frame_tokens = _frame_tokens(notes, counts[1:])
    bins = np.zeros_like(frame_tokens) if segment.f0_hz is None else f0_bins(segment.f0_hz)[: len(frame_tokens)]
    return Tokens(
        ["<PAD>", *(phone for group in groups for phone in group)],
        np.repeat([0, *(note.pitch_midi for note in notes)], counts),
        np.repeat([Kind.REST, *(note.kind for note in notes)], counts),
        frame_tokens[: len(bins)],
        bins,
    )


def network_inputs(parts: Sequence[Tokens], ids: Mapping[str, int], *, by_melody: bool) -> dict[str, np.ndarray]:
    """[N] tokens and [T] frames of the parts in a row. They have the notes' pitches or the F0, never both."""
    offsets = accumulate((len(part.phones) for part in parts), initial=0)
    return {
        "phones": np.array([ids[phone] for part in parts for phone in part.phones]),
        "pitches": np.concatenate([part.pitches for part in parts]) * (not by_melody),
        "kinds": np.concatenate([part.kinds for part in parts]),
        "frame_tokens": np.concatenate(
            [part.frame_tokens + start for part, start in zip(parts, offsets, strict=False)]
        ),
        "f0_bins": np.concatenate([part.f0_bins for part in parts]) * by_melody,
    }


def _with_rests_merged(notes: Sequence[Note]) -> list[Note]:
    merged: list[Note] = []
    for note in notes:
        if note.word not in (REST, "<AP>"):
            merged.append(note)
        elif merged and (merged[-1].word, merged[-1].pitch_midi) == (REST, note.pitch_midi):
            merged[-1] = merged[-1]._replace(seconds=merged[-1].seconds + note.seconds)
        else:
            merged.append(note._replace(word=REST, kind=Kind.REST))
    return merged


def _frame_tokens(notes: Sequence[Note], counts: Sequence[int]) -> np.ndarray:
    """[T]. Between its two markers, a note's frames cycle through its units, and those left over have `<PAD>`."""
    # The order of this arithmetic is the released code's, since durations often end on half a frame.
    *times, total = (
        sec * SAMPLE_RATE / SAMPLES_PER_FRAME for sec in accumulate((n.seconds for n in notes), initial=0.0)
    )
    places = np.zeros(int(total), dtype=np.int64)
    starts = [min(round(time), len(places) - 1) for time in times]
    opening = 1
    for count, start, end in zip(counts, starts, [*starts[1:], len(places)], strict=True):
        units = np.arange(opening + 1, opening + count - 1)
        if start + len(units) > len(places):
            break
        if not len(free := np.flatnonzero(places[start:] == 0)):
            raise SvstkError("a phrase ends in more notes than it has frames of 20 ms. Lengthen or remove them.")
        first = start + free[0]
        cycles = np.tile(units, max((end - 2 - first) // len(units), 0))
        places[first : first + 1 + len(cycles)] = [opening, *cycles]
        places[end - 1] = opening + count - 1
        opening += count
    return places


def split_song(notes: Sequence[Note], longest_sec: float) -> Iterator[tuple[int, list[Note]]]:
    """Each segment with its first frame. They part at long rests, and then at the longest rest that is in reach."""
    notes = [part for note in _with_rests_merged(notes) for part in _in_parts(note, longest_sec / 2)]
    starts = list(accumulate((note.seconds for note in notes), initial=0.0))

    def margin(place: int) -> float:
        """What a segment takes of this neighbour. A rest between two is shared."""
        if not 0 <= place < len(notes) or notes[place].kind != Kind.REST:
            return 0.0
        return min(_MARGIN_SEC, notes[place].seconds / (2 if 0 < place < len(notes) - 1 else 1))

    first = 0
    while (first := next((p for p in range(first, len(notes)) if notes[p].kind != Kind.REST), -1)) >= 0:
        stop = _stop(notes, starts, first, longest_sec)
        frame = int((starts[first] - margin(first - 1)) * FRAME_RATE)
        lead = Note(REST, starts[first] - frame / FRAME_RATE, 0, Kind.REST)
        # The tail is never so short that the last word would get no frames.
        tail = Note(REST, _MARGIN_SEC, 0, Kind.REST)
        yield frame, [lead, notes[first]._replace(kind=Kind.FIRST), *notes[first + 1 : stop], tail]
        first = stop


def _in_parts(note: Note, longest_sec: float) -> list[Note]:
    count = 1 if note.kind == Kind.REST else int(note.seconds // longest_sec) + 1
    part = note._replace(seconds=note.seconds / count)
    return [part, *[part._replace(kind=Kind.FURTHER)] * (count - 1)]


def _stop(notes: Sequence[Note], starts: Sequence[float], first: int, longest_sec: float) -> int:
    """The place after the last note of the segment that begins at `first`."""
    stops = []
    for place in range(first + 1, len(notes) + 1):
        if starts[place] - starts[first] > longest_sec:
            break
        rest = notes[place].seconds * (notes[place].kind == Kind.REST) if place < len(notes) else 0.0
        if place + bool(rest) == len(notes) or rest > _LONGEST_REST_SEC:
            return place
        is_late = starts[place] - starts[first] > longest_sec / 3
        stops.append((rest * is_late, bool(rest), notes[place].kind != Kind.FURTHER, place))
    return max(stops)[-1]
