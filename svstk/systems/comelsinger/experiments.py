"""The paper's Tables I and V to VII, and Fig. 5: one run per row and seed, on a work folder's tokens."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, get_args

import numpy as np

from svstk.common.config import merge
from svstk.common.console import is_main_process, log
from svstk.common.devices import describe_hardware
from svstk.common.outputs import keeping_earlier
from svstk.common.storage import write_bytes, write_text
from svstk.common.tables import csv_text
from svstk.corpora.manifest import read_manifest
from svstk.errors import SvstkError
from svstk.evaluation.leakage import measure_leakage, prompts_by_speaker
from svstk.evaluation.metrics import METRICS
from svstk.evaluation.results import metric_title
from svstk.evaluation.scoring import check_metrics, half_interval
from svstk.experiments.table import TableOptions, TableSpec, save_table
from svstk.recipe.config import build_recipe_config
from svstk.recipe.experiment import Experiment, Variant
from svstk.recipe.freshness import trained_weights
from svstk.recipe.running import begin_stage
from svstk.recipe.stage import Stage
from svstk.recipe.stages.decode import run_decode
from svstk.recipe.stages.evaluate import run_eval
from svstk.training.config import Strategy

from .config import Config
from .gradients import run_gradients
from .melody_probe import AUDIO_FOLDER, METHOD, TITLES, pitch_curves, probe, probed_scores
from .train import train_network

_Panels = dict[str, tuple[Path, dict[str, Any]]]  # by title: a probe's folder and its summary
_S2A = ("s2a_1layer", "s2a_full")
_ABLATIONS = {
    "CoMelSinger": (),
    "without CL": ("contrastive",),
    "without SCL": ("sequence",),
    "without FCL": ("frame",),
    "without SVT": ("svt",),
    "without CL and SVT": ("contrastive", "svt"),
}
_BUDGET_SHARES = (0.5, 1, 2, 4)  # of s2a_1layer.finetune.steps
_WEIGHT_FACTORS = {"CL": ("contrastive", (10, 100)), "SVT": ("svt", (5, 25))}


@dataclass(frozen=True)
class _Row:
    name: str
    settings: dict[str, Any]
    networks: tuple[str, ...] = _S2A
    after: str | None = None  # the row whose network it goes on from


def _ablations(experiment: Experiment) -> Iterator[_Row]:
    for name, weights in _ABLATIONS.items():
        yield _Row(name, {"losses": dict.fromkeys(weights, 0.0)})


def _loss_weights(experiment: Experiment) -> Iterator[_Row]:
    """Each loss at multiples of its weight. The ablations have it at nothing, and as it is."""
    for title, (key, factors) in _WEIGHT_FACTORS.items():
        for factor in factors:
            weight = factor * getattr(experiment.section(Config).losses, key)
            yield _Row(f"{title} at {weight:g}", {"losses": {key: weight}})


def _strategies(experiment: Experiment) -> Iterator[_Row]:
    for name in get_args(Strategy):
        yield _Row(name, {"tuning": {"strategy": name}})


def _transcribers(experiment: Experiment) -> Iterator[_Row]:
    """Each is trained from scratch, and all are scored on the one test set."""
    has_notes_only = {u.corpus: u.has_notes_only for u in read_manifest(experiment.data / "dev.jsonl")}
    with_lyrics = [corpus for corpus, is_bare in has_notes_only.items() if not is_bare]
    together = " + ".join(with_lyrics)
    for name, corpora in ({together: with_lyrics} | {corpus: [corpus] for corpus in has_notes_only}).items():
        yield _Row(name, {"svt": {"corpora": corpora}}, ("svt",))
    for corpus in (corpus for corpus, is_bare in has_notes_only.items() if is_bare):
        yield _Row(f"{corpus}, then {together}", {"svt": {"corpora": with_lyrics}}, ("svt",), corpus)


_ROWS: dict[str, Callable[[Experiment], Iterator[_Row]]] = {
    "ablations": _ablations,
    "weights": _loss_weights,
    "transcribers": _transcribers,
    "strategies": _strategies,
}


def run_table(table: str, experiment: Experiment, options: TableOptions) -> dict[str, Any]:
    """Finished runs are kept, so a rerun goes on where it stopped, and more seeds can be added."""
    seeds = options.seeds or [0]
    begin_stage(experiment, Stage.SVT if table == "transcribers" else Stage.S2A)
    if table != "transcribers":
        check_metrics(experiment.config.eval)
        for name in ("svt", "t2s"):
            trained_weights(experiment, name)
    panels: _Panels = {}
    rows = [_run_row(experiment, table, row, seeds, options.prompts, panels) for row in _ROWS[table](experiment)]
    folder = experiment.exp / table
    if panels:
        _save_curves(experiment, folder, panels)
    names = list(rows[0]["runs"][0])
    shares = ["Trained share"] if table == "strategies" else []
    columns = ["", *(TITLES.get(name) or metric_title(name) for name in names), *shares]
    cells = [
        [row["name"], *(_cell(row["runs"], name) for name in names), *[row["share"]] * len(shares)] for row in rows
    ]
    if table == "ablations" and len(seeds) > 1:
        cells += [[f"{row['name']}, less {rows[0]['name']}", *_paired_cells(row, rows[0])] for row in rows[1:]]
    method = (
        f"On the seen test set; mean over the seeds {', '.join(map(str, seeds))}"
        + (" ± half the 95 % Student's t interval" if len(seeds) > 1 else "")
        + ". The rows of a seed share their batches and masks, and differences are paired by seed"
        * (table == "ablations")
        + f"; trained on {describe_hardware()}."
    )
    protocols = [f"{name}: {METRICS[name].protocol(experiment.config.eval)}" for name in names if name in METRICS]
    protocols += [METHOD.format(count=len(probed_scores(experiment)))] if options.prompts else []
    if is_main_process():
        runs = (
            [row["name"], seed, *run.values()] for row in rows for seed, run in zip(seeds, row["runs"], strict=True)
        )
        with keeping_earlier(folder / "runs.csv") as path:
            write_text(path, csv_text(["row", "seed", *names], runs))
    return save_table(folder, columns, cells, [method, *protocols], rows, seeds=list(seeds))


def _run_row(
    experiment: Experiment, table: str, row: _Row, seeds: Sequence[int], prompts: Path | None, panels: _Panels
) -> dict[str, Any]:
    """With `prompts`, the first seed's probe is added to `panels`."""
    runs = []
    for seed in seeds:
        log(f"== {table}: {row.name}, seed {seed}")
        start = row.after and trained_weights(_variant(experiment, table, replace(row, name=row.after), seed), "svt")
        variant = _variant(experiment, table, row, seed, start.final if start else None)
        summaries = [summary for name in row.networks for summary in train_network(variant, name)]
        if not summaries:
            raise SvstkError(f"{row.networks[-1]}.finetune.steps is 0, so {row.name} trains nothing. Raise it.")
        if table == "transcribers":
            runs.append(summaries[-1]["test"])
        else:
            run_decode(variant)
            runs.append(run_eval(variant)["mean"])
        if prompts is not None:
            probed = probe(variant, prompts, variant.exp / "probe", is_tuned=True)
            runs[-1] = runs[-1] | {name: probed[name] for name in TITLES}
            panels.setdefault(row.name, (variant.exp / "probe", probed))
    return {"name": row.name, "share": summaries[-1]["trained_share"], "runs": runs}


