"""A singer's pitch for a line of notes: glides with a little overshoot, and vibrato on long vowels."""

import numpy as np
from scipy.ndimage import distance_transform_edt, gaussian_filter1d

from svstk.audio.pitch import STEP_SEC
from svstk.dataset.techniques import VIBRATO_SEC

_GLIDE_SEC = 0.018
_OVERSHOOT_SEC = 0.05
_OVERSHOOT = 0.25
_LAG_FRAMES = 2
_SCOOP_SEMITONES = 0.6
_SCOOP_SEC = 0.03
_VIBRATO_DELAY_SEC = 0.27
_VIBRATO_RISE_SEC = 0.36
_VIBRATO_SEMITONES = 0.36


def sing_contour(note_midi: np.ndarray, vowel_sec: np.ndarray, voice_sec: np.ndarray) -> np.ndarray:
    """[T] MIDI pitch for the [T] notes, given each frame's time into its vowel and into its stretch of voice.

    Nothing here is random, and vibrato keeps time with the vowel: a network that picks its likeliest pitch for each
    frame can then reproduce it, where it would average a free-running vibrato away.
    """
    nearest_sung = distance_transform_edt(note_midi == 0, return_distances=False, return_indices=True)[0]
    # A note is labelled from its consonant, but its pitch arrives a little later, with the vowel.
    written = note_midi[nearest_sung][np.maximum(np.arange(len(note_midi)) - _LAG_FRAMES, 0)].astype(float)
    glided, slow = (
        gaussian_filter1d(written, seconds / STEP_SEC, mode="nearest") for seconds in (_GLIDE_SEC, _OVERSHOOT_SEC)
    )
    overshoot = np.clip(_OVERSHOOT * (glided - slow), -0.3, 0.3)
    scoop = -_SCOOP_SEMITONES * np.exp(-voice_sec / _SCOOP_SEC)
    depth = _VIBRATO_SEMITONES * np.clip((vowel_sec - _VIBRATO_DELAY_SEC) / _VIBRATO_RISE_SEC, 0, 1)
    return glided + overshoot + scoop + depth * np.sin(2 * np.pi * vowel_sec / VIBRATO_SEC)
