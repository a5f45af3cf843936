"""Training batches: crops, prompts, masks, and the two views of Algorithm 1."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch
from torch.nn import functional

from svstk.codecs.base import PitchCoded
from svstk.dataset.frame_labels import NUM_PITCHES, REST
from svstk.dataset.shards import TokenItem, TokenSet
from svstk.nn.objective import Batch
from svstk.nn.padding import as_tensors, pad
from svstk.training.examples import ALL_ROWS

from .config import LossConfig, PromptConfig
from .segments import PHONE_PAD, TokenSegment, lay_out, phones_of

SECOND_VIEW = "second_"
_T2S_PROMPT_SHARE = 0.4
_S2A_PROMPT_SHARE = 0.5
_T2S_MIN_MASK_RATE = 0.2
_LEAST_EVEN_SHARE = 0.7  # of a batch's mean length. A shorter item is padded, and the others are not cut to it
_WHOLE_DEPTH_SHARE = 0.5  # of SVT's items. The others show only their first codebooks, as S2A's picks do


@dataclass(frozen=True)
class _Target:
    index: int
    segment: TokenSegment
    semitones: int
    note_ms: np.ndarray
    is_whole: bool


@dataclass(frozen=True)
class _Shape:
    """What holds for all the rows of a batch, in every process."""

    frames: int  # of a target, at most
    has_prompts: bool
    prompt_share: float  # of a target's length, at most
    prompt_frames: int | None  # if all are equally long


@dataclass(frozen=True)
class _View:
    """One row of one view."""

    prompt: TokenSegment
    target: TokenSegment
    noise_level: float
    is_masked: np.ndarray  # [T]


def perturb_pitch(segment: TokenSegment, rng: np.random.Generator, config: LossConfig) -> TokenSegment:
    """The paper's P: a share of the notes move by a random whole interval. Rests and durations stay."""
    sung = np.unique(segment.note_index[segment.pitch != REST])
    chosen = rng.permutation(sung)[: int(np.ceil(config.perturbed_share * len(sung)))]
    offsets = np.zeros(segment.note_index.max() + 1, dtype=np.int64)
    offsets[chosen] = rng.integers(-config.perturbed_semitones, config.perturbed_semitones + 1, len(chosen))
    return replace(segment, pitch=_shift(segment.pitch, offsets[segment.note_index]))


