"""One network per file: its tensors under the checkpoint's key names, its config, and the tokenizer it belongs to.

A network class has a `stored_name`, which its files carry, and takes one `config` dataclass.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Protocol, TypeVar, get_type_hints

import torch
from torch import Tensor
from torch.overrides import TorchFunctionMode

from svstk.common.config import as_dict, build
from svstk.common.storage import read_tensors, write_tensors
from svstk.errors import SvstkError

Network = TypeVar("Network", bound=torch.nn.Module)


class LoadNetwork(Protocol):
    def __call__(self, name: str, kind: type[Network]) -> Network:
        """A model folder's network, on its device."""


class Uninitialised(TorchFunctionMode):
    """Skips drawing weights that are about to be replaced. The meta device would too, but takes seconds to import."""

    def __torch_function__(self, function: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        if getattr(function, "__module__", None) == "torch.nn.init":
            return None
        return function(*args, **(kwargs or {}))


def save_network(path: Path, network: torch.nn.Module, tokenizer: str, *, half: bool = False) -> None:
    tensors = {name: tensor.half() if half else tensor for name, tensor in network.state_dict().items()}
    content = {"network": network.stored_name, "config": as_dict(network.config), "tokenizer": tokenizer}
    write_tensors(path, "weights", tensors, content)


def load_network(path: Path, kind: type[Network], tokenizer: str) -> Network:
    tensors, content = read_tensors(path, "weights", "pt")
    stored_name = kind.stored_name  # type: ignore[attr-defined]
    if content["network"] != stored_name:
        raise SvstkError(f"{path}: holds a {content['network']} network, not {stored_name}. Restore the file.")
    if content["tokenizer"] != tokenizer:
        raise SvstkError(
            f"{path}: trained on tokens of {content['tokenizer']}, but the tokenizer here is {tokenizer}. "
            "Rerun the stage that trains it."
        )
    with Uninitialised():
        network = kind(build(get_type_hints(kind.__init__)["config"], content["config"], str(path)))
    load_strictly(network, tensors, (), path)
    return network.eval()


def load_strictly(
    network: torch.nn.Module, tensors: Mapping[str, Tensor], optional: tuple[str, ...], source: Path
) -> None:
    wanted = {name: tensor.shape for name, tensor in network.state_dict().items() if not name.startswith(optional)}
    found = {name: tensor.shape for name, tensor in tensors.items()}
    for name in sorted(wanted.keys() | found.keys()):
        if wanted.get(name) != found.get(name):
            raise SvstkError(
                f'{source}: the tensor "{name}" is missing, extra or of the wrong shape. Restore the file.'
            )
    network.load_state_dict({name: tensor.float() for name, tensor in tensors.items()}, strict=False, assign=True)
