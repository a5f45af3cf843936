"""Predicted opinion scores, from 16 kHz samples."""

import sys
from collections.abc import Callable
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType

import numpy as np

from svstk.errors import SvstkError, missing_extra


@cache
def load_dnsmos() -> Callable[[np.ndarray], float]:
    """Returns a function from [S] samples to a score."""
    try:
        from speechmos import dnsmos
    except ImportError:
        raise missing_extra("dnsmos", "dnsmos") from None
    return lambda samples: float(dnsmos.run(0.9 * samples / (np.abs(samples).max() + 1e-9), 16000)["p808_mos"])


@cache
def load_singmos(repository: str, entry: str) -> Callable[[np.ndarray], float]:
    """Returns a function from [S] samples to a score. torch.hub runs the repository's code, so this needs the user's
    request.
    """
    import torch

    from svstk.common.devices import current_device

    if find_spec("s3prl") is None and not Path(repository).is_dir():
        raise missing_extra("singmos", "singmos")
    _restore_old_torchaudio_names()
    source = "local" if Path(repository).is_dir() else "github"
    try:
        model = torch.hub.load(repository, entry, source=source, trust_repo=True).eval().to(current_device())
    except ModuleNotFoundError:
        raise missing_extra("singmos", "singmos") from None
    except Exception as error:  # the repository's code and three downloaders each raise their own
        raise SvstkError(
            f'singmos: "{repository}" cannot be loaded ({str(error).strip()[:200] or type(error).__name__}). '
            "Its code and weights come from GitHub and Hugging Face. "
            "Check the network, give a local copy with --set eval.singmos=DIR, or leave singmos out of --metrics."
        ) from None

    @torch.no_grad()
    def predict(samples: np.ndarray) -> float:
        wave = torch.from_numpy(samples).float().to(current_device())
        return float(model(wave[None], torch.tensor([len(wave)], device=wave.device))[0])

    return predict


def _restore_old_torchaudio_names() -> None:
    """s3prl imports two things that torchaudio has dropped, for models that SingMOS does not use."""
    import torchaudio

    def apply_effects_tensor(*_: object, **__: object) -> None:
        raise SvstkError("singmos: this model needs torchaudio's SoX effects, which are gone. Use another entry.")

    if not hasattr(torchaudio, "set_audio_backend"):
        torchaudio.set_audio_backend = lambda _backend: None
    if not hasattr(torchaudio, "sox_effects"):
        torchaudio.sox_effects = sys.modules["torchaudio.sox_effects"] = ModuleType("torchaudio.sox_effects")
        torchaudio.sox_effects.apply_effects_tensor = apply_effects_tensor
