"""A plain transformer. Options give it FastSpeech's convolution in each block, or norms that adapt to a style."""

from torch import Tensor, nn
from torch.nn import functional

from svstk.nn.attention import AttentionContext, SelfAttention
from svstk.nn.checkpointing import Checkpointable
from svstk.nn.config import TransformerConfig
from svstk.nn.convnext import convolve
from svstk.nn.dit import zero_linear


class StyleAdaptiveNorm(nn.Module):
    """TCSinger's Eq. 1. The scale starts at 1 and the bias at 0."""

    def __init__(self, width: int, style_size: int) -> None:
        super().__init__()
        self.affine = zero_linear(style_size, 2 * width)

    def forward(self, hidden: Tensor, style: Tensor) -> Tensor:
        """[B, T, D] and a [B, T, style_size] style to [B, T, D]."""
        scale, bias = self.affine(style).chunk(2, dim=-1)
        return bias.addcmul(functional.layer_norm(hidden, hidden.shape[-1:]).to(scale.dtype), 1 + scale)


class _Block(nn.Module):
    def __init__(self, config: TransformerConfig, kernel: int, style_size: int) -> None:
        super().__init__()
        width = config.hidden_size
        self.attention_norm = nn.LayerNorm(width)
        self.self_attn = SelfAttention(width, config.num_heads)
        self.conv = nn.Conv1d(width, width, kernel, padding="same", groups=width) if kernel else None
        self.mlp_norm = StyleAdaptiveNorm(width, style_size) if style_size else nn.LayerNorm(width)
        self.mlp = nn.Sequential(nn.Linear(width, 2 * width), nn.GELU(), nn.Linear(2 * width, width))

    def forward(self, hidden: Tensor, context: AttentionContext, is_valid: Tensor, *style: Tensor) -> Tensor:
        """[B, T, D] to [B, T, D]."""
        hidden = near = hidden + self.self_attn(self.attention_norm(hidden), context)
        if self.conv is not None:
            near = hidden + convolve(self.conv, hidden * is_valid[..., None])
        return hidden + self.mlp(self.mlp_norm(near, *style))


class Transformer(Checkpointable):
    def __init__(
        self, config: TransformerConfig, *, kernel: int = 0, is_causal: bool = False, style_size: int = 0
    ) -> None:
        super().__init__()
        assert not (kernel and is_causal)
        self.head_width = config.hidden_size // config.num_heads
        self.is_causal = is_causal
        self.layers = nn.ModuleList(_Block(config, kernel, style_size) for _ in range(config.num_layers))
        self.norm = nn.LayerNorm(config.hidden_size)

    def forward(self, hidden: Tensor, is_valid: Tensor, *style: Tensor) -> Tensor:
        """[B, T, D] and [B, T] flags to [B, T, D]. Padding may lie anywhere, and takes up no position."""
        context = AttentionContext.of(is_valid, self.head_width, skip_padding=True, is_causal=self.is_causal)
        hidden = hidden.float()
        for layer in self.layers:
            hidden = self.run(layer, hidden, context, is_valid, *style)
        return self.norm(hidden)
