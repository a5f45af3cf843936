"""`svstk runs`, `svstk compare` and `svstk export-test-set`."""

import re
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from svstk.cli.options import AsJson, Text
from svstk.cli.scoring import named_paths
from svstk.common.console import log
from svstk.common.tables import print_json, print_lines, print_table
from svstk.errors import SvstkError

Workdir = Annotated[Path, Option(metavar="DIR", help="The recipe's work folder.")]
_MAIN_METRICS = 4


def runs(workdir: Workdir = Path(), as_json: AsJson = False) -> None:
    """List a work folder's runs, with their state and main figures."""
    from svstk.evaluation.results import digits_of, metric_title
    from svstk.recipe.runs import describe_run, run_names

    rows = [describe_run(workdir, name) for name in run_names(workdir)]
    if as_json:
        print_json({"runs": rows})
        return
    metrics = list(dict.fromkeys(name for row in rows for name in row["mean"]))[:_MAIN_METRICS]
    cells = (
        [row["name"], row["system"] or "", row["state"]]
        + ["" if row["mean"].get(name) is None else f"{row['mean'][name]:.{digits_of(name)}f}" for name in metrics]
        + [" ".join(f"{key}={value}" for key, value in row["settings"].items())]
        for row in rows
    )
    print_table(f"Runs in {workdir}", ("Run", "System", "State", *map(metric_title, metrics), "Settings"), cells)


def compare(
    names: Annotated[
        list[str],
        Argument(metavar="TAG TAG...", help="Runs, of which `default` has no tag; or NAME=DIR for other audio."),
    ],
    workdir: Workdir = Path(),
    out: Annotated[
        Path | None, Option(metavar="DIR", help="For the tables and the page.  [default: in exp/compare]")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Set runs side by side: their settings, figures and paired differences from the first."""
    from svstk.experiments.comparison import Comparison, tables_of
    from svstk.recipe.runs import run_names

    known = run_names(workdir)
    outside = named_paths([name for name in names if "=" in name and name not in known], "compare")
    entries: dict[str, Path | None] = {}
    for name in names:
        label = name if name in known else name.partition("=")[0]
        if label in entries:
            raise SvstkError(f'compare: "{label}" is given twice. Give each name once.')
        entries[label] = None if name in known else outside.get(label)
    out = out or workdir / "exp/compare" / "+".join(re.sub(r"[^\w.=-]", "_", name) for name in entries)[:200]
    results = Comparison.of(workdir, entries).write(out)
    if as_json:
        print_json(results)
    else:
        for table in tables_of(results):
            print_table(*table)
        print_lines(*["No config key differs."] * (not results["config"]))
    for line in (*results["remarks"], f"Tables: {out}", f"Page: {(out / 'report.html').resolve()}"):
        (log if as_json else print_lines)(line)


def export_test_set(
    folder: Annotated[Path, Argument(metavar="DIR", help="Gets the references, prompts, lyrics and scores.")],
    workdir: Workdir = Path(),
    tag: Annotated[Text, Option(metavar="NAME", help="Whose test set.  [default: the first run's]")] = None,
) -> None:
    """Write a run's test set as plain files, for another system to sing."""
    from svstk.recipe.exporting import export_test_sets
    from svstk.recipe.runs import open_run, run_names

    run = open_run(workdir, tag or next(iter(run_names(workdir)), "default"))
    sizes = export_test_sets(run, folder)
    print_lines(f"{folder}: {sizes['seen']} items of the run {run.name}")
    if sizes["unseen"]:
        print_lines(f"{folder / 'unseen'}: {sizes['unseen']} items for unseen singers, which have no references")


COMMANDS = (runs, compare, export_test_set)
