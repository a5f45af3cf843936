"""Voices and a backing to one file that does not clip."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from svstk.audio.bandwidth import HIGHEST_RATE, LOWEST_RATE
from svstk.audio.io import read_channels, resample
from svstk.errors import SvstkError

VOICE_LEVEL = 0.1  # -20 dBFS while singing
_PEAK = 0.97
_BEHIND_DB = -14.0  # the other voices of a rehearsal mix
_MOST_RAISED = 2.5  # the voices, to meet a loud backing
_GAIN_LIMITS_DB = (-60, 24)
_MOST_OFFSET_SEC = 7200


@dataclass(frozen=True)
class Backing:
    source: str
    channels: np.ndarray  # [S, channels]
    rate: int
    gain_db: float
    offset_sec: float  # where in it the score's time zero lies

    @staticmethod
    def read(path: Path, gain_db: float, offset_sec: float, rate: int | None) -> "Backing":
        if not _GAIN_LIMITS_DB[0] <= gain_db <= _GAIN_LIMITS_DB[1]:
            raise SvstkError(f"--backing-gain {gain_db:g}: expected {_GAIN_LIMITS_DB[0]} to {_GAIN_LIMITS_DB[1]} dB.")
        if not abs(offset_sec) <= _MOST_OFFSET_SEC:
            raise SvstkError(f"--backing-offset {offset_sec:g}: expected seconds, {_MOST_OFFSET_SEC} at most.")
        channels, own_rate = read_channels(path)
        if rate is None and not LOWEST_RATE <= own_rate <= HIGHEST_RATE:
            raise SvstkError(f"{path}: its rate of {own_rate} Hz cannot be sung at. Give --rate 48000.")
        return Backing(str(path), resample(channels, own_rate, rate or own_rate), rate or own_rate, gain_db, offset_sec)

    def between(self, start_sec: float, end_sec: float) -> "Backing":
        """What it plays between these seconds of the score."""
        first, last = (round((time + self.offset_sec) * self.rate) for time in (start_sec, end_sec))
        return Backing(self.source, shifted(self.channels, -first, last - first), self.rate, self.gain_db, 0.0)


@dataclass(frozen=True)
class Mix:
    samples: np.ndarray  # [S], or [S, channels]
    stems: dict[str, np.ndarray]  # [S]
    remarks: list[str]


def mix(voices: Mapping[str, np.ndarray], forward: str | None = None, backing: Backing | None = None) -> Mix:
    """Of [S] voices at VOICE_LEVEL, and at the backing's rate. Without `forward`, the stems add up to the singing."""
    remarks = []
    gain = 1 / math.sqrt(len(voices))
    length = max(map(len, voices.values()))
    start = 0
    if backing is not None:
        length = len(backing.channels)
        start = round(backing.offset_sec * backing.rate)
        gain *= min(max(sounding_level(backing.channels.ravel()) / VOICE_LEVEL, 1), _MOST_RAISED)
        remarks += _cut_off(voices, start, backing)
    stems = {name: shifted(samples, start, length) for name, samples in voices.items()}
    total = np.zeros(length, dtype=np.float32)
    for name, stem in stems.items():
        stem *= gain
        weight = 1.0 if forward is None else math.sqrt(len(voices)) * 10 ** (_BEHIND_DB * (name != forward) / 20)
        total += weight * stem
    if backing is not None:
        total = total[:, None] + backing.channels * 10 ** (backing.gain_db / 20)
        total = total[:, 0] if total.shape[1] == 1 else total
    room = _PEAK / max(_PEAK, *(float(max(samples.max(), -samples.min())) for samples in (total, *stems.values())))
    for samples in (total, *stems.values()):
        samples *= room
    if backing is not None and room < 0.99:
        remarks.append(f"the mix is lowered by {-20 * math.log10(room):.1f} dB, so that it does not clip")
    return Mix(total, stems, remarks)


def sounding_level(samples: np.ndarray) -> float:
    """The RMS of [S] samples, without their digital silence."""
    return math.sqrt(float(np.dot(samples, samples)) / max(int(np.count_nonzero(samples)), 1))


def shifted(samples: np.ndarray, start: int, length: int) -> np.ndarray:
    """[length, ...] with [S, ...] samples placed at `start`, which may lie outside."""
    placed = np.zeros((length, *samples.shape[1:]), dtype=np.float32)
    kept = samples[max(-start, 0) : max(length - start, 0)]
    placed[max(start, 0) : max(start, 0) + len(kept)] = kept
    return placed


def _cut_off(voices: Mapping[str, np.ndarray], start: int, backing: Backing) -> list[str]:
    heard = [np.flatnonzero(np.abs(samples) > 0.3 * VOICE_LEVEL) for samples in voices.values()]
    first = min((int(places[0]) for places in heard if len(places)), default=0) + start
    last = max((int(places[-1]) for places in heard if len(places)), default=0) + start
    if last < 0 or first >= len(backing.channels):
        raise SvstkError(
            f"{backing.source}: all the singing lies outside this backing. Check it, and --backing-offset."
        )
    lost_sec = {"first": -first / backing.rate, "last": (last - len(backing.channels)) / backing.rate}
    return [
        f"the {end} {seconds:.1f} s of the singing lie outside {backing.source}, and are cut off"
        for end, seconds in lost_sec.items()
        if seconds >= 0.1
    ]
