"""A voice's timbre as its loudness, its vocal-tract length and its colouring, against a neutral voice.

The neutral voice is a set of typical spectra. Comparing each frame with the nearest of them, and not with an overall
mean, keeps the vowels that a short prompt happens to hold from passing for timbre.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from svstk.audio.world import BAND_HZ, NUM_APERIODICITIES, NUM_BANDS, WorldFrames, interpolation_matrix, level_db
from svstk.codecs.base import Timbre
from svstk.common.kmeans import cluster_sums, fit_kmeans, nearest, squared_distances

_ANGLES = np.pi / NUM_BANDS * np.outer(np.arange(NUM_BANDS) + 0.5, np.arange(NUM_BANDS))
COSINES = (np.cos(_ANGLES) / np.linalg.norm(np.cos(_ANGLES), axis=0)).astype(np.float32)  # [bands, orders]: the DCT
_WARPS = np.exp(np.linspace(-0.32, 0.24, 29))
_WARP_PRIOR = 10.0
_FORMANT_BANDS = (BAND_HZ > 400) & (BAND_HZ < 4500)
_SPEECH_BANDS = (BAND_HZ > 100) & (BAND_HZ < 5500)
_DYNAMIC_RANGE_DB = 70.0
_MAX_FRAMES = 3000
_PRIOR_FRAMES = 40.0
_VOWEL_WEIGHTS = np.interp(BAND_HZ, [150, 300, 3000, 5000], [0, 1, 1, 0.2]).astype(np.float32)
_ACCENT_REACH_DB = 3.0
_ACCENT_PRIOR_FRAMES = 3.0
NUM_VOICED = 64
NUM_UNVOICED = 16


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
    tract: np.ndarray  # [1] how short its vocal tract is, on the scale of `likely_tract`

    @staticmethod
    def of(arrays: Mapping[str, np.ndarray]) -> "NeutralVoice":
        return NeutralVoice(arrays["voiced"], arrays["unvoiced"], arrays["aperiodicity_db"], arrays["tract"])

    def measure(self, frames: WorldFrames) -> Timbre:
        """The timbre that turns this voice into the one in `frames`."""
        loudness, voiced, unvoiced = _sounding_frames(frames)
        shapes = _shape(frames.envelope_db)
        warp = self._best_warp(shapes[voiced], frames.f0_hz[voiced]) if len(voiced) else 1.0
        matrix = warp_matrix(warp)
        colour = _fit_colour(shapes[voiced], self.voiced @ matrix, NUM_BANDS // 2)[0]
        # Breaths and fricatives are few in a prompt, so their colour leans on the voiced one.
        noise_colour = _fit_colour(shapes[unvoiced], self.unvoiced @ matrix, NUM_BANDS // 4)[0]
        trust = len(unvoiced) / (len(unvoiced) + _PRIOR_FRAMES)
        breathiness = (frames.aperiodicity_db[voiced] - self.aperiodicity_db).sum(axis=0) / max(len(voiced), 1)
        broad = plain_timbre(loudness) | {
            "warp": np.array([warp], dtype=np.float32),
            "colour_db": colour,
            "noise_colour_db": (trust * noise_colour + (1 - trust) * 0.5 * smooth_spectrum(colour, 8)).astype(
                np.float32
            ),
            "breathiness_db": breathiness.astype(np.float32),
        }
        return broad | self._accent(remove_timbre(frames[voiced], broad).shape_db)

    def _accent(self, shapes: np.ndarray) -> dict[str, np.ndarray]:
        """How the voice's [T, NUM_BANDS] shapes still differ from each typical spectrum that they lie near."""
        labels = nearest(_vowel_space(shapes), _vowel_space(self.voiced))
        sums, counts = cluster_sums(shapes - self.voiced[labels], labels, len(self.voiced))
        is_used = counts > 0
        accent = _centre(sums[is_used] / counts[is_used, None])
        return {
            "accent_places": self.voiced[is_used],
            "accent_db": accent,
            "accent_frames": counts[is_used].astype(np.float32),
        }

    def _best_warp(self, shapes: np.ndarray, f0_hz: np.ndarray) -> float:
        # A few vowels fit several warps almost equally well, so the voice's pitch has a say.
        surprise = np.log(_WARPS * self.tract / likely_tract(f0_hz)) ** 2
        # Only a smooth colour is allowed here, so that the formants' places must be explained by the warp.
        errors = np.array([_fit_colour(shapes[::2], self.voiced @ warp_matrix(warp), 5)[1] for warp in _WARPS])
        return float(_WARPS[np.argmin(np.log(errors + 1e-6) + _WARP_PRIOR * surprise)])


