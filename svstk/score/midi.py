"""Standard MIDI files, with lyric events or karaoke text."""

import bisect
import math
import re
import statistics
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import groupby
from pathlib import Path

from svstk.common.files import decode, detect_encoding
from svstk.errors import SvstkError
from svstk.score.bars import BarCounter
from svstk.score.midi_file import Changes, Channel, Span, Text, Track, read_tracks
from svstk.score.notes import Note, Points, ReadOptions, Score, make_score, with_lyric
from svstk.score.parts import Part, sounds_sung, sounds_vocal
from svstk.score.tempo import TempoMap

_DRUM_CHANNEL = 9
_NEAR_QUARTERS = 0.25  # how far a lyric may lie from its note
_LOWEST_TUNE_MIDI = 46  # a line that lies lower on average is a bass
_BASS_HANDICAP = 0.6  # a bass that walks in quarters meets every syllable too
_LEAST_BEND_SEMITONES = 0.05
_LEAST_GAIN_DB = -30.0
_STEP_SEC = 0.005
_LABEL = re.compile(r"[A-Z][0-9']?|(?i:intro|verse|chorus|bridge|refrain|coda|outro) ?[0-9]*:?|[<(].*[>)]")


def read_midi(path: Path, options: ReadOptions) -> list[Part]:
    source = str(path)
    tracks = read_tracks(path)
    if any(text.startswith(b"DM:") for track in tracks for _, text in track.texts[:1]):
        raise SvstkError(
            f"{source}: a VOCALOID sequence, which keeps its notes and lyrics in text events that svstk cannot read. "
            "Convert it to USTX or to plain MIDI, as with UtaFormatix."
        )
    if not any(track.lyrics for track in tracks):
        for track in tracks:  # karaoke files sing from text events; a few of those are only comments
            sung = [(quarter, text) for quarter, text in track.texts if not text.startswith(b"@")]
            track.lyrics = sung if len({quarter for quarter, _ in sung}) > 3 else []
    loose = sorted((text for track in tracks if not track.has_notes for text in track.lyrics), key=lambda text: text[0])
    sample = b" ".join(text for track in tracks for _, text in track.lyrics)
    encoding = options.encoding or detect_encoding(sample, source)
    decode(sample, encoding, source)
    lines = [
        (track, channel)
        for track in tracks
        for number, channel in track.channels.items()
        if channel.notes and number != _DRUM_CHANNEL
    ]
    names = [track.name.decode(encoding, "replace").strip("\0 ") for track, _ in lines]
    merits = [
        _merit(sorted(c.notes), track.lyrics or loose, name) for (track, c), name in zip(lines, names, strict=True)
    ]
    best = max(merits, default=())
    parts = []
    for (track, channel), name, merit in zip(lines, names, merits, strict=True):
        has_own_words = bool(track.lyrics) and len(track.channels) == 1
        read = partial(_score, source, tracks, channel, track.lyrics or loose, encoding, options.plain)
        parts.append(Part(name, merit, merit == best or has_own_words or sounds_sung(name, names), read))
    return parts


def _score(source: str, tracks: list[Track], channel: Channel, lyrics: list[Text], encoding: str, plain: bool) -> Score:
    tempo_map = TempoMap([tempo for track in tracks for tempo in track.tempos], source)
    bars = BarCounter([meter for track in tracks for meter in track.meters])
    spans = sorted(channel.notes)
    words = _attach(_sung_texts([(q, decode(text, encoding, source)) for q, text in lyrics]), [s.start for s in spans])
    # Karaoke files mark the ends of words with spaces, where others mark their middles with hyphens.
    is_spaced = sum(text != text.strip() for text in words.values()) > len(words) / 4
    ordered = sorted(words)
    joined = {
        a
        for a, b in zip(ordered, ordered[1:], strict=False)
        if is_spaced and re.search(r"[\w'’]\0\w", f"{words[a]}\0{words[b]}")
    }
    notes = []
    for index, span in enumerate(spans):
        note = Note(*tempo_map.span(span.start, span.end - span.start), span.pitch, place=bars.place(span.start))
        note = with_lyric(note, words.get(index, ""))
        notes.append(replace(note, word_continues=True) if index in joined else note)
    if not plain:
        notes = _with_expression(notes, spans, channel, tempo_map)
    return make_score(notes, source, tempo_map.remarks, bars.starts(tempo_map, max(span.end for span in spans)))


