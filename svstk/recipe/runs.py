"""The runs of a work folder, by name: their state, their config and their results."""

from pathlib import Path
from typing import Any

from svstk.common.config import flatten, read_yaml
from svstk.common.stamps import finished_stamp, read_stamp
from svstk.common.storage import folder_lock, read_document
from svstk.errors import SvstkError, suggest
from svstk.evaluation.results import Results
from svstk.recipe.experiment import CHOICES_FILE, UNTAGGED, Experiment, open_experiment, report_dir, tags_in, with_tag
from svstk.recipe.freshness import check_scored
from svstk.recipe.provenance import CONFIG_FILE, RUN_FILE, read_record, record_dir
from svstk.recipe.settings import resolved_config
from svstk.recipe.stage import Stage, stage_folders
from svstk.registry import BASE_SYSTEM, SYSTEMS


def run_names(workdir: Path) -> list[str]:
    if not (workdir / CHOICES_FILE).is_file():
        raise SvstkError(f"{workdir}: not a work folder, as no stage has run here. Check --workdir.")
    has_untagged = bool(read_stamp(workdir / "data")) or (workdir / "exp" / RUN_FILE).is_file()
    others = [f"{UNTAGGED}:{name}" for name in SYSTEMS if name != BASE_SYSTEM and (workdir / "exp" / name).is_dir()]
    return [*[UNTAGGED] * has_untagged, *others, *tags_in(workdir)]


def open_run(workdir: Path, name: str) -> Experiment:
    if name not in (names := run_names(workdir)):
        raise SvstkError(f'{workdir}: there is no run "{name}". {suggest(name, names)}')
    tag, _, system = name.partition(":")
    return open_experiment(workdir, tag=None if tag == UNTAGGED else tag, system=system or None)


def run_config(run: Experiment) -> dict[str, Any]:
    """By dotted key, with the choices that are not config keys."""
    path = record_dir(run) / CONFIG_FILE
    keys = flatten(read_yaml(path)) if path.is_file() else resolved_config(run)
    return {"system": run.system, "base": run.choices.base, "corpora": sorted(run.choices.corpora)} | keys


def run_results(run: Experiment) -> Results:
    """Raises if the run has not been scored since it last changed."""
    try:
        check_scored(run)
    except SvstkError as error:
        raise with_tag(error, run) from None
    return read_document(report_dir(run) / "results.json", "scores")


def describe_run(workdir: Path, name: str) -> dict[str, Any]:
    row: dict[str, Any] = {"name": name, "system": None, "settings": {}, "finished": None, "mean": {}, "ci95": {}}
    try:
        run = open_run(workdir, name)
        record = read_record(run)
    except SvstkError as error:
        return row | {"state": f"cannot be opened: {error}"}
    row |= {"system": run.system, "settings": run.settings, "finished": record.get("finished")}
    last = record.get("history", [{}])[-1]
    if last.get("state", "finished") != "finished":
        state = "interrupted" if last["state"] == "running" and not _is_locked(run) else last["state"]
        return row | {"state": f"{state} in {last['stage']}"}
    ends = {stage: stage_folders(run, stage)[-1:] for stage in Stage}
    done = [stage for stage, folders in ends.items() if folders and finished_stamp(folders[0])]
    if Stage.EVAL not in done:
        return row | {"state": f"stage {max(done, default=0)} finished"}
    try:
        results = run_results(run)
    except SvstkError:
        return row | {"state": "changed since it was scored"}
    return row | {"state": "scored", "mean": results["mean"], "ci95": results["ci95"]}


def _is_locked(run: Experiment) -> bool:
    try:
        with folder_lock(run.root, inside=True):
            return False
    except SvstkError:
        return True
