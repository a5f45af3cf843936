"""What a system hands to the training loop."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np
from torch import Tensor, nn

Batch = dict[str, Any]  # tensors have one row per item; other values hold for the whole batch, as "step" in training


class Objective(nn.Module, ABC):
    """A network with its losses. This is all that the loop knows about a system."""

    @abstractmethod
    def forward(self, batch: Batch) -> dict[str, Tensor]:
        """Returns scalar losses and metrics, from a batch of [B, ...] tensors. "loss" is the one that is minimised."""

    def validate(self, batches: Iterable[Batch]) -> dict[str, float]:
        """Returns the mean metrics over the batches. The checkpoint with the lowest "loss" is the best."""
        values = defaultdict(list)
        for batch in batches:
            for name, value in self(batch).items():
                values[name].append(value.item())
        return {name: float(np.mean(series)) for name, series in values.items()}
