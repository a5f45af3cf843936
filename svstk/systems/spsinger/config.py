"""SPSinger's settings."""

from dataclasses import dataclass

from svstk.codecs.base import FeatureConfig
from svstk.codecs.speaker_embedding import MEASURED
from svstk.common.config import require, require_positive
from svstk.inference.interface import FrameDecodeConfig, FrameModelInfo
from svstk.nn.config import AdversaryConfig, AutoencoderSizes, ContentSizes, DiffusionConfig, TransformerConfig
from svstk.training.config import TrainConfig, require_steps

MAX_SHIFT = 15  # semitones; II-D


@dataclass(frozen=True)
class UnetSizes:
    widths: tuple[int, ...] = (192, 192)  # of each level, at half the rate of the one before
    blocks: int = 1  # of a level, on the way down and again on the way up
    attention_layers: int = 1  # at the bottom
    num_heads: int = 4

    def __post_init__(self) -> None:
        require_positive(self, "blocks")
        require(bool(self.widths) and min(self.widths) > 0, "widths must be a list of numbers above 0")
        TransformerConfig(self.widths[-1], self.attention_layers, self.num_heads)


@dataclass(frozen=True)
class SpsingerSizes:
    content: ContentSizes = ContentSizes()
    global_size: int = 32
    local: TransformerConfig = TransformerConfig(48, 1, 2)
    unet: UnetSizes = UnetSizes()
    diffusion: DiffusionConfig = DiffusionConfig()

    def __post_init__(self) -> None:
        require_positive(self, "global_size")


@dataclass(frozen=True)
class SpsingerConfig(SpsingerSizes):
    feature_width: int = 80
    latent_size: int = 32
    stride: int = 2
    voice_size: int = 192


@dataclass(frozen=True)
class LpamConfig(TransformerConfig):
    score_size: int = 256
    global_size: int = 192
    local_size: int = 256


@dataclass(frozen=True)
class LongPromptConfig:
    long_frames: int = 9000
    per_singer: int = 200  # utterances whose voice vectors are made, to serve as short prompts
    perturbed_semitones: int = 6

    def __post_init__(self) -> None:
        require_positive(self, "long_frames", "per_singer")
        require(self.perturbed_semitones >= 0, "perturbed_semitones must not be negative")


@dataclass(frozen=True)
class Config:
    features: FeatureConfig = FeatureConfig()
    voice_encoder: str = MEASURED  # or the hub name or folder of SpeechBrain's ECAPA-TDNN
    plain_only: bool = False  # leave out the utterances that have a technique
    autoencoder_model: AutoencoderSizes = AutoencoderSizes()
    adversary: AdversaryConfig = AdversaryConfig()
    model: SpsingerSizes = SpsingerSizes()
    lpam_model: TransformerConfig = TransformerConfig()
    prompts: LongPromptConfig = LongPromptConfig()
    autoencoder: TrainConfig = TrainConfig()
    speech: TrainConfig = TrainConfig()
    singing: TrainConfig = TrainConfig()
    lpam: TrainConfig = TrainConfig()
    shift: TrainConfig = TrainConfig()
    decode: FrameDecodeConfig = FrameDecodeConfig()

    def __post_init__(self) -> None:
        require_steps(self, "autoencoder", "singing", "lpam", "shift")
        require(self.decode.steps <= self.model.diffusion.steps, "decode.steps must be at most model.diffusion.steps")


@dataclass(frozen=True)
class ModelInfo(FrameModelInfo):
    decode: FrameDecodeConfig = FrameDecodeConfig()
