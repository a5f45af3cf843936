"""Work spread over processes, with results in order."""

import json
import os
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from pathlib import Path
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

from svstk.common.console import log, track
from svstk.common.storage import record_written
from svstk.errors import SvstkError

Item = TypeVar("Item")
Result = TypeVar("Result")
_IDLE_SEC = 5  # after which a worker gives its memory back
_work: Callable[[Any], Any]


class Selection(Sequence[Item]):
    """Some of the items, each fetched only when it is asked for."""

    def __init__(self, items: Sequence[Item], places: Sequence[int]) -> None:
        self._items = items
        self._places = places

    def __len__(self) -> int:
        return len(self._places)

    def __getitem__(self, index: Any) -> Any:
        places = self._places[index]
        return Selection(self._items, places) if isinstance(places, Sequence) else self._items[places]


def parallel_map(work: Callable[[Item], Result], items: Sequence[Item], *, jobs: int, title: str) -> Iterator[Result]:
    """`work` is sent to each process once, so it may carry large arguments through `functools.partial`."""
    if min(jobs, len(items)) > 1:
        return track(_in_pool(work, items, min(jobs, len(items))), title, len(items))
    # As in a worker: NumPy's products round differently on several threads.
    return track(map(ThreadpoolController().wrap(limits=1, user_api="blas")(work), items), title, len(items))


def _in_pool(work: Callable[[Item], Result], items: Sequence[Item], jobs: int) -> Iterator[Result]:
    from joblib import Parallel, delayed, parallel_config

    warnings.filterwarnings("ignore", ".* tasks .*", module="joblib")  # those that an error has left undone
    start = {"initializer": _start_worker, "initargs": (work,), "idle_worker_timeout": _IDLE_SEC}
    with parallel_config("loky", inner_max_num_threads=1):
        pool = Parallel(jobs, return_as="generator", batch_size=1, max_nbytes=None, **start)
    try:
        yield from pool(delayed(_run)(item) for item in items)
    except BrokenExecutor:
        raise SvstkError("a worker process was killed, perhaps for lack of memory. Rerun with --nj 1.") from None


def _start_worker(work: Callable[[Any], Any]) -> None:
    global _work
    _work = work
    exit_with_parent()


def _run(item: Any) -> Any:
    return _work(item)


def exit_with_parent() -> None:
    """A killed command leaves its processes running, and they would go on writing into the work folder."""

    def watch(parent: int) -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    threading.Thread(target=watch, args=(os.getppid(),), daemon=True).start()


def journaled_map(
    work: Callable[[Item], Any], items: Sequence[Item], journal: Path, *, jobs: int, title: str
) -> Iterator[Any]:
    """Like `parallel_map`, for results that are JSON. The name of `journal` must change with the items or the work."""
    journal.parent.mkdir(parents=True, exist_ok=True)
    record_written(journal)
    with journal.open("a+b") as file:
        file.seek(0)
        done = 0
        whole_bytes = 0
        for line in file:
            if not line.endswith(b"\n"):
                break
            done = done + 1
            whole_bytes = whole_bytes + len(line)
            yield json.loads(line)
        file.truncate(whole_bytes)
        if done:
            log(f"{title}: resuming after {done} of {len(items)}")
        for result in parallel_map(work, Selection(items, range(done, len(items))), jobs=jobs, title=title):
            line = json.dumps(result).encode() + b"\n"
            file.write(line)
            file.flush()
            yield json.loads(line)
