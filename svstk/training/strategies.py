"""Which weights a fine-tuning run trains."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from torch import nn

from svstk.errors import SvstkError
from svstk.training.config import LoraConfig


@contextmanager
def lora_adapters(network: nn.Module, config: LoraConfig, also_trained: Sequence[str]) -> Iterator[None]:
    """Inside the block only the adapters and the `also_trained` modules learn. Afterwards the adapters are merged."""
    import peft  # takes seconds to import, and singing never needs it

    layers = {name.rpartition(".")[2] for name, module in network.named_modules() if isinstance(module, nn.Linear)}
    for target in set(config.targets) - layers:
        known = ", ".join(sorted(name for name in layers if not name.isdigit()))
        raise SvstkError(f'lora.targets: the network has no layer "{target}". Choose from: {known}.')
    settings = peft.LoraConfig(
        r=config.rank, lora_alpha=config.alpha, lora_dropout=config.dropout, target_modules=list(config.targets)
    )
    adapted = peft.get_peft_model(network, settings)
    for name, weight in network.named_parameters():
        if name.startswith(tuple(also_trained)):
            weight.requires_grad_(True)
    yield
    adapted.merge_and_unload()
    network.requires_grad_(True)


def trainable_share(network: nn.Module) -> float:
    sizes = [(weight.numel(), weight.requires_grad) for weight in network.parameters()]
    return sum(size for size, is_trained in sizes if is_trained) / sum(size for size, _ in sizes)
