"""`svstk eval`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from svstk.cli.options import AsJson, Bench, BenchIds, BenchRoot, BenchTask, StageOptions, stage_command
from svstk.common.tables import print_json, print_lines
from svstk.errors import SvstkError

_FOLDER_METRICS = "mcd,f0rmse,secs"


@stage_command
def evaluate(
    options: StageOptions,
    ref: Annotated[Path | None, Option(metavar="DIR", help="Reference audio, paired with --gen by name.")] = None,
    gen: Annotated[Path | None, Option(metavar="DIR", help="The audio to score.")] = None,
    out: Annotated[Path | None, Option(metavar="DIR", help="With --gen: write JSON, CSV and the report here.")] = None,
    model: Annotated[str | None, Option(metavar="DIR", help="With --out: whose codec gives the round trip.")] = None,
    bench: Bench = None,
    root: BenchRoot = None,
    ids: BenchIds = None,
    task: BenchTask = None,
    as_json: AsJson = False,
) -> None:
    """Stage 7: score a recipe's test sets, two folders of audio, or a list of edits."""
    from svstk.common.console import log

    if any(value is not None for value in (bench, root, ids, task)):
        if bench is None or gen is None or ref is not None or model is not None:
            raise SvstkError("a list of edits is scored by --bench FILE --gen DIR, with neither --ref nor --model.")
        from svstk.corpora.lyric_edit_bench import TASKS, read_cases
        from svstk.evaluation.edits import default_metrics, score_edits

        cases = read_cases(bench, root, task or TASKS[0], ids)
        options = replace(options, metrics=options.metrics or default_metrics(options.whisper))
        with options.stage(in_processes=True, uses_workdir=False) as experiment:
            results = score_edits(cases, gen, experiment.config.eval, out=out, jobs=experiment.jobs)
    elif ref is not None and gen is not None:
        options = replace(options, metrics=_FOLDER_METRICS if options.metrics is None else options.metrics)
        with options.stage(in_processes=True, uses_workdir=False) as experiment:
            from svstk.evaluation.folders import score_folders

            results = score_folders(ref, gen, experiment.config.eval, out=out, model=model, jobs=experiment.jobs)
    elif any(value is not None for value in (ref, gen, out, model)):
        raise SvstkError("--ref and --gen go together, and --out and --model need them. For a recipe, give none.")
    else:
        with options.stage(in_processes=True) as experiment:
            from svstk.recipe.experiment import report_dir
            from svstk.recipe.stages.evaluate import run_eval

            results = run_eval(experiment)
            out = report_dir(experiment)
    if as_json:
        print_json(results)
    else:
        _print_results(results)
    for line in [*results["remarks"], *([f"Report: {(out / 'report.html').resolve()}"] if out else [])]:
        (log if as_json else print_lines)(line)


def _print_results(results: dict[str, Any]) -> None:
    from svstk.common.tables import print_table
    from svstk.evaluation.results import as_table

    print_table(f"Scores: {results['interval']}", *as_table(results))
    for name, protocol in results["protocol"].items():
        print_lines(f"{name}: {protocol}")
