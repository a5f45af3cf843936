"""Which weights a fine-tuning run trains: the six ways of the paper's Table VII."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any

from torch import nn

from svstk.errors import SvstkError
from svstk.training.config import LoraConfig, TuningConfig
from svstk.training.optimizers import WeightPlan

# A network has `blocks`, `add_prefix(count)`, and ALWAYS_TUNED: its melody embeddings, heads and condition module.
Tunable = Any


def tuned(network: Tunable, config: TuningConfig, lora: LoraConfig, steps: int) -> AbstractContextManager[WeightPlan]:
    """Inside the block, only the strategy's weights learn. Afterwards `network` is a plain network again."""
    if config.strategy == "lora":
        return lora_adapters(network, lora)
    return _planned(network, lambda: _PLANS[config.strategy](network, config, steps))


@contextmanager
def lora_adapters(network: Tunable, config: LoraConfig) -> Iterator[WeightPlan]:
    """The adapters are merged at the end."""
    import peft  # takes seconds to import, and singing never needs it

    layers = {name.rpartition(".")[2] for name, module in network.named_modules() if isinstance(module, nn.Linear)}
    for target in set(config.targets) - layers:
        known = ", ".join(sorted(name for name in layers if not name.isdigit()))
        raise SvstkError(f'lora.targets: the network has no layer "{target}". Choose from: {known}.')
    settings = peft.LoraConfig(
        r=config.rank, lora_alpha=config.alpha, lora_dropout=config.dropout, target_modules=list(config.targets)
    )
    adapted = peft.get_peft_model(network, settings)
    _thaw_always_tuned(network)
    yield WeightPlan()
    adapted.merge_and_unload()
    network.requires_grad_(True)


@contextmanager
def _planned(network: Tunable, plan: Callable[[], WeightPlan]) -> Iterator[WeightPlan]:
    _thaw_always_tuned(network.requires_grad_(False))
    yield plan()
    network.requires_grad_(True)


def _thaw_always_tuned(network: Tunable) -> None:
    for name, weight in network.named_parameters():
        if name.startswith(network.ALWAYS_TUNED):
            weight.requires_grad_(True)


def _pitch(network: Tunable, config: TuningConfig, steps: int) -> WeightPlan:
    return WeightPlan()


def _prefix(network: Tunable, config: TuningConfig, steps: int) -> WeightPlan:
    network.add_prefix(config.prefix_tokens)
    return WeightPlan()


def _full(network: Tunable, config: TuningConfig, steps: int) -> WeightPlan:
    network.requires_grad_(True)
    return WeightPlan()


def _layerwise_decay(network: Tunable, config: TuningConfig, steps: int) -> WeightPlan:
    """The top block learns at the full rate, and the tables and the step MLP below the blocks at the lowest."""
    below = {w: config.layer_decay ** len(network.blocks) for w in network.parameters() if not w.requires_grad}
    blocks = reversed([*network.blocks[:-1], nn.ModuleList([network.blocks[-1], network.diff_estimator.norm])])
    rates = {w: config.layer_decay**depth for depth, block in enumerate(blocks) for w in block.parameters()}
    network.requires_grad_(True)
    return WeightPlan(rates=below | rates)


def _progressive(network: Tunable, config: TuningConfig, steps: int) -> WeightPlan:
    """More blocks, from the top down, join in each of the run's equal stages."""
    first_steps: dict[nn.Parameter, int] = {}
    for depth, block in enumerate(reversed(network.blocks[-config.thawed_blocks * config.thaw_stages :])):
        first_step = 1 + depth // config.thawed_blocks * steps // config.thaw_stages
        first_steps |= dict.fromkeys(block.requires_grad_(True).parameters(), first_step)
    return WeightPlan(first_steps=first_steps)


_PLANS = {"llrd": _layerwise_decay, "pitch": _pitch, "prefix": _prefix, "pgs": _progressive, "full": _full}


def trainable_share(network: nn.Module, plan: WeightPlan, step: int) -> float:
    with plan.at(step):
        sizes = [(weight.numel(), weight.requires_grad) for weight in network.parameters()]
    return sum(size for size, is_trained in sizes if is_trained) / sum(size for size, _ in sizes)
