"""A phase that differs from an earlier one only in its length, or in what it keeps, goes on from its checkpoints."""

from pathlib import Path
from typing import Any

from svstk.common.console import log
from svstk.common.results import written_files
from svstk.common.stamps import Wanted, read_stamp
from svstk.common.steps import current_context, unfinished_successors
from svstk.common.storage import copy_file, open_tensors
from svstk.recipe.weights import WEIGHTS
from svstk.training.checkpoints import BEST, LAST, step_path
from svstk.training.config import TrainConfig

_FREE_KEYS = ("steps", "keep", "keep_best", "keep_step", "patience")


def take_checkpoints(folder: Path, target: Path, wanted: Wanted, schedule: TrainConfig, schedule_key: str) -> None:
    """Copies the furthest fitting checkpoints into `target`, where the result for `folder` is being made."""
    context = current_context()
    if (target / LAST).exists() or context.is_forced(folder):
        return
    free = {f"{schedule_key}.{key}" for key in _FREE_KEYS}

    def is_alike(place: Path) -> bool:
        stamp = read_stamp(place)
        return stamp is not None and free.issuperset(wanted.changes_from(stamp))

    places = [folder, *unfinished_successors(folder), *context.elsewhere(folder)]
    alike = [place for place in places if (place / LAST).is_file() and is_alike(place)]
    states = {place: open_tensors(place / LAST, "checkpoint")[1] for place in alike}
    fitting = [place for place, state in states.items() if _leads_to(place, state, schedule)]
    if not fitting:
        return
    source = max(fitting, key=lambda place: states[place]["step"])
    for name in [*(name for name in written_files(source) if name not in (WEIGHTS, LAST)), LAST]:
        copy_file(source / name, target / name)
    log(f"{target} goes on from step {states[source]['step']} of {source}; --force would train from the start")


def _leads_to(folder: Path, state: dict[str, Any], schedule: TrainConfig) -> bool:
    """Whether the earlier training is a beginning of this one, and has saved all that this one needs."""
    earlier = state["config"]
    if state["step"] > schedule.steps or earlier["steps"] > schedule.steps:
        return False
    if schedule.patience and not 0 < earlier["patience"] <= schedule.patience:
        return False
    steps = [step for _, step in state["ranking"]] if schedule.keep_best > 1 else []
    steps += [schedule.keep_step] if schedule.keep_step is not None and schedule.keep_step < state["step"] else []
    needed = [folder / BEST, *(step_path(folder, step) for step in steps)]
    return earlier["keep_best"] >= schedule.keep_best and all(path.is_file() for path in needed)
