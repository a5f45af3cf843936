"""Rows of unequal length as one tensor, and means that leave the padding out."""

from collections.abc import Mapping, Sequence

import numpy as np
import torch
from torch import Tensor

from svstk.common.padding import pad_rows
from svstk.nn.config import FRAME_MULTIPLE


def pad(rows: Sequence[np.ndarray], *, left: bool = False, value: int = 0, multiple: int = 1) -> Tensor:
    """B arrays of [T_i, ...] to [B, T, ...], where T is the longest, rounded up to a `multiple`."""
    return torch.from_numpy(pad_rows(rows, left=left, value=value, multiple=multiple))


def stack(rows: Sequence[Mapping[str, np.ndarray]]) -> dict[str, Tensor]:
    """Pads each item's arrays into a batch of [B, T, ...] tensors. A scalar becomes [B]."""
    return {
        name: pad([row[name] for row in rows], multiple=FRAME_MULTIPLE)
        if np.ndim(first)
        else pad([np.atleast_1d(row[name]) for row in rows])[:, 0]
        for name, first in rows[0].items()
    }


def as_tensors(arrays: Mapping[str, np.ndarray]) -> dict[str, Tensor]:
    """Of any shapes [...]."""
    return {name: torch.from_numpy(array) for name, array in arrays.items()}


def validity(rows: Sequence[np.ndarray]) -> Tensor:
    """[B, T] flags that are true where `pad` puts a value."""
    return pad([np.ones(len(row), dtype=bool) for row in rows])


def frame_mean(values: Tensor, is_counted: Tensor) -> Tensor:
    """[B]: each item's mean of [B, T, ...] over its counted frames and all further axes."""
    per_frame = values.float().reshape(*is_counted.shape, -1).mean(dim=-1)
    return (per_frame * is_counted).sum(dim=1) / is_counted.sum(dim=1).clamp(min=1)


def mean_frame(hidden: Tensor, is_counted: Tensor) -> Tensor:
    """[B, D]: each item's mean of [B, T, D]."""
    return (hidden * is_counted[..., None]).sum(dim=1) / is_counted.sum(dim=1, keepdim=True).clamp(min=1)
