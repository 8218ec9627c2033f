"""Reading the ages of a table: from one column or two, as numbers or text, elapsed or by the calendar."""

import functools
import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any, TypeVar

import numpy as np

from kdbridge.catalog.ages import SOLAR_SYSTEM_MA, AgeUnit, named_unit
from kdbridge.catalog.dating import NAMED, SD_PER_WIDTH, TAKEN, Dating
from kdbridge.catalog.tables import cells
from kdbridge.catalog.tables.age_cells import (
    Cell,
    Scale,
    Written,
    is_undated,
    numbers_in,
    parse_age,
    parse_error,
    scale_named,
)
from kdbridge.catalog.tables.age_headings import (
    CALENDAR,
    MA_PER_UNIT,
    UNCLEAR,
    era_in_heading,
    unit_in_heading,
)
from kdbridge.catalog.tables.headers import words
from kdbridge.catalog.tables.table import Columns, Table, quoted
from kdbridge.errors import InputError, listing, named_warnings, warn, warn_no_effect
from kdbridge.units import Array

Number = TypeVar("Number", float, Array)
_ZERO_YEARS = {"BP": 1950, "b2k": 2000}
_LATEST_MA = -1e-4  # ages "before present" count from 1950
_LATEST_YEAR = 2200
_STATE_IT = "State the unit with <<age_units>>: a (years), ka, Ma or Ga."
_GIVE_PRESENT = "Give the year in which the record ends, as in <<present=2025>>."
_TWO_SIGMA = re.compile(r"(?i)(?<![\d.])2 ?_?(σ|sigma|sd|se|s)(?![a-z])")
_UNIT_HEADINGS = {"unit", "units", "era", "unidad", "unite", "einheit"}


def _texts_and_numbers(
    table: Table, index: int, parse: Callable[..., Cell | None]
) -> tuple[Array, dict[int, Any]]:
    """A column's plain numbers, and by row each other cell: parsed, or its text if it cannot be."""
    parsed = table.parse(index)
    texts = {row: text for row, text in parsed.unreadable.items() if not is_undated(text)}
    if not texts:
        return parsed.values, {}
    whole = map(cells.cleaned, (cell for cell in table.columns.cells(index) if isinstance(cell, str)))
    decimal, stray = table._decimal_of(index, [own for text in whole for own in numbers_in(text)])

    @functools.cache
    def read(text: str) -> Cell | str:
        return parse(text, lambda own: None if stray and stray in own else cells.number(own, decimal)) or text

    values = replace(table, decimal=decimal).parse(index).values
    values[list(texts)] = np.nan
    return values, {row: read(text) for row, text in texts.items()}


