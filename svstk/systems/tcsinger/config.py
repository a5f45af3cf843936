"""TCSinger's settings."""

from dataclasses import dataclass

from svstk.codecs.base import FeatureConfig
from svstk.common.config import require, require_positive, require_share
from svstk.inference.interface import FrameDecodeConfig, FrameModelInfo
from svstk.nn.config import ContentSizes, DiffusionConfig, TransformerConfig
from svstk.training.config import PromptingConfig, TrainConfig, require_steps


@dataclass(frozen=True)
class StyleSizes:
    hidden_size: int = 48
    wavenet_layers: int = 3
    conv_layers: int = 1
    codebook_size: int = 512
    code_size: int = 64
    commitment: float = 0.25
    clusters: bool = True  # re-anchoring and the contrastive loss; without them it is plain VQ
    usage_decay: float = 0.99
    contrast: float = 1.0
    temperature: float = 0.07
    weight: float = 1.0  # of Eq. 6

    def __post_init__(self) -> None:
        require_positive(
            self, "hidden_size", "wavenet_layers", "conv_layers", "codebook_size", "code_size", "temperature"
        )
        require(0 < self.usage_decay < 1, "usage_decay must be between 0 and 1")
        require(min(self.commitment, self.contrast, self.weight) >= 0, "weights must not be negative")


@dataclass(frozen=True)
class PitchSizes:
    hidden_size: int = 48
    num_layers: int = 4
    diffusion: DiffusionConfig = DiffusionConfig(100, "linear", 1e-4, 0.06)

    def __post_init__(self) -> None:
        require_positive(self, "hidden_size", "num_layers")


@dataclass(frozen=True)
class TcsingerSizes:
    content: ContentSizes = ContentSizes()
    timbre_size: int = 32
    timbre_layers: int = 1
    style: StyleSizes = StyleSizes()
    pitch: PitchSizes = PitchSizes()
    decoder: TransformerConfig = TransformerConfig(128, 3, 2)
    decoder_steps: int = 8

    def __post_init__(self) -> None:
        require_positive(self, "timbre_size", "timbre_layers", "decoder_steps")

    @property
    def decoder_diffusion(self) -> DiffusionConfig:
        return DiffusionConfig(self.decoder_steps, "squaredcos_cap_v2", prediction="sample")


@dataclass(frozen=True)
class TcsingerConfig(TcsingerSizes):
    feature_width: int = 80


@dataclass(frozen=True)
class LanguageModelSizes(TransformerConfig):
    transfer_share: float = 0.5  # of the items, prompted by audio; the rest by labels

    def __post_init__(self) -> None:
        super().__post_init__()
        require_share(self, "transfer_share")
        require(0 < self.transfer_share < 1, "transfer_share must leave some items to each kind of prompt")


@dataclass(frozen=True)
class LanguageModelConfig(LanguageModelSizes):
    content_size: int = 320
    timbre_size: int = 320
    codebook_size: int = 512
    code_size: int = 64


@dataclass(frozen=True)
class DecodeConfig(FrameDecodeConfig):
    """`steps` are the pitch's."""

    temperature: float = 1.0  # of the style codes; 0 takes the likeliest

    def __post_init__(self) -> None:
        super().__post_init__()
        require(self.temperature >= 0, "temperature must not be negative")


@dataclass(frozen=True)
class Config:
    features: FeatureConfig = FeatureConfig()
    model: TcsingerSizes = TcsingerSizes()
    language_model: LanguageModelSizes = LanguageModelSizes()
    prompts: PromptingConfig = PromptingConfig()
    acoustic: TrainConfig = TrainConfig()
    language: TrainConfig = TrainConfig()
    ablation_steps: int = 1000
    decode: DecodeConfig = DecodeConfig()

    def __post_init__(self) -> None:
        require_steps(self, "acoustic", "language")
        require(self.ablation_steps > 0, "ablation_steps must be above 0")


@dataclass(frozen=True)
class ModelInfo(FrameModelInfo):
    decode: DecodeConfig = DecodeConfig()
