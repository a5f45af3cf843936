"""Steps of long work. A step is skipped when finished, resumed when interrupted, and redone when its inputs change."""

import glob
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from svstk.common import results
from svstk.common.console import is_main_process, log
from svstk.common.distributed import wait_for_others
from svstk.common.stamps import Stamp, Wanted, finished, finished_stamp, read_stamp
from svstk.common.storage import LEDGER, copy_file, folder_lock, remove_unfinished
from svstk.errors import SvstkError

Summary = dict[str, Any]
_UNCHANGED = "finished earlier, and nothing has changed"


@dataclass
class StepContext:
    """What a command says about all its steps, and learns of them."""

    command: str = ""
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


def run_step(
    folder: Path,
    title: str,
    needs: Mapping[str, Any],
    work: Callable[[Path], Summary],
    config: Mapping[str, Any] | None = None,
    *,
    reuses: str | None = None,
    is_shared: bool = False,
    output_of: str | None = None,
) -> Summary:
    """Runs `work` unless it has finished with these needs and this config, and returns its summary.

    Args:
        folder: Where the result lies in the end. An earlier result stays there until this one is complete.
        needs, config: As for `Wanted`.
        work: Writes into the folder that it is given, where it finds what an interrupted run of it left.
        reuses: A pattern of the earlier result's files that `work` starts with copies of.
        is_shared: All launched processes work. Otherwise only the first does.
        output_of: The command of which the user has named this folder as the output. Unfinished and earlier results
            then lie inside it, under `title`, as it is the only place that she has offered.
    """
    context = current_context()
    wanted = Wanted(needs, config or {}, output_of or context.command)
    if output_of and (earlier := read_stamp(folder)) and earlier.command != output_of:
        raise SvstkError(f"{folder}: holds another result of svstk's, which would be replaced. Choose another folder.")
    step = _Step(folder, folder / title if output_of else folder, title, wanted)
    is_forced = context.is_forced(folder) and title not in context.made
    with folder_lock(step.name) if is_main_process() else nullcontext():
        if is_main_process():
            step.begin(reuses, is_forced)
        wait_for_others()
        is_finished = step.is_whole_in(folder) and not is_forced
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
        return finished(folder, wanted.stamp.command).summary


def unfinished_successors(name: Path) -> list[Path]:
    return [folder for folder in _siblings(name, "unfinished-*") if read_stamp(folder)]


def _siblings(name: Path, suffix: str) -> list[Path]:
    return sorted(name.parent.glob(f"{glob.escape(name.name)}.{suffix}"))


@dataclass(frozen=True)
class _Step:
    folder: Path
    name: Path  # that unfinished and earlier results are named after
    title: str
    wanted: Wanted

    @property
    def successor(self) -> Path:
        started = (place for place in unfinished_successors(self.name) if self.wanted.is_met_by(read_stamp(place)))
        return next(started, self._unfinished(self.wanted.stamp))

    def is_whole_in(self, place: Path) -> bool:
        stamp = finished_stamp(place)
        return stamp is not None and self.wanted.is_met_by(stamp) and results.has_all_files(place, stamp)

    def begin(self, reuses: str | None, is_forced: bool) -> None:
        """Leaves a whole result in the folder, or else a started one in the folder or in its successor."""
        for successor in unfinished_successors(self.name):
            if finished_stamp(successor):  # a crash interrupted its move
                self._replace_with(successor)
        if self.is_whole_in(self.folder) and not is_forced:
            return
        earlier = read_stamp(self.folder)
        if earlier and not earlier.is_finished:
            remove_unfinished(self.folder, "**/.*")
            if self.wanted.is_met_by(earlier):
                results.start_result(self.folder, earlier)
                return
            results.move_result(self.folder, self._unfinished(earlier))
            earlier = None
        if not is_forced and (self._restore_previous() or self._take_from_elsewhere()):
            return
        if earlier is None:
            self._start_first()
        else:
            self._start_again(earlier, reuses, is_forced)

    def finish(self, target: Path, summary: Summary) -> None:
        started = read_stamp(target) or self.wanted.stamp
        results.finish_result(target, replace(self.wanted.stamp, fingerprint=started.fingerprint), summary)
        if target != self.folder:
            self._replace_with(target)

    def _unfinished(self, stamp: Stamp) -> Path:
        return self.name.with_name(f"{self.name.name}.unfinished-{stamp.fingerprint}")

    def _start_first(self) -> None:
        """In the folder itself, if nothing else is there."""
        if self.name == self.folder:
            remove_unfinished(self.folder, ".*")
        is_empty = all(path.name == LEDGER for path in self.folder.glob("*"))
        target = (
            self.folder if is_empty and self.name == self.folder and not self.successor.exists() else self.successor
        )
        remove_unfinished(target, "**/.*")
        results.start_result(target, self.wanted.stamp)

    def _start_again(self, earlier: Stamp, reuses: str | None, is_forced: bool) -> None:
        changes = self.wanted.changes_from(earlier)
        reason = f"for a change in {', '.join(changes[:6])}" if changes else "as some of its files are gone"
        successor = self.successor
        log(
            f"{self.title}: runs again, {'as --force asks' if is_forced else reason}. "
            f"The earlier result stays until {successor} is complete"
        )
        is_resumed = bool(read_stamp(successor))
        remove_unfinished(successor, "**/.*")
        # Made again from the same, it keeps its fingerprint, and the steps after it stay finished.
        stamp = self.wanted.stamp if changes else replace(self.wanted.stamp, fingerprint=earlier.fingerprint)
        results.start_result(successor, stamp)
        pattern = None if is_forced or is_resumed else reuses if changes else "*"
        for name in results.unedited_files(self.folder) if pattern else ():
            if pattern and Path(name).match(pattern):
                copy_file(self.folder / name, successor / name)

    def _restore_previous(self) -> bool:
        """Brings back a superseded result of these very inputs."""
        for previous in _siblings(self.name, "previous*"):
            if self.is_whole_in(previous) and not self.successor.exists():
                log(f"{self.title}: {previous} was made from these inputs, and takes its place again")
                self._replace_with(previous.rename(self.successor))
                return True
        return False

    def _take_from_elsewhere(self) -> bool:
        """Links in another run's result of these very inputs."""
        for other in current_context().elsewhere(self.folder):
            is_free = self.is_whole_in(other) and not read_stamp(self.successor)
            if is_free and results.unedited_files(other) == results.written_files(other):
                results.link_result(other, self.successor)
                self._replace_with(self.successor)
                current_context().taken[self.title] = str(other)
                return True
        return False

    def _replace_with(self, successor: Path) -> None:
        if kept := results.replace_result(self.folder, successor, self.name):
            log(f"{self.title}: what was there is now in {kept}")
