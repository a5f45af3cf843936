"""`svstk compare`: runs of a work folder, and other systems' audio, on one test set."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import fmean
from typing import Any

from svstk.common.config import build, unflatten
from svstk.common.stamps import finished
from svstk.common.steps import Summary, run_step
from svstk.common.storage import file_digest, read_document, running_fingerprint, write_document, write_text
from svstk.common.tables import csv_text, latex_text, markdown_text
from svstk.errors import SvstkError
from svstk.evaluation.config import EvalConfig
from svstk.evaluation.file_sets import listed_audio
from svstk.evaluation.folders import first_few
from svstk.evaluation.metrics import protocols
from svstk.evaluation.paired import differences_table, paired_differences
from svstk.evaluation.pooling import widen_intervals
from svstk.evaluation.results import Results, as_table, collect
from svstk.evaluation.scoring import Row, check_metrics, score_rows
from svstk.experiments.curves import training_curves
from svstk.recipe.experiment import Experiment, decode_dir, report_dir
from svstk.recipe.runs import open_run, run_config, run_results
from svstk.recipe.stages.evaluate import TIMINGS, decoded_item, decoded_timing
from svstk.recipe.test_sets import ROW_TITLES, Case, output_path, read_cases

Table = tuple[str, list[str], list[list[str]]]  # title, columns, rows
_SEEDS = "The intervals cover the choice of test items, not that of the training seed: for that, give --seeds."


@dataclass(frozen=True)
class Comparison:
    runs: list[Experiment]
    outside: Mapping[str, Path]  # other systems' audio, by their names
    order: list[str]  # all the names. The others are set against the first

    @staticmethod
    def of(workdir: Path, entries: Mapping[str, Path | None]) -> "Comparison":
        """An entry without a path is a run's name."""
        runs = [open_run(workdir, name) for name, path in entries.items() if path is None]
        if len(entries) < 2 or not runs:
            raise SvstkError("give at least two different things to compare, and a run among them. See `svstk runs`.")
        return Comparison(runs, {name: path for name, path in entries.items() if path is not None}, list(entries))

    def write(self, out: Path) -> Results:
        families = {run.name: _family(run) for run in self.runs}
        every_run = [each for family in families.values() for each in family]
        stored = {run.name: run_results(run) for run in every_run}
        seeds = {name: sorted(run.config.seed for run in family) for name, family in families.items()}
        cases = list(read_cases(self.runs[0].data))
        _check_test_sets(every_run)
        config, remarks = self._shared_metrics(stored)
        if single := [name for name in seeds if len(seeds[name]) == 1]:
            remarks.insert(0, _SEEDS if len(single) == len(seeds) else f"{', '.join(single)}: {_SEEDS}")
        remarks += [f"{name}: pooled over the seeds {seeds[name]}." for name in seeds if name not in single]
        timings = {run.name: decoded_timing(run) for run in self.runs}
        for timing, text in TIMINGS.items():
            if names := [name for name in timings if timings[name] == timing]:
                remarks.append(f"{', '.join(names)} (--timing {timing}): {text}")
        outside = [row for name, path in self.outside.items() for row in _outside_rows(name, path, cases)]
        configs = {run.name: run_config(run) for run in self.runs}

        def work(folder: Path) -> Summary:
            from svstk.evaluation.report import write_report

            if outside:
                check_metrics(config)
            scored = score_rows(outside, config, jobs=self.runs[0].jobs)
            by_seed = {
                name: {run.config.seed: _run_rows(run, stored[run.name], cases, config) for run in family}
                for name, family in families.items()
            } | {name: {0: [row for row in scored if row.system == name]} for name in self.outside}
            rows = [_mean_row(alike) for each in by_seed.values() for alike in zip(*each.values(), strict=True)]
            rows.sort(key=lambda row: (row.test_set, self.order.index(row.system)))
            results = collect(rows, config, self.order[0], remarks)
            results |= {"differences": paired_differences(results["items"], self.order, config.metrics)}
            results |= {"runs": self.order, "config": _differing(configs), "timing": timings, "seeds": seeds}
            if len(single) < len(seeds):
                widen_intervals(results, by_seed)
            results["protocol"] = {name: stored[self.runs[0].name]["protocol"][name] for name in config.metrics}
            _write_tables(folder, results)
            write_report(
                folder / "report.html",
                rows,
                results,
                config.examples,
                jobs=self.runs[0].jobs,
                tables=tables_of(results)[:-2],
                curves=training_curves(self.runs),
            )
            return {}

        needs = {"compared": self.order, "configs": configs, "remarks": remarks}
        needs |= {"results": [file_digest(report_dir(run) / "results.json") for run in every_run]}
        needs |= {"audio": running_fingerprint(file_digest(item.audio) for row in outside for item in row.items)}
        run_step(out, "comparison", needs, work, output_of="compare")
        return read_document(out / "comparison.json", "comparison")

    def _shared_metrics(self, stored: Mapping[str, Results]) -> tuple[EvalConfig, list[str]]:
        first = self.runs[0]
        known = [results["protocol"] for results in stored.values()]
        shared = [name for name in known[0] if all(name in each for each in known)]
        values = unflatten(finished(report_dir(first), "eval").config)["eval"] | {"metrics": shared}
        if not shared:
            raise SvstkError("the runs share no metric. Score each again with the same --metrics.")
        config = build(EvalConfig, values, str(report_dir(first)))
        for name in shared:
            if len({each[name] for each in known + [protocols(config)] * bool(self.outside) if name in each}) > 1:
                raise SvstkError(
                    f'"{name}" was measured in different ways. Run `svstk eval` again, alike for each run.'
                )
        left_out = sorted({name for each in known for name in each} - set(shared))
        remarks = [f"Left out, as not every run was scored by them: {', '.join(left_out)}."] if left_out else []
        return config, remarks


