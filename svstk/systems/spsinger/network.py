"""The score encoder, the two timbre encoders and the latent diffusion (paper, II-A and II-B)."""

import torch
from torch import Tensor, nn

from svstk.nn.convnext import ConvNext
from svstk.nn.diffusion import denoise, scheduler
from svstk.nn.objective import Batch
from svstk.nn.score_encoder import FrameEncoder, UnitEncoder, pool_units
from svstk.nn.transformer import Transformer

from .config import SpsingerConfig
from .unet import Unet


class LocalEncoder(nn.Module):
    """Eq. 1: each unit of the score attends to the phonemes of a long prompt."""

    def __init__(self, config: SpsingerConfig) -> None:
        super().__init__()
        width = config.local.hidden_size
        self.widen = nn.Linear(config.feature_width, width)
        self.convolutions = ConvNext(width, [1, 1], kernel=5)
        self.transformer = Transformer(config.local)
        self.query = nn.Linear(config.content.units.hidden_size, width)
        self.attention = nn.MultiheadAttention(width, config.local.num_heads, batch_first=True)

    def forward(self, score: Tensor, batch: Batch) -> Tensor:
        """The [B, U, D] encoded score and the batch's [B, L, W] long prompt to [B, U, local_size]."""
        frames = self.convolutions(self.widen(batch["long"]), batch["is_long"])
        is_unit = batch["is_long_unit"]
        phonemes = self.transformer(pool_units(frames, batch["long_unit"], batch["is_long"], is_unit.shape[1]), is_unit)
        return self.attention(self.query(score), phonemes, phonemes, key_padding_mask=~is_unit, need_weights=False)[
            0
        ].float()


class Spsinger(nn.Module):
    stored_name = "Spsinger"

    def __init__(self, config: SpsingerConfig) -> None:
        super().__init__()
        self.config = config
        content = config.content
        self.score = UnitEncoder(content.units)
        self.global_timbre = nn.Linear(config.voice_size, config.global_size)
        self.local_timbre = LocalEncoder(config)
        self.frames = FrameEncoder(content.units.hidden_size + config.global_size + config.local.hidden_size, content)
        self.unet = Unet(config.latent_size + config.stride * content.frame_size, config.latent_size, config.unet)

    def encode(self, batch: Batch) -> tuple[Tensor, Tensor]:
        """The paper's e_m and e_g, both [B, U, ...]."""
        score = self.score(batch)
        voice = self.global_timbre(batch["voice"][:, : self.config.voice_size]).float()
        return score, voice[:, None].expand(-1, score.shape[1], -1)

    def condition(self, score: Tensor, voice: Tensor, local: Tensor, batch: Batch) -> Tensor:
        """Joins the [B, U, ...] score, voice and local timbre, and returns [B, L, stride * frame_size]."""
        frames = self.frames(torch.cat([score, voice, local], dim=-1), batch) * batch["is_valid"][..., None]
        return frames.unflatten(1, (-1, self.config.stride)).flatten(2)

    def forward(self, noisy: Tensor, steps: Tensor, condition: Tensor, is_latent: Tensor) -> Tensor:
        """Denoises [B, L, Z] latents at [B] steps."""
        return self.unet(torch.cat([noisy, condition], dim=-1), steps / self.config.diffusion.steps, is_latent)

    def sample(self, condition: Tensor, is_latent: Tensor, steps: int, seeds: Tensor) -> Tensor:
        """Returns [B, L, Z] latents by DDIM."""
        sampler = scheduler(self.config.diffusion, is_deterministic=True)
        shape = (condition.shape[1], self.config.latent_size)
        return denoise(lambda state, step: self(state, step, condition, is_latent), sampler, steps, seeds, shape)
