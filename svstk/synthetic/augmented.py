"""Rendered singing, augmented to resemble recordings, for the phoneme recognizer.

The recognizer must cope with real singers. So these phrases use single spoken instances, a wandering pitch, a random
voice and a room, and they are synthesised and analysed again.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import fftconvolve

from svstk.audio.io import SAMPLE_RATE
from svstk.audio.pitch import STEP_SEC, fill_unvoiced, hz_to_midi, midi_to_hz
from svstk.audio.vocoder import synthesize
from svstk.audio.world import NUM_APERIODICITIES, WorldFrames, analyze
from svstk.codecs.world.timbre import COSINES, NeutralVoice, apply_timbre, plain_timbre, remove_timbre
from svstk.corpora.records import Utterance
from svstk.inference.durations import time_phonemes
from svstk.synthetic.melodies import random_line
from svstk.synthetic.rendering import SUNG_DB, render
from svstk.synthetic.singers import RenderedSinger

_LOWEST = 43
_HIGHEST = 79
_SPAN = 12
_ROOM_ODDS = 0.4
_LONGEST_ECHO_SEC = 0.7


@dataclass(frozen=True)
class AugmentedSource:
    singer: RenderedSinger
    voice: NeutralVoice

    def phrase(self, seed: int, number: int) -> tuple[Utterance, WorldFrames]:
        language = self.singer.language
        rng = np.random.default_rng([seed, number, *f"studio {language}".encode()])
        lowest = int(rng.integers(_LOWEST, _HIGHEST - _SPAN + 1))
        line = random_line(
            rng, self.singer.draw_word, seconds=rng.uniform(3.0, 6.0), lowest=lowest, highest=lowest + _SPAN, level=0.2
        )
        timed = time_phonemes(*line, pace=np.exp(rng.normal(-0.05, 0.25)))
        frames = _loosened(render(timed, self.singer.templates.drawn(rng), self.singer.manner), rng)
        timbre = random_timbre(likely_warp(lowest + _SPAN / 2, rng.normal()), rng)
        voiced = apply_timbre(remove_timbre(frames, plain_timbre(SUNG_DB)), timbre)
        analysed = analyze(_in_a_room(synthesize(voiced), rng))
        name = f"studio_{language}_{number:06d}"
        labels = Utterance(name, "studio", f"studio_{language}", name, "", "", timed.phonemes, timed.notes)
        return labels, apply_timbre(remove_timbre(analysed, self.voice.measure(analysed[::3])), plain_timbre(SUNG_DB))


def wander(count: int, seconds: float, rng: np.random.Generator) -> np.ndarray:
    curve = gaussian_filter1d(rng.standard_normal(count), seconds / STEP_SEC, mode="wrap")
    return curve / curve.std()


def _loosened(frames: WorldFrames, rng: np.random.Generator) -> WorldFrames:
    count = len(frames)
    is_voiced = frames.f0_hz > 0
    pitch = fill_unvoiced(hz_to_midi(frames.f0_hz), is_voiced)
    # The pitch arrives early or late, and slides.
    pitch = np.interp(np.arange(count) - 1.5 - 2.5 * wander(count, 0.2, rng), np.arange(count), pitch)
    pitch = gaussian_filter1d(pitch, rng.uniform(0.3, 3.5), mode="nearest")
    depth = rng.exponential(0.25) * np.clip(wander(count, 0.3, rng), 0, 1.5)
    pitch += depth * np.sin(2 * np.pi * rng.uniform(4.5, 7.0) * STEP_SEC * np.arange(count))
    pitch += rng.uniform(0.03, 0.2) * (wander(count, 0.15, rng) + 0.5 * wander(count, 0.03, rng))
    envelope = gaussian_filter1d(frames.envelope_db, rng.uniform(0.2, 1.5), axis=0)
    envelope += rng.uniform(0.5, 4.0) * wander(count, 0.15, rng)[:, None]
    return replace(frames, f0_hz=midi_to_hz(pitch) * is_voiced, envelope_db=envelope.astype(np.float32))


def likely_warp(middle_midi: float, deviation: float) -> float:
    """High voices mostly have short vocal tracts. `deviation` is from a standard normal distribution."""
    return float(np.exp(round(np.interp(middle_midi, [51, 68], [-0.16, 0.02]) + 0.05 * deviation, 2)))


def random_timbre(warp: float, rng: np.random.Generator) -> dict[str, np.ndarray]:
    colour = COSINES[:, 1:13] @ rng.normal(0, 25 / np.arange(1, 13) ** 0.7)
    return plain_timbre(SUNG_DB) | {
        "warp": np.array([warp]),
        "colour_db": colour,
        "noise_colour_db": 0.5 * colour,
        "breathiness_db": np.full(NUM_APERIODICITIES, rng.normal(0, 3)),
    }


def _in_a_room(samples: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    if rng.random() < _ROOM_ODDS:
        decay = np.linspace(0, -7, round(rng.uniform(0.15, _LONGEST_ECHO_SEC) * SAMPLE_RATE))
        echo = rng.standard_normal(len(decay)) * np.exp(decay)
        wet = 10 ** (rng.uniform(-25, -8) / 20) * echo / np.linalg.norm(echo)
        samples = samples + fftconvolve(samples, wet)[: len(samples)]
    return samples + 10 ** (rng.uniform(-90, -55) / 20) * rng.standard_normal(len(samples))
