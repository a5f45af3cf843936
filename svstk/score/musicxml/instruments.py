"""What a part's instrument is, and the tones that its written notes and chord symbols are played as."""

import bisect
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple
from xml.etree.ElementTree import Element

import mido

from svstk.score.band import PIANO, SUSTAIN, USUAL_VELOCITY, Instrument, Tone
from svstk.score.musicxml.bars import Direction, Written
from svstk.score.musicxml.marks import Dynamics
from svstk.score.tempo import Clock

# General MIDI's programs, for a part that names none. The first pattern that fits counts.
_PROGRAMS = {
    "org[aeu]": 19, "harpsi|cembal": 6, "harp|harfe|arpa": 46, "guit|gitarre|lute\\b(?<!flute)": 24, "cello": 42,
    "viola|bratsche": 41, "viol|geige": 40, "contrab|double bass": 43, "string": 48, "flute|flauto|flöte": 73,
    "oboe": 68, "bassoon|fagott": 70, "[ck]larin": 71, "sax": 65, "trump|tromba": 56, "trombone": 57,
    "horn": 60, "bass": 32,
}  # fmt: skip
_PLAYED_SHARES = {"staccato": 0.5, "staccatissimo": 0.3}
_ACCENT_DB = 3.0
_GRACE_SEC = 0.06
_PEDAL_LAG_SEC = 0.04  # it goes down after the notes before have let go
_MOST_STROKES = 256  # of a tremolo
_CHORD_ROOTS = 48  # the octave from here; the bass is in the one below
_CHORD_VELOCITY = 64


class Placed(NamedTuple):
    written: Written
    start: float  # quarters from the start of the piece
    end: float


def instrument_of(
    entry: Element | None,
    name: str,
    notes: Sequence[Placed],
    directions: Sequence[Direction],
    clock: Clock,
    plain: bool,
) -> list[Instrument]:
    """A part as its pitched instrument and its drums. `entry` is its <score-part>."""
    sounds = [] if entry is None else entry.findall("midi-instrument")
    given = [number for sound in sounds if (number := _midi_number(sound, "midi-program")) is not None]
    named = (program for pattern, program in _PROGRAMS.items() if re.search(pattern, name, re.IGNORECASE))
    drums = {sound.get("id", ""): key for sound in sounds if (key := _midi_number(sound, "midi-unpitched")) is not None}
    drums[""] = next(iter(drums.values()), 38)  # a snare, for notes that name no instrument
    dynamics = Dynamics.of([] if plain else directions)
    struck = (
        Placed(replace(note, pitches=[(drums.get(drum, drums[""]), False) for drum in note.drums]), start, end)
        for note, start, end in notes
        if note.drums
    )
    pedals = tuple(_pedal(directions, clock))
    return [
        Instrument(name, _tones(notes, dynamics, clock), next(iter(given), next(named, PIANO)), controls=pedals),
        Instrument(name, _tones(list(struck), dynamics, clock), is_drums=True),
    ]


def _midi_number(sound: Element, tag: str) -> int | None:
    """MusicXML counts from 1."""
    text = sound.findtext(tag, "").strip()
    return int(text) - 1 if re.fullmatch("[0-9]{1,3}", text) and 1 <= int(text) <= 128 else None


def _tones(notes: Sequence[Placed], dynamics: Dynamics, clock: Clock) -> tuple[Tone, ...]:
    tones: list[Tone] = []
    tied: dict[int, int] = {}  # by pitch: the place of the tone that goes on
    for note, start, end in sorted(_with_tremolos(notes), key=lambda placed: placed.start):
        level_db = dynamics.during(start, end)[0][1] + _ACCENT_DB * ("accent" in note.marks)
        velocity = min(round(USUAL_VELOCITY * 10 ** (level_db / 40)), 127)
        onset_sec, duration_sec = clock.span(start, end - start)
        share = min(_PLAYED_SHARES.get(mark, 1.0) for mark in (*note.marks, ""))
        for number, grace in enumerate(reversed(note.graces), 1):
            if (time := onset_sec - number * _GRACE_SEC) >= 0:
                tones.append(Tone(time, time + _GRACE_SEC, round(grace.pitches[0][0]), velocity))
        for height, is_tied_on in note.pitches:
            pitch = round(height)
            place = tied.pop(pitch, None)
            if place is None or tones[place].end_sec < onset_sec - 1e-3:
                place = len(tones)
                tones.append(Tone(onset_sec, onset_sec, pitch, velocity))
            tones[place] = tones[place]._replace(end_sec=onset_sec + duration_sec * (1.0 if is_tied_on else share))
            if is_tied_on:
                tied[pitch] = place
    return tuple(tone for tone in tones if 0 <= tone.pitch_midi < 128)


def _with_tremolos(notes: Sequence[Placed]) -> Iterator[Placed]:
    """A tremolo repeats one note, or alternates between two for the time of both."""
    begun: dict[str, Placed] = {}  # by voice
    for placed in notes:
        kind, strokes = placed.written.tremolo
        if kind == "start":
            begun[placed.written.voice] = placed
        elif not strokes:
            yield placed
        else:
            first = begun.pop(placed.written.voice, placed) if kind == "stop" else placed
            step = (1.0 if placed.written.length > 0.9 or kind == "stop" else placed.written.length) / 2**strokes
            count = min(max(round((placed.end - first.start) / max(step, 1e-3)), 1), _MOST_STROKES)
            step = (placed.end - first.start) / count
            for n in range(count):
                yield Placed((first, placed)[n % 2].written, first.start + n * step, first.start + (n + 1) * step)


def _pedal(directions: Sequence[Direction], clock: Clock) -> Iterator[tuple[float, mido.Message]]:
    for direction in (direction for direction in directions if direction.kind == "pedal"):
        time = clock.seconds(direction.quarter)
        if direction.text in ("start", "change", "stop"):
            yield time, mido.Message("control_change", control=SUSTAIN, value=0)
        if direction.text in ("start", "change"):
            yield time + _PEDAL_LAG_SEC, mido.Message("control_change", control=SUSTAIN, value=127)


def chords_of(directions: Sequence[Direction], bar_lines: Sequence[float], clock: Clock) -> Instrument:
    """Chord symbols on a piano. Each is struck again at every bar line, until the next or the end."""
    chords = {direction.quarter: direction.values for direction in directions if direction.kind == "chord"}
    starts = sorted(chords)
    strokes = sorted({*starts, *(line for line in bar_lines if starts and line > starts[0])})
    tones = []
    for start, end in zip(strokes, strokes[1:], strict=False):
        classes = [round(value) % 12 for value in chords[starts[bisect.bisect_right(starts, start) - 1]]]
        pitches = [_CHORD_ROOTS - 12 + bass for bass in classes[:1]] + [
            _CHORD_ROOTS + 5 + (c - 5) % 12 for c in classes[1:]
        ]
        tones += [Tone(clock.seconds(start), clock.seconds(end), pitch, _CHORD_VELOCITY) for pitch in pitches]
    return Instrument("Chords", tuple(tones))
