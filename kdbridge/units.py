"""Lengths and other plain numbers as users give them."""

import math
import re
import unicodedata
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kdbridge.errors import InputError

Array = NDArray[Any]
Length = float | str  # km, or text with a unit, such as "500m"
Numbers = str | Sequence[float] | Array  # several numbers, or text that parts them with commas
Area = float | str  # km², or text with a unit, such as "800ha"

KM_PER_UNIT = {"km": 1.0, "m": 0.001, "ft": 0.0003048, "usft": 1.2 / 3937, "mi": 1.609344}
LENGTH_WORDS = {
    **dict.fromkeys(["m", "meter", "meters", "metre", "metres"], "m"),
    **dict.fromkeys(["km", "kilometer", "kilometers", "kilometre", "kilometres"], "km"),
    **dict.fromkeys(["ft", "feet", "foot"], "ft"),
    **dict.fromkeys(["usft", "ftus"], "usft"),
    **dict.fromkeys(["mi", "mile", "miles"], "mi"),
}
KM2_PER_UNIT = {f"{unit}2": km**2 for unit, km in KM_PER_UNIT.items()} | {"ha": 0.01, "acre": 0.0040468564224}
NUMBER = r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
_AREA_WORDS = {"ha": "ha", "hectare": "ha", "hectares": "ha", "ac": "acre", "acre": "acre", "acres": "acre"}
_LENGTH = re.compile(rf"\s*({NUMBER})\s*({'|'.join(KM_PER_UNIT)})?\s*", re.IGNORECASE)


def length_km(length: Length, name: str = "length", *, allow_zero: bool = False) -> float:
    """A length in km, from a number (km) or from text with a unit.

    >>> length_km("500m")
    0.5
    """
    number, unit = length, "km"
    if isinstance(length, str):
        if not (match := _LENGTH.fullmatch(length)):
            raise InputError(
                f"{name} {length!r} is not a length. Give km, or a number with one of "
                f"{', '.join(KM_PER_UNIT)}, as in 500m."
            )
        number, unit = match[1], (match[2] or "km").lower()
    km = positive(number, name, allow_zero=allow_zero) * KM_PER_UNIT[unit]
    if km and not 1e-12 <= km <= 1e12:  # beyond these, powers of a length overflow
        raise InputError(f"{name} is {km:g} km; it must lie between 1e-12 and 1e12 km. Check its unit.")
    return km


def is_length(given: Length) -> bool:
    return not isinstance(given, str) or bool(_LENGTH.fullmatch(given))


def area_unit(text: str) -> str | None:
    """The key of KM2_PER_UNIT that a heading or a suffix names.

    >>> [area_unit(text) for text in ("Area (m²)", "sq km", "hectares", "1000 m2")]
    ['m2', 'km2', 'ha', None]
    """
    plain = unicodedata.normalize("NFKD", re.sub(r"([a-z])([A-Z])", r"\1 \2", text)).lower()
    if re.search(r"\d0|\d[e^]|thousand|million|hundred", plain):
        return None
    named = set()
    for word in re.findall(r"[a-z]+", plain):
        length = LENGTH_WORDS.get(word.removeprefix("square").removeprefix("sq").removesuffix("sq"))
        named.add(f"{length}2" if length else _AREA_WORDS.get(word))
    named.discard(None)
    return named.pop() if len(named) == 1 else None


def area_km2(area: Area, name: str) -> float:
    """An area in km², from a number (km²) or from text with a unit."""
    if not (isinstance(area, str) and (match := re.fullmatch(rf"\s*({NUMBER})\s*([A-Za-z].*)", area))):
        return positive(area, name)
    if (unit := area_unit(match[2])) is None:
        raise InputError(f"{name} {area!r} is not an area. Give km², or a number with ha, m2 or acres.")
    return positive(match[1], name) * KM2_PER_UNIT[unit]


