"""ConvNeXt blocks over time: a depthwise convolution, then an MLP."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from svstk.nn.dropout import QuickDropout


class _Block(nn.Module):
    def __init__(self, width: int, kernel: int, dilation: int, dropout: float) -> None:
        super().__init__()
        self.conv = nn.Conv1d(width, width, kernel, padding="same", dilation=dilation, groups=width)
        self.norm = nn.LayerNorm(width)
        self.dropout = QuickDropout(dropout)
        self.mlp = nn.Sequential(nn.Linear(width, 2 * width), nn.GELU(), nn.Linear(2 * width, width))

    def forward(self, hidden: Tensor, is_valid: Tensor) -> Tensor:
        """[B, T, D] and [B, T] flags to [B, T, D]."""
        return hidden + self.dropout(self.mlp(self.norm(convolve(self.conv, hidden * is_valid[..., None]))))


def convolve(conv: nn.Module, hidden: Tensor) -> Tensor:
    """Applies a 1-D convolution to [B, T, D], on a CPU in fp32."""
    with torch.autocast("cpu", enabled=False):
        return conv(hidden.float().mT).mT


class ConvNext(nn.ModuleList):
    """What lies in the padding has no effect on the valid frames."""

    def __init__(self, width: int, dilations: Sequence[int], kernel: int = 7, dropout: float = 0.0) -> None:
        super().__init__(_Block(width, kernel, dilation, dropout) for dilation in dilations)

    def forward(self, hidden: Tensor, is_valid: Tensor) -> Tensor:
        """[B, T, D] and [B, T] flags to [B, T, D]."""
        hidden = hidden.float()
        for block in self:
            hidden = block(hidden, is_valid)
        return hidden
