"""The regional recurrence rate: given, implied by the model, or estimated from the ages."""

import math
from dataclasses import dataclass
from typing import Any

from kdbridge.catalog import Catalog
from kdbridge.density import Model
from kdbridge.errors import InputError, warn
from kdbridge.units import fraction, positive


@dataclass(frozen=True)
class Rate:
    """Events per Myr. `source` is given, model or ages; only the last has an interval."""

    per_myr: float
    source: str
    interval_per_myr: tuple[float, float] | None = None
    events: int | None = None
    span_myr: float | None = None


def estimate_rate(catalog: Catalog, *, span: float | None = None, confidence: float = 0.9) -> Rate:
    """Events over time, with the exact Poisson interval.

    The record is the last `span` Myr. Without one it starts at the oldest event, which therefore is
    not counted, and runs to the present.
    """
    from scipy.special import gammaincinv

    ages = catalog.required_ages("a rate from ages (or give --rate)")
    events, span = (
        (len(ages) - 1, float(ages.max())) if span is None else (len(ages), positive(span, "--time-span"))
    )
    if ages.max() > span:
        raise InputError(
            f"--time-span is {span:g} Myr, but the oldest vent is {ages.max():g} Ma. Select with --age-range."
        )
    if events < 1:
        raise InputError("One age gives no rate. Give --rate, or the length of the record with --time-span.")
    if math.exp(-events / span * ages.min()) < 0.01:
        warn(
            f"The youngest vent is {ages.min():g} Ma, too long a lull for a steady rate. "
            "The rate averages over "
            "that lull; if younger vents were left out, or activity has changed, give --rate."
        )
    tail = (1 - fraction(confidence, "--confidence")) / 2
    interval = float(gammaincinv(events, tail)) / span, float(gammaincinv(events + 1, 1 - tail)) / span
    return Rate(events / span, "ages", interval, events, span)


def rate_for(model: Model, given: Any, confidence: float = 0.9) -> Rate:
    if isinstance(given, Rate):
        return given
    if given is not None:
        return Rate(positive(given, "--rate"), "given")
    if model.rate_per_myr is not None:
        return Rate(model.rate_per_myr, "model")
    if model.catalog.ages is None:
        raise InputError(
            "A probability needs a rate. Give --rate in events per Myr, or --age to estimate it."
        )
    return estimate_rate(model.catalog, confidence=confidence)
