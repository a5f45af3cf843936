"""A vocal line in seconds, and the helpers that every reader needs to make one."""

import bisect
import math
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, replace

from svstk.errors import SvstkError

HOLD = "-"
DEFAULT_BPM = 120.0
MAX_SCORE_MB = 50
MAX_SONG_SEC = 2 * 3600
MAX_BPM = 10_000
MAX_NOTES = 100_000
_SHORTEST_SEC = 0.001
_STEPS = {"C": 0, "D": 2, "E": 4, "F": 5, "G": 7, "A": 9, "B": 11}
_NAMES = ("C", "C#", "D", "D#", "E", "F", "F#", "G", "G#", "A", "A#", "B")


@dataclass(frozen=True)
class Note:
    onset_sec: float
    duration_sec: float
    pitch_midi: int
    lyric: str = ""  # HOLD continues the syllable before; "" is a note without words
    place: str = ""  # where a person would look for it, as in "bar 3, note 2"
    word_continues: bool = False  # the next lyric is more of the same word
    spelling: str = ""  # a pronunciation that the file gives beside the lyric
    takes_syllable: bool = False  # a HOLD that moves on to its word's next syllable, if there is one

    @property
    def end_sec(self) -> float:
        return self.onset_sec + self.duration_sec


@dataclass(frozen=True)
class Score:
    notes: tuple[Note, ...]  # in order, without rests or overlaps
    source: str
    remarks: tuple[str, ...] = ()  # choices made while reading, for the user to see

    def transposed(self, semitones: int) -> "Score":
        return replace(self, notes=tuple(replace(note, pitch_midi=note.pitch_midi + semitones) for note in self.notes))


@dataclass(frozen=True)
class ReadOptions:
    encoding: str | None = None
    part: str | None = None
    verse: int = 1


class TempoMap:
    """Quarter notes to seconds."""

    def __init__(self, changes: Iterable[tuple[float, float]], source: str) -> None:
        by_quarter = dict(sorted(changes, key=lambda change: change[0]))
        for bpm in by_quarter.values():
            if not 1 <= bpm <= MAX_BPM:
                raise SvstkError(f"{source}: a tempo of {bpm:g} cannot be sung. Set it between 1 and {MAX_BPM}.")
        self.remarks = [] if by_quarter else [f"no tempo is given, so it is {DEFAULT_BPM:g} quarter notes a minute"]
        by_quarter = {0.0: DEFAULT_BPM} | {max(quarter, 0.0): bpm for quarter, bpm in by_quarter.items()}
        self._quarters = list(by_quarter)
        self._bpms = list(by_quarter.values())
        self._seconds = [0.0]
        for start, end, bpm in zip(self._quarters, self._quarters[1:], self._bpms, strict=False):
            self._seconds.append(self._seconds[-1] + (end - start) * 60 / bpm)

    def seconds(self, quarter: float) -> float:
        index = max(bisect.bisect_right(self._quarters, quarter) - 1, 0)
        return self._seconds[index] + (quarter - self._quarters[index]) * 60 / self._bpms[index]

    def span(self, quarter: float, length: float) -> tuple[float, float]:
        """Onset and duration in seconds."""
        onset_sec = self.seconds(quarter)
        return onset_sec, self.seconds(quarter + length) - onset_sec


def parse_pitch(name: str) -> int | None:
    """MIDI number of `C4`, `Db4`, `C♯4`, `G#4/Ab4`, `C4+25` or `60`; 0 for a rest; None if it is none of those."""
    text = unicodedata.normalize("NFKC", name).strip().split("/")[0].replace("♯", "#").replace("♭", "b")
    if text.lower() in ("rest", "r"):
        return 0
    if re.fullmatch(r"[0-9]{1,3}", text):
        return int(text) if int(text) < 128 else None
    match = re.fullmatch(r"([A-Ga-g])(#{0,2}|b{1,2}|♮)([0-9])([+-][0-9]{1,3})?", text)
    if not match:
        return None
    step, accidentals, octave, cents = match.groups()
    pitch = 12 * (int(octave) + 1) + _STEPS[step.upper()] + accidentals.count("#") - accidentals.count("b")
    pitch += round(int(cents or 0) / 100)
    return pitch if 0 < pitch < 128 else None


