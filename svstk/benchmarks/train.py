"""Steps of Algorithm 1 at the paper's size, on random tokens: the trainer's beside a plain eager one."""

import re
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import psutil
import torch
from torch import Tensor
from torch.utils.flop_counter import FlopCounterMode

from svstk.common.config import as_dict
from svstk.common.console import log
from svstk.common.devices import describe_hardware, uses_gpu
from svstk.dataset.shards import TokenItem, TokenSet, write_index, write_shard
from svstk.nn.objective import Batch
from svstk.recipe.config import load_recipe_config
from svstk.systems.comelsinger.batches import SECOND_VIEW, Collator
from svstk.systems.comelsinger.config import Config, S2aConfig
from svstk.systems.comelsinger.objectives import MelodyObjective
from svstk.systems.comelsinger.s2a import S2a
from svstk.training.examples import Examples
from svstk.training.finetuning import lora_adapters
from svstk.training.loading import default_workers, load_batches, training_plan
from svstk.training.memory import needs_checkpointing
from svstk.training.stepping import Stepper, set_up_layers
from svstk.transcription.config import SvtConfig
from svstk.transcription.svt import Svt

# Dense bf16 or fp16, from the makers' data sheets. The first that is part of the GPU's name counts.
_PEAK_TFLOPS = {"H100 PCIe": 756, "H100 NVL": 835, "H100": 989, "H200 NVL": 835, "H200": 989, "A100": 312, "L40S": 362}
_NOTE_FRAMES = 25
_ITEMS = 1024


@dataclass(frozen=True)
class Load:
    notes: tuple[int, int]  # of an item, at least and at most
    batch_size: int | None  # None is the config's
    warm_up: int  # steps, in which a GPU compiles
    steps: int  # of each timing


_GPU_LOAD = Load((6, 20), None, 8, 10)
_CPU_LOAD = Load((2, 3), 4, 1, 1)


def bench_train(scratch: Path, repeats: int, config_name: str = "paper") -> dict[str, Any]:
    config = load_recipe_config(config_name).section(Config)
    load = _GPU_LOAD if uses_gpu() else _CPU_LOAD
    schedule = replace(config.s2a_full.finetune, batch_size=load.batch_size or config.s2a_full.finetune.batch_size)
    torch.manual_seed(0)
    s2a = S2a(S2aConfig(**as_dict(config.s2a_full.model)))
    codes = {"num_codebooks": s2a.config.num_quantizer, "codebook_size": s2a.config.codebook_size}
    objective = MelodyObjective(s2a, Svt(SvtConfig(**as_dict(config.svt.model), **codes)), config.losses)
    tokens = _random_tokens(scratch, s2a.config, load)

    def examples(*, even: bool) -> Examples:
        collator = Collator(tokens, config.prompts, config.losses, max_frames=schedule.max_frames, even_lengths=even)
        collate = partial(collator.s2a, layer_weights=s2a.layer_weights(), two_views=True)
        return Examples(tokens.ids, tokens.singers, tokens.num_frames, collate)

    with lora_adapters(s2a, config.lora) as weight_plan:
        stepper = Stepper(objective, schedule, weight_plan, 0)
        accelerator = stepper.accelerator
        padded = examples(even=False)
        ours = examples(even=uses_gpu())
        plan = training_plan(padded, schedule, 0)
        numbers = range(load.warm_up + repeats * load.steps)
        flops = _flops_per_frame(objective, next(load_batches(accelerator, padded, plan, numbers)))
        recomputes = needs_checkpointing(accelerator, objective, ours, schedule)
        optimizer = torch.optim.AdamW(stepper.weights, schedule.learning_rate)

        def plain_step(batch: Batch) -> None:
            loss = objective.train()(batch)["loss"]
            loss.backward()
            torch.nn.utils.clip_grad_norm_(stepper.weights, schedule.clip_norm)
            optimizer.step()
            optimizer.zero_grad()
            loss.item()

        log("timing plain eager steps")
        set_up_layers(objective, replace(schedule, compile=False), recomputes=recomputes)
        plain = _timed(plain_step, load_batches(accelerator, padded, plan, numbers), load, repeats)
        log("timing the trainer's steps")
        set_up_layers(objective, schedule, recomputes=recomputes)
        batches = load_batches(accelerator, ours, plan, numbers, default_workers(accelerator, ours))
        tuned = _timed(lambda batch: stepper(1, [batch], schedule.learning_rate), batches, load, repeats)
        stepper.close()
    peak, peak_source = _peak_flops(accelerator.device)
    for figures in (plain, tuned):
        figures["share_of_peak"] = figures.pop("network_frames_per_second") * flops / peak
    speedup = tuned["frames_per_second"] / plain["frames_per_second"]
    seconds = " to ".join(f"{count * _NOTE_FRAMES / 50:g}" for count in load.notes)
    return tuned | {
        "speedup": speedup,
        "rows": [{"path": "plain eager", **plain, "speedup": 1.0}, {"path": "svstk", **tuned, "speedup": speedup}],
        "method": f"s2a_full of the config {config_name}, with LoRA and all the losses, on {describe_hardware()}, in "
        f"{accelerator.mixed_precision.replace('no', 'fp32')}, {'with' if recomputes else 'without'} checkpointing. "
        f"Batches of {schedule.batch_size} random items of {seconds} s; the best of {repeats} timings of {load.steps} "
        f"steps. Frames are the targets', at 50 a second. The peak is {peak / 1e12:.3g} TFLOP/s, {peak_source}; "
        "padding and recomputing do not count towards it. The plain step pads, collates in line, is not compiled, "
        "has AdamW unfused and reads its loss.",
    }


