"""The regional recurrence rate: given, implied by the model, or estimated from the ages."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from kdbridge.catalog import Catalog
from kdbridge.catalog.ages import Age, AgeUnit
from kdbridge.density import Model
from kdbridge.errors import InputError, warn
from kdbridge.units import fraction, positive


@dataclass(frozen=True)
class Rate:
    """How often vents open in the whole field.

    Parameters
    ----------
    per_myr : float
        Events per million years.
    source : str
        given, model or ages. Only the last has the rest.
    interval_per_myr : pair of float, optional
        The exact Poisson interval.
    events : int, optional
        How many were counted.
    span_myr : float, optional
        The length of the record.
    youngest_ma : float, optional
        Where the record ends: 0, unless younger vents were left out.

    Examples
    --------
    >>> Rate(10, "given").per_myr
    10
    """

    per_myr: float
    source: str
    interval_per_myr: tuple[float, float] | None = None
    events: int | None = None
    span_myr: float | None = None
    youngest_ma: float | None = None

    def share_for(self, model: Model) -> float:
        """How much of this rate falls where the model is normalised.

        Parameters
        ----------
        model : Model
            The density that spreads it.

        Returns
        -------
        float
            1, unless the model's region leaves out vents.
        """
        return 1.0 if self.source == "model" else model.field_share


def estimate_rate(catalog: Catalog, *, span: Age | None = None, confidence: float = 0.9) -> Rate:
    """Events over time, with the exact Poisson interval.

    Without a `span`, the record starts at the oldest event, which therefore is not counted: the rate is (n -
    1) / (oldest age - youngest age selected). With one it is n over the part of the span within the ages
    selected.

    Parameters
    ----------
    catalog : Catalog
        With an age for every point.
    span : float or str, optional
        The length of the record, in the ages' unit or as text such as "5Ma".
    confidence : float
        Of the intervals, between 0 and 1.

    Returns
    -------
    Rate
        Per Myr.

    Examples
    --------
    >>> import kdbridge as kb
    >>> vents = kb.read_catalog("yucca_vents.csv", crs="EPSG:26911", age="age_ma")
    >>> round(estimate_rate(vents).per_myr, 2)
    3.88
    """
    from scipy.special import gammaincinv

    ages = catalog.required_ages("a rate from ages (or give <<rate>>)")
    unit = AgeUnit.of_reading(catalog.reading)
    youngest, oldest = catalog.reading.get("ages_selected_ma") or (0.0, None)
    if span is None:
        events, length = len(ages) - 1, float(ages.max()) - youngest
    else:
        events, length = len(ages), _stated_length(span, unit, float(ages.max()), youngest, oldest)
    if events < 1 or not length > 0:
        raise InputError(
            "One age gives no rate. Give <<rate>>, or the length of the record with <<time_span>>."
        )
    if math.exp(-events / length * (ages.min() - youngest)) < 0.01:
        warn(
            f"The youngest vent is {unit.shown(ages.min())}, too long a lull for a steady rate. The rate "
            "averages over that lull; if younger vents were left out, or activity has changed, give "
            "<<age_range>> or <<rate>>."
        )
    tail = (1 - fraction(confidence, "<<confidence>>")) / 2
    interval = float(gammaincinv(events, tail)) / length, float(gammaincinv(events + 1, 1 - tail)) / length
    return Rate(events / length, "ages", interval, events, length, youngest)


def _stated_length(
    span: Age, unit: AgeUnit, first_event: float, youngest: float, oldest: float | None
) -> float:
    """In Myr: the part of a stated record that lies within the ages selected."""

    def holds_every_vent(length: float) -> bool:
        return length * (1 + 1e-9) >= first_event - youngest

    stated = positive(unit.to_ma([span], "time_span", holds_every_vent)[0], "<<time_span>>")
    if not holds_every_vent(stated):
        raise InputError(
            f"<<time_span>> is {unit.shown(stated)}, but the oldest vent is {unit.shown(first_event)}. "
            "Select with <<age_range>>."
        )
    # A span too short to reach the oldest vent from the present can only count from the youngest age
    # selected.
    start = stated if stated * (1 + 1e-9) >= first_event else youngest + stated
    length = min(start, oldest or start) - youngest
    if not math.isclose(length, stated):
        warn(
            f"The record is the {unit.shown(length)} of <<time_span>> that lie within the ages selected, "
            f"from {unit.shown(youngest)} to {unit.shown(youngest + length)}."
        )
    return length


def poisson(mass: Any, rate_per_myr: Any, years: float) -> Any:
    """The chance of one or more events."""
    return -np.expm1(-mass * rate_per_myr * years / 1e6)


def rate_for(model: Model, given: Any, confidence: float = 0.9) -> Rate:
    if isinstance(given, Rate):
        return given
    if given is not None:
        return Rate(positive(given, "<<rate>>"), "given")
    if model.rate_per_myr is not None:
        return Rate(model.rate_per_myr, "model")
    if model.catalog.ages is None:
        raise InputError(
            "A probability needs a rate. Give <<rate>> in events per Myr, or <<age>> to estimate it."
        )
    return estimate_rate(model.catalog, confidence=confidence)
