"""The training loop of every network, on Accelerate."""

import math
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import timedelta
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import torch
from accelerate import Accelerator
from torch import Tensor

from svstk.codecs.base import FRAME_RATE
from svstk.common.config import as_dict
from svstk.common.console import log, progress
from svstk.errors import SvstkError
from svstk.nn.objective import Objective
from svstk.training.checkpoints import BEST, LAST, load_average, load_checkpoint, save_checkpoint, step_path
from svstk.training.config import TrainConfig, describe_kept
from svstk.training.examples import Examples
from svstk.training.gradients import gradient_norms
from svstk.training.loading import default_workers, load_batches, training_plan, validation_batches
from svstk.training.memory import needs_checkpointing
from svstk.training.optimizers import WeightPlan, learning_rate_at
from svstk.training.stepping import Stepper, make_accelerator, set_up_layers
from svstk.training.tracking import Tracking

_LOG_EVERY = 10  # steps. Only then does the host wait for the device


@dataclass(frozen=True)
class Run:
    name: str
    folder: Path
    config: TrainConfig
    seed: int
    preview: Callable[[], dict[str, np.ndarray]] | None = None  # audio for TensorBoard, by name
    plan: WeightPlan = WeightPlan()
    trackers: tuple[str, ...] = ()  # besides TensorBoard
    tracked_name: str = ""  # what those call it
    tracked_config: Mapping[str, Any] = field(default_factory=dict)


def train(objective: Objective, examples: Examples, held_out: Examples, run: Run) -> dict[str, Any]:
    """Trains, or resumes, and leaves the kept checkpoint's weights in `objective`. Returns its metrics."""
    trainer = _Trainer(objective, examples, held_out, run)
    try:
        return trainer.train()
    finally:
        trainer.tracking.close()
        trainer.stepper.close()


def validate(objective: Objective, held_out: Examples, config: TrainConfig) -> dict[str, float]:
    """The validation metrics before any training."""
    accelerator = make_accelerator(config.precision, WeightPlan())
    return _validate(accelerator, objective.to(accelerator.device), held_out, config)


def _validate(
    accelerator: Accelerator, objective: Objective, held_out: Examples, config: TrainConfig
) -> dict[str, float]:
    with torch.no_grad(), accelerator.autocast():
        local = objective.eval().validate(validation_batches(accelerator, held_out, config))
    means = accelerator.reduce(torch.tensor(list(local.values()), device=accelerator.device), "mean")
    return dict(zip(local, means.tolist(), strict=True))


