"""The pitch diffusion predictor (paper, A.5): Gaussian for the pitch, and multinomial for the voicing."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from svstk.nn.diffusion import noised, scheduler, steps_at, training_scheduler
from svstk.nn.dit import TimeEmbedding, zero_linear
from svstk.nn.noise import seeded_noise, seeded_uniform, training_uniform
from svstk.nn.objective import Batch
from svstk.nn.padding import frame_mean
from svstk.nn.wavenet import WaveNet

from .config import PitchSizes

_FURTHEST_SEMITONES = 14.0
_PITCH_SALT = 1
_VOICING_SALT = 2


def voicing_posterior(noisy: Tensor, clean: Tensor, kept: Tensor, kept_before: Tensor) -> Tensor:
    """Eq. 8 for two classes: the [B, T] probability of voicing. `kept` and `kept_before` are ᾱ [B, 1] at both steps."""
    step_kept = kept / kept_before
    from_noisy = step_kept * noisy + (1 - step_kept) / 2
    from_clean = kept_before * clean + (1 - kept_before) / 2
    voiced = from_noisy * from_clean
    return (voiced / (voiced + (1 - from_noisy) * (1 - from_clean))).clamp(1e-6, 1 - 1e-6)


class PitchDiffusion(nn.Module):
    """Diffusion over the pitch, in semitones from the note, and over the voicing."""

    def __init__(self, condition_size: int, config: PitchSizes) -> None:
        super().__init__()
        self.config = config.diffusion
        width = config.hidden_size
        self.widen = nn.Linear(2, width)
        self.time = TimeEmbedding(width)
        self.condition = nn.Linear(condition_size, width)
        self.wavenet = WaveNet(width, config.num_layers, width)
        self.head = zero_linear(width, 2)

    def forward(self, offset: Tensor, voicing: Tensor, steps: Tensor, condition: Tensor, is_valid: Tensor) -> Tensor:
        """[2, B, T]: the Gaussian prediction, and the logit of the clean voicing."""
        given = self.condition(condition) + self.time(steps / self.config.steps)
        hidden = self.widen(torch.stack([offset, 2 * voicing - 1], dim=-1)) + given
        return self.head(self.wavenet(hidden, is_valid, given)).float().movedim(-1, 0)

    def _kept(self, steps: Tensor) -> Tensor:
        """[B, 1] ᾱ, which is 1 at step -1."""
        table = functional.pad(training_scheduler(self.config).alphas_cumprod, (1, 0), value=1.0)
        return table.to(steps.device)[steps + 1, None]

    def losses(self, condition: Tensor, batch: Batch) -> tuple[Tensor, Tensor]:
        """The scalar losses of pitch and voicing, given a [B, T, C] condition."""
        is_valid = batch["is_valid"]
        seeds = batch["seeds"]
        clean = (batch["contour"] > 0).float()
        offset = (batch["contour"] - batch["melody"]).clamp(-_FURTHEST_SEMITONES, _FURTHEST_SEMITONES) * clean
        steps = steps_at(self.config, batch["time"])
        noisy, target = noised(self.config, offset, steps, seeds, _PITCH_SALT)
        kept = self._kept(steps)
        kept_before = self._kept(steps - 1)
        voicing = (training_uniform(seeds, clean.shape[1:], _VOICING_SALT) < kept * clean + (1 - kept) / 2).float()
        predicted, logits = self(noisy, voicing, steps, condition, is_valid)
        true, guessed = (voicing_posterior(voicing, start, kept, kept_before) for start in (clean, logits.sigmoid()))
        divergence = true * (true / guessed).log() + (1 - true) * ((1 - true) / (1 - guessed)).log()
        # The divergence all but vanishes at high noise, where the voicing is decided.
        surprise = functional.binary_cross_entropy_with_logits(logits, clean, reduction="none")
        return frame_mean((predicted - target).abs(), is_valid).mean(), frame_mean(
            divergence + surprise, is_valid
        ).mean()

    def sample(self, condition: Tensor, batch: Batch, count: int) -> Tensor:
        """[B, T] MIDI, and 0 where unvoiced."""
        sampler = scheduler(self.config)
        seeds = batch["seeds"]
        shape = batch["melody"].shape[1:]
        sampler.set_timesteps(min(count, self.config.steps))
        generator = torch.Generator().manual_seed(int(seeds[0]))
        order = sampler.timesteps.tolist()
        offset = seeded_noise(seeds, shape, _PITCH_SALT)
        chance = torch.full_like(batch["melody"], 0.5)
        for step, following in zip(order, [*order[1:], -1], strict=True):
            steps = torch.full_like(seeds, step)
            voicing = (seeded_uniform(seeds, shape, _VOICING_SALT + step) < chance).float()
            predicted, logits = self(offset, voicing, steps, condition, batch["is_valid"])
            offset = sampler.step(predicted, step, offset, generator=generator).prev_sample
            chance = voicing_posterior(
                voicing, logits.sigmoid(), self._kept(steps), self._kept(torch.full_like(seeds, following))
            )
        sung = batch["melody"] + offset.clamp(-_FURTHEST_SEMITONES, _FURTHEST_SEMITONES)
        return sung.clamp(min=1) * (chance > 0.5)
