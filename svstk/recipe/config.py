"""A recipe's whole config. `conf/small.yaml` shows every section."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from svstk.config import build, find_config, merge, parse_overrides, read_yaml, require
from svstk.corpora.config import DataConfig
from svstk.evaluation.config import EvalConfig
from svstk.open_voices.config import RenderingConfig
from svstk.recipe.score_config import SpsingerSection, Tcsinger2Section, TcsingerSection
from svstk.recipe.yingmusic_config import YingmusicSection
from svstk.systems.comelsinger.config import (
    DecodeConfig,
    GeneratorConfig,
    LossConfig,
    Precision,
    PromptConfig,
    TranscriberConfig,
)
from svstk.systems.listener.config import ListenerConfig
from svstk.tokenizers.world import WorldConfig
from svstk.training.config import LoraConfig, TrainConfig, TuningConfig


@dataclass(frozen=True)
class GeneratorSection:
    model: GeneratorConfig = GeneratorConfig()  # with a base, its sizes hold instead
    pretrain: TrainConfig = TrainConfig()  # from scratch, when there is no base
    finetune: TrainConfig = TrainConfig()


@dataclass(frozen=True)
class TranscriberSection:
    model: TranscriberConfig = TranscriberConfig()
    corpora: tuple[str, ...] = ()  # to train on; by default, those with lyrics
    pretrain: TrainConfig = TrainConfig()
    finetune: TrainConfig = TrainConfig()


@dataclass(frozen=True)
class ListenerSection:
    model: ListenerConfig = ListenerConfig()
    train: TrainConfig = TrainConfig(steps=0)  # only the open_voices recipe has its material


@dataclass(frozen=True)
class RecipeConfig:
    seed: int = 0
    data: DataConfig = DataConfig()
    rendering: RenderingConfig = RenderingConfig()
    speech_corpus: str | None = None  # for speech pretraining: read speech, as `svstk align` labelled it
    tokenizer: WorldConfig = WorldConfig()
    svt: TranscriberSection = TranscriberSection()
    listener: ListenerSection = ListenerSection()
    t2s: GeneratorSection = GeneratorSection()
    s2a_1layer: GeneratorSection = GeneratorSection()
    s2a_full: GeneratorSection = GeneratorSection()
    prompts: PromptConfig = PromptConfig()
    losses: LossConfig = LossConfig()
    tuning: TuningConfig = TuningConfig()
    lora: LoraConfig = LoraConfig()
    decode: DecodeConfig = DecodeConfig()
    decode_precision: Precision = "auto"  # belongs to the machine, so unlike `decode` it is not packed
    decode_timing: Literal["labels", "score"] = "labels"  # where stage 6 takes the phonemes' times from
    yingmusic: YingmusicSection = YingmusicSection()
    spsinger: SpsingerSection = SpsingerSection()
    tcsinger: TcsingerSection = TcsingerSection()
    tcsinger2: Tcsinger2Section = Tcsinger2Section()
    eval: EvalConfig = EvalConfig()
    half_weights: bool = False  # store trained weights in fp16

    def __post_init__(self) -> None:
        require(self.seed >= 0, "seed must not be negative")
        has_material = bool(self.rendering.studio_phrases and self.rendering.speech_phrases)
        require(has_material or not self.listener.train.steps, "listener needs rendering's studio and speech phrases")


def load_recipe_config(name: str, assignments: Sequence[str] = (), **flags: dict[str, object]) -> RecipeConfig:
    """The file, then the flags that stand for keys, by section, then the `--set` assignments."""
    path = find_config(name)
    values = read_yaml(path)
    build(RecipeConfig, values, str(path))  # so that the file's own faults are blamed on the file
    given = {section: {k: v for k, v in keys.items() if v is not None} for section, keys in flags.items()}
    return build(RecipeConfig, merge(merge(values, given), parse_overrides(assignments)), "the command line")
