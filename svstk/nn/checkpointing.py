"""Gradient checkpointing, which the training loop switches on."""

from typing import Any

import torch
from torch import nn
from torch.utils.checkpoint import checkpoint


class Checkpointable(nn.Module):
    """A stack of layers that can save memory by recomputing each layer in the backward pass."""

    recomputes = False

    def run(self, layer: nn.Module, *inputs: Any) -> Any:
        if self.recomputes and torch.is_grad_enabled():
            return checkpoint(layer, *inputs, use_reentrant=False)
        return layer(*inputs)
