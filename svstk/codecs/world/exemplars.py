"""Decoded frames made more like a prompt's, from the stretches of the prompt that resemble them.

A path through the prompt follows the song. From it, every frame takes the voice's flutter and breath noise, and every
few syllables take their mean difference in colour. A single sound takes its own colour only in part, and only where the
two are near and the song holds still: a moving spectrum carries the words, and a distant one is another phoneme.
"""

import numpy as np

from svstk.audio.smoothing import smooth, smooth_apart, smooth_widely
from svstk.audio.world import BAND_HZ, FineFrames
from svstk.codecs.world.matching import Sound, follow

# Grain is what smoothing over so many fine frames removes; flutter, what the second smoothing removes as well.
_GRAIN_FRAMES = 1.5
_FLUTTER_FRAMES = 5.0
_FLUTTER_GAIN = 1.2
_FUNDAMENTAL_SHARE = 0.6  # of the flutter. In full, it clicks on a note that lies far above the prompt's
_MOST_FLUTTER_DB = 6.0
_MOST_FLUTTER_SEMITONES = 0.25
# A difference is taken in full up to the first of these distances, and not at all from the second.
_NEAR_DB = (6.0, 10.0)
_ROUGHLY_NEAR_DB = (7.0, 13.0)
_BROAD_FRAMES = 120.0
_MOST_BROAD_DB = 2.0
_LOUD_DB = -15.0
_VOWEL_SHARE = 0.3  # of a single sound's colour, in the bands that carry the words
_IS_FORMANT = np.append(0, np.interp(BAND_HZ, [200, 400, 2800, 4000], [0, 1, 1, 0])).astype(np.float32)


class Exemplars:
    def __init__(self, prompt: FineFrames, loudness_db: float) -> None:
        """`loudness_db` is the usual level of the prompt, and of what is sung in its timbre."""
        self.loudness_db = loudness_db
        self.sound = sound = Sound.of(prompt, loudness_db)
        grainless = smooth_apart(sound.rows, _GRAIN_FRAMES, sound.is_voiced)
        self.slow = smooth_apart(sound.rows, _FLUTTER_FRAMES, sound.is_voiced)
        self.grain = np.clip(sound.rows - grainless, -_MOST_FLUTTER_DB, _MOST_FLUTTER_DB)
        self.flutter = np.clip(grainless - self.slow, -_MOST_FLUTTER_DB, _MOST_FLUTTER_DB)
        self.wobble = np.clip(sound.pitch - smooth(sound.pitch, 4.0), -_MOST_FLUTTER_SEMITONES, _MOST_FLUTTER_SEMITONES)

    def lend(self, frames: FineFrames, amount: float, rng: np.random.Generator) -> tuple[FineFrames, np.ndarray]:
        """Returns the T frames with the prompt's detail, and the [T] semitones by which its pitch flutters there."""
        song = Sound.of(frames, self.loudness_db)
        is_voiced = song.is_voiced
        places = follow(song, self.sound, rng)
        both_voiced = is_voiced & self.sound.is_voiced[places]
        distances = song.distances(self.sound, places)
        near = np.interp(distances, _NEAR_DB, [1, 0])
        still = song.stillness()

        gap = self.slow[places] - smooth_apart(song.rows, _FLUTTER_FRAMES, is_voiced)
        counted = np.interp(distances, _ROUGHLY_NEAR_DB, [1, 0]) * both_voiced * (song.rows[:, 0] > _LOUD_DB)
        colour = _colour(gap, is_voiced, counted, near * still) * is_voiced[:, None]
        flutter = self.flutter[places] * smooth(near, 3.0)[:, None] * _in_formants(smooth(still, 3.0))
        detail = _flutter_gains(song.f0_hz) * (self.grain[places] + flutter)
        envelope = song.changed(frames.envelope_db, amount * (colour + detail))
        noise_gap = self.sound.aperiodicity_db[places] - song.aperiodicity_db
        noise = song.aperiodicity_db + amount * both_voiced[:, None] * noise_gap
        return FineFrames(song.f0_hz, envelope, noise), smooth(amount * both_voiced * self.wobble[places], 1.0)


def _colour(gap: np.ndarray, is_voiced: np.ndarray, counted: np.ndarray, trusted: np.ndarray) -> np.ndarray:
    """The part of the [T, 1 + NUM_BANDS] gap to the prompt that is closed.

    The gap's mean over a few syllables, by the [T] weights `counted`, favours no phoneme. Of the rest, `trusted` frames
    take a share.
    """
    weights = counted[:, None].astype(np.float32)
    broad = smooth_widely(gap * weights, _BROAD_FRAMES) / (smooth_widely(weights, _BROAD_FRAMES) + 0.05)
    broad[:, 0] = 0
    # On a long note the mean is that of one vowel, and a large one would turn it into another.
    size = broad[:, _IS_FORMANT > 0].std(axis=1)
    broad *= _in_formants(_MOST_BROAD_DB / np.maximum(size, _MOST_BROAD_DB))
    shares = smooth(trusted, 3.0)[:, None] * _in_formants(np.full(len(gap), _VOWEL_SHARE))
    return broad + shares * smooth_apart(gap - broad, 2.0, is_voiced)


def _in_formants(shares: np.ndarray) -> np.ndarray:
    """[T, 1 + NUM_BANDS]: the [T] shares in the bands that carry the words, and 1 elsewhere."""
    return 1 + (shares[:, None].astype(np.float32) - 1) * _IS_FORMANT


def _flutter_gains(f0_hz: np.ndarray) -> np.ndarray:
    """[T, 1 + NUM_BANDS], for the level and each band."""
    harmonic = np.append(0, BAND_HZ) / np.maximum(f0_hz, 1)[:, None]
    shares = np.clip(_FUNDAMENTAL_SHARE + (1 - _FUNDAMENTAL_SHARE) * (harmonic - 1.3), _FUNDAMENTAL_SHARE, 1)
    return (_FLUTTER_GAIN * np.where(f0_hz[:, None] > 0, shares, 1)).astype(np.float32)
