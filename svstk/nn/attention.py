"""Self-attention with rotary positions."""

from dataclasses import dataclass

import torch
from torch import Tensor, nn
from torch.nn import functional

_MOST_UNFUSED = {True: 256, False: 1024}  # positions, in training and out of it: more would take too much memory
_CACHED_SCORES = 2**20
_FLASH_MULTIPLE = 8  # of a head's width
_PADDING_SCORE = -3e4  # fits in fp16


@dataclass(frozen=True)
class AttentionContext:
    """What every layer of one forward pass shares."""

    cos: Tensor  # [B or 1, 1, T, d]
    sin: Tensor  # [B or 1, 1, T, d], negated on the first half
    is_key: Tensor | None  # [B, 1, 1, T]; None if nothing is padding
    is_causal: bool  # no position attends to a later one

    @staticmethod
    def of(
        is_valid: Tensor,
        head_width: int,
        *,
        skip_padding: bool = False,
        is_padded: bool = True,
        is_causal: bool = False,
    ) -> "AttentionContext":
        """From [B, T] flags. Positions count every slot, as in MaskGCT; with `skip_padding`, only the valid ones."""
        device = is_valid.device
        positions = is_valid.cumsum(dim=1) - 1 if skip_padding else torch.arange(is_valid.shape[1], device=device)[None]
        rates = 10000.0 ** (-torch.arange(0, head_width, 2, device=device, dtype=torch.float32) / head_width)
        angles = positions[:, None, :, None].float() * rates
        cos = angles.cos()
        sin = angles.sin()
        is_key = is_valid[:, None, None, :] if is_padded else None
        return AttentionContext(torch.cat([cos, cos], -1), torch.cat([-sin, sin], -1), is_key, is_causal)

    def rotate(self, heads: Tensor) -> Tensor:
        """Applies rotary positions to [B, H, T, d].

        If it has fewer positions than the context, they are the last ones.
        """
        cos, sin = (table[:, :, -heads.shape[2] :].to(heads.dtype) for table in (self.cos, self.sin))
        return torch.addcmul(heads * cos, heads.roll(heads.shape[-1] // 2, -1), sin)


class SelfAttention(nn.Module):
    def __init__(self, width: int, num_heads: int) -> None:
        super().__init__()
        self.num_heads = num_heads
        self.q_proj = nn.Linear(width, width, bias=False)
        self.k_proj = nn.Linear(width, width, bias=False)
        self.v_proj = nn.Linear(width, width, bias=False)
        self.o_proj = nn.Linear(width, width, bias=False)
        self.prefix: nn.Parameter | None = None

    def add_prefix(self, count: int) -> None:
        """Learnt keys and values, with no position, that every frame may attend to."""
        weight = self.k_proj.weight
        if self.prefix is None:
            shape = (2, 1, self.num_heads, count, len(weight) // self.num_heads)
            self.prefix = nn.Parameter(0.02 * torch.randn(shape, device=weight.device))
        self.prefix.requires_grad_(True)

    def forward(self, hidden: Tensor, context: AttentionContext, first: int = 0) -> Tensor:
        """[B, T, D] to [B, T - first, D]: the positions from `first` on attend to all positions."""
        query, key, value = (
            heads.unflatten(-1, (self.num_heads, -1)).transpose(1, 2)
            for heads in (self.q_proj(hidden[:, first:] if first else hidden), self.k_proj(hidden), self.v_proj(hidden))
        )
        key = context.rotate(key)
        is_key = context.is_key
        if self.prefix is not None:
            keys, values = self.prefix.to(key.dtype).expand(-1, len(key), -1, -1, -1)
            key = torch.cat([keys, key], dim=2)
            value = torch.cat([values, value], dim=2)
            is_key = None if is_key is None else functional.pad(is_key, (keys.shape[2], 0), value=True)
        mixed = _attend(context.rotate(query), key, value, is_key, is_causal=context.is_causal)
        return self.o_proj(mixed.transpose(1, 2).flatten(2))


def attend_without_mask(query: Tensor, key: Tensor, value: Tensor, is_key: Tensor, *, is_causal: bool) -> Tensor:
    """Attention over [B, H, T, d] heads that leaves padding out with no mask, as flash attention takes none.

    Each head gets a spare channel. It is 1 in every query, and so low in a padding key that its weight is 0.
    """
    width = query.shape[-1]
    spare = _FLASH_MULTIPLE - width % _FLASH_MULTIPLE
    penalty = torch.where(is_key.mT, 0.0, _PADDING_SCORE).to(key.dtype).expand(-1, key.shape[1], -1, -1)
    query = functional.pad(query, (0, spare), value=1.0)
    key = torch.cat([key, functional.pad(penalty, (0, spare - 1))], dim=-1)
    value = functional.pad(value, (0, spare))
    mixed = functional.scaled_dot_product_attention(query, key, value, is_causal=is_causal, scale=width**-0.5)
    return mixed[..., :width]


def _attend(query: Tensor, key: Tensor, value: Tensor, is_key: Tensor | None, *, is_causal: bool) -> Tensor:
    if is_key is not None and query.is_cuda and value.dtype != torch.float32:  # flash attention has no fp32
        return attend_without_mask(query, key, value, is_key, is_causal=is_causal)
    if is_causal:
        places = torch.arange(key.shape[2], device=key.device)
        is_earlier = places < places[:, None]
        # Padding attends to itself too, so that no row is empty.
        is_key = (is_earlier if is_key is None else is_earlier & is_key) | (places == places[:, None])
    is_training = torch.is_grad_enabled()
    # On a CPU, the fused kernel takes twice as long in bf16 as plain products do.
    if query.is_cpu and value.dtype == torch.bfloat16 and key.shape[2] <= _MOST_UNFUSED[is_training]:
        return _attend_unfused(query, key, value, is_key)
    if not (query.is_cpu and is_training):
        return functional.scaled_dot_product_attention(query, key, value, is_key)
    with torch.autocast("cpu", enabled=False):  # its backward pass is slower in bf16 than in fp32
        return functional.scaled_dot_product_attention(query.float(), key.float(), value.float(), is_key).to(
            value.dtype
        )


def _attend_unfused(query: Tensor, key: Tensor, value: Tensor, is_key: Tensor | None) -> Tensor:
    """A few heads at a time, so that their scores stay in the cache."""
    bias = None if is_key is None or is_key.all() else torch.where(is_key, 0.0, -1e9).to(value.dtype)
    size = max(1, _CACHED_SCORES // (len(query) * query.shape[2] * key.shape[2]))
    groups = (heads.split(size, dim=1) for heads in (query * query.shape[-1] ** -0.5, key, value))
    mixed = []
    for queries, keys, values in zip(*groups, strict=True):
        scores = queries @ keys.mT
        mixed.append((scores if bias is None else scores.add_(bias)).softmax(dim=-1) @ values)
    return torch.cat(mixed, dim=1)
