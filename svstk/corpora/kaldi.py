"""The tables of Kaldi and ESPnet: one entry on each line, which starts with its id."""

import os
import re
from collections.abc import Mapping
from pathlib import Path

from svstk.common.files import read_lines, read_text
from svstk.common.storage import parse_json, write_text
from svstk.errors import SvstkError
from svstk.score.notes import HOLD, parse_number

TimedNote = tuple[float, float, int, str]  # start s, end s, MIDI, lyric
_SCORE_COLUMNS = ("st", "et", "lyric", "midi")
_RECIPE_DEPTH = 5  # folders from a table up to its recipe, as from dump/raw/org/dev


def read_table(path: Path) -> dict[str, str]:
    table: dict[str, str] = {}
    for number, line in enumerate(read_lines(path), 1):
        if fields := line.split(None, 1):
            if fields[0] in table:
                raise SvstkError(f'{path}, line {number}: the id "{fields[0]}" is given twice. Remove one.')
            table[fields[0]] = "".join(fields[1:]).strip()
    return table


def write_table(path: Path, table: Mapping[str, object]) -> None:
    write_text(path, "".join(f"{name} {' '.join(str(table[name]).splitlines())}\n" for name in sorted(table)))


def read_paths(path: Path) -> dict[str, Path]:
    """A table of files, such as `wav.scp`. A relative path starts beside the table, at its recipe, or here."""
    starts = [*path.absolute().parents[:_RECIPE_DEPTH], Path.cwd()]
    paths = {}
    for name, text in read_table(path).items():
        if not text or "\0" in text or text[-1] == "|" or text[0] == "|" or re.search(r"\.ark:[0-9]+$", text):
            raise SvstkError(
                f'{path}, "{name}": not the path of a file. svstk runs no command from a table, and reads no archive. '
                "Write the audio to files, and list those."
            )
        places = [start / text for start in starts]
        paths[name] = next((place for place in places if os.path.isfile(place)), places[0])  # noqa: PTH113
    return paths


def read_score_json(path: Path) -> list[TimedNote]:
    """The sung notes of one of the files that `score.scp` lists."""
    document = parse_json(read_text(path, limit_mb=50), path)
    try:
        columns = [list(document["item_list"]).index(name) for name in _SCORE_COLUMNS]
        rows = [[row[column] for column in columns] for row in document["note"]]
    except (TypeError, LookupError, ValueError):
        raise SvstkError(f"{path}: expected ESPnet's score, with item_list and note. Prepare it again.") from None
    notes = [
        (
            parse_number(start, "st", str(path)),
            parse_number(end, "et", str(path)),
            round(parse_number(pitch, "midi", str(path))),
            HOLD if lyric == "—" else str(lyric or ""),
        )
        for start, end, lyric, pitch in rows
    ]
    return [note for note in notes if note[2] > 0]