def tables_of(results: Results) -> list[Table]:
    """The config's keys that differ, if any; the figures; and the paired differences."""
    differing = results["config"]
    names = list(next(iter(differing.values()), ()))
    rows = [
        [key, *(json.dumps(value, ensure_ascii=False) for value in each.values())] for key, each in differing.items()
    ]
    return [
        *[("Config keys that differ", ["Key", *names], rows)] * bool(rows),
        (f"Scores: {results['interval']}", *as_table(results)),
        ("Paired differences", *differences_table(results["differences"])),
    ]


def _differing(configs: Mapping[str, Mapping[str, Any]]) -> dict[str, dict[str, Any]]:
    """Of the keys that all have: another system's section is not a difference, key by key."""
    first, *others = configs.values()
    keys = [key for key in first if all(key in other for other in others)]
    return {
        key: {name: each[key] for name, each in configs.items()}
        for key in keys
        if any(o[key] != first[key] for o in others)
    }


def _family(run: Experiment) -> list[Experiment]:
    """The run, and its repeats with other seeds."""
    wanted = run_config(run)
    for repeat in run.repeats():
        found = run_config(repeat)
        for key in (key for key in wanted if key != "seed" and found.get(key) != wanted[key]):
            raise SvstkError(
                f'the run "{repeat.name}" has another {key} than "{run.name}", so their seeds cannot be pooled. '
                f'Run the stages of "{run.name}" again.'
            )
    return [run, *run.repeats()]


def _mean_row(rows: Sequence[Row]) -> Row:
    """The first seed's audio, with each item's mean scores."""
    means = []
    for by_seed in zip(*(row.scores for row in rows), strict=True):
        known = {name: [value for each in by_seed if (value := each.get(name)) is not None] for name in by_seed[0]}
        means.append({name: fmean(values) if values else None for name, values in known.items()})
    return replace(rows[0], scores=means)


def _check_test_sets(runs: Sequence[Experiment]) -> None:
    first, *others = runs
    wanted = _test_set_identity(first)
    for run in others:
        if _test_set_identity(run) != wanted:
            raise SvstkError(
                f'the runs "{first.name}" and "{run.name}" have different test sets, so their figures do not '
                "compare. Give both the same corpora, `data` keys and split_seed."
            )


def _test_set_identity(run: Experiment) -> str:
    return running_fingerprint(
        (case.test_set, case.name, case.score.notes, case.score.phonemes)
        + tuple(file_digest(Path(each.audio)) for each in (case.score, case.prompt))
        for case in read_cases(run.data)
    )


def _run_rows(run: Experiment, results: Results, cases: Sequence[Case], config: EvalConfig) -> list[Row]:
    stored = {
        (item["test_set"], item["name"]): item for item in results["items"] if item["system"] == ROW_TITLES["model"]
    }
    rows = []
    for test_set in dict.fromkeys(case.test_set for case in cases):
        members = [case for case in cases if case.test_set == test_set]
        items = [decoded_item(case, output_path(decode_dir(run), case, "model"), "model") for case in members]
        scores = [
            {n: value for n, value in stored[test_set, case.name].items() if n in config.metrics} for case in members
        ]
        rows.append(Row(test_set, run.name, items, scores))
    return rows


def _outside_rows(name: str, source: Path, cases: Sequence[Case]) -> list[Row]:
    """It may leave out a test set, but no part of one."""
    files = listed_audio(source)
    rows = []
    for test_set in dict.fromkeys(case.test_set for case in cases):
        members = [case for case in cases if case.test_set == test_set]
        lacking = [case.name for case in members if case.name not in files]
        if lacking and (test_set == "seen" or len(lacking) < len(members)):
            raise SvstkError(f"{source}: has no audio for {first_few(lacking)}. See `svstk export-test-set`.")
        if not lacking:
            rows.append(Row(test_set, name, [decoded_item(case, files[case.name], "model") for case in members]))
    return rows


def _write_tables(folder: Path, results: Results) -> None:
    tables = tables_of(results)
    method = [*results["remarks"], *(f"{name}: {text}" for name, text in results["protocol"].items())]
    write_document(folder / "comparison.json", "comparison", results)
    parts = [f"## {title}\n\n{markdown_text(columns, rows)}" for title, columns, rows in tables]
    write_text(folder / "comparison.md", "\n\n".join([*parts, *method]) + "\n")
    write_text(folder / "comparison.tex", "\n".join(latex_text(columns, rows) for _, columns, rows in tables))
    paired = {(each["test_set"], each["system"], each["metric"]): each for each in results["differences"]}
    figures = (
        [row["test_set"], row["system"], name, mean, row["ci95"][name], row["count"][name]]
        + [paired.get((row["test_set"], row["system"], name), {}).get(key) for key in ("mean", "ci95", "includes_zero")]
        for row in results["rows"]
        for name, mean in row["mean"].items()
    )
    columns = ("test_set", "run", "metric", "mean", "ci95", "items", "difference", "difference_ci95", "includes_zero")
    write_text(folder / "comparison.csv", csv_text(columns, figures))
