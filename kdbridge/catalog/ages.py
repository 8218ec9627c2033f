"""Ages, their errors and the settings that give ages, all brought to Ma."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from kdbridge.catalog.tables.age_headings import CALENDAR, MA_PER_UNIT, UNCLEAR, unit_in_heading
from kdbridge.catalog.tables.headers import words
from kdbridge.catalog.tables.table import Table
from kdbridge.errors import InputError, warn
from kdbridge.units import NUMBER, Array, numbers

Age = float | str  # in the unit of the catalogue's ages, or text with a unit of its own, such as "5Ma"
Ages = Age | Sequence[Age] | Array  # or text that parts them with commas
SOLAR_SYSTEM_MA = 4600.0
_LATEST_MA = -1e-4  # ages "before present" count from 1950
_STATE_IT = "State the unit with <<age_units>>: a (years), ka, Ma or Ga."
_WITH_UNIT = re.compile(rf"\s*({NUMBER})\s*([A-Za-z.]+)\s*")
_RATE = re.compile(
    rf"(?i)(?P<events>{NUMBER}) ?(?:(?:event|vent|eruption)s? ?)?"
    rf"(?:(?:/|per|in|every) ?(?P<time>[1-9]\d{{0,2}}(?:,\d{{3}})+|{NUMBER})? ?(?P<unit>[a-z.]+)"
    r"|(?P<inverse>[a-z.]+)\^?-1)"
)


@dataclass(frozen=True)
class AgeUnit:
    """The unit of a catalogue's ages. Its `origin` is given, heading or assumed."""

    name: str = "Ma"
    origin: str = "given"

    @classmethod
    def of_reading(cls, reading: dict[str, Any]) -> "AgeUnit":
        return cls(reading.get("age_units") or "Ma", reading.get("age_units_from") or "given")

    @property
    def ma(self) -> float:
        return MA_PER_UNIT[self.name]

    def shown(self, ma: float) -> str:
        return f"{ma / self.ma:.8g} {'years' if self.name == 'a' else self.name}"

    def to_ma(
        self, given: Sequence[Age], setting: str, can_be: Callable[[float], bool] = lambda largest: True
    ) -> list[float]:
        """Convert a setting's ages to Ma. `can_be` says whether the largest, in Ma, fits the catalogue.

        Release 0.1 took them as Ma whatever the heading said, so they still are where they can be nothing
        else.
        """
        pairs = [number_and_unit(age, setting) for age in given]

        def taken_as(unit: str) -> list[float]:
            return [number * MA_PER_UNIT[own or unit] for number, own in pairs]

        def fits(ages: list[float]) -> bool:
            return can_be(max(ages))

        is_bare = any(number and not own for number, own in pairs)
        if not is_bare or self.name == "Ma" or self.origin != "heading":
            return taken_as(self.name)
        advice = f"To be sure, write the unit, as in {max(pairs, key=lambda pair: pair[0])[0]:g}"
        too_old = self.name == "Ga" and max(taken_as("Ga")) > 3 * SOLAR_SYSTEM_MA
        if too_old or (not fits(taken_as(self.name)) and fits(taken_as("Ma"))):
            warn(
                f"<<{setting}>> cannot be in {self.name}, as the ages are, so it was taken as Ma. {advice}Ma."
            )
            return taken_as("Ma")
        warn(f"<<{setting}>> was taken in {self.name}, the unit of the ages. {advice}{self.name}.")
        return taken_as(self.name)


def number_and_unit(age: Age, setting: str) -> tuple[float, str | None]:
    if isinstance(age, str) and (match := _WITH_UNIT.fullmatch(age)):
        return numbers(match[1], f"<<{setting}>>", "AGE")[0], named_unit(
            match[2], f"In <<{setting}>>, the unit"
        )
    return numbers(age, f"<<{setting}>>", "AGE")[0], None


def rate_per_myr(rate: Any, setting: str = "rate") -> Any:
    """Convert a rate that is written with its unit to events per Myr. Anything else is returned as it is.

    >>> [rate_per_myr(rate) for rate in ("2.5e-4/yr", "0.25 per kyr", "1 in 4000 years", "0.25 ka^-1", 250)]
    [250.0, 250.0, 250.0, 250.0, 250]
    """
    if not isinstance(rate, str) or re.fullmatch(NUMBER, rate.strip()):
        return rate
    match = _RATE.fullmatch(" ".join(rate[:100].replace("⁻¹", "-1").replace("−", "-").split()))
    if not match or not float((match["time"] or "1").replace(",", "")):
        raise InputError(
            f"<<{setting}>> {rate!r} is not a rate. Give events per Myr, or a number with its unit, as in "
            "2.5e-4/yr or 0.25/kyr."
        )
    unit = named_unit(match["unit"] or match["inverse"], f"In <<{setting}>>, the unit")
    myr = float((match["time"] or "1").replace(",", "")) * MA_PER_UNIT[unit]
    return float(f"{float(match['events']) / myr:.14g}")


