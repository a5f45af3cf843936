"""MaskGCT's iterative decoding: fill every frame at once, keep the surest, mask the rest again.

It takes and gives NumPy's arrays, for PyTorch and ONNX Runtime alike. Within a pass, all stays on the network's device.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal, Protocol

import numpy as np

from svstk.common.kmeans import nearest, searched_codes

from .arrays import Array, Arrays
from .config import PassConfig
from .segments import PHONE_PAD

_BEAM = 4
Graph = Literal["condition", "step", "head"]
_Step = Callable[[Array, Array, float], Array]  # [B, T] tokens, is_masked, noise level to [B, T, V]


class Network(Protocol):
    """T2S or S2A on some back end. `graphs.py` says what each of its three graphs takes and gives."""

    arrays: Arrays

    def run(self, graph: Graph, **inputs: Array) -> Array: ...


class Noise(Protocol):
    def start_pass(self) -> None: ...

    def for_tokens(self, candidates: Array) -> np.ndarray:
        """Gumbel noise for the [B, T, k] candidate tokens."""

    def for_confidence(self, confidence: Array) -> np.ndarray:
        """Gumbel noise [B, T]."""


def gumbel(uniform: np.ndarray) -> np.ndarray:
    """Uniform noise of any shape [...] to Gumbel noise."""
    return -np.log(-np.log(uniform + 1e-10) + 1e-10)


class SeededNoise:
    """One stream per item: an item's noise depends on neither its batch nor the back end."""

    def __init__(self, seeds: Sequence[int], lengths: Sequence[int]) -> None:
        self.seeds = seeds
        self.lengths = lengths
        self.num_passes = 0
        self.streams: list[np.random.RandomState] = []

    def start_pass(self) -> None:
        self.num_passes += 1
        self.streams = [np.random.RandomState((seed * 1009 + self.num_passes) % 2**32) for seed in self.seeds]

    def for_tokens(self, candidates: Array) -> np.ndarray:
        return self.for_confidence(candidates)

    def for_confidence(self, confidence: Array) -> np.ndarray:
        uniform = np.full(confidence.shape, 0.5, dtype=np.float32)
        for row, (stream, length) in enumerate(zip(self.streams, self.lengths, strict=True)):
            # These are torch.rand's numbers, so a seed keeps the take that it has always given.
            uniform[row, :length] = stream.randint(2**24, size=(length, *confidence.shape[2:]), dtype=np.uint32) / 2**24
        return gumbel(uniform)


