"""What the runs of a work folder take from each other. A result is linked into a run, which then owns it."""

from dataclasses import replace
from pathlib import Path

from svstk.common.console import is_main_process, log
from svstk.common.distributed import wait_for_others
from svstk.common.results import finished_results, link_result
from svstk.common.stamps import finished_stamp, read_stamp
from svstk.common.steps import current_context
from svstk.errors import SvstkError
from svstk.recipe.experiment import Experiment, decode_dir, open_experiment, report_dir, tags_in, tokens_dir
from svstk.recipe.settings import differences
from svstk.recipe.stage import Stage, run_steps, stage_folders


def same_folder_in_other_runs(experiment: Experiment, folder: Path) -> list[Path]:
    others = [replace(experiment, tag=tag) for tag in (None, *tags_in(experiment.folder)) if tag != experiment.tag]
    for part in ("data", "dump", "main_exp"):
        if folder.is_relative_to(getattr(experiment, part)):
            relative = folder.relative_to(getattr(experiment, part))
            return [*(getattr(other, part) / relative for other in others), *_in_other_rows(experiment, relative)]
    return []


def _in_other_rows(experiment: Experiment, relative: Path) -> list[Path]:
    """A table's run lies in TABLE/ROW/seedN. Another table may have the same, and so may the run itself."""
    if len(relative.parts) < 4 or not relative.parts[2].startswith("seed"):
        return []
    step = Path(*relative.parts[3:])
    return [experiment.main_exp / step, *sorted(experiment.main_exp.glob(f"*/*/{relative.parts[2]}/{step}"))]


def take_earlier_stages(experiment: Experiment, first: Stage) -> None:
    """A tagged run that starts late takes each stage that it lacks from a run with its settings."""
    if experiment.tag is None or experiment.variant is not None:
        return
    for stage in (stage for stage in Stage if stage < first and is_main_process()):
        if _has(experiment, stage):
            continue
        runs = [run for run in _other_runs(experiment) if _has(run, stage) and _has_same_data(run, experiment, stage)]
        alike = [run for run in runs if not differences(experiment, run, stage).keys() - {"seed"}]
        # With another seed alone, a run shares the stages before its first: that is how seeds are compared.
        alike.sort(key=lambda run: bool(_seeds(run, stage) - {experiment.config.seed}))
        if runs and not alike:
            raise _no_match(experiment, runs[0], stage)
        for source in alike[:1]:
            later = (decode_dir(source), report_dir(source)) if stage < Stage.DECODE else ()
            for theirs, ours in zip(stage_folders(source, stage), stage_folders(experiment, stage), strict=True):
                for result in finished_results(theirs):
                    if result not in later and not read_stamp(target := ours / result.relative_to(theirs)):
                        link_result(result, target)
            log(f"stage {stage}: taken from the run {source.name}")
            current_context().taken[f"stage {stage}"] = source.name
    wait_for_others()


def _no_match(experiment: Experiment, other: Experiment, stage: Stage) -> SvstkError:
    used = ", ".join(f"{key}={value}" for key, (_, value) in list(differences(experiment, other, stage).items())[:8])
    return SvstkError(
        f"--tag {experiment.tag}: no run has made stage {stage} with this run's settings. The run {other.name} had "
        f"{used}. Give those with --set, or start at --stage {stage}."
    )


def _other_runs(experiment: Experiment) -> list[Experiment]:
    """Each is looked at for this experiment's system."""
    runs = []
    for tag in (tag for tag in (None, *tags_in(experiment.folder)) if tag != experiment.tag):
        try:
            runs.append(open_experiment(experiment.folder, tag=tag, system=experiment.system))
        except SvstkError as error:  # its config or base may be gone
            log(f"note: the run {tag or 'without a tag'} cannot be opened, so nothing is taken from it: {error}")
    return runs


def _has(run: Experiment, stage: Stage) -> bool:
    return all(finished_stamp(folder) for folder in stage_folders(run, stage)[-1:])


def _has_same_data(run: Experiment, experiment: Experiment, stage: Stage) -> bool:
    if stage == Stage.PREPARE:
        return run.choices.corpora == experiment.choices.corpora
    folders = [each.data if stage == Stage.TOKENIZE else tokens_dir(each) for each in (run, experiment)]
    fingerprints = {stamp and stamp.fingerprint for stamp in map(read_stamp, folders)}
    return len(fingerprints) == 1 and run.choices.base == experiment.choices.base


def _seeds(run: Experiment, stage: Stage) -> set[int]:
    stamps = [finished_stamp(step.folder) for step in run_steps(run) if step.stage == stage]
    return {stamp.config["seed"] for stamp in stamps if stamp and "seed" in stamp.config}
