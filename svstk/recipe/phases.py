"""The one runner of training phases. A phase is a step with its own folder, checkpoints and weights."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import torch

from svstk.common.config import flatten
from svstk.common.console import is_main_process, log
from svstk.common.devices import describe_hardware
from svstk.common.distributed import wait_for_others
from svstk.common.stamps import Wanted, as_json
from svstk.common.steps import Summary, run_step
from svstk.nn.objective import Objective
from svstk.nn.weights import Network, load_network, save_network
from svstk.recipe.continuing import take_checkpoints
from svstk.recipe.experiment import Experiment
from svstk.recipe.weights import WEIGHTS
from svstk.training.config import TrainConfig
from svstk.training.examples import Examples
from svstk.training.optimizers import WeightPlan
from svstk.training.trainer import Run, train

_DATA = ("tokens", "features")


@dataclass(frozen=True)
class PhaseSetup:
    network: torch.nn.Module  # what is saved
    objective: Objective
    train_set: Examples
    dev_set: Examples
    preview: Callable[[], dict[str, np.ndarray]] | None = None  # audio for TensorBoard
    finish: Callable[[], Summary] = dict  # runs after training; it may alter the network, and returns more metrics
    plan: WeightPlan = field(default_factory=WeightPlan)  # which weights train, and at which rate
    description: str | None = None  # of what is trained, for the log


class PhaseRunner:
    """Runs the phases of the system or network `name`, in the subfolders of `exp/NAME`."""

    def __init__(self, experiment: Experiment, name: str, tokenizer: str) -> None:
        self.experiment = experiment
        self.name = name
        self.tokenizer = tokenizer  # its identity, which the weights carry
        self.folder = experiment.network_dir(name)
        self.summaries: dict[str, Summary] = {}

    def run_phase(
        self,
        phase: str,
        schedule: TrainConfig,
        inputs: Mapping[str, Any],
        set_up: Callable[[], PhaseSetup],
        *,
        schedule_key: str = "schedule",
        folder: Path | None = None,
    ) -> Path:
        """Trains, unless the phase has finished on the same inputs. Returns the file of its weights.

        Args:
            inputs: All that the result depends on, besides the schedule and the seed: files, the fingerprints of
                "tokens" or "features", and sections of the config.
            set_up: Builds the network and its data. It is called only if there is training to do.
            schedule_key: The schedule's name in the stamp.
        """
        config = self.experiment.config
        folder = folder or self.folder / phase
        given = {name: value for name, value in inputs.items() if value is not None}
        needs = {name: value for name, value in given.items() if isinstance(value, Path) or name in _DATA}
        settings = {name: value for name, value in given.items() if name not in needs}
        settings |= {"seed": config.seed, "half_weights": config.half_weights, schedule_key: schedule}
        title = f"{self.name} {phase}"

        def work(target: Path) -> Summary:
            if is_main_process():
                take_checkpoints(folder, target, Wanted(needs, settings), schedule, schedule_key)
            wait_for_others()
            torch.manual_seed(config.seed)
            setup = set_up()
            size = sum(weight.numel() for weight in setup.objective.parameters() if weight.requires_grad)
            log(f"{title}: {setup.description or f'trains {size / 1e6:.1f} M weights'} on {describe_hardware()}")
            run = Run(
                title,
                target,
                schedule,
                config.seed,
                setup.preview,
                setup.plan,
                config.trackers,
                f"{self.experiment.name} {title}",
                flatten(as_json(settings)),
            )
            metrics = train(setup.objective, setup.train_set, setup.dev_set, run) | setup.finish()
            if is_main_process():
                save_network(target / WEIGHTS, setup.network, self.tokenizer, half=config.half_weights)
            return {"network": self.name, "phase": phase, "hardware": describe_hardware(), **metrics}

        self.summaries[phase] = run_step(folder, title, needs, work, settings, is_shared=True)
        return folder / WEIGHTS

    def load(self, path: Path, kind: type[Network]) -> Network:
        return load_network(path, kind, self.tokenizer)
