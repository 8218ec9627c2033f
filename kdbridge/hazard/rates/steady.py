"""A steady rate, estimated from the ages."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from kdbridge.catalog import Catalog
from kdbridge.catalog.ages import Age, AgeUnit
from kdbridge.density import Model
from kdbridge.errors import InputError, warn
from kdbridge.hazard.rates.rate import ModelRate, Rate
from kdbridge.units import Array, fraction, positive


@dataclass(frozen=True)
class SteadyRate(Rate, source="ages"):
    """A constant rate, from a Poisson count of `events` in `span_myr`.

    `_span_error` is the relative standard deviation of that span.
    """

    events: int = 0
    span_myr: float = 0.0
    _span_error: float = field(default=0.0, kw_only=True, repr=False)

    in_replicates = "drawn from its posterior"

    def depends_on_age_errors(self, catalog: Catalog) -> bool:
        """Whether age errors affect the rate: only if the record starts at the oldest vent's age."""
        return self.events != len(catalog)

    def with_age_errors(self, catalog: Catalog, age_sd: Array) -> Rate:
        """Give the record's length the largest age error of any vent that may be the oldest."""
        if catalog.ages is None or not self.depends_on_age_errors(catalog):
            return self
        error = float(age_sd[catalog.ages + age_sd >= catalog.ages.max()].max())
        return replace(self, _span_error=error / self.span_myr)

    def moments(self, *, upper: bool) -> tuple[float, float]:
        """The mean and the relative variance of the rate, for one end of an interval.

        The exact Poisson limits are the quantiles of gamma variables of n and n + 1 events.
        """
        events = self.events + upper
        return events / self.span_myr, (1 + 1 / events) * (1 + self._span_error**2) - 1

    def draw(self, rng: np.random.Generator, model: Model, ages: Array | None) -> float:
        """Draw from Jeffreys' posterior. A record that starts at the oldest vent moves with its age."""
        if ages is None:
            return self.per_myr
        span = self.span_myr
        if self.events < len(ages):
            span = max(ages.max() - (self.youngest_ma or 0.0), span / 100)
        return rng.gamma(self.events + 0.5) / span

    @property
    def basis(self) -> str:
        until = f", until {self.youngest_ma:g} Ma" if self.youngest_ma else ""
        return f"from the ages, as {self.events:,} events in {self.span_myr:.3g} Myr{until}"

    @property
    def assumption(self) -> str:
        return f"The record is complete: {self.events:,} events in {self.span_myr:.3g} million years."


def estimate_rate(catalog: Catalog, *, span: Age | None = None, confidence: float = 0.9) -> Rate:
    """Estimate the rate as events over time, with the exact Poisson interval.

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
    return SteadyRate(events / length, "ages", interval, events, length, youngest)


def _stated_length(
    span: Age, unit: AgeUnit, first_event: float, youngest: float, oldest: float | None
) -> float:
    """The length in Myr of the part of a stated record that lies within the ages selected."""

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


def rate_for(model: Model, given: Any, confidence: float = 0.9) -> Rate:
    """The rate that was given; or else the model's own, or one from the ages."""
    if isinstance(given, Rate):
        return Rate.from_dict(given.to_dict()) if type(given) is Rate else given
    if given is not None:
        return Rate(positive(given, "<<rate>>"), "given")
    if model.rate_per_myr is not None:
        return ModelRate(model.rate_per_myr, "model")
    if model.catalog.ages is None:
        raise InputError(
            "A probability needs a rate. Give <<rate>> in events per Myr, or <<age>> to estimate it."
        )
    return estimate_rate(model.catalog, confidence=confidence)
