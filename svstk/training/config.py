"""Settings of the training loop."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from svstk.common.config import require, require_positive, require_share

Auto = Literal["auto"]


@dataclass(frozen=True)
class TrainConfig:
    steps: int = 1000  # 0 leaves the network as it is
    batch_size: int = 32  # over all processes, per accumulation step
    accumulation: int = 1
    max_frames: int = 1000  # longer utterances are cropped at random
    transpose: int = 0  # each item moves by up to this many semitones, if the codec can do that
    balance_singers: float = 0.0  # 0 draws utterances evenly, 1 draws singers evenly
    optimizer: Literal["adamw", "muon"] = "adamw"  # muon takes the hidden matrices and leaves the rest to AdamW
    learning_rate: float = 1e-4
    weight_decay: float = 0.01
    adam_beta2: float = 0.999
    adam_epsilon: float = 1e-8
    schedule: Literal["cosine", "inverse_sqrt", "linear", "constant"] = "cosine"
    warmup_steps: int = 100
    clip_norm: float = 1.0  # 0 turns clipping off
    precision: Literal["auto", "no", "bf16", "fp16"] = "auto"
    even_lengths: bool | Auto = "auto"  # CoMelSinger crops a batch to one length, to need no padding; on a GPU
    # These two change how a step is computed and not its result, so stamps leave them out.
    gradient_checkpointing: bool | Auto = field(default="auto", compare=False)  # where a GPU's memory needs it
    compile: bool | Auto = field(default="auto", compare=False)  # the layers, in a long phase on a GPU
    validate_every: int = 200  # also saves the checkpoints
    validation_batches: int = 8
    full_rate_minutes: float = 0.0  # with half as much training data, the learning rate is a quarter
    keep: Literal["best", "last", "average"] = "best"  # which checkpoint becomes the stage's result
    keep_best: int = 1  # so many of the best checkpoints are saved; `keep: average` takes their mean
    keep_step: int | None = None  # the checkpoint of this step becomes the result, whatever `keep` says
    patience: int = 0  # stop after so many validations without a better loss; 0 never stops early

    def __post_init__(self) -> None:
        require_positive(self, "batch_size", "accumulation", "max_frames", "learning_rate")
        require_positive(self, "validate_every", "validation_batches", "adam_epsilon")
        require_share(self, "balance_singers")
        require(0 <= self.adam_beta2 < 1, "adam_beta2 must be from 0 to below 1")
        for name in (
            "steps",
            "transpose",
            "weight_decay",
            "warmup_steps",
            "clip_norm",
            "patience",
            "full_rate_minutes",
        ):
            require(getattr(self, name) >= 0, f"{name} must not be negative")
        require(self.keep_best > (self.keep == "average"), "keep_best must be at least 1, and 2 for an average")
        if (step := self.keep_step) is not None:
            is_validated = step == self.steps or (0 <= step < self.steps and step % self.validate_every == 0)
            require(is_validated, "keep_step must be the last step, or a multiple of validate_every before it")


def describe_kept(summary: Mapping[str, Any]) -> str:
    """What to say of a phase whose training did not help; empty if it did."""
    if summary["kept_step"] == 0:
        return "no checkpoint beat the starting weights on the dev set, so those are kept"
    if summary["start_loss"] is not None and summary["loss"] > summary["start_loss"]:
        return (
            f"the kept checkpoint is worse than the start on the dev set, with a loss of {summary['loss']:.3f} "
            f"against {summary['start_loss']:.3f}"
        )
    return ""


Strategy = Literal["lora", "llrd", "pitch", "prefix", "pgs", "full"]


@dataclass(frozen=True)
class TuningConfig:
    """Values from the paper, V-D c, unless marked as ours."""

    strategy: Strategy = "lora"
    layer_decay: float = 0.9  # llrd; ours
    prefix_tokens: int = 20
    thawed_blocks: int = 2  # pgs: in each stage
    thaw_stages: int = 5  # pgs: every 200 of 1000 epochs

    def __post_init__(self) -> None:
        require_positive(self, "layer_decay", "prefix_tokens", "thawed_blocks", "thaw_stages")
        require_share(self, "layer_decay")


@dataclass(frozen=True)
class LoraConfig:
    """Values from the paper, V-D c."""

    rank: int = 16
    alpha: float = 32.0
    dropout: float = 0.1
    targets: tuple[str, ...] = ("q_proj", "k_proj", "v_proj", "o_proj")

    def __post_init__(self) -> None:
        require_positive(self, "rank", "alpha")
        require_share(self, "dropout")
        require(bool(self.targets), "targets must name at least one layer")


@dataclass(frozen=True)
class PromptingConfig:
    frames: int = 250
    stranger_share: float = 0.0  # prompts from other singers, for a corpus whose frames hold no timbre
    vary: bool = False  # colour and detune them, as real prompts are
    least_share: float = 0.2  # of its sung frames, for a technique to be an utterance's style

    def __post_init__(self) -> None:
        require_positive(self, "frames", "least_share")
        require_share(self, "stranger_share", "least_share")


def require_steps(section: object, *names: str) -> None:
    for name in names:
        require(getattr(section, name).steps > 0, f"{name}.steps must be above 0")
