"""What surrounds every command of a run: its lock, its record, and how its steps treat other results."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path

from svstk.common.console import is_main_process
from svstk.common.steps import StepContext, steps_in
from svstk.common.storage import folder_lock
from svstk.errors import SvstkError
from svstk.recipe.experiment import Experiment, with_tag
from svstk.recipe.provenance import recording
from svstk.recipe.sharing import same_folder_in_other_runs
from svstk.recipe.stage import Stage, stage_folders


@contextmanager
def running(experiment: Experiment, name: str | None, stages: Sequence[int], *, force: bool) -> Iterator[None]:
    """Without a `name`, the work lies outside the work folder, and `force` holds for all of it."""
    if name is None:
        with steps_in(StepContext(lambda folder: force)):
            yield
        return
    forced = [folder for stage in stages if force for folder in stage_folders(experiment, Stage(stage))]

    def is_forced(folder: Path) -> bool:
        return any(folder.is_relative_to(root) for root in forced)

    context = StepContext(is_forced, partial(same_folder_in_other_runs, experiment))
    with ExitStack() as stack:
        if is_main_process():
            stack.enter_context(folder_lock(experiment.root, inside=True))
            stack.enter_context(recording(experiment, name, context))
        stack.enter_context(steps_in(context))
        try:
            yield
        except SvstkError as error:
            raise with_tag(error, experiment) from None
