"""Muon for hardware without bf16. torch's always computes in it, which there takes most of a step's time."""

import math
from typing import Any

import torch
from torch import Tensor


class Fp32Muon(torch.optim.Muon):
    """It has the same state, so a checkpoint can move between machines. Only `match_rms_adamw` is supported."""

    @torch.no_grad()
    def step(self, closure: Any = None) -> Any:
        with torch.enable_grad():
            loss = None if closure is None else closure()
        for group in self.param_groups:
            momentum = group["momentum"]
            rate = group["lr"]
            for weight in group["params"]:
                if weight.grad is None:
                    continue
                if not (state := self.state[weight]):
                    state["momentum_buffer"] = torch.zeros_like(weight)
                ahead = weight.grad.lerp(state["momentum_buffer"].lerp_(weight.grad, 1 - momentum), momentum)
                weight.mul_(1 - rate * group["weight_decay"])
                weight.sub_(_orthogonalised(ahead, group), alpha=0.2 * rate * math.sqrt(max(weight.shape)))
        return loss


def _orthogonalised(matrix: Tensor, group: dict[str, Any]) -> Tensor:
    """Newton-Schulz iterations, which bring every singular value near 1."""
    if len(matrix) > matrix.shape[1]:
        return _orthogonalised(matrix.T, group).T
    linear, cubic, quintic = group["ns_coefficients"]
    matrix = matrix / matrix.norm().clamp(min=group["eps"])
    for _ in range(group["ns_steps"]):
        gram = matrix @ matrix.T
        matrix = matrix.addmm(gram.addmm(gram, gram, beta=cubic, alpha=quintic), matrix, beta=linear)
    return matrix
