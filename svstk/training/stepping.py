"""One update of the weights. Nothing here reads from the device, so the host can run ahead of it."""

import math
from collections import defaultdict
from collections.abc import Sequence
from contextlib import nullcontext
from importlib.util import find_spec

import numpy as np
import torch
from accelerate import Accelerator, DistributedDataParallelKwargs
from accelerate.state import AcceleratorState
from torch import Tensor

from svstk.common.devices import resolve_precision, uses_gpu
from svstk.nn.checkpointing import Checkpointable
from svstk.nn.objective import Batch, Objective
from svstk.training.config import TrainConfig
from svstk.training.optimizers import WeightPlan, make_optimizers

_WORTH_COMPILING_STEPS = 2000


def make_accelerator(precision: str, plan: WeightPlan) -> Accelerator:
    AcceleratorState._reset_state()  # its precision is process-wide, and one process may train several networks
    # Searching for unused weights waits for the device, so it is left to a plan that freezes some for a while.
    searching = DistributedDataParallelKwargs(find_unused_parameters=bool(plan.first_steps))
    return Accelerator(cpu=not uses_gpu(), mixed_precision=resolve_precision(precision), kwargs_handlers=[searching])


def set_up_layers(objective: Objective, config: TrainConfig, *, recomputes: bool) -> None:
    pays = uses_gpu() and config.steps >= _WORTH_COMPILING_STEPS and find_spec("triton") is not None
    for module in objective.modules():
        if isinstance(module, Checkpointable):
            module.recomputes = recomputes
            module.compiles = pays if config.compile == "auto" else config.compile


class Stepper:
    def __init__(self, objective: Objective, config: TrainConfig, plan: WeightPlan, seed: int) -> None:
        self.accelerator = make_accelerator(config.precision, plan)
        self.objective = objective.to(self.accelerator.device)
        self.config = config
        self.plan = plan
        self.seed = seed
        self.weights = [weight for weight in objective.parameters() if weight.requires_grad]
        # Accelerate's optimizers would each update the one fp16 scaler, and the second then unscale twice.
        self.optimizers = make_optimizers(objective, config, plan)
        self.wrapped = self.accelerator.prepare(objective)

    def __call__(self, step: int, batches: Sequence[Batch], learning_rate: float) -> dict[str, Tensor]:
        """Accumulates over the batches. Returns this process's scalar metrics, on the device."""
        self.wrapped.train()
        metrics: dict[str, Tensor] = defaultdict(lambda: torch.zeros((), device=self.accelerator.device))
        with self.plan.at(step):
            for part, batch in enumerate(batches, 1):
                dropout = np.random.default_rng([self.seed, step, part, self.accelerator.process_index])
                torch.manual_seed(int(dropout.integers(1 << 40)))
                with nullcontext() if part == len(batches) else self.accelerator.no_sync(self.wrapped):
                    outputs = self.wrapped(batch | {"step": step})
                    self.accelerator.backward(outputs["loss"] / len(batches) + self._nothing_of_every_weight())
                for name, value in outputs.items():
                    metrics[name] += value.detach().float() / len(batches)
        for weight in set.intersection(*(set(self.objective.idle_weights(batch)) for batch in batches)):
            weight.grad = None  # so that, as in one process, its optimizer leaves it alone
        return dict(metrics) | {"gradient_norm": self._update(learning_rate)}

    def close(self) -> None:
        self.accelerator.unwrap_model(self.wrapped, keep_fp32_wrapper=False)
        self.objective.eval()

    def _nothing_of_every_weight(self) -> Tensor | float:
        """Processes wait for each weight's gradient, and a step may leave some weights unused."""
        if self.accelerator.num_processes == 1 or self.plan.first_steps:
            return 0.0
        return 0 * torch.stack([weight.sum() for weight in self.weights]).sum()

    def _update(self, learning_rate: float) -> Tensor:
        """Returns the gradient's scalar norm."""
        scaler = self.accelerator.scaler
        for optimizer in self.optimizers if scaler else ():
            scaler.unscale_(optimizer)
        norm = torch.nn.utils.clip_grad_norm_(self.weights, self.config.clip_norm or math.inf)
        for optimizer in self.optimizers:
            for group in optimizer.param_groups:
                group["lr"] = learning_rate * group["rate"]
            # With fp16, clipping has spread an overflow to every optimizer's gradients, and the step is skipped.
            if scaler and optimizer.defaults.get("fused"):
                optimizer.found_inf = (~norm.isfinite()).float()  # type: ignore[attr-defined]
            if not scaler or optimizer.defaults.get("fused") or norm.isfinite():
                optimizer.step()
            optimizer.zero_grad()
        if scaler:
            scaler.update()
        return norm
