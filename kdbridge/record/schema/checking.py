"""Checking a stored value against its declared type, and naming the key that is missing or wrong."""

import functools
import math
import reprlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from types import NoneType, UnionType
from typing import Annotated, Any, TypeVar, Union, cast, get_args, get_origin, get_type_hints

from pyproj import CRS
from pyproj.exceptions import CRSError
from typing_extensions import NotRequired, is_typeddict

from kdbridge.errors import InputError

Declared = TypeVar("Declared")
_WORDS = {
    str: "text",
    int: "a whole number",
    float: "a number",
    bool: "true or false",
    list: "a list",
    dict: "an object",
    NoneType: "null",
}


class Damaged(Exception):
    """What is wrong with a stored summary. `naming_damage` tells the user, and names the file."""


@dataclass(frozen=True)
class Must:
    """In `Annotated`: what a value of the right type must also be."""

    be: str
    holds: Callable[[Any], object]


class Needs:
    """In `Annotated`: keys beside this one that must have a value if it has one, or if it equals `when`."""

    def __init__(self, *keys: str, when: object = None) -> None:
        self.keys, self.when = keys, when


@contextmanager
def naming_damage(summary: object) -> Iterator[None]:
    try:
        yield
    except (Damaged, OverflowError) as error:
        fault = error if isinstance(error, Damaged) else "a number in it is too large"
        raise InputError(
            f"{summary} is not the whole summary of an analysis: {fault}. Give one as it was written."
        ) from None


def checked(value: object, declared: type[Declared], key: str = "") -> Declared:
    """The same value, once it is known to be as declared. Keys that are not declared are accepted."""
    _check(value, declared, key)
    return cast(Declared, value)


def read_by(reader: Callable[[Any], Declared], summary: object) -> Declared:
    """Call a function of a summary, after checking the summary against the function's annotation."""
    hints = [hint for name, hint in get_type_hints(reader).items() if name != "return"]
    return reader(checked(summary, hints[0]) if hints else summary)


def known(choices: Mapping[str, Declared], value: object, key: str) -> Declared:
    """Look up a word from a summary."""
    if not isinstance(value, str) or value not in choices:
        raise _wrong(key, value, f"one of {', '.join(choices)}")
    return choices[value]


def crs_of(text: str | None) -> CRS | None:
    try:
        return CRS(text) if text else None
    except CRSError:
        raise _wrong("crs", text, "a coordinate system") from None


def _check(value: Any, declared: Any, key: str) -> None:
    if declared in (Any, object):
        return
    forms = _forms(declared)
    for kind, form, rules in forms:
        if _is_a(value, kind):
            _check_within(value, form, key)
            for rule in rules:
                if isinstance(rule, Must) and not rule.holds(value):
                    raise _wrong(key, value, rule.be)
            return
    raise _wrong(key, value, " or ".join(_WORDS[kind] for kind, _, _ in forms))


def _check_within(value: Any, declared: Any, key: str) -> None:
    prefix, arguments = f"{key}." if key else "", get_args(declared) or (Any, Any)
    if isinstance(value, list):
        for index, item in enumerate(value):
            _check(item, arguments[0], f"{key}[{index}]")
    elif is_typeddict(declared):
        for name, own, is_required, needs in _keys(declared):
            if name in value:
                _check(value[name], own, prefix + name)
            elif is_required:
                raise Damaged(f"{prefix}{name} is missing")
            for need in needs:
                applies = value.get(name) if need.when is None else value.get(name) == need.when
                if applies and (lacking := [other for other in need.keys if value.get(other) is None]):
                    raise Damaged(f"{prefix}{lacking[0]} is missing, which {prefix}{name} needs")
    elif isinstance(value, dict):
        for name, item in value.items():
            _check(name, arguments[0], f"a key of {key}")
            _check(item, arguments[1], prefix + name)


def _is_a(value: Any, kind: type) -> bool:
    if kind in (int, float):  # Python's JSON also reads NaN and Infinity
        return type(value) in (int, kind) and math.isfinite(value)
    return isinstance(value, kind)


@functools.cache
def _forms(declared: Any, rules: tuple[Any, ...] = ()) -> list[tuple[type, Any, tuple[Any, ...]]]:
    """For each alternative of a union: its type in JSON, its declaration and its rules."""
    origin, arguments = get_origin(declared), get_args(declared)
    if origin is Annotated:
        return _forms(arguments[0], (*rules, *arguments[1:]))
    if origin in (Union, UnionType):
        return [form for own in arguments for form in _forms(own, rules)]
    return [(dict if is_typeddict(declared) else origin or declared, declared, rules)]


@functools.cache
def _keys(declared: Any) -> list[tuple[str, Any, bool, list[Needs]]]:
    keys = []
    for name, hint in get_type_hints(declared, include_extras=True).items():
        is_optional = get_origin(hint) is NotRequired
        own = get_args(hint)[0] if is_optional else hint
        needs = [rule for rule in getattr(own, "__metadata__", ()) if isinstance(rule, Needs)]
        keys.append((name, own, name in declared.__required_keys__ and not is_optional, needs))
    return keys


def _wrong(key: str, value: object, expected: str) -> Damaged:
    found = "null" if value is None else reprlib.repr(value)
    return Damaged(f"{key or 'it'} is damaged ({found} should be {expected})")
