"""Rows of unequal length as one NumPy array."""

from collections.abc import Sequence

import numpy as np


def pad_rows(rows: Sequence[np.ndarray], *, left: bool = False, value: int = 0, multiple: int = 1) -> np.ndarray:
    """B arrays of [T_i, ...] to [B, T, ...], where T is the longest, rounded up to a `multiple`."""
    longest = -(-max(len(row) for row in rows) // multiple) * multiple
    dtype = {"b": np.bool_, "f": np.float32}.get(rows[0].dtype.kind, np.int64)
    padded: np.ndarray = np.full((len(rows), longest, *rows[0].shape[1:]), value, dtype=dtype)
    for target, row in zip(padded, rows, strict=True):
        target[slice(longest - len(row), None) if left else slice(len(row))] = row
    return padded


def by_length(lengths: Sequence[int], room: int) -> list[list[int]]:
    """Batches of places, longest first. Each, when padded, is at most `room` long in all, or holds one item."""
    batches: list[list[int]] = []
    for place in sorted(range(len(lengths)), key=lambda place: -lengths[place]):
        if not batches or (len(batches[-1]) + 1) * lengths[batches[-1][0]] > room:
            batches.append([])
        batches[-1].append(place)
    return batches
