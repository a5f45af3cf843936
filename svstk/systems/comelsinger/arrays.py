"""The few array operations of the sampler that NumPy and PyTorch spell differently."""

from collections.abc import Sequence
from typing import Any

import numpy as np

Array = Any  # NumPy's, or a tensor on the network's device


class Arrays:
    """NumPy's. `graphs.DeviceArrays` has the same for a GPU."""

    def put(self, values: np.ndarray) -> Array:
        """[...] from the host."""
        return values

    def get(self, values: Array) -> np.ndarray:
        """[...] to the host."""
        return values

    def where(self, condition: Array, chosen: Array, other: Array) -> Array:
        return np.where(condition, chosen, other)

    def join(self, parts: Sequence[Array]) -> Array:
        """Along the frames."""
        return np.concatenate(parts, axis=1)

    def take(self, values: Array, places: Array) -> Array:
        """Along the last axis."""
        return np.take_along_axis(values, places, -1)

    def likeliest(self, logits: Array, count: int) -> Array:
        """[B, T, V] logits to the [B, T, count] tokens with the highest, in falling order."""
        best = np.argpartition(logits, -count, axis=-1)[..., -count:]
        return self.take(best, np.argsort(-self.take(logits, best), axis=-1))

    def softmax(self, logits: Array) -> Array:
        # The floor keeps out subnormal numbers, which are slow to multiply.
        weights = np.exp(np.maximum(logits - logits.max(axis=-1, keepdims=True), -50))
        return weights / weights.sum(axis=-1, keepdims=True)

    def spread(self, states: Array, is_valid: Array) -> Array:
        """The [B, 1, 1] deviation of each item's valid [B, T, D] states."""
        return states.std(axis=(1, 2), keepdims=True, where=is_valid[..., None])
