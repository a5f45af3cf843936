"""One voice's lines of ABC music, as the measures of a MusicXML part."""

import re
from dataclasses import dataclass, field
from fractions import Fraction
from xml.etree.ElementTree import Element

from svstk.errors import SvstkError
from svstk.score.abc.fields import alter_of, key_of, meter_of, tempo_of, transpositions_of, unit_of
from svstk.score.elements import add, add_all
from svstk.score.musicxml.marks import LEVELS_DB
from svstk.score.timeline import Meter

_LENGTH = r"[0-9]{0,3}(?:/[1-9][0-9]{0,2}|/{1,6})?"
_PITCH = r"(\^\^?|__?|=)?([A-Ga-g])([,']{0,8})"
_HEAD = re.compile(f"{_PITCH}({_LENGTH})(-?)")
TOKEN = re.compile(
    r"(?P<field>\[[A-Za-z]:[^\]]*\])"
    r"|(?P<bar>(?:\[\|\]?|:*\|[|\]]*:*|::+)(?: ?\[?[0-9][0-9,.-]{0,20})?|\[[0-9][0-9,.-]{0,20})"
    rf"|(?P<note>{_PITCH}{_LENGTH}|\[[^\[\]|]{{1,200}}\]{_LENGTH})"
    rf"|(?P<rest>[zx]{_LENGTH})|(?P<bars>[ZX][0-9]{{0,3}})"
    r"|(?P<tuplet>\([2-9](?::[0-9]?){0,2})|(?P<broken><{1,3}|>{1,3})|(?P<tie>-)|(?P<overlay>&)"
    r'|(?P<graces>\{[^{}]{0,200}\})|(?P<text>"[^"]*")|(?P<sign>![^!\s]{1,30}!|\+[^+\s]{1,30}\+|[.~H-Wh-w])'
    r"|(?P<layout>[\s()`\\$!y*;#?@]+?[0-9]*)|(?P<unknown>.)"
)
_ON_NOTES = {
    **dict.fromkeys(("H", "fermata", "invertedfermata"), "fermata"),
    **dict.fromkeys((".", "staccato"), "articulations/staccato"),
    **dict.fromkeys(("L", ">", "accent", "emphasis"), "articulations/accent"),
    **dict.fromkeys(("T", "M", "P", "~", "trill", "roll", "turn", "mordent", "pralltriller"), "ornaments/trill-mark"),
    "breath": "articulations/breath-mark",
}
_IN_WORDS = {
    **dict.fromkeys(("D.C.", "dacapo"), "D.C."),
    **{f"{jump}al{end}": f"{jump} al {end.title()}" for jump in ("D.C.", "D.S.") for end in ("fine", "coda")},
    "D.S.": "D.S.",
    "fine": "Fine",
    "dacoda": "To Coda",
}
_SIGNS = {"S": "segno", "segno": "segno", "O": "coda", "coda": "coda"}
_HAIRPINS = {"<(": "crescendo", "crescendo(": "crescendo", ">(": "diminuendo", "diminuendo(": "diminuendo"}
_CHORD_SYMBOL = re.compile(r"([A-G])([#b♯♭]?)([^/\s]{0,8})(?:/([A-Ga-g])([#b♯♭]?))?")
_CHORD_KINDS = {
    "maj7|M7": "major-seventh", "m7b5|ø": "half-diminished", "dim|o|°": "diminished", r"aug|\+": "augmented",
    "m(in)?[79]": "minor-seventh", "m(in)?6": "minor-sixth", "m(?!aj)": "minor", "7?sus2": "suspended-second",
    "7?sus": "suspended-fourth", "7|9|11|13": "dominant", "6": "major-sixth", "5": "power", "$|maj|add|2": "major",
}  # fmt: skip