def _random_tokens(folder: Path, config: S2aConfig, load: Load) -> TokenSet:
    rng = np.random.default_rng(0)
    items = []
    for number, notes in enumerate(rng.integers(*load.notes, size=_ITEMS, endpoint=True)):
        frames = np.full(notes, _NOTE_FRAMES)
        semantic = rng.integers(config.cond_codebook_size, size=frames.sum())
        acoustic = rng.integers(config.codebook_size, size=(frames.sum(), config.num_quantizer))
        labels = (rng.integers(2, 40, size=notes), frames, rng.integers(50, 75, size=notes), frames, 20 * frames)
        items.append(TokenItem(str(number), str(number % 8), semantic, acoustic, *labels))
    write_shard(folder / "shard-0.safetensors", items, "random")
    write_index(folder, [folder / "shard-0.safetensors"], "random")
    return TokenSet(folder, "random")


def _views(batch: Batch) -> list[Tensor]:
    """The [B, T] flags of each view's real frames."""
    return [batch[name] for name in ("is_valid", f"{SECOND_VIEW}is_valid") if name in batch]


def _flops_per_frame(objective: MelodyObjective, batch: Batch) -> float:
    """Of the products of a forward and a backward pass, for each frame of each view."""
    with FlopCounterMode(display=False) as counter:
        objective.train()(batch)["loss"].backward()
    objective.zero_grad()
    return counter.get_total_flops() / sum(flags.numel() for flags in _views(batch))


def _timed(step: Callable[[Batch], object], batches: Iterator[Batch], load: Load, repeats: int) -> dict[str, float]:
    def timing(count: int) -> dict[str, float]:
        waited = 0.0
        frames = []
        started = time.perf_counter()
        for _ in range(count):
            asked = time.perf_counter()
            batch = next(batches)
            waited += time.perf_counter() - asked
            step(batch)
            in_all = torch.stack([flags.sum() for flags in _views(batch)]).sum()
            frames.append(torch.stack([batch["is_valid"][:, batch["target_start"] :].sum(), in_all]))
        of_targets, of_views = torch.stack(frames).sum(dim=0).tolist()  # which waits for a GPU
        seconds = time.perf_counter() - started
        return {
            "frames_per_second": of_targets / seconds,
            "network_frames_per_second": of_views / seconds,
            "step_seconds": seconds / count,
            "data_wait_seconds": waited / count,
        }

    timing(load.warm_up)
    if torch.cuda.is_initialized():
        torch.cuda.reset_peak_memory_stats()
    best = max((timing(load.steps) for _ in range(repeats)), key=lambda figures: figures["frames_per_second"])
    held = torch.cuda.max_memory_allocated() if torch.cuda.is_initialized() else psutil.Process().memory_info().rss
    return best | {"memory_mb": held / 1e6}


def _peak_flops(device: torch.device) -> tuple[float, str]:
    name = torch.cuda.get_device_name(device) if device.type == "cuda" else ""
    for known, teraflops in _PEAK_TFLOPS.items():
        if re.search(rf"\b{known}\b", name):
            return teraflops * 1e12, "from the data sheet"
    size = 8192 if torch.cuda.is_initialized() else 2048
    matrix = torch.randn(size, size, device=device, dtype=torch.float16 if torch.cuda.is_initialized() else None)
    seconds = []
    for _ in range(5):
        started = time.perf_counter()
        (matrix @ matrix)[0, 0].item()
        seconds.append(time.perf_counter() - started)
    return 2 * size**3 / min(seconds), "measured on a large product"
