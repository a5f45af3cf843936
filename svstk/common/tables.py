"""Results for the terminal and for spreadsheets. Users' text is shown as text, never read as markup or formulas."""

import csv
import io
import json
import re
from collections.abc import Iterable, Mapping, Sequence

from svstk.errors import TERMINAL_CONTROLS, printable

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_MOST_DRAWN_ROWS = 2000  # rich takes a second to lay out this many


def csv_text(columns: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(columns)
    for row in rows:
        writer.writerow([f"'{c}" if isinstance(c, str) and c.startswith(_FORMULA_STARTS) else c for c in row])
    return text.getvalue()


def markdown_text(columns: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [columns, ["---"] * len(columns), *rows]
    return "\n".join("| " + " | ".join(str(cell).replace("|", "\\|") for cell in line) + " |" for line in lines)


def print_lines(*lines: object) -> None:
    """Prints results on standard output. They may hold users' names and lyrics."""
    for line in lines:
        print(printable(str(line)))


def print_json(document: object) -> None:
    text = json.dumps(document, ensure_ascii=False, indent=1)
    print(TERMINAL_CONTROLS.sub(lambda match: f"\\u{ord(match[0]):04x}", text))


def print_table(title: str, columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    from rich import box  # here, so that `svstk --help` need not load it
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    cells = [[printable(re.sub(r"[\t\n]", " ", str(cell))) for cell in row] for row in rows]
    if len(cells) > _MOST_DRAWN_ROWS:
        print_lines(title, *("\t".join(row) for row in (columns, *cells)))
        return
    table = Table(
        title=Text(printable(title)), title_justify="left", box=box.SIMPLE_HEAD, pad_edge=False, min_width=len(title)
    )
    for column in columns:
        table.add_column(Text(printable(column)), overflow="fold")
    for row in cells:
        table.add_row(*map(Text, row))
    console = Console()
    (console if console.is_terminal else Console(width=200)).print(table)


def print_records(title: str, records: Sequence[Mapping[str, object]]) -> None:
    if records:
        rows = [[round(value, 3) if isinstance(value, float) else value for value in row.values()] for row in records]
        print_table(title, [name.replace("_", " ") for name in records[0]], rows)
