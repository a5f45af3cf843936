"""Frozen dataclasses filled from YAML files and `key=value` overrides."""

import dataclasses
import math
import re
import types
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Literal, TypeVar, Union, get_args, get_origin, get_type_hints

import yaml

from svstk.common.files import MAX_NESTING, MEGABYTE, read_text
from svstk.common.resources import shipped
from svstk.errors import SvstkError, suggest
from svstk.registry import SYSTEMS, system_folder

Config = TypeVar("Config")
_TEXT_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_MAX_ALIASED = 100_000  # values that aliases may add
_MAX_INCLUDES = 100
_EXPECTED = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}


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


def added(default: Any) -> Any:
    """A key that the first release lacked. Stamps omit it at its default, so that finished steps stay finished."""
    return dataclasses.field(default=default, metadata={"is_added": True})


def stamped_values(config: Any) -> dict[str, Any]:
    """A dataclass's keys as a stamp holds them."""
    values = ((key, getattr(config, key.name)) for key in dataclasses.fields(config))
    return {key.name: value for key, value in values if not (key.metadata.get("is_added") and value == key.default)}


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
        if re.match(r"\s*\w+：", line):
            raise SvstkError(f'{path}, line {number}: the key ends in a full-width colon. Type ": " instead.')
    values = parse_yaml(text, path) or {}
    if not isinstance(values, dict):
        raise SvstkError(f"{path}: expected `key: value` lines. See the shipped configs for examples.")
    for system in SYSTEMS:
        if path.parent == system_folder(system):  # its keys are those of the system's section
            return {system: values}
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
    where = f"{source}, {section}" if section else source
    if not isinstance(values, Mapping):
        raise SvstkError(f"{where}: expected a section of keys, not {values!r}.")
    hints = get_type_hints(kind)
    prefix = f"{section}." if section else ""
    arguments = {}
    for key, value in values.items():
        if key not in hints:
            raise SvstkError(f'{source}: unknown key "{prefix}{key}". {suggest(str(key), hints)}')
        default = getattr(kind, key, None)
        if dataclasses.is_dataclass(default) and isinstance(value, Mapping):
            value = merge(as_dict(default), value)
        arguments[key] = _convert(hints[key], value, source, prefix + key)
    try:
        return kind(**arguments)
    except (ValueError, TypeError) as error:
        raise SvstkError(f"{where}: {error}.") from None


def as_dict(config: Any) -> dict[str, Any]:
    return dataclasses.asdict(config)


def _convert(hint: Any, value: Any, source: str, key: str) -> Any:
    origin = get_origin(hint)
    options = get_args(hint)
    if origin in (Union, types.UnionType):
        return None if value is None else _convert(options[0], value, source, key)
    if isinstance(hint, type) and dataclasses.is_dataclass(hint):
        return build(hint, value, source, key)
    if origin is Literal:
        value = "no" if value is False else value  # YAML reads a bare `no` as false
        if value not in options:
            raise SvstkError(f'{source}: {key} cannot be "{value}". {suggest(str(value), options)}')
        return value
    if origin is tuple:
        if isinstance(value, str):
            value = [part.strip() for part in re.split("[,，、]", value) if part.strip()]
        items = value if isinstance(value, list | tuple) else [value]
        return tuple(_convert(options[0], item, source, key) for item in items)
    if origin is dict:
        if not isinstance(value, Mapping):
            raise SvstkError(f"{source}: {key} must be a section of keys, not {value!r}.")
        return {str(name): _convert(options[1], item, source, f"{key}.{name}") for name, item in value.items()}
    return _convert_scalar(hint, value, source, key)


def _convert_scalar(hint: type, value: Any, source: str, key: str) -> Any:
    if hint is bool and isinstance(value, bool):
        return value
    if hint is not bool and isinstance(value, str | int | float) and not isinstance(value, bool):
        if hint is str:
            return str(value)
        try:
            number = float(value)  # YAML reads 1e-5 as text
        except (ValueError, OverflowError):
            number = math.nan
        if math.isfinite(number) and (hint is float or number.is_integer()):
            return hint(number)
    raise SvstkError(f"{source}: {key} must be {_EXPECTED[hint]}, not {value!r}.")
