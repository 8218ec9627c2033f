"""The probability of a new vent at sites, with its rate, its uncertainty and its sensitivity."""

import functools
from collections.abc import Callable
from typing import Any

from kdbridge.density import DensityMap, Model, Recipe, density_map
from kdbridge.density.maps.density_map import summary_without_map
from kdbridge.density.maps.grids import check_spacing, why_no_default_grid
from kdbridge.errors import warn
from kdbridge.geo.grid import Field
from kdbridge.hazard import Hazard, Site, assess, bootstrap, sweep
from kdbridge.hazard.rates.rate import recurrence
from kdbridge.hazard.sites import require_inside
from kdbridge.hazard.tails import FLOOR_MEANING
from kdbridge.output import hazards
from kdbridge.output.maps import map_axes
from kdbridge.output.tables import as_text, shown, span
from kdbridge.record.hazard_methods import hazard_methods
from kdbridge.runs.building.cells import per_cell_maps
from kdbridge.runs.building.event_table import add_events
from kdbridge.runs.building.events import event_of
from kdbridge.runs.building.hazard import (
    check_conflicting_options,
    check_options_for_a_mix,
    errors_of,
    has_no_rate,
    hazard_recipe,
    rate_of,
    sites_of,
    swept_values,
)
from kdbridge.runs.framework.analysis import Request, analysis
from kdbridge.runs.framework.outcome import Advice, Outcome
from kdbridge.runs.framework.printing import catalog_lines, line, model_lines, parts_figure
from kdbridge.runs.toml_files.mix import add_sources, read_events
from kdbridge.runs.toml_files.tables import is_toml
from kdbridge.settings.hazard import HazardSettings
from kdbridge.units import log10_or_nan, percent


@analysis(
    HazardSettings,
    usual="body crs age where site sites site_area years rate model sd",
    example="vents.csv --crs EPSG:26911 --site 548500,4078000 --site-area 8 --years 10000 --rate 10",
    methods=hazard_methods,
)
def run_hazard(request: Request, settings: HazardSettings) -> Outcome:
    """The probability that a new vent opens within a site.

    P = 1 - exp(-years × rate × ∫ f dA), after Connor and Hill (1995). Its files are the rasters density,
    probability, log10_probability, probability_low and probability_high, their figures, sites.csv and
    summary.json.

    Examples
    --------
    >>> result = run_hazard("yucca_vents.csv", crs="EPSG:26911", sd="8km", rate=10, site=(548500, 4078000))
    >>> f"{result.summary['sites'][0]['probability']:.1e}"
    '2.3e-05'
    """
    if is_toml(request.source):
        check_options_for_a_mix(settings)
    check_conflicting_options(settings)
    catalog = read_events(request.source, settings, settings.region)
    settings.require_writable(catalog)
    swept = swept_values(settings.sweep)
    recipe = hazard_recipe(settings, catalog, swept).resolved(catalog)
    sites = sites_of(settings, catalog)
    if recipe.region is not None:
        require_inside(sites, recipe.region, catalog)
    check_spacing(catalog, recipe.region, settings.spacing)
    model = recipe.fit(catalog)
    hazard = assess(
        model,
        sites,
        years=settings.years,
        rate=None if has_no_rate(settings, model) else rate_of(settings, model),
        event=event_of(settings),
        confidence=settings.confidence,
        **errors_of(settings, catalog),
    )
    density = _map_if_possible(model, recipe, settings, bool(sites))
    summary = {
        **(density.summary() if density else summary_without_map(model, "the default grid is too large")),
        "years": hazard.years,
        "regional_rate_per_myr": hazard.regional_rate_per_myr,
        **(
            {"rate": {**rate.to_dict(), "region_share": rate.share_for(model)}}
            if (rate := hazard.rate)
            else {}
        ),
        "event": hazard.event and hazard.event.to_dict(),
        "confidence": settings.confidence,
        "sites": hazard.sites,
    }
    lines = [*catalog_lines(catalog), *model_lines(model), *_rate_lines(hazard, settings.confidence)]
    lines += [line("Events", f"each is {hazard.event}")] if hazard.event else []
    outcome = Outcome(
        summary, lines, catalog, objects={"model": model, "hazard": hazard}, figures=parts_figure(model)
    )
    if density:
        _add_maps(outcome, settings, hazard, density, sites)
    add_sources(outcome, model, density)
    if settings.bootstrap is not None:
        _add_bootstrap(outcome, settings, recipe, hazard, sites, request.may_write and density is not None)
    elif rate is None:
        settings.report_unused("without a rate", "years", "location_sd", "confidence")
    elif isinstance(hazard._limits, str):
        unused = ["location_sd"] + ([] if rate.interval_per_myr else ["age_sd", "confidence"])
        settings.report_unused("without <<bootstrap>>, since there is no interval", *unused)
    _add_sites(outcome, hazard, settings.confidence)
    if swept:
        rate = None if rate and rate.follows_model else rate
        _add_sweep(outcome, sweep(recipe, catalog, sites, swept, years=hazard.years, rate=rate))
    add_events(outcome, catalog, settings.age_sd)
    return outcome


def _map_if_possible(
    model: Model, recipe: Recipe, settings: HazardSettings, has_sites: bool
) -> DensityMap | None:
    """The sites' numbers need no grid, so they stand even where the default one would be too large."""
    if has_sites and settings.spacing is None and (reason := why_no_default_grid(model, recipe.region)):
        warn(f"There are no maps, but the sites' numbers do not depend on them. {reason}")
        return None
    return density_map(model, spacing=settings.spacing, region=recipe.region)


