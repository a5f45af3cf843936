"""Token sets as the training loop takes them."""

from collections.abc import Callable, Sequence

import numpy as np

from svstk.nn.objective import Batch
from svstk.tokenizers.shards import TokenItem, TokenSet
from svstk.training.loop import Examples

Collate = Callable[[Sequence[TokenItem], np.random.Generator], Batch]


def examples_of(sets: Sequence[TokenSet], collate: Collate) -> Examples:
    places = [(own, index) for own in sets for index in range(len(own))]
    return Examples(
        [name for own in sets for name in own.ids],
        [singer for own in sets for singer in own.singers],
        np.concatenate([own.num_frames for own in sets]),
        lambda numbers, rng: collate([own[index] for own, index in map(places.__getitem__, numbers)], rng),
    )
