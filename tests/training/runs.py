"""A short run of Algorithm 1. As a program, it is what the two-process test launches."""

import sys
from functools import partial
from pathlib import Path

import torch

from svstk.systems.comelsinger.batches import Collator
from svstk.systems.comelsinger.config import LossConfig, PromptConfig
from svstk.systems.comelsinger.objectives import MelodyObjective
from svstk.training.config import TrainConfig
from svstk.training.examples import Examples
from svstk.training.trainer import Run, train
from tests.builders import tiny_s2a, tiny_svt, token_set


def short_run(folder, name, spoil=None, **settings):
    """`spoil(batch number, batch)` may raise, or alter a training batch. Returns the summary and the network."""
    tokens, losses = token_set(folder / "tokens"), LossConfig(contrastive=2.0, sequence_share=0.375)
    collator = Collator(tokens, PromptConfig(), losses, max_frames=24)
    collate, count = partial(collator.s2a, layer_weights=[0, 1, 1], two_views=True), 0

    def watched(indices, rng, share):
        nonlocal count
        count += 1
        batch = collate(indices, rng, share)
        if spoil:
            spoil(count, batch)
        return batch

    objective = MelodyObjective(tiny_s2a(), tiny_svt(), losses)
    defaults = {
        "steps": 6,
        "batch_size": 8,
        "learning_rate": 0.01,
        "warmup_steps": 2,
        "validate_every": 2,
        "validation_batches": 1,
    }
    config = TrainConfig(**(defaults | {"precision": "no", "keep": "last"} | settings))
    examples = (Examples(tokens.ids, tokens.singers, tokens.num_frames, function) for function in (watched, collate))
    return train(objective, *examples, Run(name, folder / name, config, seed=0)), objective.s2a


if __name__ == "__main__":
    short_run(Path(sys.argv[1]), "two", steps=1, clip_norm=0, accumulation=2)
    torch.distributed.destroy_process_group()
