"""One part's bars, as they are written."""

import re
from collections import Counter
from dataclasses import dataclass, field
from xml.etree.ElementTree import Element

from svstk.errors import SvstkError
from svstk.score.musicxml.chords import chord_classes
from svstk.score.notes import parse_number, parse_pitch
from svstk.score.repeats import JUMPS, BarMarks, jumps_in_words
from svstk.score.timeline import COMMON_TIME, Meter, moved_key

_QUARTERS = {"long": 16, "breve": 8, "whole": 4, "half": 2, "quarter": 1, "eighth": 0.5, "16th": 0.25, "32nd": 0.125}
_MAX_NOTES_IN_BAR = 1000
_MIDDLE_C = 60
# Note values as text: Unicode's, SMuFL's, and the letters that music fonts draw as notes.
_BEATS_IN_WORDS = {
    **dict.fromkeys(("♩", "\U0001d15f", "\ue1d5", "\ueca5", "q", "quarter", "crotchet"), 1.0),
    **dict.fromkeys(("♪", "\U0001d160", "\ue1d7", "\ueca7", "e", "eighth", "quaver"), 0.5),
    **dict.fromkeys(("\U0001d15e", "\U0001d157\U0001d165", "\ue1d3", "\ueca3", "h", "half", "minim"), 2.0),
}
_TEMPO_IN_WORDS = re.compile(
    rf"(?:(?<![a-z])(?P<beat>{'|'.join(_BEATS_IN_WORDS)})(?: note)? ?(?P<dot>[.\ue1e7\uecb7])? ?="
    r"|\b(?:m\.? ?m\.?|bpm|tempo) ?[=:]?)"
    r" ?(?:ca?\.? ?|circa |~)?(?P<rate>[1-9][0-9]{1,2}(?:\.[0-9]+)?)|\b(?P<bpm>[1-9][0-9]{1,2}) ?bpm\b",
    re.IGNORECASE,
)
# Elements under a note's <notations>, with the names that their marks go by.
_NOTE_MARKS = {
    **dict.fromkeys(("staccato", "detached-legato"), "staccato"),
    **dict.fromkeys(("staccatissimo", "spiccato"), "staccatissimo"),
    **dict.fromkeys(("accent", "strong-accent", "stress"), "accent"),
    **dict.fromkeys(("breath-mark", "caesura"), "breath"),
    **dict.fromkeys(("slide", "glissando"), "slide"),
    **dict.fromkeys(("trill-mark", "turn", "inverted-turn", "mordent", "inverted-mordent"), "ornament"),
    **{name: name for name in ("fermata", "scoop", "falloff")},
}
Lyrics = dict[str, tuple[str, bool]]  # verse name: the text, and whether its word goes on


@dataclass
class Written:
    """A note or a chord."""

    quarter: float  # from the start of its bar
    length: float
    pitches: list[tuple[float, bool]]  # from the top down, each with whether it is tied on. A rest has none
    staff: str
    voice: str
    lyrics: Lyrics
    place: str
    marks: set[str] = field(default_factory=set)
    graces: "list[Written]" = field(default_factory=list)  # those before it
    closing_graces: "list[Written]" = field(default_factory=list)  # those that take its end
    stolen_share: float = 0.0  # of the note before, where a grace note says
    passes: frozenset[int] = frozenset()  # the times through a repeat that it is sung; empty for all
    is_cue: bool = False
    drums: list[str] = field(default_factory=list)  # the instruments of its unpitched notes
    tremolo: tuple[str, int] = ("", 0)  # its type and its strokes

    @property
    def end(self) -> float:
        return self.quarter + self.length


@dataclass(frozen=True)
class Direction:
    quarter: float  # from the start of its bar
    kind: str  # tempo, tempo ratio, tempo in words, swing, fermata, dynamics, wedge, dashes, pedal, chord or words
    text: str = ""
    values: tuple[float, ...] = ()
    staff: str = ""
    passes: frozenset[int] = frozenset()


@dataclass
class Bar:
    marks: BarMarks
    signature: Meter
    fifths: int | None = None  # as it sounds
    length: float = 0.0
    notes: list[Written] = field(default_factory=list)
    directions: list[Direction] = field(default_factory=list)

    @property
    def meter(self) -> float:
        """The quarters that its time signature gives it."""
        return 4 * self.signature[0] / self.signature[1]


