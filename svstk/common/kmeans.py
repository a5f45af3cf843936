"""K-means by matrix products."""

import numpy as np

_CHUNK = 8192


def nearest(points: np.ndarray, centroids: np.ndarray) -> np.ndarray:
    """[T] index of each point's closest centroid."""
    half_norms = 0.5 * np.square(centroids).sum(axis=1)
    chunks = (points[start : start + _CHUNK] for start in range(0, max(len(points), 1), _CHUNK))
    return np.concatenate([(chunk @ centroids.T - half_norms).argmax(axis=1) for chunk in chunks])


def squared_distances(points: np.ndarray, centroids: np.ndarray) -> np.ndarray:
    """[T, D] points and [size, D] centroids to [T, size]."""
    return np.square(points).sum(axis=1)[:, None] - 2 * points @ centroids.T + np.square(centroids).sum(axis=1)


def cluster_sums(points: np.ndarray, labels: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    """[size, D] sum and [size] count of the points under each label."""
    sums = np.stack([np.bincount(labels, column, size) for column in points.T], axis=1)
    return sums.astype(np.float32), np.bincount(labels, minlength=size)


def fit_kmeans(points: np.ndarray, size: int, rng: np.random.Generator, iterations: int = 15) -> np.ndarray:
    """[size, D] centroids. An empty cluster restarts on the worst-fitted point."""
    points = points.astype(np.float32)
    centroids = points[rng.choice(len(points), size, replace=len(points) < size)]
    for _ in range(iterations):
        labels = nearest(points, centroids)
        sums, counts = cluster_sums(points, labels, size)
        centroids = sums / np.maximum(counts, 1)[:, None].astype(np.float32)
        empty = np.flatnonzero(counts == 0)
        if len(empty):
            worst = np.argsort(-np.square(points - centroids[labels]).sum(axis=1), kind="stable")
            centroids[empty] = points[np.resize(worst, len(empty))]
    return centroids


def fit_residual_kmeans(points: np.ndarray, count: int, size: int, rng: np.random.Generator) -> np.ndarray:
    """[count, size, D] codebooks, each for what those before it leave of [T, D] points."""
    codebooks = []
    for _ in range(count):
        codebooks.append(fit_kmeans(points, size, rng))
        points = points - codebooks[-1][nearest(points, codebooks[-1])]
    return np.stack(codebooks)


def residual_codes(points: np.ndarray, codebooks: np.ndarray) -> np.ndarray:
    """[T, D] points to [T, K] codes of [K, size, D] codebooks."""
    codes = []
    for codebook in codebooks:
        codes.append(nearest(points, codebook))
        points = points - codebook[codes[-1]]
    return np.stack(codes, axis=1)


def searched_codes(points: np.ndarray, codebooks: np.ndarray, beam: int) -> np.ndarray:
    """Like `residual_codes`, but the `beam` best choices stay open after each codebook."""
    if beam == 1:
        return residual_codes(points, codebooks)
    chunks = np.array_split(points, len(points) * beam // _CHUNK + 1)
    return np.concatenate([_beam_search(chunk, codebooks, beam) for chunk in chunks])


def _beam_search(points: np.ndarray, codebooks: np.ndarray, beam: int) -> np.ndarray:
    rows = np.arange(len(points))[:, None]
    left = points[:, None]  # [T, paths, D] what each path has still to code
    paths = np.zeros((len(points), 1, 0), dtype=np.int64)
    for codebook in codebooks:
        errors = squared_distances(left.reshape(-1, points.shape[1]), codebook).reshape(len(points), -1)
        parents, codes = np.divmod(np.argpartition(errors, beam - 1, axis=1)[:, :beam], len(codebook))
        left = left[rows, parents] - codebook[codes]
        paths = np.dstack([paths[rows, parents], codes])
    return paths[rows[:, 0], np.square(left).sum(axis=2).argmin(axis=1)]
