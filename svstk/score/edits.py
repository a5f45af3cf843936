"""Corrections to single notes, made after a score is read. Its file stays as it is."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from svstk.common.arguments import checks_types
from svstk.errors import SvstkError
from svstk.score.excerpt import part_of
from svstk.score.notes import HOLD, MAX_SONG_SEC, Note, Score, with_lyric

_SHORTEST_QUARTERS = 0.125


@dataclass(frozen=True)
class Edit:
    """What is None stays as it was."""

    note: int  # its number in `inspect`
    part: str | None = None  # the first voice, if none is named
    lyric: str | None = None
    pitch_midi: int | None = None  # as written, before any transposition
    quarters: float | None = None  # its length


Edit.__init__ = checks_types(Edit.__init__)  # type: ignore[method-assign]


def with_edits(scores: Sequence[Score], edits: Sequence[Edit]) -> list[Score]:
    """In their order. A note that grows takes its time from the rest or the note after it."""
    names = [score.name for score in scores]
    lines = [list(score.notes) for score in scores]
    for edit in edits:
        if edit.part is not None and edit.part not in names:
            raise SvstkError(
                f'an edit is for the part "{edit.part}", which is not sung. Give one of: {", ".join(names)}.'
            )
        voice = 0 if edit.part is None else names.index(edit.part)
        notes = lines[voice]
        index = edit.note - 1
        if not 0 <= index < len(notes):
            raise SvstkError(f"{scores[voice].source}: there is no note {edit.note} to edit. Give 1 to {len(notes)}.")
        place = f"{scores[voice].source}, {notes[index].place}"
        if edit.lyric is not None:
            blank = replace(notes[index], spelling="", word_continues=False, takes_syllable=False)
            notes[index] = with_lyric(blank, edit.lyric.strip() or HOLD)
        if edit.pitch_midi is not None:
            if not 0 < edit.pitch_midi < 128:
                raise SvstkError(f"{place}: pitch {edit.pitch_midi} is not a MIDI note. Use 1 to 127.")
            notes[index] = replace(notes[index], pitch_midi=edit.pitch_midi, detune=0.0, bend=())
        if edit.quarters is not None:
            notes[index : index + 2] = _resized(notes[index : index + 2], edit.quarters, scores[voice], place)
    return [replace(score, notes=tuple(notes)) for score, notes in zip(scores, lines, strict=True)]


def _resized(pair: list[Note], quarters: float, score: Score, place: str) -> list[Note]:
    """A note, and the next if there is one."""
    note, *later = pair
    clock = score.timeline.clock
    if not quarters >= _SHORTEST_QUARTERS:
        raise SvstkError(
            f"{place}: a length of {quarters:g} quarter notes cannot be sung. Give {_SHORTEST_QUARTERS} or more."
        )
    end_sec = min(clock.seconds(clock.quarter(note.onset_sec) + quarters), MAX_SONG_SEC)
    for following in later:
        end_sec = min(
            end_sec, max(clock.seconds(clock.quarter(following.end_sec) - _SHORTEST_QUARTERS), following.onset_sec)
        )
    shortened = [part_of(each, max(end_sec, each.onset_sec), each.end_sec) for each in later]
    return [replace(note, duration_sec=end_sec - note.onset_sec), *shortened]
