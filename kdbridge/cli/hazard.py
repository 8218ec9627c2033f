from typing import Any

import numpy as np

from kdbridge.catalog import Catalog
from kdbridge.catalog.headers import Heading, words
from kdbridge.cli import options as shared
from kdbridge.cli.analysis import Options, Outcome, analysis
from kdbridge.cli.options import option
from kdbridge.cli.report import catalog_lines, line, model_lines
from kdbridge.density import Model, Recipe, density_map
from kdbridge.density.grids import check_spacing
from kdbridge.errors import InputError
from kdbridge.hazard import Hazard, Rate, Site, assess, bootstrap, estimate_rate, sweep
from kdbridge.hazard.probability import smoothing
from kdbridge.hazard.rates import rate_for
from kdbridge.hazard.sites import require_inside, square
from kdbridge.output import hazards
from kdbridge.output.maps import map_axes
from kdbridge.output.tables import as_text, shown
from kdbridge.units import KM_PER_UNIT, length_km, log10_or_nan, numbers

_MOST_SWEPT = 1000


@analysis(
    catalogue=shared.CATALOGUE,
    events=shared.EVENTS,
    sites=[
        *shared.SITES,
        option(
            "--site-area", float, "Of each point's square, in km², unless --sites has area_km2.", default=1.0
        ),
        option("--polygons", "FILE", "Sites as polygons."),
    ],
    time=[
        option("--years", float, "The period of the forecast.", default=10_000.0),
        option("--rate", float, "Events per Myr in the whole region.  [default: from the ages]"),
        option(
            "--time-span",
            float,
            "For a rate from ages: the record's length in Myr.  [default: the oldest age]",
        ),
        option(
            "--group-rate", "NAME=RATE", "With --group: each one's events per Myr. Repeatable.", multiple=True
        ),
        option("--confidence", float, "Of every interval.", default=0.9),
    ],
    model=[
        *shared.MODEL,
        shared.REGION,
        shared.SPACING,
        option(
            "--sweep",
            "FIRST:LAST:STEP|LIST",
            "Repeat over these values of m, of h, or of a circular deviation.",
        ),
    ],
    bandwidth=shared.BANDWIDTH,
    uncertainty=[
        option("--bootstrap", int, "So many smoothed-bootstrap replicates."),
        option("--age-sd", "COLUMN", "Perturb the ages by these errors."),
        option("--location-sd", "LENGTH|COLUMN", "Perturb the places by this error."),
        shared.SEED,
        option("--workers", int, "Local processes.  [default: one for each core]"),
        option("--scheduler", "ADDRESS", "Or the address of a Dask scheduler."),
    ],
    output=[*shared.RASTERS, shared.TITLE],
)
def command(options: Options) -> Outcome:
    """The probability that a new vent opens within a site.

    Writes density, probability and log10_probability rasters, their figures, sites.csv and summary.json;
    with --sweep its curves, and with --bootstrap percentile maps.

    \b
      kdbridge hazard vents.csv --crs EPSG:26911 --site 548500,4078000 --site-area 8 --years 10000 --rate 10
    """
    catalog = shared.catalog_from(options)
    swept = _swept_values(options["sweep"])
    recipe = _recipe(options, swept).resolved(catalog)
    sites = _sites(options, catalog)
    if recipe.region is not None:
        require_inside(sites, recipe.region, catalog)
    check_spacing(catalog, recipe.region, options["spacing"])
    model = recipe.fit(catalog)
    rate = _rate(options, model)
    hazard = assess(model, sites, years=options["years"], rate=rate)
    density = density_map(model, spacing=options["spacing"], region=recipe.region)
    chance = hazard.probability_map(density, options["site_area"])
    logs = log10_or_nan(chance.values)

    def draw(scale: str) -> Any:
        return hazards.plot_probability(
            chance, catalog, sites, ax=map_axes(chance), scale=scale, title=options["title"]
        ).figure

    summary = {
        **density.summary(),
        "years": hazard.years,
        "regional_rate_per_myr": rate.per_myr,
        "rate": vars(rate),
    }
    outcome = Outcome(
        summary | {"sites": hazard.sites},
        [*catalog_lines(catalog), *model_lines(model), line("Rate", _rate_text(rate, options["confidence"]))],
        rasters={
            "density": density,
            "probability": chance,
            "log10_probability": chance.with_values(logs, "log10 of probability", chance.unit),
        },
        figures={"probability": lambda: draw("linear"), "log_probability": lambda: draw("log")},
    )
    if options["bootstrap"] is not None:
        _add_bootstrap(outcome, options, recipe, hazard, sites)
    elif unused := [name for name in ("age_sd", "location_sd", "scheduler") if options[name] is not None]:
        raise InputError(f"--{unused[0].replace('_', '-')} is for the bootstrap. Add --bootstrap 1000.")
    _add_sites(outcome, hazard, options["confidence"])
    if swept:
        rows = sweep(
            recipe, catalog, sites, swept, years=hazard.years, rate=None if rate.source == "model" else rate
        )
        _add_sweep(outcome, rows)
    return outcome


def _swept_values(text: str | None) -> list[Any]:
    if text is None or ":" not in text:
        return [] if text is None else text.split(",")
    first, last, step = numbers(
        (text + ":1" * (text.count(":") == 1)).split(":"), "--sweep", "FIRST,LAST,STEP"
    )
    if not (step > 0 and 0 <= last - first <= _MOST_SWEPT * step):
        raise InputError(f"--sweep {text} must run upward in at most {_MOST_SWEPT} steps, as in 15:30:1.")
    return np.arange(first, last + step * 1e-6, step).round(12).tolist()


