"""The probability of a new vent at sites, with its rate, its uncertainty and its sensitivity."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from kdbridge.catalog import Catalog, measures
from kdbridge.catalog.ages import Age
from kdbridge.catalog.sources import Source
from kdbridge.density import DensityMap, Model, Recipe, density_map
from kdbridge.density.grids import check_spacing
from kdbridge.density.recipe import WITH_NEIGHBOURS
from kdbridge.errors import InputError, warn
from kdbridge.geo.grid import Field
from kdbridge.hazard import Hazard, Rate, Site, assess, bootstrap, estimate_rate, sweep
from kdbridge.hazard.probability import smoothing
from kdbridge.hazard.rates import rate_for
from kdbridge.hazard.sites import require_inside, square
from kdbridge.output import hazards
from kdbridge.output.maps import map_axes
from kdbridge.output.tables import as_text, shown
from kdbridge.record.hazard_methods import hazard_methods
from kdbridge.runs.common.analysis import Request, analysis
from kdbridge.runs.common.lines import catalog_lines, line, model_lines
from kdbridge.runs.common.outcome import Advice, Outcome
from kdbridge.settings import kinds
from kdbridge.settings.catalogue import Events
from kdbridge.settings.declare import Settings, setting
from kdbridge.settings.model import ByGroup, Modelling, by_group
from kdbridge.settings.output import Rasters
from kdbridge.settings.places import Extent, Seed, Sites
from kdbridge.units import Area, Length, area_km2, is_length, log10_or_nan, numbers

_MOST_SWEPT = 1000


@dataclass(frozen=True, kw_only=True)
class Areas(Sites):
    """Sites."""

    site_area: Area = setting(
        1.0, kinds.AREA, "Of each place's square: km², or as in 800ha. A table may give its own."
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
    bootstrap: int | None = setting(None, kinds.whole(), "So many replicates of a smoothed bootstrap.")
    age_sd: str | None = setting(None, kinds.COLUMN, "Perturb the ages by these errors.")
    location_sd: Length | None = setting(
        None, kinds.text("LENGTH|COLUMN"), "Perturb the places by this error."
    )
    workers: int | None = setting(None, kinds.whole(), "Local processes. By default one for each core.")
    scheduler: str | None = setting(None, kinds.text("ADDRESS"), "Or the address of a Dask scheduler.")


@dataclass(frozen=True, kw_only=True)
class HazardSettings(Events, Areas, Time, Modelling, Extent, Replicates, Rasters):
    pass


@analysis(
    HazardSettings,
    usual="body crs age where site sites site_area years rate model sd",
    example="vents.csv --crs EPSG:26911 --site 548500,4078000 --site-area 8 --years 10000 --rate 10",
    methods=hazard_methods,
)
def run_hazard(request: Request, settings: HazardSettings) -> Outcome:
    """The probability that a new vent opens within a site.

    P = 1 - exp(-years × rate × ∫ f dA), after Connor and Hill (1995). Its files are the rasters density,
    probability and log10_probability, their figures, sites.csv and summary.json.

    Examples
    --------
    >>> result = run_hazard("yucca_vents.csv", crs="EPSG:26911", sd="8km", rate=10, site=(548500, 4078000))
    >>> f"{result.summary['sites'][0]['probability']:.1e}"
    '2.3e-05'
    """
    _require_sense(settings)
    catalog = settings.events(request.source, settings.group)
    settings.require_writable(catalog)
    swept = _swept_values(settings.sweep)
    recipe = _recipe(settings, swept).resolved(catalog)
    sites = _sites(settings, catalog)
    if recipe.region is not None:
        require_inside(sites, recipe.region, catalog)
    check_spacing(catalog, recipe.region, settings.spacing)
    model = recipe.fit(catalog)
    hazard = assess(model, sites, years=settings.years, rate=_rate(settings, model))
    density = density_map(model, spacing=settings.spacing, region=recipe.region)
    summary = {
        **density.summary(),
        "years": hazard.years,
        "regional_rate_per_myr": hazard.regional_rate_per_myr,
        "rate": {**vars(hazard.rate), "region_share": hazard.rate.share_for(model)},
        "sites": hazard.sites,
    }
    lines = [*catalog_lines(catalog), *model_lines(model), *_rate_lines(hazard, settings.confidence)]
    outcome = Outcome(summary, lines, catalog, objects={"model": model, "hazard": hazard})
    _add_maps(outcome, settings, hazard, density, sites)
    if settings.bootstrap is not None:
        _add_bootstrap(outcome, settings, recipe, hazard, sites, request.may_write)
    elif hazard.rate.source != "ages":
        settings.report_unused("without a rate from ages or <<bootstrap>>", "confidence")
    _add_sites(outcome, hazard, settings.confidence)
    if swept:
        rate = None if hazard.rate.source == "model" else hazard.rate
        _add_sweep(outcome, sweep(recipe, catalog, sites, swept, years=hazard.years, rate=rate))
    return outcome


def _require_sense(settings: HazardSettings) -> None:
    area_km2(settings.site_area, "<<site_area>>")
    if settings.bootstrap is None:
        if unused := settings.given("age_sd", "location_sd", "scheduler"):
            raise InputError(f"<<{unused[0]}>> is for the bootstrap. Add <<bootstrap=1000>>.")
        settings.report_unused("without <<bootstrap>>", "workers", "seed")
    if settings.group_rate and settings.given("group_weight", "rate"):
        raise InputError(
            "<<group_rate>> sets the shares and the total rate. Leave out <<group_weight>> and <<rate>>."
        )
    if settings.time_span is not None and settings.given("rate", "group_rate"):
        raise InputError("<<time_span>> is for a rate from the ages, and a rate was given. Give only one.")


def _swept_values(given: Any) -> list[Any]:
    if given is None:
        return []
    if ":" not in given:
        return given.split(",")
    parts = given.split(":")
    if len(parts) == 2:
        parts.append("1")
    first, last, step = numbers(parts, "<<sweep>>", "FIRST,LAST,STEP")
    if not (step > 0 and 0 <= last - first <= _MOST_SWEPT * step):
        raise InputError(
            f"<<sweep>> {given!r} must run upward in at most {_MOST_SWEPT} steps, as in 15:30:1."
        )
    return np.arange(first, last + step * 1e-6, step).round(12).tolist()


def _recipe(settings: HazardSettings, swept: list[Any]) -> Recipe:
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
    return settings.recipe(settings.region, also_selects=resampled_by_kernel, **changes)


def _sites(settings: HazardSettings, catalog: Catalog) -> list[Site]:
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


def _rate(settings: HazardSettings, model: Model) -> Rate:
    if settings.time_span is not None:
        return estimate_rate(model.catalog, span=settings.time_span, confidence=settings.confidence)
    given = sum(by_group(settings.group_rate, "<<group_rate>>").values()) or settings.rate
    return rate_for(model, given, settings.confidence)


def _rate_lines(hazard: Hazard, confidence: float) -> list[str]:
    rate = hazard.rate
    origin = {"given": "as given", "model": "the model's integral over the region"}.get(rate.source)
    if rate.interval_per_myr:
        until = f", until {rate.youngest_ma:g} Ma" if rate.youngest_ma else ""
        origin = (
            f"{rate.events} events in {rate.span_myr:.3g} Myr{until}; {confidence:.0%} interval "
            f"{_span(rate.interval_per_myr)}"
        )
    text = f"{shown(rate.per_myr, 3)} per Myr ({origin})"
    if (share := rate.share_for(hazard.model)) != 1:
        text += f", of which the region gets {share:.1%}"
    lines = [line("Rate", text)]
    if weight := hazard.model.catalog.reading["weight"]:
        lines.append(
            line(
                "Weighted",
                f"every vent counts once in the rate; a new one is placed as a unit of {weight} is",
            )
        )
    return lines


def _add_maps(
    outcome: Outcome, settings: HazardSettings, hazard: Hazard, density: DensityMap, sites: list[Site]
) -> None:
    @functools.cache
    def chance() -> Field:
        return hazard.probability_map(density, settings.site_area)

    def logarithm() -> Field:
        return chance().with_values(log10_or_nan(chance().values), "log10 of probability", chance().unit)

    def drawer(scale: str) -> Callable[[], Any]:
        return lambda: (
            hazards.plot_probability(
                chance(), density.catalog, sites, ax=map_axes(density), scale=scale, title=settings.title
            ).figure
        )

    outcome.maps |= {"density": lambda: density, "probability": chance, "log10_probability": logarithm}
    outcome.figures |= {"probability": drawer("linear"), "log_probability": drawer("log")}
    outcome.layers["contours"] = lambda lonlat: density.to_geodataframe(lonlat=lonlat)


def _add_bootstrap(
    outcome: Outcome,
    settings: HazardSettings,
    recipe: Recipe,
    hazard: Hazard,
    sites: list[Site],
    with_maps: bool,
) -> None:
    catalog, location_sd = hazard.model.catalog, settings.location_sd
    is_column = location_sd is not None and not is_length(location_sd)
    result = bootstrap(
        recipe,
        catalog,
        sites,
        years=hazard.years,
        rate=hazard.rate,
        replicates=settings.bootstrap or 0,
        seed=settings.seed,
        confidence=settings.confidence,
        location_sd=measures.lengths_km(catalog, str(location_sd)) if is_column else location_sd,
        age_sd=None if settings.age_sd is None else catalog.age_errors(settings.age_sd),
        spacing=settings.spacing,
        maps=with_maps,
        workers=settings.workers,
        scheduler=settings.scheduler,
    )
    for site, interval in zip(hazard.sites, result.probability_intervals):
        site["probability_interval"] = interval
    outcome.summary["bootstrap"], outcome.objects["uncertainty"] = result.to_dict(), result
    for percent in result.maps:
        outcome.maps[f"density_p{percent:02g}"] = functools.partial(result.maps.__getitem__, percent)
    outcome.figures["percentiles"] = lambda: hazards.plot_percentiles(result, catalog, sites)
    text = f"{result.replicates:,} replicates, seed {result.seed}"
    if result.cluster_area_interval_km2:
        mapped = shown(outcome.summary["cluster"]["area_km2"])
        text += (
            f"; 2σ area {_span(result.cluster_area_interval_km2)} km² unsmoothed ({result.confidence:.0%}), "
            f"{mapped} as mapped"
        )
    outcome.lines.append(line("Bootstrap", text))


def _add_sites(outcome: Outcome, hazard: Hazard, confidence: float) -> None:
    if not hazard.sites:
        outcome.lines.append(
            Advice("Add <<site=X,Y>>, <<sites>> or <<polygons>> for the probability at a place.")
        )
        return
    headings = {"name": "Site", "area_km2": "km²", "density_per_km2": "Density per km²"}
    headings["probability"] = f"P in {hazard.years:,.0f} years"
    kinds_of_interval = {"probability_rate_interval": "rate alone", "probability_interval": "bootstrap"}
    intervals = {
        key: f"{confidence:.0%}, {text}" for key, text in kinds_of_interval.items() if key in hazard.sites[0]
    }
    printed = [site | {key: _span(site[key]) for key in intervals} for site in hazard.sites]
    outcome.lines.append(as_text(printed, headings | intervals, digits=3))
    outcome.tables["sites"] = hazard._rows()
    outcome.layers["sites"] = lambda lonlat: hazard.to_geodataframe(lonlat=lonlat)


def _add_sweep(outcome: Outcome, rows: list[dict[str, Any]]) -> None:
    flat = []
    for row in rows:
        shared = {key: value for key, value in row.items() if key != "sites"}
        flat += [shared | site for site in row["sites"]] or [shared]
    outcome.summary["sweep"], outcome.tables["sweep"] = rows, flat
    outcome.figures["sweep"] = lambda: hazards.plot_sweep(rows)
    outcome.lines += ["", as_text(flat, {key: key for key in flat[0]}, digits=3)]


def _span(interval: Any) -> str:
    return f"{shown(interval[0], 3)} to {shown(interval[1], 3)}"