def _with_expression(notes: list[Note], spans: list[Span], channel: Channel, tempo_map: TempoMap) -> list[Note]:
    """Velocity and expression count against the track's usual ones, by General MIDI's curve."""

    def level_db(value: float, usual: float) -> float:
        return max(40 * math.log10(max(value, 1) / max(usual, 1)), _LEAST_GAIN_DB)

    usual_velocity = statistics.median(span.velocity for span in spans)
    fullest = max((value for _, value in channel.expression), default=0)
    bends = [(tempo_map.seconds(quarter), value) for quarter, value in channel.bends]
    swells = [(tempo_map.seconds(quarter), level_db(value, fullest)) for quarter, value in channel.expression]
    shaped = []
    for note, span in zip(notes, spans, strict=True):
        bend = _held_during(bends, note)
        bend = bend if any(abs(value) > _LEAST_BEND_SEMITONES for _, value in bend) else ()
        struck_db = level_db(span.velocity, usual_velocity)
        swell = _held_during(swells, note)
        found = {"bend": bend, f"velocity {span.velocity}": struck_db, "expression": any(value for _, value in swell)}
        gain_db = tuple((time, struck_db + value) for time, value in swell if struck_db or found["expression"])
        shaped.append(replace(note, marks=tuple(name for name in found if found[name]), bend=bend, gain_db=gain_db))
    return shaped


def _held_during(changes: Changes, note: Note) -> Points:
    """A controller over the note: each value holds until the next."""
    first, last = (
        bisect.bisect_right(changes, (time, math.inf)) for time in (note.onset_sec + 1e-6, note.end_sec - 1e-6)
    )
    points = [(0.0, changes[first - 1][1] if first else 0.0)]
    for time, value in changes[first:last]:
        before = max(time - note.onset_sec - _STEP_SEC, points[-1][0])
        points += [(before, points[-1][1]), (time - note.onset_sec, value)]
    return (*points, (note.duration_sec, points[-1][1]))


def _nearest(onsets: Sequence[float], quarter: float) -> int:
    after = bisect.bisect_left(onsets, quarter)
    return min(
        (index for index in (after - 1, after) if 0 <= index < len(onsets)), key=lambda i: abs(onsets[i] - quarter)
    )


def _merit(spans: list[Span], lyrics: list[Text], name: str) -> tuple[float, ...]:
    """How likely a track is the melody: it has a note for each lyric, or else a vocal name or one high line."""
    onsets = sorted({span.start for span in spans})
    matched = sum(abs(onsets[_nearest(onsets, quarter)] - quarter) <= _NEAR_QUARTERS for quarter, _ in lyrics)
    is_one_line = len(onsets) > 0.9 * len(spans)
    height = statistics.mean(span.pitch for span in spans)
    is_bass = height < _LOWEST_TUNE_MIDI and not sounds_vocal(name)
    fit = round(matched / (len(lyrics) + len(onsets)) * (_BASS_HANDICAP if is_bass else 1), 1)
    return (fit, sounds_vocal(name), not is_bass, matched, is_one_line, height)


def _sung_texts(lyrics: list[tuple[float, str]]) -> list[tuple[float, str]]:
    """Without the tags in braces, and without an event that doubles or labels another on its tick."""
    sung = []
    untagged = ((quarter, re.sub(r"\{[@#][^}]*\}?", "", text)) for quarter, text in lyrics)
    for quarter, grouped in groupby(untagged, lambda lyric: lyric[0]):
        texts = list(dict.fromkeys(text for _, text in grouped))
        last = max((index for index, text in enumerate(texts) if re.search(r"\w", text)), default=0)
        sung += [(quarter, text) for index, text in enumerate(texts) if index >= last or not _LABEL.fullmatch(text)]
    return sung


def _attach(lyrics: list[tuple[float, str]], onsets: list[float]) -> dict[int, str]:
    """Each lyric goes to the nearest note; those that meet on one note are sung there together."""
    words: dict[int, str] = {}
    for quarter, written in lyrics:
        text = re.sub(r"[/\\\r\n\0]", " ", written)
        index = _nearest(onsets, quarter)
        if text.strip():
            words[index] = words.get(index, "") + text
        elif words and text:
            words[next(reversed(words))] += " "
    return words
