"""The section `lookup` of a recipe's config, and the model's `model.json`."""

from dataclasses import dataclass

from svstk.inference.interface import FrameModelInfo
from svstk.training.config import TrainConfig


@dataclass(frozen=True)
class Config:
    train: TrainConfig = TrainConfig(steps=200, batch_size=8, max_frames=200, learning_rate=0.1, warmup_steps=1)


@dataclass(frozen=True)
class ModelInfo(FrameModelInfo):
    pass
