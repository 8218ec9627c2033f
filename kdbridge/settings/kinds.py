"""The kinds of value that a setting takes.

Each turns whatever a face gives it into one form, the one that summary.json records. That is the text of
the command line, except for numbers and truth values.
"""

import math
import os
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import Any

from pyproj import CRS

from kdbridge.bandwidth import Bandwidth
from kdbridge.catalog.ages import rate_per_myr
from kdbridge.catalog.formats.sources import held
from kdbridge.catalog.regions import names_polygons
from kdbridge.errors import listing, suggestion
from kdbridge.geo.bodies import Body
from kdbridge.units import NUMBER as NUMBER_PATTERN


@dataclass(frozen=True)
class Kind:
    """A kind of value: the `form` that help shows for it, and how to `convert` it.

    To refuse a value, `convert` raises ValueError with the rest of a sentence.
    """

    form: str
    convert: Callable[[Any], Any]
    choices: tuple[str, ...] = ()
    may_be_file: bool = False
    is_repeatable: bool = False


def _word(value: Any) -> str:
    if isinstance(value, str):
        return value
    if isinstance(value, bool) or not isinstance(value, Real):
        raise ValueError("must be text or a number.")
    return str(int(value)) if isinstance(value, Integral) else repr(float(value)).removesuffix(".0")


def _is_several(value: Any) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping)


def _joined(value: Any) -> str:
    return ",".join(map(_joined, value)) if _is_several(value) else _word(value)


def _number(value: Any) -> float:
    try:
        if not isinstance(value, bool) and math.isfinite(number := float(value)):
            return number
    except (TypeError, ValueError, OverflowError):
        pass
    raise ValueError("is not a finite number.")


def _amount(value: Any) -> float | str:
    has_unit = isinstance(value, str) and not re.fullmatch(NUMBER_PATTERN, value.strip())
    return value if has_unit else _number(value)


def _truth(value: Any) -> bool:
    word = str(value).lower()
    if word not in ("true", "false", "yes", "no", "on", "off", "1", "0"):
        raise ValueError("must be true or false.")
    return word in ("true", "yes", "on", "1")


def _file(value: Any) -> Any:
    return os.fspath(value) if isinstance(value, str | os.PathLike) else held(value)


def _files(value: Any) -> tuple[Any, ...]:
    return tuple(map(_file, value if isinstance(value, list | tuple) else [value]))


def _region(value: Any) -> Any:
    if hasattr(value, "geom_type") and not hasattr(value, "columns"):
        raise ValueError("is a bare shape, whose coordinates could be any. Give a GeoDataFrame with its CRS.")
    return _file(value) if names_polygons(value) else _joined(value)


def _crs(value: Any) -> str:
    if isinstance(value, Integral):
        return f"EPSG:{value}"
    return (
        value.srs if isinstance(value, CRS) else value.to_wkt() if hasattr(value, "to_wkt") else _word(value)
    )


def _body(value: Any) -> str:
    if isinstance(value, Body):
        return f"{value.radius_km!r}km" if value.source in ("given", "crs") else value.name
    return _word(value)


def _matrix(value: Any) -> str:
    if isinstance(value, str):
        return value
    matrix = (value if isinstance(value, Bandwidth) else Bandwidth.from_matrix(value)).matrix
    return _joined([matrix[0, 0], matrix[0, 1], matrix[1, 1]])


def text(form: str) -> Kind:
    return Kind(form, _word)


def several(form: str) -> Kind:
    """The kind for several values, given as comma-separated text or as a sequence."""
    return Kind(form, _joined)


def whole(least: int | None = None, most: int | None = None) -> Kind:
    def convert(value: Any) -> int:
        is_digits = isinstance(value, str) and re.fullmatch(r"[-+]?\d+", value.strip())
        if not is_digits and _number(value) % 1:
            raise ValueError("is not a whole number.")
        count = int(value if is_digits or isinstance(value, Integral) else _number(value))
        if least is not None and count < least:
            raise ValueError(f"must be at least {least}.")
        if most is not None and count > most:
            raise ValueError(f"must be at most {most}.")
        return count

    return Kind("INTEGER", convert)


def choice(choices: Iterable[str]) -> Kind:
    """The kind for one of these words, in any letter case."""
    known = {name.lower(): name for name in choices}

    def convert(value: Any) -> str:
        if (word := _word(value).lower()) not in known:
            raise ValueError(
                f"is unknown.{suggestion(word, known)} Choose from: {listing(list(known.values()), 20)}."
            )
        return known[word]

    return Kind("|".join(known.values()), convert, tuple(known.values()))


def repeatable(kind: Kind) -> Kind:
    def convert(value: Any) -> tuple[Any, ...]:
        return tuple(map(kind.convert, value if _is_several(value) else [value]))

    return replace(kind, convert=convert, is_repeatable=True)


def _places(value: Any) -> tuple[str, ...]:
    places = list(value) if _is_several(value) else [value]
    is_one_pair = len(places) == 2 and all(isinstance(part, Real) for part in places)
    return tuple(map(_joined, [places] if is_one_pair else places))


def _names(value: Any) -> str | tuple[str, ...] | None:
    """One name is recorded as text, and only several as a list."""
    names = tuple(map(_word, value if _is_several(value) else [value]))
    return names if len(names) > 1 else next(iter(names), None)


def amounts_by_name(form: str) -> Kind:
    """The kind for named amounts, given as NAME=VALUE texts or as a mapping."""
    texts = repeatable(text(form))

    def convert(value: Any) -> Any:
        if isinstance(value, Mapping):
            value = [f"{name}={_word(amount)}" for name, amount in value.items()]
        return texts.convert(value)

    return replace(texts, convert=convert)


FLAG = Kind("", _truth)
NUMBER = Kind("NUMBER", _number)
YEAR = Kind("YEAR", _number)
COLUMN, LENGTH = text("COLUMN"), text("LENGTH")
AGE, AREA = Kind("AGE", _amount), Kind("AREA", _amount)
RATE = Kind("RATE", lambda value: _number(rate_per_myr(value)))
FILE = Kind("FILE", _file, may_be_file=True)
FILES = Kind("FILE", _files, may_be_file=True, is_repeatable=True)
PATH = Kind("FILE", os.fspath, may_be_file=True)
FOLDER = Kind("FOLDER", os.fspath)
REGION = Kind("W,E,S,N|FILE", _region, may_be_file=True)
NAMES = Kind("NAME", _names, is_repeatable=True)
PLACES = Kind("X,Y", _places, is_repeatable=True)
COORDINATE_SYSTEM, BODY, MATRIX = Kind("CRS", _crs), Kind("NAME|RADIUS", _body), Kind("H11,H12,H22", _matrix)
