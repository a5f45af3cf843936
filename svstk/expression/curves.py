"""The curves of a performance, and the one place where they act on the sound."""

from dataclasses import dataclass

import numpy as np

from svstk.audio.pitch import fill_unvoiced, hz_to_midi, midi_to_hz
from svstk.audio.smoothing import twice_as_fine
from svstk.audio.world import BAND_HZ, HOP, Frames, WorldFrames, level_db

_BREATH_DB = -19.0
_MOST_BREATH_GAIN_DB = 16.0
_KEPT_PERIODICITY = 0.1
_BREATH_BANDS = np.interp(BAND_HZ, [1500, 2800, 7000, 12000], [0, 1, 1, 0.5])
_ABOVE_BREATH_DB = np.where(BAND_HZ > 2400, 0.0, -200.0)
_SOFT_TONE_DB = np.interp(BAND_HZ, [300, 800, 1500, 2500], [1, -2, -2, 0])


@dataclass(frozen=True)
class Curves:
    """Each has one value per analysis frame."""

    pitch: np.ndarray  # MIDI, also through the unvoiced frames
    gain_db: np.ndarray
    breath: np.ndarray  # from 0 to 1
    flutter: np.ndarray  # the share of the voice's own flutter that the pitch takes

    @staticmethod
    def of(frames: WorldFrames) -> "Curves":
        """The curves that leave these frames as they are."""
        zeros = np.zeros(len(frames))
        return Curves(fill_unvoiced(hz_to_midi(frames.f0_hz), frames.f0_hz > 0), zeros, zeros, zeros + 1)

    def __getitem__(self, token_frames: slice) -> "Curves":
        return Curves(*(curve[2 * token_frames.start : 2 * token_frames.stop] for curve in vars(self).values()))

    def apply(self, frames: Frames, flutter: np.ndarray | float = 0.0) -> Frames:
        """`frames` may be fine ones. `flutter` is in semitones, for each of them."""
        pitch, gain_db, breath, share = (c if frames.hop == HOP else twice_as_fine(c) for c in vars(self).values())
        is_voiced = frames.f0_hz > 0
        envelope = frames.envelope_db + gain_db[:, None].astype(np.float32)
        breath = (breath * is_voiced)[:, None]
        if breath.any():
            # The upper bands turn to noise, and are raised until that is heard. They keep their formants.
            lacking_db = level_db(envelope) + _BREATH_DB - level_db(envelope + _ABOVE_BREATH_DB)
            envelope += breath * (np.clip(lacking_db, 0, _MOST_BREATH_GAIN_DB)[:, None] * _BREATH_BANDS + _SOFT_TONE_DB)
        aperiodicity = frames.aperiodicity_db * (1 - breath * (1 - _KEPT_PERIODICITY))
        return type(frames)(midi_to_hz(pitch + share * flutter) * is_voiced, envelope, aperiodicity)
