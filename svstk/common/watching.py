"""Waiting for files to be saved."""

import time
from collections.abc import Iterator, Sequence
from pathlib import Path

_POLL_SEC = 0.1


def saves(paths: Sequence[Path]) -> Iterator[set[Path]]:
    """Yields all the paths at once, and from then on those that have changed.

    A file counts once it is there and holds still: editors write in pieces, or delete a file and rename another.
    """
    known = {path: file_state(path) for path in paths}
    yield set(paths)
    while True:
        before = {path: file_state(path) for path in paths}
        time.sleep(_POLL_SEC)
        changed = {
            path for path in paths if before[path] not in (None, known[path]) and file_state(path) == before[path]
        }
        known |= {path: before[path] for path in changed}
        if changed:
            yield changed


def file_state(path: Path) -> tuple[int, int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_mtime_ns, status.st_size, status.st_ino