def plain_timbre(loudness_db: float) -> dict[str, np.ndarray]:
    """The timbre of the neutral voice, at this loudness."""
    flat = np.zeros(NUM_BANDS, dtype=np.float32)
    none = np.zeros(NUM_APERIODICITIES, dtype=np.float32)
    scalars = {"loudness_db": np.array([loudness_db], dtype=np.float32), "warp": np.ones(1, dtype=np.float32)}
    no_rows = np.zeros((0, NUM_BANDS), dtype=np.float32)
    accent = {"accent_places": no_rows, "accent_db": no_rows, "accent_frames": no_rows[:, 0]}
    return scalars | accent | {"colour_db": flat, "noise_colour_db": flat, "breathiness_db": none}


def loudness_alone(timbre: Timbre) -> Timbre:
    return plain_timbre(float(timbre["loudness_db"][0]))


def resized(timbre: Timbre, warp: float) -> Timbre:
    """The same voice with all its formants higher by this factor."""
    colours = {name: timbre[name] @ warp_matrix(warp) for name in ("colour_db", "noise_colour_db")}
    return {**timbre, **colours, "warp": timbre["warp"] * warp, "resizing": np.array([warp], dtype=np.float32)}


def in_another_voice(frames: WorldFrames, warp: float, colour_db: np.ndarray) -> WorldFrames:
    """At the same level, with the formants higher by the factor `warp`, and [NUM_BANDS] `colour_db` added."""
    shape = frames.envelope_db @ warp_matrix(warp) + colour_db
    gain_db = level_db(frames.envelope_db) - level_db(shape)
    return replace(frames, envelope_db=(shape + gain_db[:, None]).astype(np.float32))


def remove_timbre(frames: WorldFrames, timbre: Timbre) -> NeutralFrames:
    is_voiced = frames.f0_hz[:, None] > 0
    colourless = _shape(frames.envelope_db) - np.where(is_voiced, timbre["colour_db"], timbre["noise_colour_db"])
    shape = _centre(colourless @ warp_matrix(1 / float(timbre["warp"][0])))
    return NeutralFrames(
        level_db(frames.envelope_db) - timbre["loudness_db"],
        shape - is_voiced * _accent_at(shape, timbre),
        np.where(is_voiced, frames.aperiodicity_db - timbre["breathiness_db"], 0.0),
        frames.f0_hz,
    )


def apply_timbre(neutral: NeutralFrames, timbre: Timbre) -> WorldFrames:
    is_voiced = neutral.f0_hz[:, None] > 0
    shape = neutral.shape_db + is_voiced * _accent_at(neutral.shape_db, timbre)
    shape = shape @ warp_matrix(float(timbre["warp"][0]))
    shape = shape + np.where(is_voiced, timbre["colour_db"], timbre["noise_colour_db"])
    gain = neutral.level_db + timbre["loudness_db"] - level_db(shape)
    aperiodicity = np.minimum(neutral.aperiodicity_db + timbre["breathiness_db"], 0.0)
    return WorldFrames(neutral.f0_hz, (shape + gain[:, None]).astype(np.float32), aperiodicity)


def fit_neutral_voice(singers: list[WorldFrames], rng: np.random.Generator, rounds: int = 3) -> NeutralVoice:
    """Alternate between measuring each singer's timbre and clustering what is left without it.

    The first round uses only the first singer: clusters of everyone would hold each vocal-tract length apart,
    and leave nothing for the warp to explain.
    """
    picks = [_sounding_frames(frames)[1:] for frames in singers]
    shapes = [_shape(singers[0].envelope_db)]
    aperiodicity = np.concatenate([f.aperiodicity_db[v] for f, (v, _) in zip(singers, picks, strict=True)]).mean(axis=0)
    for remaining in reversed(range(rounds)):
        voiced = np.concatenate([shape[rows] for shape, (rows, _) in zip(shapes, picks, strict=False)])
        unvoiced = np.concatenate([shape[rows] for shape, (_, rows) in zip(shapes, picks, strict=False)])
        voice = NeutralVoice(
            fit_kmeans(voiced, NUM_VOICED, rng),
            fit_kmeans(unvoiced if len(unvoiced) else voiced, NUM_UNVOICED, rng),
            aperiodicity,
            np.array([likely_tract(singers[0].f0_hz[picks[0][0]])], dtype=np.float32),
        )
        if remaining:
            shapes = [remove_timbre(frames, voice.measure(frames)).shape_db for frames in singers]
    return voice


