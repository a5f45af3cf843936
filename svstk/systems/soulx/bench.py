"""`svstk bench soulx`: singing at the released size, on random weights."""

import time
from dataclasses import replace
from typing import Any

import numpy as np
import psutil
import torch

from svstk.audio.io import SAMPLE_RATE
from svstk.codecs.base import FRAME_RATE
from svstk.common.devices import describe_hardware, inference_precision, uses_gpu

from .config import DecodeConfig, Sizes
from .generator import Generator
from .network import random_network
from .segments import MARKERS, Kind, Note, Segment

_PROMPT_SEC = 5
_TARGET_SEC = 10


def bench(repeats: int, sizes: Sizes | None = None) -> dict[str, Any]:
    sizes = sizes or Sizes()
    torch.manual_seed(0)
    config = DecodeConfig()
    ids = {name: number for number, name in enumerate([*MARKERS, "zh_la1"])}
    generator = Generator.of(random_network(sizes), ids, config, "auto")
    prompt, target = (Segment([Note("zh_la1", 0.5, 60, Kind.FIRST)] * 2 * sec) for sec in (_PROMPT_SEC, _TARGET_SEC))
    samples = np.random.default_rng(0).normal(0, 0.1, _PROMPT_SEC * SAMPLE_RATE)

    def seconds(steps: int) -> float:
        started = time.perf_counter()
        replace(generator, config=replace(config, steps=steps)).sing(
            samples, prompt, [(0, target)], _TARGET_SEC * FRAME_RATE, 0
        )
        return time.perf_counter() - started

    # A CPU would take minutes for all the steps, and each costs the same.
    counts = (1, config.steps if uses_gpu() else 2)
    seconds(1)
    one, more = (min(seconds(steps) for _ in range(repeats)) for steps in counts)
    total = one + (more - one) / (counts[1] - 1) * (config.steps - 1)
    held = torch.cuda.max_memory_allocated() if torch.cuda.is_initialized() else psutil.Process().memory_info().rss
    figures = {"seconds": total, "real_time_factor": total / _TARGET_SEC, "memory_mb": held / 1e6}
    return figures | {
        "rows": [figures],
        "method": f"Random weights, a prompt of {_PROMPT_SEC} s and {_TARGET_SEC} s of singing, with guidance and the "
        f"vocoder, in {inference_precision('auto', sizes.hidden_size)} on {describe_hardware()}. Runs of 1 and "
        f"{counts[1]} steps, each the best of {repeats}, give the time of {config.steps}. Loading is left out.",
    }
