"""Selecting rows by their values and by place. Conditions are parsed, never evaluated."""

import math
import operator
import re
import unicodedata
from collections.abc import Callable, Iterable
from dataclasses import replace
from datetime import datetime
from typing import Any

import numpy as np

from kdbridge.catalog.age_columns import AgeColumns, as_numbers
from kdbridge.catalog.ages import listed_ages
from kdbridge.catalog.coordinates.positions import Coordinates
from kdbridge.catalog.dating import Dating
from kdbridge.catalog.tables import cells, dates
from kdbridge.catalog.tables.table import Table, quoted
from kdbridge.errors import InputError, listing
from kdbridge.units import Array, numbers

_OPERATORS = {"==": operator.eq, "!=": operator.ne, "<=": operator.le, ">=": operator.ge}
_OPERATORS |= {"=": operator.eq, "<": operator.lt, ">": operator.gt}
_LONGEST = 500
_CONDITION = re.compile(
    rf"""\s*("[^"]+"|'[^']+'|.+?)\s*({"|".join(_OPERATORS)})\s*(?![=<>])(\S.*?)\s*""", re.S
)


def where_all(
    table: Table,
    conditions: Iterable[str],
    record: dict[str, Any],
    ages: Iterable[str | None] = (),
    age_units: str | None = None,
) -> Table:
    """Keep the rows that meet every condition. In the columns of `ages`, text compares by its middle."""
    of_ages = {table.index_of(name) for name in ages if name is not None}
    for condition in conditions:
        column, _, value, is_text = _parsed(condition)
        if table.index_of(column) in of_ages and _number(value, is_text) is not None:
            chosen = where(as_numbers(table, column, age_units), condition, record)
            table = replace(chosen, columns=table.columns)
        else:
            table = where(table, condition, record)
    return table


def where(table: Table, condition: str, record: dict[str, Any]) -> Table:
    column, compare, value, is_text = _parsed(condition)
    index = table.index_of(column)
    name, equality = table.names[index], compare in (operator.eq, operator.ne)
    number, date = _number(value, is_text), dates.instant(value)
    if number is not None and not (equality and table.parse(index).unreadable):
        table = table.with_numbers_in(index)
        table = table.leave_out(np.isnan(table.numbers(index)), f"a value of {name!r}", record)
        values = table.numbers(index)
        if not equality:  # -9999 is less than most things, but no value
            found = table.codes.among(values, name)
            if (passing := found.certain & compare(values, number)).any():
                table.blanked(found, name)
                table, values = table.leave_out(passing, f"a value of {name!r}", record), values[~passing]
        chosen, present = compare(values, number), f"runs from {values.min():g} to {values.max():g}"
    elif equality:
        texts = table.text(index)
        same = [
            text.casefold() == value.casefold() or (date and dates.instant(text) == date) for text in texts
        ]
        chosen, present = (
            compare(np.array(same, dtype=bool), True),
            f"has {listing(sorted(set(texts) - {''}))}",
        )
    elif date is not None:
        blank = np.array([cells.is_missing(text) for text in table.text(index)], dtype=bool)
        table = table.leave_out(blank, f"a value of {name!r}", record)
        table, instants = _rows_with_dates(table, index)
        chosen = np.array([compare(instant, date) for instant in instants], dtype=bool)
        present = f"runs from {min(instants)} to {max(instants)}"
    else:
        raise InputError(
            f"<<where>> {condition!r}: that comparison needs a number such as 2.5, or a date such as "
            "2020-02-01."
        )
    if not chosen.any():
        raise InputError(
            f"<<where>> {condition!r} leaves none of {len(table):,} rows: column {name!r} {present}."
        )
    return table.take(chosen)


def _parsed(condition: str) -> tuple[str, Callable[[Any, Any], Any], str, bool]:
    """Split a condition into its column, comparison and value, and say whether the value was quoted."""
    if len(condition) > _LONGEST:
        raise InputError(
            f"A <<where>> is over the limit of {_LONGEST} characters. Give one comparison in each."
        )
    match = _CONDITION.fullmatch(re.sub(r"\s{20,}", " ", unicodedata.normalize("NFC", condition)))
    if not match:
        raise InputError(
            f'<<where>> {condition!r} is not "COLUMN OP VALUE", with OP one of == != < <= > >=. '
            "Repeat <<where>> for each condition."
        )
    value = _unquoted(match[3])
    if value == match[3] and re.search(r"(?i)(\s(and|or)\s|[&|]).*[=<>]", value):
        raise InputError(f"<<where>> {condition!r} has several conditions. Repeat <<where>>; all must hold.")
    return _unquoted(match[1]), _OPERATORS[match[2]], value, value != match[3]


def _number(value: str, is_text: bool) -> float | None:
    return None if is_text or "," in value else cells.number(cells.cleaned(value), ".")


