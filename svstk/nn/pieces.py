"""A wide layer applied to a few positions at a time, so that what it computes stays in a CPU's cache."""

import torch
from torch import Tensor, nn

_ROWS = 512
_WIDEST = 256  # beyond this, the products take the time, and they are quicker whole


def in_pieces(mlp: nn.Module, hidden: Tensor) -> Tensor:
    """`mlp(hidden)`, from [..., D] to [..., D], for a layer that treats each position alone."""
    # Under autocast, frozen weights would be cast again for every piece.
    is_plain = hidden.is_cpu and not torch.is_autocast_enabled("cpu")
    if not (is_plain and hidden.requires_grad and hidden.shape[-1] <= _WIDEST):
        return mlp(hidden)
    return torch.cat([mlp(piece) for piece in hidden.flatten(0, -2).split(_ROWS)]).view(hidden.shape)
