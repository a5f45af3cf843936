"""Small tables that a forward pass needs on its device."""

from functools import cache
from typing import Any

import torch
from torch import Tensor


def constant(values: tuple[Any, ...], like: Tensor) -> Tensor:
    """`values` as a [...] tensor beside `like`. A GPU gets them once, since each upload would wait for it."""
    return _uploaded(values, like.device) if like.is_cuda else torch.tensor(values, device=like.device)


@cache
def _uploaded(values: tuple[Any, ...], device: torch.device) -> Tensor:
    with torch.inference_mode(False):  # training may use it later
        return torch.tensor(values, device=device)
