"""What the marks on a single note do to its level, its pitch and its length."""

from dataclasses import replace

import numpy as np

from svstk.score.notes import Note, Score

_ACCENT_DB = ((0.0, 5.0), (0.1, 4.0), (0.3, 0.0))
_SLIDE_SHARE = 0.5  # of the note that slides
_LONGEST_SLIDE_SEC = 0.6
_SCOOP_SEC = 0.15
_SCOOP_SEMITONES = -3.0
_SUNG_SHARES = {"staccato": 0.5, "staccatissimo": 0.33, "breath": 0.55}
_LONGEST_BREATH_SEC = 0.45
_SHORTEST_SEC = 0.09


def with_articulation(score: Score) -> Score:
    """Accents and slides become curves. Ornaments are not sung, and get a remark."""
    notes = [
        _articulated(note, following) for note, following in zip(score.notes, [*score.notes[1:], None], strict=True)
    ]
    ornaments = [note for note in notes if "ornament" in note.marks]
    remarks = [f"trills and turns are sung as plain notes, the first at {ornaments[0].place}"] if ornaments else []
    return replace(score, notes=tuple(notes), remarks=(*score.remarks, *remarks))


def _articulated(note: Note, following: Note | None) -> Note:
    length = note.duration_sec
    if "accent" in note.marks:
        curves = [np.array(points).T for points in (note.gain_db or ((0.0, 0.0),), _ACCENT_DB)]
        times = sorted({time for curve in curves for time in curve[0].tolist()})
        note = replace(note, gain_db=tuple((time, float(sum(np.interp(time, *c) for c in curves))) for time in times))
    if "slide" in note.marks and following is not None:
        start = length - min(_SLIDE_SHARE * length, _LONGEST_SLIDE_SEC)
        return replace(note, bend=((start, 0.0), (length, following.pitch_midi - note.pitch_midi)))
    if "scoop" in note.marks:
        return replace(note, bend=((0.0, _SCOOP_SEMITONES), (min(_SCOOP_SEC, length / 3), 0.0)))
    if "falloff" in note.marks:
        return replace(note, bend=((length - min(_SCOOP_SEC, length / 3), 0.0), (length, _SCOOP_SEMITONES)))
    return note


def as_sung(note: Note) -> Note:
    """A note that is detached, or that a breath follows, is shorter than it is written."""
    share = min((_SUNG_SHARES[mark] for mark in note.marks if mark in _SUNG_SHARES), default=1.0)
    seconds = share * note.duration_sec
    if share == _SUNG_SHARES["breath"]:
        seconds = max(seconds, note.duration_sec - _LONGEST_BREATH_SEC)
    return replace(note, duration_sec=max(seconds, min(_SHORTEST_SEC, note.duration_sec)))
