"""Sentence-level alignment, which is all the timing that the network gets for its words."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from svstk.dataset.frame_labels import PHONEME, SINCE_START
from svstk.text.phonemes import PAUSES, PHONEMES, VOWELS

FILLER = 0
_IS_PAUSE, _IS_VOWEL = (np.array([name in group for name in PHONEMES]) for group in (PAUSES, VOWELS))
_VOWEL_SHARE = 3  # against a consonant's 1, when spread


@dataclass(frozen=True)
class Sentence:
    phoneme_ids: np.ndarray
    start: int  # feature frames
    end: int


def place_lyrics(sentences: Sequence[Sentence], num_latents: int, stride: int, layout: str) -> np.ndarray:
    """[num_latents] phoneme ids, and FILLER elsewhere. A sentence that runs over delays the next."""
    placed = np.full(num_latents, FILLER)
    free = 0
    for sentence in sentences:
        ids = sentence.phoneme_ids
        start = max(min(max(sentence.start // stride, free), num_latents - len(ids)), 0)
        if layout == "spread":
            spare = max(min(-(-sentence.end // stride), num_latents) - start - len(ids), 0)
            shares = np.cumsum(np.where(_IS_VOWEL[ids], _VOWEL_SHARE, 1))
            ids = np.repeat(ids, 1 + np.diff(np.round(spare * shares / shares[-1]).astype(int), prepend=0))
        free = min(start + len(ids), num_latents)
        placed[start:free] = ids[: free - start]
    return placed


def labelled_sentences(aligned: np.ndarray, *, at_pauses: bool, cuts: np.ndarray | None = None) -> list[Sentence]:
    """The sentences of [T, 5] frame labels.

    They end at pauses, and after each vowel whose first frame is true in `cuts`.
    """
    starts = np.flatnonzero((aligned[:, SINCE_START] == 0) | (np.arange(len(aligned)) == 0))
    ends = np.append(starts[1:], len(aligned))
    ids = aligned[starts, PHONEME]
    is_last = (
        _IS_PAUSE[ids] & at_pauses if cuts is None else (_IS_PAUSE[ids] & at_pauses) | (_IS_VOWEL[ids] & cuts[starts])
    )
    groups = (group[~_IS_PAUSE[ids[group]]] for group in np.split(np.arange(len(ids)), np.flatnonzero(is_last) + 1))
    return [Sentence(ids[group], int(starts[group[0]]), int(ends[group[-1]])) for group in groups if len(group)]


@dataclass(frozen=True)
class LyricSegment:
    """A stretch of a recording, with the words that it has or is to get."""

    features: np.ndarray  # [T, W]
    codes: np.ndarray  # [T, K]
    sentences: Sequence[Sentence] = ()
