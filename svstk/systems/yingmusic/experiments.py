"""YingMusic-Singer's Table 4: each phase of the curriculum, and phase 2 without its CKA loss or its dropout."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from svstk.common.console import log
from svstk.common.devices import describe_hardware
from svstk.common.stamps import finished
from svstk.common.steps import Summary, run_step
from svstk.common.storage import file_digest, fingerprint
from svstk.corpora.lyric_edit_bench import TASKS, Case, read_cases
from svstk.editing.batch import sing_cases
from svstk.editing.editor import Editor
from svstk.evaluation.edits import score_edits
from svstk.evaluation.metrics import METRICS, protocols
from svstk.evaluation.scoring import check_metrics
from svstk.experiments.table import TableOptions, TableSpec, save_table
from svstk.recipe.experiment import Experiment
from svstk.recipe.running import begin_stage
from svstk.recipe.stage import Stage

from .config import WITH_MELODY
from .train import Curriculum, pack_phase

_TITLES = {"speech": "Speech pretraining", "phase1": "Phase 1", "phase2": "Phase 2", "grpo": "With GRPO"}


def trained_rows(curriculum: Curriculum) -> Iterator[tuple[str, Path, bool]]:
    """Each row's title and weights, and whether it is given the melody."""
    weights = curriculum.run()
    section = curriculum.section
    start = weights.get("phase1", weights.get("speech"))
    for phase, path in weights.items():
        yield _TITLES[phase], path, phase in WITH_MELODY
        if phase == "phase2":
            cka = replace(section.cka, first_weight=0.0, last_weight=0.0)
            yield "Phase 2 without CKA", curriculum.phase(phase, start, "without_cka", cka=cka), True
            model = replace(section.model, melody_dropout=0.0)
            yield "Phase 2 without dropout", curriculum.phase(phase, start, "without_dropout", model=model), True


def run_curriculum_table(experiment: Experiment, options: TableOptions) -> dict[str, Any]:
    assert options.bench is not None
    tasks = {task: read_cases(options.bench, options.root, task, options.ids) for task in TASKS}
    config = experiment.config.eval
    folder = experiment.exp / "curriculum"
    check_metrics(config)
    begin_stage(experiment, Stage.T2S)
    curriculum = Curriculum(experiment)
    scored = {}
    for title, weights, hears_melody in trained_rows(curriculum):
        log(f"== curriculum: {title}")
        model = pack_phase(curriculum, weights, folder / weights.parent.name / "model", hears_melody=hears_melody)
        scored[title] = [_score(experiment, model, task, cases) for task, cases in tasks.items()]
    columns = ["Language", "", *(f"{task}: {METRICS[name].title}" for task in tasks for name in config.metrics)]
    cells = [
        [language, title, *(_cell(results, language, name) for results in by_task for name in config.metrics)]
        for language in sorted({case.language for cases in tasks.values() for case in cases})
        for title, by_task in scored.items()
    ]
    method = [f"Means over {len(next(iter(tasks.values())))} cases; one seed; trained on {describe_hardware()}."]
    method += [f"{name}: {METRICS[name].protocol(config)}" for name in config.metrics]
    method += dict.fromkeys(line for by_task in scored.values() for results in by_task for line in results["remarks"])
    return save_table(folder, columns, cells, method, scored)


def _score(experiment: Experiment, model: Path, task: str, cases: Sequence[Case]) -> Summary:
    config = experiment.config
    folder = model.parent / task
    clips = fingerprint(
        [(case.id, case.lyrics, case.voice_text, file_digest(case.melody), file_digest(case.voice)) for case in cases]
    )
    needs = {"model": finished(model, "train").fingerprint, "cases": clips}

    def sing(target: Path) -> Summary:
        return {"refusals": sing_cases(cases, Editor(model, config.decode_precision), target, config.seed)}

    for refusal in run_step(folder, f"edit {task}", needs, sing, {"seed": config.seed}, is_shared=True)["refusals"]:
        log(f"not sung: {refusal}")

    def score(_target: Path) -> Summary:
        return score_edits(cases, folder, config.eval, jobs=experiment.jobs)

    scored = {**needs, "protocols": protocols(config.eval)}
    settings = {"seed": config.seed, "eval": config.eval}
    return run_step(model.parent / f"{task}_scores", f"eval {task}", scored, score, settings, is_shared=True)


def _cell(results: Summary, language: str, metric: str) -> str:
    mean = next((row["mean"][metric] for row in results["rows"] if row["test_set"] == language), None)
    return "undefined" if mean is None else f"{mean:.2f}"


TABLES = {"curriculum": TableSpec(run_curriculum_table, ("bench",), ("root", "ids"), metrics="secs,f0frames")}
