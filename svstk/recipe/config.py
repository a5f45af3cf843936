"""A recipe's whole config: the shared keys, and one section for each system. `conf/small.yaml` is an example."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any, Literal, TypeVar

from svstk.codecs.config import TokenizerConfig
from svstk.common.config import as_dict, build, find_config, merge, parse_overrides, read_yaml, require, shipped_configs
from svstk.corpora.config import DataConfig
from svstk.errors import SvstkError, suggest
from svstk.evaluation.config import EvalConfig
from svstk.inference.interface import Precision
from svstk.registry import BASE_SYSTEM, SYSTEMS, load
from svstk.synthetic.config import RenderingConfig
from svstk.training.config import TrainConfig
from svstk.transcription.config import RecognizerConfig

Section = TypeVar("Section")


@dataclass(frozen=True)
class RecognizerSection:
    model: RecognizerConfig = RecognizerConfig()
    train: TrainConfig = TrainConfig(steps=0)  # only the open_voices recipe has data for it


@dataclass(frozen=True)
class RecipeConfig:
    seed: int = 0
    split_seed: int = 0  # chooses the test songs and their prompts
    data: DataConfig = DataConfig()
    rendering: RenderingConfig = RenderingConfig()
    speech_corpus: str | None = None  # for speech pretraining: read speech, as `svstk align` labelled it
    tokenizer: TokenizerConfig = TokenizerConfig()
    listener: RecognizerSection = RecognizerSection()  # the phoneme recognizer
    decode_precision: Precision = "auto"  # depends on the machine, so it is not packed with the model
    decode_timing: Literal["labels", "score"] = "score"  # where stage 6 takes the phonemes' times from
    eval: EvalConfig = EvalConfig()
    trackers: tuple[Literal["wandb", "mlflow"], ...] = ()  # where training logs, besides TensorBoard
    half_weights: bool = False  # store trained weights in fp16
    keep_recordings: bool = False  # let a model folder hold stretches of its training clips, which can be played again
    systems: dict[str, Any] = field(default_factory=dict)  # each system's Config, by name; not a key of the file

    def __post_init__(self) -> None:
        require(self.seed >= 0, "seed must not be negative")
        has_data = bool(self.rendering.studio_phrases and self.rendering.speech_phrases)
        require(has_data or not self.listener.train.steps, "listener needs rendering's studio and speech phrases")

    def section(self, kind: type[Section]) -> Section:
        """The section of the system whose `Config` class is `kind`."""
        return next(section for section in self.systems.values() if type(section) is kind)

    def values(self) -> dict[str, Any]:
        """Every key with its value, laid out as in a config file."""
        values = as_dict(self)
        sections = values.pop("systems")
        return values | sections.pop(BASE_SYSTEM) | sections


def build_recipe_config(values: Mapping[str, Any], source: str) -> RecipeConfig:
    """The base system's keys stand at the top level. Each other system has the section of its name."""
    base_config = load(BASE_SYSTEM, "config").Config
    shared_keys = [key.name for key in fields(RecipeConfig) if key.name != "systems"]
    base_keys = [key.name for key in fields(base_config)]
    others = [name for name in SYSTEMS if name != BASE_SYSTEM]
    known = [*shared_keys, *base_keys, *others]
    for key in values:
        if key not in known:
            raise SvstkError(f'{source}: unknown key "{key}". {suggest(str(key), known)}')
    shared = build(RecipeConfig, {key: values[key] for key in shared_keys if key in values}, source)
    systems = {BASE_SYSTEM: build(base_config, {key: values[key] for key in base_keys if key in values}, source)}
    for name in others:
        systems[name] = build(load(name, "config").Config, values.get(name, {}), source, name)
    return replace(shared, systems=systems)


def load_recipe_config(
    name: str,
    assignments: Sequence[str] = (),
    base: Path | None = None,
    defaults: Sequence[str] = (),
    **flags: Mapping[str, object],
) -> RecipeConfig:
    """Lays the file over `defaults`, the flags over it (by section), and then the `--set` assignments.

    `small` is written for the bundled base. With any other `base`, or none, it stands for the config that suits that.
    """
    path = find_config(name)
    system = load(BASE_SYSTEM, "config")
    configs = shipped_configs()
    suited = "small-v1" if base is None else system.read_info(base).tuning_config
    values = read_yaml(path, {configs["small"]: configs[suited]})
    if suited != "small-v1":
        values = merge(system.inherited_keys(base), values)
    values = merge(parse_overrides(defaults), values)
    build_recipe_config(values, str(path))  # so that the file's faults are reported with its name
    for section, keys in flags.items():
        values = merge(values, {section: {key: value for key, value in keys.items() if value is not None}})
    return build_recipe_config(merge(values, parse_overrides(assignments)), "the command line")
