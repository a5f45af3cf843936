"""Test signals from arithmetic alone: nothing here imports svstk."""

import numpy as np

FORMANTS = {"a": (800, 1200, 2800), "i": (300, 2300, 3000), "u": (350, 750, 2600)}


def hz(pitch_midi):
    return 440 * 2 ** ((pitch_midi - 69) / 12)


def vowel(pitch_midi, seconds, name="a", rate=24000, tract=1.0):
    """Harmonics under three formants, over a little noise."""
    times = np.arange(round(seconds * rate)) / rate
    harmonics = hz(pitch_midi) * np.arange(1, int(0.45 * rate / hz(pitch_midi)))
    gains = sum(1 / (1 + ((harmonics - tract * formant) / 200) ** 2) for formant in FORMANTS[name]) + 100 / harmonics
    wave = gains @ np.sin(2 * np.pi * harmonics[:, None] * times)
    fade = np.clip(np.minimum(times, seconds - times) / 0.01, 0, 1)
    noise = np.random.default_rng(0).standard_normal(len(times))
    return (0.1 * fade * wave / np.sqrt(np.sum(gains**2) / 2) + 3e-4 * noise).astype(np.float32)


def tune(pitches=(57, 60, 64), seconds=0.5, rate=24000, tract=1.0, vowels="aiu"):
    return np.concatenate([vowel(p, seconds, vowels[n % len(vowels)], rate, tract) for n, p in enumerate(pitches)])


def espnet_pair(rate):
    """Two 16-bit performances that differ in pace, pitch, voice and level, one with a stretch of noise."""
    hiss = 0.01 * np.random.default_rng(1).standard_normal(rate // 5)
    generated = np.concatenate([0.7 * tune((58, 60.3, 64), 0.4, rate, 1.08), hiss])
    return tuple(np.round(samples * 32768).astype(np.int16) for samples in (generated, tune(rate=rate)))


def random_walks(seed):
    rng = np.random.default_rng(seed)
    return tuple(rng.standard_normal((rng.integers(20, 70), 3)).cumsum(axis=0) for _ in range(2))
