"""Which items make up each step: a function of the seed and the step alone, so a resumed run needs no sampler state."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

_BATCHES_PER_BUCKET = 16


class BucketedBatches:
    """Shuffles each epoch, then sorts short stretches of it by length so that a batch needs little padding."""

    def __init__(
        self, lengths: np.ndarray, batch_size: int, seed: int, singers: Sequence[str] = (), balance: float = 0.0
    ) -> None:
        self.lengths = lengths
        self.batch_size = batch_size
        self.seed = seed
        sizes = Counter(singers)
        largest = max(sizes.values(), default=1)
        repeats = [round((largest / sizes[singer]) ** balance) for singer in singers] or [1] * len(lengths)
        self.items = np.repeat(np.arange(len(lengths)), repeats)
        self.per_epoch = -(-len(self.items) // batch_size)
        self._epoch = -1
        self._batches = np.empty(0)

    def __getitem__(self, number: int) -> list[int]:
        epoch, position = divmod(number, self.per_epoch)
        if epoch != self._epoch:
            self._epoch = epoch
            self._batches = self._plan(np.random.default_rng([self.seed, epoch]))
        return self._batches[position].tolist()

    def _plan(self, rng: np.random.Generator) -> np.ndarray:
        # The last batch is filled from the epoch's start, so that every process always has a full share.
        order = np.resize(rng.permutation(self.items), self.per_epoch * self.batch_size)
        # At least four buckets, or a small corpus would meet the same batches in every epoch.
        bucket_size = self.batch_size * min(_BATCHES_PER_BUCKET, max(self.per_epoch // 4, 1))
        for start in range(0, len(order), bucket_size):
            bucket = order[start : start + bucket_size]
            bucket[:] = bucket[np.argsort(self.lengths[bucket], kind="stable")]
        return rng.permutation(rng.permuted(order.reshape(self.per_epoch, -1), axis=1))