def _rate_lines(hazard: Hazard, confidence: float) -> list[str]:
    if (rate := hazard.rate) is None:
        return [line("Rate", "none, so the probabilities are those of one event")]
    origin = rate.basis
    if rate.interval_per_myr:
        origin += f"; {percent(confidence)} interval {span(rate.interval_per_myr)}"
    text = f"{shown(rate.per_myr, 3)} per Myr ({origin})"
    if (share := rate.share_for(hazard.model)) != 1:
        text += f", of which the region gets {percent(share, 1)}"
    lines = [line("Rate", text)]
    if how_often := recurrence(rate.per_myr):
        lines.append(line("That is", how_often))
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

    @functools.cache
    def limits() -> tuple[Field, Field]:
        return hazard.limit_maps(chance(), settings.site_area)

    def logarithm() -> Field:
        return chance().with_values(log10_or_nan(chance().values), f"log10 of {chance().name}", chance().unit)

    def drawer(scale: str) -> Callable[[], Any]:
        return lambda: (
            hazards.plot_probability(
                chance(),
                density.catalog,
                sites,
                ax=map_axes(density, density.catalog),
                scale=scale,
                title=settings.title,
            ).figure
        )

    name = "probability" if hazard.rate else "probability_given_event"
    outcome.maps |= {"density": lambda: density, name: chance, f"log10_{name}": logarithm}
    outcome.maps |= per_cell_maps(settings, density.plane, density.per_cell)
    outcome.figures |= {"probability": drawer("linear"), "log_probability": drawer("log")}
    if not isinstance(hazard._limits, str):
        outcome.maps |= {"probability_low": lambda: limits()[0], "probability_high": lambda: limits()[1]}
        outcome.figures["probability_limits"] = lambda: hazards.plot_limits(
            chance(), limits(), density.catalog, sites, title=settings.title
        )
    outcome.layers["contours"] = lambda lonlat: density.to_geodataframe(lonlat=lonlat)


def _add_bootstrap(
    outcome: Outcome,
    settings: HazardSettings,
    recipe: Recipe,
    hazard: Hazard,
    sites: list[Site],
    with_maps: bool,
) -> None:
    catalog = hazard.model.catalog
    result = bootstrap(
        recipe,
        catalog,
        sites,
        years=hazard.years,
        rate=hazard.rate,
        replicates=settings.bootstrap or 0,
        seed=settings.seed,
        confidence=settings.confidence,
        spacing=settings.spacing,
        maps=with_maps,
        workers=settings.workers,
        scheduler=settings.scheduler,
        **errors_of(settings, catalog),
    )
    for site, spread in zip(hazard.sites, result.probability_intervals):
        site["probability_bootstrap_range"] = spread
        if site["probability_interval"] is None:
            ends = [*spread, site["probability"]]
            site |= {"probability_interval": [min(ends), max(ends)], "interval_method": "bootstrap range"}
    outcome.summary["bootstrap"], outcome.objects["uncertainty"] = result.to_dict(), result
    for level in result.maps:
        outcome.maps[f"density_p{level:02.12g}"] = functools.partial(result.maps.__getitem__, level)
    if outcome.maps:
        outcome.figures["percentiles"] = lambda: hazards.plot_percentiles(result, catalog, sites)
    text = f"{result.replicates:,} replicates, seed {result.seed}"
    if result.cluster_area_interval_km2:
        mapped = shown(outcome.summary["cluster"]["area_km2"])
        text += (
            f"; 2σ area {span(result.cluster_area_interval_km2)} km² unsmoothed "
            f"({percent(result.confidence)}), {mapped} as mapped"
        )
    outcome.lines.append(line("Bootstrap", text))


def _add_sites(outcome: Outcome, hazard: Hazard, confidence: float) -> None:
    if not hazard.sites:
        outcome.lines.append(
            Advice("Add <<site=X,Y>>, <<sites>> or <<polygons>> for the probability at a place.")
        )
        return
    headings = {"name": "Site", "area_km2": "km²", "density_per_km2": "Density per km²"}
    first = hazard.sites[0]
    if "hit_area_km2" in first:
        headings["hit_area_km2"] = "Hit from km²"
    if "hit_area_km2" in first or hazard.rate is None:
        headings["probability_given_event"] = "P given an event"
    if hazard.rate:
        headings["probability"] = f"P in {hazard.years:,.0f} years"
    spans = (
        {"probability_interval": f"{percent(confidence)} interval"}
        if first["interval_method"] == "weighted count"
        else {}
    )
    others = {
        "probability_rate_interval": "From the rate alone",
        "probability_bootstrap_range": "Bootstrap range",
    }
    spans |= {key: text for key, text in others.items() if key in first}
    printed = [site | {key: span(site[key]) for key in spans} for site in hazard.sites]
    for row in (floors := [row for row in printed if row["upper_limit_is_floor"]]):
        row["probability_interval"] += " *"
    outcome.lines.append(as_text(printed, headings | spans, digits=3))
    if floors:
        outcome.lines.append(f"* This upper limit is {FLOOR_MEANING}.")
    if "sources" in first:
        shares = [
            {"": site["name"]} | {f"of {part['name']}": percent(part["share"], 1) for part in site["sources"]}
            for site in hazard.sites
        ]
        outcome.lines.append(as_text(shares, {key: f"Part {key}" if key else "Site" for key in shares[0]}))
    if first["interval_reason"] and hazard.rate:
        instead = (
            "The bootstrap's range stands in"
            if first["interval_method"]
            else "<<bootstrap=1000>> gives a range"
        )
        outcome.lines.append(
            Advice(f"No interval: {first['interval_reason']}. {instead}, which may miss the truth.")
        )
    elif hazard.rate:
        outcome.lines.append(
            "The interval is for the probability under the true density, if the past's density and rate go "
            "on."
        )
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
