"""Results for the terminal and for spreadsheets. Users' text is shown as text, never read as markup or formulas."""

import csv
import io
import json
import re
from collections.abc import Iterable, Mapping, Sequence

from svstk.common.console import record
from svstk.errors import TERMINAL_CONTROLS, printable

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_LATEX = str.maketrans(
    {character: f"\\{character}" for character in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "[": "{[}", "*": "{*}"}
    | {"±": r"$\pm$", "↓": r"$\downarrow$", "↑": r"$\uparrow$", "−": "$-$", "–": "--", "<": "$<$", ">": "$>$"}
)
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
    escaped = ([re.sub(r"[|<\[`*\\]", r"\\\g<0>", " ".join(str(cell).split())) for cell in line] for line in lines)
    return "\n".join("| " + " | ".join(line) + " |" for line in escaped)


def latex_text(columns: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """A tabular that needs no package."""
    lines = [
        " & ".join(" ".join(str(cell).split()).translate(_LATEX) for cell in line) + r" \\" for line in (columns, *rows)
    ]
    opening = rf"\begin{{tabular}}{{l{'r' * (len(columns) - 1)}}}"
    return "\n".join([opening, r"\hline", lines[0], r"\hline", *lines[1:], r"\hline", r"\end{tabular}"]) + "\n"


def print_lines(*lines: object) -> None:
    """Prints results on standard output. They may hold users' names and lyrics."""
    for line in lines:
        print(printable(str(line)))
        record(str(line))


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
    record("\n".join([title, *("\t".join(row) for row in (columns, *cells))]))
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
