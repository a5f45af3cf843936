"""What T2S and S2A have in common, as fine-tuning sees them."""

from dataclasses import replace
from typing import Any

from torch import nn

from svstk.nn.llama import LlamaBackbone


class MaskedNetwork(nn.Module):
    ADDITIONS: tuple[str, ...]  # not in MaskGCT's checkpoints; each starts at zero
    ALWAYS_TUNED: tuple[str, ...]  # whatever the strategy
    config: Any
    diff_estimator: LlamaBackbone

    @property
    def blocks(self) -> list[nn.Module]:
        return list(self.diff_estimator.layers)

    def add_prefix(self, count: int) -> None:
        """A network that has a prefix keeps it, and it becomes trainable."""
        self.config = replace(self.config, prefix_tokens=self.config.prefix_tokens or count)
        self.diff_estimator.add_prefix(self.config.prefix_tokens)
