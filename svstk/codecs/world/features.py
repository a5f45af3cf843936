"""WORLD frames without the voice's timbre: what the `world` codec quantises, and the pitch."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

from svstk.audio.pitch import fill_unvoiced, hz_to_midi
from svstk.audio.world import NUM_APERIODICITIES
from svstk.codecs.base import AnalysedClip, Clip, Timbre
from svstk.codecs.world.timbre import NeutralFrames, apply_timbre, remove_timbre
from svstk.codecs.world.tokenizer import (
    APERIODICITY_WEIGHT,
    NUM_CEPSTRA,
    SPECTRUM_WIDTH,
    cepstral_warp,
    neutral_frames_of,
    paired_pitch,
    paired_spectra,
)

_SPECTRUM_SCALE = 30.0
SEMITONES_PER_UNIT = 12.0
_MIDDLE_MIDI = 62.0
_LOWEST_MIDI = 30.0
_HIGHEST_MIDI = 96.0
# Pitch is also given as two angles. Each refines the one before, so an error of a few per cent is a few cents.
_PERIODS = (32.0, 8.0)
VOICING = SPECTRUM_WIDTH
PITCH = SPECTRUM_WIDTH + 1
_ANGLES = SPECTRUM_WIDTH + 2
_NOISE_READS_DB = np.array([-6.0, -2.4, -2.5])  # the aperiodicity that analysis finds in wholly breathy singing


@dataclass(frozen=True)
class WorldFeatures:
    formant_emphasis: float = 0.0
    width = _ANGLES + 2 * len(_PERIODS)

    def encode(self, clip: Clip, timbre: Timbre) -> np.ndarray:
        """Returns [T, width] frames: the paired spectra, the voicing, and the pitch as a number and as angles."""
        neutral = remove_timbre(clip.frames, timbre)
        return self.with_pitch(paired_spectra(neutral) / _SPECTRUM_SCALE, paired_pitch(hz_to_midi(neutral.f0_hz)))

    def with_pitch(self, frames: np.ndarray, contour: np.ndarray) -> np.ndarray:
        """Writes [T] MIDI pitches into the pitch columns of [T, width] frames."""
        is_voiced = contour > 0
        offset = fill_unvoiced(contour - _MIDDLE_MIDI, is_voiced)
        angles = [wave(2 * np.pi * offset / period) for period in _PERIODS for wave in (np.sin, np.cos)]
        columns = [frames[:, :SPECTRUM_WIDTH], is_voiced * 2 - 1, offset / SEMITONES_PER_UNIT, *(2 * np.array(angles))]
        return np.column_stack(columns).astype(np.float32)

    def perturb(self, frames: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Augments [T, width] frames."""
        return _remeasured(recoloured(frames, rng, aperiodicities=(0.75, 1.3)), rng)  # breathiness must stay audible

    def decode(self, frames: np.ndarray, timbre: Timbre) -> Clip:
        """[T, width] frames to audio in this timbre."""
        return AnalysedClip(apply_timbre(self.neutral_frames(frames), timbre))

    def neutral_frames(self, frames: np.ndarray) -> NeutralFrames:
        """[T, width] frames to 2 * T analysis frames in the neutral voice."""
        offset = SEMITONES_PER_UNIT * frames[:, PITCH]
        for index, period in enumerate(_PERIODS):
            phase = np.arctan2(*frames[:, _ANGLES + 2 * index :][:, :2].T) / (2 * np.pi) * period
            offset = phase + period * np.round((offset - phase) / period)
        pitch = np.clip(offset + _MIDDLE_MIDI, _LOWEST_MIDI, _HIGHEST_MIDI) * (frames[:, VOICING] > 0)
        return neutral_frames_of(frames[:, :SPECTRUM_WIDTH] * _SPECTRUM_SCALE, pitch, self.formant_emphasis)


def recoloured(
    frames: np.ndarray, rng: np.random.Generator, aperiodicities: tuple[float, float] = (0.2, 1.4)
) -> np.ndarray:
    """Augments [T, width] frames with other formants, colour, contrast and level."""
    halves = frames[:, :SPECTRUM_WIDTH].reshape(len(frames), 2, -1).copy()
    level, cepstra, aperiodicity = np.split(halves, [1, 1 + NUM_CEPSTRA], axis=-1)
    presence = np.minimum(np.abs(cepstra).sum(axis=-1, keepdims=True) / 3, 1)  # silence stays one point
    orders = np.arange(NUM_CEPSTRA) + 2.0
    contrast = rng.uniform(0.65, 1.15) * np.exp(-orders / rng.uniform(10, 80) * (rng.random() < 0.5))
    cepstra[:] = cepstra @ cepstral_warp(round(float(np.exp(rng.normal(0, 0.07))), 2)) * contrast
    drift = gaussian_filter1d(rng.normal(0, 1.5, (len(frames), 1, NUM_CEPSTRA)), 8, axis=0)
    cepstra += presence * (
        (rng.normal(0, 0.8, NUM_CEPSTRA) + 3 * drift) / orders**0.7 + rng.normal(0, 0.05, cepstra.shape)
    )
    aperiodicity *= rng.uniform(*aperiodicities)
    level += presence * rng.normal(0, 0.3)
    return np.concatenate([halves.reshape(len(frames), -1), frames[:, SPECTRUM_WIDTH:]], axis=1)


def _remeasured(frames: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Gives rendered [T, width] frames the aperiodicity that analysing a recording of them would find."""
    halves = frames[:, :SPECTRUM_WIDTH].reshape(len(frames), 2, -1).copy()
    aperiodicity = halves[..., -NUM_APERIODICITIES:]
    unit = APERIODICITY_WEIGHT / _SPECTRUM_SCALE
    ceiling = _NOISE_READS_DB * rng.uniform(0.2, 1.8)
    offset = rng.normal(0, [1.0, 2.0, 2.0])
    is_voiced = aperiodicity[..., :1] < 0
    aperiodicity[:] = np.where(is_voiced, np.minimum(aperiodicity, ceiling * unit) + offset * unit, aperiodicity)
    return np.concatenate([halves.reshape(len(frames), -1), frames[:, SPECTRUM_WIDTH:]], axis=1)
