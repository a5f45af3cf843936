"""How hard each loss of Algorithm 1 pulls on the adapters, against the mask loss."""

from collections.abc import Iterable

import numpy as np
import torch

from svstk.common.console import track
from svstk.common.devices import current_device
from svstk.errors import SvstkError
from svstk.experiments.table import Table, TableOptions, mean_text, save_table
from svstk.nn.objective import Batch, Objective
from svstk.recipe.experiment import Experiment
from svstk.recipe.freshness import trained_weights
from svstk.recipe.running import begin_stage
from svstk.recipe.stage import Stage
from svstk.training.examples import ALL_ROWS
from svstk.training.gradients import gradient_norms
from svstk.training.loading import to_device
from svstk.training.sampler import BucketedBatches

from .config import Config
from .train import fine_tuning_setup

_NUM_BATCHES = 12
_TITLES = {"sequence": "SCL, %", "frame": "FCL, %", "svt": "SVT, %"}
_METHOD = (
    "The norm of each weighted loss's gradient on fresh adapters, as a percentage of the mask loss's; "
    f"mean over {_NUM_BATCHES} training batches ± half the 95 % interval."
)


def gradient_shares(objective: Objective, batches: Iterable[Batch]) -> dict[str, list[float]]:
    """For each weighted term and each batch: its gradient's norm on the adapters, over that of the term "mask"."""
    adapters = [weight for name, weight in objective.named_parameters() if "lora_" in name]
    norms = [gradient_norms(objective, batch, adapters) for batch in batches]
    return {name: [each[name] / each["mask"] for each in norms] for name in norms[0] if name != "mask"}


def run_gradients(experiment: Experiment, options: TableOptions) -> Table:
    begin_stage(experiment, Stage.DECODE)
    config = experiment.section(Config)
    losses = config.losses
    weights = (losses.mask, losses.contrastive, losses.sequence, losses.frame, losses.svt)
    if config.tuning.strategy != "lora" or not all(weights) or losses.svt_gradient == "stop":
        raise SvstkError("the experiment gradients needs adapters and every loss. Use a run with the paper's settings.")
    seed = experiment.config.seed
    rows = {}
    for name in ("s2a_1layer", "s2a_full"):
        paths = trained_weights(experiment, name)
        for when, start in (("before", paths.start), ("after", paths.final)):
            torch.manual_seed(seed)
            setup = fine_tuning_setup(experiment, name, start)
            plan = BucketedBatches(setup.train_set.num_frames, getattr(config, name).finetune.batch_size, seed)
            numbers = track(range(_NUM_BATCHES), f"{name}, {when}", _NUM_BATCHES)
            batches = (setup.train_set.collate(plan[n], np.random.default_rng([seed, n]), ALL_ROWS) for n in numbers)
            objective = setup.objective.to(current_device()).eval()
            rows[f"{name}, {when} fine-tuning"] = gradient_shares(
                objective, (to_device(batch, current_device()) for batch in batches)
            )
    cells = [[title, *(mean_text(100 * np.array(row[term]), 1) for term in _TITLES)] for title, row in rows.items()]
    return save_table(experiment.exp / "gradients", ["", *_TITLES.values()], cells, [_METHOD], rows)
