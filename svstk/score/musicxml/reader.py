"""A MusicXML score's voices, with their repeats played out."""

import bisect
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path
from xml.etree.ElementTree import Element

from svstk.errors import SvstkError
from svstk.score.articulation import with_articulation
from svstk.score.band import Band
from svstk.score.musicxml.bars import Bar, Direction, PartReader, Written
from svstk.score.musicxml.file import read_partwise
from svstk.score.musicxml.graces import at_pitch_of, with_closing_graces, with_opening_graces
from svstk.score.musicxml.instruments import Placed, chords_of, instrument_of
from svstk.score.musicxml.marks import Dynamics, changes_of_pace, fermatas, swing_of, swung, tempo_changes
from svstk.score.musicxml.voices import Line, lines_of, notes_of_verse
from svstk.score.notes import MAX_NOTES, Note, ReadOptions, Score, make_score, with_lyric
from svstk.score.parts import Part, sounds_instrumental, sounds_sung, sounds_vocal
from svstk.score.repeats import MAX_BARS, BarMarks, play_order
from svstk.score.tempo import TempoMap
from svstk.score.timeline import Measure, Timeline

_MAX_PARTS = 200
_MAX_VERSES = 100
_CHOIR = ("soprano", "alto", "tenor", "bass")


def read_musicxml(path: Path, options: ReadOptions) -> list[Part]:
    return parts_of(read_partwise(path, options.encoding), options.source or str(path), options)


def parts_of(root: Element, source: str, options: ReadOptions) -> list[Part]:
    """First each written part's main line, so that their numbers are the file's; then the voices that share a part."""
    entries = {entry.get("id"): entry for entry in root.iter("score-part")}
    written = root.findall("part")
    names = [
        " ".join(entries[p.get("id")].findtext("part-name", "").split()) if p.get("id") in entries else ""
        for p in written
    ]
    if sum(map(len, written)) > MAX_BARS or len(written) > _MAX_PARTS:
        raise SvstkError(
            f"{source}: past the limit of {MAX_BARS} bars or {_MAX_PARTS} parts in all. Export the vocal part alone."
        )
    bars = [PartReader(source).read(part) for part in written]
    lines = [lines_of(part) or [Line("", [[] for _ in part], [[] for _ in part], False)] for part in bars]
    piece = _Piece(source, options, bars, lines)
    most_lyrics = max((line.num_lyrics for line in piece.worded), default=0)
    choir = []
    main_parts: list[Part] = []
    further_parts: list[Part] = []
    for index, (name, part_lines) in enumerate(zip(names, lines, strict=True)):
        main = max(part_lines, key=lambda line: line.num_lyrics)
        # An instrument's few lyrics are cues, or a "cre-scen-do".
        has_words = main.num_lyrics > sounds_instrumental(name) * most_lyrics / 2
        is_voice = any(map(any, main.notes)) and (has_words or piece.is_sung(name, names, part_lines))
        # A tune with words may stand over a piano's left hand, in one part.
        singers = [line for line in part_lines if line is main or piece.moves_with_words(line)] if is_voice else [main]
        piece.players.append(
            _Player(entries.get(written[index].get("id")), name, {line.staff for line in singers if is_voice})
        )
        for number, line in enumerate(singers, 1):
            merit = (line.num_lyrics, any(map(any, line.notes)), sounds_vocal(name), line is main)
            other_names = (f"{name} {number}",) if line is main else ()
            part = Part(
                name if line is main else f"{name} {number}".strip(),
                merit,
                is_voice,
                partial(piece.score, index, line),
                other_names,
                len(main_parts) + len(further_parts),
            )
            (main_parts if line is main else further_parts).append(part)
            choir += [part] * is_voice
    if further_parts and len(choir) == len(_CHOIR):  # four voices in close score go by the usual names
        named = {
            id(part): replace(part, name=voice.title(), other_names=(part.name, *part.other_names))
            for part, voice in zip(choir, _CHOIR, strict=True)
        }
        return [named.get(id(part), part) for part in main_parts + further_parts]
    return main_parts + further_parts


@dataclass(frozen=True)
class _Played:
    bar: int
    verse: int  # from 0
    start: float  # in quarters

    def has(self, written: Written | Direction) -> bool:
        return not written.passes or self.verse + 1 in written.passes


@dataclass(frozen=True)
class _Player:
    entry: Element | None  # its <score-part>
    name: str
    sung_staves: set[str]


