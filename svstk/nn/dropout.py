"""Dropout whose mask is cheap on a CPU, where torch's takes a tenth of a step of SVT."""

import numpy as np
import torch
from torch import Tensor, nn

_LEVELS = 2**16


class QuickDropout(nn.Dropout):
    def forward(self, hidden: Tensor) -> Tensor:
        """[...] to [...]."""
        if not (self.training and hidden.is_cpu and 0 < self.p < 1):
            return super().forward(hidden)
        # Seeded from torch, so that resuming and gradient checkpointing draw the same mask again.
        stream = np.random.PCG64(int(torch.randint(2**62, ())))
        draws = stream.random_raw(hidden.numel() // 4 + 1).view(np.uint16)[: hidden.numel()]
        is_kept = torch.from_numpy((draws >= round(self.p * _LEVELS)).view(np.uint8)).view(hidden.shape)
        return hidden * is_kept.to(hidden.dtype).mul_(1 / (1 - self.p))
