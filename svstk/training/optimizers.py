"""Optimizers, and the learning rate as a function of the step."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import torch
from torch import Tensor, nn

from svstk.common.devices import resolve_precision
from svstk.training.config import TrainConfig
from svstk.training.muon import Fp32Muon


@dataclass(frozen=True)
class WeightPlan:
    """Weights that learn more slowly than the rest, or start later."""

    rates: Mapping[Any, float] = field(default_factory=dict)
    first_steps: Mapping[Any, int] = field(default_factory=dict)

    @contextmanager
    def at(self, step: int) -> Iterator[None]:
        """Freezes the weights that have not started by this step.

        Outside the block, optimizers and checkpoints see all.
        """
        waiting = [weight.requires_grad_(False) for weight, first in self.first_steps.items() if step < first]
        try:
            yield
        finally:
            for weight in waiting:
                weight.requires_grad_(True)


def learning_rate_at(step: int, config: TrainConfig) -> float:
    """`step` counts from 1."""
    warmup = max(config.warmup_steps, 1)
    if step < warmup:
        return config.learning_rate * step / warmup
    elapsed = (step - warmup) / max(config.steps - warmup + 1, 1)
    factors = {
        "cosine": 0.5 * (1 + math.cos(math.pi * elapsed)),
        "inverse_sqrt": math.sqrt(warmup / step),
        "linear": 1 - elapsed,
        "constant": 1.0,
    }
    return config.learning_rate * factors[config.schedule]


def make_optimizers(network: nn.Module, config: TrainConfig, plan: WeightPlan) -> list[torch.optim.Optimizer]:
    """Each group's "rate" is its share of the learning rate."""
    adam: dict[tuple[float, float], list[Tensor]] = defaultdict(list)
    muon: dict[tuple[float, float], list[Tensor]] = defaultdict(list)
    for name, weight in network.named_parameters():
        if weight.requires_grad:
            is_hidden = config.optimizer == "muon" and weight.ndim == 2 and (".self_attn." in name or ".mlp." in name)
            decay = config.weight_decay if weight.ndim > 1 else 0.0
            (muon if is_hidden else adam)[plan.rates.get(weight, 1.0), decay].append(weight)
    optimizers: list[torch.optim.Optimizer] = [
        torch.optim.AdamW(
            _groups(adam), config.learning_rate, (0.9, config.adam_beta2), config.adam_epsilon, fused=True
        )
    ]
    if muon:
        kind = torch.optim.Muon if resolve_precision("auto") == "bf16" else Fp32Muon
        optimizers.append(kind(_groups(muon), config.learning_rate, adjust_lr_fn="match_rms_adamw"))
    return optimizers


def _groups(weights: dict[tuple[float, float], list[Tensor]]) -> list[dict[str, Any]]:
    return [{"params": group, "rate": rate, "weight_decay": decay} for (rate, decay), group in weights.items()]
