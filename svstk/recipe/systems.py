"""The systems that `svstk train` trains. A new one is a function like these, and a line in SYSTEMS."""

from collections.abc import Callable
from pathlib import Path

from svstk.errors import SvstkError, suggest
from svstk.recipe.chain import Stage, check_before
from svstk.recipe.experiment import Experiment
from svstk.recipe.spsinger_stage import run_spsinger
from svstk.recipe.tcsinger2_stage import run_tcsinger2
from svstk.recipe.tcsinger_stage import run_tcsinger
from svstk.recipe.yingmusic_packing import run_yingmusic
from svstk.steps import Summary

SYSTEMS: dict[str, Callable[[Experiment], tuple[list[Summary], Path]]] = {
    "spsinger": run_spsinger,
    "tcsinger": run_tcsinger,
    "tcsinger2": run_tcsinger2,
    "yingmusic": run_yingmusic,
}


def run_system(experiment: Experiment, name: str) -> tuple[list[Summary], Path]:
    """The figures of each phase, and the model folder."""
    if name not in SYSTEMS:
        raise SvstkError(
            f'there is no system "{name}" to train; CoMelSinger is stages 3 to 5. {suggest(name, SYSTEMS)}'
        )
    check_before(experiment, Stage.T2S if name == "yingmusic" else Stage.SVT)
    return SYSTEMS[name](experiment)
