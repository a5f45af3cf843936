"""Training batches: a crop, the voice vector of a short prompt, and a long prompt or its median pitch."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from svstk.dataset.phrase import Phrase
from svstk.dataset.shards import TokenItem, TokenSet
from svstk.nn.objective import Batch
from svstk.nn.padding import stack
from svstk.nn.score_encoder import Row, score_row
from svstk.training.prompt_sampling import crop, named_row, target_row

from .config import MAX_SHIFT, LongPromptConfig


class Collator:
    """Collates SPSinger's batches. Each has the keys of `score_row`, and a short prompt's `voice` [B, voice_size]."""

    def __init__(
        self, items: TokenSet, voices: Mapping[str, np.ndarray], config: LongPromptConfig, max_frames: int
    ) -> None:
        """`voices` has the vectors of some utterances of each singer."""
        self.items = items
        self.voices = voices
        self.config = config
        self.max_frames = max_frames
        self.by_singer = items.by_singer()
        self.short = {
            singer: [items.ids[n] for n in indices if items.ids[n] in voices]
            for singer, indices in self.by_singer.items()
        }

    @cached_property
    def middles(self) -> dict[str, float]:
        """Each singer's median note over all her utterances."""
        sung = (
            (singer, np.concatenate([self.items[n].pitch for n in indices]))
            for singer, indices in self.by_singer.items()
        )
        return {singer: float(np.median(pitch[pitch > 0])) for singer, pitch in sung}

    def singing(self, items: Sequence[TokenItem], rng: np.random.Generator) -> Batch:
        """Adds the keys of `target_row`, and a long prompt.

        That is `long` [B, L, W], `is_long` and `long_unit` [B, L], and `is_long_unit` [B, U'].
        """
        return stack([self._row(item, Phrase.of_item(item), rng) for item in items])

    def speech(self, items: Sequence[TokenItem], rng: np.random.Generator) -> Batch:
        """As `singing`, with [B, T] pitches of zero. The score encoder is then a phoneme encoder."""
        return stack([self._row(item, Phrase.of(item.aligned, 0 * item.pitch), rng) for item in items])

    def shifts(self, items: Sequence[TokenItem], rng: np.random.Generator) -> Batch:
        """Transposed scores. Adds their `median_pitch` [B], and the `shift` [B] back to the singer's median."""
        rows = []
        reach = self.config.perturbed_semitones
        for item in items:
            phrase = Phrase.of_item(item).transposed(int(rng.integers(-reach, reach + 1)))
            phrase = phrase[crop(len(phrase), self.max_frames, rng)]
            middle = phrase.median_pitch or self.middles[item.singer]
            shift = np.clip(round(self.middles[item.singer] - middle), -MAX_SHIFT, MAX_SHIFT)
            rows.append(
                score_row(phrase) | {"voice": self._voice(item, rng), "median_pitch": np.array(middle), "shift": shift}
            )
        return stack(rows)

    def _row(self, item: TokenItem, phrase: Phrase, rng: np.random.Generator) -> Row:
        assert item.features is not None
        frames = crop(len(phrase), self.max_frames, rng)
        prompts = {"voice": self._voice(item, rng)} | self._long(item, rng)
        return score_row(phrase[frames]) | target_row(item.features[frames], rng) | prompts

    def _voice(self, item: TokenItem, rng: np.random.Generator) -> np.ndarray:
        others = [name for name in self.short[item.singer] if name != item.id] or [item.id]
        return self.voices[others[rng.integers(len(others))]]

    def _long(self, item: TokenItem, rng: np.random.Generator) -> Row:
        """Other utterances of the singer, end to end."""
        chosen: list[TokenItem] = []
        for index in rng.permutation(self.by_singer[item.singer]):
            chosen += [self.items[index]] if self.items.ids[index] != item.id else []
            if sum(len(other.semantic) for other in chosen) >= self.config.long_frames:
                break
        frames = np.concatenate([np.asarray(other.features) for other in chosen or [item]])[: self.config.long_frames]
        counts = np.concatenate([other.phoneme_frames for other in chosen or [item]])
        unit = np.repeat(np.arange(np.count_nonzero(counts)), counts[counts > 0])[: len(frames)]
        return named_row("long", frames) | {"long_unit": unit, "is_long_unit": np.ones(unit[-1] + 1, dtype=bool)}
