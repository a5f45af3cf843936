"""Result folders: which of their files svstk wrote, and replacing one result by the next without losing either.

A folder's stamp lists the files that svstk wrote there. Only those are ever moved or removed; the rest are the user's.
Beside a result `NAME` there may be:

    NAME.unfinished-HASH    a successor that is being made, or that was abandoned
    NAME.previous           the result that it replaced
    NAME.previous-N         older ones, of which 1 is the oldest
"""

import os
import re
import shutil
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from svstk.common.outputs import free_previous_name
from svstk.common.stamps import STAMP, Stamp, finished_stamp, read_stamp, write_stamp
from svstk.common.storage import LEDGER, copy_file, file_digest, read_ledger
from svstk.errors import SvstkError

_CHECKPOINTS = ("last.safetensors", "best.safetensors")
_SPARE_FOLDERS = ("tensorboard/", "checkpoints/")
_TENSORBOARD_LOGS = "tensorboard/events.out.tfevents.*"
_SUPERSEDED = re.compile(r".+\.(previous(-\d+)?|unfinished-[0-9a-f]{16})")


def has_all_files(folder: Path, stamp: Stamp) -> bool:
    """Users delete checkpoints and logs to save space, and a result is whole without them."""
    outputs = (name for name in stamp.files if name not in _CHECKPOINTS and not name.startswith(_SPARE_FOLDERS))
    return all((folder / name).exists() for name in outputs)


def start_result(folder: Path, stamp: Stamp) -> None:
    """Marks the folder as being worked on. From now on, each file that is written there goes into its ledger."""
    resumed = read_stamp(folder)
    folder.mkdir(parents=True, exist_ok=True)
    write_stamp(folder, resumed or stamp)
    (folder / LEDGER).touch()


def finish_result(folder: Path, stamp: Stamp, summary: dict[str, Any]) -> None:
    """Turns the ledger into the stamp's list of files."""
    names = written_files(folder)
    journals = [name for name in names if name.endswith(".journal")]
    files = {name: file_digest(folder / name) for name in names if name not in journals}
    write_stamp(folder, replace(stamp, summary=summary, files=files, is_finished=True))
    for name in (*journals, LEDGER):
        (folder / name).unlink(missing_ok=True)


def written_files(folder: Path) -> list[str]:
    """The files that svstk wrote in the folder and that are still there, without the stamp."""
    if not (stamp := read_stamp(folder)):
        return []
    names = set(stamp.files)
    if not stamp.is_finished and (folder / LEDGER).is_file():
        names |= read_ledger(folder) - {STAMP}
    names |= {path.relative_to(folder).as_posix() for path in folder.glob(_TENSORBOARD_LOGS)}
    return sorted(name for name in names if _stays_inside(name) and (folder / name).is_file())


def unedited_files(folder: Path) -> list[str]:
    """The `written_files` that the user has not changed since the result was finished."""
    stamp = finished_stamp(folder)
    listed = stamp.files if stamp else {}
    return [name for name in written_files(folder) if name not in listed or listed[name] == file_digest(folder / name)]


def move_result(folder: Path, target: Path) -> None:
    """The stamp moves last, so a move that was interrupted can be repeated."""
    _move_files(folder, target, [*written_files(folder), LEDGER, STAMP])


def replace_result(folder: Path, successor: Path, name: Path) -> Path | None:
    """Moves a finished `successor` into the folder. Returns where the earlier result is kept, if there was one.

    A file of the user's stays where it is, unless the successor has one of its name: then it is kept with the earlier
    result. `name` is the path that the kept folder is named after. After a crash, calling this again completes it.
    """
    retiring = name.with_name(f"{name.name}.retiring")
    kept = None
    move_result(folder, retiring)
    _move_files(folder, retiring, written_files(successor))
    if retiring.exists():
        kept = free_previous_name(name)
        retiring.rename(kept)
    move_result(successor, folder)
    with suppress(OSError):
        successor.rmdir()
    return kept


def finished_results(root: Path) -> list[Path]:
    """The present results in and under `root`, the outermost last."""
    folders = [path.parent for depth in (2, 1, 0) for path in sorted(root.glob("*/" * depth + STAMP))]
    present = [f for f in folders if not any(map(_SUPERSEDED.fullmatch, f.relative_to(root).parts))]
    return [folder for folder in present if finished_stamp(folder)]


def link_result(folder: Path, target: Path) -> None:
    """Gives a finished result a second place. The stamp comes last, so an interrupted link can be repeated.

    Audio and weights are hard links, which take no room. Text is copied, as editors change it in place.
    """
    stamp = read_stamp(folder)
    for name in written_files(folder):
        copy_file(folder / name, target / name, links=name.endswith((".wav", ".flac", ".safetensors")))
    if stamp is None or read_stamp(folder) != stamp:
        raise SvstkError(f"{folder}: another run replaced this while it was being taken. Run the command again.")
    write_stamp(target, stamp)


def superseded_results(root: Path) -> Iterator[Path]:
    """The earlier and the abandoned results under `root`."""
    seen = set()
    for place, subfolders, _ in os.walk(root, followlinks=True):  # users link exp/ and dump/ to other disks
        folder = Path(place)
        is_superseded = _SUPERSEDED.fullmatch(folder.name) and (folder / STAMP).is_file()
        is_new = folder.resolve() not in seen
        seen.add(folder.resolve())
        if is_superseded and is_new:
            yield folder
        is_other_workdir = folder != root and folder.parent.name != "runs" and (folder / "choices.json").exists()
        subfolders[:] = [] if is_superseded or is_other_workdir or not is_new else sorted(subfolders)


def removable_files(folder: Path) -> list[str]:
    names = unedited_files(folder)
    # Through a linked subfolder, a name would reach a file that may be in use elsewhere.
    names = [name for name in names if (folder / name).parent.resolve().is_relative_to(folder.resolve())]
    return names + [name for name in (LEDGER, STAMP) if (folder / name).is_file()]


def remove_result(folder: Path) -> None:
    """Removes what svstk wrote and the user has not changed, and the folder if nothing else is in it."""
    names = removable_files(folder)
    for name in names:
        (folder / name).unlink()
    _remove_emptied(folder, names)
    with suppress(OSError):
        folder.rmdir()


def _stays_inside(name: str) -> bool:
    return not Path(name).is_absolute() and ".." not in Path(name).parts


def _move_files(source: Path, target: Path, names: Iterable[str]) -> None:
    present = [name for name in names if os.path.lexists(source / name)]
    for name in present:
        (target / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.move(source / name, target / name)
    _remove_emptied(source, present)


def _remove_emptied(folder: Path, names: Iterable[str]) -> None:
    subfolders = {parent for name in names for parent in Path(name).parents[:-1]}
    for subfolder in sorted(subfolders, reverse=True):
        with suppress(OSError):
            (folder / subfolder).rmdir()
