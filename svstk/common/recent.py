"""Results that are kept for a while, so that singing a song again costs only what has changed in it."""

import hashlib
import threading
from collections.abc import Callable

import numpy as np

_MOST_BYTES = 40_000_000  # seven minutes of one voice


def key_of(*parts: np.ndarray | float | str) -> bytes:
    """A digest of arrays of any shape [...] and of plain values."""
    digest = hashlib.blake2b(digest_size=16)
    for part in map(np.asarray, parts):
        digest.update(f"{part.dtype}{part.shape}".encode())
        digest.update(repr(part).encode() if part.dtype == object else part.tobytes())
    return digest.digest()


class Recent:
    """Arrays by key. Those that have gone unused the longest make room. Threads may share it."""

    def __init__(self) -> None:
        self._arrays: dict[bytes, np.ndarray] = {}
        self._num_bytes = 0
        self._lock = threading.Lock()

    def get(self, key: bytes, make: Callable[[], np.ndarray]) -> np.ndarray:
        """The array that `make` gives, or gave, of any shape [...]. It must not be altered."""
        known = self._arrays.get(key)
        array = make() if known is None else known
        with self._lock:
            if self._arrays.pop(key, None) is None:
                self._num_bytes += array.nbytes
            self._arrays[key] = array
            while self._num_bytes > _MOST_BYTES:
                self._num_bytes -= self._arrays.pop(next(iter(self._arrays))).nbytes
        return array
