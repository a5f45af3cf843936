"""Noise that is seeded by the item, so that it is the same in any batch, process and device."""

import math
from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

# SplitMix64's constants, as signed numbers.
_GOLDEN = 0x9E3779B97F4A7C15 - (1 << 64)
_MIXERS = ((30, 0xBF58476D1CE4E5B9 - (1 << 64)), (27, 0x94D049BB133111EB - (1 << 64)))
_BITS = 23  # with the half that is added, what a float32 holds exactly


def seeded_noise(seeds: Tensor, shape: Sequence[int], salt: int = 0) -> Tensor:
    """[B, *shape], for singing. The first frames of a row do not depend on how many there are."""
    rows = [np.random.default_rng([seed, salt]).standard_normal(shape, dtype=np.float32) for seed in seeds.tolist()]
    return torch.from_numpy(np.stack(rows)).to(seeds.device)


def seeded_uniform(seeds: Tensor, shape: Sequence[int], salt: int) -> Tensor:
    """[B, *shape] uniform noise from [B] seeds."""
    return torch.special.ndtr(seeded_noise(seeds, shape, salt)).clamp(1e-6, 1 - 1e-6)


def training_noise(seeds: Tensor, shape: Sequence[int], salt: int = 0) -> Tensor:
    """Like `seeded_noise`, but made on the device of the [B] seeds, so that a step does not wait for the host."""
    return math.sqrt(2) * torch.erfinv(2 * training_uniform(seeds, shape, salt) - 1)


def training_uniform(seeds: Tensor, shape: Sequence[int], salt: int) -> Tensor:
    """[B, *shape] between 0 and 1: a SplitMix64 stream for each of the [B] seeds."""
    places = torch.arange(1, math.prod(shape) + 1, device=seeds.device)
    bits = _shifted(_mixed(_mixed(_mixed(seeds) + salt)[:, None] + places * _GOLDEN), 64 - _BITS)
    return ((bits + 0.5) / (1 << _BITS)).view(len(seeds), *shape)


def _mixed(numbers: Tensor) -> Tensor:
    for shift, factor in _MIXERS:
        numbers = (numbers ^ _shifted(numbers, shift)) * factor
    return numbers ^ _shifted(numbers, 31)


def _shifted(numbers: Tensor, shift: int) -> Tensor:
    """To the right, as if they had no sign."""
    return (numbers >> shift) & ((1 << (64 - shift)) - 1)
