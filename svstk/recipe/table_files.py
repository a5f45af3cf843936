"""An experiment's table, as JSON and Markdown."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from svstk.evaluation.scoring import half_interval
from svstk.outputs import keeping_earlier
from svstk.progress import is_main_process
from svstk.storage import write_document, write_text
from svstk.tables import markdown_text

Table = dict[str, Any]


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
