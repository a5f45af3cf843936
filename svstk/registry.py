"""The list of systems. Shared code reaches a system only through this module.

To add a system, copy `systems/spsinger/` under a new name, and add a line to SYSTEMS.
"""

from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Literal

from svstk.errors import SvstkError, suggest

Task = Literal["sing", "edit"]
Part = Literal["config", "train", "inference", "experiments", "base", "decode"]


@dataclass(frozen=True)
class System:
    title: str
    tasks: tuple[Task, ...]
    needs_stage: int = 2  # the last of the shared stages that its training builds on


SYSTEMS = {
    "comelsinger": System("CoMelSinger", tasks=("sing", "edit")),
    "spsinger": System("SPSinger", tasks=("sing",)),
    "tcsinger": System("TCSinger", tasks=("sing",)),
    "tcsinger2": System("TCSinger 2", tasks=("sing",)),
    "yingmusic": System("YingMusic-Singer", tasks=("edit",), needs_stage=3),
}
BASE_SYSTEM = "comelsinger"  # every base is a model of this system


def load(name: str, part: Part) -> ModuleType:
    """Imports one module of a system's folder. Only the base system has "base" and "decode"."""
    return import_module(f"svstk.systems.{name}.{part}")


def system_folder(name: str) -> Path:
    return Path(__file__).resolve().parent / "systems" / name


def check_system(name: str, option: str) -> None:
    if name not in SYSTEMS:
        raise SvstkError(f'{option}: there is no system "{name}". {suggest(name, SYSTEMS)}')