def _vowel_space(shapes: np.ndarray) -> np.ndarray:
    """Distances here are in dB, over the bands that tell vowels apart."""
    level = shapes @ _VOWEL_WEIGHTS / _VOWEL_WEIGHTS.sum()
    return ((shapes - level[:, None]) * _VOWEL_WEIGHTS) @ COSINES[:, :20] / np.linalg.norm(_VOWEL_WEIGHTS)


def _accent_at(shapes: np.ndarray, timbre: Timbre) -> np.ndarray:
    """[T, NUM_BANDS] the voice's correction for vowels like these.

    It fades to zero for a vowel that the prompt lacked.
    """
    distances = squared_distances(_vowel_space(shapes), _vowel_space(timbre["accent_places"]))
    weights = np.exp(-0.5 * distances / _ACCENT_REACH_DB**2) * timbre["accent_frames"]
    accent = weights @ timbre["accent_db"] / (weights.sum(axis=1, keepdims=True) + _ACCENT_PRIOR_FRAMES)
    return accent.astype(np.float32)


def likely_tract(f0_hz: np.ndarray | float) -> float:
    """Formants lie about a quarter higher in a high voice than in a low one."""
    return float(np.interp(np.log(np.median(f0_hz)), np.log([110.0, 330.0]), [0.85, 1.08]))


def _sounding_frames(frames: WorldFrames) -> tuple[float, np.ndarray, np.ndarray]:
    """The voice's usual loudness, and the rows of its clearly voiced and its audible unvoiced frames."""
    levels = level_db(frames.envelope_db)
    is_voiced = frames.f0_hz > 0
    loudness = float(np.percentile(levels[is_voiced] if is_voiced.any() else levels, 70))
    voiced = np.flatnonzero(is_voiced & (levels > loudness - 15))
    unvoiced = np.flatnonzero(~is_voiced & (levels > loudness - 28))
    return loudness, voiced[:: len(voiced) // _MAX_FRAMES + 1], unvoiced[:: len(unvoiced) // _MAX_FRAMES + 1]


def _shape(envelope_db: np.ndarray) -> np.ndarray:
    # The floor hides the holes that band-limited and compressed files have.
    return _centre(np.maximum(envelope_db, envelope_db.max(axis=1, keepdims=True) - _DYNAMIC_RANGE_DB))


def _centre(shape_db: np.ndarray) -> np.ndarray:
    return (shape_db - shape_db[:, _SPEECH_BANDS].mean(axis=1, keepdims=True)).astype(np.float32)


def smooth_spectrum(spectrum_db: np.ndarray, orders: int) -> np.ndarray:
    """[..., NUM_BANDS] spectra, cut to their first `orders` cosines."""
    return spectrum_db @ COSINES[:, :orders] @ COSINES[:, :orders].T


@cache
def warp_matrix(warp: float) -> np.ndarray:
    """[NUM_BANDS, NUM_BANDS]: moves formants up by the factor `warp`. The top of the band stays in place."""
    knee = 7000 / np.sqrt(warp)
    top = BAND_HZ[-1]
    return interpolation_matrix(BAND_HZ, np.interp(BAND_HZ, [0, knee * warp, top], [0, knee, top]))


def _fit_colour(shapes: np.ndarray, typical: np.ndarray, orders: int) -> tuple[np.ndarray, float]:
    """The offset, of `orders` cosines, that brings `typical` nearest to `shapes`; and the error that is left."""
    if not len(shapes):
        return np.zeros(NUM_BANDS, dtype=np.float32), 0.0

    def formants(spectra: np.ndarray) -> np.ndarray:
        inside = spectra[:, _FORMANT_BANDS]
        return inside - inside.mean(axis=1, keepdims=True)

    colour = smooth_spectrum(shapes.mean(axis=0) - typical.mean(axis=0), min(orders, 5))
    for step_orders in (min(orders, 5), min(orders, 10), orders):
        residual = shapes - typical[nearest(formants(shapes - colour), formants(typical))]
        colour = smooth_spectrum(residual.mean(axis=0), step_orders)
    return colour.astype(np.float32), float(np.square(formants(residual - colour)).mean())
