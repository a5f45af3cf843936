"""A part for each voice. Each quarter note is divided in eight or in six, whichever suits its notes."""

import bisect
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from svstk.errors import TERMINAL_CONTROLS
from svstk.score.elements import add, add_all
from svstk.score.musicxml.marks import LEVELS_DB
from svstk.score.notes import HOLD, Note, Score, written_lyric
from svstk.score.timeline import Timeline

_DIVISIONS = 24  # of a quarter note
_PLAIN_STEP = 3
_TRIPLET_STEP = 4
_VALUES = {96: "whole", 72: "half.", 48: "half", 36: "quarter.", 24: "quarter", 18: "eighth.", 12: "eighth", 9: "16th.",
           6: "16th", 3: "32nd", 2: "64th.", 1: "64th"}  # fmt: skip
_TRIPLET_VALUES = {16: "quarter", 12: "eighth.", 8: "eighth", 4: "16th"}
_ARTICULATIONS = {"staccato": "staccato", "staccatissimo": "staccatissimo", "accent": "accent", "breath": "breath-mark",
                  "scoop": "scoop", "falloff": "falloff"}  # fmt: skip
_IN_WORDS = {"crescendo": "cresc.", "diminuendo": "dim."}
_LOWEST_TREBLE_MIDI = 57  # of the median note


def as_musicxml(voices: Sequence[Score], timeline: Timeline) -> bytes:
    root = Element("score-partwise", version="4.0")
    listing = add(root, "part-list")
    for number, voice in enumerate(voices, 1):
        add(add(listing, "score-part", id=f"P{number}"), "part-name", _as_text(voice.name) or "Voice")
        _PartWriter(voice, timeline).write(add(root, "part", id=f"P{number}"), has_tempos=number == 1)
    ElementTree.indent(root)
    return ElementTree.tostring(root, "utf-8", xml_declaration=True)


def _as_text(text: str) -> str:
    return TERMINAL_CONTROLS.sub("", text)