class _Piece:
    """What all parts share: the order of the bars, and the time."""

    def __init__(self, source: str, options: ReadOptions, bars: list[list[Bar]], lines: list[list[Line]]) -> None:
        self.source = source
        self.options = options
        self.bars = bars
        self.players: list[_Player] = []  # one for each written part
        self.worded = [line for part in lines for line in part if line.num_lyrics]
        self.has_words = [any(line.num_lyrics for line in part) for part in lines]
        self.columns = [[part[i] for part in bars if i < len(part)] for i in range(max(map(len, bars), default=0))]
        self.joins_words = any(on for part in bars for bar in part for n in bar.notes for _, on in n.lyrics.values())

    def is_sung(self, name: str, names: list[str], lines: list[Line]) -> bool:
        """Whether a part without words is a voice: by its name, or as a nameless staff that moves with the words."""
        is_like_voices = len({line.staff for line in lines}) == 1 and all(map(self.moves_with_words, lines))
        return sounds_sung(name, names) or (
            is_like_voices and not sounds_instrumental(name) and not re.search(r"[^\W\d]{5}", name)
        )

    def moves_with_words(self, line: Line) -> bool:
        if not self.worded:
            return True
        lead = max(self.worded, key=lambda worded: worded.num_lyrics)
        onsets = {(index, round(note.quarter, 3)) for index, bar in enumerate(line.notes) for note in bar}
        syllables = {(index, round(n.quarter, 3)) for index, bar in enumerate(lead.notes) for n in bar if n.lyrics}
        return bool(line.num_lyrics) or 2 * len(onsets & syllables) >= max(len(syllables), 0.8 * len(onsets))

    def score(self, part: int, line: Line) -> Score:
        remarks: list[str] = []
        played = self._play(remarks)
        shared = sorted(self._directions(played, self.bars), key=lambda direction: direction.quarter)
        tempo_map, paces = self._time(shared, played[-1].start, remarks)
        own = [d for d in self._directions(played, [self.bars[part]]) if d.staff in ("", line.staff)]
        dynamics = Dynamics.of([] if self.options.plain else own)
        names = sorted([*dynamics.names, *paces])
        notes: list[Note] = []
        is_tied = False
        named = 0
        spoken: list[str] = []
        for written, verse, start, end in self._sung(played, line, shared):
            onset_sec, duration_sec = tempo_map.span(start, end - start)
            is_tied_on = written.pitches[0][1]
            reached = bisect.bisect_left(names, (end - 1e-6, ""))
            marks = () if self.options.plain else (*(name for _, name in names[named:reached]), *sorted(written.marks))
            named = reached
            corners = dynamics.during(start, end) if dynamics.names else []
            gain_db = tuple((tempo_map.seconds(quarter) - onset_sec, level) for quarter, level in corners)
            note = at_pitch_of(
                written, Note(onset_sec, duration_sec, 0, "", written.place, marks=marks, gain_db=gain_db)
            )
            new = self._with_graces(note, written, verse)
            if is_tied and len(new) == 1 and not new[0].lyric and _goes_on(notes[-1], note):
                notes[-1] = _tied(notes[-1], note)
            else:
                notes += new
            is_tied = is_tied_on
            if written.closing_graces and not self.options.plain:
                notes[-1:] = with_closing_graces(notes[-1], written.closing_graces, new[-1].duration_sec)
            if "spoken" in written.marks and not spoken:
                spoken = [f"unpitched notes are sung on the pitch of the note before, the first at {written.place}"]
        timeline = Timeline(tempo_map, self._measures(played, part))
        score = make_score(notes, self.source, remarks + spoken + tempo_map.remarks, timeline)
        return replace(with_articulation(score), band=cache(partial(self._band, played, shared, tempo_map)))

    def _measures(self, played: list[_Played], part: int) -> tuple[Measure, ...]:
        measures = []
        for bar in played[:-1]:
            first = self.columns[bar.bar][0]
            own = self.bars[part][bar.bar] if bar.bar < len(self.bars[part]) else first
            measures.append(Measure(first.marks.number, bar.start, own.signature, own.fifths))
        return (*measures, *(replace(last, name="", start=played[-1].start) for last in measures[-1:]))

    def _band(self, played: list[_Played], shared: list[Direction], tempo_map: TempoMap) -> Band:
        """The staves that no voice sings; or else the chord symbols."""
        place = self._placer(shared)
        instruments = []
        remarks = []
        for bars, player in zip(self.bars, self.players, strict=True):
            notes = [
                Placed(note, *place(bar, note))
                for bar in played[:-1]
                for note in (bars[bar.bar].notes if bar.bar < len(bars) else ())
                if note.staff not in player.sung_staves and bar.has(note)
            ]
            directions = sorted(self._directions(played, [bars]), key=lambda direction: direction.quarter)
            instruments += instrument_of(player.entry, player.name, notes, directions, tempo_map, self.options.plain)
            if ornament := next((note for note, *_ in notes if "ornament" in note.marks), None):
                remarks = [f"the instruments' trills and turns are played as plain notes, as at {ornament.place}"]
        if not any(instrument.tones for instrument in instruments):
            instruments = [chords_of(shared, [bar.start for bar in played], tempo_map)]
            remarks = ["a piano plays the chord symbols"] * bool(instruments[0].tones)
        return Band(tuple(instrument for instrument in instruments if instrument.tones), tuple(remarks))

    def _play(self, remarks: list[str]) -> list[_Played]:
        """The bars in order, and last the end of the piece. The part with most words says how many verses there are."""
        lead = max(self.worded, key=lambda line: line.num_lyrics, default=None)
        here = [_verse_names(lead, index) if lead else set() for index in range(len(self.columns))]
        count = max(len(_sorted_verses(set().union(*here))), 1)
        wanted = self.options.verse
        if count > _MAX_VERSES:
            raise SvstkError(f"{self.source}: past the limit of {_MAX_VERSES} verses. Check the numbers of its lyrics.")
        if wanted != "all" and not 1 <= wanted <= count:
            raise SvstkError(f"{self.source}: there is no verse {wanted}. Give --verse 1 to {count}, or all.")
        marks = [_shared_marks(column) for column in self.columns]
        lengths = [self._length(index, remarks) for index in range(len(self.columns))]
        sizes = [
            sum(len(bar.directions) for bar in column) + max(len(bar.notes) for bar in column)
            for column in self.columns
        ]
        played = [_Played(0, 0, 0.0)]
        verse = 0 if wanted == "all" else wanted - 1
        size = 0
        while verse < count:
            order, found = play_order(marks, self.source, [len(_sorted_verses(names)) - verse for names in here])
            size += sum(sizes[index] + 1 for index, _ in order)
            if size > MAX_NOTES:
                raise SvstkError(f"{self.source}: its repeats pass the limit of {MAX_NOTES} notes. Check their counts.")
            for index, passes in order:
                start = played.pop().start
                played += [_Played(index, verse + passes, start), _Played(0, 0, start + lengths[index])]
            remarks += [remark for remark in found if remark not in remarks]
            verse += 1 + max((passes for _, passes in order), default=0)
            if wanted != "all" and verse < count:
                remarks.append(f"there are {count} verses but no repeat for them all; --verse chooses one, or all")
                break
        return played

    def _length(self, index: int, remarks: list[str]) -> float:
        """A bar is as long as its longest part, unless the singers fill it exactly and another part runs over."""
        column = self.columns[index]
        longest = max(bar.length for bar in column)
        sung = [part[index] for part, has in zip(self.bars, self.has_words, strict=True) if has and index < len(part)]
        is_exact = all(abs(bar.length - bar.meter) < 1e-6 for bar in sung)
        if is_exact and any(note.pitches for bar in sung for note in bar.notes) and longest > sung[0].length + 1e-3:
            remarks.append(f"bar {sung[0].marks.number} is overlong in another part, and keeps the voice's length")
            return sung[0].length
        return longest

    @staticmethod
    def _directions(played: list[_Played], parts: list[list[Bar]]) -> Iterator[Direction]:
        for bar in played[:-1]:
            for part in (part for part in parts if bar.bar < len(part)):
                yield from (
                    replace(d, quarter=bar.start + d.quarter) for d in filter(bar.has, part[bar.bar].directions)
                )

    def _time(
        self, directions: list[Direction], end: float, remarks: list[str]
    ) -> tuple[TempoMap, list[tuple[float, str]]]:
        """The tempo map, and the quarter and name of each change of pace."""
        tempos, vague = tempo_changes(directions)
        if vague:
            remarks.append(f'"{vague[0].text}" has no metronome mark, so the tempo stays as it was')
        strict = TempoMap(tempos, self.source)
        if self.options.plain:
            return strict, []
        paces = changes_of_pace(directions, end)
        stretches = fermatas(directions, strict) + [step for _, steps in paces for step in steps]
        if stretches and self.options.in_strict_time:
            remarks.append("fermatas and gradual changes of tempo are left out, to stay in time with the backing")
            return strict, []
        return TempoMap(tempos, self.source, stretches), [(steps[0].start, name) for name, steps in paces]

    def _sung(
        self, played: list[_Played], line: Line, shared: list[Direction]
    ) -> Iterator[tuple[Written, str, float, float]]:
        """Each note with its verse's name, and its first and last quarter."""
        here = [_verse_names(line, index) for index in range(len(line.notes))]
        verses = _sorted_verses(set().union(*here))
        place = self._placer(shared)
        for bar in (bar for bar in played[:-1] if bar.bar < len(line.notes)):
            verse = _verse_of(line, here, bar, verses)
            for note in filter(bar.has, notes_of_verse(line, bar.bar, verse)):
                yield note, verse, *place(bar, note)

    def _placer(self, shared: list[Direction]) -> Callable[[_Played, Written], tuple[float, float]]:
        """A function that gives a note's first and last quarter in the piece, with swing."""
        words_first = sorted(shared, key=lambda d: (d.quarter, d.kind == "swing"))  # so that a stated ratio holds
        swings = {0.0: (0.5, 1.0)} | {d.quarter: swing for d in words_first if (swing := swing_of(d))}
        swing_starts = list(swings)

        def place(bar: _Played, note: Written) -> tuple[float, float]:
            written = self.columns[bar.bar][0]
            pickup = max(written.meter - written.length, 0) if bar.bar == 0 else 0.0
            swing = swings[swing_starts[bisect.bisect_right(swing_starts, bar.start + note.quarter + 1e-6) - 1]]
            edges = [note.quarter, note.end]
            if swing[0] != 0.5:
                edges = [max(swung(pickup + edge, *swing) - pickup, 0) for edge in edges]
            return bar.start + edges[0], bar.start + edges[1]

        return place

    def _with_graces(self, note: Note, written: Written, verse: str) -> list[Note]:
        """The first grace note takes the syllable of its note."""
        texts = [self._text(each, verse) for each in (*written.graces, written)]
        graces = [] if self.options.plain else written.graces
        if not graces:
            joined = "".join(text[:-1] if text.endswith("-") else f"{text} " for text in texts[:-1] if text) + texts[-1]
            return [with_lyric(note, joined if texts[-1] else next(filter(None, reversed(texts)), ""))]
        if not any(texts[:-1]):
            texts = [texts[-1], *texts[:-1]]
        return list(map(with_lyric, with_opening_graces(note, graces), texts))

    def _text(self, note: Written, verse: str) -> str:
        """It ends in a hyphen if its word goes on. A typed hyphen says so too, in a file that marks no syllables."""
        text, word_continues = note.lyrics.get(verse, ("", False))
        if word_continues:
            return f"{text}-"
        return text.rstrip("-") or text if self.joins_words else text