class PartReader:
    def __init__(self, source: str) -> None:
        self.source = source
        self.divisions = 1.0
        self.transposition = 0
        self.signature = COMMON_TIME
        self.fifths: int | None = None
        self.open_endings: frozenset[int] = frozenset()
        self.graces: list[Written] = []
        self.last_notes: dict[str, Written] = {}  # by voice; none after a rest
        self.last_pitch = 0.0
        self.has_grace_slur = False  # one that began on a grace note, and so is not the last note's
        self.note_counts: Counter[str] = Counter()  # in this bar, by voice

    def read(self, part: Element) -> list[Bar]:
        measures = part.findall("measure")
        bars = [self._read_bar(measure, measure.get("number", str(n))) for n, measure in enumerate(measures, 1)]
        self._close_with_graces()
        return bars

    def _close_with_graces(self) -> None:
        """Grace notes that no note follows end the one before them."""
        for grace in self.graces:
            if grace.voice in self.last_notes:
                self.last_notes[grace.voice].closing_graces.append(grace)
        self.graces = []

    def _read_bar(self, measure: Element, number: str) -> Bar:
        bar = Bar(BarMarks(number, endings=self.open_endings), self.signature)
        place = f"{self.source}, bar {number}"
        now = 0.0
        self.note_counts.clear()
        for element in measure:
            if element.tag == "attributes":
                self._read_attributes(element, place)
            elif element.tag in ("backup", "forward"):
                now = max(0.0, now + self._length(element, place) * (1 if element.tag == "forward" else -1))
            elif element.tag in ("direction", "sound"):
                self._read_direction(element, bar, now, place)
            elif element.tag == "harmony":
                classes = tuple(each + self.transposition for each in chord_classes(element, place))
                bar.directions.append(
                    Direction(max(now + self._length(element, place, "offset"), 0.0), "chord", values=classes)
                )
            elif element.tag == "barline":
                self._read_barline(element, bar.marks, place)
            elif element.tag == "note":
                now += self._read_note(element, bar, now, place)
            bar.length = max(bar.length, now)
        bar.signature = self.signature
        if self.fifths is not None:
            bar.fifths = moved_key(self.fifths, self.transposition)
        bar.length = bar.length or bar.meter
        bar.notes = [note for note in bar.notes if note.lyrics or not note.is_cue]
        return bar

    def _length(self, element: Element, place: str, tag: str = "duration") -> float:
        return parse_number(element.findtext(tag, "0"), "a duration", place) / self.divisions

    def _read_attributes(self, element: Element, place: str) -> None:
        self.divisions = parse_number(element.findtext("divisions", str(self.divisions)), "divisions", place)
        if self.divisions <= 0:
            raise SvstkError(f"{place}: divisions must be above 0. Export the score again.")
        beats = element.findtext("time/beats", "")
        unit = element.findtext("time/beat-type", "")
        if re.fullmatch("[1-9][0-9]{0,2}", beats) and re.fullmatch("[1-9][0-9]{0,2}", unit):
            self.signature = int(beats), int(unit)
        if re.fullmatch("-?[0-7]", fifths := element.findtext("key/fifths", "").strip()):
            self.fifths = int(fifths)
        if (transpose := element.find("transpose")) is not None:
            semitones = parse_number(transpose.findtext("chromatic", "0"), "the transposition", place)
            octaves = parse_number(transpose.findtext("octave-change", "0"), "the transposition", place)
            self.transposition = round(semitones + 12 * octaves)

    def _read_direction(self, element: Element, bar: Bar, now: float, place: str) -> None:
        sound = element if element.tag == "sound" else element.find("sound")
        shown_at = max(now + self._length(element, place, "offset"), 0.0)
        played_at = shown_at if element.find("offset[@sound='yes']") is not None else now
        if sound is not None and sound.find("offset") is not None:
            played_at = max(now + self._length(sound, place, "offset"), 0.0)
        if sound is not None:
            _read_sound(sound, bar, played_at, place)
        metronome = element.find("direction-type/metronome")
        if metronome is not None and (sound is None or not parse_number(sound.get("tempo", "0"), "the tempo", place)):
            bar.directions += _read_metronome(metronome, played_at)
        staff = element.findtext("staff", "").strip()
        words = " ".join(" ".join(part.text or "" for part in element.iter("words")).split())[:200]
        if said := _TEMPO_IN_WORDS.search(words):
            beat = _BEATS_IN_WORDS[(said["beat"] or "q").lower()] * (1.5 if said["dot"] else 1)
            bpm = beat * float(said["rate"] or said["bpm"])
            bar.directions.append(Direction(played_at, "tempo in words", values=(bpm,)))
        bar.marks.printed |= jumps_in_words(words)
        bar.marks.printed |= {sign for sign in ("segno", "coda") if element.find(f"*/{sign}") is not None}
        shown = [("words", words)] if words else []
        shown += [
            (sign.tag, sign.get("type", ""))
            for sign in element.iterfind("*/*")
            if sign.tag in ("wedge", "dashes", "pedal")
        ]
        shown += [("dynamics", (sign.text or "").strip() or sign.tag) for sign in element.iterfind("*/dynamics/*")]
        bar.directions += [Direction(shown_at, kind, text, staff=staff) for kind, text in shown]

    def _read_barline(self, element: Element, marks: BarMarks, place: str) -> None:
        marks.jumps |= {sign: element.attrib[sign] for sign in ("segno", "coda") if sign in element.attrib}
        marks.printed |= {sign for sign in ("segno", "coda") if element.find(sign) is not None}
        for ending in element.findall("ending"):
            if ending.get("type") == "start":
                numbers = re.findall("[0-9]{1,3}", ending.get("number", ""))
                marks.endings = self.open_endings = frozenset(map(int, numbers))
            else:
                self.open_endings = frozenset()
        for repeat in element.findall("repeat"):
            if repeat.get("direction") == "forward":
                marks.starts_repeat = True
            else:
                marks.ends_repeat = True
                marks.after_jump = repeat.get("after-jump") == "yes"
                self.open_endings = frozenset()
                marks.times = round(parse_number(repeat.get("times", "0"), "the repeat count", place)) or None

    def _read_note(self, element: Element, bar: Bar, now: float, place: str) -> float:
        """Adds the note to the bar, and returns the time that it takes."""
        grace = element.find("grace")
        is_chord = element.find("chord") is not None
        voice = element.findtext("voice", "1").strip()
        length = 0.0 if grace is not None else self._length(element, place)
        staff = element.findtext("staff", "1").strip()
        note = Written(now, length, self._pitch(element, place), staff, voice, _read_lyrics(element), "")
        note.passes = _passes(element)
        note.is_cue = element.find("cue") is not None
        signs = [sign for notations in element.findall("notations") for sign in notations.iter()]
        note.marks = {_NOTE_MARKS[s.tag] for s in signs if s.tag in _NOTE_MARKS and s.get("type") != "stop"}
        note.marks |= {"spoken"} if note.pitches and element.find("pitch") is None else set()
        if element.find("unpitched") is not None and not note.pitches:
            note.drums = [sound.get("id", "") for sound in element.findall("instrument")] or [""]
        for sign in (sign for sign in signs if sign.tag == "tremolo"):
            strokes = (sign.text or "").strip()
            note.tremolo = sign.get("type", "single"), int(strokes) if re.fullmatch("[1-4]", strokes) else 3
        dynamics = element.iterfind("notations/dynamics/*")
        bar.directions += [Direction(now, "dynamics", sign.tag, staff=staff) for sign in dynamics]
        if grace is not None:
            note.marks = {"grace" if grace.get("slash") == "yes" else "appoggiatura"}
            self.graces += [note] if note.pitches and not is_chord else []
            note.stolen_share = parse_number(grace.get("steal-time-previous", "0"), "the stolen time", place) / 100
            ends_slur = element.find("notations/slur[@type='stop']") is not None
            is_closing = "steal-time-previous" in grace.attrib or (ends_slur and not self.has_grace_slur)
            self.has_grace_slur |= element.find("notations/slur[@type='start']") is not None
            if is_closing and voice in self.last_notes and not any(each.lyrics for each in self.graces):
                self._close_with_graces()
            return 0.0
        self.has_grace_slur = False
        if "fermata" in note.marks and not is_chord:
            bar.directions.append(Direction(now, "fermata", values=(length,)))
        if is_chord and bar.notes:
            chord = bar.notes[-1]
            pitches = (
                note.pitches if chord.is_cue and not note.is_cue else chord.pitches + note.pitches * (not note.is_cue)
            )
            chord.pitches = sorted(pitches, reverse=True)
            chord.lyrics = note.lyrics | chord.lyrics
            chord.marks |= note.marks
            chord.drums += note.drums
            chord.is_cue &= note.is_cue
            return 0.0
        if len(bar.notes) == _MAX_NOTES_IN_BAR:
            raise SvstkError(f"{place}: past the limit of {_MAX_NOTES_IN_BAR} notes in a bar. Add bar lines.")
        if not note.pitches or any(grace.voice != voice for grace in self.graces):
            self._close_with_graces()
            self.last_notes.pop(voice, None)
        if note.pitches:
            note.graces = self.graces
            self.graces = []
            self.last_notes[voice] = note
            self.note_counts[voice] += 1
            note.place = f"bar {bar.marks.number}, note {self.note_counts[voice]}"
        if note.pitches or element.get("print-object") != "no":
            bar.notes.append(note)
        return length

    def _pitch(self, element: Element, place: str) -> list[tuple[float, bool]]:
        """A spoken syllable has none, and takes that of the note before."""
        pitch = element.find("pitch")
        is_tied_on = any(tie.get("type") == "start" for tie in (*element.iter("tie"), *element.iter("tied")))
        if pitch is None:
            is_spoken = element.find("unpitched") is not None and element.find("lyric/text") is not None
            return [(self.last_pitch or _MIDDLE_C, is_tied_on)] if is_spoken else []
        name = pitch.findtext("step", "").strip() + pitch.findtext("octave", "").strip()
        natural = parse_pitch(name)
        if not natural:
            raise SvstkError(f'{place}: "{name}" is not a pitch. Correct the note.')
        self.last_pitch = natural + parse_number(pitch.findtext("alter", "0"), "alter", place) + self.transposition
        return [(self.last_pitch, is_tied_on)]


