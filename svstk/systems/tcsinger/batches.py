"""Training batches, and the rows that a prompt becomes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from svstk.dataset.phrase import Phrase
from svstk.dataset.prompts import FeatureSegment
from svstk.dataset.shards import TokenItem
from svstk.nn.objective import Batch
from svstk.nn.padding import stack
from svstk.nn.score_encoder import Row, score_row
from svstk.score.styles import STYLES, TECHNIQUE_BITS
from svstk.training.prompt_sampling import Prompter, crop, named_row, target_row


def style_prompt_row(prompt: FeatureSegment, is_transfer: bool) -> Row:
    """The arrays of a style prompt of P frames in G segments.

    `prompt` [P, W + NUM_MOTIONS], `is_prompt` and `segment` [P]; `segment_frames`, `segment_voicing` and `is_segment`
    [G]; and the flag `is_transfer`, which is false when labels give the style.
    """
    segments = prompt.segments()
    frames = np.bincount(segments)
    return named_row("prompt", prompt.with_motion()) | {
        "segment": segments,
        "segment_frames": frames,
        "segment_voicing": np.bincount(segments, prompt.contour > 0) / frames,
        "is_segment": np.ones(len(frames), dtype=bool),
        "is_transfer": np.array(is_transfer),
    }


@dataclass(frozen=True)
class Collator:
    """Collates TCSinger's batches.

    They have the keys of `score_row` and `target_row`, `contour` [B, T], `timbre` [B, P, W], `is_timbre` [B, P], and
    `style_input` [B, T, W + NUM_MOTIONS]. Those of the language model add the keys of `style_prompt_row`.
    """

    prompter: Prompter
    max_frames: int
    transfer_share: float | None = None  # given for the language model

    def __call__(self, items: Sequence[TokenItem], rng: np.random.Generator) -> Batch:
        return stack([self._row(item, rng) for item in items])

    def _row(self, item: TokenItem, rng: np.random.Generator) -> Row:
        prompter = self.prompter
        whole = Phrase.of_item(item)
        frames = crop(len(whole), self.max_frames, rng)
        phrase = whole[frames]
        truth = FeatureSegment.of(item)[frames]
        timbre = prompter.excerpt(prompter.other(item, rng), rng)
        row = score_row(phrase) | target_row(truth.features, rng) | {"contour": truth.contour}
        row |= named_row("timbre", timbre.features)
        if self.transfer_share is None:
            return row | {"style_input": prompter.augment(truth, rng).with_motion()}
        prompt = timbre[:1]
        conveyed = 0
        is_transfer = rng.random() < self.transfer_share
        if is_transfer:
            other, conveyed = prompter.alike(item, prompter.conveyed(whole, rng), rng)
            prompt = prompter.excerpt(other, rng)
        # A user may name no voice type or emotion.
        marks = phrase.styles & ~conveyed & (TECHNIQUE_BITS | rng.integers(1 << len(STYLES)))
        return row | {"style_input": truth.with_motion(), "marks": marks} | style_prompt_row(prompt, is_transfer)
