"""Rows of unequal length as one tensor, and means that leave the padding out."""

from collections.abc import Mapping, Sequence

import numpy as np
import torch
from torch import Tensor

from svstk.nn.config import FRAME_MULTIPLE


def pad(rows: Sequence[np.ndarray], *, left: bool = False, value: int = 0, multiple: int = 1) -> Tensor:
    """B arrays of [T_i, ...] to [B, T, ...], where T is the longest, rounded up to a `multiple`."""
    longest = -(-max(len(row) for row in rows) // multiple) * multiple
    dtype = {"b": np.bool_, "f": np.float32}.get(rows[0].dtype.kind, np.int64)
    padded: np.ndarray = np.full((len(rows), longest, *rows[0].shape[1:]), value, dtype=dtype)
    for target, row in zip(padded, rows, strict=True):
        target[slice(longest - len(row), None) if left else slice(len(row))] = row
    return torch.from_numpy(padded)


def stack(rows: Sequence[Mapping[str, np.ndarray]]) -> dict[str, Tensor]:
    """Pads each item's arrays into a batch of [B, T, ...] tensors. A scalar becomes [B]."""
    return {
        name: pad([row[name] for row in rows], multiple=FRAME_MULTIPLE)
        if np.ndim(first)
        else pad([np.atleast_1d(row[name]) for row in rows])[:, 0]
        for name, first in rows[0].items()
    }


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
