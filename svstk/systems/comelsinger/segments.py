"""Stretches of frames as NumPy arrays, and how a batch of them is laid out."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from svstk.codecs.transcript import Transcript
from svstk.common.padding import pad_rows
from svstk.dataset.frame_labels import (
    NUM_ALIGNED_COLUMNS,
    PHONEME,
    SINCE_START,
    UNKNOWN_PITCH,
)
from svstk.dataset.shards import TokenItem

PHONE_PAD = 1023


@dataclass(frozen=True)
class TokenSegment:
    semantic: np.ndarray  # [T]
    codes: np.ndarray  # [T, K]
    pitch: np.ndarray  # [T]
    aligned: np.ndarray  # [T, 5]
    note_index: np.ndarray  # [T] which note of the utterance each frame lies in
    transcript: Transcript | None = None  # for a base with phones of its own

    @staticmethod
    def of(item: TokenItem) -> "TokenSegment":
        note_index = np.repeat(np.arange(len(item.note_frames)), item.note_frames)
        transcript = Transcript(item.transcript) if len(item.transcript) else None
        return TokenSegment(item.semantic, item.acoustic, item.pitch, item.aligned, note_index, transcript)

    @staticmethod
    def unlabelled(semantic: np.ndarray, codes: np.ndarray, transcript: Transcript | None = None) -> "TokenSegment":
        """A prompt of [T] semantic and [T, K] acoustic tokens. Its notes and phonemes are unknown."""
        zeros = np.zeros((len(semantic), NUM_ALIGNED_COLUMNS), dtype=np.int64)
        return TokenSegment(semantic, codes, np.full(len(semantic), UNKNOWN_PITCH), zeros, zeros[:, 0], transcript)

    def __len__(self) -> int:
        return len(self.pitch)

    def __getitem__(self, frames: slice | np.ndarray) -> "TokenSegment":
        return TokenSegment(**{name: None if rows is None else rows[frames] for name, rows in vars(self).items()})  # type: ignore[arg-type]


def phones_of(prompt: TokenSegment, target: TokenSegment) -> np.ndarray:
    """[P] T2S's text: the transcripts of both, as in MaskGCT; or else the phonemes of the target's frames."""
    if target.transcript is not None:
        return np.concatenate([side.transcript.ids for side in (prompt, target) if side.transcript is not None])
    starts_phoneme = target.aligned[:, SINCE_START] == 0
    starts_phoneme[:1] = True
    return target.aligned[starts_phoneme, PHONEME]


def lay_out(prompts: Sequence[TokenSegment], targets: Sequence[TokenSegment]) -> dict[str, np.ndarray]:
    """[B, P + T] arrays. Prompts are padded on the left and targets on the right, so each pair is contiguous."""
    before, after = ([vars(p) | {"is_valid": np.ones(len(p), dtype=bool)} for p in side] for side in (prompts, targets))
    return {
        name: np.concatenate(
            [pad_rows([row[name] for row in before], left=True), pad_rows([row[name] for row in after])], axis=1
        )
        for name in ("semantic", "codes", "pitch", "aligned", "is_valid")
    }
