"""What a score has besides its voices: instruments, and recordings that a project names."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import mido

PIANO = 0
USUAL_VELOCITY = 80
SUSTAIN = 64  # the controller


class Tone(NamedTuple):
    onset_sec: float
    end_sec: float
    pitch_midi: int
    velocity: int = USUAL_VELOCITY


@dataclass(frozen=True)
class Instrument:
    name: str
    tones: tuple[Tone, ...]
    program: int = PIANO  # of General MIDI, from 0
    is_drums: bool = False
    controls: tuple[tuple[float, mido.Message], ...] = ()  # seconds, each with a pedal, a bend or the like

    def transposed(self, semitones: int) -> "Instrument":
        moved = (tone._replace(pitch_midi=tone.pitch_midi + semitones) for tone in self.tones)
        return (
            self if self.is_drums else replace(self, tones=tuple(tone for tone in moved if 0 <= tone.pitch_midi < 128))
        )

    def at_speed(self, speed: float) -> "Instrument":
        tones = (tone._replace(onset_sec=tone.onset_sec / speed, end_sec=tone.end_sec / speed) for tone in self.tones)
        return replace(self, tones=tuple(tones), controls=tuple((time / speed, sign) for time, sign in self.controls))

    def between(self, start_sec: float, end_sec: float) -> "Instrument":
        """Counted from the first time. What is held then is struck again, and the controls are as they stood."""
        tones = (
            Tone(max(onset - start_sec, 0.0), min(end, end_sec) - start_sec, pitch, velocity)
            for onset, end, pitch, velocity in self.tones
            if onset < end_sec - 1e-3 and end > start_sec + 1e-3
        )
        controls = ((max(time - start_sec, 0.0), sign) for time, sign in self.controls if time < end_sec)
        return replace(self, tones=tuple(tones), controls=tuple(controls))


@dataclass(frozen=True)
class Recording:
    path: Path
    onset_sec: float = 0.0  # in the score
    skip_sec: float = 0.0  # of its start
    trim_sec: float = 0.0  # of its end
    level_db: float = 0.0


@dataclass(frozen=True)
class Band:
    instruments: tuple[Instrument, ...] = ()
    remarks: tuple[str, ...] = ()
