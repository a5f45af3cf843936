"""Optimizers, and the learning rate as a function of the step."""

import math

import torch
from torch import nn

from svstk.training.config import TrainConfig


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


def make_optimizers(network: nn.Module, config: TrainConfig) -> list[torch.optim.Optimizer]:
    trainable = {name: weight for name, weight in network.named_parameters() if weight.requires_grad}
    hidden = [
        weight
        for name, weight in trainable.items()
        if config.optimizer == "muon" and weight.ndim == 2 and (".self_attn." in name or ".mlp." in name)
    ]
    taken = {id(weight) for weight in hidden}
    others = [weight for weight in trainable.values() if id(weight) not in taken]
    groups = [
        {"params": [weight for weight in others if weight.ndim > 1], "weight_decay": config.weight_decay},
        {"params": [weight for weight in others if weight.ndim <= 1], "weight_decay": 0.0},
    ]
    optimizers: list[torch.optim.Optimizer] = [torch.optim.AdamW(groups, config.learning_rate, fused=True)]
    if hidden:
        optimizers.append(
            torch.optim.Muon(hidden, config.learning_rate, config.weight_decay, adjust_lr_fn="match_rms_adamw")
        )
    return optimizers
