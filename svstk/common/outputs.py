"""Guards for the files and folders that a user names as outputs."""

import filecmp
import itertools
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from svstk.common.console import log
from svstk.common.storage import read_document, write_document
from svstk.errors import SvstkError

_MAKER_FILE = ".made-by.json"


def is_inside(path: Path, folder: Path) -> bool:
    """Whether `path` is `folder` or lies under it, through links and on file systems that ignore case."""
    if path.resolve().is_relative_to(folder.resolve()):
        return True
    places = (path.resolve(), *path.resolve().parents)
    return folder.exists() and any(place.exists() and place.samefile(folder) for place in places)


def refuse_overlap(output: Path, inputs: Mapping[str, Path | None], option: str = "--output") -> None:
    """Raises if writing `output`, a file or a folder, could overwrite one of `inputs`, which are keyed by role."""
    for role, path in inputs.items():
        if path is not None and is_inside(path, output):
            relation = "holds" if output.is_dir() and not is_inside(output, path) else "is"
            raise SvstkError(
                f"{output}: this {relation} the {role}, which would be overwritten. Choose another {option}."
            )


def free_previous_name(path: Path) -> Path:
    """Returns `PATH.previous`, after giving whatever has that name the next free number."""
    previous = path.with_name(f"{path.name}.previous")
    if os.path.lexists(previous):
        numbered = (path.with_name(f"{previous.name}-{number}") for number in itertools.count(1))
        previous.rename(next(name for name in numbered if not os.path.lexists(name)))
    return previous


@contextmanager
def keeping_earlier(path: Path) -> Iterator[Path]:
    """Yields a name to write to. It then replaces `path`, whose content is kept as `PATH.previous` if it differs."""
    successor = path.with_name(f".{os.getpid()}.{path.name}")  # writers choose their format by the suffix
    try:
        yield successor
        if path.is_file() and not filecmp.cmp(path, successor, shallow=False):
            kept = path.rename(free_previous_name(path))
            log(f"note: the earlier {path.name} is now {kept}")
        successor.replace(path)
    finally:
        successor.unlink(missing_ok=True)


def claim_folder(folder: Path, maker: Mapping[str, object], option: str) -> None:
    """For a folder whose finished files a rerun keeps: raises if they were made with another `maker`."""
    path = folder / _MAKER_FILE
    has_audio = any(folder.rglob("*.wav"))
    if has_audio and path.is_file():
        earlier = read_document(path, "stamp")["inputs"]
        if changed := [key for key in maker if earlier.get(key) != maker[key]]:
            raise SvstkError(
                f"{folder}: holds audio made with another {' and '.join(changed)}. Choose another {option}."
            )
    elif has_audio:
        log(f"note: {folder} holds audio already, which is kept. Nothing records what made it")
    else:
        write_document(path, "stamp", {"inputs": dict(maker)})
