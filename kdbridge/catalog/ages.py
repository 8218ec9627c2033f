"""The unit of a catalogue's ages, and the settings that give ages and rates, all brought to Ma."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from kdbridge.catalog.tables.age_headings import MA_PER_UNIT, unit_in_heading
from kdbridge.errors import InputError, warn
from kdbridge.units import NUMBER, Array, numbers

Age = float | str  # in the unit of the catalogue's ages, or text with a unit of its own, such as "5Ma"
Ages = Age | Sequence[Age] | Array  # or text that parts them with commas
SOLAR_SYSTEM_MA = 4600.0
# Where the unit of the ages comes from, in words to follow it.
UNIT_ORIGINS = {
    "heading": "by the heading",
    "given": "as given",
    "assumed": "ASSUMED, since the heading names no unit",
    "calendar": "counted back from calendar years",
    "rows": "as each row says",
    "mixed": "converted from the unit of each row",
}
_WITH_UNIT = re.compile(rf"\s*({NUMBER})\s*([A-Za-z.]+)\s*")
_RATE = re.compile(
    rf"(?i)(?P<events>{NUMBER}) ?(?:(?:event|vent|eruption)s? ?)?"
    rf"(?:(?:/|per|in|every) ?(?P<time>[1-9]\d{{0,2}}(?:,\d{{3}})+|{NUMBER})? ?(?P<unit>[a-z.]+)"
    r"|(?P<inverse>[a-z.]+)\^?-1)"
)


@dataclass(frozen=True)
class AgeUnit:
    """The unit of a catalogue's ages. Its `origin` is a key of UNIT_ORIGINS."""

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
        largest = max(pairs, key=lambda pair: pair[0])[0]
        if is_bare and self.origin == "mixed":
            raise InputError(
                f"The ages are in several units, so <<{setting}>> needs its own, as in "
                f"{largest:g}{self.name}."
            )
        if is_bare and self.origin == "calendar":
            warn(f"<<{setting}>> was taken as years before <<present>>, and not as calendar years.")
        if not is_bare or self.name == "Ma" or self.origin != "heading":
            return taken_as(self.name)
        advice = f"To be sure, write the unit, as in {largest:g}"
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
