"""The events of a standard MIDI file that svstk has a use for. Times count quarter notes."""

import io
import re
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import mido

from svstk.common.files import read_bytes
from svstk.errors import SvstkError
from svstk.score.notes import MAX_SCORE_MB
from svstk.score.timeline import Meter

DRUM_CHANNEL = 9
_VOLUME = 7
_EXPRESSION = 11
_DATA_ENTRY = 6
_FINE_DATA_ENTRY = 38
_PARAMETER = (101, 100)  # with both at 0, data entry sets the range of a bend
_MAKERS_PARAMETER = (99, 98)  # either deselects that
# SMPTE offsets, which we do not use, and impossible keys: mido refuses both when a program wrote them wrongly.
_UNUSED_EVENTS = re.compile(rb"\xff(?:\x54(?=\x05)|\x59(?=\x02(?![\x00-\x07\xf9-\xff][\x00\x01])))")
Text = tuple[float, bytes]
Changes = list[tuple[float, float]]


class Span(NamedTuple):
    start: float
    end: float
    pitch: int
    velocity: int


@dataclass
class Channel:
    notes: list[Span] = field(default_factory=list)
    bends: Changes = field(default_factory=list)  # in semitones
    expression: Changes = field(default_factory=list)  # from 0 to 127
    volume: Changes = field(default_factory=list)  # likewise
    program: int = 0
    bend_range: float = 2.0
    controls: dict[int, int] = field(default_factory=dict)
    messages: list[tuple[float, mido.Message]] = field(default_factory=list)  # all that change its sound


@dataclass
class Track:
    name: bytes = b""
    channels: dict[int, Channel] = field(default_factory=lambda: defaultdict(Channel))
    lyrics: list[Text] = field(default_factory=list)
    texts: list[Text] = field(default_factory=list)
    tempos: Changes = field(default_factory=list)
    meters: list[tuple[float, Meter]] = field(default_factory=list)
    keys: list[tuple[float, int]] = field(default_factory=list)  # in fifths


def read_tracks(path: Path) -> list[Track]:
    data = _plain_chunks(read_bytes(path, limit_mb=MAX_SCORE_MB))
    try:
        file = mido.MidiFile(file=io.BytesIO(data), clip=True)  # its Latin-1 keeps the text's bytes
    except (OSError, EOFError, ValueError, LookupError, mido.KeySignatureError) as error:
        raise SvstkError(f"{path}: not a whole MIDI file ({error or 'it ends early'}). Export it again.") from None
    if file.ticks_per_beat <= 0:
        raise SvstkError(f"{path}: timed in SMPTE frames, not in beats. Export it with ticks per quarter note.")
    return [_read_track(messages, file.ticks_per_beat) for messages in file.tracks]


def _plain_chunks(data: bytes) -> bytes:
    """Without a RIFF wrapper, and without the chunks of a maker's own, which the standard says to pass over."""
    position = max(data.find(b"MThd", 0, 64), 0) if data.startswith(b"RIFF") else 0
    if not data.startswith(b"MThd", position):
        return data
    kept = []
    while position < len(data):
        end = position + 8 + int.from_bytes(data[position + 4 : position + 8], "big")
        head = data[position : position + 8]
        body = data[position + 8 : end]
        if head.startswith(b"MTrk"):
            body = _UNUSED_EVENTS.sub(b"\xff\x7f", body)
        kept += [head, body] if head.startswith((b"MThd", b"MTrk")) else []
        position = end
    return b"".join(kept)


def _read_track(messages: mido.MidiTrack, ticks_per_quarter: int) -> Track:
    track = Track()
    tick = 0
    now = 0.0
    sounding: dict[tuple[int, int], list[tuple[float, int]]] = defaultdict(list)
    stray_offs: dict[tuple[int, int], float] = {}  # a note of no length may be written as its end and then its start
    for message in messages:
        tick += message.time
        now = tick / ticks_per_quarter
        if message.type in ("program_change", "pitchwheel", "control_change"):
            track.channels[message.channel].messages.append((now, message))
        if message.type == "note_on" and message.velocity:
            key = message.channel, message.note
            sounding[key][:1] = [first for first in sounding[key][:1] if first[0] != stray_offs.get(key)]
            sounding[key].append((now, message.velocity))
        elif message.type in ("note_on", "note_off") and sounding[message.channel, message.note]:
            start, velocity = sounding[message.channel, message.note].pop(0)
            track.channels[message.channel].notes.append(Span(start, now, message.note, velocity))
        elif message.type in ("note_on", "note_off"):
            stray_offs[message.channel, message.note] = now
        elif message.type == "program_change":
            track.channels[message.channel].program = message.program
        elif message.type in ("pitchwheel", "control_change"):
            _control(track.channels[message.channel], message, now)
        elif message.type in ("lyrics", "text"):
            (track.lyrics if message.type == "lyrics" else track.texts).append((now, message.text.encode("latin-1")))
        elif message.type == "track_name":
            track.name = message.name.encode("latin-1")
        elif message.type == "set_tempo":
            track.tempos.append((now, 6e7 / max(message.tempo, 1)))
        elif message.type == "time_signature" and message.numerator and message.denominator <= 64:
            track.meters.append((now, (message.numerator, message.denominator)))
        elif message.type == "key_signature":
            track.keys.append((now, int.from_bytes(message.bytes()[3:4], signed=True)))
    for (channel, pitch), starts in sounding.items():
        for start, velocity in starts:  # never released
            if start != stray_offs.get((channel, pitch)):
                track.channels[channel].notes.append(Span(start, max(now, start + 1), pitch, velocity))
    return track


def _control(channel: Channel, message: mido.Message, now: float) -> None:
    sets_range = [channel.controls.get(number) for number in _PARAMETER] == [0, 0]
    if message.type == "pitchwheel":
        channel.bends.append((now, channel.bend_range * message.pitch / 8192))
    elif message.control == _EXPRESSION:
        channel.expression.append((now, message.value))
    elif message.control == _VOLUME:
        channel.volume.append((now, message.value))
    elif message.control in _MAKERS_PARAMETER:
        channel.controls.clear()
    elif message.control == _DATA_ENTRY and sets_range:
        channel.bend_range = message.value
    elif message.control == _FINE_DATA_ENTRY and sets_range:
        channel.bend_range = int(channel.bend_range) + message.value / 100
    else:
        channel.controls[message.control] = message.value
