"""An experiment's table, as JSON and Markdown."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from svstk.common.console import is_main_process
from svstk.common.outputs import keeping_earlier
from svstk.common.storage import write_document, write_text
from svstk.common.tables import markdown_text
from svstk.evaluation.scoring import half_interval
from svstk.recipe.experiment import Experiment

Table = dict[str, Any]


@dataclass(frozen=True)
class TableOptions:
    """The options of `svstk experiment`, under their names. One that is not given is None."""

    seeds: Sequence[int] | None = None
    scores: Path | None = None
    prompts: Path | None = None
    systems: Sequence[str] | None = None
    bench: Path | None = None
    root: Path | None = None
    ids: Path | None = None


@dataclass(frozen=True)
class TableSpec:
    """An entry of a module's `TABLES`."""

    run: Callable[[Experiment, TableOptions], Table]
    needs: tuple[str, ...] = ()  # options
    allows: tuple[str, ...] = ()
    metrics: str | None = None  # in place of the config's; `--whisper` adds the phone error


def save_table(
    folder: Path,
    columns: Sequence[str],
    cells: Sequence[Sequence[str]],
    method: Sequence[str],
    rows: object,
    **more: object,
) -> Table:
    """`rows` are the figures behind the cells."""
    table = {"columns": list(columns), "table": list(cells), "method": list(method), "rows": rows, **more}
    if is_main_process():
        with keeping_earlier(folder / "table.json") as path:
            write_document(path, "experiment", table)
        with keeping_earlier(folder / "table.md") as path:
            write_text(path, "\n\n".join([markdown_text(columns, cells), *method]) + "\n")
    return table | {"folder": str(folder)}


def mean_text(values: np.ndarray, digits: int = 2) -> str:
    spread = half_interval(values.tolist())
    return f"{values.mean():.{digits}f} ± {'n/a' if spread is None else f'{spread:.{digits}f}'}"
