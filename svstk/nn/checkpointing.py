"""Gradient checkpointing and compiling, which the training loop switches on."""

from collections.abc import Callable
from functools import cache
from typing import Any

import torch
from torch import nn
from torch.utils.checkpoint import checkpoint


class Checkpointable(nn.Module):
    """A stack of layers that can be compiled, and that can save memory by recomputing each in the backward pass."""

    recomputes = False
    compiles = False

    def run(self, layer: nn.Module, *inputs: Any) -> Any:
        call = _compiled_call() if self.compiles and self.training and torch.is_grad_enabled() else _call
        if self.recomputes and torch.is_grad_enabled():
            return checkpoint(call, layer, *inputs, use_reentrant=False)
        return call(layer, *inputs)


def _call(layer: nn.Module, *inputs: Any) -> Any:
    return layer(*inputs)


@cache
def _compiled_call() -> Callable[..., Any]:
    """Layers of one kind share a graph, and it serves every length."""
    return torch.compile(_call, dynamic=True)
