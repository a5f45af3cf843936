"""The sections of a recipe's config for the systems that sing a score as continuous frames."""

from dataclasses import dataclass

from svstk.config import require
from svstk.features.config import FeatureConfig
from svstk.features.voices import MEASURED
from svstk.nn.config import AdversaryConfig, AutoencoderSizes, TransformerConfig
from svstk.systems.config import PromptingConfig, SingingConfig
from svstk.systems.spsinger.config import LongPromptConfig, SpsingerSizes
from svstk.systems.tcsinger.config import LanguageModelSizes, TcsingerSinging, TcsingerSizes
from svstk.systems.tcsinger2.config import EncoderSizes, FlowSizes, Tcsinger2Singing
from svstk.training.config import TrainConfig


def _require_steps(section: object, *names: str) -> None:
    for name in names:
        require(getattr(section, name).steps > 0, f"{name}.steps must be above 0")


@dataclass(frozen=True)
class SpsingerSection:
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
    decode: SingingConfig = SingingConfig()

    def __post_init__(self) -> None:
        _require_steps(self, "autoencoder", "singing", "lpam", "shift")
        require(self.decode.steps <= self.model.diffusion.steps, "decode.steps must be at most model.diffusion.steps")


@dataclass(frozen=True)
class TcsingerSection:
    features: FeatureConfig = FeatureConfig()
    model: TcsingerSizes = TcsingerSizes()
    language_model: LanguageModelSizes = LanguageModelSizes()
    prompts: PromptingConfig = PromptingConfig()
    acoustic: TrainConfig = TrainConfig()
    language: TrainConfig = TrainConfig()
    ablation_steps: int = 1000
    decode: TcsingerSinging = TcsingerSinging()

    def __post_init__(self) -> None:
        _require_steps(self, "acoustic", "language")
        require(self.ablation_steps > 0, "ablation_steps must be above 0")


@dataclass(frozen=True)
class Tcsinger2Section:
    features: FeatureConfig = FeatureConfig()
    encoder_model: EncoderSizes = EncoderSizes()
    adversary: AdversaryConfig = AdversaryConfig()
    model: FlowSizes = FlowSizes()
    prompts: PromptingConfig = PromptingConfig()
    encoders: TrainConfig = TrainConfig()
    flow: TrainConfig = TrainConfig()
    ablation_steps: int = 1000
    decode: Tcsinger2Singing = Tcsinger2Singing()

    def __post_init__(self) -> None:
        _require_steps(self, "encoders", "flow")
        require(self.ablation_steps > 0, "ablation_steps must be above 0")
