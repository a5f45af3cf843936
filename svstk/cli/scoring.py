"""`svstk eval`."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from svstk.cli.options import AsJson, Bench, BenchIds, BenchRoot, BenchTask, StageOptions, stage_command
from svstk.common.console import log
from svstk.common.tables import print_json, print_lines
from svstk.errors import SvstkError

_FOLDER_METRICS = "mcd,f0rmse,secs"


@stage_command
def evaluate(
    options: StageOptions,
    ref: Annotated[Path | None, Option(metavar="DIR|wav.scp", help="References, paired with --gen by name.")] = None,
    gen: Annotated[list[str] | None, Option(metavar="[NAME=]DIR|wav.scp", help="Audio to score; repeatable.")] = None,
    prompts: Annotated[
        Path | None, Option(metavar="DIR|wav.scp", help="The voices for SECS.  [default: --ref]")
    ] = None,
    out: Annotated[Path | None, Option(metavar="DIR", help="With --gen: write JSON, CSV and the report here.")] = None,
    model: Annotated[str | None, Option(metavar="DIR", help="With --out: whose codec gives the round trip.")] = None,
    bench: Bench = None,
    root: BenchRoot = None,
    ids: BenchIds = None,
    task: BenchTask = None,
    as_json: AsJson = False,
) -> None:
    """Stage 7: score a recipe's test sets, any systems' audio, or a list of edits."""
    systems = named_paths(gen or [], "--gen")
    if gen and (options.tag or options.seeds):
        raise SvstkError(
            "--tag and --seeds are for a run's own test sets. To set it beside others, use `svstk compare`."
        )
    if any(value is not None for value in (bench, root, ids, task)):
        if bench is None or len(systems) != 1 or any(value is not None for value in (ref, model, prompts)):
            raise SvstkError("a list of edits is scored by --bench FILE --gen DIR, with neither --ref nor --model.")
        from svstk.corpora.lyric_edit_bench import TASKS, read_cases
        from svstk.evaluation.edits import default_metrics, score_edits

        cases = read_cases(bench, root, task or TASKS[0], ids)
        options = replace(options, metrics=options.metrics or default_metrics(options.whisper))
        with options.stage(None, in_processes=True) as experiment:
            [folder] = systems.values()
            _report(score_edits(cases, folder, experiment.config.eval, out=out, jobs=experiment.jobs), out, as_json)
    elif ref is not None and systems:
        options = replace(options, metrics=_FOLDER_METRICS if options.metrics is None else options.metrics)
        with options.stage(None, in_processes=True) as experiment:
            from svstk.evaluation.folders import score_folders

            config = experiment.config.eval
            results = score_folders(ref, systems, config, prompts=prompts, out=out, model=model, jobs=experiment.jobs)
            _report(results, out, as_json)
    elif any(value is not None for value in (ref, gen, out, model, prompts)):
        raise SvstkError(
            "--ref and --gen go together, and --out, --model and --prompts need them. For a recipe, give none."
        )
    else:
        options.repeat(partial(_evaluate_run, as_json=as_json))


def _evaluate_run(options: StageOptions, as_json: bool) -> None:
    with options.stage("eval", 7, in_processes=True) as experiment:
        from svstk.recipe.experiment import report_dir
        from svstk.recipe.stages.evaluate import run_eval

        _report(run_eval(experiment), report_dir(experiment), as_json)


def named_paths(texts: list[str], option: str) -> dict[str, Path]:
    """From PATH and NAME=PATH. Several without names go by their paths."""
    paths: dict[str, Path] = {}
    for text in texts:
        name, is_named, path = text.partition("=")
        if not (is_named and name) or Path(text).exists() or "/" in name:
            name, path = "generated" if len(texts) == 1 else text, text
        if name in (*paths, "codec round trip") or not path:
            raise SvstkError(
                f'{option} {text}: the name "{name}" is taken, or has no path. Write NAME=DIR, each name once.'
            )
        paths[name] = Path(path).expanduser() if is_named else Path(path)
    return paths


def _report(results: dict[str, Any], out: Path | None, as_json: bool) -> None:
    if as_json:
        print_json(results)
    else:
        _print_results(results)
    for line in [*results["remarks"], *([f"Report: {(out / 'report.html').resolve()}"] if out else [])]:
        (log if as_json else print_lines)(line)


def _print_results(results: dict[str, Any]) -> None:
    from svstk.common.tables import print_table
    from svstk.evaluation.paired import differences_table
    from svstk.evaluation.results import as_table

    if "verdict" in results:
        print_lines(results["verdict"])
    print_table(f"Scores: {results['interval']}", *as_table(results))
    if results.get("differences"):
        print_table("Paired differences", *differences_table(results["differences"]))
    for name, protocol in results["protocol"].items():
        print_lines(f"{name}: {protocol}")
