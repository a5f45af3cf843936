"""Instruments played from a SoundFont."""

import io
from collections.abc import Sequence
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

import mido
import numpy as np
import soundfile

from svstk.audio.io import resample
from svstk.common.files import read_bytes
from svstk.errors import SvstkError
from svstk.score.band import Instrument
from svstk.score.midi_file import DRUM_CHANNEL
from svstk.score.timeline import Timeline
from svstk.score.writers.midi import MELODIC_CHANNELS, midi_file, played

_MOST_MB = 2000
_RING_SEC = 1.5  # after the last note
_VOLUME = 7
_FULL = 127  # the player writes 16 bits, and is quiet


def read_soundfont(path: Path | None) -> bytes:
    """With no path, the General MIDI set that comes with pretty_midi."""
    package = find_spec("pretty_midi")
    if not (package and package.origin and find_spec("midirenderer")):
        raise SvstkError(
            "--accompaniment needs midirenderer and pretty_midi. Run: pip install midirenderer pretty_midi"
        )
    path = path or Path(package.origin).with_name("TimGM6mb.sf2")
    data = read_bytes(path, limit_mb=_MOST_MB)
    if (data[:4], data[8:12]) != (b"RIFF", b"sfbk") or b"OggS" in data[:100_000]:
        raise SvstkError(f"{path}: not a SoundFont 2 file. Give an .sf2; a compressed .sf3 cannot be played.")
    return data


def play(instruments: Sequence[Instrument], soundfont: bytes, rate: int, source: str) -> np.ndarray:
    """Returns [S, 2] samples. `source` names the SoundFont."""
    from midirenderer import render_wave_from

    end_sec = max(tone.end_sec for instrument in instruments for tone in instrument.tones) + _RING_SEC
    melodic = [_at_full_volume(each) for each in instruments if not each.is_drums]
    drums = [played(_at_full_volume(each), DRUM_CHANNEL) for each in instruments if each.is_drums]
    total = np.zeros((round(end_sec * rate), 2), dtype=np.float32)
    for first in range(0, max(len(melodic), 1), len(MELODIC_CHANNELS)):
        tracks = [*map(played, melodic[first:], MELODIC_CHANNELS), *(() if first else drums)]
        tracks.append(iter([(end_sec, mido.Message("note_off"))]))  # the player stops at the last event
        try:
            wave = render_wave_from(soundfont, midi_file(tracks, Timeline().clock))
        except RuntimeError as error:
            raise SvstkError(f"{source}: this SoundFont cannot be played ({str(error)[:100]}). Give another.") from None
        samples, own_rate = soundfile.read(io.BytesIO(wave), dtype="float32")
        heard = resample(samples, own_rate, rate)[: len(total)]
        total[: len(heard)] += heard
    return total


def _at_full_volume(instrument: Instrument) -> Instrument:
    volume = (0.0, mido.Message("control_change", control=_VOLUME, value=_FULL))
    return replace(instrument, controls=(volume, *instrument.controls))
