"""Batches on their way to the device. For a GPU, background workers collate them into pinned memory."""

import multiprocessing
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import torch
from accelerate import Accelerator
from torch import Tensor
from torch.utils.data import DataLoader, Dataset

from svstk.common.cores import usable_cores
from svstk.nn.objective import Batch
from svstk.training.config import TrainConfig
from svstk.training.examples import Examples
from svstk.training.sampler import BucketedBatches

_MOST_WORKERS = 4  # of each process
_VALIDATION_SEED = 20_250_919


@dataclass(frozen=True)
class _Shares(Dataset):
    """One process's rows of each batch, which are a function of the seed and the batch's number."""

    examples: Examples
    plan: BucketedBatches
    share: slice

    def __getitem__(self, number: int) -> Batch:
        return self.examples.collate(self.plan[number], np.random.default_rng([self.plan.seed, 1, number]), self.share)


def training_plan(examples: Examples, config: TrainConfig, seed: int) -> BucketedBatches:
    lengths = np.minimum(examples.num_frames, config.max_frames)
    return BucketedBatches(lengths, config.batch_size, seed, examples.singers, config.balance_singers)


def default_workers(accelerator: Accelerator, examples: Examples) -> int:
    """A CPU has no cores to spare for them."""
    can_fork = examples.in_workers and "fork" in multiprocessing.get_all_start_methods()
    spare = usable_cores() // min(accelerator.num_processes, max(torch.cuda.device_count(), 1)) - 1
    return min(max(spare, 1), _MOST_WORKERS) if can_fork and accelerator.device.type == "cuda" else 0


def load_batches(
    accelerator: Accelerator, examples: Examples, plan: BucketedBatches, numbers: range, workers: int = 0
) -> Iterator[Batch]:
    """Each process gets every n-th row."""
    loader = DataLoader(
        _Shares(examples, plan, slice(accelerator.process_index, None, accelerator.num_processes)),
        batch_size=None,
        sampler=numbers,
        num_workers=workers,
        pin_memory=workers > 0 and torch.cuda.is_initialized(),
        multiprocessing_context="fork" if workers else None,  # collators are closures, which cannot be pickled
        generator=torch.Generator(),  # or it would draw from the one that dropout uses
    )
    return (to_device(batch, accelerator.device) for batch in loader)


def validation_batches(accelerator: Accelerator, held_out: Examples, config: TrainConfig) -> Iterator[Batch]:
    """The same items, prompts and masks every time, so that the metrics can be compared."""
    plan = BucketedBatches(held_out.num_frames, config.batch_size, _VALIDATION_SEED)
    drawn = load_batches(accelerator, held_out, plan, range(config.validation_batches))
    return (batch | variant for batch in drawn for variant in held_out.variants)


def to_device(batch: Batch, device: torch.device) -> Batch:
    return {
        name: value.to(device, non_blocking=True) if isinstance(value, Tensor) else value
        for name, value in batch.items()
    }
