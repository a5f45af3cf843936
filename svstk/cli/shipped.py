"""Commands that copy out what ships inside the package."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from svstk.common.resources import copy_examples, copy_recipes
from svstk.common.tables import print_lines

Folder = Annotated[Path, Argument(metavar="DIR", help="Where to put them. No file there is overwritten.")]


def examples(folder: Folder) -> None:
    """Copy the example scores to a folder."""
    print_lines(*copy_examples(folder))


def recipes(folder: Folder) -> None:
    """Copy the recipe folders to a folder."""
    print_lines(*(path for path in copy_recipes(folder) if path.name == "run.sh"))
