"""Dynamic time warping, exact or by FastDTW (Salvador and Chan, 2007)."""

import numpy as np

_DIAGONAL = 0
_UP = 1
_LEFT = 2
_EXACT_CELLS = 4_000_000
_WIDE_RADIUS = 50


def warping_path(first: np.ndarray, second: np.ndarray, radius: int | None = None) -> tuple[np.ndarray, np.ndarray]:
    """Paired row indices of [T, D] and [U, D] under Euclidean distance.

    With no `radius` the path is exact up to 20 s against 20 s of 10 ms frames, and FastDTW's with radius 50 beyond.
    """
    is_small = len(first) * len(second) <= _EXACT_CELLS if radius is None else False
    reach = _WIDE_RADIUS if radius is None else radius
    if is_small or min(len(first), len(second)) < reach + 2:
        return _best_path(first, second, np.zeros(len(first), dtype=int), np.full(len(first), len(second)))
    rows, columns = warping_path(_halve(first), _halve(second), radius)
    coarse_rows = np.arange(len(first)) // 2
    lowest = columns[np.searchsorted(rows, coarse_rows - reach).clip(max=len(rows) - 1)]
    highest = columns[np.searchsorted(rows, coarse_rows + reach, side="right") - 1]
    return _best_path(first, second, (2 * (lowest - reach)).clip(0), (2 * (highest + reach + 1)).clip(max=len(second)))


def _halve(frames: np.ndarray) -> np.ndarray:
    even = frames[: len(frames) // 2 * 2]
    return (even[0::2] + even[1::2]) / 2


def _best_path(
    first: np.ndarray, second: np.ndarray, starts: np.ndarray, ends: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Row i may pair with the columns from starts[i] up to ends[i]."""
    totals = np.full(len(second) + 1, np.inf)  # the row above, shifted by one
    totals[0] = 0.0
    moves = []
    stale_from = 0
    for frame, start, end in zip(first, starts.tolist(), ends.tolist(), strict=True):
        difference = second[start:end] - frame
        cost = np.sqrt(np.einsum("ud,ud->u", difference, difference))
        diagonal = totals[start:end]
        up = totals[start + 1 : end + 1]
        move = np.where(diagonal <= up, _DIAGONAL, _UP).astype(np.int8)
        # Steps to the left form a running minimum once the row's own costs are taken out.
        running = np.cumsum(cost)
        entering = np.minimum(diagonal, up) + cost - running
        best = np.minimum.accumulate(entering)
        move[best < entering - 1e-9] = _LEFT
        moves.append(move)
        totals[stale_from : start + 1] = np.inf
        totals[start + 1 : end + 1] = best + running
        stale_from = start
    row = len(first) - 1
    column = len(second) - 1
    path = []
    while row >= 0:
        path.append((row, column))
        step = moves[row][column - starts[row]]
        row = row - int(step != _LEFT)
        column = column - int(step != _UP)
    rows, columns = np.array(path[::-1]).T
    return rows, columns
