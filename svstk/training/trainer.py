"""The training loop of every network, on Accelerate."""

import math
import time
from collections import defaultdict
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import torch
from accelerate import Accelerator, DistributedDataParallelKwargs
from accelerate.state import AcceleratorState
from torch import Tensor
from torch.utils.tensorboard import SummaryWriter

from svstk.audio.io import SAMPLE_RATE
from svstk.codecs.base import FRAME_RATE
from svstk.common.config import as_dict
from svstk.common.console import log, progress
from svstk.common.devices import resolve_precision, uses_gpu
from svstk.errors import SvstkError
from svstk.nn.checkpointing import Checkpointable
from svstk.nn.objective import Batch, Objective
from svstk.training.checkpoints import BEST, LAST, load_average, load_checkpoint, save_checkpoint, step_path
from svstk.training.config import TrainConfig, describe_kept
from svstk.training.examples import Examples
from svstk.training.optimizers import WeightPlan, learning_rate_at, make_optimizers
from svstk.training.sampler import BucketedBatches

_LOG_EVERY = 10
_VALIDATION_SEED = 20_250_919


@dataclass(frozen=True)
class Run:
    name: str
    folder: Path
    config: TrainConfig
    seed: int
    preview: Callable[[], dict[str, np.ndarray]] | None = None  # audio for TensorBoard, by name
    plan: WeightPlan = WeightPlan()


def train(objective: Objective, examples: Examples, held_out: Examples, run: Run) -> dict[str, Any]:
    """Trains, or resumes, and leaves the kept checkpoint's weights in `objective`. Returns its metrics."""
    trainer = _Trainer(objective, examples, held_out, run)
    try:
        return trainer.train()
    finally:
        trainer.close()


def validate(objective: Objective, held_out: Examples, config: TrainConfig) -> dict[str, float]:
    """The validation metrics before any training."""
    accelerator = make_accelerator(config.precision)
    return _validate(accelerator, objective.to(accelerator.device), held_out, config)


def _validate(
    accelerator: Accelerator, objective: Objective, held_out: Examples, config: TrainConfig
) -> dict[str, float]:
    """Validates on the same items, prompts and masks every time, so that the metrics can be compared."""
    plan = BucketedBatches(held_out.num_frames, config.batch_size, _VALIDATION_SEED)
    drawn = (
        _shard_for_rank(accelerator, held_out.collate(plan[number], np.random.default_rng([_VALIDATION_SEED, number])))
        for number in range(config.validation_batches)
    )
    batches = (batch | variant for batch in drawn for variant in held_out.variants)
    with torch.no_grad(), accelerator.autocast():
        local = objective.eval().validate(batches)
    means = accelerator.reduce(torch.tensor(list(local.values()), device=accelerator.device), "mean")
    return dict(zip(local, means.tolist(), strict=True))


def _shard_for_rank(accelerator: Accelerator, batch: Batch) -> Batch:
    """Every process collates the whole batch from the same seed, and takes every n-th row."""
    rows = slice(accelerator.process_index, None, accelerator.num_processes)
    device = accelerator.device
    return {name: value[rows].to(device) if isinstance(value, Tensor) else value for name, value in batch.items()}


def make_accelerator(precision: str) -> Accelerator:
    AcceleratorState._reset_state()  # its precision is process-wide, and one process may train several networks
    # S2A trains one codebook's head per step, so the other heads get no gradient.
    unused_allowed = DistributedDataParallelKwargs(find_unused_parameters=True)
    return Accelerator(
        cpu=not uses_gpu(), mixed_precision=resolve_precision(precision), kwargs_handlers=[unused_allowed]
    )


