"""The three losses: Eq. 3, 4 and 5."""

import torch
from torch import Tensor

from svstk.nn.autoencoder import Autoencoder
from svstk.nn.diffusion import noised, steps_at
from svstk.nn.objective import Batch, Objective
from svstk.nn.padding import frame_mean

from .lpam import Lpam, distance_weighted_loss, expected_shift
from .network import Spsinger


class DiffusionObjective(Objective):
    def __init__(self, network: Spsinger, autoencoder: Autoencoder) -> None:
        super().__init__()
        self.network = network
        self.autoencoder = autoencoder.requires_grad_(False)

    def _condition(self, batch: Batch) -> tuple[Tensor, Tensor]:
        score, voice = self.network.encode(batch)
        condition = self.network.condition(score, voice, self.network.local_timbre(score, batch), batch)
        return condition, self.autoencoder.latent_validity(batch["is_valid"])

    def forward(self, batch: Batch) -> dict[str, Tensor]:
        """Eq. 3, a scalar, from a [B, T] batch of `Collator.singing`."""
        config = self.network.config.diffusion
        (condition, is_latent) = self._condition(batch)
        steps = steps_at(config, batch["time"])
        latents = self.autoencoder.encode(batch["features"], batch["is_valid"])
        noisy, target = noised(config, latents, steps, batch["seeds"])
        return {
            "loss": frame_mean((self.network(noisy, steps, condition, is_latent) - target).square(), is_latent).mean()
        }

    def sample(self, batch: Batch, steps: int) -> Tensor:
        """Returns [B, T, W] frames."""
        condition, is_latent = self._condition(batch)
        return self.autoencoder.decode(self.network.sample(condition, is_latent, steps, batch["seeds"]), is_latent)


class LpamObjective(Objective):
    def __init__(self, lpam: Lpam, network: Spsinger) -> None:
        super().__init__()
        self.lpam = lpam
        self.network = network.requires_grad_(False)
        for weight in lpam.shift_weights():
            weight.requires_grad_(False)

    def forward(self, batch: Batch) -> dict[str, Tensor]:
        """Eq. 4, a scalar, from a [B, T] batch of `Collator.singing`."""
        with torch.no_grad():
            score, voice = self.network.encode(batch)
            local = self.network.local_timbre(score, batch)
        errors = (self.lpam(score, voice, local, batch["is_unit"]) - local).square()
        return {"loss": frame_mean(errors, batch["is_unit"]).mean()}


class ShiftObjective(Objective):
    def __init__(self, lpam: Lpam, network: Spsinger) -> None:
        super().__init__()
        self.lpam = lpam.requires_grad_(False)
        self.network = network.requires_grad_(False)
        for weight in lpam.shift_weights():
            weight.requires_grad_(True)

    def forward(self, batch: Batch) -> dict[str, Tensor]:
        """Eq. 5, a scalar, from a [B, T] batch of `Collator.shifts`."""
        logits = self.lpam.shift_logits(*self.network.encode(batch), batch)
        semitones = (expected_shift(logits) - batch["shift"]).abs().mean()
        return {"loss": distance_weighted_loss(logits, batch["shift"]), "semitones": semitones}
