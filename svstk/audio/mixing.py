"""Voices, an accompaniment, a count-in and a backing to one file that does not clip."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from svstk.audio.backing import Backing, shifted
from svstk.audio.io import SAMPLE_RATE
from svstk.audio.room import RING_SEC, placed, reverberation
from svstk.errors import SvstkError

VOICE_LEVEL = 0.1  # -20 dBFS while singing
ACCOMPANIMENT = "Accompaniment"
BEHIND = 10 ** (-14 / 20)  # the other voices of a rehearsal mix
_PEAK = 0.97
_NOTICED_SEC = 0.1  # less outside a backing is only the edge of a note
_MOST_RAISED = 2.5  # the voices, to meet a loud backing
_CLICK_SEC = 0.05
_CLICK_HZ = (1000, 1500)  # on any beat, and on a downbeat
_CLICK_LEVELS = (0.25, 0.4)


@dataclass(frozen=True)
class Desk:
    """How the voices and the accompaniment are mixed. Each goes by its name."""

    rate: int = SAMPLE_RATE
    gain_db: Mapping[str, float] = field(default_factory=dict)
    pan: Mapping[str, float] = field(default_factory=dict)  # with any, the mix is in stereo
    reverb: bool = False  # on the voices
    count_in_sec: float = 0.0
    clicks: Sequence[tuple[float, bool]] = ()  # seconds into the count-in, each with whether it is a downbeat


@dataclass(frozen=True, eq=False)
class Stems(Mapping[str, np.ndarray]):
    """Each track at the mix's length. One is made when it is asked for, as a long backing makes each very large."""

    tracks: Mapping[str, np.ndarray]  # [S], or [S, channels]
    gains: Mapping[str, float]
    start: int  # where the score's time zero lies
    length: int

    def __getitem__(self, name: str) -> np.ndarray:
        return shifted(self.gains[name] * self.tracks[name], self.start, self.length)

    def __iter__(self) -> Iterator[str]:
        return iter(self.tracks)

    def __len__(self) -> int:
        return len(self.tracks)


@dataclass(frozen=True)
class Mix:
    channels: np.ndarray  # [S, channels]
    stems: Stems
    desk: Desk
    weights: Mapping[str, float]  # of the stems in it
    has_backing: bool
    remarks: list[str]

    @property
    def samples(self) -> np.ndarray:
        """[S], or [S, channels] if there are several."""
        return self.channels[:, 0] if self.channels.shape[1] == 1 else self.channels

    def remixed(self, weights: Mapping[str, float]) -> np.ndarray:
        """The samples with other weights for some of the stems."""
        total = self.channels.copy()
        _add_stems(
            total, self.stems, self.desk, {name: weight - self.weights[name] for name, weight in weights.items()}
        )
        total *= _PEAK / max(_PEAK, _peak(total))
        return total.reshape(self.samples.shape)


def in_front(voices: Sequence[str], forward: Sequence[str]) -> dict[str, float]:
    """Weights for the stems that bring some voices to the level of a solo."""
    return {
        name: math.sqrt(len(voices)) * (1 / math.sqrt(len(forward)) if name in forward else BEHIND) for name in voices
    }


