"""MaskGCT's transformer: a bidirectional Llama whose norms depend on the noise level.

Attribute names are the released checkpoints' key names.
"""

import math

import torch
from torch import Tensor, nn
from torch.nn import functional

from svstk.nn.attention import AttentionContext, SelfAttention
from svstk.nn.checkpointing import Checkpointable


class AdaptiveRmsNorm(nn.Module):
    def __init__(self, width: int) -> None:
        super().__init__()
        self.to_weight = nn.Linear(width, width)

    def forward(self, hidden: Tensor, step: Tensor) -> Tensor:
        """Normalises [B, T, D], with gains from the [B, D] step vector."""
        scale = torch.rsqrt(hidden.float().square().mean(-1, keepdim=True) + 1e-6)
        gain = self.to_weight(step)[:, None]
        # Cast here, once, so that under autocast the projections that follow need not each do it.
        return (hidden * scale).to(gain.dtype) * gain


class GatedMlp(nn.Module):
    def __init__(self, width: int) -> None:
        super().__init__()
        self.gate_proj = nn.Linear(width, 4 * width, bias=False)
        self.up_proj = nn.Linear(width, 4 * width, bias=False)
        self.down_proj = nn.Linear(4 * width, width, bias=False)

    def forward(self, hidden: Tensor) -> Tensor:
        """[B, T, D] to [B, T, D]."""
        return self.down_proj(functional.silu(self.gate_proj(hidden)) * self.up_proj(hidden))


class Block(nn.Module):
    def __init__(self, width: int, num_heads: int) -> None:
        super().__init__()
        self.self_attn = SelfAttention(width, num_heads)
        self.mlp = GatedMlp(width)
        self.input_layernorm = AdaptiveRmsNorm(width)
        self.post_attention_layernorm = AdaptiveRmsNorm(width)

    def forward(self, hidden: Tensor, step: Tensor, context: AttentionContext, first: int = 0) -> Tensor:
        """[B, T, D] and the [B, D] step vector to [B, T - first, D]."""
        hidden = hidden[:, first:] + self.self_attn(self.input_layernorm(hidden, step), context, first)
        return hidden + self.mlp(self.post_attention_layernorm(hidden, step))


class LlamaBackbone(Checkpointable):
    def __init__(self, width: int, num_layers: int, num_heads: int) -> None:
        super().__init__()
        self.width = width
        self.head_width = width // num_heads
        self.layers = nn.ModuleList(Block(width, num_heads) for _ in range(num_layers))
        self.norm = AdaptiveRmsNorm(width)
        self.diff_step_mlp = _wide_mlp(width)
        self.cond_mlp = _wide_mlp(width)

    def add_prefix(self, count: int) -> None:
        for module in self.modules():
            if isinstance(module, SelfAttention):
                module.add_prefix(count)

    def step_vector(self, noise_level: Tensor) -> Tensor:
        """[B] in (0, 1], where 1 is fully masked, to [B, D]."""
        half = self.width // 2
        rates = torch.exp(torch.arange(half, device=noise_level.device) * (-math.log(10000) / (half - 1)))
        angles = noise_level[:, None].float() * rates
        return self.diff_step_mlp(torch.cat([angles.sin(), angles.cos()], dim=-1))

    def forward(
        self,
        hidden: Tensor,
        noise_level: Tensor,
        is_valid: Tensor,
        first: int = 0,
        *,
        skip_padding: bool = False,
        voice: Tensor | None = None,
        is_padded: bool = True,
    ) -> Tensor:
        """[B, T, D], [B] noise levels and [B, T] flags to [B, T - first, D].

        The last block computes only the keys and values of the positions before `first`. A [B, D] `voice` is added
        to the step vector.
        """
        step = self.step_vector(noise_level)
        if voice is not None:
            step = step + voice
        context = AttentionContext.of(is_valid, self.head_width, skip_padding=skip_padding, is_padded=is_padded)
        hidden = hidden.float()  # the residual stream stays in full precision under autocast
        for number, layer in enumerate(self.layers, 1):
            hidden = self.run(layer, hidden, step, context, first if number == len(self.layers) else 0)
        return self.norm(hidden, step)


def initialise(network: nn.Module) -> None:
    """MaskGCT's fresh weights, with norms that start at a gain of 1."""
    for module in network.modules():
        if isinstance(module, nn.Linear | nn.Embedding):
            nn.init.normal_(module.weight, std=0.02)
        if isinstance(module, nn.Linear) and module.bias is not None:
            nn.init.zeros_(module.bias)
    for module in network.modules():
        if isinstance(module, AdaptiveRmsNorm):
            nn.init.zeros_(module.to_weight.weight)
            nn.init.ones_(module.to_weight.bias)


def _wide_mlp(width: int) -> nn.Sequential:
    return nn.Sequential(nn.Linear(width, 4 * width), nn.SiLU(), nn.Linear(4 * width, width))
