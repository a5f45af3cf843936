"""Reductions over the batch that all processes hold together. In one process they are plain reductions."""

from typing import Any

import torch
from torch import Tensor, distributed


def _num_processes() -> int:
    return distributed.get_world_size() if distributed.is_available() and distributed.is_initialized() else 1


def global_mean(total: Tensor, count: Tensor) -> Tensor:
    """This process's share of the scalar total / count over all processes. Averaged gradients are then exact."""
    count = count.detach().float().clone()
    if _num_processes() > 1:
        distributed.all_reduce(count)
    return total * _num_processes() / count.clamp(min=1)


def gather_rows(rows: Tensor) -> Tensor:
    """[B, ...] to [processes * B, ...] in rank order. Gradients flow back to the process that made each row."""
    return _Gather.apply(rows) if _num_processes() > 1 else rows


class _Gather(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, rows: Tensor) -> Tensor:
        """[B, ...] to [processes * B, ...]."""
        parts = [torch.empty_like(rows) for _ in range(_num_processes())]
        distributed.all_gather(parts, rows.contiguous())
        return torch.cat(parts)

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> Tensor:
        # Every process computes the same loss from the gathered rows, so the sum over processes is a multiple.
        return gradient.chunk(_num_processes())[distributed.get_rank()] * _num_processes()