def _shared_marks(column: list[Bar]) -> BarMarks:
    marks = [bar.marks for bar in column]
    return BarMarks(
        marks[0].number,
        any(mark.starts_repeat for mark in marks),
        any(mark.ends_repeat for mark in marks),
        next((mark.times for mark in marks if mark.times), None),
        any(mark.after_jump for mark in marks),
        next((mark.endings for mark in marks if mark.endings), frozenset()),
        {jump: label for mark in marks for jump, label in mark.jumps.items()},
        {jump for mark in marks for jump in mark.printed},
    )


def _verse_names(line: Line, bar: int) -> set[str]:
    notes = line.notes[bar] + line.guests[bar] if bar < len(line.notes) else []
    return {name for note in notes for each in (note, *note.graces) for name in each.lyrics}


def _sorted_verses(names: set[str]) -> list[str]:
    """A chorus is sung in every verse, and is none itself."""
    return sorted((name for name in names if not re.search("(?i)chorus|refrain", name)), key=lambda n: (len(n), n))


def _verse_of(line: Line, here: list[set[str]], bar: _Played, verses: list[str]) -> str:
    """The wanted verse, or the last one before it that has words here: a chorus is written once for all verses."""
    index = bar.bar
    is_held_over = sum(bool(note.lyrics) for note in line.notes[index]) == 1 and 0 < index < len(here) - 1
    # One verse may hold a syllable through a bar where another starts a word.
    if is_held_over and bar.verse < len(verses) and verses[bar.verse] in here[index - 1] & here[index + 1]:
        return verses[bar.verse]
    preferred = [*reversed(verses[: bar.verse + 1]), *verses[bar.verse + 1 :], *sorted(here[index])]
    return next((name for name in preferred if name in here[index]), "")


def _goes_on(first: Note, second: Note) -> bool:
    return abs(first.end_sec - second.onset_sec) < 1e-3 and (first.pitch_midi, first.detune) == (
        second.pitch_midi,
        second.detune,
    )


def _tied(first: Note, second: Note) -> Note:
    lead = second.onset_sec - first.onset_sec
    gain_db = first.gain_db + tuple((lead + time, level) for time, level in second.gain_db)
    marks = tuple(dict.fromkeys(first.marks + second.marks))
    return replace(first, duration_sec=lead + second.duration_sec, marks=marks, gain_db=gain_db)
