"""Benchmarks of whole commands. Each takes a scratch folder and returns its figures, with their rows and method."""

import json
import shutil
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from svstk.benchmarks.timing import Cost, time_python, time_svstk
from svstk.common.console import log
from svstk.common.cores import describe_cores, usable_cores
from svstk.common.stamps import finished
from svstk.errors import missing_extra

Results = dict[str, Any]
_SONG_SEC = 180
_JOBS = 2
HARDWARE = f"on {describe_cores(usable_cores())}"
_LISTING = """import pathlib, sys
from svstk.corpora.manifest import read_manifest
from svstk.dataset.extract import singer_samples
singer_samples(read_manifest(pathlib.Path(sys.argv[1])), 40)"""


def make_material(kind: str, path: Path, size: int) -> Path:
    log(f"making the benchmark's {kind} ({size})")
    time_python("-m", "svstk.benchmarks.material", kind, path, size)
    return path


def _row(work: str, cost: Cost, **figures: float) -> dict[str, Any]:
    return {"work": work, "seconds": cost.seconds, "peak_megabytes": cost.megabytes, **figures}


def _sing(scratch: Path, seconds: int, repeats: int) -> Cost:
    score = make_material("song", scratch / f"{seconds}.mid", seconds)
    return time_svstk("sing", score, "--prompt", make_prompt(scratch), "-o", scratch / "song.wav", repeats=repeats)


def make_prompt(scratch: Path) -> Path:
    if not (scratch / "prompt.wav").exists():
        time_svstk("sing", make_material("song", scratch / "prompt.mid", 6), "-o", scratch / "prompt.wav")
    return scratch / "prompt.wav"


def bench_song(scratch: Path, repeats: int) -> Results:
    cost = _sing(scratch, _SONG_SEC, repeats)
    return {
        "real_time_factor": cost.seconds / _SONG_SEC,
        "peak_megabytes": cost.megabytes,
        "rows": [_row("sing, 3 minutes", cost, real_time_factor=cost.seconds / _SONG_SEC)],
        "method": f"The bundled base, a MIDI score, a 6 s prompt; whole process, best of {repeats}, {HARDWARE}.",
    }


def bench_phrase(scratch: Path, repeats: int) -> Results:
    cost = _sing(scratch, 5, repeats)
    baseline = time_python("-c", "import torch", repeats=repeats)
    return {
        "seconds_over_import": cost.seconds - baseline.seconds,
        "rows": [_row("import torch", baseline), _row("sing, 5 s", cost)],
        "method": f"The bundled base, Chinese lyrics, a 6 s prompt; whole processes, best of {repeats}, {HARDWARE}.",
    }


def bench_tokenize(scratch: Path, repeats: int, workdir: Path | None = None) -> Results:
    if workdir is None:
        time_svstk("prepare", "--opencpop", make_material("corpus", scratch / "corpus", 150), "--workdir", scratch)
    else:
        finished(workdir / "data", "prepare")
        shutil.copytree(workdir / "data", scratch / "data")
    costs = []
    for _ in range(repeats):
        shutil.rmtree(scratch / "dump", ignore_errors=True)
        costs.append(time_svstk("tokenize", "--nj", _JOBS, "--workdir", scratch))
    minutes = sum(row["minutes"] for row in finished(scratch / "dump/tokens", "tokenize").summary["sets"])
    speed = 60 * minutes / min(costs).seconds
    return {
        "times_real_time": speed,
        "rows": [_row(f"tokenize, {minutes:.0f} minutes", min(costs), times_real_time=speed)],
        "method": f"The bundled tokenizers on {'synthetic singing' if workdir is None else workdir}, {_JOBS} jobs; "
        f"whole process, best of {repeats}, {HARDWARE}.",
    }


def _eval(reference: Path, generated: Path, *options: str, repeats: int = 1) -> Cost:
    folders = ("--ref", reference, "--gen", generated)
    return time_svstk("eval", "--metrics", "mcd,f0rmse", *folders, "--nj", _JOBS, "--json", *options, repeats=repeats)


def bench_eval(scratch: Path, repeats: int, folders: tuple[Path, Path] | None = None) -> Results:
    if not (find_spec("pysptk") and find_spec("fastdtw")):
        raise missing_extra("the eval benchmark", "bench")
    reference, generated = folders or (make_material("pairs", scratch, 40) / "ref", scratch / "gen")
    costs = {"svstk": _eval(reference, generated, repeats=repeats)}
    costs["svstk --protocol espnet"] = _eval(reference, generated, "--protocol", "espnet")
    costs["pyworld, pysptk and fastdtw"] = baseline = time_python(
        "-m", "svstk.benchmarks.espnet", reference, generated, _JOBS
    )
    rows = [
        _row(work, cost, speedup=baseline.seconds / cost.seconds, **json.loads(cost.output)["mean"])
        for work, cost in costs.items()
    ]
    return {
        "speedup": rows[0]["speedup"],
        "speedup_espnet_protocol": rows[1]["speedup"],
        "rows": rows,
        "method": f"{'40 synthetic pairs of 6 s' if folders is None else generated}, {_JOBS} jobs each; "
        f"whole processes, {HARDWARE}. The first row has svstk's own protocol, so its figures differ.",
    }


def bench_scale(scratch: Path, repeats: int) -> Results:
    def check(count: int) -> Cost:
        corpus = make_material("corpus", scratch / f"corpus{count}", count)
        return time_svstk("check", "--opencpop", corpus, "--metrics", "mcd", "--workdir", scratch / "work")

    def score(count: int) -> Cost:
        folder = make_material("pairs", scratch / f"pairs{count}", count)
        return _eval(folder / "ref", folder / "gen")

    works: dict[str, tuple[int, Callable[[int], Cost]]] = {
        "sing {:,} s": (_SONG_SEC, lambda seconds: _sing(scratch, seconds, 1)),
        "check {:,} label lines": (20_000, check),
        "read {:,} manifest lines": (
            20_000,
            lambda n: time_python("-c", _LISTING, make_material("manifest", scratch / "m.jsonl", n)),
        ),
        "eval {:,} pairs": (200, score),
    }
    rows = [_row(name.format(size), run(size)) for name, (usual, run) in works.items() for size in (usual, 10 * usual)]
    return {"rows": rows, "method": f"Synthetic material; whole processes, run once, {HARDWARE}."}
