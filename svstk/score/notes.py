"""A vocal line in seconds, and the helpers that every reader needs to make one."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import Literal

from svstk.errors import SvstkError
from svstk.score.band import Band, Recording
from svstk.score.timeline import Timeline

HOLD = "-"
MAX_SCORE_MB = 50
MAX_SONG_SEC = 2 * 3600
MAX_NOTES = 100_000
_SHORTEST_SEC = 0.001
_STEPS = {"C": 0, "D": 2, "E": 4, "F": 5, "G": 7, "A": 9, "B": 11}
_NAMES = ("C", "C#", "D", "D#", "E", "F", "F#", "G", "G#", "A", "A#", "B")
_VERSE_LABEL = re.compile(
    r"^(?:(?:v|vs|verse|str)\.? ?)?\(?[0-9]{1,2}(?:(?:\.? ?(?:[&,+/–-]|and|u\.|et)|\.) ?[0-9]{1,2})*"
    r"(?:\.?[):]|\.)(?![0-9]) *|^(?-i:I{2,3}|IV|VI{0,3})[.)] +",
    re.IGNORECASE,
)
_BREATH_LYRIC = re.compile(r"br[0-9]?|AP|\(?[Bb]reath\)")
_FOOTNOTE = re.compile(r"\(?[¹²³⁴⁵⁶⁷⁸⁹]\)?")
# NFKC would turn each of these into a space and a combining mark.
_SPACING_MARKS = str.maketrans({"゛": "\u3099", "゜": "\u309a", "´": "'"})
SILENT_DB = -120.0
Points = tuple[tuple[float, float], ...]  # seconds from a note's onset, each with a value. Lines join them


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
    marks: tuple[str, ...] = ()  # its marks of expression by name, such as "staccato" or "ff"
    bend: Points = ()  # semitones from the note, for as long as the file draws its pitch
    gain_db: Points = ()
    breath: Points = ()  # breathiness, from 0 to 1
    detune: float = 0.0  # semitones from `pitch_midi`, as of a quarter tone
    consonant_secs: tuple[float, ...] = ()  # the lengths that the file gives its opening consonants

    @property
    def end_sec(self) -> float:
        return self.onset_sec + self.duration_sec


@dataclass(frozen=True)
class Score:
    notes: tuple[Note, ...]  # in order, without rests or overlaps
    source: str
    remarks: tuple[str, ...] = ()  # choices made while reading, for the user to see
    timeline: Timeline = field(default_factory=Timeline, compare=False)
    name: str = ""  # of its part
    language: str = ""  # where the file says: a code such as "ja", or the name of a language that svstk lacks
    marks_words: bool = True  # otherwise nothing shows which of its syllables make a word
    level_db: float = 0.0  # of its track in the file's mixer
    # These two stay in the file's own time and key.
    band: Callable[[], Band] = field(default=Band, compare=False)  # reads the file's instruments
    recordings: tuple[Recording, ...] = ()

    @property
    def bars(self) -> list[tuple[str, float]]:
        """Each bar's number and start in seconds, as they are played; and last the end."""
        return [(measure.name, self.timeline.clock.seconds(measure.start)) for measure in self.timeline.measures]

    def transposed(self, semitones: int) -> "Score":
        notes = tuple(replace(note, pitch_midi=note.pitch_midi + semitones) for note in self.notes)
        return replace(self, notes=notes, timeline=self.timeline.transposed(semitones))


@dataclass(frozen=True)
class ReadOptions:
    encoding: str | None = None
    part: str | None = None
    verse: int | Literal["all"] = 1
    plain: bool = False  # leaves out the marks of expression
    in_strict_time: bool = False  # takes no liberty with the tempo, as at a fermata
    source: str | None = None  # what messages call a file that is the conversion of another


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
    if value is None:
        raise SvstkError(f"{place}: {what} is missing. Give it a number.")
    try:
        number = float(value) if isinstance(value, str | int | float) else math.nan
    except (ValueError, OverflowError):
        number = math.nan
    if not abs(number) < 1e12:
        raise SvstkError(f'{place}: {what} is "{str(value)[:40]}", which is not a number. Correct it.')
    return number


def normalized(lyric: str) -> str:
    return unicodedata.normalize("NFKC", _FOOTNOTE.sub("", lyric).translate(_SPACING_MARKS))


def with_lyric(note: Note, written: str) -> Note:
    """The note with a lyric in the notation that score files share: `-`, `+`, `+~`, `twin-`, `乐[yue]`."""
    text = _VERSE_LABEL.sub("", normalized(written).strip())
    if re.fullmatch(r"[-–—―_~ー]+|\+[~*]?|\+[0-9]+|\.\.\.", text):
        return replace(note, lyric=HOLD, takes_syllable=text[0] in "+." and text[-1] not in "~*")
    if hinted := re.fullmatch(r"([^\[]*?)\s*\[([^\[\]]*)\](\W*)", text):
        lyric = (hinted[1] or hinted[2]) + hinted[3].strip("-")
        return replace(note, lyric=lyric, spelling=hinted[2], word_continues=text.endswith("-"))
    return replace(note, lyric=text.strip("-"), word_continues=text.endswith("-"))


def written_lyric(note: Note) -> str:
    """What `with_lyric` reads as the note's."""
    if note.lyric == HOLD:
        return "+" if note.takes_syllable else HOLD
    return note.lyric + f"[{note.spelling}]" * bool(note.spelling) + "-" * note.word_continues


def make_score(
    notes: Iterable[Note], source: str, remarks: Iterable[str] = (), timeline: Timeline | None = None
) -> Score:
    """One voice: of notes that start together the highest stays, and a note ends where the next begins.

    A note whose lyric is `br` is a breath, and so a rest.
    """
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
    line = [note for note in line if note.word_continues or not _BREATH_LYRIC.fullmatch(note.lyric)]
    if not line:
        raise SvstkError(f"{source}: holds no notes. Check that it is the right file.")
    if len(line) > MAX_NOTES:
        raise SvstkError(f"{source}: more than the limit of {MAX_NOTES} notes. Split the score.")
    first_word = next((index for index, note in enumerate(line) if note.lyric), len(line))
    line[first_word:] = [note if note.lyric else replace(note, lyric=HOLD) for note in line[first_word:]]
    cut = [f"{num_cut} notes overlap the next one and end where it begins"] if num_cut else []
    return Score(tuple(line), source, (*remarks, *cut), timeline or Timeline())


def _check(note: Note, source: str) -> None:
    if note.onset_sec < -1e-6 or note.duration_sec < 0:
        raise SvstkError(f"{source}, {note.place}: the note has a negative time or length. Correct it.")
    if note.end_sec > MAX_SONG_SEC:
        raise SvstkError(f"{source}, {note.place}: past the limit of {MAX_SONG_SEC // 3600} hours. Check the tempo.")
    if not 0 < note.pitch_midi < 128:
        raise SvstkError(f"{source}, {note.place}: pitch {note.pitch_midi} is not a MIDI note. Use 1 to 127.")
