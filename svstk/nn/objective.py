"""What a system hands to the training loop."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import torch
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
                values[name].append(value.float())
        means = torch.stack([torch.stack(series).mean() for series in values.values()])
        return dict(zip(values, means.tolist(), strict=True))

    def term_weights(self) -> dict[str, float]:
        """The weight in "loss" of each term whose share of the gradient is to be logged."""
        return {}

    def idle_weights(self, batch: Batch) -> Iterable[Tensor]:
        """The weights [...] that no process uses for this batch, if there are such."""
        return ()