def positive(value: Any, name: str, *, allow_zero: bool = False) -> float:
    try:
        number = float(value)
    except (TypeError, ValueError):
        raise InputError(f"{name} {value!r} is not a number.") from None
    if not math.isfinite(number) or number < 0 or (number == 0 and not allow_zero):
        raise InputError(
            f"{name} is {number:g}; it must be finite and {'not below' if allow_zero else 'above'} 0."
        )
    return number


def whole(value: Any, name: str, least: int, most: float = math.inf) -> int:
    if not isinstance(value, int | np.integer) or value < least:
        raise InputError(f"{name} is {value!r}; it must be a whole number, at least {least}.")
    if value > most:
        raise InputError(f"{name} is {value:,}, and the limit is {most:,}. Use fewer.")
    return int(value)


def fraction(value: Any, name: str) -> float:
    if not 0 < positive(value, name) < 1:
        raise InputError(f"{name} is {value:g}; it must lie between 0 and 1, as in 0.9.")
    return float(value)


def numbers(given: Any, name: str, form: str) -> list[float]:
    """As many finite numbers as `form` names, from a sequence or from comma-separated text."""
    try:
        parts = given.replace("−", "-").split(",") if isinstance(given, str) else np.ravel(given)
        values = [float(part) for part in parts]
    except (TypeError, ValueError):
        values = []
    if len(values) != form.count(",") + 1 or not all(map(math.isfinite, values)):
        raise InputError(f"{name} {given!r} is not of the form {form}, in numbers.")
    return values


def number_list(given: Any, name: str) -> list[float]:
    """Any count of finite numbers; none for None."""
    if given is None:
        return []
    count = given.count(",") + 1 if isinstance(given, str) else np.size(given)
    return numbers(given, name, ",".join("N" * count))


def float_array(given: Any, name: str) -> Array:
    try:
        if np.ma.isMaskedArray(given):
            return np.ma.filled(given.astype(float), np.nan)
        return np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"The {name} must be numbers, in rows of equal length.") from None


def as_points(given: Any, name: str = "points") -> Array:
    """A finite (n, 2) array."""
    points = float_array(given, name)
    if points.size == 0:
        points = points.reshape(0, 2)
    if points.ndim != 2 or points.shape[1] != 2:
        hint = " Transpose it." if points.ndim == 2 and len(points) == 2 else ""
        raise InputError(f"The {name} have shape {points.shape}; give one (x, y) row for each point.{hint}")
    if not np.isfinite(points).all():
        row = int(np.argmin(np.isfinite(points).all(axis=1)))
        raise InputError(
            f"The {name} must be finite, but row {row + 1} is {points[row].tolist()}. "
            "Mend or remove that row."
        )
    return points


def log10_or_nan(values: Array) -> Array:
    """NaN, which is no-data, where there is no logarithm."""
    return np.log10(values, out=np.full(values.shape, np.nan), where=values > 0)


def round_down(value: float) -> float:
    """The largest of 1, 2, 2.5 and 5 times a power of ten that does not exceed the value."""
    exponent = math.floor(math.log10(value))
    steps = [float(f"{step}e{exponent}") for step in (0.5, 1, 2, 2.5, 5)]
    return max(step for step in steps if step <= value)


def percent(share: float, decimals: int = 0) -> str:
    """Write a share as a percentage that is never rounded to 0% or 100%.

    A level that someone chose, such as 0.995, keeps its digits.
    """
    value, step = 100 * share, 10.0**-decimals
    rounded, exact = f"{value:.{decimals}f}", f"{value:.12g}"
    if float(rounded) == float(exact) or abs(value) < 1e-300:
        return f"{rounded}%"
    if len(exact.replace(".", "").lstrip("09")) <= 4 and "e" not in exact:
        return f"{exact}%"
    if 0 < value < 100 and float(rounded) in (0, 100):
        return f"<{step:.{decimals}f}%" if value < 50 else f">{100 - step:.{decimals}f}%"
    return f"{rounded}%"
