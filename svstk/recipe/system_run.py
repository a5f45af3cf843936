"""The phases of one system's training: each is a step with its own folder and weights."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import torch

from svstk.devices import current_device, describe_hardware
from svstk.nn.autoencoder import Autoencoder
from svstk.nn.objective import Objective
from svstk.nn.weights import Network, load_network, save_network
from svstk.progress import is_main_process, say
from svstk.recipe.experiment import Experiment
from svstk.recipe.trained import WEIGHTS
from svstk.steps import Summary, run_step
from svstk.storage import file_digest
from svstk.training.config import TrainConfig
from svstk.training.loop import Examples, Run, train

_STANDARDISED_ITEMS = 128


@dataclass(frozen=True)
class Lesson:
    network: torch.nn.Module  # what is saved
    objective: Objective
    examples: list[Examples]  # to train on, and to validate on
    preview: Callable[[], dict[str, np.ndarray]] | None = None
    finish: Callable[[], Summary] = dict  # after training; it may alter the network, and add figures


class SystemRun:
    def __init__(self, experiment: Experiment, name: str, identity: str) -> None:
        self.experiment, self.name, self.identity, self.folder = experiment, name, identity, experiment.exp / name
        self.summaries: dict[str, Summary] = {}

    def teach(self, phase: str, schedule: TrainConfig, inputs: dict[str, Any], plan: Callable[[], Lesson]) -> Path:
        """The phase's weights. It is kept while its `inputs` stay the same, of which a path counts by its content."""
        config, folder = self.experiment.config, self.folder / phase
        inputs = {key: file_digest(value) if isinstance(value, Path) else value for key, value in inputs.items()}
        inputs |= {"schedule": schedule, "seed": config.seed, "half": config.half_weights}
        torch.manual_seed(config.seed)
        work = partial(self._train, phase, schedule, plan)
        self.summaries[phase] = run_step(folder, f"{self.name} {phase}", inputs, work, is_shared=True)
        return folder / WEIGHTS

    def load(self, path: Path, kind: type[Network]) -> Network:
        return load_network(path, kind, self.identity)

    def standardise(self, autoencoder: Autoencoder, examples: Examples) -> Summary:
        rng = np.random.default_rng(self.experiment.config.seed)
        batch = examples.collate(rng.permutation(len(examples.ids))[:_STANDARDISED_ITEMS].tolist(), rng)
        autoencoder.standardise(*(batch[name].to(current_device()) for name in ("features", "is_valid")))
        return {}

    def _train(self, phase: str, schedule: TrainConfig, plan: Callable[[], Lesson], folder: Path) -> Summary:
        lesson, title, config = plan(), f"{self.name} {phase}", self.experiment.config
        size = sum(weight.numel() for weight in lesson.objective.parameters() if weight.requires_grad)
        say(f"{title}: trains {size / 1e6:.1f} M weights on {describe_hardware()}")
        run = Run(title, folder, schedule, config.seed, lesson.preview)
        figures = train(lesson.objective, lesson.examples[0], lesson.examples[1], run) | lesson.finish()
        if is_main_process():
            save_network(folder / WEIGHTS, lesson.network, self.identity, half=config.half_weights)
        return {"network": self.name, "phase": phase, "hardware": describe_hardware(), **figures}