class _Column:
    """One column of ages. `settle` finds the scale of its bare numbers, and then converts every cell."""

    def __init__(self, table: Table, name: str, given: str | None, present: float | None) -> None:
        self.table, self.index, self.present = table, table.index_of(name), present
        self.name, self.heading = table.names[self.index], table.heading(self.index)
        self.where = f"{table.source}, column {self.name!r}"
        self.numbers, self.cells = _texts_and_numbers(table, self.index, parse_age)
        self.given, self.units_column = self._stated_scale(given)
        self.eras: set[str | None] = set()

    def _stated_scale(self, given: str | None) -> tuple[Scale | None, int | None]:
        """The scale that the setting gives, or the column that has one for each row."""
        if given is None:
            return None, self._column_of_units()
        if scale := scale_named(str(given)):
            if (index := self._column_of_units()) is not None:
                name = self.table.names[index]
                if set(map(scale_named, self.table.text(index))) - {scale, None}:
                    warn(f"Column {name!r} gives other units than <<age_units>>, which was followed.")
            return scale, None
        if str(given).casefold() in map(str.casefold, self.table.names):
            return None, self.table.index_of(given)
        return Scale(named_unit(given)), None

    def _column_of_units(self) -> int | None:
        own, is_headed = set(words(self.name)), unit_in_heading(self.heading) in MA_PER_UNIT
        for index, name in enumerate(self.table.names):
            parts = set(words(re.sub(r"(?i)^age(?=unit)", "age ", name)))
            if index == self.index or not parts & _UNIT_HEADINGS:
                continue
            about = parts - _UNIT_HEADINGS - {"of"}
            if about == own or (about and about <= {"age", "time", "date"} | own and not is_headed):
                return index
            if not about and not is_headed:  # as often the name of a rock unit
                texts = {text for text in self.table.text(index) if not is_undated(text)}
                if (
                    2 * sum(len(text) > 1 and scale_named(text) is not None for text in texts)
                    >= len(texts)
                    > 0
                ):
                    return index
        return None

    def _scales_by_row(self) -> Array:
        if self.units_column is None:
            return np.full(len(self.table), "", dtype=object)
        return np.array(
            ["" if is_undated(own) else own for own in self.table.text(self.units_column)], object
        )

    def _scale(self, on_earth: bool, has_bare: bool) -> tuple[Scale, str]:
        """The scale of numbers that have none of their own, and where it comes from."""
        headed, era = unit_in_heading(self.heading), era_in_heading(self.heading)
        if self.given is not None:
            if headed in MA_PER_UNIT and headed != self.given.unit:
                warn(
                    f"{self.where} says {headed}, but <<age_units>> says {self.given.unit}, and that was "
                    "followed."
                )
            return Scale(self.given.unit, self.given.era or (era if era in _ZERO_YEARS else None)), "given"
        if headed in MA_PER_UNIT:
            return Scale(str(headed), era if era in _ZERO_YEARS else None), "heading"
        if not has_bare:
            return Scale("Ma"), "rows"
        if headed == UNCLEAR:
            raise InputError(f"{self.where} names a unit that is not understood. {_STATE_IT}")
        values = np.array([*self.numbers, *(own.value.number for own in self._bare_cells())])
        values = values[np.isfinite(values) & ~self.table.codes.among(values, self.name).certain]
        if headed == CALENDAR and era is None and values.max(initial=0) > _LATEST_YEAR:
            return Scale("a"), "heading"
        if headed == CALENDAR or (on_earth and _look_like_dates(values)):
            if self.present is None:
                raise InputError(
                    f"{self.where} seems to hold calendar years, which are not ages. {_GIVE_PRESENT} If they "
                    "are ages already, state their unit with <<age_units=a>>."
                )
            return Scale("a", "BCE" if era == "BCE" else "CE"), "calendar"
        if self.units_column is None:
            warn(f"{self.where} names no unit, so the ages were taken as Ma. {_STATE_IT}")
        return Scale("Ma"), "assumed"

    def _bare_cells(self) -> list[Cell]:
        return [own for own in self.cells.values() if isinstance(own, Cell) and own.value.scale is None]

    def settle(self, on_earth: bool) -> None:
        named, is_bare = self._scales_by_row(), np.isfinite(self.numbers)
        for row, cell in self.cells.items():
            is_bare[row] = isinstance(cell, Cell) and cell.value.scale is None
        has_bare = bool((is_bare & (named == "")).any()) or not (self.cells or is_bare.any())
        self.scale, origin = self._scale(on_earth, has_bare)
        self.problems: dict[int, str] = {}
        self.ages, count = np.full(len(named), np.nan), len(named)
        self.dating = Dating(np.zeros(count), np.full(count, "exact", "U11"), np.ones(count))
        scales = {text: scale_named(text) for text in set(named)} | {"": self.scale}
        if self.units_column is not None and origin == "assumed":
            scales[""] = None
        for text, scale in scales.items():
            rows = named == text
            if scale is None:
                problem = f"the unit {quoted(text)} is not a, ka, Ma, Ga, BP, CE or BCE. Mend it."
                self.problems |= dict.fromkeys(np.flatnonzero(rows & is_bare).tolist(), problem)
            elif (rows & is_bare).any():
                self.ages[rows] = self._in_ma(self.numbers[rows], scale)
                self.dating.units[rows] = MA_PER_UNIT[scale.unit]
        for row, cell in self.cells.items():
            if row not in self.problems:
                self._convert(row, cell, scales[named[row]] or self.scale, keeps_unit=origin != "rows")
        self.unit = AgeUnit(self.scale.unit, "calendar" if self.scale.is_calendar else origin)
        if origin == "rows" or self.units_column is not None:
            used = set(self.dating.units[np.isfinite(self.ages)].tolist()) or {1.0}
            if origin in ("rows", "assumed") or used != {self.unit.ma}:
                name = next(name for name, ma in MA_PER_UNIT.items() if ma == max(used))
                self.unit = AgeUnit(name, "rows" if len(used) == 1 else "mixed")

    def _in_ma(self, number: Number, scale: Scale) -> Number:
        self.eras.add(scale.era)
        if not scale.is_calendar:
            zero = _ZERO_YEARS.get(scale.era or "")
            shift = 0.0 if zero is None or self.present is None else (self.present - zero) * 1e-6
            return number * MA_PER_UNIT[scale.unit] + shift
        if self.present is None:
            raise InputError(f"{self.where} holds calendar years, which are not ages. {_GIVE_PRESENT}")
        year = -abs(number) if scale.era == "BCE" else number
        return (self.present - year - (year < 0)) * 1e-6  # there is no year 0

    def _convert(self, row: int, cell: Cell | str, usual: Scale, keeps_unit: bool) -> None:
        def scale_of(written: Written) -> Scale:
            own = written.scale or usual
            return own._replace(era=own.era or (None if usual.is_calendar else usual.era))

        if isinstance(cell, str):
            self.problems[row] = (
                f"{quoted(cell)} in column {self.name!r} is not a number, nor an age such as 12 ± 3, 10-20, "
                "<5 or 900 ka. Give its range, or blank it if the vent is undated."
            )
            return
        scale, form, sd = scale_of(cell.value), cell.form, 0.0
        age = self._in_ma(cell.value.number, scale)
        if form == "range" and cell.other:
            last = cell.other.number
            if scale.era == scale_of(cell.other).era == "CE" and 0 <= last < 100 <= cell.value.number:
                last += cell.value.number // 100 * 100  # as in 1730-36
                if last < cell.value.number:
                    self.problems[row] = (
                        f"the years in column {self.name!r} run backward. Write both in full."
                    )
            other = self._in_ma(last, scale_of(cell.other))
            age, sd = (age + other) / 2, abs(age - other) * SD_PER_WIDTH
        elif form == "error" and cell.other:
            sd = cell.other.number * (
                abs(age) / 100 if cell.is_percent else MA_PER_UNIT[scale_of(cell.other).unit]
            )
            sd /= 2 if _TWO_SIGMA.search(self.heading) and not cell.states_sigmas else 1
        elif form != "exact":
            form = _bound(form, scale)
        if form == "maximum":
            age, sd = age / 2, abs(age) * SD_PER_WIDTH
        self.ages[row], self.dating.sd[row], self.dating.forms[row] = age, sd, form
        self.dating.units[row] = MA_PER_UNIT[(usual if keeps_unit else scale).unit]


