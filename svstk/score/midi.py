"""Standard MIDI files, with lyric events or karaoke text."""

import bisect
import io
import re
from collections import defaultdict
from dataclasses import dataclass, field, replace
from pathlib import Path

import mido

from svstk.common.files import decode, detect_encoding, read_bytes
from svstk.errors import SvstkError
from svstk.score.bars import BarCounter
from svstk.score.notes import (
    MAX_SCORE_MB,
    Note,
    ReadOptions,
    Score,
    TempoMap,
    choose_part,
    make_score,
    sounds_vocal,
    with_lyric,
)

_DRUM_CHANNEL = 9
_NEAR_QUARTERS = 0.25  # how far a lyric may lie from its note
_Text = tuple[float, bytes]


@dataclass
class _Track:
    name: bytes = b""
    notes: dict[int, list[tuple[float, float, int]]] = field(default_factory=lambda: defaultdict(list))  # by channel
    lyrics: list[_Text] = field(default_factory=list)
    texts: list[_Text] = field(default_factory=list)
    tempos: list[tuple[float, float]] = field(default_factory=list)
    meters: list[tuple[float, float]] = field(default_factory=list)


def read_midi(path: Path, options: ReadOptions) -> Score:
    source = str(path)
    tracks = _read_tracks(path)
    if not any(track.lyrics for track in tracks):
        for track in tracks:  # karaoke files sing from text events; a few of those are only comments
            sung = [(quarter, text) for quarter, text in track.texts if not text.startswith(b"@")]
            track.lyrics = sung if len({quarter for quarter, _ in sung}) > 3 else []
    loose = sorted((text for track in tracks if not track.notes for text in track.lyrics), key=lambda text: text[0])
    parts = [
        (track, sorted(notes)) for track in tracks for channel, notes in track.notes.items() if channel != _DRUM_CHANNEL
    ]
    sample = b" ".join(text for track in tracks for _, text in track.lyrics)
    encoding = options.encoding or detect_encoding(sample, source)
    decode(sample, encoding, source)
    names = [track.name.decode(encoding, "replace").strip("\0 ") for track, _ in parts]
    merits = [_merit(notes, track.lyrics or loose, name) for (track, notes), name in zip(parts, names, strict=True)]
    chosen = choose_part(names, merits, options.part, source)
    track, spans = parts[chosen]

    tempo_map = TempoMap([tempo for track in tracks for tempo in track.tempos], source)
    bars = BarCounter([meter for track in tracks for meter in track.meters])
    words = _attach(
        [(q, decode(text, encoding, source)) for q, text in track.lyrics or loose], [span[0] for span in spans]
    )
    # Karaoke files mark the ends of words with spaces, where others mark their middles with hyphens.
    is_spaced = sum(text != text.strip() for text in words.values()) > len(words) / 4
    ordered = sorted(words)
    joined = {
        a
        for a, b in zip(ordered, ordered[1:], strict=False)
        if is_spaced and re.search(r"[\w'’]\0\w", f"{words[a]}\0{words[b]}")
    }
    notes = []
    for index, (start, end, pitch) in enumerate(spans):
        note = with_lyric(
            Note(*tempo_map.span(start, end - start), pitch, place=bars.place(start)), words.get(index, "")
        )
        notes.append(replace(note, word_continues=True) if index in joined else note)
    remarks = [f'singing part {chosen + 1}, "{names[chosen]}"; --part chooses another'] if len(parts) > 1 else []
    return make_score(notes, source, remarks + tempo_map.remarks)


def _read_tracks(path: Path) -> list[_Track]:
    data = read_bytes(path, limit_mb=MAX_SCORE_MB)
    try:
        file = mido.MidiFile(file=io.BytesIO(data), clip=True)  # its Latin-1 keeps the text's bytes
    except (OSError, EOFError, ValueError, LookupError, mido.KeySignatureError) as error:
        raise SvstkError(f"{path}: not a whole MIDI file ({error or 'it ends early'}). Export it again.") from None
    if file.ticks_per_beat <= 0:
        raise SvstkError(f"{path}: timed in SMPTE frames, not in beats. Export it with ticks per quarter note.")
    return [_read_track(messages, file.ticks_per_beat) for messages in file.tracks]


def _read_track(messages: mido.MidiTrack, ticks_per_quarter: int) -> _Track:
    track = _Track()
    tick = 0
    now = 0.0
    sounding: dict[tuple[int, int], list[float]] = defaultdict(list)
    for message in messages:
        tick += message.time
        now = tick / ticks_per_quarter
        if message.type == "note_on" and message.velocity:
            sounding[message.channel, message.note].append(now)
        elif message.type in ("note_on", "note_off") and sounding[message.channel, message.note]:
            track.notes[message.channel].append((sounding[message.channel, message.note].pop(0), now, message.note))
        elif message.type in ("lyrics", "text"):
            (track.lyrics if message.type == "lyrics" else track.texts).append((now, message.text.encode("latin-1")))
        elif message.type == "track_name":
            track.name = message.name.encode("latin-1")
        elif message.type == "set_tempo":
            track.tempos.append((now, 6e7 / max(message.tempo, 1)))
        elif message.type == "time_signature" and message.numerator and message.denominator <= 64:
            track.meters.append((now, 4 * message.numerator / message.denominator))
    for (channel, pitch), starts in sounding.items():
        for start in starts:  # never released
            track.notes[channel].append((start, max(now, start + 1), pitch))
    return track


def _nearest(onsets: list[float], quarter: float) -> int:
    after = bisect.bisect_left(onsets, quarter)
    return min(
        (index for index in (after - 1, after) if 0 <= index < len(onsets)), key=lambda i: abs(onsets[i] - quarter)
    )


def _merit(spans: list[tuple[float, float, int]], lyrics: list[_Text], name: str) -> tuple[float, ...]:
    """How likely a track is the melody: it has a note for each lyric, or else a vocal name or one high line."""
    onsets = [span[0] for span in spans]
    matched = sum(abs(onsets[_nearest(onsets, quarter)] - quarter) <= _NEAR_QUARTERS for quarter, _ in lyrics)
    is_one_line = len(set(onsets)) > 0.9 * len(onsets)
    height = sum(span[2] for span in spans) / len(spans)
    return (round(matched / (len(lyrics) + len(onsets)), 1), sounds_vocal(name), matched, is_one_line, height)


def _attach(lyrics: list[tuple[float, str]], onsets: list[float]) -> dict[int, str]:
    """Each lyric goes to the nearest note; those that meet on one note are sung there together."""
    words: dict[int, str] = {}
    for quarter, written in lyrics:
        text = re.sub(r"[/\\\r\n\0]", " ", written)
        index = _nearest(onsets, quarter)
        if text.strip():
            words[index] = words.get(index, "") + text
        elif words:
            words[next(reversed(words))] += " "
    return words
