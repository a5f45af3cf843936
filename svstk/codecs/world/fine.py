"""The `fine` codec: `world` tokens that keep the whole envelope, and with it the voice's timbre."""

from collections.abc import Sequence
from copy import copy

import numpy as np

from svstk.audio.pitch import fill_unvoiced, hz_to_midi, midi_to_hz
from svstk.audio.world import BAND_HZ, NUM_APERIODICITIES, NUM_BANDS, WorldFrames, filled_above, level_db, top_band
from svstk.codecs.base import Clip, Timbre
from svstk.codecs.world.timbre import (
    COSINES,
    NeutralFrames,
    apply_timbre,
    in_another_voice,
    loudness_alone,
    warp_matrix,
)
from svstk.codecs.world.tokenizer import LEVEL_WEIGHT, WorldCodec, in_pairs, paired_pitch
from svstk.common.kmeans import searched_codes

# Weights in the quantiser's distance. Noise harms a voice most around the first formant, and hardly at all above 3 kHz.
_BAND_WEIGHTS = np.interp(
    BAND_HZ, [0, 150, 300, 1000, 1600, 3000, 5000, 8000, 12000], [0.5, 0.9, 1.3, 1.3, 0.9, 0.7, 0.4, 0.25, 0.15]
).astype(np.float32)
_APERIODICITY_WEIGHT = 0.3
_VOICING_WEIGHT = 20.0  # a pitch code is voiced if either half is, so each half says whether it is itself
_USUAL_SHAPE_DB = np.interp(BAND_HZ, [0, 500, 4000, 12000], [5, 10, -15, -35]).astype(np.float32)
_DEEPEST_DB = -60.0  # of a band, against its frame's level
_SILENCE_DB = -65.0
_FADE_DB = (-55.0, -40.0)  # the levels between which a frame's shape sets in, so that all silence is one point
_BROAD_ORDERS = 6
# The median of many voices keeps least of the narrow ripples in a spectrum, and a low note buzzes without them.
_EMPHASISED_ORDERS = np.interp(np.arange(NUM_BANDS), [2, 20, 45, 70], [0, 0.8, 1, 0]).astype(np.float32)
_INVENTED_FRAMES = 400  # of each invented voice
_WARP_SPREAD = 0.08
_COLOUR_SPREADS = 25 / np.arange(2, 11)  # of the first cosines


class FineCodec(WorldCodec):
    """It takes only the loudness from a timbre. The rest is for the semantic tokens."""

    beam = 8

    def greedy(self) -> "FineCodec":
        """The same codec, which encodes many times as fast and a little less exactly."""
        twin = copy(self)
        twin.beam = 1
        return twin

    def encode(self, clip: Clip, timbre: Timbre) -> np.ndarray:
        """Returns [T, K] codes. Codebook 0 is the pitch."""
        pitch = self.pitch_codes(paired_pitch(hz_to_midi(clip.frames.f0_hz)))
        spectra = fine_spectra(_full_band(clip.sharp_frames), timbre)
        return np.column_stack([pitch, searched_codes(spectra, self.codebooks, self.beam)])

    def frames_of(self, spectra: np.ndarray, pitch_midi: np.ndarray) -> NeutralFrames:
        features = spectra.reshape(2 * len(spectra), -1)
        f0_hz = self.f0_hz(pitch_midi) * (features[:, 1] > _VOICING_WEIGHT / 2)
        shape = features[:, 2 : 2 + NUM_BANDS] / _BAND_WEIGHTS + _USUAL_SHAPE_DB
        ripples = (shape @ COSINES * _EMPHASISED_ORDERS) @ COSINES.T * (f0_hz[:, None] > 0)
        return NeutralFrames(
            features[:, 0] / LEVEL_WEIGHT,
            shape + self.formant_emphasis * ripples,
            features[:, 2 + NUM_BANDS :] / _APERIODICITY_WEIGHT,
            f0_hz,
        )

    def pitch_and_level(self, codes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        f0_hz, level = super().pitch_and_level(codes)
        return f0_hz * (self.column(codes, 1) > _VOICING_WEIGHT / 2), level

    def in_voice(self, frames: NeutralFrames, timbre: Timbre) -> WorldFrames:
        """Only its loudness, and the size that `resized` has given it since it was encoded."""
        return apply_timbre(frames, {**loudness_alone(timbre), "warp": timbre.get("resizing", np.ones(1))})

    def warped_ripples(self, warps: Sequence[float]) -> np.ndarray:
        """[len(warps), D, NUM_BANDS] from a spectrum to its formants, without its broad shape, moved by each warp."""
        narrow = COSINES[:, _BROAD_ORDERS:] @ COSINES[:, _BROAD_ORDERS:].T
        moves = [narrow / _BAND_WEIGHTS[:, None] @ warp_matrix(warp) * _BAND_WEIGHTS for warp in warps]
        half = np.pad(np.stack(moves), ((0, 0), (2, NUM_APERIODICITIES), (0, 0)))
        return np.concatenate([half, half], axis=1) / 2

    def f0_hz(self, pitch_midi: np.ndarray) -> np.ndarray:
        """Unsmoothed: a voice's quick wavering is part of its sound."""
        count = len(pitch_midi)
        is_voiced = pitch_midi > 0
        contour = np.interp(np.arange(2 * count), 2 * np.arange(count) + 0.5, fill_unvoiced(pitch_midi, is_voiced))
        return midi_to_hz(contour) * np.repeat(is_voiced, 2)


def fine_spectra(frames: WorldFrames, timbre: Timbre) -> np.ndarray:
    """2 * T analysis frames to [T, D]: the level, voicing, spectral shape and aperiodicity of each half."""
    own_db = level_db(frames.envelope_db)[:, None]
    shape = np.maximum(frames.envelope_db - own_db, _DEEPEST_DB) - _USUAL_SHAPE_DB
    level = np.maximum(own_db - timbre["loudness_db"], _SILENCE_DB)
    presence = np.interp(level, _FADE_DB, [0, 1])
    parts = [
        LEVEL_WEIGHT * level,
        _VOICING_WEIGHT * (frames.f0_hz[:, None] > 0),
        presence * shape * _BAND_WEIGHTS,
        _APERIODICITY_WEIGHT * frames.aperiodicity_db,
    ]
    return in_pairs(np.concatenate(parts, axis=1, dtype=np.float32))


def spectra_to_fit(voices: Sequence[tuple[WorldFrames, Timbre]], rng: np.random.Generator) -> np.ndarray:
    """[T, D] of the voices, and of as many invented ones: the codebooks must also keep voices that they never met."""
    spectra = []
    for frames, timbre in voices:
        full = _full_band(frames)
        pieces = [full[start : start + _INVENTED_FRAMES] for start in range(0, len(full), _INVENTED_FRAMES)]
        spectra += [fine_spectra(each, timbre) for each in (full, *(_invented(piece, rng) for piece in pieces))]
    return np.concatenate(spectra)


def _invented(frames: WorldFrames, rng: np.random.Generator) -> WorldFrames:
    warp = round(float(np.exp(rng.normal(0, _WARP_SPREAD))), 2)
    return in_another_voice(frames, warp, COSINES[:, 1 : 1 + len(_COLOUR_SPREADS)] @ rng.normal(0, _COLOUR_SPREADS))


def _full_band(frames: WorldFrames) -> WorldFrames:
    """The hole at the top of an MP3 or a 16 kHz file is no part of the voice."""
    return filled_above(frames, top_band(frames))
