"""A variational autoencoder from feature frames to fewer and narrower latent frames."""

from dataclasses import dataclass

import torch
from torch import Tensor, nn
from torch.nn import functional

from svstk.nn.config import AdversaryConfig, AutoencoderSizes
from svstk.nn.convnext import ConvNext
from svstk.nn.objective import Batch, Objective
from svstk.nn.padding import frame_mean


@dataclass(frozen=True)
class AutoencoderConfig(AutoencoderSizes):
    feature_width: int = 80


class Coder(nn.Module):
    def __init__(self, inputs: int, outputs: int, config: AutoencoderSizes | AdversaryConfig) -> None:
        super().__init__()
        self.widen = nn.Linear(inputs, config.hidden_size)
        self.narrow = nn.Linear(config.hidden_size, outputs)
        self.blocks = ConvNext(config.hidden_size, [1] * config.num_layers, kernel=5)

    def forward(self, frames: Tensor, is_valid: Tensor) -> Tensor:
        """[B, T, inputs] and [B, T] flags to [B, T, outputs]."""
        return self.narrow(self.blocks(self.widen(frames), is_valid)).float()


class Autoencoder(nn.Module):
    """Lengths must be multiples of the stride. `encode` and `decode` work on latents of mean 0 and variance 1."""

    stored_name = "Autoencoder"
    latent_mean: Tensor
    latent_scale: Tensor

    def __init__(self, config: AutoencoderConfig) -> None:
        super().__init__()
        self.config = config
        stacked = config.stride * config.feature_width
        self.encoder = Coder(stacked, 2 * config.latent_size, config)
        self.decoder = Coder(config.latent_size, stacked, config)
        self.register_buffer("latent_mean", torch.zeros(config.latent_size))
        self.register_buffer("latent_scale", torch.ones(1))

    def latent_validity(self, is_valid: Tensor) -> Tensor:
        """[B, T] flags to [B, L], where L = T / stride."""
        return is_valid[:, :: self.config.stride]

    def posterior(self, features: Tensor, is_valid: Tensor) -> tuple[Tensor, Tensor]:
        """[B, T, W] to the [B, L, Z] mean and deviation.

        The deviation starts small, so the decoder learns from the first step.
        """
        stacked = features.unflatten(1, (-1, self.config.stride)).flatten(2)
        mean, spread = self.encoder(stacked, self.latent_validity(is_valid)).chunk(2, dim=-1)
        return mean, functional.softplus(spread - 3) + 1e-4

    def encode(self, features: Tensor, is_valid: Tensor) -> Tensor:
        """[B, T, W] features to [B, L, Z] standardised latents."""
        return (self.posterior(features, is_valid)[0] - self.latent_mean) / self.latent_scale

    def decode(self, latents: Tensor, is_latent: Tensor) -> Tensor:
        """[B, L, Z] standardised latents to [B, T, W] features."""
        stacked = self.decoder(latents * self.latent_scale + self.latent_mean, is_latent)
        return stacked.unflatten(2, (self.config.stride, -1)).flatten(1, 2)

    @torch.no_grad()
    def standardise(self, features: Tensor, is_valid: Tensor) -> None:
        """Fits the latents' mean and scale on [B, T, W]. All channels share one scale, so unused ones stay small."""
        latents = self.posterior(features, is_valid)[0][self.latent_validity(is_valid)]
        self.latent_mean.copy_(latents.mean(dim=0))
        self.latent_scale.fill_(latents.var(dim=0).mean().sqrt())


class Adversary(nn.Module):
    """A discriminator of each latent's stretch of frames, with the least-squares losses of LSGAN."""

    def __init__(self, autoencoder: AutoencoderConfig, config: AdversaryConfig) -> None:
        super().__init__()
        self.config = config
        self.stride = autoencoder.stride
        self.judge = Coder(autoencoder.stride * autoencoder.feature_width, 1, config)

    def forward(self, real: Tensor, made: Tensor, is_latent: Tensor) -> tuple[Tensor, Tensor]:
        """Two scalar losses from [B, T, W] frames: the discriminator's, and the decoder's."""
        real, made = (frames.unflatten(1, (-1, self.stride)).flatten(2) for frames in (real, made))
        fixed = {name: weight.detach() for name, weight in self.judge.named_parameters()}
        fooling = (torch.func.functional_call(self.judge, fixed, (made, is_latent)) - 1).square()
        judging = (self.judge(real, is_latent) - 1).square() + self.judge(made.detach(), is_latent).square()
        return frame_mean(judging, is_latent).mean(), frame_mean(fooling, is_latent).mean()


class AutoencoderObjective(Objective):
    def __init__(self, autoencoder: Autoencoder, adversary: AdversaryConfig | None = None) -> None:
        super().__init__()
        self.autoencoder = autoencoder
        self.adversary = Adversary(autoencoder.config, adversary) if adversary and adversary.weight else None

    def forward(self, batch: Batch) -> dict[str, Tensor]:
        """Scalar losses, from the batch's [B, T, W] `features` and [B, T] `is_valid`."""
        features = batch["features"]
        is_valid = batch["is_valid"]
        coder = self.autoencoder
        mean, deviation = coder.posterior(features, is_valid)
        is_latent = coder.latent_validity(is_valid)
        rebuilt = coder.decode(mean + deviation * torch.randn_like(mean) * self.training, is_latent)
        error = frame_mean((rebuilt - features).square(), is_valid).mean()
        divergence = frame_mean(0.5 * (mean.square() + deviation.square() - 1) - deviation.log(), is_latent).mean()
        losses = {"loss": error + coder.config.kl_weight * divergence, "error": error, "kl": divergence}
        if (
            self.adversary is None
            or batch.get("step", self.adversary.config.first_step) < self.adversary.config.first_step
        ):
            return losses
        judging, fooling = self.adversary(features, rebuilt, is_latent)
        total = losses["loss"] + self.adversary.config.weight * (judging + fooling)
        return losses | {"loss": total, "discriminator": judging, "adversarial": fooling}
