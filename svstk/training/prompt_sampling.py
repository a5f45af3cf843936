"""Training examples of the systems that read a score: a crop of an item, and other items to prompt it with."""

from collections import defaultdict
from collections.abc import Mapping
from functools import cached_property

import numpy as np

from svstk.codecs.base import Features
from svstk.dataset.phrase import IS_PAUSE, Phrase
from svstk.dataset.prompts import FeatureSegment
from svstk.dataset.shards import TokenItem, TokenSet
from svstk.nn.objective import Batch
from svstk.nn.padding import stack
from svstk.nn.score_encoder import Row
from svstk.score.styles import TECHNIQUE_BITS, TECHNIQUES, style_bits, style_names
from svstk.training.config import PromptingConfig

_MARKED_ODDS = 0.25
_BITS = np.array([style_bits([name]) for name in TECHNIQUES])


def crop(length: int, longest: int, rng: np.random.Generator) -> slice:
    start = int(rng.integers(max(length - longest, 0) + 1))
    return slice(start, start + longest)


def target_row(features: np.ndarray, rng: np.random.Generator) -> Row:
    """The target's `features` [T, W], with the `time` and the `seeds` of its noise."""
    return {"features": features, "time": np.array(rng.random()), "seeds": np.array(rng.integers(1 << 40))}


def named_row(name: str, values: np.ndarray) -> Row:
    """[P, ...] values under `name`, and their [P] flags under `is_NAME`."""
    return {name: values, f"is_{name}": np.ones(len(values), dtype=bool)}


def batch_of_one(row: Mapping[str, np.ndarray], seed: int, device: object) -> Batch:
    """One row as a batch of [1, ...] tensors."""
    return {name: rows.to(str(device)) for name, rows in stack([{**row, "seeds": np.array(seed % (1 << 62))}]).items()}


def style_of(phrase: Phrase, least_share: float) -> int:
    """The phrase's style bits: its voice type, emotion and method, and the techniques that last for enough of it."""
    sung = phrase.frames * ~IS_PAUSE[phrase.phonemes]
    lasting = sung @ (phrase.styles[:, None] & _BITS > 0) >= least_share * max(sung.sum(), 1)
    return int(_BITS[lasting].sum() | (np.bitwise_or.reduce(phrase.styles) & ~TECHNIQUE_BITS))


def styles_in(items: TokenSet) -> tuple[str, ...]:
    bits = (np.bitwise_or.reduce(Phrase.of_item(item).styles) for item in items)
    return style_names(int(np.bitwise_or.reduce(np.fromiter(bits, np.int64))))


class Prompter:
    """Picks the prompts of training items."""

    def __init__(self, items: TokenSet, config: PromptingConfig, features: Features) -> None:
        self.items = items
        self.config = config
        self.features = features
        self.by_singer = items.by_singer()

    @cached_property
    def _by_style(self) -> dict[tuple[str | None, int], list[int]]:
        """Item indices by (singer, style) and by (None, techniques). Items with a passing technique are left out."""
        groups: dict[tuple[str | None, int], list[int]] = defaultdict(list)
        for index, singer in enumerate(self.items.singers):
            phrase = Phrase.of_item(self.items[index])
            style = style_of(phrase, self.config.least_share)
            if not (phrase.styles & ~style).any():
                groups[singer, style].append(index)
                groups[None, style & TECHNIQUE_BITS].append(index)
        return dict(groups)

    @cached_property
    def styles(self) -> tuple[str, ...]:
        return styles_in(self.items)

    def other(self, item: TokenItem, rng: np.random.Generator) -> TokenItem:
        """Another utterance of its singer, if she has one."""
        if rng.random() < self.config.stranger_share:
            return self.items[int(rng.integers(len(self.items)))]
        return self._pick(self.by_singer[item.singer], item, rng) or item

    def conveyed(self, whole: Phrase, rng: np.random.Generator) -> int:
        """The style bits that a prompt is to convey. The other techniques are marked on the notes."""
        return style_of(whole, self.config.least_share) & ~int(_BITS[rng.random(len(_BITS)) < _MARKED_ODDS].sum())

    def alike(self, item: TokenItem, style: int, rng: np.random.Generator) -> tuple[TokenItem, int]:
        """Another utterance in this style, and the style's bits. If there is none, any other utterance, and 0."""
        key = (None, style & TECHNIQUE_BITS) if rng.random() < self.config.stranger_share else (item.singer, style)
        found = self._pick(self._by_style.get(key, []), item, rng)
        return (self.other(item, rng), 0) if found is None else (found, style)

    def excerpt(self, item: TokenItem, rng: np.random.Generator) -> FeatureSegment:
        whole = FeatureSegment.of(item)
        return self.augment(whole[crop(len(whole), self.config.frames, rng)], rng)

    def augment(self, excerpt: FeatureSegment, rng: np.random.Generator) -> FeatureSegment:
        return excerpt.perturb(self.features, rng) if self.config.vary and rng.random() < 0.75 else excerpt

    def _pick(self, indices: list[int], item: TokenItem, rng: np.random.Generator) -> TokenItem | None:
        start = rng.integers(max(len(indices), 1))
        turns = (indices[(start + step) % len(indices)] for step in range(min(len(indices), 2)))
        return next((self.items[index] for index in turns if self.items.ids[index] != item.id), None)