@dataclass
class Voice:
    name: str = ""
    program: int | None = None
    meter: Meter | None = None
    given_unit: Fraction | None = None
    key: dict[str, int] = field(default_factory=dict)
    transpositions: dict[str, int] = field(default_factory=dict)
    measures: list[Element] = field(default_factory=lambda: [Element("measure")])
    unsung: list[tuple[Element, int]] = field(default_factory=list)  # notes that wait for words, with their bars
    num_verses: int = 0  # that those have had
    accidentals: dict[str, int] = field(default_factory=dict)  # in this bar
    tied: dict[tuple[str, int], int] = field(default_factory=dict)  # a tie carries an accidental over the bar line
    last: list[Element] = field(default_factory=list)  # the last note, or the notes of the last chord
    marks: list[str] = field(default_factory=list)  # for the next note
    factors: list[Fraction] = field(default_factory=list)  # of the next notes' lengths
    layer: int = 1  # in this bar
    is_in_ending: bool = False

    @property
    def unit(self) -> Fraction:
        return self.given_unit or Fraction(1, 16 if self.meter and self.meter[0] < 0.75 * self.meter[1] else 8)

    def set_field(self, name: str, text: str, place: str) -> None:
        measure = self.measures[-1]
        if name == "L":
            self.given_unit = unit_of(text, place)
        elif name == "M":
            self.given_unit = self.unit if self.key else self.given_unit  # only the header's metre sets the unit
            self.meter = meter_of(text)
            if self.meter:
                add_all(add(measure, "attributes"), "time", {"beats": self.meter[0], "beat-type": self.meter[1]})
        elif name == "Q" and (bpm := tempo_of(text, self.unit)):
            add(measure, "sound", tempo=str(bpm))
        elif name == "K" and (key := key_of(text)):
            self.key = key[1]
            add(measure, "attributes/key/fifths", key[0])
        if name in "KV" and (moved := transpositions_of(text)):
            self.transpositions |= moved
            add(measure, "attributes/transpose/chromatic", sum(self.transpositions.values()))

    def read(self, kind: str, text: str, place: str) -> None:
        """Takes a match of TOKEN, by the name of its group."""
        if kind in ("note", "rest"):
            self._add_notes(text, kind == "rest")
        elif kind == "bars":
            for number in range(int(text[1:] or 1)):
                self._close_bar("|" * bool(number))
                self._add_rest(Fraction(*(self.meter or (4, 4))))
        elif kind == "bar":
            self._close_bar(text)
        elif kind == "tuplet":
            count, time, num_notes = (int(number or 0) for number in f"{text[1:]}::".split(":")[:3])
            is_compound = self.meter is not None and self.meter[0] in (6, 9, 12)
            time = time or (3 if count in (2, 4, 8) or (count in (5, 7, 9) and is_compound) else 2)
            self.factors = [Fraction(time, count)] * (num_notes or count)
        elif kind == "broken":
            short = Fraction(1, 2 ** len(text))
            first, second = (2 - short, short) if text[0] == ">" else (short, 2 - short)
            for duration in (duration for note in self.last for duration in note.iter("duration")):
                duration.text = str(float(duration.text or 0) * first)
            self.factors[:1] = [second * (self.factors[0] if self.factors else 1)]
        elif kind == "tie":
            for note in self.last:
                self._tie(note)
        elif kind == "graces":
            for head in _HEAD.finditer(text):
                add(self._add_note(head), "grace", slash="yes")
        elif kind == "overlay":
            add(self.measures[-1], "backup/duration", 1e6)  # to the start of the bar
            self.layer += 1
        elif kind == "sign":
            self._add_sign(text if len(text) == 1 else text[1:-1])
        elif kind == "text":
            self._add_text(text[1:-1])
        elif kind == "unknown":
            raise SvstkError(f'{place}: "{text}" has no meaning here in ABC. Correct it.')

    def _add_notes(self, text: str, is_rest: bool) -> None:
        inside, _, outside = text[1:].rpartition("]") if text.startswith("[") else (text, "", "")
        heads = list(_HEAD.finditer(re.sub('![^!]*!|"[^"]*"', "", inside)))
        length = self.unit * (self.factors.pop(0) if self.factors else 1) * _multiple(outside)
        if is_rest or not heads:
            self._add_rest(length * _multiple(text[1:] if is_rest else ""))
            return
        self.last = [self._add_note(head) for head in heads]
        self.tied = {}
        for note, head in zip(self.last, heads, strict=True):
            add(note, "duration", float(4 * length * _multiple(heads[0][4])))
            if note is not self.last[0]:
                add(note, "chord")
            if head[5]:
                self._tie(note)
        self._add_marks()
        if self.num_verses:
            self.unsung, self.num_verses = [], 0
        self.unsung += [(self.last[0], len(self.measures))] * (self.layer == 1)

    def _add_rest(self, length: Fraction) -> None:
        self.last = [
            add_all(self.measures[-1], "note", {"rest": None, "duration": float(4 * length), "voice": self.layer})
        ]
        self._add_marks()

    def _add_marks(self) -> None:
        for mark in self.marks:
            add(self.last[0], f"notations/{mark}")
        self.marks = []

    def _add_note(self, head: re.Match[str]) -> Element:
        step = head[2].upper()
        octave = min(max(4 + head[2].islower() + head[3].count("'") - head[3].count(","), 0), 9)
        if head[1]:
            self.accidentals[step] = alter_of(head[1])
        alter = self.accidentals.get(step, self.tied.get((step, octave), self.key.get(step, 0)))
        note = add_all(self.measures[-1], "note", {"voice": self.layer})
        add_all(note, "pitch", {"step": step, "alter": alter, "octave": octave})
        return note

    def _tie(self, note: Element) -> None:
        add(note, "tie", type="start")
        for step, alter, octave in note.findall("pitch"):
            self.tied[step.text or "", int(octave.text or 0)] = int(alter.text or 0)

    def _close_bar(self, text: str) -> None:
        if not text:
            return
        line, ending = re.findall(r"([^0-9]*)(.*)", text)[0]
        has_notes = self.measures[-1].find("note") is not None
        closed = self.measures[-1 if has_notes or len(self.measures) == 1 else -2]
        if line.startswith(":"):
            add(closed, "barline/repeat", direction="backward")
        if self.is_in_ending and (ending or line not in ("|", "[|]")):
            add(closed, "barline/ending", type="stop")
            self.is_in_ending = False
        if has_notes:
            self.measures.append(Element("measure"))
        if line.rstrip(" [").endswith(":"):
            add(self.measures[-1], "barline/repeat", direction="forward")
        if ending:
            spans = re.findall("([0-9]{1,2})(?:-([0-9]{1,2}))?", ending)
            passes = (str(number) for first, last in spans for number in range(int(first), int(last or first) + 1))
            add(self.measures[-1], "barline/ending", type="start", number=",".join(passes))
            self.is_in_ending = True
        self.accidentals = {}
        self.layer = 1

    def _add_sign(self, name: str) -> None:
        measure = self.measures[-1]
        if name in _ON_NOTES:
            self.marks.append(_ON_NOTES[name])
        elif name in LEVELS_DB or name == "sfz":
            add(measure, f"direction/direction-type/dynamics/{name}")
        elif name in _HAIRPINS or name.replace(")", "(") in _HAIRPINS:
            add(measure, "direction/direction-type/wedge", type=_HAIRPINS.get(name, "stop"))
        elif name in _SIGNS:
            add(measure, f"direction/direction-type/{_SIGNS[name]}")
        elif name in _IN_WORDS:
            add(measure, "direction/direction-type/words", _IN_WORDS[name])

    def _add_text(self, text: str) -> None:
        chord = _CHORD_SYMBOL.fullmatch(text.strip())
        kind = chord and next((kind for pattern, kind in _CHORD_KINDS.items() if re.match(pattern, chord[3])), None)
        if not chord or not kind:
            add(self.measures[-1], "direction/direction-type/words", text.lstrip("^_<>@"))
            return
        harmony = add_all(self.measures[-1], "harmony", {"kind": kind})
        for name, step, sign in (("root", chord[1], chord[2]), ("bass", chord[4], chord[5])):
            if step:
                add_all(
                    harmony,
                    name,
                    {f"{name}-step": step.upper(), f"{name}-alter": sign and (1 if sign in "#♯" else -1) or 0},
                )


def _multiple(length: str) -> Fraction:
    """Of the unit, from a length such as "3/2", "/" or ""."""
    count, _, divisor = length.partition("/")
    return Fraction(int(count or 1), int(divisor) if divisor.isdigit() else 2 ** length.count("/"))
