"""Rendered singing that strays from its templates at random, as no singer repeats herself.

Networks that saw only one right answer for each frame would be sure of it, and could not be tuned to a real voice.
The straying has a mean of zero, so the mean of what they predict is still the template.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from svstk.audio.world import WorldFrames, level_db
from svstk.codecs.world.timbre import COSINES
from svstk.corpora.records import Utterance
from svstk.synthetic.augmented import wander
from svstk.synthetic.singers import RenderedSinger

_ORDERS = np.arange(1, 31)
_COLOUR_DB = 14.0 / _ORDERS**0.6  # the deviation of each cosine
_COLOUR_FRAMES = 7.0
_LEVEL_DB = 2.0
_APERIODICITY_DB = 2.0
_SEMITONES = 0.2
_STRENGTHS = (0.2, 1.4)


@dataclass(frozen=True)
class VariedSource:
    singer: RenderedSinger

    def phrase(self, seed: int, number: int) -> tuple[Utterance, WorldFrames]:
        labels, frames = self.singer.phrase(seed, number)
        rng = np.random.default_rng([seed, number, *f"varied {self.singer.language}".encode()])
        strength = rng.uniform(*_STRENGTHS)
        count = len(frames)
        drift = gaussian_filter1d(rng.standard_normal((count, len(_ORDERS))), _COLOUR_FRAMES, axis=0, mode="wrap")
        envelope = frames.envelope_db + strength * (drift / drift.std() * _COLOUR_DB) @ COSINES[:, _ORDERS].T
        level = level_db(frames.envelope_db) + strength * _LEVEL_DB * wander(count, 0.08, rng)
        envelope += (level - level_db(envelope))[:, None]
        aperiodicity = frames.aperiodicity_db + strength * _APERIODICITY_DB * wander(count, 0.1, rng)[:, None]
        f0_hz = frames.f0_hz * 2 ** (strength * _SEMITONES * wander(count, 0.06, rng) / 12)
        return labels, replace(
            frames, f0_hz=f0_hz, envelope_db=envelope.astype(np.float32), aperiodicity_db=aperiodicity
        )