class _Trainer:
    def __init__(self, objective: Objective, examples: Examples, held_out: Examples, run: Run) -> None:
        self.objective = objective
        self.examples = examples
        self.held_out = held_out
        self.run = run
        self.config = config = run.config
        self.stepper = Stepper(objective, config, run.plan, run.seed)
        self.accelerator = accelerator = self.stepper.accelerator
        if config.batch_size % accelerator.num_processes:
            raise SvstkError(
                f"{run.name}: a batch of {config.batch_size} cannot be shared among "
                f"{accelerator.num_processes} processes. Set batch_size to a multiple of --ngpu."
            )
        set_up_layers(objective, config, recomputes=needs_checkpointing(accelerator, objective, examples, config))
        self.batches = training_plan(examples, config, run.seed)
        minutes = float(np.sum(examples.num_frames)) / FRAME_RATE / 60
        self.rate_share = (minutes / max(minutes, config.full_rate_minutes)) ** 2
        if self.rate_share < 1:
            log(f"{run.name}: {minutes:.1f} minutes get {self.rate_share:.1%} of the learning rate (full_rate_minutes)")
        self.state: dict[str, Any] = {"step": 0, "seconds": 0.0, "best_loss": None, "start_loss": None}
        self.state |= {"ranking": [], "since_best": 0}  # the best [loss, step] pairs; validations since the first
        if (run.folder / LAST).exists():
            self._resume()
        first_new_step = self.state["step"] + 1 if self.state["step"] else 0
        self.tracking = Tracking(
            accelerator, run.folder, first_new_step, run.trackers, run.tracked_name, run.tracked_config
        )

    def train(self) -> dict[str, Any]:
        started = time.monotonic() - self.state["seconds"]
        if self.state["step"] == 0:
            self._validate_and_save(0)
        for step in self._steps_to_validate():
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

    def _steps_to_validate(self) -> Iterator[int]:
        """Trains, and yields each step that is to be validated."""
        config = self.config
        done = self.state["step"]
        numbers = range(done * config.accumulation, config.steps * config.accumulation)
        workers = default_workers(self.accelerator, self.examples) if numbers else 0
        batches = load_batches(self.accelerator, self.examples, self.batches, numbers, workers)
        unread: dict[int, dict[str, Tensor]] = {}
        began = read_at = time.monotonic()
        detail = ""
        with progress(self.run.name, config.steps, done) as advance:
            for step in range(done + 1, config.steps + 1):
                if 0 < config.patience <= self.state["since_best"] and step > (config.keep_step or 0):
                    log(f"{self.run.name}: stops after step {step - 1}, as the dev loss has stopped falling")
                    return
                rate = self.rate_share * learning_rate_at(step, config)
                unread[step] = self.stepper(step, list(islice(batches, config.accumulation)), rate)
                validates = step % config.validate_every == 0 or step == config.steps
                if validates or step % _LOG_EVERY == 0:
                    metrics = self._read(unread)
                    frames = sum(self.batches.lengths[self._items_of(each)].sum() for each in unread)
                    speed = float(frames / (time.monotonic() - read_at))
                    self.tracking.log("train", metrics | {"learning_rate": rate, "frames_per_second": speed}, step)
                    left = timedelta(seconds=round((time.monotonic() - began) / (step - done) * (config.steps - step)))
                    detail = f"loss {metrics['loss']:.3f}, {speed:,.0f} frames/s, {left} left"
                    unread.clear()
                advance(detail)
                if validates:
                    yield step
                read_at = read_at if unread else time.monotonic()

    def _items_of(self, step: int) -> list[int]:
        parts = range((step - 1) * self.config.accumulation, step * self.config.accumulation)
        return [index for number in parts for index in self.batches[number]]

    def _read(self, unread: dict[int, dict[str, Tensor]]) -> dict[str, float]:
        """The last step's metrics over all processes. Raises if any step has gone wrong, before it can be saved."""
        names = [(step, name) for step, metrics in unread.items() for name in metrics]
        values = self.accelerator.reduce(torch.stack([unread[step][name] for step, name in names]), "mean")
        read = dict(zip(names, values.tolist(), strict=True))
        # With fp16, an overflowing gradient is the scaler's cue to skip the step.
        watched = ("loss",) if self.accelerator.scaler else ("loss", "gradient_norm")
        for (step, name), value in read.items():
            if name in watched and not math.isfinite(value):
                raise SvstkError(
                    f"{self.run.name}, step {step}: the loss or its gradient is not finite on "
                    f"{', '.join(self.examples.ids[index] for index in dict.fromkeys(self._items_of(step)))}. The "
                    f"checkpoints in {self.run.folder} are untouched. Check those items, or lower the learning rate."
                )
        return {name: value for (step, name), value in read.items() if step == max(unread)}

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

    def _resume(self) -> None:
        saved = load_checkpoint(self.run.folder / LAST, self.objective, self.stepper.optimizers)
        self.state = {name: saved[name] for name in self.state}
        if self.accelerator.scaler is not None and saved["scaler"]:
            self.accelerator.scaler.load_state_dict(saved["scaler"])
        log(f"{self.run.name}: resuming after step {self.state['step']}")

    def _validate(self) -> dict[str, float]:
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
        self.tracking.log("valid", metrics, step)
        if self.objective.term_weights():
            self._log_gradient_shares(step)
        if self.accelerator.is_main_process and self.run.preview and step > 0:
            for name, samples in self.run.preview().items():
                self.tracking.log_audio(name, samples, step)

    def _log_gradient_shares(self, step: int) -> None:
        """On the first dev batch. Each term costs a backward pass, which is why training steps do without."""
        batch = next(validation_batches(self.accelerator, self.held_out, self.config))
        with self.accelerator.autocast():
            norms = gradient_norms(self.objective, batch, self.stepper.weights)
        shares = {name: norm / (sum(norms.values()) or 1) for name, norm in norms.items()}
        self.tracking.log("gradient_share", shares, step)
        log(f"{self.run.name}: shares of the gradient: " + ", ".join(f"{k} {v:.0%}" for k, v in shares.items()))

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
                save_checkpoint(self.run.folder / LAST, self.objective, self.stepper.optimizers, content)
                for beaten in {step for _, step in ranked} - wanted:
                    step_path(self.run.folder, beaten).unlink(missing_ok=True)
        self.accelerator.wait_for_everyone()
