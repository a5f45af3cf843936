"""A voice's timbre as its loudness, its vocal-tract length and its colouring, against a neutral voice.

The neutral voice is a set of typical spectra. Comparing each frame with the nearest of them, and not with an overall
mean, keeps the vowels that a short prompt happens to hold from passing for timbre.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.fft import dct

from svstk.audio.world import BAND_HZ, NUM_BANDS, WorldFrames, interpolation_matrix, level_db
from svstk.tokenizers.interfaces import Timbre
from svstk.tokenizers.kmeans import fit_kmeans, nearest

COSINES = dct(np.eye(NUM_BANDS), norm="ortho").astype(np.float32)  # [bands, orders]
_WARPS = np.exp(np.linspace(-0.24, 0.24, 25))
_WARP_PRIOR = 1.5
_FORMANT_BANDS = (BAND_HZ > 250) & (BAND_HZ < 5500)
_SPEECH_BANDS = (BAND_HZ > 100) & (BAND_HZ < 5500)
_DYNAMIC_RANGE_DB = 70.0
_MAX_FRAMES = 3000
_PRIOR_FRAMES = 40.0
_NUM_VOICED, _NUM_UNVOICED = 64, 16


@dataclass(frozen=True)
class NeutralFrames:
    """WORLD frames with the timbre taken out."""

    level_db: np.ndarray  # [T] against the voice's usual loudness
    shape_db: np.ndarray  # [T, NUM_BANDS]
    aperiodicity_db: np.ndarray  # [T, 3]
    f0_hz: np.ndarray  # [T]


@dataclass(frozen=True)
class NeutralVoice:
    voiced: np.ndarray  # [64, NUM_BANDS] typical shapes
    unvoiced: np.ndarray  # [16, NUM_BANDS]
    aperiodicity_db: np.ndarray  # [3] mean over voiced frames

    def measure(self, frames: WorldFrames) -> Timbre:
        """The timbre that turns this voice into the one in `frames`."""
        loudness, voiced, unvoiced = _sounding_frames(frames)
        shapes = _shape(frames.envelope_db)
        warp = self._best_warp(shapes[voiced]) if len(voiced) else 1.0
        matrix = _warp_matrix(warp)
        colour = _fit_colour(shapes[voiced], self.voiced @ matrix, NUM_BANDS // 2)[0]
        # Breaths and fricatives are few in a prompt, so their colour leans on the voiced one.
        noise_colour = _fit_colour(shapes[unvoiced], self.unvoiced @ matrix, NUM_BANDS // 4)[0]
        trust = len(unvoiced) / (len(unvoiced) + _PRIOR_FRAMES)
        breathiness = (frames.aperiodicity_db[voiced] - self.aperiodicity_db).sum(axis=0) / max(len(voiced), 1)
        return {
            "loudness_db": np.array([loudness], dtype=np.float32),
            "warp": np.array([warp], dtype=np.float32),
            "colour_db": colour,
            "noise_colour_db": (trust * noise_colour + (1 - trust) * 0.5 * _smooth(colour, 8)).astype(np.float32),
            "breathiness_db": breathiness.astype(np.float32),
        }

    def _best_warp(self, shapes: np.ndarray) -> float:
        # Only a smooth colour is allowed here, so that the formants' places must be explained by the warp.
        errors = np.array([_fit_colour(shapes[::2], self.voiced @ _warp_matrix(warp), 5)[1] for warp in _WARPS])
        return float(_WARPS[np.argmin(np.log(errors + 1e-6) + _WARP_PRIOR * np.log(_WARPS) ** 2)])


def remove_timbre(frames: WorldFrames, timbre: Timbre) -> NeutralFrames:
    is_voiced = frames.f0_hz[:, None] > 0
    colourless = _shape(frames.envelope_db) - np.where(is_voiced, timbre["colour_db"], timbre["noise_colour_db"])
    return NeutralFrames(
        level_db(frames.envelope_db) - timbre["loudness_db"],
        _centre(colourless @ _warp_matrix(1 / float(timbre["warp"][0]))),
        np.where(is_voiced, frames.aperiodicity_db - timbre["breathiness_db"], 0.0),
        frames.f0_hz,
    )


def apply_timbre(neutral: NeutralFrames, timbre: Timbre) -> WorldFrames:
    is_voiced = neutral.f0_hz[:, None] > 0
    shape = neutral.shape_db @ _warp_matrix(float(timbre["warp"][0]))
    shape = shape + np.where(is_voiced, timbre["colour_db"], timbre["noise_colour_db"])
    gain = neutral.level_db + timbre["loudness_db"] - level_db(shape)
    aperiodicity = np.minimum(neutral.aperiodicity_db + timbre["breathiness_db"], 0.0)
    return WorldFrames(neutral.f0_hz, (shape + gain[:, None]).astype(np.float32), aperiodicity)


def fit_neutral_voice(singers: list[WorldFrames], rng: np.random.Generator, rounds: int = 3) -> NeutralVoice:
    """Alternate between measuring each singer's timbre and clustering what is left without it."""
    picks = [_sounding_frames(frames)[1:] for frames in singers]
    heard = [_shape(frames.envelope_db) for frames in singers]
    means = [shape[voiced].mean(axis=0) for shape, (voiced, _) in zip(heard, picks, strict=True)]
    shapes = [shape - mean + np.mean(means, axis=0) for shape, mean in zip(heard, means, strict=True)]
    aperiodicity = np.concatenate([f.aperiodicity_db[v] for f, (v, _) in zip(singers, picks, strict=True)]).mean(axis=0)
    for remaining in reversed(range(rounds)):
        voiced = np.concatenate([shape[rows] for shape, (rows, _) in zip(shapes, picks, strict=True)])
        unvoiced = np.concatenate([shape[rows] for shape, (_, rows) in zip(shapes, picks, strict=True)])
        voice = NeutralVoice(
            fit_kmeans(voiced, _NUM_VOICED, rng),
            fit_kmeans(unvoiced if len(unvoiced) else voiced, _NUM_UNVOICED, rng),
            aperiodicity,
        )
        if remaining:
            shapes = [remove_timbre(frames, voice.measure(frames)).shape_db for frames in singers]
    return voice


