"""svstk beside Sinsy, the quickest of its peers: whole processes, the same Japanese score, both at 48 kHz."""

import subprocess
import sys
import time
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from svstk.benchmarks.commands import HARDWARE, Results, make_material, make_prompt
from svstk.benchmarks.timing import Cost, time_command, time_svstk
from svstk.common.storage import write_bytes
from svstk.errors import SvstkError

_SONGS = {"short": ("a 25 s song", 25), "long": ("a 2-minute song", 120)}
_PROGRAM = """import sys, wave, pysinsy
samples, rate = pysinsy.synthesize(sys.argv[1])
assert rate == 48000
with wave.open(sys.argv[2], "wb") as file:
    file.setparams((1, 2, rate, 0, "NONE", ""))
    file.writeframes(samples.clip(-32767, 32767).astype("<i2").tobytes())"""


def sinsy_python(given: Path | None) -> Path | None:
    """The Python that has pysinsy. That needs an old NumPy, and so it usually has an environment of its own."""
    if given is not None and not given.is_file():
        raise SvstkError(f"--sinsy {given}: no such program. Give the Python of an environment that has pysinsy.")
    return given or (Path(sys.executable) if find_spec("pysinsy") else None)


def bench_sinsy(scratch: Path, repeats: int, python: Path | None) -> Results:
    if python is None:
        raise SvstkError("Sinsy is not installed here. Give --sinsy PYTHON, of an environment that has pysinsy.")
    output = scratch / "song.wav"
    prompt = make_prompt(scratch)
    results: Results = {}
    rows = []
    for key, (title, seconds) in _SONGS.items():
        score = make_material("japanese", scratch / f"{seconds}.musicxml", seconds)
        sing = ("sing", score, "--rate", 48000, "-o", output)
        runs: dict[str, tuple[Callable[..., Cost], tuple[object, ...]]] = {
            "Sinsy": (time_command, (python, "-c", _PROGRAM, score, output)),
            "svstk": (time_svstk, sing),
            "svstk with a prompt": (time_svstk, (*sing, "--prompt", prompt)),
        }
        # In turns, so that a busy moment of the machine does not fall on one of them alone.
        rounds = [{who: run(*arguments) for who, (run, arguments) in runs.items()} for _ in range(repeats)]
        costs = {who: min(each[who] for each in rounds) for who in runs}
        peer_sec = costs["Sinsy"].seconds
        rows += [_row(f"{title}: {who}", cost.seconds, peer_sec, cost.megabytes) for who, cost in costs.items()]
        results[f"{key}_over_sinsy"] = costs["svstk"].seconds / peer_sec
        results[f"{key}_peak_megabytes"] = costs["svstk"].megabytes
    watch_sec = _time_watching(score, (*sing, "--prompt", prompt), repeats)
    return results | {
        "watch_over_sinsy": watch_sec / peer_sec,
        "rows": [*rows, _row(f"{title}: --watch, after one note changes", watch_sec, peer_sec, None)],
        "method": f"The bundled base and pysinsy's voice, both at 48 kHz, on random tunes with kana; a 6 s prompt. "
        f"Whole processes in turns, best of {repeats}, {HARDWARE}. --watch is timed from the save to the written file.",
    }


def _row(work: str, seconds: float, peer_sec: float, megabytes: float | None) -> dict[str, Any]:
    return {"work": work, "seconds": seconds, "over_sinsy": seconds / peer_sec, "peak_megabytes": megabytes}


def _time_watching(score: Path, sing: tuple[object, ...], repeats: int) -> float:
    command = [sys.executable, "-m", "svstk", *map(str, sing), "--watch"]
    times = []
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as process:
        try:
            _wait_until_sung(process)
            for _ in range(repeats):
                text = score.read_bytes()
                middle = text.index(b"<step>A", len(text) // 2)
                write_bytes(score, text[:middle] + text[middle:].replace(b"<step>A", b"<step>B", 1))
                started = time.perf_counter()
                _wait_until_sung(process)
                times.append(time.perf_counter() - started)
        finally:
            process.terminate()
    return min(times)


def _wait_until_sung(process: subprocess.Popen[str]) -> None:
    for line in process.stderr or ():
        if line.startswith("waiting for the next save"):
            return
        if line.startswith("error: "):
            break
    raise SvstkError("the benchmark's `svstk sing --watch` failed. Run it by hand to see why.")
