"""From the settings of a hazard assessment to its recipe, sites and rate."""

from pathlib import Path
from typing import Any

import numpy as np

from kdbridge.catalog import Catalog, measures
from kdbridge.catalog.ages import named_unit
from kdbridge.density import Model, Recipe
from kdbridge.density.mix import Mix
from kdbridge.density.models.registry import DEVIATION, model_class
from kdbridge.density.recipe import model_keywords, smoothing
from kdbridge.errors import InputError, warn
from kdbridge.hazard import Rate, Site, estimate_rate
from kdbridge.hazard.hits.sized import reach_site, sized
from kdbridge.hazard.probability import lacks_a_rate
from kdbridge.hazard.rates import rate_for
from kdbridge.hazard.sites import square
from kdbridge.runs.building.events import event_of
from kdbridge.runs.building.places import located
from kdbridge.runs.building.recipes import by_group, own_settings, recipe_of
from kdbridge.settings.hazard import HazardSettings
from kdbridge.units import area_km2, is_length, numbers

_MOST_SWEPT = 1000


def check_conflicting_options(settings: HazardSettings) -> None:
    area_km2(settings.site_area, "<<site_area>>")
    if settings.bootstrap is None:
        if settings.scheduler is not None:
            raise InputError("<<scheduler>> is for the bootstrap. Add <<bootstrap=1000>>.")
        if settings.age_sd is not None and (
            settings.given("rate", "group_rate") or not settings.given("age", "age_min")
        ):
            raise InputError(
                "<<age_sd>> is for a rate from the ages. Add <<bootstrap=1000>> for a "
                "model that uses ages, or leave it out."
            )
        settings.report_unused("without <<bootstrap>>", "workers", "seed")
    if settings.group_rate and (rivals := settings.mention("group_weight", "rate")):
        raise InputError(f"<<group_rate>> sets the shares and the total rate. Leave out {rivals}.")
    for name in settings.given("time_span", "rate_model"):
        if settings.given("rate", "group_rate"):
            raise InputError(f"<<{name}>> is for a rate from the ages, and a rate was given. Give only one.")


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


def hazard_recipe(settings: HazardSettings, catalog: Catalog, swept: list[Any]) -> Recipe:
    changes: dict[str, Any] = {}
    if swept:  # the main result takes the first value, unless it has its own
        setting, _, first = smoothing(settings.model, swept[0])
        changes = {} if setting is DEVIATION else model_keywords(first | own_settings(settings))
    if settings.group_rate:
        changes["group_weights"] = by_group(settings.group_rate, "<<group_rate>>")
    kind, is_resampled = model_class(settings.model), settings.bootstrap is not None
    also_selects = is_resampled and not kind.takes_bandwidth
    if also_selects and kind.resampling != "selected" and "samse" not in own_settings(settings).values():
        settings.report_unused("where no bandwidth is selected", "engine", *settings.selecting)
    return recipe_of(settings, catalog, settings.region, also_selects=also_selects, **changes)


def sites_of(settings: HazardSettings, catalog: Catalog) -> list[Site]:
    centres, listed = located(settings, catalog)
    areas = [settings.site_area] * len(centres)
    own = None if listed is None or listed.table is None else measures.areas_km2(listed.table)
    if listed is not None and own is not None:
        if (blank := np.isnan(own)).any():
            default = area_km2(settings.site_area, "<<site_area>>")
            warn(f"{listed.place(blank)}: no area, so that of <<site_area>> was used, {default:g} km².")
        areas[-len(own) :] = [settings.site_area if np.isnan(area) else float(area) for area in own]
    squares = [square(name, centre, area, catalog) for (name, centre), area in zip(centres.items(), areas)]
    outlines = [] if settings.polygons is None else Site.from_polygons(catalog, settings.polygons)
    sites = sized(squares + outlines, event := event_of(settings), catalog)
    if event and settings.reach:
        warn(
            "A raster of <<reach>> already says which vents reach its site, so no dike or buffer is added "
            "to it."
        )
    for path in map(str, np.atleast_1d(np.array(settings.reach, object))):
        is_taken = Path(path).stem in [site.name for site in sites]
        sites.append(reach_site(path, catalog, f"{Path(path).stem} {len(sites) + 1}" if is_taken else None))
    return sites


def has_no_rate(settings: HazardSettings, model: Model) -> bool:
    """Whether nothing gives a rate. A bootstrap or a sweep needs one, so there `rate_of` refuses."""
    is_dated = isinstance(model.catalog, Mix) and bool(model.catalog.dated)
    asked = settings.given("rate", "group_rate", "time_span", "rate_model", "bootstrap", "sweep")
    return lacks_a_rate(model) and not (is_dated or asked)


def check_options_for_a_mix(settings: HazardSettings) -> None:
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
        return _estimated_rate(settings, catalog)
    given = sum(by_group(settings.group_rate, "<<group_rate>>").values()) or settings.rate
    has_only_ages = given is None and model.rate_per_myr is None and model.catalog.ages is not None
    if has_only_ages or settings.given("time_span", "rate_model"):
        return _estimated_rate(settings, model.catalog)
    return rate_for(model, given, settings.confidence)


def _estimated_rate(settings: HazardSettings, catalog: Catalog) -> Rate:
    span = settings.time_span
    if catalog.ages is None and settings.age_units and isinstance(span, float):
        span = f"{span!r}{named_unit(settings.age_units)}"
    return estimate_rate(
        catalog,
        span=span,
        confidence=settings.confidence,
        rate_model=settings.rate_model or "steady",
        age_sd=None if settings.age_sd is None else catalog.age_errors(settings.age_sd),
    )


def errors_of(settings: HazardSettings, catalog: Catalog) -> dict[str, Any]:
    """The stated errors, as `assess` and `bootstrap` take them."""
    location_sd: Any = settings.location_sd
    if location_sd is not None and not is_length(location_sd):
        column = location_sd
        location_sd = catalog._errors_by_vent(lambda vents: measures.lengths_km(vents, column))
    return {
        "location_sd": location_sd,
        "age_sd": None if settings.age_sd is None else catalog.age_errors(settings.age_sd),
    }
