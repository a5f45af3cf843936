"""The denoiser: a U-Net over time, with attention at the bottom."""

from torch import Tensor, nn
from torch.nn import functional

from svstk.nn.checkpointing import Checkpointable
from svstk.nn.config import TransformerConfig
from svstk.nn.convnext import ConvNext
from svstk.nn.dit import TimeEmbedding, zero_linear
from svstk.nn.transformer import Transformer

from .config import UnetSizes


class _Level(nn.Module):
    def __init__(self, width: int, time_size: int, blocks: int) -> None:
        super().__init__()
        self.time = zero_linear(time_size, 2 * width)
        self.blocks = ConvNext(width, [1] * blocks, kernel=5)

    def forward(self, hidden: Tensor, time: Tensor, is_valid: Tensor) -> Tensor:
        """[B, T, D] and the [B, 1, time_size] time embedding to [B, T, D]."""
        scale, shift = self.time(time).chunk(2, dim=-1)
        return self.blocks(hidden * (1 + scale) + shift, is_valid) * is_valid[..., None]


class Unet(Checkpointable):
    def __init__(self, inputs: int, outputs: int, config: UnetSizes) -> None:
        super().__init__()
        widths = config.widths
        self.time = TimeEmbedding(widths[0])
        self.widen = nn.Linear(inputs, widths[0])
        self.down, self.up = (nn.ModuleList(_Level(w, widths[0], config.blocks) for w in widths) for _ in range(2))
        pairs = list(zip(widths, widths[1:], strict=False))
        self.shrink = nn.ModuleList(nn.Linear(2 * upper, lower) for upper, lower in pairs)
        self.grow = nn.ModuleList(nn.Linear(lower, 2 * upper) for upper, lower in pairs)
        self.middle = Transformer(TransformerConfig(widths[-1], config.attention_layers, config.num_heads))
        self.head = zero_linear(widths[0], outputs)

    def forward(self, inputs: Tensor, time: Tensor, is_valid: Tensor) -> Tensor:
        """[B, T, inputs], [B] times from 0 to 1 and [B, T] flags to [B, T, outputs]."""
        count = inputs.shape[1]
        step = self.time(time)
        extra = -count % 2 ** len(self.shrink)
        hidden = functional.pad(self.widen(inputs), (0, 0, 0, extra))
        is_valid = functional.pad(is_valid, (0, extra))
        skips = []
        for depth, level in enumerate(self.down):
            if depth:
                hidden = self.shrink[depth - 1](hidden.unflatten(1, (-1, 2)).flatten(2))
            hidden = self.run(level, hidden, step, is_valid[:, :: 2**depth])
            skips.append(hidden)
        hidden = self.middle(hidden, is_valid[:, :: 2 ** len(self.shrink)])
        for depth in reversed(range(len(self.up))):
            hidden = self.run(self.up[depth], hidden + skips[depth], step, is_valid[:, :: 2**depth])
            if depth:
                hidden = self.grow[depth - 1](hidden).unflatten(2, (2, -1)).flatten(1, 2)
        return self.head(hidden[:, :count]).float()