def run_leakage(experiment: Experiment, options: TableOptions) -> dict[str, Any]:
    """Table I and Fig. 5, before and after fine-tuning. The runs are those of the ablations' first row."""
    assert options.prompts is not None
    seeds = options.seeds or [0]
    begin_stage(experiment, Stage.S2A)
    prompts_by_speaker(options.prompts)
    runs: dict[str, list[dict[str, Any]]] = {"Before fine-tuning": [], "After": []}
    panels: _Panels = {}
    for seed in seeds:
        variant = _variant(experiment, "ablations", next(_ablations(experiment)), seed)
        for name in _S2A:
            train_network(variant, name)
        for title, name in zip(runs, ("probe_before", "probe"), strict=True):
            probed = probe(variant, options.prompts, variant.exp / name, is_tuned=name == "probe")
            leakage = measure_leakage(options.prompts, variant.exp / name / AUDIO_FOLDER, jobs=experiment.jobs)
            figures = {TITLES[key]: probed[key] for key in TITLES}
            for row in leakage["features"]:
                figures |= {f"{row['feature']}, {side}": row[side] for side in ("paired", "unpaired")}
            runs[title].append(figures | {"Features that leak, of 11": len(leakage["leaks"])})
            panels.setdefault(title, (variant.exp / name, probed))
    folder = experiment.exp / "leakage"
    _save_curves(experiment, folder, panels)
    cells = [[name, *(_cell(each, name) for each in runs.values())] for name in runs["After"][0]]
    method = [
        f"Mean over the seeds {', '.join(map(str, seeds))} ± half the 95 % interval; trained on {describe_hardware()}.",
        METHOD.format(count=len(probed_scores(experiment))),
        leakage["method"],
    ]
    return save_table(folder, ["", *runs], cells, method, runs, seeds=list(seeds))


