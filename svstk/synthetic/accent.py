"""An invented accent: each sound has its own formants and colour, which no one timbre can stand for."""

from functools import cache

import numpy as np

from svstk.audio.smoothing import smooth
from svstk.audio.world import WorldFrames, level_db
from svstk.codecs.world.timbre import COSINES, warp_matrix
from svstk.dataset.frame_labels import PHONEME
from svstk.dataset.phrase import Phrase
from svstk.text.phonemes import PHONEMES, SOUNDS

_WARPS = (0.9, 0.94, 1.06, 1.1)
_ORDERS = np.arange(1, 13)
_COLOUR_DB = 22.0 / np.sqrt(_ORDERS)  # the deviation of each cosine
_BLEND_FRAMES = 2.0


@cache
def _habit(sound: str) -> tuple[float, np.ndarray]:
    """The sound's formant warp, and its [NUM_BANDS] colour."""
    rng = np.random.default_rng(list(sound.encode()))
    return float(rng.choice(_WARPS)), COSINES[:, _ORDERS] @ rng.normal(0, _COLOUR_DB)


def with_accent(frames: WorldFrames, phrase: Phrase) -> WorldFrames:
    """The 2 * T frames of a phrase. Their level and pitch stay."""
    phonemes = np.repeat(phrase.aligned[:, PHONEME], 2)
    change = np.zeros_like(frames.envelope_db)
    for phoneme in np.unique(phonemes):
        warp, colour = _habit(SOUNDS[PHONEMES[phoneme]][1])
        rows = frames.envelope_db[phonemes == phoneme]
        change[phonemes == phoneme] = rows @ warp_matrix(warp) + colour - rows
    envelope = frames.envelope_db + smooth(change, _BLEND_FRAMES)
    envelope += (level_db(frames.envelope_db) - level_db(envelope))[:, None]
    return WorldFrames(frames.f0_hz, envelope, frames.aperiodicity_db)
