"""The acoustic codec: 24 kHz samples to residual codes at 50 Hz, and back."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from svstk.codecs.maskgct.config import AcousticDecoderConfig, AcousticEncoderConfig
from svstk.codecs.maskgct.layers import ConvNextStack, NormedConv, ResidualQuantizer

_LARGEST_MAGNITUDE = 100.0


class _Snake(nn.Module):
    def __init__(self, width: int) -> None:
        super().__init__()
        self.alpha = nn.Parameter(torch.ones(1, width, 1))

    def forward(self, signal: Tensor) -> Tensor:
        """[B, C, S] to [B, C, S]."""
        return torch.addcmul(signal, (self.alpha * signal).sin_().square_(), 1 / (self.alpha + 1e-9))


class _ResidualUnit(nn.Module):
    def __init__(self, width: int, dilation: int) -> None:
        super().__init__()
        wide = NormedConv(width, width, 7, dilation=dilation, padding=3 * dilation)
        self.block = nn.Sequential(_Snake(width), wide, _Snake(width), NormedConv(width, width, 1))

    def forward(self, signal: Tensor) -> Tensor:
        """[B, C, S] to [B, C, S]."""
        return signal + self.block(signal)


class _Downsampling(nn.Module):
    def __init__(self, width: int, stride: int) -> None:
        super().__init__()
        strided = NormedConv(width, 2 * width, 2 * stride, stride=stride, padding=-(-stride // 2))
        self.block = nn.Sequential(*(_ResidualUnit(width, dilation) for dilation in (1, 3, 9)), _Snake(width), strided)

    def forward(self, signal: Tensor) -> Tensor:
        """[B, C, S] to [B, 2 * C, S / stride]."""
        return self.block(signal)


class AcousticEncoder(nn.Module):
    """Samples to the latents that the decoder's quantiser codes."""

    def __init__(self, config: AcousticEncoderConfig) -> None:
        super().__init__()
        top = config.d_model << len(config.up_ratios)
        self.block = nn.Sequential(
            NormedConv(1, config.d_model, 7, padding=3),
            *(_Downsampling(config.d_model << stage, stride) for stage, stride in enumerate(config.up_ratios)),
            _Snake(top),
            NormedConv(top, config.out_channels, 3, padding=1),
            nn.Tanh() if config.use_tanh else nn.Identity(),
        )

    def forward(self, wave: Tensor) -> Tensor:
        """[B, 1, S] to [B, out_channels, T]."""
        return self.block(wave)


class _InverseStft(nn.Module):
    """Unlike `torch.istft`, this gives exactly one hop of samples per frame."""

    window: Tensor

    def __init__(self, size: int, hop: int) -> None:
        super().__init__()
        self.size = size
        self.hop = hop
        self.register_buffer("window", torch.hann_window(size).clone())

    def forward(self, spectra: Tensor) -> Tensor:
        """[B, T, bins] complex spectra to [B, 1, T * hop]."""
        frames = torch.fft.irfft(spectra, self.size) * self.window
        return self._overlap(frames) / self._overlap(self.window.square().expand(1, frames.shape[1], -1))

    def _overlap(self, frames: Tensor) -> Tensor:
        length = frames.shape[1] * self.hop
        margin = (self.size - self.hop) // 2
        summed = functional.fold(frames.mT, (1, length + self.size - self.hop), (1, self.size), stride=(1, self.hop))
        return summed[:, 0, :, margin : margin + length]


class SpectrumHead(nn.Module):
    def __init__(self, width: int, fft_size: int, hop: int) -> None:
        super().__init__()
        self.out = nn.Linear(width, fft_size + 2)
        self.istft = _InverseStft(fft_size, hop)

    def forward(self, hidden: Tensor) -> Tensor:
        """[B, T, D] to [B, 1, T * hop]."""
        log_magnitude, phase = self.out(hidden).float().chunk(2, dim=-1)
        return self.istft(torch.polar(log_magnitude.exp().clamp(max=_LARGEST_MAGNITUDE), phase))


class AcousticDecoder(nn.Module):
    def __init__(self, config: AcousticDecoderConfig) -> None:
        super().__init__()
        width = config.in_channel
        self.quantizer = ResidualQuantizer(width, config.codebook_size, config.codebook_dim, config.num_quantizers)
        backbone = ConvNextStack(width, config.vocos_dim, config.vocos_intermediate_dim, config.vocos_num_layers)
        head = SpectrumHead(config.vocos_dim, config.n_fft, config.hop_size)
        self.model = nn.ModuleDict({"backbone": backbone, "head": head})

    def forward(self, codes: Tensor) -> Tensor:
        """[B, T, K] to [B, 1, T * hop_size]."""
        return self.model["head"](self.model["backbone"](self.quantizer.decode(codes).mT))
