"""The stages of a recipe, their steps, and the folders that hold their results."""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum
from pathlib import Path

from svstk.common.stamps import finished_stamp
from svstk.recipe.experiment import Experiment, decode_dir, model_dir, report_dir, tokenizer_dir, tokens_dir
from svstk.recipe.weights import COMMANDS, network_names
from svstk.registry import BASE_SYSTEM, SYSTEMS


class Stage(IntEnum):
    PREPARE = 1
    TOKENIZE = 2
    SVT = 3
    T2S = 4
    S2A = 5
    DECODE = 6
    EVAL = 7


STAGES = {"svt": Stage.SVT, "t2s": Stage.T2S, "s2a_1layer": Stage.S2A, "s2a_full": Stage.S2A}
_BEFORE_TOKENS = ("base", "speakers", "spoken", "timed", "manner", "tokenizer", "voice")  # the steps in `dump`


@dataclass(frozen=True)
class Step:
    stage: Stage
    command: str  # that makes it
    folder: Path


def decode_command(experiment: Experiment) -> str:
    return "decode" if experiment.system == BASE_SYSTEM else f"decode --system {experiment.system}"


def run_steps(experiment: Experiment) -> Iterator[Step]:
    """Those that the report of the experiment's system is made through, in their order."""
    yield Step(Stage.PREPARE, "prepare", experiment.data)
    yield Step(Stage.TOKENIZE, "tokenize", tokens_dir(experiment))
    yield Step(Stage.TOKENIZE, "tokenize", tokenizer_dir(experiment))
    if experiment.config.listener.train.steps and finished_stamp(experiment.network_dir("listener")):
        yield Step(Stage.SVT, "train-svt", experiment.network_dir("listener"))
    for name in network_names(experiment):
        if experiment.system == BASE_SYSTEM or STAGES[name] <= SYSTEMS[experiment.system].needs_stage:
            yield from network_steps(experiment, name)
    if experiment.system != BASE_SYSTEM:
        yield Step(Stage.S2A, f"train {experiment.system}", experiment.system_dir)
    yield Step(Stage.DECODE, decode_command(experiment), decode_dir(experiment))
    yield Step(Stage.EVAL, "eval", report_dir(experiment))


def network_steps(experiment: Experiment, name: str) -> list[Step]:
    """The network's record, and the phases that it lists."""
    folder = experiment.network_dir(name)
    record = finished_stamp(folder)
    phases = [folder / phase for phase in record.summary["phases"]] if record else []
    return [Step(STAGES[name], COMMANDS[name], place) for place in (folder, *phases)]


def stage_folders(experiment: Experiment, stage: Stage) -> list[Path]:
    """Those of the experiment's system. The last is finished last, and some of the others may never exist."""
    is_base = experiment.system == BASE_SYSTEM
    if stage == Stage.PREPARE:
        return [experiment.data]
    if stage == Stage.TOKENIZE:
        return [
            *(experiment.dump / name for name in _BEFORE_TOKENS),
            tokens_dir(experiment),
        ]
    if stage == Stage.DECODE:
        return [*[model_dir(experiment)] * is_base, decode_dir(experiment)]
    if stage == Stage.EVAL:
        return [report_dir(experiment)]
    if not is_base and stage > SYSTEMS[experiment.system].needs_stage:
        return [experiment.system_dir] if stage == Stage.S2A else []
    names = ["listener"] * (stage == Stage.SVT) + [name for name in STAGES if STAGES[name] == stage]
    return [experiment.network_dir(name) for name in names]
