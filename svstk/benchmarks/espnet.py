"""MCD and F0-RMSE by the libraries that ESPnet's scoring uses: python -m svstk.benchmarks.espnet REF GEN JOBS."""

import json
import multiprocessing
import sys
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
import pyworld

from svstk.audio.io import audio_files, read_native, resample
from svstk.evaluation.protocols import ORDER_AND_ALPHA


def _sptk() -> Any:
    if "pkg_resources" not in sys.modules and find_spec("pkg_resources") is None:
        # pysptk imports it only to find its example file, and setuptools no longer has it.
        sys.modules["pkg_resources"] = ModuleType("pkg_resources")
    import pysptk

    return pysptk


def _mel_cepstra(samples: np.ndarray, rate: int) -> np.ndarray:
    sptk = _sptk()
    window = sptk.sptk.hamming(1024)
    frames = [samples[start : start + 1024] * window for start in range(0, len(samples) - 1023, 256)]
    return np.stack([sptk.mcep(frame, *ORDER_AND_ALPHA[rate], eps=1e-6, etype=1) for frame in frames])


def _world(samples: np.ndarray, rate: int) -> tuple[np.ndarray, np.ndarray]:
    f0_hz, times = pyworld.harvest(samples, rate, f0_floor=40, f0_ceil=800, frame_period=256 / rate * 1000)
    return f0_hz, _sptk().sp2mc(pyworld.cheaptrick(samples, f0_hz, times, rate, fft_size=1024), *ORDER_AND_ALPHA[rate])


def path(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    from fastdtw import fastdtw

    return np.array(fastdtw(first, second, dist=2)[1]).T


def figures(generated: np.ndarray, reference: np.ndarray, rate: int) -> dict[str, float]:
    """Of samples on the 16-bit scale."""
    signals = [samples.astype(np.float64) for samples in (generated, reference)]
    cepstra = [_mel_cepstra(samples, rate) for samples in signals]
    rows, columns = path(*cepstra)
    mcd = np.mean(10 / np.log(10) * np.sqrt(2 * np.sum((cepstra[0][rows] - cepstra[1][columns]) ** 2, axis=1)))
    (f0_a, cepstra_a), (f0_b, cepstra_b) = (_world(samples, rate) for samples in signals)
    rows, columns = path(cepstra_a, cepstra_b)
    f0_a = f0_a[rows]
    f0_b = f0_b[columns]
    both = (f0_a > 0) & (f0_b > 0)
    rmse = np.sqrt(np.mean(np.log(f0_a[both] / f0_b[both]) ** 2))
    return {"mcd": float(mcd), "f0rmse": float(rmse), "vuv": float(np.mean((f0_a > 0) != (f0_b > 0)))}


def _score(generated: Path, reference: Path) -> dict[str, float]:
    samples, rate = read_native(generated)
    return figures(np.round(samples * 32768), np.round(resample(*read_native(reference), rate) * 32768), rate)


if __name__ == "__main__":
    references, outputs = (audio_files(Path(folder)) for folder in sys.argv[1:3])
    with multiprocessing.Pool(int(sys.argv[3])) as pool:
        scores = pool.starmap(
            _score, [(outputs[name], references[name]) for name in references.keys() & outputs.keys()], 1
        )
    print(json.dumps({"mean": {name: np.mean([score[name] for score in scores]) for name in ("mcd", "f0rmse")}}))