def _passes(element: Element) -> frozenset[int]:
    return frozenset(map(int, re.findall("[0-9]{1,2}", element.get("time-only", "")[:100])))


def _read_sound(sound: Element, bar: Bar, now: float, place: str) -> None:
    bar.marks.jumps |= {jump: sound.attrib[jump] for jump in JUMPS if sound.get(jump, "no") != "no"}
    bar.marks.starts_repeat |= sound.get("forward-repeat") == "yes"
    if bpm := parse_number(sound.get("tempo", "0"), "the tempo", place):
        bar.directions.append(Direction(now, "tempo", values=(bpm,), passes=_passes(sound)))
    if (swing := sound.find("swing")) is not None:
        first, second = (
            max(parse_number(swing.findtext(half, "1"), "the swing", place), 1) for half in ("first", "second")
        )
        pair = 2 * _QUARTERS.get(swing.findtext("swing-type", "eighth").strip(), 0.5)
        bar.directions.append(Direction(now, "swing", values=(first / (first + second), pair)))


def _read_metronome(metronome: Element, now: float) -> list[Direction]:
    beats: list[float] = []
    dot = 0.0
    for child in metronome:
        if child.tag == "beat-unit":
            beats.append(dot := _QUARTERS.get((child.text or "").strip(), 1))
        elif child.tag == "beat-unit-dot" and beats:
            beats[-1] += (dot := dot / 2)
    rate = re.search(r"[0-9]+(\.[0-9]+)?", metronome.findtext("per-minute", ""))
    if beats and rate:
        return [Direction(now, "tempo", values=(float(rate[0]) * beats[0],))]
    if len(beats) == 2:  # "this note value now lasts as long as that one did"
        return [Direction(now, "tempo ratio", values=(beats[1] / beats[0],))]
    return []


def _read_lyrics(note: Element) -> Lyrics:
    lyrics = {}
    for position, lyric in enumerate(note.findall("lyric"), 1):
        pieces = [
            " " if child.tag == "elision" else child.text or "" for child in lyric if child.tag in ("text", "elision")
        ]
        text = " ".join("".join(pieces).split()) or "mm" * (lyric.find("humming") is not None)
        syllabics = [(syllabic.text or "").strip() for syllabic in lyric.findall("syllabic")]
        if text:
            word_continues = bool(syllabics) and syllabics[-1] in ("begin", "middle")
            for name in list(map(str, _passes(lyric))) or [lyric.get("number", str(position))]:
                lyrics[name] = (text, word_continues)
    return lyrics
