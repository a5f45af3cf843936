"""Flow matching from noise at time 0 to data at time 1, followed as an ODE or as an SDE with the same marginals."""

import math
from collections.abc import Callable
from typing import TypeVar

import numpy as np
from torch import Tensor

Velocity = Callable[[Tensor, float], Tensor]
Times = TypeVar("Times", Tensor, np.ndarray)


def between(noise: Tensor, data: Tensor, time: Tensor) -> Tensor:
    """The point at [B] times on the straight path from [B, T, D] noise to data."""
    return noise + time[:, None, None] * (data - noise)


def shifted(time: Times, shift: float) -> Times:
    return shift * time / (1 + (shift - 1) * time)


def sampling_times(steps: int, shift: float) -> list[float]:
    """From 0 to 1. A shift below 1 spends more of the steps near the noise."""
    return shifted(np.linspace(0, 1, steps + 1), shift).tolist()


def integrate(velocity: Velocity, state: Tensor, times: list[float]) -> Tensor:
    """Follows the velocity from a [B, T, D] state by Euler steps."""
    for time, later in zip(times, times[1:], strict=False):
        state = state + (later - time) * velocity(state, time)
    return state


def sde_step(state: Tensor, velocity: Tensor, time: float, later: float, noise_level: float) -> tuple[Tensor, float]:
    """The [B, T, D] mean and the deviation of the next state, for a time above 0.

    The noise is σ = a √((1 − t) / t). Half its variance times the score, −(z − t v) / (1 − t), joins the drift.
    """
    drift = velocity - noise_level**2 / (2 * time) * (state - time * velocity)
    return state + (later - time) * drift, noise_level * math.sqrt((1 - time) / time * (later - time))
