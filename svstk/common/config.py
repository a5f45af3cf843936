"""Frozen dataclasses filled from YAML files and `key=value` overrides."""

import dataclasses
import re
from collections.abc import Iterable, Mapping
from functools import cache, reduce
from pathlib import Path
from types import GenericAlias
from typing import Any, TypeVar

import yaml

from svstk.common.files import MAX_NESTING, MEGABYTE, read_text
from svstk.common.resources import shipped
from svstk.errors import SvstkError, suggest
from svstk.registry import SYSTEMS, system_folder

Config = TypeVar("Config")
_TEXT_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_MAX_ALIASED = 100_000  # values that aliases may add
_MAX_INCLUDES = 100
_HARD_TO_SEE = {
    r"\s*\w+：": 'the key ends in a full-width colon. Type ": " instead.',
    r" *\t\s*\w": "it is indented with a tab, which YAML does not allow. Indent it with spaces.",
    r" *(\w+: *|- *)?[\xa0\u3000]\s*\S": "it has a no-break or full-width space. Type plain spaces instead.",
}
_EXPECTED = {"bool": "true or false", "int": "a whole number", "string": "text", "tuple": "a list"}
_EXPECTED |= {"float": "a number", "finite": "a number", "dict": "a section of keys", "dataclass": "a section of keys"}


def require(condition: bool, message: str) -> None:
    """For `__post_init__`: `build` adds the file and the section to the message."""
    if not condition:
        raise ValueError(message)


def require_positive(config: object, *names: str) -> None:
    for name in names:
        require(getattr(config, name) > 0, f"{name} must be above 0, not {getattr(config, name)}")


def require_share(config: object, *names: str) -> None:
    for name in names:
        require(0 <= getattr(config, name) <= 1, f"{name} must be from 0 to 1, not {getattr(config, name)}")


def shipped_configs() -> dict[str, Path]:
    """By name: the files in `conf`, and each system's `SIZE.yaml` as `SYSTEM_SIZE`."""
    configs = {path.stem: path for path in sorted(shipped("conf").glob("*.yaml"))}
    for system in SYSTEMS:
        configs |= {f"{system}_{path.stem}": path for path in sorted(system_folder(system).glob("*.yaml"))}
    return configs


def find_config(name: str, beside: Path = Path()) -> Path:
    """The file of a path, or of a shipped config's name."""
    if (beside / name).is_file():
        return (beside / name).resolve()
    configs = shipped_configs()
    if name.removesuffix(".yaml") in configs:
        return configs[name.removesuffix(".yaml")]
    raise SvstkError(f'config "{name}": no such file, and no shipped config of that name. {suggest(name, configs)}')


def parse_yaml(text: str, place: str | Path, *, as_text: bool = False) -> Any:
    """With `as_text`, every scalar stays a string."""
    text = "\n".join(line.rstrip(" \t") for line in text.split("\n"))  # YAML refuses a tab even at the end of a line
    try:
        _check_extent(text, place)
        if as_text:
            return yaml.load(text, _TEXT_LOADER)
        _check_keys_differ(yaml.compose(text, yaml.SafeLoader), place)
        return yaml.safe_load(text)
    except yaml.MarkedYAMLError as error:
        line = f", line {min(error.problem_mark.line + 1, len(text.splitlines()))}" if error.problem_mark else ""
        raise SvstkError(f"{place}{line}: not valid YAML ({error.problem}). Repair it.") from None
    except (yaml.YAMLError, RecursionError, ValueError):
        raise SvstkError(f"{place}: not valid YAML (control characters, or nested too deeply). Repair it.") from None


def _check_keys_differ(node: yaml.Node | None, place: str | Path) -> None:
    """PyYAML would keep the last of two equal keys without a word."""
    if isinstance(node, yaml.SequenceNode):
        for item in node.value:
            _check_keys_differ(item, place)
    elif isinstance(node, yaml.MappingNode):
        lines: dict[str, int] = {}
        for key, value in node.value:
            name = str(key.value)
            line = key.start_mark.line + 1
            if name in lines:
                raise SvstkError(
                    f'{place}, line {line}: the key "{name}" is given twice, first on line {lines[name]}. '
                    "Join the two, or remove one."
                )
            lines[name] = line
            _check_keys_differ(value, place)


def _check_extent(text: str, place: str | Path) -> None:
    """Before anything is built: a few lines of aliases can stand for billions of values."""
    sizes: dict[str | None, int] = {}
    opened: list[tuple[str | None, int]] = []
    count = aliased = 0
    for event in yaml.parse(text, _TEXT_LOADER):
        count += 1
        if isinstance(event, yaml.CollectionStartEvent):
            opened.append((event.anchor, count))
            sizes[event.anchor] = _MAX_ALIASED + 1  # an alias inside its own anchor has no end
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, start = opened.pop()
            sizes[anchor] = count - start
        elif isinstance(event, yaml.AliasEvent):
            count = count + sizes.get(event.anchor, 1)
            aliased = aliased + sizes.get(event.anchor, 1)
        if len(opened) > MAX_NESTING or aliased > _MAX_ALIASED:
            raise SvstkError(
                f"{place}: past the limit of {MAX_NESTING} levels of nesting, or of {_MAX_ALIASED:,} aliased values. "
                "Check that it is the right file."
            )


def read_yaml(path: Path, instead: Mapping[Path, Path] | None = None) -> dict[str, Any]:
    """A config file, laid over the file, or the list of files, that its `include` key names.

    `instead` gives files to read in the place of others.
    """
    return _read_with_includes(path, instead or {}, (), [])


