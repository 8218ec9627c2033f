"""A field's record in time: whether it is steady, and its rate today."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from kdbridge.catalog import Catalog, read_catalog
from kdbridge.catalog.ages import Age
from kdbridge.catalog.timeline import read_timeline
from kdbridge.errors import InputError, warn
from kdbridge.hazard.rates import RATE_MODELS
from kdbridge.hazard.rates.chronology import Chronology
from kdbridge.hazard.rates.dated import FEWEST_FOR_A_HISTORY, DatedRate
from kdbridge.hazard.rates.estimating import chronology_of, doubt_bursts
from kdbridge.hazard.rates.history import Flux
from kdbridge.hazard.rates.rate import recurrence
from kdbridge.hazard.rates.steadiness import steadiness
from kdbridge.output.tables import as_text, shown, span
from kdbridge.output.timelines import plot_record, plot_volume
from kdbridge.record.rate_methods import rate_methods
from kdbridge.runs.building.event_table import add_events
from kdbridge.runs.framework.analysis import Request, analysis
from kdbridge.runs.framework.outcome import Outcome
from kdbridge.runs.framework.printing import catalog_lines, line
from kdbridge.runs.toml_files.tables import is_toml
from kdbridge.settings import kinds
from kdbridge.settings.catalogue import Events, Reading
from kdbridge.settings.declare import setting
from kdbridge.settings.output import Figures
from kdbridge.units import fraction, percent

_OF_PLACES = ("x", "y", "units", "keep_crs", "west_positive", "planetographic")
_CURVE_POINTS = 201


@dataclass(frozen=True, kw_only=True)
class RateSettings(Events, Figures):
    """Time."""

    time_span: Age | None = setting(None, kinds.AGE, "Length of the record. By default the oldest age.")
    age_sd: str | None = setting(
        None, kinds.COLUMN, "Column of the ages' standard deviations, which the rates and the test allow for."
    )
    confidence: float = setting(0.9, kinds.NUMBER, "Confidence level of all intervals; 0.9 means 90%.")


@analysis(
    RateSettings,
    usual="age age_sd age_range time_span present where weight merge_by",
    example="vents.csv --age age_ka --out results",
    methods=rate_methods,
)
def run_rate(request: Request, settings: RateSettings) -> Outcome:
    """Test whether events come at a steady rate, and estimate today's.

    It needs ages, but no places. With a weight, such as volume, it also gives the mean flux. Its files are
    record.png, rates.csv, rate_through_time.csv and summary.json.

    Examples
    --------
    >>> result = run_rate("yucca_vents.csv", age="age_ma")
    >>> round(result.summary["rates"]["steady"]["per_myr"], 2)
    3.88
    """
    confidence, catalog = fraction(settings.confidence, "<<confidence>>"), _events(request.source, settings)
    record = chronology_of(catalog, settings.time_span, catalog.age_errors(settings.age_sd))
    reasons = {name: kind.why_not(record) for name, kind in RATE_MODELS.items()}
    rates = {name: kind.of(record, confidence) for name, kind in RATE_MODELS.items() if not reasons[name]}
    none = {"per_myr": None, "interval_per_myr": None}
    summary = {
        **catalog.summary(),
        "confidence": confidence,
        "rates": {
            name: (rates[name].to_dict() if name in rates else none) | {"reason": reason}
            for name, reason in reasons.items()
        },
        "flux": None,
    }
    outcome = Outcome(summary, catalog_lines(catalog), catalog, objects={"rates": rates})
    outcome.lines.append(line("Record", rates["steady"].count_in_words))
    _add_test(outcome, record, catalog)
    if catalog.weights is not None:
        _add_flux(outcome, record, catalog, rates["steady"], confidence)
    _add_rates(outcome, rates, reasons, confidence)
    _add_history(outcome, record, rates, confidence)
    add_events(outcome, catalog, settings.age_sd)
    return outcome


def _events(source: Any, settings: RateSettings) -> Catalog:
    """Read the events. One without a place or a weight is still an event, unless its place is needed."""
    if is_toml(source):
        raise InputError(
            "A rate is of one catalogue, not of a mix. Give the file of the source with the ages."
        )
    if not settings.given("age", "age_min", "age_max"):
        raise InputError(
            "A rate needs ages. Name their column with <<age>>, or give <<age_min>> and <<age_max>>."
        )
    keywords: dict[str, Any] = settings.values(Reading) | {"weight": None}
    if settings.given("bbox", "merge_within", "lines"):
        catalog = read_catalog(source, **keywords)
    else:
        settings.report_unused("unless <<merge_within>> or <<bbox>> needs the places", *_OF_PLACES)
        catalog = read_timeline(source, **keywords)
    if catalog.mean_age is None:
        raise InputError(
            f"No row of {catalog.reading['source']} has an age. Check <<age>> and the selection."
        )
    if settings.weight is not None:
        weights = catalog.numbers(settings.weight)
        if (blank := np.isnan(weights)).any():
            warn(
                f"{catalog.place(blank)}: no {settings.weight}. Each counts in the rate, but the flux lacks "
                "it."
            )
        reading = catalog.reading | {"weight": settings.weight}
        catalog = replace(catalog, weights=np.nan_to_num(weights), reading=reading)
    return settings.merged(catalog)


def _add_test(outcome: Outcome, record: Chronology, catalog: Catalog) -> None:
    if (test := steadiness(record)) is None:
        verdict = f"not tested: that needs at least {FEWEST_FOR_A_HISTORY} dated events"
        outcome.summary["steadiness"] = {"p_value": None, "verdict": verdict}
        outcome.lines.append(line("Steadiness", verdict))
        return
    outcome.summary["steadiness"] = test.to_dict()
    outcome.lines.append(line("Steadiness", f"{test.verdict} (p = {test.p_value:.2g})"))
    doubt_bursts(record, catalog)


def _add_rates(
    outcome: Outcome, rates: dict[str, DatedRate], reasons: dict[str, str | None], confidence: float
) -> None:
    rows = []
    for name, rate in rates.items():
        low, high = rate.interval_per_myr or (None, None)
        rows.append({"model": name, "per_myr": rate.per_myr, "low_per_myr": low, "high_per_myr": high})
    outcome.tables["rates"] = rows
    printed = [
        row | {"interval": span(rate.interval_per_myr), "often": recurrence(rate.per_myr)}
        for row, rate in zip(rows, rates.values())
    ]
    youngest = rates["steady"].youngest_ma
    headings = {"model": "Model", "per_myr": f"Per Myr at {youngest:g} Ma" if youngest else "Per Myr today"}
    headings["interval"] = f"{percent(confidence)} interval"
    if any(row["often"] for row in printed):
        headings["often"] = "That is"
    outcome.lines += ["", as_text(printed, headings, digits=3)]
    outcome.lines += [f"There is no {name} rate: {reason}." for name, reason in reasons.items() if reason]


def _add_history(
    outcome: Outcome, record: Chronology, rates: dict[str, DatedRate], confidence: float
) -> None:
    ages = np.linspace(0, record.likely_span, _CURVE_POINTS)[:-1]
    curves = {name: rate.through_time(record, ages) for name, rate in rates.items()}
    columns = {"age_ma": ages + record.youngest} | {f"{name}_per_myr": own for name, own in curves.items()}
    outcome.tables["rate_through_time"] = [dict(zip(columns, row)) for row in zip(*columns.values())]
    outcome.figures["record"] = lambda: plot_record(record, rates, ages, curves, confidence)


def _add_flux(
    outcome: Outcome, record: Chronology, catalog: Catalog, steady: DatedRate, confidence: float
) -> None:
    ages, weights, name = catalog.ages, catalog.weights_or_ones, catalog.reading["weight"]
    assert ages is not None
    flux = Flux.of(weights, steady, confidence)
    outcome.summary["flux"] = {"weight": name, **vars(flux)}
    outcome.lines.append(
        line(
            "Mean flux",
            f"{shown(flux.per_myr, 3)} of {name} per Myr ({percent(confidence)} interval "
            f"{span(flux.interval_per_myr)}), from {shown(flux.total, 3)} in all",
        )
    )
    outcome.figures["volume"] = lambda: plot_volume(record, ages, weights, name, flux.per_myr)
