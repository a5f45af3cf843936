"""Linear layers for inference only, on the quickest kernel that each precision has."""

import math
import os
from collections.abc import Callable
from functools import cache

import torch
from scipy.linalg import hadamard
from torch import Tensor, nn
from torch.nn import functional

from svstk.nn.llama import Block

_DTYPES = {"fp32": torch.float32, "bf16": torch.bfloat16, "fp16": torch.float16}
_SHARING_AN_INPUT = (("q_proj", "k_proj", "v_proj"), ("o_proj",), ("gate_proj", "up_proj"), ("down_proj",))
_USUAL_ROWS = 512
_SENSITIVE_SHARE = 0.25  # of the blocks: an error in the first ones passes through all the others
_MIXED_CHANNELS = 64
Rounded = tuple[Tensor, Tensor | None]  # an input in the layer's precision, and for int8 the scale of each row


def speed_up(network: nn.Module, precision: str) -> None:
    """The blocks' projections get `precision`. Norms, the residual stream and the heads stay in fp32."""
    # oneDNN keeps a kernel for every shape that it has met, which over a long song adds up to most of a gigabyte.
    for name in ("ONEDNN_PRIMITIVE_CACHE_CAPACITY", "LRU_CACHE_CAPACITY"):
        os.environ.setdefault(name, "64")
    network.eval().requires_grad_(False)
    blocks = [module for module in network.modules() if isinstance(module, Block)]
    for depth, block in enumerate(blocks):
        is_sensitive = precision == "int8" and depth < round(_SENSITIVE_SHARE * len(blocks))
        for names in _SHARING_AN_INPUT:
            owner = block.self_attn if hasattr(block.self_attn, names[0]) else block.mlp
            rounding = _Rounding(_int8_result() if is_sensitive else precision, mixes=names == ("down_proj",))
            for name in names:
                setattr(owner, name, FastLinear(getattr(owner, name), rounding, is_last=name == names[-1]))
    for parent in list(network.modules()):
        for name, layer in parent.named_children():
            if isinstance(layer, nn.Linear):
                setattr(parent, name, FastLinear(layer, _Rounding("fp32"), is_last=True))


class _Rounding:
    """Casts an input to the layers' precision. It remembers the last one, which the next layer usually shares."""

    def __init__(self, precision: str, *, mixes: bool = False) -> None:
        self.precision = precision
        self.mixes = mixes and precision == "int8"
        self.last: tuple[Tensor, Rounded] | None = None

    def __call__(self, hidden: Tensor, *, forget: bool) -> Rounded:
        last = self.last
        rounded = last[1] if last is not None and last[0] is hidden else self._round(hidden)
        self.last = None if forget else (hidden, rounded)
        return rounded

    def _round(self, hidden: Tensor) -> Rounded:
        if self.precision != "int8":
            return hidden.to(_DTYPES[self.precision]), None
        values = (_mixed(hidden) if self.mixes else hidden).float()
        scale = values.abs().amax(-1, keepdim=True).clamp_(min=1e-12) / 127
        return (values / scale).add_(128.5).short().byte(), scale  # torch has no quick cast from floats to bytes


class FastLinear(nn.Module):
    def __init__(self, layer: nn.Linear, rounding: _Rounding, *, is_last: bool) -> None:
        super().__init__()
        self.rounding = rounding
        self.is_last = is_last
        if rounding.precision == "int8":
            self.product = _int8_product(_mixed(layer.weight.data) if rounding.mixes else layer.weight.data)
        else:
            self.product = _float_product(layer.weight.data.to(_DTYPES[rounding.precision]), layer.bias)

    def forward(self, hidden: Tensor) -> Tensor:
        """[..., inputs] to [..., outputs]."""
        rows, scale = self.rounding(hidden, forget=self.is_last)
        product = self.product(rows)
        return product if scale is None else product.mul_(scale.to(product.dtype))


def _mixed(rows: Tensor) -> Tensor:
    """[..., D], with each group of channels rotated by a Hadamard matrix.

    A few large values would set the scale of a whole row; this spreads them out. Rotating both sides keeps a product.
    """
    size = math.gcd(rows.shape[-1], _MIXED_CHANNELS)
    return (rows.reshape(-1, size) @ _hadamard(size, rows.dtype)).view(rows.shape)


@cache
def _hadamard(size: int, dtype: torch.dtype) -> Tensor:
    return torch.from_numpy(hadamard(size) / math.sqrt(size)).to(dtype)


def _int8_result() -> str:
    """The precision that int8 products are given in, and that sensitive blocks keep."""
    return "bf16" if torch.cpu._is_avx512_bf16_supported() else "fp32"


def _float_product(weight: Tensor, bias: Tensor | None) -> Callable[[Tensor], Tensor]:
    """For fp32, torch calls MKL, which is slow on AMD's processors; oneDNN is not, and can lay a weight out once."""
    is_native = {torch.float32: torch.cpu._is_avx2_supported(), torch.bfloat16: torch.cpu._is_avx512_bf16_supported()}
    if not (weight.is_cpu and is_native.get(weight.dtype) and _has_onednn()):
        return lambda rows: functional.linear(rows, weight, bias)
    packed = torch.ops.mkldnn._reorder_linear_weight(weight, _USUAL_ROWS)
    width = len(weight)
    return lambda rows: (
        torch.ops.mkldnn._linear_pointwise(rows, packed, bias, "none", [], "")
        if rows.numel()
        else rows.new_empty(*rows.shape[:-1], width)
    )


def _has_onednn() -> bool:
    return torch.backends.mkldnn.is_available() and hasattr(torch.ops.mkldnn, "_linear_pointwise")


def _int8_product(weight: Tensor) -> Callable[[Tensor], Tensor]:
    """Symmetric, with a scale for each output."""
    largest = weight.abs().amax(dim=1)
    if not torch.cpu._is_vnni_supported():
        # Without VNNI, the products of two neighbouring weights are added in 16 bits, which must not overflow.
        pairs = functional.pad(weight, (0, weight.shape[1] % 2)).unflatten(1, (-1, 2))
        largest = torch.maximum(largest, pairs.sum(dim=2).abs().amax(dim=1))
    scale = largest.clamp(min=1e-12) / 127
    packed = torch.ops.onednn.qlinear_prepack((weight / scale[:, None]).round_().to(torch.int8), None)
    zeros = torch.zeros(len(weight), dtype=torch.long)
    result = _DTYPES[_int8_result()]
    return lambda rows: torch.ops.onednn.qlinear_pointwise(
        rows, 1.0, 128, packed, scale, zeros, None, 1.0, 0, result, "none", [], ""
    )
