"""Which frames a system generates."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class FeatureConfig:
    kind: Literal["world", "mel"] = "world"
    vocoder: str = "microsoft/speecht5_hifigan"  # for mel: a hub name or folder of transformers' HiFi-GAN
