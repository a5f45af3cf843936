"""Whether a step's activations fit the GPU, or must be computed again in the backward pass."""

import numpy as np
import torch
from accelerate import Accelerator
from torch import Tensor

from svstk.nn.objective import Batch, Objective
from svstk.training.config import TrainConfig
from svstk.training.examples import ALL_ROWS, Examples
from svstk.training.loading import to_device

_PROBED_ITEMS = 2
_MARGIN = 1.5  # for longer prompts than the probe's, and for the backward pass's own tensors
_USABLE_SHARE = 0.85


def needs_checkpointing(
    accelerator: Accelerator, objective: Objective, examples: Examples, config: TrainConfig
) -> bool:
    """`auto` goes by two of the longest items, since a step that ran out of memory would hang the other processes."""
    if config.gradient_checkpointing != "auto":
        return config.gradient_checkpointing
    if accelerator.device.type != "cuda":
        return False
    longest = [int(np.argmax(examples.num_frames))] * _PROBED_ITEMS
    batch = to_device(examples.collate(longest, np.random.default_rng(0), ALL_ROWS), accelerator.device)
    with accelerator.autocast():
        item_bytes = activation_bytes(objective, batch) / _PROBED_ITEMS
    # A weight has a copy in half precision. A trained one has a gradient and two moments too.
    weight_bytes = sum(weight.numel() * (18 if weight.requires_grad else 6) for weight in objective.parameters())
    needed = weight_bytes + _MARGIN * item_bytes * config.batch_size / accelerator.num_processes
    return needed > _USABLE_SHARE * torch.cuda.get_device_properties(accelerator.device).total_memory


def activation_bytes(objective: Objective, batch: Batch) -> int:
    """What a forward pass keeps for the backward one, less the weights."""
    weight_shapes = {shape for weight in objective.parameters() for shape in (weight.shape, weight.shape[::-1])}
    sizes = []

    def note(tensor: Tensor) -> None:
        sizes.append(tensor.numel() * tensor.element_size() * (tensor.shape not in weight_shapes))

    with torch.autograd.graph.saved_tensors_hooks(note, lambda nothing: nothing):
        objective.eval()(batch | {"step": 1})
    return sum(sizes)
