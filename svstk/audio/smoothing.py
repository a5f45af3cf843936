"""Smoothing over time, in NumPy alone: SciPy takes longer to import than a short song does to sing."""

import numpy as np


def smooth(rows: np.ndarray, sigma: float) -> np.ndarray:
    """[T, ...] rows under a Gaussian of `sigma` rows. The ends are held."""
    reach = int(3 * sigma + 0.5)
    kernel = np.exp(-0.5 * np.square(np.arange(-reach, reach + 1) / sigma))
    kernel = (kernel / kernel.sum()).astype(np.result_type(rows, np.float32))
    padded = np.pad(rows.astype(kernel.dtype), [(reach, reach)] + [(0, 0)] * (rows.ndim - 1), mode="edge")
    if rows.ndim == 1:
        return np.convolve(padded, kernel, "valid")
    return np.einsum("t...k,k->t...", np.lib.stride_tricks.sliding_window_view(padded, len(kernel), axis=0), kernel)


def smooth_widely(rows: np.ndarray, sigma: float) -> np.ndarray:
    """Nearly `smooth` of [T, W] rows, for a large `sigma`: it works on the means of blocks, and is far quicker."""
    size = max(int(sigma / 6), 1)
    blocks = np.pad(rows, ((0, -len(rows) % size), (0, 0)), mode="edge").reshape(-1, size, rows.shape[1]).mean(axis=1)
    coarse = smooth(blocks, sigma / size)
    places = np.clip((np.arange(len(rows)) + 0.5) / size - 0.5, 0, len(coarse) - 1)
    below = places.astype(int)
    step = np.diff(coarse, axis=0, append=coarse[-1:])
    return coarse[below] + (places - below)[:, None].astype(coarse.dtype) * step[below]


def smooth_apart(rows: np.ndarray, sigma: float, is_voiced: np.ndarray) -> np.ndarray:
    """Smooths [T, W] rows so that the voiced ones of [T] and the others do not mix."""
    mask = is_voiced[:, None].astype(np.float32)
    share = smooth(mask, sigma)
    voiced = smooth(rows * mask, sigma)
    return np.where(mask > 0, voiced, smooth(rows, sigma) - voiced) / np.where(mask > 0, share, 1 - share)


def twice_as_fine(rows: np.ndarray) -> np.ndarray:
    """[T, ...] rows to [2 * T, ...], with each new row halfway to the next."""
    following = np.concatenate([rows[1:], rows[-1:]])
    return np.stack([rows, (rows + following) / 2], axis=1).reshape(-1, *rows.shape[1:])
