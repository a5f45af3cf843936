"""MaskGCT's decoding at the released size, with random weights: the literal way against ours, in each precision."""

import copy
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import torch
from torch import Tensor

from svstk.benchmarks import literal
from svstk.common.console import log
from svstk.common.devices import current_device, describe_hardware, inference_precisions
from svstk.dataset.frame_labels import NUM_ALIGNED_COLUMNS, PHONEME
from svstk.nn.fast_linear import speed_up
from svstk.nn.llama import initialise
from svstk.systems.comelsinger.config import DecodeConfig, PassConfig
from svstk.systems.comelsinger.graphs import TorchNetwork
from svstk.systems.comelsinger.maskgct_weights import Sizes, blank_network
from svstk.systems.comelsinger.sampler import Sampler, SeededNoise

_FRAMES = 250
_PHONES = 80
# Both S2A networks have one trunk size, so a step of the first stands for all of theirs: 25, then 10 and ten of 1.
_STEPS = {"t2s": 25, "s2a_1layer": 45}
_LITERAL = "literal"


@torch.no_grad()
def bench_decode(repeats: int, sizes: Sizes | None = None) -> dict[str, Any]:
    precisions = inference_precisions()
    seconds = dict.fromkeys([_LITERAL, *precisions], 0.0)
    errors = dict.fromkeys(precisions, 0.0)
    for name, count in _STEPS.items():
        network = _random_network(name, sizes or Sizes())
        plain, tuned = _steps(name, network.config, getattr(DecodeConfig(), name))
        steps = {_LITERAL: partial(plain, network)} | {p: partial(tuned, _sped_up(network, p)) for p in precisions}
        log(f"{name}: timing a step {repeats} times, in {len(steps)} ways")
        # In turns, so that a busy moment of the machine does not fall on one of them alone.
        rounds = [{way: _timed(step) for way, step in steps.items()} for _ in range(repeats)]
        expected = rounds[0][_LITERAL][1]
        for way in steps:
            seconds[way] += count * min(timings[way][0] for timings in rounds)
        for way in precisions:
            errors[way] = max(errors[way], ((rounds[0][way][1] - expected).std() / expected.std()).item())
        del network, steps
    speedups = {precision: seconds[_LITERAL] / seconds[precision] for precision in precisions}
    fastest = max(precisions[1:], key=speedups.__getitem__, default=None)
    rows = [{"path": "literal fp32", "seconds": seconds[_LITERAL], "speedup": 1.0, "logit_error": 0.0}]
    rows += [{"path": p, "seconds": seconds[p], "speedup": speedups[p], "logit_error": errors[p]} for p in precisions]
    return {
        "speedup_exact": speedups["fp32"],
        "speedup_fast": speedups.get(fastest or ""),
        "fast_precision": fastest,
        "logit_error_fast": errors.get(fastest or ""),
        "rows": rows,
        "method": f"Random weights, 5 s prompt, 5 s target, {_PHONES} phones, on {describe_hardware()}. "
        "One guided step "
        f"of each network, best of {repeats}, scaled up to 25 steps of T2S and 45 of S2A; the codecs are left out. "
        "Logit error is the deviation from the literal logits over their own deviation, in the worse network.",
    }


def _random_network(name: str, sizes: Sizes) -> Any:
    torch.manual_seed(0)
    with torch.device("meta"):
        network: Any = blank_network(name, getattr(sizes, name))
    initialise(network.to_empty(device=current_device()))
    network.start_additions()
    return network.to(current_device()).eval().requires_grad_(False)


def _sped_up(network: Any, precision: str) -> Any:
    twin = copy.deepcopy(network, {id(weight): weight for weight in network.parameters()})  # with the same weights
    speed_up(twin, precision)
    return twin


def _steps(name: str, config: Any, settings: PassConfig) -> tuple[Callable[[Any], Tensor], Callable[[Any], Tensor]]:
    """The literal step and the sampler's, on the same inputs. Each returns its logits."""
    with current_device():
        semantic = torch.randint(config.cond_codebook_size, (1, 2 * _FRAMES))
        phones = torch.randint(300, (1, _PHONES))
        prompt = torch.randint(getattr(config, "codebook_size", 1), (1, _FRAMES, 1))
        aligned = torch.zeros(1, 2 * _FRAMES, NUM_ALIGNED_COLUMNS, dtype=torch.long)
        is_valid = semantic >= 0
    sampler = Sampler(replace(settings, steps=(1,)), SeededNoise([0], [_FRAMES]))

    def plain(network: Any) -> Tensor:
        if name == "t2s":
            return literal.t2s_step(network, phones, semantic[:, :_FRAMES], _FRAMES, settings)
        return literal.s2a_step(network, semantic, prompt, prompt[..., :0], settings)

    def tuned(network: Any) -> Tensor:
        logits: list[Tensor] = []
        head = network.to_logit if name == "t2s" else network.to_logits[0]
        tokens, codes, labels, valid = (tensor.cpu().numpy() for tensor in (semantic, prompt, aligned, is_valid))
        with head.register_forward_hook(lambda _module, _inputs, output: logits.append(output)):
            if name == "t2s":
                sampler.semantic(TorchNetwork(network), phones.cpu().numpy(), tokens[:, :_FRAMES], labels, valid)
            else:
                frames = {"semantic": tokens, "pitch": labels[..., PHONEME], "aligned": labels}
                sampler.acoustic(TorchNetwork(network), frames, valid, codes, codes[..., :0])
        return logits[0]

    return plain, tuned


def _timed(step: Callable[[], Tensor]) -> tuple[float, Tensor]:
    started = time.perf_counter()
    logits = step().float().cpu()  # which waits for a GPU
    return time.perf_counter() - started, logits
