"""The methods paragraph and the findings of a study of a record's rate."""

from typing import Annotated, TypedDict

from kdbridge.hazard import Rate
from kdbridge.hazard.rates.rate import recurrence
from kdbridge.output.tables import shown, span
from kdbridge.record.citation import Sentences
from kdbridge.record.schema import parts
from kdbridge.record.schema.checking import Needs, checked
from kdbridge.units import percent


class Estimate(TypedDict):
    """A rate as `parts.Rate` declares it, or the reason why there is none."""

    per_myr: Annotated[float | None, Needs("interval_per_myr")]
    interval_per_myr: parts.Pair | None
    reason: str | None


class Steadiness(TypedDict):
    p_value: float | None
    verdict: str


class Flux(TypedDict):
    weight: str
    total: float
    per_myr: float
    interval_per_myr: parts.Pair


class RateSummary(parts.Record):
    confidence: parts.Share
    steadiness: Steadiness
    rates: dict[str, Estimate]
    flux: Flux | None


def _rates(summary: RateSummary) -> list[Rate]:
    return [
        Rate.from_dict(checked(own, parts.Rate, f"rates.{name}"))
        for name, own in summary["rates"].items()
        if own["per_myr"] is not None
    ]


def _in_words(rate: Rate, level: float) -> str:
    interval = f" ({percent(level)} interval {span(rate.interval_per_myr)})" if rate.interval_per_myr else ""
    return f"{shown(rate.per_myr, 3)} events per Myr{interval}"


def rate_methods(summary: RateSummary) -> Sentences:
    for rate in _rates(summary):
        yield f"{rate.method} That gives {_in_words(rate, summary['confidence'])}, {rate.basis}."
    if flux := summary["flux"]:
        yield (
            f"The mean flux of {flux['weight']} is the steady rate times an event's mean, with the limits of "
            "a weighted Poisson count (Fay and Feuer, 1997)."
        )


def rate_findings(summary: RateSummary) -> Sentences:
    test, level = summary["steadiness"], summary["confidence"]
    p_value = "" if test["p_value"] is None else f" (p = {test['p_value']:.2g})"
    yield f"Is the rate steady? {test['verdict'][:1].upper()}{test['verdict'][1:]}{p_value}."
    for rate in _rates(summary):
        how_often = f" That is {often}." if (often := recurrence(rate.per_myr)) else ""
        yield f"{_in_words(rate, level)}: {rate.basis}.{how_often}"
    if flux := summary["flux"]:
        yield (
            f"The mean flux of {flux['weight']} is {shown(flux['per_myr'], 3)} per Myr ({percent(level)} "
            f"interval {span(flux['interval_per_myr'])})."
        )
