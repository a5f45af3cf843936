"""Gaussian diffusion on diffusers' schedulers."""

from collections.abc import Callable
from functools import cache
from typing import Any

import torch
from torch import Tensor

from svstk.nn.config import DiffusionConfig
from svstk.nn.noise import seeded_noise, training_noise


def scheduler(config: DiffusionConfig, *, is_deterministic: bool = False) -> Any:
    from diffusers import DDIMScheduler, DDPMScheduler

    return (DDIMScheduler if is_deterministic else DDPMScheduler)(
        config.steps,
        config.first_beta,
        config.last_beta,
        config.schedule,
        prediction_type=config.prediction,
        clip_sample=False,
        timestep_spacing="trailing",
    )


training_scheduler = cache(scheduler)


def steps_at(config: DiffusionConfig, time: Tensor) -> Tensor:
    """[B] times from 0 to below 1, as steps."""
    return (time * config.steps).long().clamp(max=config.steps - 1)


def noised(
    config: DiffusionConfig, clean: Tensor, steps: Tensor, seeds: Tensor, salt: int = 0
) -> tuple[Tensor, Tensor]:
    """Returns the noisy [B, ...] input at [B] steps, and the target that the network is to predict."""
    noise = training_noise(seeds, clean.shape[1:], salt)
    return training_scheduler(config).add_noise(clean, noise, steps), noise if config.prediction == "epsilon" else clean


def denoise(
    predict: Callable[[Tensor, Tensor], Tensor], sampler: Any, steps: int, seeds: Tensor, shape: tuple[int, ...]
) -> Tensor:
    """From noise to [B, *shape]. `predict` takes the state and its [B] steps."""
    sampler.set_timesteps(steps)
    state = seeded_noise(seeds, shape)
    generator = torch.Generator().manual_seed(int(seeds[0]))
    for step in sampler.timesteps:
        predicted = predict(state, torch.full_like(seeds, int(step))).float()
        state = sampler.step(predicted, step, state, generator=generator).prev_sample
    return state