def _recipe(options: Options, swept: list[Any]) -> Recipe:
    changes: dict[str, Any] = {}
    if swept:  # the main result takes the first value, unless it has its own
        first = smoothing(options["model"], swept[0])[2]
        changes = {
            name: value for name, value in first.items() if name != "bandwidth" and options[name] is None
        }
    if options["group_rate"]:
        if options["group_weight"] or options["rate"] is not None:
            raise InputError(
                "--group-rate sets the shares and the total rate. Leave out --group-weight and --rate."
            )
        changes["group_weights"] = shared.by_group(options["group_rate"], "--group-rate")
    return shared.recipe_from(options, **changes)


def _sites(options: Options, catalog: Catalog) -> list[Site]:
    centres, listed = shared.sites_from(options, catalog)
    areas = np.full(len(centres), options["site_area"])
    if listed is not None and listed.table is not None:
        for name in listed.table.names:
            if "area" in words(name) and set(words(name)) <= {"site", "area", "km", "m"}:
                own = listed.numbers(name) * KM_PER_UNIT[Heading.of(name).unit or "km"] ** 2
                areas[-len(own) :] = np.where(np.isnan(own), options["site_area"], own)
    polygons = Site.from_polygons(catalog, options["polygons"]) if options["polygons"] else []
    return [
        square(name, centre, area, catalog) for (name, centre), area in zip(centres.items(), areas)
    ] + polygons


def _rate(options: Options, model: Model) -> Rate:
    given = sum(shared.by_group(options["group_rate"], "--group-rate").values()) or options["rate"]
    if options["time_span"] is None:
        return rate_for(model, given, options["confidence"])
    if given is not None:
        raise InputError("--time-span is for a rate from the ages, and a rate was given. Give only one.")
    return estimate_rate(model.catalog, span=options["time_span"], confidence=options["confidence"])


def _rate_text(rate: Rate, confidence: float) -> str:
    origin = {"given": "as given", "model": "the model's integral over the region"}.get(rate.source)
    if rate.interval_per_myr:
        origin = (
            f"{rate.events} events in {rate.span_myr:.3g} Myr; "
            f"{confidence:.0%} interval {_span(rate.interval_per_myr)}"
        )
    return f"{rate.per_myr:.3g} per Myr ({origin})"


def _add_bootstrap(
    outcome: Outcome, options: Options, recipe: Recipe, hazard: Hazard, sites: list[Site]
) -> None:
    catalog = hazard.model.catalog
    result = bootstrap(
        recipe,
        catalog,
        sites,
        years=hazard.years,
        rate=hazard.rate,
        replicates=options["bootstrap"],
        location_sd=_location_errors(options["location_sd"], catalog),
        age_sd=None if options["age_sd"] is None else catalog.age_errors(options["age_sd"]),
        maps=bool(options["out"]),
        **{name: options[name] for name in ("seed", "confidence", "spacing", "workers", "scheduler")},
    )
    for site, interval in zip(hazard.sites, result.probability_intervals):
        site["probability_interval"] = interval
    outcome.summary["bootstrap"] = result.to_dict()
    outcome.rasters |= {f"density_p{percent:02g}": field for percent, field in result.maps.items()}
    outcome.figures["percentiles"] = lambda: hazards.plot_percentiles(result, catalog, sites)
    text = f"{result.replicates:,} replicates, seed {result.seed}"
    if result.cluster_area_interval_km2:
        mapped = shown(outcome.summary["cluster"]["area_km2"])
        text += (
            f"; 2σ area {_span(result.cluster_area_interval_km2)} km² unsmoothed "
            f"({result.confidence:.0%}), {mapped} as mapped"
        )
    outcome.lines.append(line("Bootstrap", text))


def _location_errors(given: str | None, catalog: Catalog) -> Any:
    if given is None or given.strip()[:1] in "0123456789.-":
        return given and length_km(given, "--location-sd", allow_zero=True)
    return catalog.numbers(given) * KM_PER_UNIT[Heading.of(given).unit or "km"]


def _add_sites(outcome: Outcome, hazard: Hazard, confidence: float) -> None:
    if not hazard.sites:
        outcome.lines.append("Add --site X,Y, --sites or --polygons for the probability at a place.")
        return
    headings = {"name": "Site", "area_km2": "km²", "density_per_km2": "Density per km²"}
    headings["probability"] = f"P in {hazard.years:,.0f} years"
    intervals = {"probability_rate_interval": "rate alone", "probability_interval": "bootstrap"}
    intervals = {
        key: f"{confidence:.0%}, {text}" for key, text in intervals.items() if key in hazard.sites[0]
    }
    printed = [site | {key: _span(site[key]) for key in intervals} for site in hazard.sites]
    outcome.lines.append(as_text(printed, headings | intervals, digits=3))
    outcome.tables["sites"] = [
        {key: value for key, value in site.items() if key not in intervals}
        | {f"{key}_{end}": value for key in intervals for end, value in zip(("low", "high"), site[key])}
        for site in hazard.sites
    ]


def _add_sweep(outcome: Outcome, rows: list[dict[str, Any]]) -> None:
    flat = [
        {key: value for key, value in row.items() if key != "sites"} | site
        for row in rows
        for site in row["sites"] or [{}]
    ]
    outcome.summary["sweep"], outcome.tables["sweep"] = rows, flat
    outcome.figures["sweep"] = lambda: hazards.plot_sweep(rows)
    outcome.lines += ["", as_text(flat, {key: key for key in flat[0]}, digits=3)]


def _span(interval: Any) -> str:
    return f"{shown(interval[0], 3)} to {shown(interval[1], 3)}"
