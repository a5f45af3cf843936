"""A diffusion transformer: the time sets each block's shifts, scales and gates, and the gates start closed."""

import math

import torch
from torch import Tensor, nn
from torch.nn import functional

from svstk.nn.attention import AttentionContext, SelfAttention
from svstk.nn.checkpointing import Checkpointable

_TIME_WIDTH = 256


class TimeEmbedding(nn.Sequential):
    def __init__(self, width: int) -> None:
        super().__init__(nn.Linear(_TIME_WIDTH, width), nn.SiLU(), nn.Linear(width, width), nn.SiLU())

    def forward(self, time: Tensor) -> Tensor:
        """[B] from 0 to 1, to [B, 1, D]."""
        rates = torch.logspace(math.log10(300), math.log10(0.3), _TIME_WIDTH // 2, device=time.device)
        angles = time[:, None, None].float() * rates
        return super().forward(torch.cat([angles.sin(), angles.cos()], dim=-1))


def zero_linear(inputs: int, outputs: int) -> nn.Linear:
    layer = nn.Linear(inputs, outputs)
    nn.init.zeros_(layer.weight)
    nn.init.zeros_(layer.bias)
    return layer


def _modulated(hidden: Tensor, shift: Tensor, scale: Tensor) -> Tensor:
    return torch.addcmul(shift, functional.layer_norm(hidden, hidden.shape[-1:]).to(scale.dtype), 1 + scale)


class _Block(nn.Module):
    def __init__(self, width: int, num_heads: int, expansion: int) -> None:
        super().__init__()
        self.modulation = zero_linear(width, 6 * width)
        self.self_attn = SelfAttention(width, num_heads)
        self.mlp = nn.Sequential(nn.Linear(width, expansion * width), nn.GELU(), nn.Linear(expansion * width, width))

    def forward(self, hidden: Tensor, time: Tensor, context: AttentionContext) -> Tensor:
        """[B, T, D] and the [B, 1, D] time embedding to [B, T, D]."""
        shift, scale, gate, mlp_shift, mlp_scale, mlp_gate = self.modulation(time).chunk(6, dim=-1)
        hidden = hidden + gate * self.self_attn(_modulated(hidden, shift, scale), context)
        return hidden + mlp_gate * self.mlp(_modulated(hidden, mlp_shift, mlp_scale))


class DiffusionTransformer(Checkpointable):
    def __init__(self, width: int, num_layers: int, num_heads: int, expansion: int, outputs: int) -> None:
        super().__init__()
        self.head_width = width // num_heads
        self.time = TimeEmbedding(width)
        self.layers = nn.ModuleList(_Block(width, num_heads, expansion) for _ in range(num_layers))
        self.modulation = zero_linear(width, 2 * width)
        self.head = zero_linear(width, outputs)

    def forward(self, hidden: Tensor, time: Tensor, is_valid: Tensor) -> Tensor:
        """[B, T, D] and [B] times from 0 to 1, to [B, T, outputs]."""
        step = self.time(time)
        context = AttentionContext.of(is_valid, self.head_width)
        hidden = hidden.float()
        for layer in self.layers:
            hidden = self.run(layer, hidden, step, context)
        return self.head(_modulated(hidden, *self.modulation(step).chunk(2, dim=-1))).float()
