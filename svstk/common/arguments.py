"""Type checks for the public Python API, so that a wrong argument fails at the call and by name."""

import functools
import inspect
import numbers
from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from types import UnionType
from typing import Any, Literal, ParamSpec, TypeVar, Union, get_args, get_origin, get_type_hints

from svstk.errors import SvstkError

Parameters = ParamSpec("Parameters")
Result = TypeVar("Result")
_KINDS: dict[Any, tuple[type, str]] = {
    str: (str, "a string"),
    int: (numbers.Integral, "a whole number"),
    float: (numbers.Real, "a number"),
    bool: (bool, "True or False"),
    PathLike: (PathLike, "a path"),
    type(None): (type(None), "None"),
}


def checks_types(function: Callable[Parameters, Result]) -> Callable[Parameters, Result]:
    """Raises SvstkError for an argument that does not fit its annotation."""
    signature = inspect.signature(function)
    hints = get_type_hints(function)

    @functools.wraps(function)
    def checked(*positional: Parameters.args, **named: Parameters.kwargs) -> Result:
        for name, value in signature.bind(*positional, **named).arguments.items():
            if name in hints and not _fits(value, hints[name]):
                raise SvstkError(f"{name}: expected {_described(hints[name])}, not {repr(value)[:60]}.")
        return function(*positional, **named)

    return checked


def _fits(value: Any, hint: Any) -> bool:
    origin = get_origin(hint)
    options = get_args(hint)
    if origin in (Union, UnionType):
        return any(_fits(value, option) for option in options)
    if origin is Literal:
        return isinstance(value, str) and value in options
    if origin is Mapping:
        return isinstance(value, Mapping) and all(
            _fits(k, options[0]) and _fits(v, options[1]) for k, v in value.items()
        )
    if origin is Sequence:
        return isinstance(value, list | tuple | set | frozenset) and all(_fits(item, options[0]) for item in value)
    return isinstance(value, _kind(origin or hint)[0]) and isinstance(value, bool) == (hint is bool)


def _described(hint: Any) -> str:
    origin = get_origin(hint)
    options = get_args(hint)
    if origin in (Union, UnionType):
        return " or ".join(_described(option) for option in options)
    if origin is Literal:
        return " or ".join(f'"{option}"' for option in options)
    if origin is Mapping:
        return "a dict of them"
    return "a list of them" if origin is Sequence else _kind(origin or hint)[1]


def _kind(hint: Any) -> tuple[type, str]:
    return _KINDS.get(hint) or (hint, f"of the type {hint.__name__}")
