"""`svstk bench`."""

import json
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from svstk.cli.options import AsJson
from svstk.common.allocator import keep_freed_memory
from svstk.common.tables import print_lines
from svstk.errors import SvstkError, suggest
from svstk.registry import RELEASED_SYSTEMS, load

_USUAL = ("song", "phrase", "tokenize", "eval", "decode")  # decode is last, as it leaves this process large


def bench(
    name: Annotated[
        str | None,
        Argument(
            metavar="[train|decode|song|phrase|sinsy|tokenize|eval|scale|soulx]",
            help="[default: all but train, scale and soulx]",
        ),
    ] = None,
    repeats: Annotated[int, Option(min=1, help="The best of this many runs counts.")] = 3,
    workdir: Annotated[
        Path | None, Option(metavar="DIR", help="For tokenize: a prepared recipe, which stays as it is.")
    ] = None,
    ref: Annotated[Path | None, Option(metavar="DIR", help="For eval, with --gen: your own pairs.")] = None,
    gen: Annotated[Path | None, Option(metavar="DIR")] = None,
    sinsy: Annotated[
        Path | None, Option(metavar="PYTHON", help="Of an environment that has pysinsy, if this one has not.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Time a tuned path beside its baseline. Run it on an idle machine."""
    from svstk.benchmarks import commands
    from svstk.benchmarks.sinsy import bench_sinsy, sinsy_python
    from svstk.common.tables import print_records

    if (ref is None) != (gen is None):
        raise SvstkError("--ref and --gen go together. Give both, or neither.")
    peer = sinsy_python(sinsy)
    benchmarks: dict[str, Callable[[Path, int], dict[str, Any]]] = {
        "song": commands.bench_song,
        "phrase": commands.bench_phrase,
        "sinsy": partial(bench_sinsy, python=peer),
        "tokenize": partial(commands.bench_tokenize, workdir=workdir),
        "eval": partial(commands.bench_eval, folders=(ref, gen) if ref and gen else None),
        "decode": _decode,
        "train": _train,
        "scale": commands.bench_scale,
    }
    benchmarks |= {system: partial(_released, system) for system in RELEASED_SYSTEMS}
    if name is not None and name not in benchmarks:
        raise SvstkError(f'there is no benchmark "{name}". {suggest(name, benchmarks)}')
    results = {}
    for chosen in [name] if name else ["sinsy"] * (peer is not None) + list(_USUAL):
        with tempfile.TemporaryDirectory() as scratch:
            results[chosen] = benchmarks[chosen](Path(scratch), repeats)
        if not as_json:
            print_records(chosen, results[chosen]["rows"])
            print_lines(results[chosen]["method"])
    if as_json:
        print_lines(json.dumps(results[name] if name else results, indent=1))


def _decode(_scratch: Path, repeats: int) -> dict[str, Any]:
    from svstk.benchmarks.decode import bench_decode

    keep_freed_memory()
    return bench_decode(repeats)


def _train(scratch: Path, repeats: int) -> dict[str, Any]:
    from svstk.benchmarks.train import bench_train

    keep_freed_memory()
    return bench_train(scratch, repeats)


def _released(system: str, _scratch: Path, repeats: int) -> dict[str, Any]:
    keep_freed_memory()
    return load(system, "bench").bench(repeats)
