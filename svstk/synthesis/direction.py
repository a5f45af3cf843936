"""What a user asks of a model beyond the score, and how any system answers."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

import numpy as np

from svstk.audio.accompaniment import accompaniment_remarks
from svstk.audio.cleaning import cleaned
from svstk.audio.io import read_audio
from svstk.errors import SvstkError
from svstk.features.phrase import Phrase
from svstk.score.styles import STYLES
from svstk.synthesis.model_folder import ModelBasics
from svstk.synthesis.timing import Performance
from svstk.text.words import SungWord

_LONGEST_PROMPT_SEC = 600.0


@dataclass(frozen=True)
class Direction:
    prompt: Path | None = None
    prompt_lyrics: str | None = None
    style: str | None = None
    style_prompt: Path | None = None
    techniques: tuple[str, ...] = ()  # those that any note has

    def __post_init__(self) -> None:
        if self.prompt_lyrics and self.prompt is None:
            raise SvstkError("--prompt-lyrics is given, but there is no prompt. Give --prompt AUDIO.")
        if self.style is not None and self.style_prompt is not None:
            raise SvstkError("--style and --style-prompt both say how to sing. Give only one.")


class Vocalist(Protocol):
    """A model that has been given its direction. Nothing needs torch before these are called."""

    remarks: list[str]

    def middle_midi(self, phrase: Phrase) -> float:
        """Where the voice would have this song's median note."""

    def perform(self, performance: Performance, phrase: Phrase, words: Sequence[SungWord], seed: int) -> np.ndarray:
        """`phrase` is the performance over frames, with its techniques."""


class Model(Protocol):
    @property
    def info(self) -> ModelBasics: ...

    def direct(self, direction: Direction) -> Vocalist:
        """Refuses what the model was not trained for."""


def read_prompt(path: Path) -> np.ndarray:
    return cleaned(read_audio(path, duration_sec=_LONGEST_PROMPT_SEC))


def prompt_remarks(direction: Direction) -> list[str]:
    paths = filter(None, (direction.prompt, direction.style_prompt))
    return [remark for path in paths for remark in accompaniment_remarks(read_prompt(path), str(path))]


def check_trained(option: str, wanted: Sequence[str], known: Sequence[str], model: str) -> None:
    for name in wanted:
        if name not in known:
            listed = ", ".join(own for own in STYLES if own in known)
            remedy = f"It knows {listed}." if known else "Leave the option out, or give a TCSinger as --model."
            raise SvstkError(f'{option}: {model} was not trained for "{name}". {remedy}')


def refuse_styles(direction: Direction, model: str) -> None:
    for option, value in (("--style", direction.style), ("--style-prompt", direction.style_prompt)):
        if value is not None:
            raise SvstkError(
                f'{option} "{value}": {model} was not trained for that. Leave it out, or give a TCSinger as --model.'
            )
