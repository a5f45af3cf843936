"""All of SoulX-Singer. Attribute names are the released checkpoint's key names."""

import math

import torch
from torch import Tensor, nn
from torch.nn import functional

from svstk.audio.io import SAMPLE_RATE
from svstk.codecs.base import SAMPLES_PER_FRAME
from svstk.codecs.maskgct.acoustic import SpectrumHead
from svstk.codecs.maskgct.layers import ConvNextStack
from svstk.nn.llama import LlamaBackbone
from svstk.nn.objective import Batch

from .config import PHONE_ROWS, Sizes
from .segments import NUM_F0_BINS

_FFT_SIZE = 1920
MEL_MARGIN = (_FFT_SIZE - SAMPLES_PER_FRAME) // 2  # samples
_MEL_MEAN = -4.92
_MEL_VARIANCE = 8.14


class _Mel(nn.Module):
    mel_basis: Tensor
    hann_window: Tensor

    def __init__(self, num_mels: int) -> None:
        super().__init__()
        self.register_buffer("mel_basis", torch.zeros(num_mels, _FFT_SIZE // 2 + 1))  # the checkpoint holds it
        self.register_buffer("hann_window", torch.hann_window(_FFT_SIZE).clone())

    def forward(self, wave: Tensor) -> Tensor:
        """[B, S + 2 * MEL_MARGIN] samples to [B, T, M] normalised log-mel frames."""
        with torch.autocast(wave.device.type, enabled=False):
            spectra = torch.stft(
                wave, _FFT_SIZE, SAMPLES_PER_FRAME, window=self.hann_window, center=False, return_complex=True
            )
            mel = self.mel_basis @ (spectra.abs().square() + 1e-9).sqrt()
        return (mel.clamp(min=1e-5).log().mT - _MEL_MEAN) / math.sqrt(_MEL_VARIANCE)


class _TokenBlock(nn.Module):
    """ConvNeXt V2's block."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.dwconv = nn.Conv1d(width, width, 7, padding=3, groups=width)
        self.norm = nn.LayerNorm(width, eps=1e-6)
        self.pwconv1 = nn.Linear(width, 2 * width)
        self.grn = nn.ParameterDict({name: torch.zeros(1, 1, 2 * width) for name in ("gamma", "beta")})
        self.pwconv2 = nn.Linear(2 * width, width)

    def forward(self, hidden: Tensor, is_token: Tensor) -> Tensor:
        """[B, N, E] with [B, N, 1] flags to [B, N, E]. Padding has no effect on the tokens."""
        inner = functional.gelu(self.pwconv1(self.norm(self.dwconv((hidden * is_token).mT).mT)))
        norms = (inner * is_token).float().norm(dim=1, keepdim=True)
        response = norms / (norms.mean(dim=-1, keepdim=True) + 1e-6)
        return hidden + self.pwconv2(inner + self.grn["gamma"] * inner * response + self.grn["beta"])


class Estimator(LlamaBackbone):
    def __init__(self, sizes: Sizes) -> None:
        width = sizes.hidden_size
        super().__init__(width, sizes.num_layers, sizes.num_heads)
        self.mel_mlp = nn.Sequential(nn.Linear(sizes.num_mels, 4 * width), nn.SiLU(), nn.Linear(4 * width, width))
        self.mel_out_mlp = nn.Sequential(nn.Linear(width, 4 * width), nn.SiLU(), nn.Linear(4 * width, sizes.num_mels))

    def velocity(
        self, state: Tensor, time: Tensor, condition: Tensor, is_valid: Tensor | None = None, first: int = 0
    ) -> Tensor:
        """[B, T, M] at [B] times, where 0 is noise, to [B, T - first, M]. `condition` has been through `cond_mlp`."""
        flags = torch.ones_like(state[..., 0], dtype=torch.bool) if is_valid is None else is_valid
        return self.mel_out_mlp(
            self(self.mel_mlp(state) + condition, time, flags, first, is_padded=is_valid is not None)
        )


class Soulx(nn.Module):
    stored_name = "Soulx"
    ALWAYS_TUNED = ()

    def __init__(self, config: Sizes) -> None:
        super().__init__()
        self.config = config
        width = config.encoder_size
        self.note_text_encoder = nn.Embedding(PHONE_ROWS, width)
        self.note_pitch_encoder = nn.Embedding(256, width)
        self.note_type_encoder = nn.Embedding(256, width)
        self.f0_encoder = nn.Embedding(NUM_F0_BINS, width)
        self.preflow = nn.ModuleList(_TokenBlock(width) for _ in range(config.encoder_layers))
        self.cfm_decoder = _model(cond_emb=nn.Linear(width, config.hidden_size), diff_estimator=Estimator(config))
        self.mel = nn.ModuleDict({"model": _Mel(config.num_mels)})
        self.vocoder = _model(
            backbone=ConvNextStack(
                config.num_mels, config.vocoder_size, config.vocoder_inner_size, config.vocoder_layers
            ),
            head=SpectrumHead(config.vocoder_size, _FFT_SIZE, SAMPLES_PER_FRAME),
        )

    @property
    def estimator(self) -> Estimator:
        return self.get_submodule("cfm_decoder.model.diff_estimator")  # type: ignore[return-value]

    def features(self, batch: Batch) -> Tensor:
        """[B, T, E], from the [B, N] tokens and [B, T] frames of `segments.network_inputs`."""
        hidden = self.note_text_encoder(batch["phones"]) + self.note_pitch_encoder(batch["pitches"])
        hidden = hidden + self.note_type_encoder(batch["kinds"])
        is_token = batch["kinds"][..., None] > 0
        for block in self.preflow:
            hidden = block(hidden, is_token)
        return hidden.take_along_dim(batch["frame_tokens"][..., None], dim=1) + self.f0_encoder(batch["f0_bins"])

    def condition(self, features: Tensor) -> Tensor:
        """[B, T, E] to [B, T, D]."""
        return self.get_submodule("cfm_decoder.model.cond_emb")(features)

    def to_mel(self, wave: Tensor) -> Tensor:
        """[B, S] samples to [B, S // SAMPLES_PER_FRAME, M]."""
        return self.mel["model"](functional.pad(wave, (MEL_MARGIN, MEL_MARGIN), "reflect"))

    def to_wave(self, mel: Tensor) -> Tensor:
        """[B, T, M] to [B, T * SAMPLES_PER_FRAME] samples."""
        return self.get_submodule("vocoder.model.head")(self.get_submodule("vocoder.model.backbone")(mel))[:, 0]


def _model(**parts: nn.Module) -> nn.ModuleDict:
    """The checkpoint has each part under a key "model"."""
    return nn.ModuleDict({"model": nn.ModuleDict(parts)})


def random_network(sizes: Sizes) -> Soulx:
    """With the true mel filters, for benchmarks and tests."""
    from torchaudio.functional import melscale_fbanks

    network = Soulx(sizes)
    filters = melscale_fbanks(_FFT_SIZE // 2 + 1, 0, SAMPLE_RATE / 2, sizes.num_mels, SAMPLE_RATE, "slaney", "slaney")
    network.get_buffer("mel.model.mel_basis").copy_(filters.T)
    return network.eval()
