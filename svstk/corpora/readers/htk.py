"""HTK label files: `start end label`, in units of 100 ns."""

from pathlib import Path

from svstk.common.files import read_text
from svstk.errors import SvstkError
from svstk.score.notes import parse_number


def read_htk(path: Path) -> list[tuple[str, float]]:
    """(label, end in seconds) pairs."""
    labels: list[tuple[str, float]] = []
    for number, line in enumerate(read_text(path).split("\n"), 1):
        if not line.strip():
            continue
        place = f"{path}, line {number}"
        columns = line.split()
        if len(columns) < 3:
            raise SvstkError(f'{place}: expected "start end label". Correct the line.')
        end_sec = parse_number(columns[1], "the end time", place) / 1e7
        if labels and end_sec < labels[-1][1]:
            raise SvstkError(f"{place}: ends before the line above. Correct the times.")
        labels.append((columns[2], end_sec))
    if not labels:
        raise SvstkError(f"{path}: holds no labels. Restore the file.")
    return labels
