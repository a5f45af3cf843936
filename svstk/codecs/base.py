"""The interfaces of tokenizers and of continuous features, and the frame rate that they share."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, Protocol, runtime_checkable

import numpy as np

from svstk.audio import vocoder, world
from svstk.audio.io import SAMPLE_RATE
from svstk.text.words import Word

FRAME_RATE = 50
SAMPLES_PER_FRAME = SAMPLE_RATE // FRAME_RATE
Timbre = Mapping[str, np.ndarray]  # what a codec takes out of a voice and puts back; empty if it keeps it all in tokens


class Clip:
    """Audio at the working rate. Its analysis is made once, for both tokenizers."""

    def __init__(self, samples: np.ndarray) -> None:
        self.samples = samples

    @cached_property
    def frames(self) -> world.WorldFrames:
        return world.analyze(self.samples)

    @cached_property
    def sharp_frames(self) -> world.WorldFrames:
        """The same, with fricatives and bursts unblurred."""
        return world.remeasured(self.samples, self.frames)


class AnalysedClip(Clip):
    """Audio known by its analysis, as when singing is rendered from speech."""

    def __init__(self, frames: world.WorldFrames, sharp_frames: world.WorldFrames | None = None) -> None:
        self.frames = frames
        self.sharp_frames = frames if sharp_frames is None else sharp_frames

    @cached_property
    def samples(self) -> np.ndarray:  # type: ignore[override]
        return vocoder.synthesize(self.frames)


class AcousticTokenizer(Protocol):
    @property
    def num_codebooks(self) -> int: ...

    @property
    def codebook_size(self) -> int: ...

    def timbre(self, clips: Sequence[Clip]) -> Timbre:
        """The timbre of the one voice heard in `clips`."""

    def encode(self, clip: Clip, timbre: Timbre) -> np.ndarray:
        """[T, K] codes at FRAME_RATE."""

    def decode(self, codes: np.ndarray, timbre: Timbre) -> np.ndarray:
        """[T * SAMPLES_PER_FRAME] samples."""


@runtime_checkable
class PitchCoded(Protocol):
    """A codec whose codebook 0 is pitch, so that training can move a phrase to another key."""

    def code_pitches(self) -> np.ndarray:
        """[V] MIDI pitch of each code of codebook 0; 0 for unvoiced."""

    def transpose(self, codes: np.ndarray, semitones: int) -> np.ndarray:
        """[T, K] codes, moved by whole semitones."""


class SemanticTokenizer(Protocol):
    @property
    def codebook_size(self) -> int: ...

    def encode(self, clip: Clip, timbre: Timbre) -> np.ndarray:
        """[T] tokens at FRAME_RATE."""


@runtime_checkable
class Batching(Protocol):
    """A semantic tokenizer that is quicker with several clips at once."""

    def encode_all(self, clips: Sequence[Clip]) -> list[np.ndarray]:
        """[T] tokens for each."""


class TextTokenizer(Protocol):
    @property
    def languages(self) -> tuple[str, ...]: ...

    def encode(self, words: Sequence[Word]) -> list[list[int]]:
        """The phone ids of each word."""


@dataclass(frozen=True)
class Tokenizers:
    acoustic: AcousticTokenizer
    semantic: SemanticTokenizer
    identity: str  # tokens and weights made with another identity do not fit
    text: TextTokenizer | None = None  # for a base with phones of its own, which also needs the prompt's lyrics
    is_neural: bool = False

    def encode(self, clip: Clip, timbre: Timbre, semantic: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        """Returns [T] semantic tokens, unless they are given, and [T, K] acoustic ones, trimmed to one length."""
        semantic = self.semantic.encode(clip, timbre) if semantic is None else semantic
        acoustic = self.acoustic.encode(clip, timbre)
        length = min(len(semantic), len(acoustic))
        return semantic[:length], acoustic[:length]

    def round_trip(self, samples: np.ndarray) -> np.ndarray:
        """[S] samples, encoded and decoded again in their own timbre."""
        clip = Clip(samples)
        timbre = self.acoustic.timbre([clip])
        return self.acoustic.decode(self.acoustic.encode(clip, timbre), timbre)


@dataclass(frozen=True)
class FeatureConfig:
    kind: Literal["world", "mel"] = "world"
    vocoder: str = "microsoft/speecht5_hifigan"  # for mel: a hub name or folder of transformers' HiFi-GAN


class Features(Protocol):
    """Frames at the tokens' rate, scaled so that a plain distance between them is a fair loss."""

    @property
    def width(self) -> int: ...

    def encode(self, clip: Clip, timbre: Timbre) -> np.ndarray:
        """[T, width]. `timbre` is the acoustic tokenizer's."""

    def decode(self, frames: np.ndarray, timbre: Timbre) -> Clip:
        """[T, width] frames to a clip of T * SAMPLES_PER_FRAME samples."""

    def with_pitch(self, frames: np.ndarray, contour: np.ndarray) -> np.ndarray:
        """Puts [T] MIDI pitches into [T, width] frames that hold pitch apart from the spectrum. Mel frames stay."""

    def perturb(self, frames: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Augments [T, width] frames as if their timbre had been measured a little wrongly. Mel frames stay."""