class _PartWriter:
    """Places and lengths are in divisions."""

    def __init__(self, voice: Score, timeline: Timeline) -> None:
        self.notes = _with_plain_holds(voice.notes)
        self.timeline = timeline
        self.bar_lines = [round(measure.start * _DIVISIONS) for measure in timeline.measures]
        self.edges = [[_DIVISIONS * timeline.clock.quarter(t) for t in (n.onset_sec, n.end_sec)] for n in self.notes]
        offsets = defaultdict(list)
        for place in (place for pair in self.edges for place in pair):
            offsets[self._beat_at(place)].append(place - self._beat_at(place))
        self.triplet_beats = {
            beat
            for beat, found in offsets.items()
            if _misfit(found, _TRIPLET_STEP) < 0.3 * _misfit(found, _PLAIN_STEP) - 0.1
            and self._bar_end(beat) >= beat + _DIVISIONS
        }
        self.is_in_word = False

    def _bar_end(self, place: float) -> int:
        return self.bar_lines[min(bisect.bisect_right(self.bar_lines, place), len(self.bar_lines) - 1)]

    def _beat_at(self, place: float) -> int:
        """Where the quarter note that holds this place begins."""
        bar_line = self.bar_lines[max(bisect.bisect_right(self.bar_lines, place) - 1, 0)]
        return bar_line + int((place - bar_line) // _DIVISIONS) * _DIVISIONS

    def _step_at(self, place: float) -> int:
        return _TRIPLET_STEP if self._beat_at(place) in self.triplet_beats else _PLAIN_STEP

    def _snapped(self, place: float) -> int:
        beat, step = self._beat_at(place), self._step_at(place)
        return beat + step * round((place - beat) / step)

    def _spans(self) -> Iterator[tuple[int, int, Note | None]]:
        """Notes and rests, to the last bar line. No note is lost: a short one delays the next."""
        now = 0
        for note, (onset, end) in zip(self.notes, self.edges, strict=True):
            start = max(self._snapped(onset), now)
            yield now, start, None
            now = max(self._snapped(end), start + self._step_at(start))
            yield start, now, note
        yield now, self.bar_lines[-1], None

    def write(self, part: Element, *, has_tempos: bool) -> None:
        measures = list(self._measures(part))
        tempos = [(quarter * _DIVISIONS, bpm) for quarter, bpm in reversed(self.timeline.clock.changes)] * has_tempos
        for start, end, note in self._spans():
            now = start
            while now < end:
                measure = measures[min(bisect.bisect_right(self.bar_lines, now), len(measures)) - 1]
                length, value, is_triplet = self._value(now, end)
                ties = ["stop"] * (now > start) + ["start"] * (now + length < end)
                while tempos and tempos[-1][0] < now + length - 1e-3:
                    place, bpm = tempos.pop()
                    _add_tempo(measure, place - now, bpm, is_shown=place == 0)
                if note is not None and now == start:
                    _add_dynamics(measure, note)
                element = add(measure, "note")
                self._add_pitch(element, note, now)
                _add_length(element, length, value, is_triplet, ties if note else [])
                if note is not None and now == start:
                    self._add_words(element, note)
                now += length

    def _measures(self, part: Element) -> Iterator[Element]:
        timeline = self.timeline
        has_pickup = timeline.place_in_bar(0.0) > 1e-3
        is_low = sorted(note.pitch_midi for note in self.notes)[len(self.notes) // 2] < _LOWEST_TREBLE_MIDI
        before = None
        for index, (measure, following) in enumerate(pairwise(timeline.measures)):
            element = add(part, "measure", number=str(index + (not has_pickup)))
            if following.start - measure.start < measure.full_length - 1e-3:
                element.set("implicit", "yes")
            attributes = add_all(element, "attributes", {} if before else {"divisions": _DIVISIONS})
            if measure.fifths is not None and not (before and before.fifths == measure.fifths):
                add(attributes, "key/fifths", measure.fifths)
            if not (before and before.meter == measure.meter):
                add_all(attributes, "time", {"beats": measure.meter[0], "beat-type": measure.meter[1]})
            if not before:
                add_all(attributes, "clef", {"sign": "GF"[is_low], "line": 2 + 2 * is_low})
            if not len(attributes):
                element.remove(attributes)
            before = measure
            yield element

    def _value(self, now: int, end: int) -> tuple[int, str, bool]:
        """The longest written note from `now` on, its type, and whether it is of a triplet."""
        beat = self._beat_at(now)
        limit = min(end, self._bar_end(now)) if now < self.bar_lines[-1] else end
        next_beat = beat + _DIVISIONS
        if (
            beat in self.triplet_beats
            and (now > beat or limit < next_beat)
            and min(limit, next_beat) - now >= _TRIPLET_STEP
        ):
            length = next(value for value in _TRIPLET_VALUES if now + value <= min(limit, next_beat))
            return length, _TRIPLET_VALUES[length], True
        if (now - beat) % (_DIVISIONS // 2):  # an off-beat note shows the beat
            limit = min(limit, next_beat)
        elif self._beat_at(limit) in self.triplet_beats and self._beat_at(limit) > now:
            limit = self._beat_at(limit)
        length = next(value for value in _VALUES if now + value <= limit)
        return length, _VALUES[length], False

    def _add_pitch(self, element: Element, note: Note | None, now: int) -> None:
        if note is None:
            add(element, "rest")
            return
        # Its place on the line of fifths, where C is 0, among the twelve that lie around the key.
        lowest = (self.timeline.measure_at(now / _DIVISIONS).fifths or 0) - 3
        alter, letter = divmod(lowest + (7 * note.pitch_midi - lowest) % 12 + 1, 7)
        octave = (note.pitch_midi - alter) // 12 - 1
        add_all(element, "pitch", {"step": "FCGDAEB"[letter], "alter": f"{alter + note.detune:g}", "octave": octave})

    def _add_words(self, element: Element, note: Note) -> None:
        for mark in (mark for mark in note.marks if mark in _ARTICULATIONS):
            add(element, f"notations/articulations/{_ARTICULATIONS[mark]}")
        if note.lyric in ("", HOLD) and not note.takes_syllable:
            return
        syllabic = (("single", "begin"), ("end", "middle"))[self.is_in_word][note.word_continues]
        add_all(element, "lyric", {"syllabic": syllabic, "text": _as_text(written_lyric(note).removesuffix("-"))})
        self.is_in_word = note.word_continues


def _with_plain_holds(notes: Sequence[Note]) -> list[Note]:
    """A word's further syllables go to its first held notes anyway, so only a later one needs its "+"."""
    kept = list(notes)
    words = [index for index, note in enumerate(notes) if note.lyric != HOLD]
    for word, end in pairwise([*words, len(notes)]):
        takes = [note.takes_syllable for note in notes[word + 1 : end]]
        if takes == sorted(takes, reverse=True):
            kept[word + 1 : end] = [replace(note, takes_syllable=False) for note in notes[word + 1 : end]]
    return kept


def _misfit(offsets: Sequence[float], step: int) -> float:
    return sum(abs(offset - step * round(offset / step)) for offset in offsets)


def _add_tempo(measure: Element, offset: float, bpm: float, *, is_shown: bool) -> None:
    direction = add(measure, "direction", placement="above")
    if is_shown:
        add_all(add(direction, "direction-type"), "metronome", {"beat-unit": "quarter", "per-minute": f"{bpm:.4g}"})
    else:
        add(direction, "direction-type/words")
    if offset > 1e-3:
        add(direction, "offset", f"{offset:g}", sound="yes")
    add(direction, "sound", tempo=f"{bpm:.8g}")


def _add_dynamics(measure: Element, note: Note) -> None:
    for mark in note.marks:
        if mark in LEVELS_DB:
            add(add(measure, "direction", placement="above"), f"direction-type/dynamics/{mark}")
        elif mark in _IN_WORDS:
            add(add(measure, "direction", placement="above"), "direction-type/words", _IN_WORDS[mark])


def _add_length(element: Element, length: int, value: str, is_triplet: bool, ties: list[str]) -> None:
    add(element, "duration", length)
    for tie in ties:
        add(element, "tie", type=tie)
    add(element, "type", value.rstrip("."))
    if value.endswith("."):
        add(element, "dot")
    if is_triplet:
        add_all(element, "time-modification", {"actual-notes": 3, "normal-notes": 2})
    for tie in ties:
        add(element, "notations/tied", type=tie)
