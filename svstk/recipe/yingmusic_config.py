"""The `yingmusic` section of a recipe's config."""

from dataclasses import dataclass

from svstk.config import require
from svstk.features.config import FeatureConfig
from svstk.nn.config import AutoencoderSizes
from svstk.systems.yingmusic.config import CkaConfig, FlowSizes, MaskingConfig, PolicyConfig, SamplingConfig
from svstk.training.config import TrainConfig

PHASES = ("speech", "phase1", "phase2", "grpo")
WITH_MELODY = PHASES[2:]


@dataclass(frozen=True)
class AutoencoderSection:
    model: AutoencoderSizes = AutoencoderSizes()
    train: TrainConfig = TrainConfig()


@dataclass(frozen=True)
class YingmusicSection:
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
    decode: SamplingConfig = SamplingConfig()

    def __post_init__(self) -> None:
        require(min(self.autoencoder.train.steps, self.phase2.steps) > 0, "the autoencoder and phase2 need steps")
        require(
            self.grpo.validate_every % self.policy.renew_every == 0,
            "grpo.validate_every must be a multiple of policy.renew_every, so that a resumed run loses nothing",
        )
