"""Messages and progress, on standard error so that standard output holds results alone."""

import itertools
import os
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from typing import Any, TextIO, TypeVar

from svstk.errors import printable

Item = TypeVar("Item")
_LOG_EVERY_SEC = 30.0
_open_bars: list[object] = []
_log_files: list[TextIO] = []
_listener: ContextVar[Callable[[str, int, int], None] | None] = ContextVar("listener", default=None)


@cache
def _console() -> Any:
    from rich.console import Console  # imported on first use, so that `svstk --help` starts at once

    return Console(stderr=True, markup=False, highlight=False, emoji=False)


def is_main_process() -> bool:
    return os.environ.get("RANK", "0") == "0"


def log(message: str) -> None:
    if is_main_process():
        _console().print(printable(message), soft_wrap=True)
        record(message)


@contextmanager
def logging_to(path: Path) -> Iterator[None]:
    """Appends all messages and results to a file too."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("a", encoding="utf-8", errors="backslashreplace", buffering=1) as file:
        _log_files.append(file)
        try:
            yield
        finally:
            _log_files.pop()


def record(message: str) -> None:
    for file in _log_files:
        print(time.strftime("%F %T"), printable(message), file=file)


@contextmanager
def reporting_progress(listener: Callable[[str, int, int], None]) -> Iterator[None]:
    """Within it, this thread's long work calls `listener(title, done, total)`, and draws no bar."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


@contextmanager
def progress(title: str, total: int, done: int = 0) -> Iterator[Callable[[str], None]]:
    """Yields `advance(detail)`. A terminal gets a bar; a log file gets a line now and then."""
    console = _console()
    if listener := _listener.get():
        counts = itertools.count(done + 1)
        listener(title, done, total)
        yield lambda detail: listener(title, next(counts), total)
        return
    if console.is_terminal and _open_bars:  # nested work: the outer bar is enough
        yield lambda detail: None
        return
    if console.is_terminal and is_main_process():
        from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

        label, detail_column = (TextColumn(text, markup=False) for text in (printable(title), "{task.description}"))
        columns = (label, BarColumn(), MofNCompleteColumn(), TimeRemainingColumn(), detail_column)
        with Progress(*columns, console=console, transient=True) as bar:
            task = bar.add_task("", total=total, completed=done)
            _open_bars.append(bar)
            try:
                yield lambda detail: bar.update(task, advance=1, description=printable(detail))
            finally:
                _open_bars.pop()
        return
    last_line = time.monotonic()

    def advance(detail: str) -> None:
        nonlocal done, last_line
        done += 1
        if time.monotonic() - last_line > _LOG_EVERY_SEC:
            last_line = time.monotonic()
            log(f"{title}: {done}/{total} {detail}".rstrip())

    yield advance


def track(items: Iterable[Item], title: str, total: int) -> Iterator[Item]:
    with progress(title, total) as advance:
        for item in items:
            yield item
            advance("")