def _rows_with_dates(table: Table, index: int) -> tuple[Table, list[datetime]]:
    """Read a column of dates, and return the rows that have one with their dates. The others are bad."""
    texts = table.text(index)
    instants = list(map(dates.instant, texts))
    problems = {
        row: f"{quoted(texts[row])} in column {table.names[index]!r} is not a date with the year first, so "
        "it cannot be compared. Write it as in 2020-02-01."
        for row, instant in enumerate(instants)
        if instant is None
    }
    return table.take(~table.bad_among(problems)), [instant for instant in instants if instant]


def by_age(
    table: Table, columns: AgeColumns | None, age_range: Any, record: dict[str, Any]
) -> tuple[Table, list[float]]:
    """Keep the rows within a range of ages, and return the range's ends in Ma too."""
    if columns is None:
        raise InputError("<<age_range>> needs the column of ages. Name it with <<age>>.")
    if len(ends := listed_ages(age_range)) != 2:
        raise InputError(f"<<age_range>> {age_range!r} is not of the form YOUNGEST,OLDEST.")
    table, unit = table.take(~table.bad_among(columns.problems(table))), columns.unit
    ages, _ = columns.read(table)
    table, ages = table.leave_out(np.isnan(ages), "an age", record), ages[~np.isnan(ages)]
    youngest, oldest = sorted(unit.to_ma(ends, "age_range", lambda largest: largest >= ages.min()))
    chosen = (ages >= youngest * (1 - 1e-12)) & (ages <= oldest * (1 + 1e-12))
    if not chosen.any():
        raise InputError(
            f"<<age_range>> from {unit.shown(youngest)} to {unit.shown(oldest)} leaves no row: "
            f"ages run from {ages.min() / unit.ma:g} to {unit.shown(ages.max())}."
        )
    record["has_older_rows"] = bool(ages.max() > ages[chosen].max())
    return table.take(chosen), [youngest, oldest]


def ages_of(
    table: Table, columns: AgeColumns | None, conditions: list[str], ends: list[float] | None
) -> tuple[Array | None, Dating | None, dict[str, Any]]:
    """The ages of the rows that were kept, their errors, and what the reading records about them."""
    if columns is None:
        nothing = dict.fromkeys(("age", "age_units", "age_units_from", "ages_selected_ma"))
        return None, None, nothing | {"selection": conditions}
    ages, dating = columns.read(table)
    columns.require_real(table)
    youngest, oldest = columns.limits_ma(lambda name: limits_on(table, name, conditions))
    # A limit on one end of a range need not hold for its middle.
    youngest, oldest = min(youngest, np.fmin.reduce(ages)), max(oldest, np.fmax.reduce(ages))
    if ends:
        youngest, oldest, unit = max(youngest, ends[0]), min(oldest, ends[1]), columns.unit
        conditions = [*conditions, f"ages from {ends[0] / unit.ma:.10g} to {unit.shown(ends[1])}"]
    selected = [max(float(youngest), 0.0), float(oldest) if math.isfinite(oldest) else None]
    record = columns.describe(table, ages, dating) | {"ages_selected_ma": selected, "selection": conditions}
    is_plain = "age_forms" not in record and (dating.units[np.isfinite(ages)] == columns.unit.ma).all()
    return ages, None if is_plain else dating, record


def limits_on(table: Table, column: str, conditions: Iterable[str]) -> tuple[float, float]:
    """The least and the greatest value of a column that the conditions let through."""
    least, greatest = -math.inf, math.inf
    for name, compare, value, is_text in map(_parsed, conditions):
        number = _number(value, is_text)
        if number is not None and table.index_of(name) == table.index_of(column):
            if compare in (operator.gt, operator.ge):
                least = max(least, number)
            elif compare in (operator.lt, operator.le):
                greatest = min(greatest, number)
    return least, greatest


def columns_in(table: Table, conditions: Iterable[str]) -> set[str]:
    return {table.names[table.index_of(_parsed(condition)[0])] for condition in conditions}


def box(given: Any, name: str, degrees: bool, west_positive: bool) -> tuple[float, float, float, float]:
    """Parse and check the limits west, east, south, north. West stays below east even across 180°."""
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
    west, east, south, north = box(given, "<<bbox>>", degrees, west_positive)
    x, y = coordinates.values.T
    along = (x - west + 1e-9) % 360 - 1e-9 if degrees else x - west
    chosen = (along >= -1e-9) & (along <= east - west + 1e-9) & (y >= south) & (y <= north)
    if not chosen.any():
        raise InputError(
            f"<<bbox>> leaves none of {len(x):,} rows: x runs from {x.min():.8g} to {x.max():.8g} and y from "
            f"{y.min():.8g} to {y.max():.8g}. The order is west, east, south, north."
        )
    return coordinates.take(chosen)


def _unquoted(text: str) -> str:
    return text[1:-1] if len(text) > 1 and text[0] == text[-1] and text[0] in "\"'" else text
