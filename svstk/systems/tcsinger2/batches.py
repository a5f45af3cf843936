"""Training batches: triplets for the encoders, and for the flow an item with one kind of prompt."""

from collections.abc import Sequence

import numpy as np

from svstk.dataset.phrase import Phrase
from svstk.dataset.prompts import FeatureSegment
from svstk.dataset.shards import TokenItem, TokenSet
from svstk.nn.objective import Batch
from svstk.nn.padding import stack
from svstk.nn.score_encoder import Row, score_row
from svstk.score.styles import TECHNIQUE_BITS, TECHNIQUES, style_bits, style_names
from svstk.text.captions import write_caption
from svstk.training.prompt_sampling import Prompter, crop, named_row, style_of, target_row

from .blurring import blurred_row
from .config import EncoderConfig, FlowSizes
from .sentences import sentence_array

NONE, SINGING, SPEECH, TEXT = range(4)
_KIND_ODDS = {SINGING: 0.35, SPEECH: 0.12, TEXT: 0.53}


def prompt_row(kind: int, audio: FeatureSegment, sentence: str, config: EncoderConfig) -> Row:
    """The arrays `prompt` [P, W + NUM_MOTIONS] and `sentence` [L], with their flags, and the `kind` that says which
    counts.
    """
    arrays = named_row("prompt", audio.with_motion()) | named_row("sentence", sentence_array(sentence, config))
    return arrays | {"kind": np.array(kind)}


class Collator:
    def __init__(self, prompter: Prompter, readings: TokenSet, config: EncoderConfig, max_frames: int) -> None:
        self.prompter = prompter
        self.readings = readings
        self.config = config
        self.max_frames = max_frames
        self.reading_of = {name: index for index, name in enumerate(readings.ids)}
        self.techniques = [name for name in prompter.styles if name in TECHNIQUES] or TECHNIQUES

    def triplets(self, items: Sequence[TokenItem], rng: np.random.Generator) -> Batch:
        """A batch for the encoders: the keys of `score_row` and `prompt_row`, and these.

        `features` [B, T, W + NUM_MOTIONS]; the spoken reading `speech` [B, P, W + NUM_MOTIONS] with `has_speech` [B];
        and `wrong` [B, L], a sentence that is wrong in one technique.
        """
        return stack([self._triplet(item, rng) for item in items])

    def _triplet(self, item: TokenItem, rng: np.random.Generator) -> Row:
        """One item's singing, speech and text."""
        frames = crop(len(item.semantic), self.max_frames, rng)
        phrase = Phrase.of_item(item)[frames]
        truth = FeatureSegment.of(item)[frames]
        reading = self._reading(item, rng)
        style = style_of(phrase, self.prompter.config.least_share)
        wrong = write_caption(style_names(style ^ style_bits([rng.choice(self.techniques)])), rng)
        return (
            score_row(phrase)
            | prompt_row(
                SINGING, self.prompter.augment(truth, rng), write_caption(style_names(style), rng), self.config
            )
            | named_row("wrong", sentence_array(wrong, self.config))
            | named_row("speech", (reading or truth[:1]).with_motion())
            | {"features": truth.with_motion(), "has_speech": np.array(reading is not None)}
        )

    def _reading(self, item: TokenItem, rng: np.random.Generator) -> FeatureSegment | None:
        index = self.reading_of.get(item.id)
        return None if index is None else self.prompter.excerpt(self.readings[index], rng)

    def prompted(self, sizes: FlowSizes, items: Sequence[TokenItem], rng: np.random.Generator) -> Batch:
        """A batch for the flow: the keys of `target_row`, `blurred_row` and `prompt_row`, and `contour` [B, T]."""
        return stack([self._prompted(sizes, item, rng) for item in items])

    def _prompted(self, sizes: FlowSizes, item: TokenItem, rng: np.random.Generator) -> Row:
        prompter = self.prompter
        whole = Phrase.of_item(item)
        frames = crop(len(whole), self.max_frames, rng)
        phrase = whole[frames]
        truth = FeatureSegment.of(item)[frames]
        kind = rng.choice(list(_KIND_ODDS), p=list(_KIND_ODDS.values()))
        conveyed = prompter.conveyed(whole, rng)
        audio = None
        if kind == SPEECH:  # it tells of no technique
            conveyed = 0
            audio = self._reading(prompter.other(item, rng), rng)
        if kind != TEXT and audio is None:
            kind = SINGING
            (other, conveyed) = prompter.alike(item, conveyed, rng)
            audio = prompter.excerpt(other, rng)
        sentence = write_caption(style_names(conveyed), rng) if kind == TEXT else ""
        return (
            target_row(truth.with_motion(), rng)
            | blurred_row(phrase, sizes.blurred_frames, rng)
            | prompt_row(NONE if rng.random() < sizes.drop_prompt else kind, audio or truth[:1], sentence, self.config)
            | {"contour": truth.contour, "marks": phrase.styles & TECHNIQUE_BITS & ~conveyed}
        )
