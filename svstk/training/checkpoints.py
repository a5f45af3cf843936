"""Checkpoints: one safetensors file with the trained weights, the optimizers and the position. No pickle."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import torch
from torch import nn

from svstk.common.storage import read_tensors, write_tensors
from svstk.errors import SvstkError

LAST = "last.safetensors"
BEST = "best.safetensors"


def step_path(folder: Path, step: int) -> Path:
    return folder / "checkpoints" / f"step-{step}.safetensors"


def save_checkpoint(path: Path, network: nn.Module, optimizers: Sequence[Any], content: dict[str, Any]) -> None:
    """Saves all but the frozen weights, which are the base's and may be fifteen times the rest."""
    tensors = {f"network.{name}": weight.data for name, weight in network.named_parameters() if weight.requires_grad}
    tensors |= {f"buffer.{name}": buffer.clone() for name, buffer in network.named_buffers()}
    for number, optimizer in enumerate(optimizers):
        for index, state in optimizer.state_dict()["state"].items():
            tensors |= {f"optimizer.{number}.{index}.{key}": torch.as_tensor(value) for key, value in state.items()}
    write_tensors(path, "checkpoint", tensors, content)


def load_checkpoint(path: Path, network: nn.Module, optimizers: Sequence[Any] = ()) -> dict[str, Any]:
    tensors, content = read_tensors(path, "checkpoint", "pt")
    weights = {name.removeprefix("network."): value for name, value in tensors.items() if name.startswith("network.")}
    expected = {name: weight.shape for name, weight in network.named_parameters() if weight.requires_grad}
    if {name: weight.shape for name, weight in weights.items()} != expected:
        raise SvstkError(f"{path}: saved from a different network. Delete it to train afresh.")
    buffers = {name.removeprefix("buffer."): value for name, value in tensors.items() if name.startswith("buffer.")}
    network.load_state_dict(weights | buffers, strict=False)
    for number, optimizer in enumerate(optimizers):
        state: dict[int, dict[str, torch.Tensor]] = {}
        for name, value in tensors.items():
            if name.startswith(f"optimizer.{number}."):
                _, _, index, key = name.split(".")
                state.setdefault(int(index), {})[key] = value.clone()
        optimizer.load_state_dict({"state": state, "param_groups": optimizer.state_dict()["param_groups"]})
    return content


def load_average(paths: Sequence[Path], network: nn.Module) -> None:
    """Loads the mean of the checkpoints' weights. Buffers are those of the first."""
    trained = [weight for weight in network.parameters() if weight.requires_grad]
    sums = [torch.zeros_like(weight) for weight in trained]
    for path in reversed(paths):
        load_checkpoint(path, network)
        for total, weight in zip(sums, trained, strict=True):
            total += weight.data
    for total, weight in zip(sums, trained, strict=True):
        weight.data.copy_(total / len(paths))
