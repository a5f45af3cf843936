"""The score formats that svstk reads. A new one is a module like these, and a line in READERS."""

from collections.abc import Callable
from pathlib import Path

from svstk.errors import SvstkError
from svstk.score.diffsinger import read_ds
from svstk.score.midi import read_midi
from svstk.score.musicxml import read_musicxml
from svstk.score.notes import ReadOptions, Score
from svstk.score.ust import read_ust
from svstk.score.ustx import read_ustx

READERS: dict[str, Callable[[Path, ReadOptions], Score]] = {
    **dict.fromkeys((".mid", ".midi", ".kar"), read_midi),
    **dict.fromkeys((".musicxml", ".xml", ".mxl"), read_musicxml),
    ".ust": read_ust,
    ".ustx": read_ustx,
    ".ds": read_ds,
}


def read_score(path: Path, options: ReadOptions | None = None) -> Score:
    if not path.is_file():
        raise SvstkError(f"{path}: no such score file. Check the path.")
    if path.suffix.lower() not in READERS:
        raise SvstkError(f"{path}: this type of file cannot be read. Export it as one of {', '.join(READERS)}.")
    return READERS[path.suffix.lower()](path, options or ReadOptions())
