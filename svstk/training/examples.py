"""Token sets as the training loop takes them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from svstk.dataset.shards import TokenItem, TokenSet
from svstk.nn.objective import Batch


@dataclass(frozen=True)
class Examples:
    ids: list[str]
    singers: list[str]
    num_frames: np.ndarray
    collate: Callable[[list[int], np.random.Generator], Batch]
    variants: tuple[Batch, ...] = ({},)  # validation takes each batch once with each of these laid over it


Collate = Callable[[Sequence[TokenItem], np.random.Generator], Batch]


def examples_of(sets: Sequence[TokenSet], collate: Collate) -> Examples:
    places = [(tokens, index) for tokens in sets for index in range(len(tokens))]
    return Examples(
        [name for tokens in sets for name in tokens.ids],
        [singer for tokens in sets for singer in tokens.singers],
        np.concatenate([tokens.num_frames for tokens in sets]),
        lambda numbers, rng: collate([tokens[index] for tokens, index in map(places.__getitem__, numbers)], rng),
    )


def train_and_dev(make: Callable[[str], Examples]) -> tuple[Examples, Examples]:
    """Calls `make` with the name of each split."""
    return make("train"), make("dev")
