"""A base's own phone ids, each with the frames of its word, so that cropping the frames crops the text."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from svstk.codecs.base import FRAME_RATE, TextTokenizer
from svstk.text.words import Word


@dataclass(frozen=True)
class Transcript:
    rows: np.ndarray  # [W, 3] id, first frame, end frame

    @staticmethod
    def of(words: Sequence[Word], tokenizer: TextTokenizer, num_frames: int) -> "Transcript":
        rows = []
        for word, ids in zip(words, tokenizer.encode(words), strict=True):
            first = min(round(word.start_sec * FRAME_RATE), num_frames - 1)
            rows += [(phone, first, max(round(word.end_sec * FRAME_RATE), first + 1)) for phone in ids]
        return Transcript(np.array(rows, dtype=np.int64).reshape(-1, 3))

    @staticmethod
    def throughout(ids: np.ndarray, num_frames: int) -> "Transcript":
        """A transcript of [W] phone ids whose times are unknown."""
        return Transcript(np.column_stack([ids, np.zeros_like(ids), np.full_like(ids, num_frames)]))

    @property
    def ids(self) -> np.ndarray:
        """[W] phone ids."""
        return self.rows[:, 0]

    def __getitem__(self, frames: slice) -> "Transcript":
        """Every word that is heard in `frames`, whole."""
        start = frames.start or 0
        is_heard = np.maximum(self.rows[:, 1], start) < np.minimum(self.rows[:, 2], frames.stop)
        return Transcript(self.rows[is_heard] - [0, start, start])