@dataclass(frozen=True)
class Sampler:
    config: PassConfig
    noise: Noise
    shared_spread: bool = False  # MaskGCT rescales guidance by one deviation for the batch, so items affect each other

    def semantic(
        self, t2s: Network, phones: np.ndarray, prompt: np.ndarray, aligned: np.ndarray, is_valid: np.ndarray
    ) -> np.ndarray:
        """[B, T] semantic tokens. `prompt` is [B, P]; `aligned` and `is_valid` cover P + T frames."""
        arrays = t2s.arrays
        condition = t2s.run("condition", phones=phones, aligned=aligned)
        with_phones = arrays.put(np.concatenate([phones != PHONE_PAD, is_valid], axis=1))
        lead = arrays.put(prompt)

        def step(tokens: Array, is_masked: Array, level: float) -> Array:
            frames = {"tokens": arrays.join([lead, tokens]), "condition": condition, "is_valid": with_phones}
            return self._logits(t2s, frames, is_masked, level)

        return self._fill(arrays, step, is_valid[:, prompt.shape[1] :], self.config.steps[0])

    def acoustic(
        self,
        s2a: Network,
        labels: dict[str, np.ndarray],
        is_valid: np.ndarray,
        prompt: np.ndarray,
        given: np.ndarray,
        vectors: np.ndarray | None = None,
        *,
        median_pitch: bool = False,
    ) -> np.ndarray:
        """[B, T, K] codes, of which `given` [B, T, k] are the first. `prompt` is [B, P, K], with the network's K.

        Args:
            labels: `semantic`, `pitch` and `aligned`. Like `is_valid`, they cover P + T frames.
            vectors: The codes' [K, V, D] vectors. With them, nothing is drawn: each codebook takes one step, and the
                code nearest to the mean of its distribution plus what the codebooks before it left over.
            median_pitch: Codebook 0 takes one step too, and the middle of its distribution.
        """
        start, count = prompt.shape[1:]
        codes = np.concatenate([prompt, np.pad(given, ((0, 0), (0, 0), (0, count - given.shape[2])))], axis=1)
        is_target = is_valid[:, start:]
        arrays = s2a.arrays
        left_over = np.zeros((), dtype=np.float32)
        for number, layer in enumerate(range(given.shape[2], count)):
            step = self._s2a_step(s2a, labels, is_valid, codes, layer)
            target = codes[:, start:, layer]
            if median_pitch and layer == 0:
                target[:] = _median_pitch_code(arrays.get(arrays.softmax(_at_once(arrays, step, is_target))))
            elif vectors is None:
                steps = self.config.steps[min(number, len(self.config.steps) - 1)]
                target[:] = self._fill(arrays, step, is_target, steps)
            else:
                shares = arrays.softmax(_at_once(arrays, step, is_target) / max(self.config.one_step_temperature, 1e-3))
                wanted = left_over + arrays.get(shares @ arrays.put(vectors[layer]))
                target[:] = nearest(wanted.reshape(target.size, -1), vectors[layer]).reshape(target.shape)
                left_over = wanted - vectors[layer][target]
        return codes[:, start:]

    def whole_spectra(
        self,
        s2a: Network,
        labels: dict[str, np.ndarray],
        is_valid: np.ndarray,
        prompt: np.ndarray,
        pitch: np.ndarray,
        vectors: np.ndarray,
    ) -> np.ndarray:
        """[B, T, K] codes in one step, from a network that predicts spectra. `pitch` [B, T, 1] is codebook 0."""
        start, count = prompt.shape[1:]
        codes = np.concatenate([prompt, np.pad(pitch, ((0, 0), (0, 0), (0, count - 1)))], axis=1)
        step = self._s2a_step(s2a, labels, is_valid, codes, 1)
        spectra = s2a.arrays.get(_at_once(s2a.arrays, step, is_valid[:, start:]))
        return np.dstack([pitch, [searched_codes(rows, vectors[1:], _BEAM) for rows in spectra]])

    def _s2a_step(
        self, s2a: Network, labels: dict[str, np.ndarray], is_valid: np.ndarray, codes: np.ndarray, layer: int
    ) -> _Step:
        which = np.array([layer], dtype=np.int64)
        frames = {"tokens": s2a.arrays.put(codes), "is_valid": s2a.arrays.put(is_valid)}
        frames["condition"] = s2a.run("condition", **labels, layer=which)

        def step(tokens: Array, is_masked: Array, level: float) -> Array:
            frames["tokens"][:, -tokens.shape[1] :, layer] = tokens
            return self._logits(s2a, frames, is_masked, level, layer=which)

        return step

    def _logits(
        self, network: Network, frames: dict[str, Array], is_masked: Array, level: float, **layer: np.ndarray
    ) -> Array:
        """[B, T, V] guided logits. The last T columns of each of `frames` are the target."""
        noise = {"is_masked": is_masked, "noise_level": np.full(len(is_masked), level, dtype=np.float32)}
        states = network.run("step", **frames, **noise, **layer)
        if self.config.guidance > 0:
            target = {name: rows[:, -is_masked.shape[1] :] for name, rows in frames.items()}
            alone = network.run("step", **target, **noise, **layer)
            states = self._guide(network.arrays, states, alone, target["is_valid"])
        return network.run("head", states=states, **layer)

    def _fill(self, arrays: Arrays, step: _Step, is_valid: np.ndarray, steps: int) -> np.ndarray:
        self.noise.start_pass()
        tokens = arrays.put(np.zeros(is_valid.shape, dtype=np.int64))
        is_masked = arrays.put(is_valid)
        lengths = is_valid.sum(axis=1, dtype=np.float32)
        for number in range(steps):
            level = 1 - number / steps
            picks, probability = self._pick(arrays, step(tokens, is_masked, level), self._temperature(number, steps))
            tokens = arrays.where(is_masked, picks, tokens)
            confidence = probability + level * arrays.put(self.noise.for_confidence(probability))
            num_masked = (math.sin((1 - (number + 1) / steps) * math.pi / 2) * lengths).astype(np.int64)
            if not num_masked.any():
                break
            rank = arrays.where(is_masked, confidence, math.inf).argsort(1).argsort(1)
            is_masked = rank < arrays.put(num_masked[:, None])
        return arrays.get(tokens)

    def _temperature(self, step: int, steps: int) -> float | None:
        """None is a plain argmax."""
        if steps == 1:
            return max(self.config.one_step_temperature, 1e-3)
        return None if step == steps - 1 else max(self.config.temperature * (1 - step / steps), 1e-3)

    def _pick(self, arrays: Arrays, logits: Array, temperature: float | None) -> tuple[Array, Array]:
        """[B, T, V] logits to [B, T] tokens, and the probability of each."""
        candidates = arrays.likeliest(logits, math.ceil((1 - self.config.filter_threshold) * logits.shape[-1]))
        kept = arrays.take(logits, candidates)
        scores = kept if temperature is None else kept / temperature + arrays.put(self.noise.for_tokens(candidates))
        choice = scores.argmax(-1)[..., None]
        return arrays.take(candidates, choice)[..., 0], arrays.take(arrays.softmax(kept), choice)[..., 0]

    def _guide(self, arrays: Arrays, prompted: Array, alone: Array, is_valid: Array) -> Array:
        def spread(states: Array) -> Array:
            if self.shared_spread:
                return arrays.spread(states.reshape(1, -1, states.shape[-1]), is_valid.reshape(1, -1))
            return arrays.spread(states, is_valid)

        guided = prompted + self.config.guidance * (prompted - alone)
        rescale = self.config.guidance_rescale
        return guided * (rescale * spread(prompted) / spread(guided) + 1 - rescale)


def _at_once(arrays: Arrays, step: _Step, is_target: np.ndarray) -> Array:
    """What the network gives when all the [B, T] frames are masked."""
    return step(arrays.put(np.zeros(is_target.shape, dtype=np.int64)), arrays.put(is_target), 1.0)


def _median_pitch_code(shares: np.ndarray) -> np.ndarray:
    """[B, T, V] probabilities to [B, T] codes. Code 0 is unvoiced, and the others rise in pitch."""
    below = shares[..., 1:].cumsum(axis=-1)
    return (1 + (below < below[..., -1:] / 2).sum(axis=-1)) * (shares[..., 0] < 0.5)
