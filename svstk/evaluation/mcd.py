"""Mel-cepstra: the coefficients c of log |H(w)| = sum of c[m] cos(m * warped w)."""

from functools import cache

import numpy as np


def _warped(frequencies: np.ndarray, alpha: float) -> np.ndarray:
    return frequencies + 2 * np.arctan(alpha * np.sin(frequencies) / (1 - alpha * np.cos(frequencies)))


@cache
def _bases(num_bins: int, order: int, alpha: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Cosines up to twice the order on the warped axis; the bins' weights in a mean; the analysis matrix."""
    frequencies = np.linspace(0, np.pi, num_bins)
    cosines = np.cos(np.outer(_warped(frequencies, alpha), np.arange(2 * order + 1)))
    weights = np.pad(np.ones(num_bins - 2), 1, constant_values=0.5) / (num_bins - 1)
    slope = (1 - alpha**2) / (1 - 2 * alpha * np.cos(frequencies) + alpha**2)
    analysis = cosines[:, : order + 1] * (weights * slope)[:, None] * np.where(np.arange(order + 1), 2.0, 1.0)
    return cosines, weights, analysis


def envelope_cepstra(power: np.ndarray, order: int, alpha: float) -> np.ndarray:
    """[T, order + 1] from smooth [T, bins] power spectra, as SPTK's `sp2mc`."""
    return 0.5 * np.log(power) @ _bases(power.shape[1], order, alpha)[2]


def periodogram_cepstra(power: np.ndarray, order: int, alpha: float) -> np.ndarray:
    """[T, order + 1] by mel-cepstral analysis (Fukada et al., 1992), with the stopping rule of SPTK's `mcep`."""
    cosines, weights, _ = _bases(power.shape[1], order, alpha)
    orders = np.arange(order + 1)
    cepstra = envelope_cepstra(power, order, alpha)
    active = np.arange(len(power))
    previous = cepstra[:, 0].copy()
    for iteration in range(30):
        ratio = power[active] / np.exp(2 * cepstra[active] @ cosines[:, : order + 1].T)
        moments = (ratio * weights) @ cosines
        if iteration:
            is_moving = np.abs((moments[:, 0] - previous[active]) / moments[:, 0]) >= 1e-3
            active = active[is_moving]
            moments = moments[is_moving]
            previous[active] = moments[:, 0]
        if not len(active):
            break
        hessian = moments[:, np.abs(orders[:, None] - orders)] + moments[:, orders[:, None] + orders]
        gradient = moments[:, : order + 1] - (-alpha) ** orders
        cepstra[active] += np.linalg.solve(hessian, gradient[..., None])[..., 0]
    return cepstra


def distortion_db(first: np.ndarray, second: np.ndarray) -> float:
    """Mel-cepstral distortion between two [T, order] sequences of paired frames."""
    return float(np.mean(10 / np.log(10) * np.sqrt(2 * np.square(first - second).sum(axis=1))))
