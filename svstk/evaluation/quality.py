"""Predicted opinion scores, from 16 kHz samples."""

from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np

from svstk.errors import SvstkError, missing_extra


@cache
def load_dnsmos() -> Callable[[np.ndarray], float]:
    try:
        from speechmos import dnsmos
    except ImportError:
        raise missing_extra("dnsmos", "dnsmos") from None
    return lambda samples: float(dnsmos.run(0.9 * samples / (np.abs(samples).max() + 1e-9), 16000)["p808_mos"])


@cache
def load_singmos(repository: str, entry: str) -> Callable[[np.ndarray], float]:
    """torch.hub runs the repository's code, so this is called only when the user asks for `singmos`."""
    import torch

    source = "local" if Path(repository).is_dir() else "github"
    try:
        model = torch.hub.load(repository, entry, source=source, trust_repo=True).eval()
    except ImportError:
        raise missing_extra("singmos", "singmos") from None
    except (OSError, RuntimeError, ValueError) as error:
        raise SvstkError(
            f'singmos: "{repository}" cannot be loaded ({error}). Give a local copy with --set eval.singmos=DIR.'
        ) from None

    @torch.no_grad()
    def predict(samples: np.ndarray) -> float:
        return float(model(torch.from_numpy(samples).float()[None], torch.tensor([len(samples)]))[0])

    return predict
