"""Training batches: crops, prompts, masks, and the two views of Algorithm 1."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import torch
from torch.nn import functional

from svstk.codecs.base import PitchCoded
from svstk.dataset.frame_labels import NUM_PITCHES, REST
from svstk.dataset.shards import TokenItem, TokenSet
from svstk.nn.objective import Batch
from svstk.nn.padding import as_tensors, pad

from .config import LossConfig, PromptConfig
from .segments import PHONE_PAD, TokenSegment, lay_out, phones_of

SECOND_VIEW = "second_"
_T2S_PROMPT_SHARE = 0.4
_S2A_PROMPT_SHARE = 0.5
_T2S_MIN_MASK_RATE = 0.2


@dataclass(frozen=True)
class _Target:
    index: int
    segment: TokenSegment
    semitones: int
    note_ms: np.ndarray
    is_whole: bool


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
    [B, T], `noise_level` [B], and the number `target_start`.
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
    ) -> None:
        self.tokens = tokens
        self.prompts = prompts
        self.losses = losses
        self.cross_speaker = cross_speaker
        self.max_frames = max_frames
        self.transpose = transpose
        self.codec = codec
        self.least_masked = least_masked
        self.predict_semantic = predict_semantic
        self.by_singer = tokens.by_singer()
        self.made_prompts = cross_speaker.by_singer() if cross_speaker else {}

    def svt(self, indices: list[int], rng: np.random.Generator) -> Batch:
        """No prompts. Adds `note_pitches` and `note_frames` [B, N]."""
        targets = [self._target(index, rng) for index in indices]
        segments = [target.segment for target in targets]
        return as_tensors(lay_out([segment[:0] for segment in segments], segments)) | self._notes(targets)

    def t2s(self, indices: list[int], rng: np.random.Generator) -> Batch:
        """Adds `phones` and `is_phone` [B, P]."""
        targets = [self._target(index, rng) for index in indices]
        prompts = [chosen[0] for chosen in self._prompts(targets, _T2S_PROMPT_SHARE, rng, count=1)]
        segments = [target.segment for target in targets]
        phones = pad(list(map(phones_of, prompts, segments)), left=True, value=PHONE_PAD)
        batch = _view(prompts, segments, *_corrupt(segments, rng, max(self.least_masked, _T2S_MIN_MASK_RATE)))
        return batch | {"phones": phones, "is_phone": phones != PHONE_PAD}

    def s2a(
        self, indices: list[int], rng: np.random.Generator, *, layer_weights: Sequence[float], two_views: bool
    ) -> Batch:
        """Adds the notes, the number `layer`, and `is_sequence_item` and `is_true` [B].

        With `two_views`, the frame keys come again under the prefix SECOND_VIEW. The first share of the items then
        serves Eq. 3 and the rest Eq. 5: Algorithm 1, lines 3 to 7.
        """
        layer = int(rng.choice(len(layer_weights), p=np.divide(layer_weights, sum(layer_weights))))
        targets = [self._target(index, rng) for index in indices]
        is_sequence_item = np.arange(len(targets)) < round(self.losses.sequence_share * len(targets))
        is_true = np.ones(len(targets), dtype=bool)
        if two_views and self.losses.sequence_batch == "shared_semantic":
            for row in np.flatnonzero(is_sequence_item)[1:]:
                targets[row] = replace(targets[0], segment=perturb_pitch(targets[0].segment, rng, self.losses))
                is_true[row] = False
        prompts = self._prompts(targets, _S2A_PROMPT_SHARE, rng, count=2 if two_views else 1)
        segments = [target.segment for target in targets]
        corruption = _corrupt(segments, rng, self.least_masked)
        batch = _view([chosen[0] for chosen in prompts], segments, *corruption) | self._notes(targets)
        batch |= {
            "layer": layer,
            "is_sequence_item": torch.from_numpy(is_sequence_item),
            "is_true": torch.from_numpy(is_true),
        }
        if two_views:
            altered = [
                segment if keeps_pitch else perturb_pitch(segment, rng, self.losses)
                for segment, keeps_pitch in zip(segments, is_sequence_item, strict=True)
            ]
            second = _view([chosen[1] for chosen in prompts], altered, *corruption)
            batch |= {SECOND_VIEW + name: value for name, value in second.items()}
        return batch

    def _target(self, index: int, rng: np.random.Generator) -> _Target:
        item = self.tokens[index]
        if self.predict_semantic is not None:
            item = replace(item, semantic=self.predict_semantic(item))
        semitones = int(rng.integers(-self.transpose, self.transpose + 1)) if self.codec else 0
        segment = self._moved(_crop(TokenSegment.of(item), self.max_frames, rng), semitones)
        return _Target(index, segment, semitones, item.note_ms, len(segment) == len(item.semantic))

    def _moved(self, segment: TokenSegment, semitones: int) -> TokenSegment:
        if self.codec is None or not semitones:
            return segment
        return replace(
            segment, codes=self.codec.transpose(segment.codes, semitones), pitch=_shift(segment.pitch, semitones)
        )

    def _prompts(
        self, targets: list[_Target], share: float, rng: np.random.Generator, count: int
    ) -> list[list[TokenSegment]]:
        """For each target, `count` crops of other utterances by its singer.

        They are empty if the singer has no other. A share comes from `cross_speaker`, or all if it has hers.
        """
        is_dropped = rng.random() < self.prompts.drop_probability
        prompts = []
        for target in targets:
            singer = self.tokens.singers[target.index]
            same_singer = self.by_singer[singer]
            drawn = (
                same_singer[place]
                for place in rng.choice(len(same_singer), min(count + 1, len(same_singer)), replace=False)
            )
            others = [] if is_dropped else [index for index in drawn if index != target.index]
            items = [self.tokens[others[n % len(others)]] for n in range(count if others else 0)]
            if self.cross_speaker is not None and singer in self.made_prompts:
                items = [self.cross_speaker[rng.choice(self.made_prompts[singer])] for _ in items]
            elif self.cross_speaker is not None and rng.random() < self.prompts.stranger_share:
                items = [self.cross_speaker[int(rng.integers(len(self.cross_speaker)))] for _ in items]
            chosen = [self._prompt(item, target, share, rng) for item in items]
            prompts.append(chosen or [target.segment[:0]] * count)
        return prompts

    def _prompt(self, item: TokenItem, target: _Target, share: float, rng: np.random.Generator) -> TokenSegment:
        whole = TokenSegment.of(item)
        longest = self.prompts.max_frames
        if self.prompts.spread:
            voiced = np.flatnonzero(whole.codes[:, 0])
            chosen = whole[np.sort(rng.permutation(voiced)[: rng.integers(longest // 2, longest + 1)])]
        else:
            shortest = min(len(target.segment) // 4, 5)
            length = int(rng.integers(shortest, max(int(share * len(target.segment)), shortest + 1)))
            chosen = _crop(whole, min(length, longest), rng)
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


def _corrupt(
    segments: list[TokenSegment], rng: np.random.Generator, min_rate: float
) -> tuple[np.ndarray, list[np.ndarray]]:
    """MaskGCT's noise levels, and which frames each hides."""
    levels = np.maximum(rng.random(len(segments)), 1e-5)
    masks = []
    for segment, level in zip(segments, levels, strict=True):
        masks.append(rng.random(len(segment)) < max(np.sin(np.pi * level / 2), min_rate))
        masks[-1][0] |= not masks[-1].any()
    return levels, masks


def _view(
    prompts: list[TokenSegment], targets: list[TokenSegment], levels: np.ndarray, masks: list[np.ndarray]
) -> Batch:
    start = max(len(prompt) for prompt in prompts)
    noise = {"noise_level": torch.from_numpy(levels).float(), "is_masked": functional.pad(pad(masks), (start, 0))}
    return as_tensors(lay_out(prompts, targets)) | noise | {"target_start": start}
