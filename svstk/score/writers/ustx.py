"""An OpenUtau project with a track for each voice. Nothing is quantised."""

from collections.abc import Sequence
from typing import Any

import yaml

from svstk.score.articulation import as_sung
from svstk.score.notes import HOLD, Note, Score, written_lyric
from svstk.score.tempo import Clock
from svstk.score.timeline import Timeline
from svstk.score.ustx import CURVES
from svstk.score.utau import TICKS_PER_QUARTER

_GLIDE_MS = 40
_LIMITS = {"pitd": (-1200, 1200), "dyn": (-240, 120), "brec": (-100, 100)}
_NO_VIBRATO = {"length": 0, "period": 175, "depth": 25, "in": 10, "out": 10, "shift": 0, "drift": 0}


def as_ustx(voices: Sequence[Score], timeline: Timeline) -> bytes:
    clock = timeline.clock
    meters = [meter for _, meter in timeline.sounding_meters()]
    project = {
        "name": "svstk",
        "ustx_version": "0.6",
        "resolution": TICKS_PER_QUARTER,
        "tempos": [
            {"position": round(quarter * TICKS_PER_QUARTER), "bpm": round(bpm, 6)} for quarter, bpm in clock.changes
        ],
        "time_signatures": [
            {"bar_position": bar, "beat_per_bar": meter[0], "beat_unit": meter[1]}
            for bar, meter in enumerate(meters)
            if not bar or meter != meters[bar - 1]
        ],
        "tracks": [{"track_name": voice.name or "Voice", "volume": float(voice.level_db)} for voice in voices],
        "voice_parts": [_part(voice, number, clock) for number, voice in enumerate(voices)],
        "wave_parts": [],
    }
    return yaml.safe_dump(project, encoding="utf-8", allow_unicode=True, sort_keys=False)


def _tick(seconds: float, clock: Clock) -> int:
    return round(clock.quarter(seconds) * TICKS_PER_QUARTER)


def _part(voice: Score, number: int, clock: Clock) -> dict[str, Any]:
    notes = [as_sung(note) for note in voice.notes]
    curves = [curve for name in CURVES if any((curve := _curve(notes, name, clock))["ys"])]
    return {
        "name": voice.name or "Voice",
        "track_no": number,
        "position": 0,
        "notes": [_note(note, clock) for note in notes],
        "curves": curves,
    }


def _note(note: Note, clock: Clock) -> dict[str, Any]:
    position = _tick(note.onset_sec, clock)
    glide_ms = 1 if note.bend else _GLIDE_MS  # a drawn pitch has its own
    return {
        "position": position,
        "duration": max(_tick(note.end_sec, clock) - position, 1),
        "tone": note.pitch_midi,
        "lyric": "+~" if note.lyric == HOLD and not note.takes_syllable else written_lyric(note) or "a",
        "pitch": {
            "data": [{"x": x, "y": 0, "shape": "io"} for x in (-glide_ms, glide_ms)],
            "snap_first": not note.bend,
        },
        "vibrato": dict(_NO_VIBRATO),
    }


def _curve(notes: Sequence[Note], name: str, clock: Clock) -> dict[str, Any]:
    kind, unit = CURVES[name]
    lowest, highest = _LIMITS[name]
    points = {}
    for note in notes:
        drawn = {"pitch": note.bend, "gain": note.gain_db, "breath": note.breath}[kind] or ((0.0, 0.0),)
        first, last = _tick(note.onset_sec, clock), _tick(note.end_sec, clock) - 1
        for time, value in ((0.0, drawn[0][1]), *drawn, (note.duration_sec, drawn[-1][1])):
            tick = min(max(_tick(note.onset_sec + time, clock), first), last)
            points[tick] = min(max(round(unit * (value + note.detune * (kind == "pitch"))), lowest), highest)
    return {"xs": sorted(points), "ys": [points[tick] for tick in sorted(points)], "abbr": name}
