"""The velocity field (paper, 2.1): melody, lyrics and the unmasked latents beside the noisy ones, into a DiT."""

from dataclasses import dataclass, replace

import torch
from torch import Tensor, nn
from torch.nn import functional

from svstk.nn.aligned_phonemes import PhonemeTable
from svstk.nn.convnext import ConvNext, convolve
from svstk.nn.dit import DiffusionTransformer
from svstk.nn.pitch_code import start_as_pitch_code

from .config import FlowConfig
from .lyrics import FILLER


@dataclass(frozen=True)
class Conditions:
    """Each is [B, T, ...] at the latent rate."""

    melody: Tensor
    lyrics: Tensor
    context: Tensor  # zero where masked
    is_valid: Tensor

    def without(self, context: Tensor, everything: Tensor) -> "Conditions":
        """Drops the context, or every condition, in the rows where these [B] flags are true."""
        return replace(
            self,
            melody=self.melody * ~everything[:, None, None],
            lyrics=self.lyrics.masked_fill(everything[:, None], FILLER),
            context=self.context * ~(context | everything)[:, None, None],
        )

    def repeated(self, times: int) -> "Conditions":
        return Conditions(*(rows.repeat_interleave(times, dim=0) for rows in vars(self).values()))


class FlowNetwork(nn.Module):
    stored_name = "FlowNetwork"

    def __init__(self, config: FlowConfig) -> None:
        super().__init__()
        self.config = config
        width = config.hidden_size
        self.phonemes = PhonemeTable(config.text_size)
        self.text = ConvNext(config.text_size, [1] * config.text_layers)
        # One projection of the joined channels, in three parts: the conditions' is made once for all steps.
        self.from_noisy = nn.Linear(config.latent_size, width)
        self.from_conditions = nn.Linear(config.text_size + config.latent_size, width, bias=False)
        self.from_melody = nn.Parameter(torch.zeros(config.melody_size, width))
        self.position = nn.ModuleList(
            nn.Conv1d(width, width, config.position_kernel, padding="same", groups=config.position_groups)
            for _ in range(2)
        )
        self.transformer = DiffusionTransformer(
            width, config.num_layers, config.num_heads, config.expansion, config.latent_size
        )
        if config.melody == "pitches":
            start_as_pitch_code(self.from_melody, torch.arange(config.melody_size), scale=0.5)

    def embed(self, conditions: Conditions) -> Tensor:
        """The conditions as [B, L, D]."""
        text = self.text(functional.embedding(conditions.lyrics, self.phonemes.vectors()), conditions.is_valid)
        return self.from_conditions(torch.cat([text, conditions.context], -1)) + conditions.melody @ self.from_melody

    def forward(self, noisy: Tensor, time: Tensor, embedded: Tensor, is_valid: Tensor) -> Tensor:
        """Noisy [B, L, Z] latents, [B] times and [B, L, D] embedded conditions to the [B, L, Z] velocity."""
        hidden = near = self.from_noisy(noisy) + embedded
        for conv in self.position:
            near = functional.mish(convolve(conv, near * is_valid[..., None]))
        return self.transformer(hidden + near, time, is_valid)
