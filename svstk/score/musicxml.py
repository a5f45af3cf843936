"""MusicXML: the vocal part, with its repeats played out."""

import re
from collections import Counter
from dataclasses import dataclass, field, replace
from pathlib import Path
from xml.etree.ElementTree import Element

from svstk.errors import SvstkError
from svstk.score.notes import (
    DEFAULT_BPM,
    MAX_NOTES,
    Note,
    ReadOptions,
    Score,
    TempoMap,
    choose_part,
    make_score,
    parse_number,
    parse_pitch,
    sounds_vocal,
)
from svstk.score.repeats import MAX_BARS, BarMarks, play_order
from svstk.score.xml_file import read_partwise

_QUARTERS = {"long": 16, "breve": 8, "whole": 4, "half": 2, "quarter": 1, "eighth": 0.5, "16th": 0.25, "32nd": 0.125}
_JUMPS = ("segno", "coda", "dacapo", "dalsegno", "tocoda", "fine")
_MAX_PARTS = 200
_MAX_VERSES = 100
_MAX_NOTES_IN_BAR = 1000
_Lyrics = dict[str, tuple[str, bool]]  # verse name: the text, and whether its word goes on


@dataclass
class _Written:
    quarter: float  # from the start of its bar
    length: float
    pitch_midi: int
    voice: str
    lyrics: _Lyrics
    is_tied_on: bool
    place: str


@dataclass
class _Bar:
    notes: list[_Written] = field(default_factory=list)
    tempos: list[tuple[float, float, bool]] = field(default_factory=list)  # quarter, rate, is it a ratio to the last
    marks: BarMarks = field(default_factory=BarMarks)
    length: float = 0.0
    note_counts: Counter[str] = field(default_factory=Counter)  # by voice


def read_musicxml(path: Path, options: ReadOptions) -> Score:
    source = str(path)
    root = read_partwise(path, options.encoding)
    titles = {entry.get("id"): (entry.findtext("part-name") or "").strip() for entry in root.iter("score-part")}
    names = [titles.get(part.get("id"), "") for part in root.findall("part")]
    if sum(len(part) for part in root.findall("part")) > MAX_BARS or len(names) > _MAX_PARTS:
        raise SvstkError(
            f"{source}: past the limit of {MAX_BARS} bars or {_MAX_PARTS} parts in all. Export the vocal part alone."
        )
    parts = [_PartReader(source).read(part) for part in root.findall("part")]
    merits = [_merit(part, name) for part, name in zip(parts, names, strict=True)]
    chosen = choose_part(names, merits, options.part, source)
    remarks = [f'singing part {chosen + 1}, "{names[chosen]}"; --part chooses another'] if len(parts) > 1 else []
    bars = _vocal_bars(parts, chosen)

    verses = sorted({name for bar in bars for note in bar.notes for name in note.lyrics}, key=lambda n: (len(n), n))
    if len(verses) > _MAX_VERSES:
        raise SvstkError(f"{source}: past the limit of {_MAX_VERSES} verses. Check the numbers of its lyrics.")
    if not 1 <= options.verse <= max(len(verses), 1):
        raise SvstkError(f"{source}: there is no verse {options.verse}. Give --verse 1 to {max(len(verses), 1)}.")
    verse_counts = [len({name for note in bar.notes for name in note.lyrics}) for bar in bars]
    order = play_order([bar.marks for bar in bars], source, [count - options.verse + 1 for count in verse_counts])
    if sum(len(bars[index].notes) + len(bars[index].tempos) for index, _ in order) > MAX_NOTES:
        raise SvstkError(f"{source}: with its repeats, more than the limit of {MAX_NOTES} notes. Check their counts.")
    if options.verse + max((played for _, played in order), default=0) < len(verses):
        remarks.append(f"there are {len(verses)} verses but no repeat for them all; --verse chooses one")

    starts = [0.0]
    tempos: list[tuple[float, float]] = []
    for index, _ in order:
        for quarter, rate, is_ratio in bars[index].tempos:
            tempos.append(
                (starts[-1] + quarter, rate * (tempos[-1][1] if tempos else DEFAULT_BPM) if is_ratio else rate)
            )
        starts.append(starts[-1] + bars[index].length)
    tempo_map = TempoMap(tempos, source)
    notes: list[Note] = []
    is_tied = False
    for (index, played), start in zip(order, starts, strict=False):
        verse = _verse_of(bars, index, verses, options.verse - 1 + played)
        for written in bars[index].notes:
            lyric, word_continues = written.lyrics.get(verse, ("", False))
            onset_sec, duration_sec = tempo_map.span(start + written.quarter, written.length)
            touches = is_tied and abs(notes[-1].end_sec - onset_sec) < 1e-3
            if touches and not lyric and notes[-1].pitch_midi == written.pitch_midi:
                notes[-1] = replace(notes[-1], duration_sec=onset_sec + duration_sec - notes[-1].onset_sec)
            else:
                notes.append(Note(onset_sec, duration_sec, written.pitch_midi, lyric, written.place, word_continues))
            is_tied = written.is_tied_on
    return make_score(notes, source, remarks + tempo_map.remarks)


