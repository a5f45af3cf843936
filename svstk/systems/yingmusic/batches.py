"""Training batches: crops, the masked span, placed lyrics and the dropped conditions."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch

from svstk.dataset.shards import TokenItem
from svstk.nn.objective import Batch
from svstk.nn.padding import pad, validity

from .config import MaskingConfig
from .lyrics import FILLER, labelled_sentences, place_lyrics


@dataclass(frozen=True)
class Collator:
    """Collates YingMusic-Singer's batches, of T frames in L latents.

    `features` [B, T, W], `codes` [B, T, K], `aligned` [B, T, 5], `is_valid` [B, T]; `lyrics` and `is_masked` [B, L];
    `time`, `seeds`, `drops_context` and `drops_all` [B].
    """

    masking: MaskingConfig
    layout: str
    stride: int
    max_frames: int
    has_sentences: bool = True  # speech pretraining has the whole text at once

    def __call__(self, items: Sequence[TokenItem], rng: np.random.Generator) -> Batch:
        rows = defaultdict(list)
        masking = self.masking
        for item in items:
            for name, row in self._row(item, rng).items():
                rows[name].append(row)
        draws = torch.from_numpy(rng.random((3, len(items)), dtype=np.float32))
        return {name: pad(arrays) for name, arrays in rows.items()} | {
            "is_valid": validity(rows["features"]),
            "time": draws[0],
            "drops_context": draws[1] < masking.drop_context,
            "drops_all": draws[2] < masking.drop_all,
            "seeds": torch.from_numpy(rng.integers(1 << 40, size=len(items))),
        }

    def _row(self, item: TokenItem, rng: np.random.Generator) -> dict[str, np.ndarray]:
        assert item.features is not None
        num_latents = max(min(len(item.features), self.max_frames) // self.stride, 1)
        start = rng.integers(max(len(item.features) - num_latents * self.stride, 0) + 1)
        frames = np.minimum(start + np.arange(num_latents * self.stride), len(item.features) - 1)
        aligned = item.aligned[frames]
        masked = int(np.ceil(rng.uniform(self.masking.least_masked, 1) * num_latents))
        offsets = np.arange(num_latents) - rng.integers(num_latents - masked + 1)
        is_masked = (offsets >= 0) & (offsets < masked)
        cuts = rng.random(len(aligned)) < rng.random() * (rng.random() < self.masking.cut_sentences)
        is_labelled = np.repeat(is_masked | (rng.random() >= self.masking.drop_context_lyrics), self.stride)
        first, last = np.flatnonzero(is_labelled)[[0, -1]]
        sentences = labelled_sentences(aligned[first : last + 1], at_pauses=self.has_sentences, cuts=cuts[first:])
        lyrics = np.full(num_latents, FILLER)
        has_lyrics = is_labelled[:: self.stride]
        lyrics[has_lyrics] = place_lyrics(sentences, has_lyrics.sum(), self.stride, self.layout)
        return {
            "features": item.features[frames],
            "codes": item.acoustic[frames],
            "aligned": aligned,
            "lyrics": lyrics,
            "is_masked": is_masked,
        }
