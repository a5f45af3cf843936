"""Computes tests/fixtures/espnet_reference.json with the libraries that ESPnet's scoring uses.

They need an old setuptools, so run this in an environment of its own, from the checkout's root:

    pip install "setuptools<70" numpy pysptk pyworld-prebuilt fastdtw
    python -m tools.espnet_reference
"""

import json
from pathlib import Path

import numpy as np
import pysptk
import pyworld
from fastdtw import fastdtw

from tests.signals import espnet_pair, random_walks

SETTINGS = {24000: (34, 0.46), 16000: (23, 0.42)}


def mel_cepstra(samples: np.ndarray, rate: int) -> np.ndarray:
    window = pysptk.sptk.hamming(1024)
    frames = [samples[start : start + 1024] * window for start in range(0, len(samples) - 1023, 256)]
    return np.stack([pysptk.mcep(frame, *SETTINGS[rate], eps=1e-6, etype=1) for frame in frames])


def world(samples: np.ndarray, rate: int) -> tuple[np.ndarray, np.ndarray]:
    f0_hz, times = pyworld.harvest(samples, rate, f0_floor=40, f0_ceil=800, frame_period=256 / rate * 1000)
    return f0_hz, pysptk.sp2mc(pyworld.cheaptrick(samples, f0_hz, times, rate, fft_size=1024), *SETTINGS[rate])


def path(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.array(fastdtw(first, second, dist=2)[1]).T


def figures(generated: np.ndarray, reference: np.ndarray, rate: int) -> dict[str, float]:
    signals = [samples.astype(np.float64) for samples in (generated, reference)]
    cepstra = [mel_cepstra(samples, rate) for samples in signals]
    rows, columns = path(*cepstra)
    mcd = np.mean(10 / np.log(10) * np.sqrt(2 * np.sum((cepstra[0][rows] - cepstra[1][columns]) ** 2, axis=1)))
    (f0_a, cepstra_a), (f0_b, cepstra_b) = (world(samples, rate) for samples in signals)
    rows, columns = path(cepstra_a, cepstra_b)
    f0_a, f0_b = f0_a[rows], f0_b[columns]
    both = (f0_a > 0) & (f0_b > 0)
    rmse = np.sqrt(np.mean(np.log(f0_a[both] / f0_b[both]) ** 2))
    return {"mcd": float(mcd), "f0rmse": float(rmse), "vuv": float(np.mean((f0_a > 0) != (f0_b > 0)))}


if __name__ == "__main__":
    reference = {
        "figures": {rate: figures(*espnet_pair(rate), rate) for rate in SETTINGS},
        "paths": [path(*random_walks(seed)).tolist() for seed in range(5)],
    }
    Path("tests/fixtures/espnet_reference.json").write_text(json.dumps(reference) + "\n", "utf-8")
