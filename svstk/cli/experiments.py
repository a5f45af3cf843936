"""`svstk experiment`: the papers' tables, and the leaderboard."""

import re
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from svstk.cli.options import Bench, BenchIds, BenchRoot, StageOptions, Text, stage_command
from svstk.errors import SvstkError, suggest
from svstk.tables import print_lines, print_table

if TYPE_CHECKING:
    from svstk.recipe.experiment import Experiment

# Each table's options: those that it needs, and those that it may have.
_OPTIONS: dict[str, tuple[tuple[str, ...], tuple[str, ...]]] = {
    "leaderboard": (("scores", "prompts"), ("systems",)),
    "styles": (("scores", "prompts"), ()),
    "ablations": ((), ("seeds",)),
    "transcribers": ((), ("seeds",)),
    "strategies": ((), ("seeds",)),
    "shift": ((), ("prompts",)),
    "codebook": ((), ()),
    "blurring": ((), ()),
    "curriculum": (("bench",), ("root", "ids")),
}


@stage_command
def experiment(
    options: StageOptions,
    table: Annotated[str, Argument(metavar="TABLE", help=f"One of {', '.join(_OPTIONS)}.")],
    seeds: Annotated[str, Option(metavar="0,1,2", help="CoMelSinger's tables run each row once per seed.")] = "0",
    scores: Annotated[Path | None, Option(metavar="DIR", help="Score files, or a corpus, to sing.")] = None,
    prompts: Annotated[Path | None, Option(metavar="DIR", help="Voices; for shift, a subfolder per singer.")] = None,
    systems: Annotated[Text, Option(metavar="A,B", help="The leaderboard's rows.  [default: all five]")] = None,
    bench: Bench = None,
    root: BenchRoot = None,
    ids: BenchIds = None,
) -> None:
    """Compare all the systems, or run one of the papers' experiments, in a recipe's work folder."""
    if not re.fullmatch(r"[0-9]{1,9}(,[0-9]{1,9})*", seeds):
        raise SvstkError(f"--seeds {seeds}: expected whole numbers, as in --seeds 0,1,2.")
    given: dict[str, Any] = {"scores": scores, "prompts": prompts, "bench": bench, "root": root, "ids": ids}
    given["systems"] = None if systems is None else [name.strip() for name in systems.split(",")]
    given["seeds"] = None if seeds == "0" else sorted({int(seed) for seed in seeds.split(",")})
    _check_options(table, {name for name, value in given.items() if value is not None})
    if table == "leaderboard":
        options = replace(options, metrics=options.metrics or "notes,secs" + ",per" * bool(options.whisper))
    if bench is not None:
        from svstk.corpora.lyric_edit_bench import TASKS, read_cases
        from svstk.evaluation.edits import default_metrics

        given["tasks"] = {task: read_cases(bench, root, task, ids) for task in TASKS}
        options = replace(options, metrics=options.metrics or default_metrics(options.whisper))
    with options.stage(in_processes=True) as opened:
        results = _run(opened, table, given)
    print_table(table, results["columns"], results["table"])
    print_lines(*results["method"], f"Table: {Path(results['folder']) / 'table.md'}")


def _check_options(table: str, given: set[str]) -> None:
    if table not in _OPTIONS:
        raise SvstkError(f'there is no experiment "{table}". {suggest(table, _OPTIONS)}')
    needed, allowed = _OPTIONS[table]
    for name in sorted(set(needed) - given):
        raise SvstkError(f"the experiment {table} needs --{name}. See `svstk experiment --help`.")
    for name in sorted(given - {*needed, *allowed}):
        remedy = "Its one seed is --set seed=N." if name == "seeds" else "Leave it out."
        raise SvstkError(f"the experiment {table} takes no --{name}. {remedy}")


def _run(opened: "Experiment", table: str, given: dict[str, Any]) -> dict[str, Any]:
    from svstk.recipe import curriculum_table, leaderboard, paper_tables, shift_table, style_table, tcsinger_tables

    runs = {
        "leaderboard": lambda: leaderboard.run_leaderboard(
            opened, given["scores"], given["prompts"], given["systems"] or ()
        ),
        "styles": lambda: style_table.run_style_table(opened, given["scores"], given["prompts"]),
        "shift": lambda: shift_table.run_shift_table(opened, given["prompts"]),
        "codebook": lambda: tcsinger_tables.run_codebook_table(opened),
        "blurring": lambda: tcsinger_tables.run_blurring_table(opened),
        "curriculum": lambda: curriculum_table.run_curriculum_table(opened, given["tasks"]),
    }
    return runs[table]() if table in runs else paper_tables.run_table(opened, table, given["seeds"] or [0])
