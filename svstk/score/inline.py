"""A score typed on the command line."""

import re
import unicodedata
from fractions import Fraction

from svstk.errors import SvstkError
from svstk.score.notes import Note, Score, make_score, parse_pitch
from svstk.score.tempo import DEFAULT_BPM, MAX_BPM, Clock
from svstk.score.timeline import Timeline

_DEFAULT_SEC = "0.5"
SOURCE = "the command line"


def typed_score(notes: str, durations: str | None = None, tempo: float | None = None) -> Score:
    """Durations are seconds, or quarter notes when there is a `tempo`. A single one serves for all notes."""
    names = _split(notes)
    lengths = _split(("1" if tempo else _DEFAULT_SEC) if durations is None else durations)
    if len(lengths) not in (1, len(names)):
        raise SvstkError(
            f"--notes has {len(names)} entries and --durations {len(lengths)}. Give one for each, rests too."
        )
    if tempo is not None and not 1 <= tempo <= MAX_BPM:
        raise SvstkError(f"--tempo {tempo:g}: cannot be sung. Set it between 1 and {MAX_BPM}.")
    line = []
    now = 0.0
    for number, name in enumerate(names, 1):
        pitch = parse_pitch(name)
        seconds = _length(lengths[(number - 1) % len(lengths)]) * (60 / tempo if tempo else 1)
        if pitch is None:
            raise SvstkError(
                f'--notes, entry {number}: "{name}" is not a note. Write it like C4, F#3, Bb4, 60 or rest.'
            )
        if pitch:
            line.append(Note(now, seconds, pitch, place=f"note {number}"))
        now += seconds
    return make_score(line, SOURCE, timeline=Timeline(Clock([(0.0, tempo or DEFAULT_BPM)])))


def _split(text: str) -> list[str]:
    return re.findall(r"[^\s,|、]+", unicodedata.normalize("NFKC", text))


def _length(text: str) -> float:
    length = float(Fraction(text)) if re.fullmatch(r"[0-9]{0,6}\.?[0-9]{1,20}|[0-9]{1,6}/[1-9][0-9]{0,5}", text) else 0
    if length < 0.001:
        raise SvstkError(f'--durations: "{text}" is not a length. Write a positive number, like 0.5 or 1/3.')
    return length
