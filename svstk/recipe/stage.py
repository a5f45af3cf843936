"""The stages of a recipe, and the folders that hold their results."""

from enum import IntEnum
from pathlib import Path

from svstk.recipe.experiment import Experiment, decode_dir, model_dir, report_dir, tokens_dir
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


def decode_command(experiment: Experiment) -> str:
    return "decode" if experiment.system == BASE_SYSTEM else f"decode --system {experiment.system}"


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
