"""What `--accompaniment` plays: the recordings that a project names, the score's instruments, or a piano."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from svstk.audio.backing import Backing, shifted
from svstk.audio.io import SAMPLE_RATE
from svstk.audio.mixing import VOICE_LEVEL, Desk, sounding_level
from svstk.audio.soundfont import play, read_soundfont
from svstk.common.console import progress
from svstk.common.recent import key_of
from svstk.common.watching import file_state
from svstk.errors import SvstkError
from svstk.inference.frontend import ScoreRequest
from svstk.score.band import Instrument, Recording, Tone
from svstk.score.notes import MAX_SONG_SEC, Score
from svstk.score.parts import ALL_PARTS

_LEVEL = 0.6 * VOICE_LEVEL


@dataclass(frozen=True)
class Accompaniment:
    """In the time of the singing."""

    instruments: tuple[Instrument, ...] = ()
    recorded: Backing | None = None
    remarks: tuple[str, ...] = ()
    soundfont: Path | None = None

    @staticmethod
    def of(request: ScoreRequest, sung: Sequence[Score], soundfont: Path | None, rate: int | None) -> "Accompaniment":
        """`sung` are the request's voices, whole."""
        span = request.span(sung)
        if sung[0].recordings and soundfont is None:
            return Accompaniment(recorded=fitted(_joined(sung[0].recordings, rate, sung[0].source), request, sung))
        band = sung[0].band()
        instruments = [instrument.at_speed(request.speed) for instrument in band.instruments]
        remarks = band.remarks
        if not instruments:
            others = _other_voices(request)
            instruments = [Instrument("Piano", tuple(tone for voice in others or sung for tone in _tones(voice)))]
            remarks = (
                f"the score has no instruments, so a piano plays {'the other voices' if others else 'what is sung'}",
            )
        instruments = [instrument.between(*span) for instrument in instruments] if span else instruments
        if any(tone.end_sec > MAX_SONG_SEC for instrument in instruments for tone in instrument.tones):
            raise SvstkError(
                f"{sung[0].source}: its instruments play past the limit of {MAX_SONG_SEC // 3600} hours. Give --bars."
            )
        return Accompaniment(
            tuple(instrument for instrument in instruments if instrument.tones), None, remarks, soundfont
        )

    def transposed(self, semitones: int) -> "Accompaniment":
        """Into the singing's key by the shortest way, as a pianist keeps her octave."""
        nearest = round(math.remainder(semitones, 12))
        return replace(self, instruments=tuple(instrument.transposed(nearest) for instrument in self.instruments))

    def key(self, desk: Desk) -> bytes:
        """Of all that its samples depend on."""
        font = (self.soundfont, self.soundfont and file_state(self.soundfont))
        return key_of(
            self.recorded.channels if self.recorded else 0, repr((self.instruments, font, desk.rate, bool(desk.pan)))
        )

    def samples(self, desk: Desk) -> np.ndarray:
        """[S], or [S, channels]."""
        if self.recorded is not None:
            channels = self.recorded.channels
            return channels[:, 0] if channels.shape[1] == 1 else channels
        if not any(instrument.tones for instrument in self.instruments):
            return np.zeros(1, dtype=np.float32)
        with progress("accompaniment", 1):
            channels = play(self.instruments, read_soundfont(self.soundfont), desk.rate, str(self.soundfont))
        samples = channels if desk.pan else channels.mean(axis=1)
        return samples * _gain(samples)


def fitted(backing: Backing, request: ScoreRequest, sung: Sequence[Score]) -> Backing:
    """To the request's bars and speed."""
    if span := request.span(sung):
        backing = backing.between(span[0] * request.speed, span[1] * request.speed)
    return backing.at_speed(float(request.speed))


def _other_voices(request: ScoreRequest) -> list[Score]:
    if request.path is None or request.part == ALL_PARTS:
        return []
    unedited = replace(request, lyrics=None, edits=())
    own = [_tones(score) for score in unedited.read()]
    return [score for score in replace(unedited, part=ALL_PARTS).read() if _tones(score) not in own]


def _tones(voice: Score) -> tuple[Tone, ...]:
    return tuple(Tone(note.onset_sec, note.end_sec, note.pitch_midi) for note in voice.notes)


def _joined(recordings: Sequence[Recording], rate: int | None, source: str) -> Backing:
    """At the rate of the first, unless one is given."""
    pieces = []
    for recording in recordings:
        if not recording.path.is_file():
            raise SvstkError(
                f"{source}: its backing track {recording.path} is missing. Put it there, "
                "or give it as --backing in place of --accompaniment."
            )
        if not abs(recording.onset_sec) < MAX_SONG_SEC or not abs(recording.level_db) < 100:
            raise SvstkError(f"{source}: the place or the volume of {recording.path.name} is out of range. Correct it.")
        whole = Backing.read(recording.path, 0.0, 0.0, rate)
        rate = whole.rate
        first, last = (max(round(seconds * rate), 0) for seconds in (recording.skip_sec, recording.trim_sec))
        gain = _gain(whole.channels) * 10 ** (recording.level_db / 20)
        pieces.append(
            (round(recording.onset_sec * rate), gain * whole.channels[first : max(len(whole.channels) - last, 0)])
        )
    length = max(1, *(start + len(channels) for start, channels in pieces))
    total = np.zeros((length, 2 if any(channels.shape[1] > 1 for _, channels in pieces) else 1), dtype=np.float32)
    for start, channels in pieces:
        total += shifted(channels[:, :2], start, length)
    return Backing(source, total, rate or SAMPLE_RATE, 0.0, 0.0)


def _gain(samples: np.ndarray) -> float:
    """That brings samples of any shape [...] to the accompaniment's level."""
    return _LEVEL / max(sounding_level(samples.ravel()), 1e-5)
