"""What a system must offer in order to sing a score, and the settings that several systems share."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, Protocol

import numpy as np

from svstk.codecs.base import FeatureConfig
from svstk.common.config import require, require_positive
from svstk.dataset.phrase import Phrase
from svstk.errors import SvstkError
from svstk.expression.performance import Directions
from svstk.inference.durations import TimedLabels
from svstk.inference.model_dir import ModelInfo
from svstk.score.styles import STYLES
from svstk.text.words import SungWord

Precision = Literal["auto", "fp32", "bf16", "fp16", "int8"]  # of the networks when they sing
Prompt = Any  # each system has its own class. It has `remarks`, which are shown to the user
_SHORTEST_CHUNK_FRAMES = 60  # a chunk has context on both sides


@dataclass(frozen=True)
class PromptOptions:
    """Whom to sing like, and in what style."""

    prompt: Path | None = None
    prompt_lyrics: str | None = None
    style: str | None = None
    style_prompt: Path | None = None
    techniques: tuple[str, ...] = ()  # those that any note has
    range_midi: float | None = None  # the middle of a part, which the model's own voice is to suit
    languages: tuple[str, ...] = ()  # of the song, the commonest first

    def __post_init__(self) -> None:
        if self.prompt_lyrics and self.prompt is None:
            raise SvstkError("--prompt-lyrics is given, but there is no prompt. Give --prompt AUDIO.")
        if self.style is not None and self.style_prompt is not None:
            raise SvstkError("--style and --style-prompt both say how to sing. Give only one.")


@dataclass(frozen=True)
class SynthesisRequest:
    labels: TimedLabels
    phrase: Phrase  # the labels laid over frames, with their techniques
    words: Sequence[SungWord]
    directions: Directions


class Synthesizer(Protocol):
    """A system's `inference.Synthesizer`, built from a model folder and a precision."""

    @property
    def info(self) -> ModelInfo: ...

    @property
    def has_curves(self) -> bool:
        """Whether its pitch and level can be directed, beyond the notes."""

    @property
    def follows_drawn_pitch(self) -> bool: ...

    def load_prompt(self, options: PromptOptions) -> Prompt:
        """Checks the options against what the model was trained for, and analyses the prompt."""

    def target_pitch(self, prompt: Prompt, phrase: Phrase) -> float:
        """The MIDI pitch to which `--transpose auto` moves the song's median note."""

    def synthesize(self, request: SynthesisRequest, prompt: Prompt) -> np.ndarray:
        """Returns [S] samples."""


@dataclass(frozen=True)
class FrameDecodeConfig:
    """Decoding settings of the systems that generate continuous frames."""

    steps: int = 25
    max_frames: int = 1000
    prompt_frames: int = 250
    formant_emphasis: float = 0.0

    def __post_init__(self) -> None:
        require_positive(self, "steps", "prompt_frames")
        require(self.max_frames >= _SHORTEST_CHUNK_FRAMES, f"max_frames must be at least {_SHORTEST_CHUNK_FRAMES}")
        require(self.formant_emphasis >= 0, "formant_emphasis must not be negative")


@dataclass(frozen=True)
class FrameModelInfo(ModelInfo):
    features: FeatureConfig = FeatureConfig()
    decode: FrameDecodeConfig = FrameDecodeConfig()
    styles: tuple[str, ...] = ()  # those that its training set had
    reads_any_sentence: bool = False  # otherwise it knows only the words of svstk's captions
    voice_encoder: str | None = None


def check_trained(option: str, wanted: Sequence[str], known: Sequence[str], model: str) -> None:
    for name in wanted:
        if name not in known:
            listed = ", ".join(style for style in STYLES if style in known)
            remedy = f"It knows {listed}." if known else "Leave the option out, or give a TCSinger as --model."
            raise SvstkError(f'{option}: {model} was not trained for "{name}". {remedy}')


def refuse_styles(options: PromptOptions, model: str) -> None:
    for option, value in (("--style", options.style), ("--style-prompt", options.style_prompt)):
        if value is not None:
            raise SvstkError(
                f'{option} "{value}": {model} was not trained for that. Leave it out, or give a TCSinger as --model.'
            )
