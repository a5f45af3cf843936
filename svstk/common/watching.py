"""Waiting for files to be saved."""

from collections.abc import Iterator, Sequence
from pathlib import Path

_STILL_MS = 80


def saves(paths: Sequence[Path]) -> Iterator[set[Path]]:
    """Yields all the paths at once, and from then on those that have changed.

    A file counts once it is there and holds still: editors write in pieces, or delete a file and rename another.
    """
    from watchfiles import watch

    known: dict[Path, object] = {}
    folders = {path.resolve().parent for path in paths}
    for _ in watch(*folders, step=_STILL_MS, rust_timeout=2 * _STILL_MS, yield_on_timeout=True, recursive=False):
        changed = {path: state for path in paths if (state := file_state(path)) not in (None, known.get(path))}
        known |= changed
        if changed:
            yield set(changed)


def file_state(path: Path) -> tuple[int, int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_mtime_ns, status.st_size, status.st_ino
