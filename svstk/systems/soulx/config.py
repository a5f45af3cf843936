"""The section `soulx` of a recipe's config, the network's sizes, and the model's `model.json`."""

from dataclasses import dataclass

from svstk.common.config import require, require_positive, require_share
from svstk.inference import model_dir
from svstk.training.config import LoraConfig, TrainConfig

NETWORK = "soulx"  # the name of its file in a model folder, and what that file says in place of a tokenizer
PHONES_FILE = "phone_set.json"
LANGUAGES = ("en", "yue", "zh")
PHONE_ROWS = 3000


@dataclass(frozen=True)
class Sizes:
    """The released ones."""

    num_mels: int = 128
    encoder_size: int = 512
    encoder_layers: int = 4
    hidden_size: int = 1024
    num_layers: int = 22
    num_heads: int = 16
    vocoder_size: int = 1024
    vocoder_inner_size: int = 4096
    vocoder_layers: int = 30

    def __post_init__(self) -> None:
        require_positive(self, *vars(self))
        require(self.hidden_size % (2 * self.num_heads) == 0, "hidden_size must be a multiple of twice num_heads")


@dataclass(frozen=True)
class DecodeConfig:
    steps: int = 32
    guidance: float = 3.0
    prompt_sec: float = 12.0  # at most. Every step of every segment runs over the prompt again
    segment_sec: float = 30.0  # at most

    def __post_init__(self) -> None:
        require_positive(self, "steps")
        require(self.guidance >= 0, "guidance must not be negative")
        require(1 <= self.prompt_sec <= 30, "prompt_sec must be from 1 to 30")
        require(2 <= self.segment_sec <= 60, "segment_sec must be from 2 to 60")


@dataclass(frozen=True)
class Config:
    checkpoint: str | None = None  # a file or folder, in place of the released one
    finetune: TrainConfig = TrainConfig(steps=0)
    lora: LoraConfig = LoraConfig()
    melody_share: float = 0.5  # of the training items. The others are given as a score
    decode: DecodeConfig = DecodeConfig()

    def __post_init__(self) -> None:
        require_share(self, "melody_share")


@dataclass(frozen=True)
class ModelInfo(model_dir.ModelInfo):
    decode: DecodeConfig = DecodeConfig()