def _merit(part: list[_Bar], name: str) -> tuple[float, ...]:
    notes = [note for bar in part for note in bar.notes]
    return (sum(bool(note.lyrics) for note in notes), bool(notes), sounds_vocal(name))


def _verse_of(bars: list[_Bar], index: int, verses: list[str], wanted: int) -> str:
    """The wanted verse, or the last one before it that has words here: a chorus is written once for all verses."""
    here = {name for note in bars[index].notes for name in note.lyrics}
    is_held_over = bool(bars[index].notes) and sum(bool(note.lyrics) for note in bars[index].notes) == 1
    if is_held_over and wanted < len(verses):
        # One verse may hold a syllable through a bar where another starts a word.
        sides = [
            {name for note in bar.notes for name in note.lyrics} for bar in bars[max(index - 1, 0) : index + 2 : 2]
        ]
        if index > 0 and len(sides) == 2 and all(verses[wanted] in side for side in sides):
            return verses[wanted]
    preferred = [*reversed(verses[: wanted + 1]), *verses[wanted + 1 :]]
    return next((name for name in preferred if name in here), "")


def _vocal_bars(parts: list[list[_Bar]], chosen: int) -> list[_Bar]:
    """The chosen part's main voice, with the tempos, marks and bar lengths of the whole score."""
    written = [note for bar in parts[chosen] for note in bar.notes]
    weights: Counter[str] = Counter()
    for note in written:
        weights[note.voice] += bool(note.lyrics)
    main_voice = weights.most_common(1)[0][0] if weights else ""
    bars = []
    for index, chosen_bar in enumerate(parts[chosen]):
        column = [part[index] for part in parts if index < len(part)]
        main = [note for note in chosen_bar.notes if note.voice == main_voice]
        guests = [note for note in chosen_bar.notes if note.voice != main_voice and note.lyrics]
        for guest in guests:
            _place_guest(guest, main)
        marks = BarMarks(
            any(bar.marks.starts_repeat for bar in column),
            any(bar.marks.ends_repeat for bar in column),
            next((bar.marks.times for bar in column if bar.marks.times), None),
            next((bar.marks.endings for bar in column if bar.marks.endings), frozenset()),
            {jump for bar in column for jump in bar.marks.jumps},
        )
        tempos = sorted({tempo[0]: tempo for bar in reversed(column) for tempo in bar.tempos}.values())
        bars.append(_Bar(sorted(main, key=lambda note: note.quarter), tempos, marks, max(b.length for b in column)))
    return bars


def _place_guest(guest: _Written, main: list[_Written]) -> None:
    """Words in another voice fill the main voice's rests, or give it a verse that it lacks at that moment."""
    sounding = [note for note in main if note.quarter - 1e-6 <= guest.quarter < note.quarter + note.length - 1e-6]
    if not sounding:
        main.append(guest)
    elif abs(sounding[0].quarter - guest.quarter) < 1e-6:
        sounding[0].lyrics = guest.lyrics | sounding[0].lyrics
    elif not guest.lyrics.keys() <= {name for note in main if note.voice != guest.voice for name in note.lyrics}:
        # The other verse has an extra syllable. Split the note; the tie closes it again for verses without one.
        host = sounding[0]
        end = host.quarter + host.length
        main.append(replace(host, quarter=guest.quarter, length=end - guest.quarter, lyrics=guest.lyrics))
        host.length = guest.quarter - host.quarter
        host.is_tied_on = True