def _sounding_frames(frames: WorldFrames) -> tuple[float, np.ndarray, np.ndarray]:
    """The voice's usual loudness, and the rows of its clearly voiced and its audible unvoiced frames."""
    levels, is_voiced = level_db(frames.envelope_db), frames.f0_hz > 0
    loudness = float(np.percentile(levels[is_voiced] if is_voiced.any() else levels, 70))
    voiced = np.flatnonzero(is_voiced & (levels > loudness - 15))
    unvoiced = np.flatnonzero(~is_voiced & (levels > loudness - 28))
    return loudness, voiced[:: len(voiced) // _MAX_FRAMES + 1], unvoiced[:: len(unvoiced) // _MAX_FRAMES + 1]


def _shape(envelope_db: np.ndarray) -> np.ndarray:
    # The floor hides the holes that band-limited and compressed files have.
    return _centre(np.maximum(envelope_db, envelope_db.max(axis=1, keepdims=True) - _DYNAMIC_RANGE_DB))


def _centre(shape_db: np.ndarray) -> np.ndarray:
    return (shape_db - shape_db[:, _SPEECH_BANDS].mean(axis=1, keepdims=True)).astype(np.float32)


def _smooth(spectrum_db: np.ndarray, orders: int) -> np.ndarray:
    return spectrum_db @ COSINES[:, :orders] @ COSINES[:, :orders].T


@cache
def _warp_matrix(warp: float) -> np.ndarray:
    """Moves formants up by the factor `warp`; the top of the band stays in place."""
    knee, top = 7000 / np.sqrt(warp), BAND_HZ[-1]
    return interpolation_matrix(BAND_HZ, np.interp(BAND_HZ, [0, knee * warp, top], [0, knee, top]))


def _fit_colour(shapes: np.ndarray, typical: np.ndarray, orders: int) -> tuple[np.ndarray, float]:
    """The offset, of `orders` cosines, that brings `typical` nearest to `shapes`; and the error that is left."""
    if not len(shapes):
        return np.zeros(NUM_BANDS, dtype=np.float32), 0.0

    def formants(spectra: np.ndarray) -> np.ndarray:
        inside = spectra[:, _FORMANT_BANDS]
        return inside - inside.mean(axis=1, keepdims=True)

    colour = _smooth(shapes.mean(axis=0) - typical.mean(axis=0), min(orders, 5))
    for step_orders in (min(orders, 5), min(orders, 10), orders):
        residual = shapes - typical[nearest(formants(shapes - colour), formants(typical))]
        colour = _smooth(residual.mean(axis=0), step_orders)
    return colour.astype(np.float32), float(np.square(formants(residual - colour)).mean())