class Collator:
    """Collates batches for SVT, T2S and S2A.

    Every batch has these keys over T frames, which are a left-padded prompt and then the target: `semantic` [B, T],
    `codes` [B, T, K], `pitch` [B, T], `aligned` [B, T, 5] and `is_valid` [B, T]. Those of T2S and S2A add `is_masked`
    [B, T], `noise_level` [B], and the number `target_start`. The flag `is_padded` says whether any frame is not valid.

    Each row draws from a generator of its own, so a process collates only its `share` of the rows.
    """

    def __init__(
        self,
        tokens: TokenSet,
        prompts: PromptConfig,
        losses: LossConfig,
        *,
        max_frames: int,
        transpose: int = 0,
        codec: PitchCoded | None = None,
        cross_speaker: TokenSet | None = None,
        least_masked: float = 0.0,
        predict_semantic: Callable[[TokenItem], np.ndarray] | None = None,  # replaces the targets' own tokens
        even_lengths: bool = False,
    ) -> None:
        self.even_lengths = even_lengths
        self.tokens = tokens
        self.prompts = prompts
        self.losses = losses
        self.cross_speaker = cross_speaker
        self.max_frames = max_frames
        self.transpose = transpose
        self.codec = codec
        self.least_masked = least_masked
        self.predict_semantic = predict_semantic
        self.by_singer = {singer: np.array(places) for singer, places in tokens.by_singer().items()}
        self.made_prompts = cross_speaker.by_singer() if cross_speaker else {}

    def svt(self, indices: list[int], rng: np.random.Generator, share: slice = ALL_ROWS) -> Batch:
        """No prompts. Adds `note_pitches` and `note_frames` [B, N], and `depths` [B] for training on few codebooks."""
        shape = self._shape(indices, 0, rng)
        rngs = rng.spawn(len(indices))[share]
        targets = [self._target(index, shape, own) for index, own in zip(indices[share], rngs, strict=True)]
        segments = [target.segment for target in targets]
        count = segments[0].codes.shape[1]
        depths = [count if own.random() < _WHOLE_DEPTH_SHARE else int(own.integers(count)) + 1 for own in rngs]
        batch = _laid_out([segment[:0] for segment in segments], segments)
        return batch | self._notes(targets) | {"depths": torch.tensor(depths)}

    def t2s(self, indices: list[int], rng: np.random.Generator, share: slice = ALL_ROWS) -> Batch:
        """Adds `phones` and `is_phone` [B, P]."""
        shape = self._shape(indices, _T2S_PROMPT_SHARE, rng)
        least_masked = max(self.least_masked, _T2S_MIN_MASK_RATE)
        rows = [
            self._views(self._target(index, shape, own), shape, least_masked, own, 1)[0]
            for index, own in zip(indices[share], rng.spawn(len(indices))[share], strict=True)
        ]
        phones = pad([phones_of(row.prompt, row.target) for row in rows], left=True, value=PHONE_PAD)
        return _batch_of(rows) | {"phones": phones, "is_phone": phones != PHONE_PAD}

    def s2a(
        self,
        indices: list[int],
        rng: np.random.Generator,
        share: slice = ALL_ROWS,
        *,
        layer_weights: Sequence[float],
        two_views: bool,
    ) -> Batch:
        """Adds the notes, the number `layer`, and `is_sequence_item` and `is_true` [B].

        With `two_views`, the frame keys come again under the prefix SECOND_VIEW. The first share of the items then
        serves Eq. 3 and the rest Eq. 5: Algorithm 1, lines 3 to 7. The first view does not depend on the loss weights,
        so the arms of an ablation share it.
        """
        losses = self.losses
        layer = int(rng.choice(len(layer_weights), p=np.divide(layer_weights, sum(layer_weights))))
        shape = self._shape(indices, _S2A_PROMPT_SHARE, rng)
        is_sequence_item = np.arange(len(indices)) < round(losses.sequence_share * len(indices))
        is_copy = is_sequence_item & (two_views and losses.sequence_batch == "shared_semantic")
        is_copy[0] = False
        seeds = rng.integers(1 << 62, size=len(indices))
        targets, firsts, seconds = [], [], []
        for row in range(len(indices))[share]:
            # A copy draws what the first row does, so that it differs from that in pitch alone.
            source = 0 if is_copy[row] else row
            own = np.random.default_rng(seeds[source])
            target = self._target(indices[source], shape, own)
            first, *others = self._views(target, shape, self.least_masked, own, 2 if two_views else 1)
            targets.append(target)
            if two_views:
                moved = perturb_pitch(target.segment, np.random.default_rng([seeds[row], 1]), losses)
                first = replace(first, target=moved) if is_copy[row] else first
                second = others[0] if losses.own_masks else replace(first, prompt=others[0].prompt)
                seconds.append(replace(second, target=first.target if is_sequence_item[row] else moved))
            firsts.append(first)
        batch = _batch_of(firsts) | self._notes(targets) | {"layer": layer}
        batch |= as_tensors({"is_sequence_item": is_sequence_item[share].copy(), "is_true": ~is_copy[share]})
        if two_views and losses.uses_contrast:
            batch |= {SECOND_VIEW + name: value for name, value in _batch_of(seconds).items()}
        return batch

    def _shape(self, indices: list[int], prompt_share: float, rng: np.random.Generator) -> _Shape:
        has_prompts = rng.random() >= self.prompts.drop_probability
        lengths = np.minimum(self.tokens.num_frames[indices], self.max_frames)
        if not self.even_lengths or lengths.min() < _LEAST_EVEN_SHARE * lengths.mean():
            return _Shape(self.max_frames, has_prompts, prompt_share, None)
        frames = int(lengths.min())
        return _Shape(frames, has_prompts, prompt_share, self._prompt_length(frames, prompt_share, rng))

    def _target(self, index: int, shape: _Shape, rng: np.random.Generator) -> _Target:
        item = self.tokens[index]
        if self.predict_semantic is not None:
            item = replace(item, semantic=self.predict_semantic(item))
        semitones = int(rng.integers(-self.transpose, self.transpose + 1)) if self.codec else 0
        segment = self._moved(_crop(TokenSegment.of(item), shape.frames, rng), semitones)
        return _Target(index, segment, semitones, item.note_ms, len(segment) == len(item.semantic))

    def _moved(self, segment: TokenSegment, semitones: int) -> TokenSegment:
        if self.codec is None or not semitones:
            return segment
        return replace(
            segment, codes=self.codec.transpose(segment.codes, semitones), pitch=_shift(segment.pitch, semitones)
        )

    def _views(
        self, target: _Target, shape: _Shape, least_masked: float, rng: np.random.Generator, count: int
    ) -> list[_View]:
        """Each with another prompt, and with MaskGCT's noise level and the frames that it hides."""
        views = []
        for item in self._prompt_items(target, shape, rng, count) or [None] * count:
            level = max(rng.random(), 1e-5)
            is_masked = rng.random(len(target.segment)) < max(np.sin(np.pi * level / 2), least_masked)
            is_masked[0] |= not is_masked.any()
            prompt = target.segment[:0] if item is None else self._prompt(item, target, shape, rng)
            views.append(_View(prompt, target.segment, level, is_masked))
        return views

    def _prompt_items(self, target: _Target, shape: _Shape, rng: np.random.Generator, count: int) -> list[Any]:
        """Other utterances of the singer, or none. A share comes from `cross_speaker`, or all if it has hers."""
        singer = self.tokens.singers[target.index]
        others = self.by_singer[singer][self.by_singer[singer] != target.index]
        if not shape.has_prompts or not len(others):
            return []
        if self.cross_speaker is not None and singer in self.made_prompts:
            return [self.cross_speaker[index] for index in rng.choice(self.made_prompts[singer], count)]
        if self.cross_speaker is not None and rng.random() < self.prompts.stranger_share:
            return [self.cross_speaker[index] for index in rng.integers(len(self.cross_speaker), size=count)]
        long_enough = others[self.tokens.num_frames[others] >= (shape.prompt_frames or 0)]
        others = long_enough if len(long_enough) >= count else others
        return [self.tokens[index] for index in rng.choice(others, count, replace=len(others) < count)]

    def _prompt_length(self, target_frames: int, share: float, rng: np.random.Generator) -> int:
        longest = self.prompts.max_frames
        if self.prompts.spread:
            return int(rng.integers(longest // 2, longest + 1))
        shortest = min(target_frames // 4, 5)
        return min(int(rng.integers(shortest, max(int(share * target_frames), shortest + 1))), longest)

    def _prompt(self, item: TokenItem, target: _Target, shape: _Shape, rng: np.random.Generator) -> TokenSegment:
        whole = TokenSegment.of(item)
        length = shape.prompt_frames or self._prompt_length(len(target.segment), shape.prompt_share, rng)
        if self.prompts.spread:
            chosen = whole[np.sort(rng.permutation(np.flatnonzero(whole.codes[:, 0]))[:length])]
        else:
            chosen = _crop(whole, length, rng)
        crop = self._moved(chosen, target.semitones)
        prompt = TokenSegment.unlabelled(crop.semantic, crop.codes, crop.transcript)
        return replace(prompt, pitch=crop.pitch) if self.prompts.pitch == "labelled" else prompt

    def _notes(self, targets: list[_Target]) -> Batch:
        pitches = []
        frames = []
        for target in targets:
            notes, first, counts = np.unique(target.segment.note_index, return_index=True, return_counts=True)
            if self.losses.duration_spans == "floor" and target.is_whole:
                counts = target.note_ms[notes] * len(target.segment) // target.note_ms.sum()
            pitches.append(target.segment.pitch[first])
            frames.append(counts)
        return {"note_pitches": pad(pitches), "note_frames": pad(frames)}


def _crop(segment: TokenSegment, length: int, rng: np.random.Generator) -> TokenSegment:
    start = int(rng.integers(max(len(segment) - length, 0) + 1))
    return segment[start : start + length]


def _shift(pitch: np.ndarray, semitones: int | np.ndarray) -> np.ndarray:
    return np.where(pitch == REST, REST, np.clip(pitch + semitones, 1, NUM_PITCHES - 1))


def _laid_out(prompts: list[TokenSegment], targets: list[TokenSegment]) -> Batch:
    arrays = lay_out(prompts, targets)
    return as_tensors(arrays) | {"is_padded": not arrays["is_valid"].all()}


def _batch_of(rows: list[_View]) -> Batch:
    start = max(len(row.prompt) for row in rows)
    return _laid_out([row.prompt for row in rows], [row.target for row in rows]) | {
        "noise_level": torch.tensor([row.noise_level for row in rows], dtype=torch.float32),
        "is_masked": functional.pad(pad([row.is_masked for row in rows]), (start, 0)),
        "target_start": start,
    }
