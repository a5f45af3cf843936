"""What MaskGCT's two codecs share."""

from functools import cached_property

import torch
from torch import Tensor, nn
from torch.nn import functional


class NormedConv(nn.Module):
    """A weight-normed convolution, for inference: its weight is worked out once, on first use."""

    def __init__(self, inputs: int, outputs: int, kernel: int, **options: int) -> None:
        super().__init__()
        self.options = options
        self.bias = nn.Parameter(torch.zeros(outputs))
        self.weight_g = nn.Parameter(torch.ones(outputs, 1, 1))
        self.weight_v = nn.Parameter(torch.randn(outputs, inputs, kernel))

    @cached_property
    def folded(self) -> Tensor:
        """The [outputs, inputs, kernel] weight with its norm applied."""
        return (self.weight_g * self.weight_v / self.weight_v.norm(dim=(1, 2), keepdim=True)).detach()

    def forward(self, signal: Tensor) -> Tensor:
        """[B, inputs, S] to [B, outputs, S / stride]."""
        return functional.conv1d(signal, self.folded, self.bias, **self.options)


class _ConvNextBlock(nn.Module):
    def __init__(self, width: int, inner_width: int) -> None:
        super().__init__()
        self.gamma = nn.Parameter(torch.full((width,), 0.1))
        self.dwconv = nn.Conv1d(width, width, 7, padding=3, groups=width)
        self.norm = nn.LayerNorm(width, eps=1e-6)
        self.pwconv1 = nn.Linear(width, inner_width)
        self.pwconv2 = nn.Linear(inner_width, width)

    def forward(self, hidden: Tensor) -> Tensor:
        """[B, T, D] to [B, T, D]."""
        mixed = self.norm(self.dwconv(hidden.mT).mT)
        return hidden + self.gamma * self.pwconv2(functional.gelu(self.pwconv1(mixed)))


class ConvNextStack(nn.Module):
    """ConvNeXt blocks without a padding mask, so clips are coded one at a time."""

    def __init__(self, inputs: int, width: int, inner_width: int, num_layers: int) -> None:
        super().__init__()
        self.embed = nn.Conv1d(inputs, width, 7, padding=3)
        self.norm = nn.LayerNorm(width, eps=1e-6)
        self.final_layer_norm = nn.LayerNorm(width, eps=1e-6)
        self.convnext = nn.Sequential(*(_ConvNextBlock(width, inner_width) for _ in range(num_layers)))

    def forward(self, frames: Tensor) -> Tensor:
        """[B, T, inputs] to [B, T, width]."""
        return self.final_layer_norm(self.convnext(self.norm(self.embed(frames.mT).mT)))


class _QuantizerStage(nn.Module):
    def __init__(self, width: int, size: int, code_width: int) -> None:
        super().__init__()
        self.in_project = NormedConv(width, code_width, 1)
        self.out_project = NormedConv(code_width, width, 1)
        self.codebook = nn.Embedding(size, code_width)

    def encode(self, latent: Tensor) -> Tensor:
        """[B, width, T] to the [B, T] codes of the largest cosine."""
        return (self.in_project(latent).mT @ functional.normalize(self.codebook.weight, dim=-1).T).argmax(dim=-1)

    def decode(self, codes: Tensor) -> Tensor:
        """[B, T] codes to [B, width, T]."""
        return self.out_project(self.codebook(codes).mT)


class ResidualQuantizer(nn.Module):
    """Each stage codes what the stages before it left over."""

    def __init__(self, width: int, size: int, code_width: int, num_stages: int) -> None:
        super().__init__()
        self.stages = [_QuantizerStage(width, size, code_width) for _ in range(num_stages)]
        self.quantizers = nn.ModuleList(self.stages)

    def encode(self, latent: Tensor) -> Tensor:
        """[B, width, T] latents to [B, T, K] codes."""
        codes = []
        for stage in self.stages:
            codes.append(stage.encode(latent))
            latent = latent - stage.decode(codes[-1])
        return torch.stack(codes, dim=-1)

    def decode(self, codes: Tensor) -> Tensor:
        """[B, T, K] codes to [B, width, T] latents. The later stages may be left out."""
        return torch.stack(
            [stage.decode(stage_codes) for stage, stage_codes in zip(self.stages, codes.unbind(-1), strict=False)]
        ).sum(0)
