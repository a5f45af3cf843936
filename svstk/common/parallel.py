"""Work spread over processes, with results in order."""

import json
import multiprocessing
import os
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

from svstk.common.console import log, track
from svstk.common.storage import record_written
from svstk.errors import SvstkError

Item = TypeVar("Item")
Result = TypeVar("Result")
_THREAD_SETTINGS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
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
    jobs = min(jobs, len(items))
    results = map(_on_one_thread(work), items) if jobs <= 1 else _in_pool(work, items, jobs)
    return track(results, title, len(items))


def _on_one_thread(work: Callable[[Item], Result]) -> Callable[[Item], Result]:
    """NumPy's products round differently on several threads, so results would depend on the number of jobs."""
    return ThreadpoolController().wrap(limits=1, user_api="blas")(work)


def _in_pool(work: Callable[[Item], Result], items: Sequence[Item], jobs: int) -> Iterator[Result]:
    # Forking a process that has started torch's or BLAS's threads can deadlock.
    context = multiprocessing.get_context("spawn")
    pending: deque[Future[Result]] = deque()
    with ProcessPoolExecutor(jobs, context, _start_worker, (work,)) as pool:
        try:
            for item in items:
                with _one_thread_each():
                    pending.append(pool.submit(_run, item))
                if len(pending) > 4 * jobs:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        except BrokenProcessPool:
            raise SvstkError("a worker process was killed, perhaps for lack of memory. Rerun with --nj 1.") from None
        finally:
            pool.shutdown(cancel_futures=True)


@contextmanager
def _one_thread_each() -> Iterator[None]:
    unset = [name for name in _THREAD_SETTINGS if name not in os.environ]
    os.environ.update(dict.fromkeys(unset, "1"))
    try:
        yield
    finally:
        for name in unset:
            del os.environ[name]


def _start_worker(work: Callable[[Any], Any]) -> None:
    global _work
    _work = _on_one_thread(work)
    threading.Thread(target=_exit_with_parent, daemon=True).start()


def _exit_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)


def _run(item: Any) -> Any:
    return _work(item)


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
