"""The flow-matching loss of the released model's training pass."""

import torch
from torch import Tensor

from svstk.nn.distributed import global_mean
from svstk.nn.noise import training_noise
from svstk.nn.objective import Batch, Objective

from .network import Soulx

_SIGMA = 1e-5  # the noise that is left at time 1


def flow_loss(
    network: Soulx, mel: Tensor, features: Tensor, is_valid: Tensor, time: Tensor, noise: Tensor, prompt_frames: Tensor
) -> Tensor:
    """The velocity's mean absolute error. `mel` and `noise` are [B, T, M], and `time` and `prompt_frames` [B]."""
    is_prompt = torch.arange(mel.shape[1], device=mel.device) < prompt_frames[:, None]
    share = time[:, None, None]
    state = torch.where(is_prompt[..., None], mel, (1 - (1 - _SIGMA) * share) * noise + share * mel)
    # Without a prompt there is no condition either: that is what guidance steers away from.
    condition = network.estimator.cond_mlp(network.condition(features) * (prompt_frames > 0)[:, None, None])
    errors = network.estimator.velocity(state, time, condition, is_valid) - (mel - (1 - _SIGMA) * noise)
    is_counted = is_valid & ~is_prompt
    return global_mean((errors.abs().mean(dim=-1) * is_counted).sum(), is_counted.sum())


class FlowObjective(Objective):
    def __init__(self, network: Soulx) -> None:
        super().__init__()
        self.network = network

    def forward(self, batch: Batch) -> dict[str, Tensor]:
        """The scalar loss, from a [B, T] batch of `batches.examples`."""
        mel = self.network.mel["model"](batch["wave"])
        noise = training_noise(batch["seeds"], mel.shape[1:])
        features = self.network.features(batch)
        return {
            "loss": flow_loss(
                self.network, mel, features, batch["is_valid"], batch["time"], noise, batch["prompt_frames"]
            )
        }
