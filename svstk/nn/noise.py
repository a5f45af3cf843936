"""Noise that is seeded by the item, so that training takes the same step with any number of processes."""

from collections.abc import Sequence

import numpy as np
import torch


def seeded_noise(seeds: torch.Tensor, shape: Sequence[int], salt: int = 0) -> torch.Tensor:
    """[B, *shape]. The first frames of a row do not depend on how many there are."""
    rows = [np.random.default_rng([seed, salt]).standard_normal(shape, dtype=np.float32) for seed in seeds.tolist()]
    return torch.from_numpy(np.stack(rows)).to(seeds.device)


def seeded_uniform(seeds: torch.Tensor, shape: Sequence[int], salt: int) -> torch.Tensor:
    """[B, *shape] uniform noise from [B] seeds."""
    return torch.special.ndtr(seeded_noise(seeds, shape, salt)).clamp(1e-6, 1 - 1e-6)
