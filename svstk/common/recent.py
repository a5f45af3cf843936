"""Results that are kept for a while, so that singing a song again costs only what has changed in it."""

import hashlib
import threading

import numpy as np
from cachetools import LRUCache, cached

_MOST_BYTES = 120_000_000  # twenty minutes of one voice


def key_of(*parts: np.ndarray | float | str) -> bytes:
    """A digest of arrays of any shape [...] and of plain values."""
    digest = hashlib.blake2b(digest_size=16)
    for part in map(np.asarray, parts):
        digest.update(f"{part.dtype}{part.shape}".encode())
        digest.update(repr(part).encode() if part.dtype == object else part.tobytes())
    return digest.digest()


class Recent:
    """`get(key, make)` is the array that `make` gives, or gave. It must not be altered. Threads may share it."""

    def __init__(self) -> None:
        arrays: LRUCache = LRUCache(_MOST_BYTES, getsizeof=lambda array: array.nbytes)
        self.get = cached(arrays, key=lambda key, _: key, lock=threading.Lock())(lambda _, make: make())