def mix(
    voices: Mapping[str, np.ndarray],
    desk: Desk | None = None,
    *,
    forward: Sequence[str] = (),
    accompaniment: np.ndarray | None = None,
    backing: Backing | None = None,
) -> Mix:
    """Of [S] voices at VOICE_LEVEL. In mono, dry and with none `forward`, the stems add up to all but the backing.

    The mix is made in the backing's own samples, unless the rest outlasts them.
    """
    desk = desk or Desk()
    remarks = []
    tracks = dict(voices) | ({} if accompaniment is None else {ACCOMPANIMENT: accompaniment})
    length = max(map(len, tracks.values())) + round(RING_SEC * desk.rate) * desk.reverb
    start = count_in = round(desk.count_in_sec * desk.rate)
    gain = 1.0
    if backing is None:
        num_channels = max(1 + bool(desk.pan), *(track.size // len(track) for track in tracks.values()))
        total = np.zeros((start + length, num_channels), dtype=np.float32)
    else:
        total = backing.channels if backing.channels.shape[1] > 1 or not desk.pan else np.tile(backing.channels, 2)
        start = round(backing.offset_sec * backing.rate)
        gain = min(max(sounding_level(total.ravel()) / VOICE_LEVEL, 1), _MOST_RAISED)
        early_sec, late_sec = _seconds_outside(voices, start, backing)
        before = max(count_in - start, 0) if count_in else 0
        after = max(start + length - len(total), 0) * (late_sec >= _NOTICED_SEC or accompaniment is not None)
        if early_sec >= _NOTICED_SEC and not before:
            remarks.append(f"--backing-offset puts {early_sec:.1f} s of singing before the backing, which are cut off")
        if late_sec >= _NOTICED_SEC:
            remarks.append(f"the singing goes on alone for {late_sec:.1f} s after {backing.source} ends")
        if before or after:
            total = np.pad(total, ((before, after), (0, 0)))
        start += before
        total *= 10 ** (backing.gain_db / 20)
    gains = {name: gain * 10 ** (desk.gain_db.get(name, 0.0) / 20) for name in tracks}
    gains |= {name: gains[name] / math.sqrt(len(voices)) for name in voices}
    weights = dict.fromkeys(tracks, 1.0) | (in_front(list(voices), forward) if forward else {})
    _add_stems(total, Stems(tracks, gains, start, len(total)), desk, weights)
    for time, is_downbeat in desk.clicks:
        _add(total, _click(is_downbeat, desk.rate), start - count_in + round(time * desk.rate))
    room = _PEAK / max(_PEAK, _peak(total), *(gains[name] * _peak(samples) for name, samples in tracks.items()))
    total *= room
    if backing is not None and room < 0.99:
        remarks.append(f"the mix is lowered by {-20 * math.log10(room):.1f} dB, so that it does not clip")
    stems = Stems(tracks, {name: room * gain for name, gain in gains.items()}, start, len(total))
    return Mix(total, stems, desk, weights, backing is not None, remarks)


def _add_stems(total: np.ndarray, stems: Stems, desk: Desk, weights: Mapping[str, float]) -> None:
    """Adds them to [S, channels] samples."""
    sung = np.zeros(max(map(len, stems.tracks.values())) * desk.reverb, dtype=np.float32)
    for name, weight in weights.items():
        samples = weight * stems.gains[name] * stems.tracks[name]
        _add(total, placed(samples, total.shape[1], desk.pan.get(name, 0.0)), stems.start)
        if desk.reverb and name != ACCOMPANIMENT:
            sung[: len(samples)] += samples
    if desk.reverb:
        _add(total, reverberation(sung, total.shape[1], desk.rate), stems.start)


def _add(total: np.ndarray, sound: np.ndarray, start: int) -> None:
    heard = sound[max(-start, 0) : max(len(total) - start, 0)]
    total[max(start, 0) :][: len(heard)] += heard


def _click(is_downbeat: bool, rate: int) -> np.ndarray:
    """[S, 1]"""
    times = np.arange(round(_CLICK_SEC * rate))[:, None] / rate
    return (
        _CLICK_LEVELS[is_downbeat]
        * np.sin(2 * np.pi * _CLICK_HZ[is_downbeat] * times)
        * np.exp(-6 * times / _CLICK_SEC)
    )


def _peak(samples: np.ndarray) -> float:
    return float(max(samples.max(), -samples.min()))


def sounding_level(samples: np.ndarray) -> float:
    """The RMS of [S] samples, without their digital silence."""
    return math.sqrt(float(np.dot(samples, samples)) / max(int(np.count_nonzero(samples)), 1))


def _seconds_outside(voices: Mapping[str, np.ndarray], start: int, backing: Backing) -> tuple[float, float]:
    """How long the singing is heard before the backing, and after it."""
    heard = [np.flatnonzero(np.abs(samples) > 0.3 * VOICE_LEVEL) for samples in voices.values()]
    first = min((int(places[0]) for places in heard if len(places)), default=0) + start
    last = max((int(places[-1]) for places in heard if len(places)), default=0) + start
    if last < 0 or first >= len(backing.channels):
        raise SvstkError(
            f"{backing.source}: all the singing lies outside this backing. Check it, and --backing-offset."
        )
    return -first / backing.rate, (last - len(backing.channels)) / backing.rate