def run_budgets(experiment: Experiment, options: TableOptions) -> dict[str, Any]:
    """The leak against the number of steps, with all the melody losses and with none."""
    assert options.prompts is not None
    seeds = options.seeds or [0]
    begin_stage(experiment, Stage.S2A)
    prompts_by_speaker(options.prompts)
    arms = [*_ablations(experiment)][:: len(_ABLATIONS) - 1]
    full = experiment.section(Config).s2a_1layer.finetune.steps
    rows: dict[str, list[dict[str, Any]]] = {}
    cells = []
    for steps in sorted({max(round(share * full), 1) for share in _BUDGET_SHARES}):
        # At a constant rate, each budget goes on from the checkpoint of the one before.
        schedules = dict.fromkeys(_S2A, {"finetune": {"steps": steps, "schedule": "constant", "keep": "last"}})
        budget = []
        for arm in arms:
            row = _Row(f"{arm.name}, {steps} steps", arm.settings | schedules)
            for seed in seeds:
                log(f"== budgets: {row.name}, seed {seed}")
                variant = _variant(experiment, "budgets", row, seed)
                for name in _S2A:
                    train_network(variant, name)
                probed = probe(variant, options.prompts, variant.exp / "probe", is_tuned=True)
                rows.setdefault(row.name, []).append({name: probed[name] for name in TITLES})
            budget.append({"runs": rows[row.name]})
            cells.append([str(steps), arm.name, *(_cell(rows[row.name], name) for name in TITLES)])
        cells.append([str(steps), "The second less the first", *_paired_cells(budget[1], budget[0])])
    method = [
        f"Mean over the seeds {', '.join(map(str, seeds))} ± half the 95 % interval, and differences paired by seed; "
        f"at a constant learning rate, on {describe_hardware()}.",
        METHOD.format(count=len(probed_scores(experiment))),
    ]
    return save_table(
        experiment.exp / "budgets", ["Steps", "", *TITLES.values()], cells, method, rows, seeds=list(seeds)
    )


def _save_curves(experiment: Experiment, folder: Path, panels: _Panels) -> None:
    if is_main_process():
        with keeping_earlier(folder / "pitch_curves.png") as path:
            write_bytes(path, pitch_curves(probed_scores(experiment)[0], panels))


def _variant(experiment: Experiment, table: str, row: _Row, seed: int, start: Any = None) -> Experiment:
    folder = experiment.exp / table / "_".join(row.name.replace(",", "").replace("+", "").split()) / f"seed{seed}"
    if experiment.base is None:  # then the row fine-tunes what the run itself has pretrained
        for name in set(row.networks) - {"svt"}:
            trained_weights(experiment, name)
    config = build_recipe_config(merge(experiment.config.values(), row.settings | {"seed": seed}), row.name)
    return replace(experiment, config=config, variant=Variant(folder, row.networks, start))


def _paired_cells(row: dict[str, Any], first: dict[str, Any]) -> list[str]:
    differences = [
        {name: None if None in (ours[name], theirs[name]) else ours[name] - theirs[name] for name in ours}
        for ours, theirs in zip(row["runs"], first["runs"], strict=True)
    ]
    return [_cell(differences, name) for name in differences[0]]


def _cell(runs: list[dict[str, float | None]], name: str) -> str:
    values = [value for run in runs if (value := run[name]) is not None]
    if len(values) < len(runs):
        return "undefined"
    return f"{np.mean(values):z.3f}" + ("" if len(values) < 2 else f" ± {half_interval(values):.3f}")


TABLES = {
    "leakage": TableSpec(run_leakage, needs=("prompts",), allows=("seeds",)),
    "ablations": TableSpec(partial(run_table, "ablations"), allows=("seeds", "prompts")),
    "budgets": TableSpec(run_budgets, needs=("prompts",), allows=("seeds",)),
    "weights": TableSpec(partial(run_table, "weights"), allows=("seeds", "prompts")),
    "gradients": TableSpec(run_gradients),
    "transcribers": TableSpec(partial(run_table, "transcribers"), allows=("seeds",)),
    "strategies": TableSpec(partial(run_table, "strategies"), allows=("seeds", "prompts")),
}