def _bound(qualifier: str, scale: Scale) -> str:
    """The form of a qualified age. A year of our era below another is an age above it."""
    if qualifier in ("below", "above"):
        qualifier = "younger" if (qualifier == "below") != (scale.era == "CE") else "older"
    return {"about": "approximate", "younger": "maximum", "older": "minimum"}[qualifier]


def _look_like_dates(values: Array) -> bool:
    """Whether the ages look like calendar years: whole numbers, the largest from 1500 to 2200.

    No volcanic field on Earth has such ages in Ma.
    """
    return bool(len(values) and (values % 1 == 0).all() and 1500 <= values.max() <= _LATEST_YEAR)


@dataclass(frozen=True, eq=False)
class AgeColumns:
    """The ages of a table's rows, read once. Its methods take any selection of those rows."""

    table: Table
    own: _Column | None
    bounds: list[_Column] = field(default_factory=list)

    @classmethod
    def of(
        cls,
        table: Table,
        names: tuple[str | None, str | None, str | None],
        units: str | None,
        present: float | None,
        on_earth: bool,
    ) -> "AgeColumns | None":
        """Read the columns of the age, its minimum and its maximum, if any is named."""
        if (names[1] is None) != (names[2] is None):
            raise InputError(
                "<<age_min>> and <<age_max>> are the ends of a range. Give both, or only <<age>>."
            )
        if present is not None and not (isinstance(present, Real) and 0 < present <= _LATEST_YEAR):
            raise InputError(
                f"<<present>> {present!r} is not a year from 1 to {_LATEST_YEAR}. {_GIVE_PRESENT}"
            )
        columns = [_Column(table, name, units, present) for name in names if name is not None]
        for column in columns:
            column.settle(on_earth)
        if units is not None and not columns:
            warn_no_effect("age_units", "without <<age>>")
        if present is not None and not any(column.eras - {None} for column in columns):
            warn_no_effect(
                "present", "unless ages are calendar years or BP, which <<age_units=CE>> or BP can say"
            )
        if not columns:
            return None
        return cls(table, None, columns) if names[0] is None else cls(table, columns[0], columns[1:])

    @property
    def columns(self) -> list[_Column]:
        return [self.own, *self.bounds] if self.own else self.bounds

    @property
    def unit(self) -> AgeUnit:
        first = self.columns[0].unit
        is_shared = self.own or first.name == self.bounds[1].unit.name
        return first if is_shared else AgeUnit(self.bounds[1].unit.name, "mixed")

    def _rows(self, table: Table) -> Array:
        order = np.argsort(self.table.rows, kind="stable")
        return order[np.searchsorted(self.table.rows[order], table.rows)]

    def problems(self, table: Table) -> dict[int, str]:
        """Why the age cannot be read, for each row where it cannot."""
        found = {row: text for column in self.columns for row, text in column.problems.items()}
        return {
            at: found[row]
            for at, row in enumerate(self._rows(table).tolist() if found else ())
            if row in found
        }

    def read(self, table: Table) -> tuple[Array, Dating]:
        """The ages in Ma, with NaN for a blank or a missing-value code that the user named."""
        rows = self._rows(table)
        own, *bounds = (
            (self._checked(column, table, rows), column.dating.take(rows)) if column else None
            for column in (self.own, *self.bounds)
        )
        if not bounds:
            assert own is not None
            return own
        (first, dating), (second, _) = filter(None, bounds)
        ages, sd = (first + second) / 2, np.nan_to_num(np.abs(first - second) * SD_PER_WIDTH)
        forms = np.where(sd > 0, "range", "exact").astype("U11")
        for column, qualifier, end, other in zip(
            self.bounds, ("above", "below"), (first, second), (second, first)
        ):
            alone = np.isfinite(end) & np.isnan(other)
            forms[alone], ages[alone] = _bound(qualifier, column.scale), end[alone]
        is_maximum = forms == "maximum"
        sd[is_maximum], ages[is_maximum] = np.abs(ages[is_maximum]) * SD_PER_WIDTH, ages[is_maximum] / 2
        if own is not None:  # its age stands, and the range is its error
            stated, dating = own
            has_age, has_range = np.isfinite(stated), (forms == "range") & (dating.sd == 0)
            ages, sd = np.where(has_age, stated, ages), np.where(has_age & ~has_range, dating.sd, sd)
            forms = np.where(has_age, np.where(has_range, "error", dating.forms), forms)
        return ages, Dating(sd, forms, dating.units)

    @staticmethod
    def _checked(column: _Column, table: Table, rows: Array) -> Array:
        found = replace(table.codes, are_sought=False).among(column.numbers[rows], column.name)
        table.blanked(found, column.name)
        ages = np.where(found.certain, np.nan, column.ages[rows])
        for row in np.flatnonzero(ages > SOLAR_SYSTEM_MA)[:1]:
            raise table.error(
                row,
                f"an age of {column.unit.shown(ages[row])} is older than the solar system. {_STATE_IT} "
                f"If it stands for a missing age, blank it{_or_name_it(found.values[row])}.",
            )
        return ages

    def require_real(self, table: Table) -> None:
        """Refuse an age that is in the future or looks like a missing-value code."""
        rows = self._rows(table)
        for column in self.columns:
            found, has_present = (
                table.codes.among(column.numbers[rows], column.name),
                column.present is not None,
            )
            ages = np.where(found.named, np.nan, column.ages[rows])
            for row in np.flatnonzero(ages < (-1e-12 if has_present else _LATEST_MA))[:1]:
                way_out = "Give a later <<present>>." if has_present else "Give the time since the event."
                raise table.error(
                    row,
                    f"an age of {column.unit.shown(ages[row])} is in the future. {way_out} If it is not "
                    f"known, blank it{_or_name_it(found.values[row])}.",
                )
            for row in np.flatnonzero(found.recognised)[:1]:
                raise table.error(
                    row,
                    f"an age of {column.unit.shown(ages[row])} looks like a code for a missing value. If it "
                    f"is one, give <<missing={found.values[row]:.10g}>>; if it is an age, <<missing=none>>.",
                )
            table.blanked(found, column.name)

    def limits_ma(self, limits_on: Callable[[str], tuple[float, float]]) -> tuple[float, float]:
        """The youngest and oldest ages that conditions let through, given their limits on each column."""
        youngest, oldest = -np.inf, np.inf
        for column in self.bounds if self.own is None else [self.own]:
            least, greatest = limits_on(column.name)
            if column.units_column is not None or column.unit.origin in ("rows", "mixed"):
                if least > 0 or greatest < np.inf:
                    raise InputError(
                        f"{column.where} has a unit in each row, so <<where>> cannot compare it with a "
                        "number. Select with <<age_range>>, as in 0,500ka."
                    )
                continue
            ends = [column._in_ma(end, column.scale) for end in (least, greatest)]
            if column.scale.era == "BCE":
                ends = [end if np.isfinite(own) else own for end, own in zip(ends, (least, greatest))]
            youngest, oldest = max(youngest, min(ends)), min(oldest, max(ends))
        return youngest, oldest

    def describe(self, table: Table, ages: Array, dating: Dating) -> dict[str, Any]:
        """Say how each form of an age was taken, and return what the reading records about the ages."""
        first, where = self.columns[0], f"{table.source}, {self._names}"
        counts = {form: int(((dating.forms == form) & np.isfinite(ages)).sum()) for form in TAKEN}
        counts = {form: count for form, count in counts.items() if count}
        for form in counts:
            rows = (dating.forms == form) & np.isfinite(ages)
            row = int(np.argmax(rows))
            example = " / ".join(table.take([row]).text(own.index)[0] for own in self.columns)
            error = f" ± {dating.sd[row] / self.unit.ma:.3g}" if dating.sd[row] else ""
            became = self.unit.shown(ages[row]).replace(" ", f"{error} ")
            warn(
                f"{where}, {table.place(rows)}: each {NAMED[form]} was taken {TAKEN[form]}. So "
                f"{quoted(example)} is {became}."
            )
        record: dict[str, Any] = {
            "age": first.name if self.own else " to ".join(own.name for own in self.bounds),
            "age_units": self.unit.name,
            "age_units_from": self.unit.origin,
        }
        if counts:
            record["age_forms"] = counts
        if first.units_column is not None:
            record["age_units_column"] = table.names[first.units_column]
        if first.present is not None and any(own.eras - {None} for own in self.columns):
            record["present"] = float(first.present)
        return record

    @property
    def _names(self) -> str:
        return f"column{'s' * (len(self.columns) > 1)} {listing([repr(own.name) for own in self.columns])}"


