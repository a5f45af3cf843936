"""The frozen parts: features to latents, and acoustic tokens to melody."""

import torch
from torch import Tensor, nn

from svstk.nn.autoencoder import Autoencoder
from svstk.nn.objective import Batch
from svstk.transcription.svt import Svt

from .config import FlowConfig
from .network import Conditions


def temporal_dropout(melody: Tensor, share: float) -> Tensor:
    """Zeroes that share of [B, L, D] frames, evenly spaced: at 0.1, every tenth."""
    dropped = (torch.arange(melody.shape[1] + 1, device=melody.device) * share + 1e-4).floor()
    return melody * (dropped.diff() == 0)[:, None]


class Encoders(nn.Module):
    def __init__(self, autoencoder: Autoencoder, svt: Svt) -> None:
        super().__init__()
        self.autoencoder = autoencoder
        self.svt = svt
        self.requires_grad_(False).eval()

    def train(self, mode: bool = True) -> "Encoders":
        return super().train(False)

    def melody(self, codes: Tensor, is_valid: Tensor, config: FlowConfig) -> Tensor:
        """[B, T, K] codes to [B, L, melody_size], by SVT."""
        encoded = self.svt.encode(codes, is_valid)
        if config.melody == "pitches":
            encoded = self.svt.head(encoded).float().softmax(dim=-1)
        at_latent_rate = encoded.unflatten(1, (-1, self.autoencoder.config.stride)).mean(dim=2)
        return temporal_dropout(at_latent_rate, config.melody_dropout)

    @torch.no_grad()
    def forward(self, batch: Batch, config: FlowConfig, *, hears_melody: bool) -> tuple[Tensor, Conditions]:
        """Returns the true [B, L, Z] latents, and the conditions from which the network makes the masked ones."""
        latents = self.autoencoder.encode(batch["features"], batch["is_valid"])
        is_latent = self.autoencoder.latent_validity(batch["is_valid"])
        if hears_melody:
            melody = self.melody(batch["codes"], batch["is_valid"], config)
        else:
            melody = latents.new_zeros(*is_latent.shape, config.melody_size)
        return latents, Conditions(melody, batch["lyrics"], latents * ~batch["is_masked"][..., None], is_latent)
