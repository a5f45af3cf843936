"""Token sets as the training loop takes them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor
from torch.nn.utils.rnn import pad_sequence

from svstk.dataset.shards import TokenItem, TokenSet
from svstk.nn.objective import Batch

ALL_ROWS = slice(None)


@dataclass(frozen=True)
class Examples:
    ids: list[str]
    singers: list[str]
    num_frames: np.ndarray
    # From the items of a whole batch to the rows of one process. A row must not depend on which others are taken.
    collate: Callable[[list[int], np.random.Generator, slice], Batch]
    variants: tuple[Batch, ...] = ({},)  # validation takes each batch once with each of these laid over it
    in_workers: bool = True  # false if collating uses the GPU, which a forked process cannot


Collate = Callable[[Sequence[TokenItem], np.random.Generator], Batch]


def examples_of(sets: Sequence[TokenSet], collate: Collate) -> Examples:
    """`collate` is given one item at a time, with a generator of its own. Its rows are then padded on the right."""
    places = [(tokens, index) for tokens in sets for index in range(len(tokens))]

    def collate_share(numbers: list[int], rng: np.random.Generator, share: slice) -> Batch:
        own = zip((places[number] for number in numbers[share]), rng.spawn(len(numbers))[share], strict=True)
        rows = [collate([tokens[index]], row_rng) for (tokens, index), row_rng in own]
        return {name: _joined([row[name] for row in rows]) for name in rows[0]}

    return Examples(
        [name for tokens in sets for name in tokens.ids],
        [singer for tokens in sets for singer in tokens.singers],
        np.concatenate([tokens.num_frames for tokens in sets]),
        collate_share,
    )


def _joined(rows: list[Tensor]) -> Tensor:
    """B tensors of [1] or [1, T_i, ...] to [B] or [B, T, ...]."""
    return torch.cat(rows) if rows[0].ndim == 1 else pad_sequence([row[0] for row in rows], batch_first=True)


def train_and_dev(make: Callable[[str], Examples]) -> tuple[Examples, Examples]:
    """Calls `make` with the name of each split."""
    return make("train"), make("dev")
