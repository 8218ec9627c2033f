"""From a catalogue to its record of events and its rate, with a warning for whatever had to be assumed."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from kdbridge.catalog import Catalog
from kdbridge.catalog.ages import Age, AgeUnit, number_and_unit, rate_per_myr
from kdbridge.catalog.dating import SD_PER_WIDTH
from kdbridge.density import Model
from kdbridge.errors import InputError, counted, require_choice, warn
from kdbridge.hazard.rates.changing import ChangingRate
from kdbridge.hazard.rates.chronology import Chronology
from kdbridge.hazard.rates.dated import DatedRate
from kdbridge.hazard.rates.power_law import PowerLawRate
from kdbridge.hazard.rates.rate import ModelRate, Rate
from kdbridge.hazard.rates.steadiness import steadiness
from kdbridge.hazard.rates.steady import SteadyRate
from kdbridge.units import Array, fraction, positive

RATE_MODELS: dict[str, type[DatedRate]] = {
    kind.name: kind for kind in (SteadyRate, PowerLawRate, ChangingRate)
}
MERGING_ADVICE = "Vents of one eruption look like a burst: join them with <<merge_within>> or <<merge_by>>."


def estimate_rate(
    catalog: Catalog,
    *,
    span: Age | None = None,
    confidence: float = 0.9,
    rate_model: str = "steady",
    age_sd: float | Array | None = None,
) -> Rate:
    """Estimate the rate of events from their ages, with its interval.

    Without a `span`, the record starts at the oldest event, which therefore is not counted: the steady rate
    is (n - 1) / (oldest age - youngest age selected). With one it is n over the part of the span within the
    ages selected. A steady rate is tested, with a warning if the record fails.

    Parameters
    ----------
    catalog : Catalog
        The events. Undated ones count too, and with a `span` none needs an age.
    span : float or str, optional
        The length of the record, in the ages' unit or as text such as "5Ma".
    confidence : float
        Of the intervals, between 0 and 1.
    rate_model : str
        "steady"; or for today's value of a rate that may have changed, "power-law" or "changing".
    age_sd : float or array, optional
        The errors of the ages in Myr, as `Catalog.age_errors` gives them. By default those in their cells.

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
    require_choice("<<rate_model>>", rate_model, RATE_MODELS)
    kind, record = RATE_MODELS[rate_model], chronology_of(catalog, span, age_sd)
    if reason := kind.why_not(record):
        raise InputError(f"<<rate_model={rate_model}>> cannot be used: {reason}. Leave it out.")
    rate = kind.of(record, fraction(confidence, "<<confidence>>"))
    if kind is SteadyRate:
        _doubt_steadiness(record, rate, catalog)
    else:
        doubt_bursts(record, catalog)
    return rate


def doubt_bursts(record: Chronology, catalog: Catalog) -> None:
    if (test := steadiness(record)) and test.is_rejected and "bursts" in test.finding:
        warn(
            "The events come in bursts. A rate for today is that of the present burst or lull, and does not "
            "foresee the next." + f" {MERGING_ADVICE}" * ("merged" not in catalog.reading)
        )


def _doubt_steadiness(record: Chronology, rate: Rate, catalog: Catalog) -> None:
    if not len(record.ages):
        return
    if math.exp(-len(record.counted) / record.span * record.ages[0]) < 0.01:
        warn(
            f"The youngest vent is {record.unit.shown(record.ages[0] + record.youngest)}, too long a lull "
            "for a steady rate. The rate averages over that lull; if younger vents were left out, or "
            "activity has changed, give <<age_range>> or <<rate>>."
        )
    if (test := steadiness(record)) and test.is_rejected:
        instead = "Shorten the record with <<age_range>>, or give <<rate>>."
        if not ChangingRate.why_not(record):
            instead = (
                f"A rate that may change is {_shown(ChangingRate.distribution(record, 0).mean)} at the "
                "record's end. Use that with <<rate_model=changing>>, or keep a steady stretch with "
                "<<age_range>>."
            )
        warn(
            f"The record is not steady (p = {test.p_value:.2g}): {test.finding}. The steady rate, which was "
            f"used, is {_shown(rate.per_myr)} per Myr. {instead}"
            + f" {MERGING_ADVICE}"
            * ("bursts" in test.finding and "merged" not in catalog.reading)
        )


def _shown(rate: float) -> str:
    return f"{float(f'{rate:.3g}'):,.10g}"


