"""How hard each term of a loss pulls on the weights."""

from collections.abc import Sequence

import torch
from torch import Tensor

from svstk.nn.objective import Batch, Objective


def gradient_norms(objective: Objective, batch: Batch, weights: Sequence[Tensor]) -> dict[str, float]:
    """The norm of each weighted term's gradient on `weights` [...]."""
    terms = objective(batch)
    norms = {}
    for name, factor in objective.term_weights().items():
        if name in terms and terms[name].requires_grad and factor:
            gradients = torch.autograd.grad(factor * terms[name], weights, retain_graph=True, materialize_grads=True)
            norms[name] = float(torch.nn.utils.get_total_norm(gradients))
    return norms
