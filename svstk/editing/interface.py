"""What a system must offer in order to sing new words to a recording."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from svstk.editing.plan import EditPlan
from svstk.transcription.recording import Recording


@dataclass(frozen=True)
class EditRequest:
    plan: EditPlan
    melody: Recording  # already transposed
    prompt: Recording  # the voice; the melody's recording unless another is given
    prompt_lyrics: str | None
    seed: int


class LyricEditor(Protocol):
    """A system's `inference.LyricEditor`, built from a model folder and a precision."""

    def edit(self, request: EditRequest) -> np.ndarray:
        """Returns [S] samples, about as many as the melody has."""
