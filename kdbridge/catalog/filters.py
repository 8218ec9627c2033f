"""Selecting rows by their values and by place. Conditions are parsed, never evaluated."""

import operator
import re
import unicodedata
from typing import Any

import numpy as np

from kdbridge.catalog import cells
from kdbridge.catalog.coordinates import Coordinates
from kdbridge.catalog.headers import MA_PER_UNIT, words
from kdbridge.catalog.table import Table
from kdbridge.errors import InputError, listing
from kdbridge.units import Array, numbers

_OPERATORS = {"==": operator.eq, "!=": operator.ne, "<=": operator.le, ">=": operator.ge}
_OPERATORS |= {"=": operator.eq, "<": operator.lt, ">": operator.gt}
_CONDITION = re.compile(
    rf"""\s*("[^"]+"|'[^']+'|.+?)\s*({"|".join(_OPERATORS)})\s*(?![=<>])(\S.*?)\s*""", re.S
)


def where(table: Table, condition: str, record: dict[str, Any]) -> Table:
    match = _CONDITION.fullmatch(unicodedata.normalize("NFC", condition))
    if not match:
        raise InputError(
            f'--where {condition!r} is not "COLUMN OP VALUE", with OP one of == != < <= > >=. '
            "Repeat --where for each condition."
        )
    index, compare, value = table.index_of(_unquoted(match[1])), _OPERATORS[match[2]], _unquoted(match[3])
    name, equality = table.names[index], compare in (operator.eq, operator.ne)
    if value == match[3] and re.search(r"(?i)(\s(and|or)\s|[&|]).*[=<>]", value):
        raise InputError(f"--where {condition!r} has several conditions. Repeat --where; all must hold.")
    number = cells.number(cells.cleaned(value), ".") if value == match[3] and "," not in value else None
    if number is not None and not (equality and table.parse(index).unreadable):
        table = table.leave_out(np.isnan(table.numbers(index)), f"a value of {name!r}", record)
        values = table.numbers(index)
        chosen, present = compare(values, number), f"runs from {values.min():g} to {values.max():g}"
    elif equality or re.match(r"\d{4}-\d\d", value):  # ISO dates sort as text
        if not equality:
            table = table.leave_out(table.text(index) == "", f"a value of {name!r}", record)
        texts = table.text(index)
        chosen = np.array([compare(text.casefold(), value.casefold()) for text in texts], dtype=bool)
        present = f"has {listing(sorted(set(texts) - {''}))}"
    else:
        raise InputError(
            f"--where {condition!r}: {match[2]} needs a number such as 2.5, or a date such as 2020-02-01."
        )
    if not chosen.any():
        raise InputError(
            f"--where {condition!r} leaves none of {len(table):,} rows: column {name!r} {present}."
        )
    return table.take(chosen)


def ages_ma(table: Table, column: str, like: str | None = None) -> Array:
    """In Ma, unless the name of the column, or else of the column `like`, gives another unit."""
    named = [words(table.heading(table.index_of(name))) for name in (column, like or column)]
    units = [max(MA_PER_UNIT.get(word, 0.0) for word in ("", *parts)) for parts in named]
    return table.numbers(table.index_of(column)) * (units[0] or units[1] or 1.0)


def by_age(table: Table, column: str | None, age_range: Any, record: dict[str, Any]) -> Table:
    youngest, oldest = sorted(numbers(age_range, "--age-range", "YOUNGEST,OLDEST"))
    if column is None:
        raise InputError("--age-range needs the column of ages. Name it with --age.")
    table = table.leave_out(np.isnan(ages_ma(table, column)), "an age", record)
    ages = ages_ma(table, column)
    chosen = (ages >= youngest * (1 - 1e-12)) & (ages <= oldest * (1 + 1e-12))
    if not chosen.any():
        raise InputError(
            f"--age-range {youngest:g},{oldest:g} leaves no row: "
            f"ages run from {ages.min():g} to {ages.max():g} Ma."
        )
    return table.take(chosen)


def box(given: Any, name: str, degrees: bool, west_positive: bool) -> tuple[float, float, float, float]:
    """West, east, south, north, with the first below the second even across a meridian."""
    west, east, south, north = numbers(given, name, "WEST,EAST,SOUTH,NORTH")
    if (
        south >= north
        or west == east
        or (west > east and not degrees)
        or (degrees and max(-south, north) > 90)
    ):
        raise InputError(
            f"{name} {west:.10g},{east:.10g},{south:.10g},{north:.10g} encloses nothing. "
            "The order is west, east, south, north, in the catalogue's coordinates."
        )
    if degrees and abs(east - west) < 360:
        # Where longitudes count west, people give the limits in either order; the shorter arc is meant.
        if west_positive and (east - west) % 360 > 180:
            west, east = east, west
        east = west + (east - west) % 360
    return min(west, east), max(west, east), south, north


def in_box(coordinates: Coordinates, given: Any, degrees: bool, west_positive: bool) -> Coordinates:
    west, east, south, north = box(given, "--bbox", degrees, west_positive)
    x, y = coordinates.values.T
    along = (x - west + 1e-9) % 360 - 1e-9 if degrees else x - west
    chosen = (along >= -1e-9) & (along <= east - west + 1e-9) & (y >= south) & (y <= north)
    if not chosen.any():
        raise InputError(
            f"--bbox leaves none of {len(x):,} rows: x runs from {x.min():.8g} to {x.max():.8g} and y from "
            f"{y.min():.8g} to {y.max():.8g}. The order is west, east, south, north."
        )
    return coordinates.take(chosen)


def _unquoted(text: str) -> str:
    return text[1:-1] if len(text) > 1 and text[0] == text[-1] and text[0] in "\"'" else text