def _or_name_it(number: float) -> str:
    return f" or give <<missing={number:.10g}>>" if np.isfinite(number) else ""


def as_numbers(table: Table, name: str, units: str | None) -> Table:
    """Put the middle of each age that is text in its place, in the column's unit, for comparing."""
    column = _Column(table, name, units, _LATEST_YEAR)
    if not table.parse(column.index).unreadable:
        return table
    with named_warnings(None):
        column.settle(on_earth=True)
    zero, one = (column._in_ma(number, column.scale) for number in (1.0, 2.0))
    numbers = np.where(
        np.isfinite(column.numbers), column.numbers, (1 + (column.ages - zero) / (one - zero)).round(9)
    )
    texts = table.text(column.index)
    held: list[Any] = [None] * (int(table.rows.max()) + 1)
    for row, position in enumerate(table.rows.tolist()):
        held[position] = texts[row] if row in column.problems else float(numbers[row])
    return replace(table, columns=_Replaced(table.columns, column.index, held))


@dataclass(frozen=True)
class _Replaced:
    columns: Columns
    index: int
    held: list[Any]

    def floats(self, index: int) -> Array | None:
        return None if index == self.index else self.columns.floats(index)

    def cells(self, index: int) -> list[Any]:
        return self.held if index == self.index else self.columns.cells(index)

    def row(self, position: int) -> list[Any]:
        return self.columns.row(position)