class _PartReader:
    def __init__(self, source: str) -> None:
        self.source = source
        self.divisions = 1.0
        self.transposition = 0
        self.bar_length = 4.0
        self.open_endings: frozenset[int] = frozenset()
        self.grace_lyrics: _Lyrics = {}

    def read(self, part: Element) -> list[_Bar]:
        measures = part.findall("measure")
        return [self._read_bar(measure, measure.get("number", str(n))) for n, measure in enumerate(measures, 1)]

    def _read_bar(self, measure: Element, number: str) -> _Bar:
        bar, now, place = _Bar(marks=BarMarks(endings=self.open_endings)), 0.0, f"{self.source}, bar {number}"
        for element in measure:
            if element.tag == "attributes":
                self._read_attributes(element, place)
            elif element.tag in ("backup", "forward"):
                now = max(0.0, now + self._length(element, place) * (1 if element.tag == "forward" else -1))
            elif element.tag in ("direction", "sound"):
                self._read_direction(element, bar, now, place)
            elif element.tag == "barline":
                self._read_barline(element, bar.marks, place)
            elif element.tag == "note":
                now += self._read_note(element, bar, now, number)
            bar.length = max(bar.length, now)
        bar.length = bar.length or self.bar_length
        return bar

    def _length(self, element: Element, place: str) -> float:
        return parse_number(element.findtext("duration", "0"), "a duration", place) / self.divisions

    def _read_attributes(self, element: Element, place: str) -> None:
        self.divisions = parse_number(element.findtext("divisions", str(self.divisions)), "divisions", place)
        if self.divisions <= 0:
            raise SvstkError(f"{place}: divisions must be above 0. Export the score again.")
        beats = element.findtext("time/beats", "")
        unit = element.findtext("time/beat-type", "")
        if re.fullmatch("[0-9]{1,3}", beats) and re.fullmatch("[1-9][0-9]{0,2}", unit):
            self.bar_length = 4 * int(beats) / int(unit)
        if (transpose := element.find("transpose")) is not None:
            semitones = parse_number(transpose.findtext("chromatic", "0"), "the transposition", place)
            octaves = parse_number(transpose.findtext("octave-change", "0"), "the transposition", place)
            self.transposition = round(semitones + 12 * octaves)

    def _read_direction(self, element: Element, bar: _Bar, now: float, place: str) -> None:
        sound = element if element.tag == "sound" else element.find("sound")
        played = {} if sound is None else sound.attrib
        bar.marks.jumps |= {jump for jump in _JUMPS if played.get(jump, "no") != "no"}
        metronome = element.find("direction-type/metronome")
        if "tempo" in played and (bpm := parse_number(played["tempo"], "the tempo", place)):
            bar.tempos.append((now, bpm, False))
        elif metronome is not None:
            beats = _beat_lengths(metronome)
            rate = re.search(r"[0-9]+(\.[0-9]+)?", metronome.findtext("per-minute", ""))
            if beats and rate:
                bar.tempos.append((now, float(rate[0]) * beats[0], False))
            elif len(beats) == 2:  # "this note value now lasts as long as that one did"
                bar.tempos.append((now, beats[1] / beats[0], True))

    def _read_barline(self, element: Element, marks: BarMarks, place: str) -> None:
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
                self.open_endings = frozenset()
                marks.times = round(parse_number(repeat.get("times", "0"), "the repeat count", place)) or None

    def _read_note(self, element: Element, bar: _Bar, now: float, number: str) -> float:
        """Adds the note to the bar, and returns the time that it takes."""
        place = f"{self.source}, bar {number}"
        lyrics = _read_lyrics(element)
        if element.find("grace") is not None:
            self.grace_lyrics = lyrics | self.grace_lyrics
            return 0.0
        length = self._length(element, place)
        is_chord = element.find("chord") is not None
        pitch = element.find("pitch")
        if pitch is None or (element.find("cue") is not None and not lyrics):
            return 0.0 if is_chord else length
        name = pitch.findtext("step", "").strip() + pitch.findtext("octave", "").strip()
        natural = parse_pitch(name)
        if not natural:
            raise SvstkError(f'{place}: "{name}" is not a pitch. Correct the note.')
        pitch_midi = natural + round(parse_number(pitch.findtext("alter", "0"), "alter", place)) + self.transposition
        is_tied_on = any(tie.get("type") == "start" for tie in (*element.iter("tie"), *element.iter("tied")))
        if is_chord and bar.notes:
            top = bar.notes[-1]
            top.lyrics = lyrics | top.lyrics
            if pitch_midi > top.pitch_midi:
                top.pitch_midi = pitch_midi
                top.is_tied_on = is_tied_on
            return 0.0
        for verse, (text, word_continues) in self.grace_lyrics.items():
            if verse in lyrics:
                lyrics[verse] = (text + ("" if word_continues else " ") + lyrics[verse][0], lyrics[verse][1])
            else:
                lyrics[verse] = (text, word_continues)
        self.grace_lyrics = {}
        voice = element.findtext("voice", "1").strip()
        if len(bar.notes) == _MAX_NOTES_IN_BAR:
            raise SvstkError(f"{place}: past the limit of {_MAX_NOTES_IN_BAR} notes in a bar. Add bar lines.")
        bar.note_counts[voice] += 1
        where = f"bar {number}, note {bar.note_counts[voice]}"
        bar.notes.append(_Written(now, length, pitch_midi, voice, lyrics, is_tied_on, where))
        return length


def _read_lyrics(note: Element) -> _Lyrics:
    lyrics = {}
    for position, lyric in enumerate(note.findall("lyric"), 1):
        pieces = [
            " " if child.tag == "elision" else child.text or "" for child in lyric if child.tag in ("text", "elision")
        ]
        text = re.sub(r"^\s*[0-9]{1,2}\.(?![0-9])", "", "".join(pieces))  # a verse number
        syllabics = [(syllabic.text or "").strip() for syllabic in lyric.findall("syllabic")]
        if text.strip():
            word_continues = bool(syllabics) and syllabics[-1] in ("begin", "middle")
            lyrics[lyric.get("number", str(position))] = (" ".join(text.split()), word_continues)
    return lyrics


def _beat_lengths(metronome: Element) -> list[float]:
    beats: list[float] = []
    dot = 0.0
    for child in metronome:
        if child.tag == "beat-unit":
            beats.append(dot := _QUARTERS.get((child.text or "").strip(), 1))
        elif child.tag == "beat-unit-dot" and beats:
            beats[-1] += (dot := dot / 2)
    return beats
