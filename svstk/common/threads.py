"""Work spread over threads, for NumPy and ONNX Runtime, which let go of Python's lock while they compute."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import TypeVar

from threadpoolctl import ThreadpoolController

from svstk.common.cores import usable_cores

Item = TypeVar("Item")
Result = TypeVar("Result")
_MOST_THREADS = 8  # each holds a chunk's spectra


def num_threads() -> int:
    """Like the libraries, it obeys OMP_NUM_THREADS, which is 1 in a recipe's worker processes."""
    asked = os.environ.get("OMP_NUM_THREADS", "")
    return max(min(usable_cores(), _MOST_THREADS, int(asked) if asked.isdecimal() else _MOST_THREADS), 1)


def threaded_map(work: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
    """Results in order. They do not depend on the number of threads, as each product is computed by one."""
    with _libraries().limit(limits=1, user_api="blas"):
        if min(num_threads(), len(items)) <= 1:
            yield from map(work, items)
            return
        pool = ThreadPoolExecutor(num_threads())
        try:
            yield from pool.map(work, items)
        finally:
            pool.shutdown(cancel_futures=True)


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController()
