"""Steps of long work. A step is skipped when finished, resumed when interrupted, and redone when its inputs change."""

import glob
import json
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field, is_dataclass
from pathlib import Path
from typing import Any

from svstk.common import results
from svstk.common.config import stamped_values
from svstk.common.console import is_main_process, log
from svstk.common.distributed import wait_for_others
from svstk.common.results import Stamp, read_stamp
from svstk.common.storage import copy_file, fingerprint, folder_lock, remove_unfinished
from svstk.errors import SvstkError

Summary = dict[str, Any]
_UNCHANGED = "finished earlier, and nothing has changed"


@dataclass
class StepContext:
    """What a command says about all its steps, and learns of them."""

    is_forced: Callable[[Path], bool] = lambda folder: False
    elsewhere: Callable[[Path], list[Path]] = lambda folder: []  # other runs' folders for the same step
    made: list[str] = field(default_factory=list)  # titles
    taken: dict[str, str] = field(default_factory=dict)  # by title: from where


_contexts: list[StepContext] = []


@contextmanager
def steps_in(context: StepContext) -> Iterator[None]:
    _contexts.append(context)
    try:
        yield
    finally:
        _contexts.pop()


def current_context() -> StepContext:
    return _contexts[-1] if _contexts else StepContext()


def record_taken(title: str, source: str) -> None:
    current_context().taken[title] = source


def run_step(
    folder: Path,
    title: str,
    inputs: Mapping[str, Any],
    work: Callable[[Path], Summary],
    *,
    reuses: str | None = None,
    is_shared: bool = False,
    name: Path | None = None,
) -> Summary:
    """Runs `work` unless it has finished on these inputs, and returns its summary.

    Args:
        folder: Where the result lies in the end. An earlier result stays there until this one is complete.
        work: Writes into the folder that it is given, where it finds what an interrupted run of it left.
        reuses: A pattern of the earlier result's files that `work` starts with copies of.
        is_shared: All launched processes work. Otherwise only the first does.
        name: The path that unfinished and earlier results are named after; by default `folder`.
    """
    plain = as_json(inputs)
    step = _Step(folder, name or folder, title, {"fingerprint": fingerprint(plain), "inputs": plain})
    context = current_context()
    is_forced = context.is_forced(folder) and title not in context.made
    with folder_lock(step.name) if is_main_process() else nullcontext():
        if is_main_process():
            step.begin(reuses, is_forced)
        wait_for_others()
        is_finished = results.is_whole(folder, step.fingerprint) and not is_forced
        target = step.successor if read_stamp(step.successor) else folder
        wait_for_others()
        if is_finished:
            log(f"{title}: " + (f"taken from {context.taken[title]}" if title in context.taken else _UNCHANGED))
        else:
            summary = work(target) if is_shared or is_main_process() else {}
            wait_for_others()
            if is_main_process():
                step.finish(target, summary)
            context.made.append(title)
            wait_for_others()
        return read_stamp(folder)["summary"]


def finished(folder: Path, command: str) -> Stamp:
    """The stamp of a step that a later one builds on."""
    stamp = read_stamp(folder)
    if "summary" not in stamp:
        raise SvstkError(f"{folder}: this step has not finished. Run `svstk {command}` first, or check --workdir.")
    return stamp


def unfinished_successors(name: Path) -> list[Path]:
    return [folder for folder in _siblings(name, "unfinished-*") if read_stamp(folder)]


def as_json(value: Any) -> Any:
    """The value as a stamp holds it: dataclasses as dicts, tuples as lists, paths as text."""

    def plain(other: Any) -> Any:
        return stamped_values(other) if is_dataclass(other) and not isinstance(other, type) else str(other)

    return json.loads(json.dumps(value, default=plain))


def _siblings(name: Path, suffix: str) -> list[Path]:
    return sorted(name.parent.glob(f"{glob.escape(name.name)}.{suffix}"))