def chronology_of(catalog: Catalog, span: Age | None, age_sd: float | Array | None = None) -> Chronology:
    """Gather a catalogue's events in time, and settle how long their record is."""
    ages = np.full(len(catalog), np.nan) if catalog.ages is None else catalog.ages
    is_dated = np.isfinite(ages)
    if span is None and not is_dated.any():
        raise InputError(
            "A rate needs ages, and no event has one. Name their column with <<age>>, or give the length of "
            "the record with <<time_span>>."
        )
    if is_dated.any():
        catalog.subset(is_dated).required_ages(
            "a rate from ages", above_zero="present" not in catalog.reading
        )
    youngest, oldest = catalog.reading.get("ages_selected_ma") or (0.0, None)
    given, stated = catalog._checked_errors(age_sd, "<<age_sd>>"), catalog.age_errors()
    sd, dating, elapsed = np.where(given > 0, given, stated), catalog._dating, np.maximum(ages - youngest, 0)
    is_range = dating.is_range & (sd == stated) if dating else np.full(len(ages), False)
    record = replace(
        Chronology.of(elapsed, sd, is_range),
        youngest=youngest,
        oldest=oldest,
        goes_on=catalog.reading.get("has_older_rows", True),
        unit=AgeUnit.of_reading(catalog.reading),
    )
    if span is not None:
        if catalog.ages is None and number_and_unit(span, "time_span")[1] is None:
            warn(f"<<time_span>> names no unit, so it was taken as Ma. To be sure, write {span:g}Ma.")
        record = replace(record, length=_stated_length(span, record))
    elif len(record.ages) < 2 or not record.span > 0:
        raise InputError(
            "One age gives no rate. Give <<rate>>, or the length of the record with <<time_span>>."
        )
    _report_assumptions(record, catalog, is_dated)
    if dating is None or not (is_minimum := (dating.forms == "minimum") & is_dated).any():
        return record
    room = np.maximum(record.span - elapsed, 0)
    if record.length is None and (is_oldest := is_minimum & (room == 0)).any():
        warn(
            f"{catalog.place(is_oldest)}: the oldest age is only a minimum, so the record may be longer and "
            "the steady rate lower. Give its length with <<time_span>>."
        )
    spread = Chronology.of(
        np.where(is_minimum, elapsed + room / 2, elapsed),
        np.where(is_minimum, room * SD_PER_WIDTH, sd),
        is_range | is_minimum,
    )
    return replace(record, ages=spread.ages, sd=spread.sd, is_range=spread.is_range)


def _report_assumptions(record: Chronology, catalog: Catalog, is_dated: Array) -> None:
    if record.undated and catalog.ages is not None:
        taken = "to lie within <<time_span>>, and " * (record.length is not None)
        warn(
            f"{catalog.place(~is_dated)}: no age. The rate counts "
            f"{counted(record.undated, 'undated event')}, taken {taken}to be spread in time as the "
            f"{len(record.ages):,} dated are. If the undated are mostly older, it is too high."
        )
    if left_out := catalog.reading.get("left_out"):
        rows = sum(entry["count"] for entry in left_out if "being a total" not in entry["lacking"])
        if rows:
            warn(
                f"The rate lacks the {counted(rows, 'row')} left out. It is too low if any of those is an "
                "event of the same time."
            )
    if record.length is None and record.likely_span < 0.8 * record.span:
        start = record.unit.shown(float(f"{record.likely_span + record.youngest:.3g}"))
        warn(
            f"The oldest age is {record.unit.shown(record.span + record.youngest)}, but given the errors the "
            f"record more likely starts at about {start}, and that was used. To fix its length, give "
            "<<time_span>>."
        )
    if record.length is None and record.oldest is not None:
        selected, events = record.oldest - record.youngest, len(record)
        excess = selected / record.span - 1
        if excess > 1 or (excess > 0.1 and excess * (events - 1) > 3):
            unit = record.unit
            warn(
                f"The ages selected reach back to {unit.shown(record.oldest)}, but the record was taken to "
                f"start at the oldest vent, {unit.shown(record.span + record.youngest)}. If the time before "
                f"that was truly quiet, give <<time_span={record.oldest / unit.ma:.8g}{unit.name}>>, for a "
                f"steady rate of {_shown(events / selected)} per Myr."
            )


def _stated_length(span: Age, record: Chronology) -> float:
    """The length in Myr of the part of a stated record that lies within the ages selected."""
    unit, youngest = record.unit, record.youngest
    first_event = youngest + record.ages.max(initial=0)

    def holds_every_vent(length: float) -> bool:
        return length * (1 + 1e-9) >= first_event - youngest

    def may_hold_them(length: float) -> bool:
        return holds_every_vent(length) or length >= record.least_span

    stated = positive(unit.to_ma([span], "time_span", may_hold_them)[0], "<<time_span>>")
    if not may_hold_them(stated):
        raise InputError(
            f"<<time_span>> is {unit.shown(stated)}, but the oldest vent is {unit.shown(first_event)}. "
            "Select with <<age_range>>."
        )
    # A span too short to reach the oldest vent from the present can only count from the youngest age
    # selected.
    start = stated if stated * (1 + 1e-9) >= first_event and stated > youngest else youngest + stated
    length = min(start, record.oldest or start) - youngest
    if not length > 0:
        raise InputError("The ages selected cover no time, and so give no rate. Widen <<age_range>>.")
    if not math.isclose(length, stated):
        warn(
            f"The record is the {unit.shown(length)} of <<time_span>> that lie within the ages selected, "
            f"from {unit.shown(youngest)} to {unit.shown(youngest + length)}."
        )
    return length


def rate_for(model: Model, given: Any, confidence: float = 0.9, age_sd: float | Array | None = None) -> Rate:
    """The rate that was given; or else the model's own, or a steady one from the ages."""
    if isinstance(given, Rate):
        rate = Rate.from_dict(given.to_dict()) if type(given) is Rate else given
        if age_sd is None:
            return rate
        return rate.with_age_errors(model.catalog, model.catalog._checked_errors(age_sd, "<<age_sd>>"))
    if given is not None:
        return Rate(positive(rate_per_myr(given), "<<rate>>"), "given")
    if model.rate_per_myr is not None:
        return ModelRate(model.rate_per_myr, "model")
    if model.catalog.ages is None:
        raise InputError(
            "A probability needs a rate. Give <<rate>> in events per Myr; or to estimate it, <<age>> or the "
            "length of the record with <<time_span>>."
        )
    return estimate_rate(model.catalog, confidence=confidence, age_sd=age_sd)
