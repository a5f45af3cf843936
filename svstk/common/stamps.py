"""A stamp says what a step's result was made from. `changed_keys` is the one comparison of that with the present."""

import json
from collections.abc import Mapping
from dataclasses import MISSING, dataclass, field, fields, is_dataclass
from pathlib import Path
from typing import Any

from svstk.common.config import build, flatten
from svstk.common.storage import file_digest, fingerprint, read_document, write_document
from svstk.errors import SvstkError

STAMP = "stamp.json"
_LONGEST_NAME = 40  # a need that is a digest or a name already stays readable


@dataclass(frozen=True)
class Stamp:
    command: str  # that made it
    needs: dict[str, str]  # the digest of each input, by the name of its step or file
    config: dict[str, Any]  # by dotted key
    fingerprint: str  # its name in later steps' needs. It is stored, so that a new config key leaves it as it is
    summary: dict[str, Any] = field(default_factory=dict)
    files: dict[str, str] = field(default_factory=dict)  # those that svstk wrote, with their digests
    is_finished: bool = False


class Wanted:
    """What a step is to be made from.

    Args:
        needs: A path counts by its content, and None as no input.
        config: Sections and single values, by dotted key.
    """

    def __init__(self, needs: Mapping[str, Any], config: Mapping[str, Any], command: str = "") -> None:
        inputs = {name: file_digest(need) if isinstance(need, Path) else need for name, need in needs.items()}
        self.stamp = Stamp(
            command, digests_of(inputs), flatten(as_json(config)), fingerprint(as_json({**inputs, **config}))
        )
        self.defaults = flatten(as_json(_defaults(config)))

    def changes_from(self, stored: Stamp) -> list[str]:
        """A key that the stamp lacks is younger than it, and counts as its default."""
        return changed_keys(self.defaults | stored.needs | stored.config, self.stamp.needs | self.stamp.config)

    def is_met_by(self, stored: Stamp | None) -> bool:
        return stored is not None and not self.changes_from(stored)


def changed_keys(stored: Mapping[str, Any], present: Mapping[str, Any]) -> list[str]:
    return [key for key in {**present, **stored} if stored.get(key) != present.get(key)]


def digests_of(needs: Mapping[str, Any]) -> dict[str, str]:
    return {
        name: need if isinstance(need, str) and len(need) <= _LONGEST_NAME else fingerprint(as_json(need))
        for name, need in needs.items()
        if need is not None
    }


def as_json(value: Any) -> Any:
    """The value as a stamp holds it: dataclasses as dicts, tuples as lists, paths as text."""

    def plain(other: Any) -> Any:
        if not is_dataclass(other):
            return str(other)
        return {key.name: getattr(other, key.name) for key in fields(other) if key.compare}

    return json.loads(json.dumps(value, default=plain))


def _defaults(config: Mapping[str, Any]) -> dict[str, Any]:
    return {
        name: {key.name: key.default for key in fields(section) if key.compare and key.default is not MISSING}
        | _defaults(vars(section))
        for name, section in config.items()
        if is_dataclass(section)
    }


def read_stamp(folder: Path) -> Stamp | None:
    if not (folder / STAMP).is_file():
        return None
    document = read_document(folder / STAMP, "stamp")
    return build(Stamp, document.get("stamp"), str(folder / STAMP))


def write_stamp(folder: Path, stamp: Stamp) -> None:
    write_document(folder / STAMP, "stamp", {"stamp": vars(stamp)})


def finished_stamp(folder: Path) -> Stamp | None:
    stamp = read_stamp(folder)
    return stamp if stamp and stamp.is_finished else None


def finished(folder: Path, command: str) -> Stamp:
    """The stamp of a step that a later one builds on."""
    if stamp := finished_stamp(folder):
        return stamp
    raise SvstkError(f"{folder}: this step has not finished. Run `svstk {command}` first, or check --workdir.")
