"""Waiting for files to be saved."""

import time
from collections.abc import Iterator, Sequence
from pathlib import Path

_POLL_SEC = 0.2


def saves(paths: Sequence[Path]) -> Iterator[set[Path]]:
    """Yields all the paths at once, and from then on those that have changed.

    A file counts once it is there and holds still: editors write in pieces, or delete a file and rename another.
    """
    known = {path: _state(path) for path in paths}
    yield set(paths)
    while True:
        before = {path: _state(path) for path in paths}
        time.sleep(_POLL_SEC)
        changed = {path for path in paths if before[path] not in (None, known[path]) and _state(path) == before[path]}
        known |= {path: before[path] for path in changed}
        if changed:
            yield changed


def _state(path: Path) -> tuple[int, int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_mtime_ns, status.st_size, status.st_ino
