"""Phoneme times for one speaker's recordings of known text, by Viterbi training of a small hidden Markov model."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.fft import dct

from svstk.audio.world import WorldFrames, level_db
from svstk.common.kmeans import cluster_sums
from svstk.text.phonemes import SILENCE, SOUNDS, VOWELS, is_voiced

_NUM_CEPSTRA = 16
_ROUNDS = 8
_PRIOR_FRAMES = 30.0
_VOICING_PENALTY = 4.0
_SILENCE_BELOW_DB = 32.0


@dataclass(frozen=True)
class Alignment:
    ends: np.ndarray  # [P + 2] end frames of the opening silence, each phoneme and the closing silence
    fit: float  # mean log-likelihood of the speech; low for a misread text


def align_speaker(recordings: Sequence[WorldFrames], texts: Sequence[Sequence[str]]) -> list[Alignment]:
    """Each recording holds its phonemes without a pause, between silences, and has at least five frames for each."""
    features = [_features(frames) for frames in recordings]
    names = sorted({(p, state) for text in texts for p in (SILENCE, *text) for state in range(_num_states(p))})
    index = {name: number for number, name in enumerate(names)}
    chains = [
        np.array([index[p, s] for p in (SILENCE, *text, SILENCE) for s in range(_num_states(p))]) for text in texts
    ]
    # Voicing ties the states to their meaning: left to the spectra, a consonant's last state drifts into the vowel.
    wants_voice = np.array([1.0 if p in VOWELS else 0.0 if is_voiced(p) else -1.0 for p, _ in names])
    paths = [_first_guess(frames, len(chain)) for frames, chain in zip(recordings, chains, strict=True)]
    stacked = np.concatenate(features)
    fits = np.zeros(len(texts))
    for _ in range(_ROUNDS):
        labels = np.concatenate([chain[path] for chain, path in zip(chains, paths, strict=True)])
        means, variances = _gaussians(stacked, labels, len(names))
        for number, (rows, chain, frames) in enumerate(zip(features, chains, recordings, strict=True)):
            scores = _log_densities(rows, means[chain], variances[chain])
            scores -= _VOICING_PENALTY * (np.where(frames.f0_hz > 0, 1, -1)[:, None] * wants_voice[chain] < 0)
            paths[number] = path = viterbi(scores)
            fits[number] = scores[np.arange(len(path)), path][(path > 0) & (path < len(chain) - 1)].mean()
    last_states = (np.cumsum([_num_states(p) for p in (SILENCE, *text, SILENCE)]) for text in texts)
    return [Alignment(np.searchsorted(p, last), float(f)) for p, last, f in zip(paths, last_states, fits, strict=True)]


def viterbi(scores: np.ndarray) -> np.ndarray:
    """The best state per frame of [T, states] scores, passing through all states in order. Needs T >= states."""
    num_frames, num_states = scores.shape
    totals = np.cumsum(scores, axis=0)
    best = totals[:, 0]
    entries = []
    for state in range(1, num_states):
        # Entering after frame t is worth best[t], plus this state's scores from there on.
        gain = best - totals[:, state]
        entries.append(gain)
        best = np.append(-np.inf, np.maximum.accumulate(gain)[:-1]) + totals[:, state]
    path = np.zeros(num_frames, dtype=int)
    end = num_frames
    for state in range(num_states - 1, 0, -1):
        start = int(np.argmax(entries[state - 1][: end - 1])) + 1
        path[start:end] = state
        end = start
    return path


def _log_densities(rows: np.ndarray, means: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """[T, states] of [T, D] rows under [states, D] Gaussians, up to a constant."""
    distances = np.square(rows) @ (1 / variances).T - 2 * rows @ (means / variances).T
    return -0.5 * (distances + (np.square(means) / variances + np.log(variances)).sum(axis=1))


def _num_states(phoneme: str) -> int:
    if phoneme in VOWELS:
        return 5 if len(set(SOUNDS[phoneme])) > 1 else 4
    return 1 if phoneme == SILENCE else 2


def _features(frames: WorldFrames) -> np.ndarray:
    level = level_db(frames.envelope_db)
    floored = np.maximum(frames.envelope_db, level.max() - 65)
    static = np.column_stack([np.maximum(level - level.max(), -50), dct(floored, norm="ortho")[:, 1:_NUM_CEPSTRA]])
    return np.concatenate([static, np.gradient(static, axis=0)], axis=1).astype(np.float32)


def _first_guess(frames: WorldFrames, num_states: int) -> np.ndarray:
    level = level_db(frames.envelope_db)
    first, last = np.flatnonzero(level > level.max() - _SILENCE_BELOW_DB)[[0, -1]]
    return np.clip(
        1 + np.floor((np.arange(len(level)) - first) / (last - first + 1) * (num_states - 2)), 0, num_states - 1
    ).astype(int)


def _gaussians(rows: np.ndarray, labels: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    sums, counts = cluster_sums(rows, labels, size)
    means = sums / np.maximum(counts, 1)[:, None].astype(np.float32)
    squares = cluster_sums(np.square(rows - means[labels]), labels, size)[0]
    pooled = squares.sum(axis=0) / len(rows) + 1e-3
    variances = (squares + _PRIOR_FRAMES * pooled) / (counts[:, None] + _PRIOR_FRAMES)
    return means, np.maximum(variances, 0.3 * pooled).astype(np.float32)