class _Step:
    def __init__(self, folder: Path, name: Path, title: str, stamp: Stamp) -> None:
        self.folder = folder
        self.name = name
        self.title = title
        self.stamp = stamp
        self.fingerprint = stamp["fingerprint"]
        self.successor = self._unfinished(self.fingerprint)

    def begin(self, reuses: str | None, is_forced: bool) -> None:
        """Leaves a whole result in the folder, or else a started one in the folder or in its successor."""
        for successor in unfinished_successors(self.name):
            if "summary" in read_stamp(successor):  # a crash interrupted its move
                self._replace_with(successor)
        if results.is_whole(self.folder, self.fingerprint) and not is_forced:
            return
        earlier = read_stamp(self.folder)
        if earlier and "summary" not in earlier:
            remove_unfinished(self.folder, "**/.*")
            if earlier["fingerprint"] == self.fingerprint:
                results.start_result(self.folder, self.stamp)
                return
            results.move_result(self.folder, self._unfinished(earlier["fingerprint"]))
            earlier = {}
        if not is_forced and (self._restore_previous() or self._take_from_elsewhere()):
            return
        if earlier:
            reason = "runs again, as --force asks" if is_forced else self._reason(earlier)
            log(f"{self.title}: {reason}. The earlier result stays until {self.successor} is complete")
        is_same = earlier.get("fingerprint") == self.fingerprint
        self._start(earlier, None if is_forced else "*" if is_same else reuses)

    def finish(self, target: Path, summary: Summary) -> None:
        results.finish_result(target, self.stamp, summary)
        if target != self.folder:
            self._replace_with(target)

    def _unfinished(self, inputs_fingerprint: str) -> Path:
        return self.name.with_name(f"{self.name.name}.unfinished-{inputs_fingerprint}")

    def _start(self, earlier: Stamp, pattern: str | None) -> None:
        if self.name == self.folder and not earlier:
            remove_unfinished(self.folder, ".*")
        present = [path for path in self.folder.glob("*") if path.name != results.LEDGER]
        if not present and not self.successor.exists() and self.name == self.folder:
            results.start_result(self.folder, self.stamp)
            return
        is_resumed = bool(read_stamp(self.successor))
        remove_unfinished(self.successor, "**/.*")
        results.start_result(self.successor, self.stamp)
        if is_resumed or pattern is None:
            return
        for name in results.written_files(self.folder):
            is_changed = "digests" in earlier and results.is_edited(self.folder, name, earlier)
            if Path(name).match(pattern) and not is_changed:
                copy_file(self.folder / name, self.successor / name)

    def _restore_previous(self) -> bool:
        """Brings back a superseded result of these very inputs."""
        for previous in _siblings(self.name, "previous*"):
            if results.is_whole(previous, self.fingerprint) and not self.successor.exists():
                log(f"{self.title}: {previous} was made from these inputs, and takes its place again")
                self._replace_with(previous.rename(self.successor))
                return True
        return False

    def _take_from_elsewhere(self) -> bool:
        """Links in another run's result of these very inputs."""
        for other in current_context().elsewhere(self.folder):
            if results.is_whole(other, self.fingerprint) and not read_stamp(self.successor):
                stamp = read_stamp(other)
                if not any(results.is_edited(other, name, stamp) for name in results.written_files(other)):
                    results.link_result(other, self.successor)
                    self._replace_with(self.successor)
                    record_taken(self.title, str(other))
                    return True
        return False

    def _replace_with(self, successor: Path) -> None:
        if kept := results.replace_result(self.folder, successor, self.name):
            log(f"{self.title}: what was there is now in {kept}")

    def _reason(self, earlier: Stamp) -> str:
        if earlier["fingerprint"] == self.fingerprint:
            return "some of its files are gone, so it runs again"
        changed = [key for key, value in self.stamp["inputs"].items() if earlier["inputs"].get(key) != value]
        return f"runs again, for a change in {', '.join(changed) or 'its inputs'}"
