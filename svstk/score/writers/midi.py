"""A track for the tempos, and one for each voice and instrument. Nothing is quantised."""

import io
from collections.abc import Iterator, Sequence
from itertools import cycle, pairwise

import mido
import numpy as np

from svstk.score.articulation import as_sung
from svstk.score.band import Instrument
from svstk.score.midi_file import DRUM_CHANNEL
from svstk.score.notes import Note, Score, written_lyric
from svstk.score.tempo import Clock
from svstk.score.timeline import Timeline

MELODIC_CHANNELS = [channel for channel in range(16) if channel != DRUM_CHANNEL]
_TICKS = 960  # in a quarter note
_LONGEST_QUARTER_US = 2**24 - 1
_VELOCITY = 90
_USUAL_VOLUME = 100
_AAHS = 52  # General MIDI's choir
_BEND_RANGE = 12
_BEND_STEP_SEC = 0.01
_KEYS = ("Cb", "Gb", "Db", "Ab", "Eb", "Bb", "F", "C", "G", "D", "A", "E", "B", "F#", "C#")
Events = Iterator[tuple[float, mido.Message | mido.MetaMessage]]  # each with its seconds


def as_midi(voices: Sequence[Score], timeline: Timeline, instruments: Sequence[Instrument] = ()) -> bytes:
    channels = cycle(MELODIC_CHANNELS)
    tracks = [_heading(timeline), *(_voice(voice, next(channels)) for voice in voices)]
    tracks += [played(each, DRUM_CHANNEL if each.is_drums else next(channels)) for each in instruments]
    return midi_file(tracks, timeline.clock)


def midi_file(tracks: Sequence[Events], clock: Clock) -> bytes:
    file = mido.MidiFile(ticks_per_beat=_TICKS, charset="utf-8")
    for events in tracks:
        timed = [(round(clock.quarter(time) * _TICKS), message) for time, message in events]
        timed.sort(key=lambda event: event[0])
        track = file.add_track()
        for before, (tick, message) in zip([0, *(tick for tick, _ in timed)], timed, strict=False):
            track.append(message.copy(time=tick - before))
    data = io.BytesIO()
    file.save(file=data)
    return data.getvalue()


def played(instrument: Instrument, channel: int) -> Events:
    yield 0.0, mido.MetaMessage("track_name", name=instrument.name or "Piano")
    yield 0.0, mido.Message("program_change", channel=channel, program=instrument.program)
    yield from ((time, message.copy(channel=channel)) for time, message in instrument.controls)
    # Two hands or voices may share a key: it is let go before it is struck again.
    tones = sorted(instrument.tones, key=lambda tone: (tone.pitch_midi, tone.onset_sec, tone.end_sec))
    held_sec = 0.0
    for tone, following in zip(tones, [*tones[1:], None], strict=False):
        end_sec = held_sec = max(tone.end_sec, held_sec)
        if following is None or following.pitch_midi != tone.pitch_midi:
            held_sec = 0.0
        else:
            end_sec = min(end_sec, following.onset_sec)
        if end_sec > tone.onset_sec or instrument.is_drums:
            yield tone.onset_sec, mido.Message("note_on", channel=channel, note=tone.pitch_midi, velocity=tone.velocity)
            yield end_sec, mido.Message("note_off", channel=channel, note=tone.pitch_midi)


def _heading(timeline: Timeline) -> Events:
    clock = timeline.clock
    for quarter, bpm in clock.changes:
        yield clock.seconds(quarter), mido.MetaMessage("set_tempo", tempo=min(round(6e7 / bpm), _LONGEST_QUARTER_US))
    meter = fifths = None
    for measure, sounding in timeline.sounding_meters():
        time = clock.seconds(measure.start)
        if sounding != meter:
            meter = sounding
            yield time, mido.MetaMessage("time_signature", numerator=meter[0], denominator=meter[1])
        if measure.fifths not in (None, fifths):
            fifths = measure.fifths
            yield time, mido.MetaMessage("key_signature", key=_KEYS[7 + (fifths or 0)])


def _voice(voice: Score, channel: int) -> Events:
    def control(number: int, value: int) -> mido.Message:
        return mido.Message("control_change", channel=channel, control=number, value=value)

    yield 0.0, mido.MetaMessage("track_name", name=voice.name or "Voice")
    yield 0.0, mido.Message("program_change", channel=channel, program=_AAHS)
    if voice.level_db:
        yield 0.0, control(7, _by_level(_USUAL_VOLUME, voice.level_db))
    if any(note.bend or note.detune for note in voice.notes):
        yield from ((0.0, control(*setting)) for setting in ((101, 0), (100, 0), (6, _BEND_RANGE)))
    has_words = any(note.word_continues for note in voice.notes) or any(note.takes_syllable for note in voice.notes)
    for note in map(as_sung, voice.notes):
        if note.lyric:  # without a hyphen anywhere, only spaces show that these are whole words
            gap = " " * (note.lyric[-1].isascii() and note.lyric != "-" and not has_words)
            yield note.onset_sec, mido.MetaMessage("lyrics", text=written_lyric(note) + gap)
        level_db = float(np.mean([level for _, level in note.gain_db] or 0.0))
        yield (
            note.onset_sec,
            mido.Message("note_on", channel=channel, note=note.pitch_midi, velocity=_by_level(_VELOCITY, level_db)),
        )
        yield from _bends(note, channel)
        yield note.end_sec, mido.Message("note_off", channel=channel, note=note.pitch_midi)


def _by_level(usual: int, level_db: float) -> int:
    """By General MIDI's curve."""
    return min(max(round(usual * 10 ** (level_db / 40)), 1), 127)


def _bends(note: Note, channel: int) -> Events:
    if note.bend or note.detune:
        times = np.arange(0, note.duration_sec, _BEND_STEP_SEC)
        semitones = note.detune + np.interp(times, *np.array(note.bend or ((0.0, 0.0),)).T)
        values = np.clip(np.round(8192 * semitones / _BEND_RANGE), -8192, 8191).astype(int).tolist()
        for time, (before, value) in zip([*times, note.duration_sec], pairwise([0, *values, 0]), strict=True):
            if value != before:
                yield note.onset_sec + time, mido.Message("pitchwheel", channel=channel, pitch=value)