def _read_with_includes(
    path: Path, instead: Mapping[Path, Path], parents: tuple[Path, ...], all_read: list[Path]
) -> dict[str, Any]:
    path = instead.get(path, path)
    if path in parents:
        raise SvstkError(f"{path}: includes itself. Remove one of the include lines.")
    all_read.append(path)
    if len(all_read) > _MAX_INCLUDES or sum(file.stat().st_size for file in all_read[1:]) > MEGABYTE:
        raise SvstkError(
            f"{all_read[0]}: its includes pass the limit of {_MAX_INCLUDES} files or 1 MB in all. "
            "Include each file once."
        )
    text = read_text(path, limit_mb=1)
    for number, line in enumerate(text.split("\n"), 1):
        for pattern, message in _HARD_TO_SEE.items():
            if re.match(pattern, line):
                raise SvstkError(f"{path}, line {number}: {message}")
    values = parse_yaml(text, path) or {}
    if not isinstance(values, dict):
        raise SvstkError(f"{path}: expected `key: value` lines. See the shipped configs for examples.")
    for system in SYSTEMS:
        if path.parent == system_folder(system):  # its keys are those of the system's section
            return {system: values}
    if values.get("include", []) is None:
        raise SvstkError(f"{path}: include names no config. Give one, as in `include: small`, or remove the line.")
    for included in reversed(_included_files(values.pop("include", []), path.parent)):
        values = merge(_read_with_includes(included, instead, (*parents, path), all_read), values)
    return values


def _included_files(names: Any, beside: Path) -> list[Path]:
    """`*_SIZE` stands for the config of that size of every system that has one."""
    files = []
    for name in map(str, names if isinstance(names, list) else [names]):
        matches = [path for key, path in shipped_configs().items() if name[:2] == "*_" and key.endswith(name[1:])]
        files += matches or [find_config(name, beside)]
    return files


def merge(lower: Mapping[str, Any], upper: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(lower)
    for key, value in upper.items():
        are_sections = isinstance(value, Mapping) and isinstance(merged.get(key), Mapping)
        merged[key] = merge(merged[key], value) if are_sections else value
    return merged


def flatten(values: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Nested sections as one dict with dotted keys."""
    flat: dict[str, Any] = {}
    for key, value in values.items():
        flat |= flatten(value, f"{prefix}{key}.") if isinstance(value, Mapping) else {f"{prefix}{key}": value}
    return flat


def unflatten(flat: Mapping[str, Any]) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for key, value in flat.items():
        for part in reversed(key.split(".")):
            value = {part: value}
        values = merge(values, value)
    return values


def parse_overrides(assignments: Iterable[str]) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for assignment in assignments:
        key, equals, text = assignment.partition("=")
        if not equals or not key.strip():
            raise SvstkError(f'--set {assignment}: expected key=value, as in "--set svt.pretrain.steps=500".')
        values = merge(values, unflatten({key.strip(): parse_yaml(text, f"--set {key}")}))
    return values


def build(kind: type[Config], values: Any, source: str, section: str = "") -> Config:
    """An instance of the dataclass `kind`. Unknown keys and wrong types are errors that name `source`."""
    from pydantic import ValidationError

    values = _as_meant(kind, values)
    try:
        return _validator(GenericAlias(list, kind)).validate_python([values])[0]
    except ValidationError as errors:
        error = errors.errors()[0]
    path = [part for part in error["loc"][1:] if isinstance(part, str) and part != "bool"]  # a union's first member
    key = ".".join(filter(None, [section, *path]))
    if error["type"] in ("unexpected_keyword_argument", "invalid_key"):
        owner: Any = reduce(lambda outer, name: getattr(outer, name, outer), path[:-1], kind)
        raise SvstkError(f'{source}: unknown key "{key}". {suggest(str(error["loc"][-1]), owner.__dataclass_fields__)}')
    if error["type"] == "literal_error":
        options = re.findall("'(.*?)'", error["msg"])
        raise SvstkError(f'{source}: {key} cannot be "{error["input"]}". {suggest(str(error["input"]), options)}')
    if expected := _EXPECTED.get(error["type"].partition("_")[0]):
        raise SvstkError(f"{source}: {key or 'its content'} must be {expected}, not {error['input']!r}.")
    raise SvstkError(f"{', '.join(filter(None, [source, key]))}: {error['msg'].removeprefix('Value error, ')}.")


def as_dict(config: Any) -> dict[str, Any]:
    return dataclasses.asdict(config)


@cache
def _validator(kind: Any) -> Any:
    """Of a list, as pydantic takes no settings for a dataclass itself."""
    from pydantic import TypeAdapter

    return TypeAdapter(kind, config={"extra": "forbid", "allow_inf_nan": False, "coerce_numbers_to_str": True})


def _as_meant(default: Any, value: Any) -> Any:
    """What people type, told by the key's default: part of a section, a list with commas, a bare `no`, 1e5."""
    if dataclasses.is_dataclass(default) and isinstance(value, Mapping):
        given = {key: _as_meant(getattr(default, str(key), None), item) for key, item in value.items()}
        return given if isinstance(default, type) else merge(as_dict(default), given)
    if isinstance(default, tuple) and not isinstance(value, list | tuple):
        return [part.strip() for part in re.split("[,，、]", str(value)) if part.strip()] if value is not None else None
    if isinstance(value, bool) and type(default) in (int, float, str):
        return "yes" if value else "no"  # a key that takes true and false takes these too
    return float(value) if type(default) is int and re.fullmatch(r"[0-9]+(\.[0-9]*)?e\+?[0-9]+", str(value)) else value
