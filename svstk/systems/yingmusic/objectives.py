"""The supervised phases: Eq. 1, and with the melody Eq. 2."""

import torch
from torch import Tensor

from svstk.nn.flow import between
from svstk.nn.noise import training_noise
from svstk.nn.objective import Batch, Objective
from svstk.nn.padding import frame_mean

from .config import CkaConfig
from .encoders import Encoders
from .network import FlowNetwork


def cka_loss(velocity: Tensor, melody: Tensor, is_counted: Tensor) -> Tensor:
    """[B] Eq. 2, on features that are centred over the counted frames."""

    def gram(frames: Tensor) -> Tensor:
        weights = is_counted[..., None].float()
        centred = (
            frames - (frames * weights).sum(1, keepdim=True) / weights.sum(1, keepdim=True).clamp(min=1)
        ) * weights
        matrix = centred @ centred.mT
        return matrix / (matrix.norm(dim=(1, 2), keepdim=True) + 1e-6)  # Eq. 2 ignores the scale, but fp32 does not

    with torch.autocast(velocity.device.type, enabled=False):
        first = gram(velocity.float())
        second = gram(melody.float())
        scale = (first @ first).norm(dim=(1, 2)) * (second @ second).norm(dim=(1, 2))
        return 1 - (first @ second).square().sum(dim=(1, 2)) / (scale + 1e-8)


class FlowObjective(Objective):
    """Flow matching. With `cka`, the network is also given the melody."""

    def __init__(self, network: FlowNetwork, encoders: Encoders, cka: CkaConfig | None) -> None:
        super().__init__()
        self.network = network
        self.encoders = encoders
        self.cka = cka

    def forward(self, batch: Batch) -> dict[str, Tensor]:
        """Scalar losses from a [B, T] batch of `Collator`."""
        latents, conditions = self.encoders(batch, self.network.config, hears_melody=self.cka is not None)
        noise = training_noise(batch["seeds"], latents.shape[1:])
        embedded = self.network.embed(conditions.without(batch["drops_context"], batch["drops_all"]))
        velocity = self.network(between(noise, latents, batch["time"]), batch["time"], embedded, conditions.is_valid)
        error = frame_mean((velocity - (latents - noise)).square(), batch["is_masked"]).mean()
        if self.cka is None:
            return {"loss": error}
        misalignment = (cka_loss(velocity, conditions.melody, batch["is_masked"]) * ~batch["drops_all"]).mean()
        weight = self.cka.weight_at(batch.get("step", self.cka.decay_steps))
        return {"loss": error + weight * misalignment, "mse": error, "cka": misalignment}
