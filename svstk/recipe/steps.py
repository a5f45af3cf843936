"""A step's stamp: it is skipped when finished, and done again when its inputs or config have changed."""

import json
import os
import shutil
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, is_dataclass
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from svstk.errors import SvstkError
from svstk.progress import is_main_process, say
from svstk.storage import fingerprint, read_document, write_document

STAMP = "stamp.json"
Summary = dict[str, Any]
_NOT_OUTPUTS = (STAMP, "last.safetensors", "best.safetensors")  # users delete checkpoints to save space


def run_step(
    folder: Path, title: str, inputs: Mapping[str, Any], work: Callable[[], Summary], *, starts_empty: bool = True
) -> Summary:
    """Runs `work` unless it has finished on these inputs. With the same inputs, `work` finds what it wrote before.

    With `starts_empty`, the results of other inputs first move to `<folder>.previous`.
    """
    plain = json.loads(json.dumps(inputs, default=_plain))
    stamp: dict[str, Any] = {"fingerprint": fingerprint(plain), "inputs": plain}
    with _locked(folder):
        if is_main_process():
            _begin(folder, title, stamp, starts_empty)
        _wait_for_other_processes()
        summary = read_document(folder / STAMP, "stamp").get("summary")
        _wait_for_other_processes()
        if summary is not None:
            say(f"{title}: finished earlier, and nothing has changed")
            return summary
        summary = work()
        if is_main_process():
            write_document(folder / STAMP, "stamp", stamp | {"summary": summary, "outputs": _outputs(folder)})
        _wait_for_other_processes()
        return summary


def finished(folder: Path, command: str) -> dict[str, Any]:
    """The stamp of a step that a later one builds on."""
    stamp = read_document(folder / STAMP, "stamp") if (folder / STAMP).is_file() else {}
    if "summary" not in stamp:
        raise SvstkError(f"{folder}: this step has not finished. Run `svstk {command}` first, or check --workdir.")
    return stamp


def _plain(value: Any) -> Any:
    return asdict(value) if is_dataclass(value) and not isinstance(value, type) else str(value)


def _begin(folder: Path, title: str, stamp: dict[str, Any], starts_empty: bool) -> None:
    earlier = read_document(folder / STAMP, "stamp") if (folder / STAMP).is_file() else None
    if earlier and earlier["fingerprint"] == stamp["fingerprint"]:
        if all((folder / name).exists() for name in earlier.get("outputs", ())):
            return
        say(f"{title}: some of its files are gone, so it runs again")
    elif earlier:
        changed = [name for name, value in stamp["inputs"].items() if earlier["inputs"].get(name) != value]
        say(f"{title}: runs again, for a change in {', '.join(changed) or 'its inputs'}")
    if starts_empty and folder.exists() and (not earlier or earlier["fingerprint"] != stamp["fingerprint"]):
        previous = folder.with_name(f"{folder.name}.previous")
        shutil.rmtree(previous, ignore_errors=True)
        folder.rename(previous)
        say(f"{title}: what was there is now in {previous}")
    for unfinished in folder.rglob(".*.tmp"):
        unfinished.unlink()
    write_document(folder / STAMP, "stamp", stamp)


def _outputs(folder: Path) -> list[str]:
    files = (path for path in folder.rglob("*") if path.is_file() and path.name not in _NOT_OUTPUTS)
    return sorted(path.relative_to(folder).as_posix() for path in files if "tensorboard" not in path.parent.name)


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    if not is_main_process():
        yield
        return
    lock = FileLock(folder.with_name(f".{folder.name}.lock"), timeout=0)
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        raise SvstkError(
            f"{folder}: another svstk run is working here. Wait for it, or use another --workdir."
        ) from None
    try:
        yield
    finally:
        lock.release()


def _wait_for_other_processes() -> None:
    if int(os.environ.get("WORLD_SIZE", "1")) > 1:
        from accelerate import PartialState

        from svstk.training.devices import uses_gpu

        PartialState(cpu=not uses_gpu()).wait_for_everyone()