def pitch_name(pitch_midi: int) -> str:
    return f"{_NAMES[pitch_midi % 12]}{pitch_midi // 12 - 1}"


def parse_number(value: object, what: str, place: str) -> float:
    try:
        number = float(value) if isinstance(value, str | int | float) else math.nan
    except (ValueError, OverflowError):
        number = math.nan
    if not abs(number) < 1e12:
        raise SvstkError(f'{place}: {what} is "{str(value)[:40]}", which is not a number. Correct it.')
    return number


def with_lyric(note: Note, written: str) -> Note:
    """The note with a lyric in the notation that MIDI and UTAU files share: `-`, `+`, `+~`, `twin-`, `乐[yue]`."""
    text = unicodedata.normalize("NFKC", written).strip()
    if re.fullmatch(r"[-–—―_~ー]+|\+[~*]?|\+[0-9]+|\.\.\.", text):
        return replace(note, lyric=HOLD, takes_syllable=text[0] in "+." and text[-1] not in "~*")
    if hinted := re.fullmatch(r"(.*?)\s*\[(.*)\]", text):
        return replace(note, lyric=hinted[1] or hinted[2], spelling=hinted[2])
    return replace(note, lyric=text.strip("-"), word_continues=text.endswith("-"))


def choose_part(names: list[str], merits: list[tuple[float, ...]], wanted: str | None, source: str) -> int:
    """The part that the user named, by number or name; otherwise the first with the highest merit."""
    if not names:
        raise SvstkError(f"{source}: holds no notes. Check that it is the right file.")
    if wanted is None:
        return merits.index(max(merits))
    for index, name in enumerate(names):
        if wanted.casefold() in (str(index + 1), name.casefold()):
            return index
    listing = ", ".join(f'{index + 1} "{name}"' for index, name in enumerate(names))
    raise SvstkError(f'{source}: there is no part "{wanted}". Give --part one of: {listing}.')


def sounds_vocal(part_name: str) -> bool:
    words = "voc|voice|voix|sing|melod|lead|sopran|alto|tenor|barit|人声|旋律|歌|唱|ボーカル"
    return re.search(words, part_name, re.IGNORECASE) is not None


def make_score(notes: Iterable[Note], source: str, remarks: Iterable[str] = ()) -> Score:
    """One voice: of notes that start together the highest stays, and a note ends where the next begins."""
    line: list[Note] = []
    num_cut = 0
    for note in sorted(notes, key=lambda note: (round(note.onset_sec, 4), -note.pitch_midi)):
        _check(note, source)
        if note.duration_sec < _SHORTEST_SEC:
            continue
        if line and note.onset_sec - line[-1].onset_sec < _SHORTEST_SEC:
            if note.lyric and not line[-1].lyric:
                line[-1] = replace(note, pitch_midi=line[-1].pitch_midi, duration_sec=line[-1].duration_sec)
            continue
        if line and line[-1].end_sec > note.onset_sec + 1e-9:
            num_cut += line[-1].end_sec > note.onset_sec + 0.01
            line[-1] = replace(line[-1], duration_sec=note.onset_sec - line[-1].onset_sec)
        line.append(note)
    if not line:
        raise SvstkError(f"{source}: holds no notes. Check that it is the right file.")
    if len(line) > MAX_NOTES:
        raise SvstkError(f"{source}: more than the limit of {MAX_NOTES} notes. Split the score.")
    first_word = next((index for index, note in enumerate(line) if note.lyric), len(line))
    line[first_word:] = [note if note.lyric else replace(note, lyric=HOLD) for note in line[first_word:]]
    cut = [f"{num_cut} notes overlap the next one and end where it begins"] if num_cut else []
    return Score(tuple(line), source, (*remarks, *cut))


def _check(note: Note, source: str) -> None:
    if note.onset_sec < -1e-6 or note.duration_sec < 0:
        raise SvstkError(f"{source}, {note.place}: the note has a negative time or length. Correct it.")
    if note.end_sec > MAX_SONG_SEC:
        raise SvstkError(f"{source}, {note.place}: past the limit of {MAX_SONG_SEC // 3600} hours. Check the tempo.")
    if not 0 < note.pitch_midi < 128:
        raise SvstkError(f"{source}, {note.place}: pitch {note.pitch_midi} is not a MIDI note. Use 1 to 127.")
