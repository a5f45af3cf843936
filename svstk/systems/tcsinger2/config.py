"""TCSinger 2's settings."""

from dataclasses import dataclass
from typing import Literal

from svstk.codecs.base import FeatureConfig
from svstk.common.config import require, require_positive, require_share
from svstk.inference.interface import FrameDecodeConfig, FrameModelInfo
from svstk.nn.config import AdversaryConfig, AutoencoderSizes, ContentSizes, TransformerConfig
from svstk.training.config import PromptingConfig, TrainConfig, require_steps

WORDS = "words"


@dataclass(frozen=True)
class EncoderSizes:
    autoencoder: AutoencoderSizes = AutoencoderSizes()
    prompt_size: int = 32  # of the space that the three encoders share
    prompt_pooling: int = 1  # latent frames in one token of an audio prompt
    speech_size: int = 64
    text: TransformerConfig = TransformerConfig(64, 2, 2)
    language_model: str = WORDS  # a table of svstk's own words; or the hub name or folder of a T5
    contrast: float = 1.0
    temperature: float = 0.07

    def __post_init__(self) -> None:
        require_positive(self, "prompt_size", "prompt_pooling", "speech_size", "contrast", "temperature")


@dataclass(frozen=True)
class EncoderConfig(EncoderSizes):
    feature_width: int = 80
    text_size: int = 0  # of the T5's vectors
    vocabulary: tuple[str, ...] = ()  # without a T5
    hears_speech: bool = True  # false if the corpus had no readings


@dataclass(frozen=True)
class ExpertsConfig:
    count: int = 4  # in each of the two groups
    hidden_size: int = 256
    first_temperature: float = 2.0
    last_temperature: float = 0.3
    balance: float = 0.1

    def __post_init__(self) -> None:
        require_positive(self, "count", "hidden_size", "first_temperature", "last_temperature")
        require(self.balance >= 0, "balance must not be negative")

    def temperature_at(self, progress: float) -> float:
        return self.first_temperature * (self.last_temperature / self.first_temperature) ** min(progress, 1.0)


@dataclass(frozen=True)
class FlowSizes(TransformerConfig):
    content: ContentSizes = ContentSizes()
    experts: ExpertsConfig = ExpertsConfig()
    blurred_frames: int = 2  # at each boundary; 0 leaves them sharp
    prediction: Literal["velocity", "sample"] = "velocity"
    time_shift: float = 1.0  # below 1, training and sampling dwell near the noise
    drop_prompt: float = 0.2
    supervision: float = 1.0  # the weight of the pitch and duration losses

    def __post_init__(self) -> None:
        super().__post_init__()
        require_positive(self, "time_shift")
        require_share(self, "drop_prompt")
        require(self.num_layers >= 2, "num_layers must be at least 2, as the first predicts the pitch for the rest")
        require(min(self.blurred_frames, self.supervision) >= 0, "blurred_frames and supervision must not be negative")


@dataclass(frozen=True)
class FlowConfig(FlowSizes):
    latent_size: int = 20
    stride: int = 2
    prompt_size: int = 32


@dataclass(frozen=True)
class DecodeConfig(FrameDecodeConfig):
    guidance: float = 3.0  # Eq. 4's γ; 1 is none


@dataclass(frozen=True)
class Config:
    features: FeatureConfig = FeatureConfig()
    encoder_model: EncoderSizes = EncoderSizes()
    adversary: AdversaryConfig = AdversaryConfig()
    model: FlowSizes = FlowSizes()
    prompts: PromptingConfig = PromptingConfig()
    encoders: TrainConfig = TrainConfig()
    flow: TrainConfig = TrainConfig()
    ablation_steps: int = 1000
    decode: DecodeConfig = DecodeConfig()

    def __post_init__(self) -> None:
        require_steps(self, "encoders", "flow")
        require(self.ablation_steps > 0, "ablation_steps must be above 0")


@dataclass(frozen=True)
class ModelInfo(FrameModelInfo):
    decode: DecodeConfig = DecodeConfig()
