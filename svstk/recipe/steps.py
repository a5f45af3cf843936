"""A step's stamp: it is skipped when finished, and done again when its inputs or config have changed."""

import json
import shutil
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from dataclasses import asdict, is_dataclass
from pathlib import Path
from typing import Any

from svstk.errors import SvstkError
from svstk.processes import wait_for_others
from svstk.progress import is_main_process, say
from svstk.storage import fingerprint, folder_lock, read_document, remove_unfinished, write_document

STAMP = "stamp.json"
Summary = dict[str, Any]
_NOT_OUTPUTS = (STAMP, "last.safetensors", "best.safetensors")  # users delete checkpoints to save space


def run_step(
    folder: Path,
    title: str,
    inputs: Mapping[str, Any],
    work: Callable[[], Summary],
    *,
    starts_empty: bool = True,
    is_shared: bool = False,
) -> Summary:
    """Runs `work` unless it has finished on these inputs. With the same inputs, `work` finds what it wrote before.

    With `starts_empty`, the results of other inputs first move to `<folder>.previous`. Of several launched processes
    only the first works, unless the work `is_shared`.
    """
    plain = json.loads(json.dumps(inputs, default=_plain))
    stamp: dict[str, Any] = {"fingerprint": fingerprint(plain), "inputs": plain}
    with folder_lock(folder) if is_main_process() else nullcontext():
        if is_main_process():
            _begin(folder, title, stamp, starts_empty)
        wait_for_others()
        summary = read_document(folder / STAMP, "stamp").get("summary")
        wait_for_others()
        if summary is not None:
            say(f"{title}: finished earlier, and nothing has changed")
            return summary
        summary = work() if is_shared or is_main_process() else None
        wait_for_others()
        if is_main_process():
            for journal in folder.glob("*.journal"):
                journal.unlink()
            write_document(folder / STAMP, "stamp", stamp | {"summary": summary, "outputs": _outputs(folder)})
        wait_for_others()
        return read_document(folder / STAMP, "stamp")["summary"]


def finished(folder: Path, command: str) -> dict[str, Any]:
    """The stamp of a step that a later one builds on."""
    stamp = read_document(folder / STAMP, "stamp") if (folder / STAMP).is_file() else {}
    if "summary" not in stamp:
        raise SvstkError(f"{folder}: this step has not finished. Run `svstk {command}` first, or check --workdir.")
    return stamp


def _plain(value: Any) -> Any:
    return asdict(value) if is_dataclass(value) and not isinstance(value, type) else str(value)


def _begin(folder: Path, title: str, stamp: dict[str, Any], starts_empty: bool) -> None:
    remove_unfinished(folder, "**/.*")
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
    write_document(folder / STAMP, "stamp", stamp)


def _outputs(folder: Path) -> list[str]:
    files = (path for path in folder.rglob("*") if path.is_file() and path.name not in _NOT_OUTPUTS)
    return sorted(path.relative_to(folder).as_posix() for path in files if "tensorboard" not in path.parent.name)
