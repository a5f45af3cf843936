"""Long work that goes on where it was interrupted."""

import json
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, TypeVar

from svstk.parallel import Selection, parallel_map
from svstk.progress import say
from svstk.storage import record_written

Item = TypeVar("Item")


def journaled_map(
    work: Callable[[Item], Any], items: Sequence[Item], journal: Path, *, jobs: int, title: str
) -> Iterator[Any]:
    """Like `parallel_map`, for results that are JSON. The name of `journal` must change with the items or the work."""
    journal.parent.mkdir(parents=True, exist_ok=True)
    record_written(journal)
    with journal.open("a+b") as file:
        file.seek(0)
        done, whole_bytes = 0, 0
        for line in file:
            if not line.endswith(b"\n"):
                break
            done, whole_bytes = done + 1, whole_bytes + len(line)
            yield json.loads(line)
        file.truncate(whole_bytes)
        if done:
            say(f"{title}: resuming after {done} of {len(items)}")
        for result in parallel_map(work, Selection(items, range(done, len(items))), jobs=jobs, title=title):
            line = json.dumps(result).encode() + b"\n"
            file.write(line)
            file.flush()
            yield json.loads(line)
