"""Starting weights for tables whose rows are pitches."""

import math

import torch
from torch import Tensor


def start_as_pitch_code(table: Tensor, pitch_midi: Tensor, *, scale: float, first_column: int = 0) -> None:
    """Writes sinusoids of [V] pitches into half the columns of a [V, D] table, in the rows whose pitch is above 0.

    Near pitches then start with near vectors, and an interval is the same rotation in every key. A small network could
    not discover that order from a few minutes of singing.
    """
    num_periods = table.shape[1] // 4
    periods = torch.logspace(math.log10(1.2), math.log10(120.0), num_periods)
    angles = 2 * math.pi * pitch_midi[:, None].float() / periods
    rows = torch.nonzero(pitch_midi > 0)[:, 0]
    with torch.no_grad():
        table[rows] = 0
        table[rows, first_column : first_column + 2 * num_periods] = (
            scale * torch.cat([angles.sin(), angles.cos()], 1)[rows]
        )