class _Trainer:
    def __init__(self, objective: Objective, examples: Examples, held_out: Examples, run: Run) -> None:
        self.objective = objective
        self.examples = examples
        self.held_out = held_out
        self.run = run
        self.config = run.config
        self.accelerator = make_accelerator(self.config.precision)
        if self.config.batch_size % self.accelerator.num_processes:
            raise SvstkError(
                f"{run.name}: a batch of {self.config.batch_size} cannot be shared among "
                f"{self.accelerator.num_processes} processes. Set batch_size to a multiple of --ngpu."
            )
        for module in objective.to(self.accelerator.device).modules():
            if isinstance(module, Checkpointable):
                module.recomputes = self.config.gradient_checkpointing
        # Accelerate's optimizers would each update the one fp16 scaler, and the second then unscale twice.
        self.optimizers = make_optimizers(objective, self.config, run.plan)
        self.wrapped = self.accelerator.prepare(objective)
        lengths = np.minimum(examples.num_frames, self.config.max_frames)
        self.batches = BucketedBatches(
            lengths, self.config.batch_size, run.seed, examples.singers, self.config.balance_singers
        )
        minutes = float(np.sum(examples.num_frames)) / FRAME_RATE / 60
        self.rate_share = (minutes / max(minutes, self.config.full_rate_minutes)) ** 2
        if self.rate_share < 1:
            log(f"{run.name}: {minutes:.1f} minutes get {self.rate_share:.1%} of the learning rate (full_rate_minutes)")
        self.state: dict[str, Any] = {"step": 0, "seconds": 0.0, "best_loss": None, "start_loss": None}
        self.state |= {"ranking": [], "since_best": 0}  # the best [loss, step] pairs; validations since the first
        self.writer: SummaryWriter | None = None

    def train(self) -> dict[str, Any]:
        if (self.run.folder / LAST).exists():
            self._resume()
        if self.accelerator.is_main_process:
            first_new_step = self.state["step"] + 1 if self.state["step"] else 0
            self.writer = SummaryWriter(str(self.run.folder / "tensorboard"), purge_step=first_new_step)
        started = time.monotonic() - self.state["seconds"]
        if self.state["step"] == 0:
            self._validate_and_save(0)
        with progress(self.run.name, self.config.steps, self.state["step"]) as advance:
            for step in range(self.state["step"] + 1, self.config.steps + 1):
                if 0 < self.config.patience <= self.state["since_best"] and step > (self.config.keep_step or 0):
                    log(f"{self.run.name}: stops after step {step - 1}, as the dev loss has stopped falling")
                    break
                with self.run.plan.at(step):
                    metrics = self._step(step)
                advance(f"loss {metrics['loss']:.3f}")
                if step % _LOG_EVERY == 0:
                    self._log("train", metrics, step)
                if step % self.config.validate_every == 0 or step == self.config.steps:
                    self.state |= {"step": step, "seconds": round(time.monotonic() - started, 1)}
                    self._validate_and_save(step)
        kept = self._load_kept()
        summary = {
            "steps": self.state["step"],
            "kept_step": kept["step"],
            "seconds": self.state["seconds"],
            "start_loss": self.state["start_loss"],
            **kept["valid"],
        }
        if finding := describe_kept(summary):
            log(f"note: {self.run.name}: {finding}")
        return summary

    def _load_kept(self) -> dict[str, Any]:
        """Returns the step of the result, or the steps of an average, and its validation metrics."""
        folder = self.run.folder
        if self.config.keep_step is not None:
            is_last = self.config.keep_step == self.state["step"]
            return load_checkpoint(
                folder / LAST if is_last else step_path(folder, self.config.keep_step), self.objective
            )
        if self.config.keep != "average":
            return load_checkpoint(folder / (BEST if self.config.keep == "best" else LAST), self.objective)
        steps = [step for _, step in self.state["ranking"][: self.config.keep_best]]
        load_average([step_path(folder, step) for step in steps], self.objective)
        return {"step": sorted(steps), "valid": self._validate()}

    def close(self) -> None:
        if self.writer is not None:
            self.writer.close()
        self.accelerator.unwrap_model(self.wrapped, keep_fp32_wrapper=False)
        self.objective.eval()

    def _resume(self) -> None:
        saved = load_checkpoint(self.run.folder / LAST, self.objective, self.optimizers)
        self.state = {name: saved[name] for name in self.state}
        if self.accelerator.scaler is not None and saved["scaler"]:
            self.accelerator.scaler.load_state_dict(saved["scaler"])
        log(f"{self.run.name}: resuming after step {self.state['step']}")

    def _step(self, step: int) -> dict[str, float]:
        self.wrapped.train()
        metrics: dict[str, float] = defaultdict(float)
        accumulation = self.config.accumulation
        used = []
        for part in range(accumulation):
            number = (step - 1) * accumulation + part
            rng = np.random.default_rng([self.run.seed, 1, number])
            used += self.batches[number]
            batch = _shard_for_rank(self.accelerator, self.examples.collate(self.batches[number], rng)) | {"step": step}
            torch.manual_seed(int(rng.integers(1 << 40)) + self.accelerator.process_index)  # for dropout
            with nullcontext() if part == accumulation - 1 else self.accelerator.no_sync(self.wrapped):
                outputs = self.wrapped(batch)
                self.accelerator.backward(outputs["loss"] / accumulation)
            means = self.accelerator.reduce(torch.stack([value.detach().float() for value in outputs.values()]), "mean")
            for name, value in zip(outputs, means.tolist(), strict=True):
                metrics[name] += value / accumulation
        scaler = self.accelerator.scaler
        if scaler is not None:
            for optimizer in self.optimizers:
                scaler.unscale_(optimizer)
        norm = torch.nn.utils.clip_grad_norm_(self.objective.parameters(), self.config.clip_norm or math.inf).item()
        # With fp16, an overflowing gradient is the scaler's cue to skip the step.
        if not math.isfinite(metrics["loss"]) or (scaler is None and not math.isfinite(norm)):
            raise SvstkError(
                f"{self.run.name}, step {step}: the loss or its gradient is not finite on "
                f"{', '.join(self.examples.ids[index] for index in dict.fromkeys(used))}. The checkpoints in "
                f"{self.run.folder} are untouched. Check those items, or lower the learning rate."
            )
        learning_rate = self.rate_share * learning_rate_at(step, self.config)
        for optimizer in self.optimizers:
            for group in optimizer.param_groups:
                group["lr"] = learning_rate * group["rate"]
            if math.isfinite(norm):  # clipping has spread an overflow to every optimizer's gradients
                optimizer.step()
            optimizer.zero_grad()
        if scaler is not None:
            scaler.update()
        return {**metrics, "learning_rate": learning_rate, "gradient_norm": norm}

    def _validate(self) -> dict[str, float]:
        self.wrapped.eval()
        return _validate(self.accelerator, self.objective, self.held_out, self.config)

    def _validate_and_save(self, step: int) -> None:
        metrics = self._validate()
        if not math.isfinite(metrics["loss"]):
            remedy = "Lower the learning rate." if step else "Check the dev set and the starting weights."
            raise SvstkError(f"{self.run.name}, step {step}: the validation loss is not finite. {remedy}")
        if step == 0:
            self.state["start_loss"] = metrics["loss"]
        log(f"{self.run.name}: step {step}, validation " + ", ".join(f"{k} {v:.3f}" for k, v in metrics.items()))
        self._save(metrics)
        self._log("valid", metrics, step)
        if self.writer is not None and self.run.preview and step > 0:
            for name, samples in self.run.preview().items():
                self.writer.add_audio(name, np.clip(samples, -1, 1), step, SAMPLE_RATE)

    def _save(self, metrics: dict[str, float]) -> None:
        """Saves the checkpoint to resume from, and the weights as BEST if their loss is the lowest yet."""
        is_best = self.state["best_loss"] is None or metrics["loss"] < self.state["best_loss"]
        if is_best:
            self.state["best_loss"] = metrics["loss"]
        step = self.state["step"]
        self.state["since_best"] = 0 if is_best else self.state["since_best"] + 1
        ranked: list[Any] = sorted(
            [*(pair for pair in self.state["ranking"] if pair[1] != step), [metrics["loss"], step]]
        )
        self.state["ranking"] = ranked[: self.config.keep_best]
        wanted = {self.config.keep_step, *(step for _, step in self.state["ranking"] if self.config.keep_best > 1)}
        if self.accelerator.is_main_process:
            scaler = self.accelerator.scaler.state_dict() if self.accelerator.scaler else None
            content = {**self.state, "valid": metrics, "scaler": scaler, "config": as_dict(self.config)}
            # LAST comes after the others, as it records that they were written.
            for path in [self.run.folder / BEST] * is_best + [step_path(self.run.folder, step)] * (step in wanted):
                save_checkpoint(path, self.objective, (), content)
            if step > 0:
                save_checkpoint(self.run.folder / LAST, self.objective, self.optimizers, content)
                for beaten in {step for _, step in ranked} - wanted:
                    step_path(self.run.folder, beaten).unlink(missing_ok=True)
        self.accelerator.wait_for_everyone()

    def _log(self, group: str, metrics: dict[str, float], step: int) -> None:
        if self.writer is not None:
            for name, value in metrics.items():
                self.writer.add_scalar(f"{group}/{name}", value, step)
