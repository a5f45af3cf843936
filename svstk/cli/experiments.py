"""`svstk experiment`: the papers' tables, and the leaderboard."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from svstk.cli.options import Bench, BenchIds, BenchRoot, StageOptions, Text, stage_command
from svstk.common.tables import print_lines, print_table
from svstk.errors import SvstkError
from svstk.registry import BASE_SYSTEM, check_system


@stage_command
def experiment(
    options: StageOptions,
    table: Annotated[str, Argument(metavar="TABLE", help="leaderboard, styles, or one that a system's page lists.")],
    scores: Annotated[Path | None, Option(metavar="DIR", help="Score files, or a corpus, to sing.")] = None,
    prompts: Annotated[Path | None, Option(metavar="DIR", help="Voices, in a subfolder for each.")] = None,
    systems: Annotated[Text, Option(metavar="A,B", help="The leaderboard's rows.  [default: all]")] = None,
    bench: Bench = None,
    root: BenchRoot = None,
    ids: BenchIds = None,
) -> None:
    """Compare all the systems, or run one of the papers' experiments, in a recipe's work folder."""
    from svstk.experiments.catalogue import check_options, find_table
    from svstk.experiments.table import TableOptions

    given = TableOptions(
        seeds=None if options.seeds == "0" else options.seed_numbers(),
        scores=scores,
        prompts=prompts,
        systems=None if systems is None else [name.strip() for name in systems.split(",")],
        bench=bench,
        root=root,
        ids=ids,
    )
    check_system(options.system or BASE_SYSTEM, "--system")
    spec, system = find_table(table, options.system or BASE_SYSTEM)
    check_options(table, spec, given)
    options = replace(options, system=system, seeds=None)
    if options.metrics is None and spec.metrics is not None:
        options = replace(options, metrics=f"{spec.metrics},per" if options.whisper else spec.metrics)
    if options.force:
        raise SvstkError("--force is for stages. To make a table afresh, give it a new --tag.")
    with options.stage(f"experiment-{table}", in_processes=True, makes_table=True) as opened:
        results = spec.run(opened, given)
    print_table(table, results["columns"], results["table"])
    print_lines(*results["method"], f"Table: {Path(results['folder']) / 'table.md'}")
