"""Settings that SPSinger and the TCSingers share."""

from dataclasses import dataclass

from svstk.config import require, require_positive, require_share

_SHORTEST_PART = 60  # frames; a part has context on both sides


@dataclass(frozen=True)
class PromptingConfig:
    frames: int = 250
    stranger_share: float = 0.0  # prompts from other singers, for a corpus whose frames hold no timbre
    vary: bool = False  # colour and detune them, as real prompts are
    least_share: float = 0.2  # of its sung frames, for a technique to be an utterance's style

    def __post_init__(self) -> None:
        require_positive(self, "frames", "least_share")
        require_share(self, "stranger_share", "least_share")


@dataclass(frozen=True)
class SingingConfig:
    steps: int = 25
    max_frames: int = 1000
    prompt_frames: int = 250
    formant_emphasis: float = 0.0

    def __post_init__(self) -> None:
        require_positive(self, "steps", "prompt_frames")
        require(self.max_frames >= _SHORTEST_PART, f"max_frames must be at least {_SHORTEST_PART}")
        require(self.formant_emphasis >= 0, "formant_emphasis must not be negative")
