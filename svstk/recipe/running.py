"""What surrounds every command of a run: its lock, its record, and how its steps treat other results."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path

from svstk.common.console import is_main_process, log
from svstk.common.migrations import store_upgraded_stamps
from svstk.common.stamps import STAMP, finished_stamp
from svstk.common.steps import StepContext, steps_in, unfinished_successors
from svstk.common.storage import folder_lock
from svstk.errors import SvstkError
from svstk.recipe.experiment import Experiment, with_tag
from svstk.recipe.freshness import check_before
from svstk.recipe.provenance import recording
from svstk.recipe.settings import check_settings
from svstk.recipe.sharing import same_folder_in_other_runs, take_earlier_stages
from svstk.recipe.stage import Stage, run_steps, stage_folders


@contextmanager
def running(experiment: Experiment, name: str | None, stages: Sequence[int], *, force: bool) -> Iterator[None]:
    """Without a `name`, the work lies outside the work folder, and `force` holds for all of it."""
    if name is None:
        with steps_in(StepContext(is_forced=lambda folder: force)):
            yield
        return
    forced = [folder for stage in stages if force for folder in stage_folders(experiment, Stage(stage))]

    def is_forced(folder: Path) -> bool:
        return any(folder.is_relative_to(root) for root in forced)

    context = StepContext(name, is_forced, partial(same_folder_in_other_runs, experiment))
    with ExitStack() as stack:
        if is_main_process():
            stack.enter_context(folder_lock(experiment.root, inside=True))
            store_upgraded_stamps(experiment.data, experiment.dump, experiment.main_exp)
            stack.enter_context(recording(experiment, name, context))
        stack.enter_context(steps_in(context))
        try:
            yield
        except SvstkError as error:
            raise with_tag(error, experiment) from None


def begin_stage(experiment: Experiment, stage: Stage) -> None:
    """Raises for the earliest step behind `stage` that must be run again, and names its command."""
    take_earlier_stages(experiment, stage)
    check_before(experiment, stage)
    check_settings(experiment, stage)
    for step in run_steps(experiment):
        reruns = unfinished_successors(step.folder) if step.stage < stage and finished_stamp(step.folder) else []
        if any((rerun / STAMP).stat().st_mtime > (step.folder / STAMP).stat().st_mtime for rerun in reruns):
            log(f"note: a later `svstk {step.command}` has not finished, so the result in {step.folder} is used")
    if experiment.variant is None:
        experiment.remember()