def errors_myr(table: Table, column: str, units: Array | float, ages: Array | None) -> Array:
    """Read a column of age errors as 1σ in Myr, with NaN for a blank.

    Its heading or a cell may name a unit, per cent, or 2σ. Otherwise each is in `units`, those of the ages.
    """
    index = table.index_of(column)
    heading, name = table.heading(index), table.names[index]
    numbers, texts = _texts_and_numbers(table, index, parse_error)
    if any(isinstance(cell, str) for cell in texts.values()):
        rows = [row for row, cell in texts.items() if isinstance(cell, str)]
        table.take(rows).numbers(index)  # refuses them, or says that they were taken as blank
    errors = table.blanked(table.codes.among(numbers, name), name)
    own = unit_in_heading(f"age {heading}")
    if ages is not None and ("%" in heading or {"pct", "percent"}.intersection(words(heading))):
        units = ages / 100
    elif own == CALENDAR and era_in_heading(heading):
        units = MA_PER_UNIT["a"]
    elif own in (UNCLEAR, CALENDAR):
        raise InputError(
            f"{table.source}, column {name!r} names a unit that is not understood. "
            "Rename it to end in a, ka, Ma or Ga."
        )
    elif own:
        units = MA_PER_UNIT[own]
    sigmas, units = 2 if _TWO_SIGMA.search(heading) else 1, np.broadcast_to(units, len(table))
    errors = errors / sigmas * units
    for row, cell in texts.items():
        if isinstance(cell, Cell):
            unit = MA_PER_UNIT[cell.value.scale.unit] if cell.value.scale else units[row]
            unit = ages[row] / 100 if cell.is_percent and ages is not None else unit
            errors[row] = cell.value.number * unit / (1 if cell.states_sigmas else sigmas)
    return errors