def listed_ages(given: Any) -> list[Age]:
    """Make a list of ages from comma-separated text, a sequence or one number."""
    if isinstance(given, str):
        return list(given.split(","))
    return np.ravel(np.array(given, dtype=object)).tolist()


def named_unit(name: str, what: str = "<<age_units>>") -> str:
    unit = unit_in_heading(f"age {name}") if isinstance(name, str) else None
    if unit is None or unit not in MA_PER_UNIT:
        raise InputError(f"{what} {name!r} is unknown. Choose from: a (years), ka, Ma, Ga.")
    return unit


def unit_of_column(table: Table, column: str, given: str | None, on_earth: bool) -> AgeUnit:
    index = table.index_of(column)
    where, headed = f"{table.source}, column {table.names[index]!r}", unit_in_heading(table.heading(index))
    if given is not None:
        unit = named_unit(given)
        if headed in MA_PER_UNIT and headed != unit:
            warn(f"{where} says {headed}, but <<age_units>> says {unit}, and that was followed.")
        return AgeUnit(unit)
    if headed == UNCLEAR:
        raise InputError(f"{where} names a unit that is not understood. {_STATE_IT}")
    values = table.parse(index).values
    values = values[np.isfinite(values) & ~table.codes.among(values, table.names[index]).certain]
    if headed == CALENDAR and values.max(initial=0) > 2200:
        headed = "a"
    if headed == CALENDAR or (headed is None and on_earth and _look_like_dates(values)):
        raise InputError(
            f"{where} seems to hold calendar years, which are not ages. Subtract them from the year in which "
            "the record ends, and give <<age_units=a>>. If they are ages already, state their unit that way."
        )
    if headed is None:
        warn(f"{where} names no unit, so the ages were taken as Ma. {_STATE_IT}")
    return AgeUnit(headed or "Ma", "heading" if headed else "assumed")


def _look_like_dates(values: Array) -> bool:
    """Whether the ages look like calendar years: whole numbers, the largest from 1500 to 2200.

    No volcanic field on Earth has such ages in Ma.
    """
    return bool(len(values) and (values % 1 == 0).all() and 1500 <= values.max() <= 2200)


def ages_ma(table: Table, column: str, unit: AgeUnit) -> Array:
    """Read a column of ages in Ma, with NaN for a blank or a missing-value code that the user named."""
    index = table.index_of(column)
    name, named_only = table.names[index], replace(table.codes, are_sought=False)
    ages = table.blanked(named_only.among(table.numbers(index), name), name) * unit.ma
    for row in np.flatnonzero(ages > SOLAR_SYSTEM_MA)[:1]:
        raise table.error(
            row,
            f"an age of {unit.shown(ages[row])} is older than the solar system. {_STATE_IT} "
            f"If it stands for a missing age, blank it or give <<missing={ages[row] / unit.ma:.10g}>>.",
        )
    return ages


def require_real(table: Table, column: str, ages: Array, unit: AgeUnit) -> None:
    """Refuse an age that is in the future or looks like a missing-value code.

    A rate depends on the oldest age.
    """
    for row in np.flatnonzero(ages < _LATEST_MA)[:1]:
        raise table.error(
            row,
            f"an age of {unit.shown(ages[row])} is in the future. Give the time since the event. If it is "
            f"not known, blank it or give <<missing={ages[row] / unit.ma:.10g}>>.",
        )
    index = table.index_of(column)
    found = table.codes.among(table.numbers(index), table.names[index])
    for row in np.flatnonzero(found.recognised)[:1]:
        raise table.error(
            row,
            f"an age of {unit.shown(ages[row])} looks like a code for a missing value. If it is one, give "
            f"<<missing={found.values[row]:.10g}>>; if it is an age, <<missing=none>>.",
        )
    table.blanked(found, table.names[index])


def errors_myr(table: Table, column: str, unit: AgeUnit, ages: Array | None) -> Array:
    """Read a column of age errors as 1σ in Myr. Its heading may name a unit, per cent, or 2σ."""
    index = table.index_of(column)
    heading, errors = table.heading(index), table.measurements(index)
    if re.search(r"(?i)(?<![\d.])2 ?_?(σ|sigma|sd|se|s)(?![a-z])", heading):
        errors = errors / 2
    if ages is not None and ("%" in heading or {"pct", "percent"}.intersection(words(heading))):
        return errors / 100 * ages
    own = unit_in_heading(f"age {heading}")
    if own in (UNCLEAR, CALENDAR):
        raise InputError(
            f"{table.source}, column {table.names[index]!r} names a unit that is not understood. "
            "Rename it to end in a, ka, Ma or Ga."
        )
    return errors * (MA_PER_UNIT[own] if own else unit.ma)
