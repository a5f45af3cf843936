"""Group relative policy optimisation (paper, 2.3), as one more objective of the training loop."""

from collections.abc import Callable, Iterable, Sequence
from copy import deepcopy
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from svstk.nn.flow import integrate, sampling_times, sde_step
from svstk.nn.noise import seeded_noise
from svstk.nn.objective import Batch, Objective
from svstk.nn.padding import frame_mean

from .config import PolicyConfig
from .encoders import Encoders
from .network import Conditions, FlowNetwork
from .rewards import NAMES

Judge = Callable[[Sequence[np.ndarray], np.ndarray, np.ndarray], np.ndarray]


@dataclass(frozen=True)
class _Transition:
    state: Tensor
    following: Tensor
    mean: Tensor  # under the policy that sampled it
    time: float
    later: float


def advantages(rewards: Tensor, weights: Tensor) -> Tensor:
    """Eq. 3: [B, G, M] rewards, each standardised within its group, to [B, G]."""
    centred = rewards - rewards.mean(dim=1, keepdim=True)
    return centred / (rewards.std(dim=1, keepdim=True) + 1e-6) @ weights


def clipped_surrogate(ratio: Tensor, advantage: Tensor, low: float, high: float) -> Tensor:
    """PPO's objective for [B * G] likelihood ratios and advantages."""
    return torch.minimum(ratio * advantage, ratio.clamp(1 - low, 1 + high) * advantage)


class GrpoObjective(Objective):
    def __init__(
        self, policy: FlowNetwork, encoders: Encoders, judge: Judge, config: PolicyConfig, shift: float
    ) -> None:
        super().__init__()
        self.policy = policy
        self.encoders = encoders
        self.judge = judge
        self.config = config
        self.reference, self.sampler = (deepcopy(policy).requires_grad_(False) for _ in range(2))
        self.times = sampling_times(config.steps, shift)
        weights = np.array([getattr(config.rewards, name) for name in NAMES], dtype=np.float32)
        self.weights = weights / weights.sum()

    def forward(self, batch: Batch) -> dict[str, Tensor]:
        """Eq. 4, a scalar, from a [B, T] batch. Likelihoods are means over a sample's values, as in Flow-GRPO."""
        config = self.config
        size = self.config.group_size
        if (batch["step"] - 1) % config.renew_every == 0:
            self.sampler.load_state_dict(self.policy.state_dict())
        truth, conditions = self.encoders(batch, self.policy.config, hears_melody=True)
        conditions = conditions.repeated(size)
        is_masked = batch["is_masked"].repeat_interleave(size, dim=0)
        sampled, transitions = self._sample(conditions, batch, truth.shape[1:])
        rewards = self._rewards(sampled, truth, batch)
        weights = rewards.new_tensor(self.weights)
        advantage = advantages(rewards, weights).flatten()
        embedded = [network.embed(conditions) for network in (self.policy, self.reference)]
        terms = []
        for step in transitions:
            (mean, deviation), (anchor, _) = (
                self._step(network, condition, step.state, step.time, step.later, conditions.is_valid)
                for network, condition in zip((self.policy, self.reference), embedded, strict=True)
            )
            gain = (step.following - step.mean).square() - (step.following - mean).square()
            ratio = (frame_mean(gain, is_masked) / (2 * deviation**2)).exp()
            divergence = frame_mean((mean - anchor).square(), is_masked) / (2 * deviation**2)
            surrogate = clipped_surrogate(ratio, advantage, config.clip_low, config.clip_high)
            terms.append(torch.stack([surrogate, divergence, (surrogate != ratio * advantage).float()]))
        surrogate, divergence, clipped = torch.stack(terms).mean(dim=(0, 2))
        metrics = {"kl": divergence, "clipped": clipped, "reward": (rewards @ weights).mean()}
        return {"loss": config.kl_weight * divergence - surrogate, **metrics}

    def validate(self, batches: Iterable[Batch]) -> dict[str, float]:
        """The mean rewards of the policy's ODE, without guidance."""
        rewards = torch.cat([self._ode_rewards(batch) for batch in batches]).mean(dim=(0, 1)).cpu().numpy()
        reward = float(rewards @ self.weights)
        return {"loss": -reward, "reward": reward, **dict(zip(NAMES, rewards.tolist(), strict=True))}

    def _ode_rewards(self, batch: Batch) -> Tensor:
        truth, conditions = self.encoders(batch, self.policy.config, hears_melody=True)
        embedded = self.policy.embed(conditions)

        def velocity(state: Tensor, time: float) -> Tensor:
            return self.policy(state, state.new_full((len(state),), time), embedded, conditions.is_valid)

        return self._rewards(
            integrate(velocity, seeded_noise(batch["seeds"], truth.shape[1:]), self.times), truth, batch
        )

    def _step(
        self, network: FlowNetwork, embedded: Tensor, state: Tensor, time: float, later: float, is_valid: Tensor
    ) -> tuple[Tensor, float]:
        velocity = network(state, state.new_full((len(state),), time), embedded, is_valid)
        return sde_step(state, velocity, time, later, self.config.noise_level)

    @torch.no_grad()
    def _sample(self, conditions: Conditions, batch: Batch, shape: Sequence[int]) -> tuple[Tensor, list[_Transition]]:
        """A group starts from one noise, so its members differ only by the steps in the window."""
        config = self.config
        size = self.config.group_size
        seeds = batch["seeds"]
        starts = range(config.window_first, config.window_last - config.window_size + 2)
        first = starts[(batch["step"] - 1) % len(starts)]
        state = seeded_noise(seeds, shape).repeat_interleave(size, dim=0)
        transitions = []
        embedded = self.sampler.embed(conditions)
        is_valid = conditions.is_valid
        for number, (time, later) in enumerate(zip(self.times, self.times[1:], strict=False)):
            if first <= number < first + config.window_size:
                mean, deviation = self._step(self.sampler, embedded, state, time, later, is_valid)
                noise = seeded_noise(seeds, (shape[0], size, shape[1]), number).transpose(1, 2).flatten(0, 1)
                transitions.append(_Transition(state, mean + deviation * noise, mean, time, later))
                state = transitions[-1].following
            else:
                state = state + (later - time) * self.sampler(
                    state, state.new_full((len(state),), time), embedded, is_valid
                )
        return state, transitions

    @torch.no_grad()
    def _rewards(self, sampled: Tensor, truth: Tensor, batch: Batch) -> Tensor:
        """[B, G, NAMES], over the masked frames."""
        coder = self.encoders.autoencoder
        size = len(sampled) // len(truth)
        rewards = []
        for row, group in enumerate(sampled.split(size)):
            is_masked = batch["is_masked"][row]
            is_latent = coder.latent_validity(batch["is_valid"])[row]
            whole = coder.decode(torch.where(is_masked[:, None], group, truth[row]), is_latent.expand(size, -1))
            frames = is_masked.repeat_interleave(coder.config.stride)
            known = (batch[name][row, frames].cpu().numpy() for name in ("features", "aligned"))
            rewards.append(self.judge(list(whole[:, frames].cpu().numpy()), *known))
        return sampled.new_tensor(np.array(rewards))
