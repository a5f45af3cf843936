"""A file of ABC tunes."""

import re
from copy import deepcopy
from pathlib import Path
from xml.etree.ElementTree import Element

from svstk.common.files import read_text
from svstk.errors import SvstkError
from svstk.score.abc.fields import add_words, unescaped
from svstk.score.abc.voice import TOKEN, Voice
from svstk.score.elements import add, add_all
from svstk.score.musicxml.reader import parts_of
from svstk.score.notes import MAX_SCORE_MB, ReadOptions
from svstk.score.parts import Part, with_remarks
from svstk.score.repeats import MAX_BARS

_MOST_CHARACTERS = 200_000  # of a tune
_MOST_VOICES = 50
_FIELD = re.compile(r"([A-Za-z+]):(?![|:])(.*)")
Lines = list[tuple[int, str]]  # each with its number


def read_abc(path: Path, options: ReadOptions) -> list[Part]:
    """Of several tunes, the first that has words under its notes."""
    header, *tunes = _sections(read_text(path, options.encoding, limit_mb=MAX_SCORE_MB))
    header, tunes = ([line for line in header if line[1][:2] in ("L:", "M:")], tunes) if tunes else ([], [header])
    lines = next((tune for tune in tunes if any(text.startswith("w:") for _, text in tune)), tunes[0])
    if not any(text.startswith("K:") for _, text in lines):
        raise SvstkError(f"{path}: not an ABC tune, as no line gives its key. Put one such as K:C before the notes.")
    if sum(len(text) for _, text in lines) > _MOST_CHARACTERS:
        raise SvstkError(f"{path}: the tune is past the limit of {_MOST_CHARACTERS:,} characters. Split it.")
    tune = _Tune()
    for number, text in [*header, *lines]:
        tune.read(text, f"{path}, line {number}")
    if len(tunes) > 1:
        tune.remarks.append(
            f"of its {len(tunes)} tunes, that at line {lines[0][0]} is sung; save another as a file of its own"
        )
    return with_remarks(parts_of(tune.as_musicxml(), str(path), options), tune.remarks)


def _sections(text: str) -> list[Lines]:
    """What comes before the first X:, and then each tune. Comments are left out, and continued fields are joined."""
    sections: list[Lines] = [[]]
    is_skipping = False
    for number, line in enumerate(text.split("\n"), 1):
        line = line.strip()
        is_empty = not line
        is_skipping = line.startswith("%%begin") or (is_skipping and not line.startswith("%%end"))
        line = line if line.startswith("%%MIDI") else re.sub(r"(?<!\\)%.*", "", line).strip()
        section = sections[-1]
        if line.startswith("X:"):
            sections.append([(number, line)])
        elif section and (line.startswith("+:") or (line.startswith("w:") and re.fullmatch(r"w:.*\\", section[-1][1]))):
            section[-1] = (section[-1][0], section[-1][1].removesuffix("\\") + " " + line[2:])
        elif not is_skipping and (line or is_empty):
            section.append((number, line))
    return sections


class _Tune:
    def __init__(self) -> None:
        self.remarks: list[str] = []
        self.voice = Voice()  # until the header ends, what all voices start from
        self.start: Voice | None = None
        self.voices: dict[str, Voice] = {}
        self.declared: list[tuple[str, str]] = []  # the header's V: and Q: fields, which depend on later ones
        self.has_paused = False  # at an empty line, which ends a tune unless music follows

    def read(self, line: str, place: str) -> None:
        field = _FIELD.fullmatch(line)
        if program := re.match(r"%%MIDI +program(?: +[0-9]+)? +([0-9]{1,3})", line):
            self.voice.program = int(program[1])
        elif field:
            self._set(field[1], field[2].strip(), place)
        elif not line:
            self.has_paused = self.start is not None
        elif self.start is not None and not line.startswith("%") and ("|" in line or not self.has_paused):
            for token in TOKEN.finditer(line):
                if token.lastgroup == "field":
                    self._set(token[0][1], token[0][3:-1].strip(), place)
                else:
                    self.voice.read(token.lastgroup or "", token[0], place)
                if len(self.voice.measures) * len(self.voices) > MAX_BARS:
                    raise SvstkError(f"{place}: past the limit of {MAX_BARS} bars in all. Split the tune.")

    def _set(self, name: str, text: str, place: str) -> None:
        if name in "VQ" and self.start is None:
            self.declared.append((name, text))
        elif name == "V":
            self._switch(text, place)
        elif name == "w":
            self.voice.num_verses += 1
            if left_over := add_words(text.removesuffix("\\"), self.voice.num_verses, self.voice.unsung):
                self.remarks.append(
                    f"{place.rpartition(', ')[2]} has {left_over} more syllables than notes, which are not sung"
                )
        elif name == "P" and self.start is None:
            self.remarks.append(f'its sections are sung as they are written, not in the order "{text[:30]}"')
        elif name == "W" and not any("W:" in remark for remark in self.remarks):
            self.remarks.append("the words in its W: lines are under no notes; give a verse as --lyrics to sing it")
        else:
            self.voice.set_field(name, text, place)
        if name == "K" and self.start is None:
            self._end_header(place)

    def _end_header(self, place: str) -> None:
        for text in (text for name, text in self.declared if name == "Q"):
            self.voice.set_field("Q", text, place)
        self.start = deepcopy(self.voice)
        for text in (text for name, text in self.declared if name == "V"):
            self._switch(text, place)
        self.voices = self.voices or {"": self.voice}
        self.voice = next(iter(self.voices.values()))

    def _switch(self, text: str, place: str) -> None:
        label, _, settings = text.partition(" ")
        if label not in self.voices:
            if len(self.voices) == _MOST_VOICES:
                raise SvstkError(f"{place}: past the limit of {_MOST_VOICES} voices. Check their names.")
            # What came before the first V: is that voice's.
            self.voices[label] = self.voices.pop("") if "" in self.voices else deepcopy(self.start or Voice())
            self.voices[label].name = "" if label.isdigit() else label
        self.voice = self.voices[label]
        if named := re.search(r'\b(?:name|nm)=(?:"([^"]*)"|(\S+))', settings):
            self.voice.name = unescaped(named[1] or named[2] or "").replace("\\n", " ")
        self.voice.set_field("V", settings, place)

    def as_musicxml(self) -> Element:
        root = Element("score-partwise")
        listing = add(root, "part-list")
        for number, voice in enumerate(self.voices.values()):
            entry = add_all(listing, "score-part", {"part-name": voice.name})
            entry.set("id", str(number))
            if voice.program is not None:
                add(entry, "midi-instrument/midi-program", voice.program + 1)
            measures = [measure for measure in voice.measures if measure.find("note") is not None]
            if measures and measures[-1] is not voice.measures[-1]:  # a jump may follow the last bar line
                measures[-1].extend(voice.measures[-1].findall("direction"))
            for bar, measure in enumerate(measures, not self._has_pickup()):
                measure.set("number", str(int(bar)))
            add(root, "part", id=str(number)).extend(measures)
        return root

    def _has_pickup(self) -> bool:
        """Which is bar 0."""
        first = next(iter(self.voices.values())).measures[0]
        quarters = sum(
            float(note.findtext("duration", "0")) for note in first.iter("note") if note.find("chord") is None
        )
        meter = self.start.meter if self.start else None
        return meter is not None and quarters < 4 * meter[0] / meter[1] - 1e-3
