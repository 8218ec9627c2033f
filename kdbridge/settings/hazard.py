"""The settings of a hazard assessment, and the sites, recipe and rate that follow from them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from kdbridge.catalog import Catalog, measures
from kdbridge.catalog.ages import Age
from kdbridge.catalog.formats.sources import Source
from kdbridge.density import Model, Recipe
from kdbridge.density.mix import Mix
from kdbridge.density.recipe import WITH_NEIGHBOURS
from kdbridge.errors import InputError, warn
from kdbridge.hazard import Rate, Site, estimate_rate
from kdbridge.hazard.probability import smoothing
from kdbridge.hazard.rates.rate import rate_for
from kdbridge.hazard.sites import square
from kdbridge.settings import kinds
from kdbridge.settings.catalogue import EventsAnywhere
from kdbridge.settings.declare import Settings, setting
from kdbridge.settings.model import ByGroup, Modelling, by_group
from kdbridge.settings.output import Rasters
from kdbridge.settings.places import Extent, PerCell, Seed, Sites
from kdbridge.units import Area, Length, area_km2, is_length, numbers

_MOST_SWEPT = 1000


@dataclass(frozen=True, kw_only=True)
class Areas(Sites):
    """Sites."""

    site_area: Area = setting(
        1.0,
        kinds.AREA,
        "Of each place's square, or circle on the sphere: km², or as in 800ha. A table may give its own.",
    )
    polygons: Source | None = setting(None, kinds.FILE, "Sites as polygons.")


@dataclass(frozen=True, kw_only=True)
class Time(Settings):
    """Time."""

    years: float = setting(10_000.0, kinds.NUMBER, "The period of the forecast, in years.")
    rate: float | None = setting(
        None, kinds.NUMBER, "Events per Myr in the whole field. By default from the ages."
    )
    time_span: Age | None = setting(
        None, kinds.AGE, "The record's length, for a rate from ages. By default the oldest age."
    )
    group_rate: ByGroup = setting(
        (), kinds.amounts_by_name("NAME=RATE"), "With <<group>>: each one's events per Myr."
    )
    confidence: float = setting(0.9, kinds.NUMBER, "Of every interval.")


@dataclass(frozen=True, kw_only=True)
class Replicates(Seed):
    """Uncertainty."""

    sweep: str | Sequence[Length] | None = setting(
        None,
        kinds.several("FIRST:LAST:STEP|LIST"),
        "Repeat over these values of m, of h, or of a circular deviation.",
    )
    bootstrap: int | None = setting(None, kinds.whole(), "So many replicates, to show how stable the map is.")
    age_sd: str | None = setting(None, kinds.COLUMN, "The errors of the ages, which widen the intervals.")
    location_sd: Length | None = setting(
        None, kinds.text("LENGTH|COLUMN"), "The error of the places, which widens the intervals."
    )
    workers: int | None = setting(None, kinds.whole(), "Local processes. By default one for each core.")
    scheduler: str | None = setting(None, kinds.text("ADDRESS"), "Or the address of a Dask scheduler.")


@dataclass(frozen=True, kw_only=True)
class HazardSettings(EventsAnywhere, Areas, Time, Modelling, Extent, Replicates, PerCell, Rasters):
    pass


def require_sense(settings: HazardSettings) -> None:
    area_km2(settings.site_area, "<<site_area>>")
    if settings.bootstrap is None:
        if settings.scheduler is not None:
            raise InputError("<<scheduler>> is for the bootstrap. Add <<bootstrap=1000>>.")
        if settings.age_sd is not None and (
            settings.given("rate", "group_rate", "time_span") or not settings.age
        ):
            raise InputError(
                "<<age_sd>> widens only a rate that the oldest age sets. Add <<bootstrap=1000>> for the "
                "space-time model, or leave it out."
            )
        settings.report_unused("without <<bootstrap>>", "workers", "seed")
    if settings.group_rate and (rivals := settings.mention("group_weight", "rate")):
        raise InputError(f"<<group_rate>> sets the shares and the total rate. Leave out {rivals}.")
    if settings.time_span is not None and settings.given("rate", "group_rate"):
        raise InputError("<<time_span>> is for a rate from the ages, and a rate was given. Give only one.")


def swept_values(given: Any) -> list[Any]:
    if given is None:
        return []
    if ":" not in given:
        if len(values := given.split(",")) > _MOST_SWEPT:
            raise InputError(
                f"<<sweep>> has {len(values):,} values, and the limit is {_MOST_SWEPT:,}. Give fewer."
            )
        return values
    parts = given.split(":")
    if len(parts) == 2:
        parts.append("1")
    first, last, step = numbers(parts, "<<sweep>>", "FIRST,LAST,STEP")
    if not (step > 0 and 0 <= last - first <= _MOST_SWEPT * step):
        raise InputError(
            f"<<sweep>> {given!r} must run upward in at most {_MOST_SWEPT} steps, as in 15:30:1."
        )
    return np.arange(first, last + step * 1e-6, step).round(12).tolist()


def recipe_of(settings: HazardSettings, catalog: Catalog, swept: list[Any]) -> Recipe:
    changes: dict[str, Any] = {}
    if swept:  # the main result takes the first value, unless it has its own
        first = smoothing(settings.model, swept[0])[2]
        changes = {
            name: value for name, value in first.items() if name != "bandwidth" and not settings.given(name)
        }
    if settings.group_rate:
        changes["group_weights"] = by_group(settings.group_rate, "<<group_rate>>")
    resampled_by_kernel = settings.bootstrap is not None and settings.model in WITH_NEIGHBOURS
    if settings.bootstrap is not None and settings.model in ("epanechnikov", "uniform", "normal"):
        settings.report_unused("where no bandwidth is selected", "engine", *settings.selecting)
        resampled_by_kernel = True
    return settings.recipe(catalog, settings.region, also_selects=resampled_by_kernel, **changes)


def sites_of(settings: HazardSettings, catalog: Catalog) -> list[Site]:
    centres, listed = settings.located(catalog, settings)
    areas = [settings.site_area] * len(centres)
    own = None if listed is None or listed.table is None else measures.areas_km2(listed.table)
    if listed is not None and own is not None:
        if (blank := np.isnan(own)).any():
            default = area_km2(settings.site_area, "<<site_area>>")
            warn(f"{listed.place(blank)}: no area, so that of <<site_area>> was used, {default:g} km².")
        areas[-len(own) :] = [settings.site_area if np.isnan(area) else float(area) for area in own]
    squares = [square(name, centre, area, catalog) for (name, centre), area in zip(centres.items(), areas)]
    return squares + ([] if settings.polygons is None else Site.from_polygons(catalog, settings.polygons))


def require_sense_of_mix(settings: HazardSettings) -> None:
    reasons = {
        "sweep": "each source has its own bandwidth",
        "group_rate": "the shares and <<rate>> do that",
        "age_sd": "its sources need not share columns",
    }
    if settings.location_sd is not None and not is_length(settings.location_sd):
        reasons["location_sd"] = "its sources need not share columns; give a length instead"
    for name in settings.given(*reasons):
        raise InputError(f"<<{name}>> is not for a mix: {reasons[name]}. Leave it out.")


def rate_of(settings: HazardSettings, model: Model) -> Rate:
    if isinstance(model.catalog, Mix) and settings.rate is None:
        if len(dated := model.catalog.dated) != 1:
            raise InputError(
                "A mix needs <<rate>>, in events per Myr; or exactly one source with an age, not "
                f"{len(dated)}, to estimate it from."
            )
        ((name, catalog),) = dated.items()
        warn(f"The rate of the whole mix is estimated from the ages of source {name!r} alone.")
        return estimate_rate(catalog, span=settings.time_span, confidence=settings.confidence)
    if settings.time_span is not None:
        return estimate_rate(model.catalog, span=settings.time_span, confidence=settings.confidence)
    given = sum(by_group(settings.group_rate, "<<group_rate>>").values()) or settings.rate
    return rate_for(model, given, settings.confidence)


def errors_of(settings: HazardSettings, catalog: Catalog) -> dict[str, Any]:
    """The stated errors, as `assess` and `bootstrap` take them."""
    location_sd: Any = settings.location_sd
    if location_sd is not None and not is_length(location_sd):
        location_sd = measures.lengths_km(catalog, location_sd)
    return {
        "location_sd": location_sd,
        "age_sd": None if settings.age_sd is None else catalog.age_errors(settings.age_sd),
    }
