"""Sizes and settings. Defaults are the paper's or its released config's; `paper.yaml` says which."""

from dataclasses import dataclass
from typing import Literal

from svstk.codecs.base import FeatureConfig
from svstk.common.config import require, require_positive, require_share
from svstk.inference import model_dir
from svstk.nn.config import AutoencoderSizes, TransformerConfig
from svstk.training.config import TrainConfig


@dataclass(frozen=True)
class FlowSizes(TransformerConfig):
    expansion: int = 2
    text_size: int = 512
    text_layers: int = 4
    position_kernel: int = 31
    position_groups: int = 16
    melody: Literal["pitches", "hidden"] = "pitches"  # what SVT's encoder gives: through its head, or before it
    melody_dropout: float = 0.1  # the share of frames that are zeroed, at even intervals, in synthesis too
    lyric_layout: Literal["packed", "spread"] = "packed"  # from the sentence's onset, or over its length

    def __post_init__(self) -> None:
        super().__post_init__()
        require_positive(self, "expansion", "text_size", "text_layers", "position_kernel", "position_groups")
        require(self.position_kernel % 2 == 1, "position_kernel must be odd")
        require(self.hidden_size % self.position_groups == 0, "hidden_size must be a multiple of position_groups")
        require(0 <= self.melody_dropout < 1, "melody_dropout must be at least 0 and below 1")


@dataclass(frozen=True)
class FlowConfig(FlowSizes):
    latent_size: int = 64
    melody_size: int = 128


@dataclass(frozen=True)
class MaskingConfig:
    least_masked: float = 0.7
    drop_context: float = 0.3
    drop_all: float = 0.2  # for guidance
    drop_context_lyrics: float = 0.0  # ours: above 0, a prompt needs no lyrics
    cut_sentences: float = 0.0  # ours: the share of items whose sentences are cut shorter at random

    def __post_init__(self) -> None:
        require_share(self, *vars(self))
        require_positive(self, "least_masked")


@dataclass(frozen=True)
class CkaConfig:
    first_weight: float = 0.3
    last_weight: float = 0.01
    decay_steps: int = 2000

    def __post_init__(self) -> None:
        require_positive(self, "decay_steps")
        require(min(self.first_weight, self.last_weight) >= 0, "weights must not be negative")

    def weight_at(self, step: int) -> float:
        return self.first_weight + (self.last_weight - self.first_weight) * min(step / self.decay_steps, 1.0)


@dataclass(frozen=True)
class RewardWeights:
    words: float = 0.25
    melody: float = 0.25
    voice: float = 0.25
    quality: float = 0.25

    def __post_init__(self) -> None:
        require(min(vars(self).values()) >= 0 < sum(vars(self).values()), "weights must be 0 or more, and one above 0")


@dataclass(frozen=True)
class PolicyConfig:
    group_size: int = 8
    steps: int = 32  # of each sampled path
    noise_level: float = 0.8
    window_size: int = 8  # steps that are stochastic
    window_first: int = 1  # the window lies between these two steps, counted from 0
    window_last: int = 8
    clip_low: float = 0.002
    clip_high: float = 0.01
    kl_weight: float = 1.0
    renew_every: int = 2  # steps between copies of the policy to the one that samples
    rewards: RewardWeights = RewardWeights()

    def __post_init__(self) -> None:
        require_positive(self, "noise_level", "window_size", "window_first", "clip_low", "clip_high", "renew_every")
        require(self.group_size >= 2, "group_size must be at least 2")
        require(self.kl_weight >= 0, "kl_weight must not be negative")
        require(
            self.window_first + self.window_size - 1 <= self.window_last < self.steps,
            "window_size steps must fit from window_first to window_last, which must be below steps",
        )


@dataclass(frozen=True)
class DecodeConfig:
    steps: int = 32
    guidance: float = 3.0
    time_shift: float = 0.5
    prompt_frames: int = 750  # of a prompt without lyrics; one with lyrics stays whole
    gap_frames: int = 25  # of silence after the prompt
    max_frames: int = 1500  # a longer recording is sung in parts
    sentences_at_rests: bool = False  # ours: share the words out among the phrases; else a part is one sentence
    formant_emphasis: float = 0.0  # `world` features only

    def __post_init__(self) -> None:
        require_positive(self, "steps", "time_shift", "prompt_frames")
        require(min(self.guidance, self.gap_frames) >= 0, "guidance and gap_frames must not be negative")
        require(self.max_frames >= 100, "max_frames must be at least 100")
        require(0 <= self.formant_emphasis <= 2, "formant_emphasis must be from 0 to 2")


PHASES = ("speech", "phase1", "phase2", "grpo")
WITH_MELODY = PHASES[2:]


@dataclass(frozen=True)
class AutoencoderSection:
    model: AutoencoderSizes = AutoencoderSizes()
    train: TrainConfig = TrainConfig()


@dataclass(frozen=True)
class Config:
    features: FeatureConfig = FeatureConfig()
    autoencoder: AutoencoderSection = AutoencoderSection()
    model: FlowSizes = FlowSizes()
    masking: MaskingConfig = MaskingConfig()
    speech: TrainConfig = TrainConfig()
    phase1: TrainConfig = TrainConfig()  # singing, without the melody
    phase2: TrainConfig = TrainConfig()  # singing, with the melody and the CKA loss
    grpo: TrainConfig = TrainConfig()
    cka: CkaConfig = CkaConfig()
    policy: PolicyConfig = PolicyConfig()
    decode: DecodeConfig = DecodeConfig()

    def __post_init__(self) -> None:
        require(min(self.autoencoder.train.steps, self.phase2.steps) > 0, "the autoencoder and phase2 need steps")
        require(
            self.grpo.validate_every % self.policy.renew_every == 0,
            "grpo.validate_every must be a multiple of policy.renew_every, so that a resumed run loses nothing",
        )


@dataclass(frozen=True)
class ModelInfo(model_dir.ModelInfo):
    features: FeatureConfig = FeatureConfig()
    decode: DecodeConfig = DecodeConfig()
    hears_melody: bool = True  # false before phase 2
    needs_prompt_lyrics: bool = True
