"""Whole processes, timed. This process must stay small: Linux counts its memory into that of what it starts."""

import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass

from svstk.errors import SvstkError


@dataclass(frozen=True, order=True)
class Cost:
    seconds: float
    megabytes: float  # the peak of its largest process
    output: str


def time_python(*arguments: object, repeats: int = 1) -> Cost:
    """The quickest of `repeats` runs."""
    return min(time_command(sys.executable, *arguments) for _ in range(repeats))


def time_svstk(*arguments: object, repeats: int = 1) -> Cost:
    return time_python("-m", "svstk", *arguments, repeats=repeats)


def time_command(*arguments: object) -> Cost:
    command = list(map(str, arguments))
    with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as errors:
        started = time.perf_counter()
        with subprocess.Popen(command, stdout=output, stderr=errors) as process:
            _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - started
        output.seek(0)
        errors.seek(0)
        if status:
            last_line = "".join(errors.read().decode(errors="replace").strip().splitlines()[-1:])
            name = " ".join(command[1:4]).splitlines()[0]
            raise SvstkError(f"the benchmark's `{name}` failed: {last_line.removeprefix('error: ')}")
        return Cost(
            seconds, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024), output.read().decode()
        )
