"""A non-causal WaveNet: gated, dilated convolutions of three taps."""

import math

import torch
from torch import Tensor, nn
from torch.nn import functional

_CYCLE = 4


class _Layer(nn.Module):
    def __init__(self, width: int, dilation: int, condition_size: int) -> None:
        super().__init__()
        self.dilation = dilation
        # The taps side by side in one product, which is quicker on a CPU than a convolution.
        self.mlp = nn.ModuleList([nn.Linear(3 * width + condition_size, 2 * width), nn.Linear(width, 2 * width)])

    def forward(self, hidden: Tensor, *condition: Tensor) -> list[Tensor]:
        """[B, T, D] and any [B, T, C] conditions to the residual and the skip, each [B, T, D]."""
        padded = functional.pad(hidden, (0, 0, self.dilation, self.dilation))
        count = hidden.shape[1]
        taps = torch.cat([padded[:, :count], hidden, padded[:, -count:], *condition], dim=-1)
        value, gate = self.mlp[0](taps).chunk(2, dim=-1)
        return self.mlp[1](value.tanh() * gate.sigmoid()).chunk(2, dim=-1)


class WaveNet(nn.ModuleList):
    def __init__(self, width: int, num_layers: int, condition_size: int = 0) -> None:
        super().__init__(_Layer(width, 2 ** (number % _CYCLE), condition_size) for number in range(num_layers))

    def forward(self, hidden: Tensor, is_valid: Tensor, *condition: Tensor) -> Tensor:
        """[B, T, D], [B, T] flags and any [B, T, C] conditions to [B, T, D]."""
        skips = hidden
        for layer in self:
            residual, skip = layer(hidden * is_valid[..., None], *condition)
            hidden = hidden + residual
            skips = skips + skip
        return skips / math.sqrt(len(self))
