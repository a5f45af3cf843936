"""The list of systems, and what other packages add. Shared code reaches a system only through this module.

To add a system, copy `systems/spsinger/` under a new name, and add a line to BUILT_IN_SYSTEMS.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any, Literal, TypeVar

from svstk.errors import SvstkError, suggest

Task = Literal["sing", "edit"]
Entry = TypeVar("Entry")
Part = Literal[
    "config", "train", "inference", "generator", "experiments", "base", "decode", "export", "release", "bench"
]


@dataclass(frozen=True)
class System:
    title: str
    tasks: tuple[Task, ...]
    needs_stage: int = 2  # the last of the shared stages that its training builds on
    package: str = ""  # of its modules, if it is not one of ours
    is_released: bool = False  # it starts from its makers' weights, which `--model NAME` fetches


class Extensible(Mapping[str, Entry]):
    """Our own entries, and those of a group of entry points. Installed packages are looked at only when needed."""

    def __init__(self, group: str, built_in: dict[str, Entry], is_valid: Callable[[Any], bool]) -> None:
        self.group = group
        self.built_in = built_in
        self._is_valid = is_valid

    @cached_property
    def _entry_points(self) -> dict[str, Any]:
        from importlib.metadata import entry_points

        found: dict[str, Any] = {}
        for point in entry_points(group=self.group):
            if point.name in self.built_in or point.name in found:
                raise SvstkError(f'{self.group}: {point.value} takes the name "{point.name}" again. Rename it.')
            found[point.name] = point
        return found

    def __getitem__(self, name: str) -> Entry:
        if name in self.built_in:
            return self.built_in[name]
        point = self._entry_points[name]
        place = f'{self.group}, "{name}" ({point.value})'
        try:
            entry = point.load()
        except Exception as error:  # another package's code may raise anything
            raise SvstkError(f"{place}: cannot be loaded ({error!r}). Repair or uninstall its package.") from error
        if not self._is_valid(entry):
            raise SvstkError(f"{place}: not what this group takes. See docs/extending.md, or uninstall its package.")
        return entry

    def __contains__(self, name: object) -> bool:
        return name in self.built_in or name in self._entry_points

    def __iter__(self) -> Iterator[str]:
        return iter([*self.built_in, *sorted(self._entry_points)])

    def __len__(self) -> int:
        return len(self.built_in) + len(self._entry_points)


BUILT_IN_SYSTEMS = {
    "comelsinger": System("CoMelSinger", tasks=("sing", "edit")),
    "spsinger": System("SPSinger", tasks=("sing",)),
    "tcsinger": System("TCSinger", tasks=("sing",)),
    "tcsinger2": System("TCSinger 2", tasks=("sing",)),
    "yingmusic": System("YingMusic-Singer", tasks=("edit",), needs_stage=3),
    "soulx": System("SoulX-Singer", tasks=("sing", "edit"), is_released=True),
}
SYSTEMS = Extensible("svstk.systems", BUILT_IN_SYSTEMS, lambda entry: isinstance(entry, System) and bool(entry.package))
RELEASED_SYSTEMS = [name for name, system in BUILT_IN_SYSTEMS.items() if system.is_released]
BASE_SYSTEM = "comelsinger"  # every base is a model of this system


def load(name: str, part: Part) -> ModuleType:
    """Imports one module of a system's folder.

    Only the base system has "base", "decode" and "export", and only a released one "release" and "bench".
    """
    return import_module(f"{SYSTEMS[name].package or f'svstk.systems.{name}'}.{part}")


def system_folder(name: str) -> Path:
    if package := SYSTEMS[name].package:
        return Path(import_module(package).__path__[0]).resolve()
    return Path(__file__).resolve().parent / "systems" / name


def check_system(name: str, option: str) -> None:
    if name not in SYSTEMS:
        raise SvstkError(f'{option}: there is no system "{name}". {suggest(name, SYSTEMS)}')
