import numpy as np

from kdbridge.catalog.regions import read_polygons
from kdbridge.cli import options as shared
from kdbridge.cli import stations
from kdbridge.cli.analysis import Options, Outcome, analysis
from kdbridge.cli.options import option
from kdbridge.cli.report import grid_text, line, site_rows
from kdbridge.errors import InputError, warn
from kdbridge.geostat import Coregionalisation, Kriging, Search, cross_validate, design_network
from kdbridge.geostat.kriging import KrigingMap
from kdbridge.output import geostatistics as figures
from kdbridge.output.maps import map_axes
from kdbridge.output.style import new_axes
from kdbridge.output.tables import as_text, shown
from kdbridge.output.vectors import write_level_polygons
from kdbridge.units import as_points, number_list

_RASTER_NEIGHBOURS = 16
_SCORES = {
    "method": "Method",
    "variable": "Scored on",
    "count": "n",
    "paee": "PAEE %",
    "relative_mse": "Relative MSE",
    "smse": "SMSE",
}


@analysis(
    stations=shared.CATALOGUE,
    variables=stations.VARIABLES,
    model=stations.MODEL,
    search=[
        option("--radius", "LENGTH", "Use the stations within this distance."),
        option("--neighbors", int, "And at most so many, the nearest."),
        option("--secondary-radius", "LENGTH", "The same for the second variable.  [default: --radius]"),
        option("--secondary-neighbors", int, f"[default: --neighbors, or {_RASTER_NEIGHBOURS} for a raster]"),
    ],
    places=[
        shared.REGION,
        shared.SPACING,
        *shared.SITES,
        option("--polygons", "FILE", "The mean over each, such as watersheds."),
    ],
    checks_and_design=[
        option("--cross-validate", None, "Score leave-one-out estimates, beside the baselines."),
        option("--powers", "LIST", "Of the inverse-distance baselines.", default="1,2,3"),
        option("--add-stations", int, "Add so many stations where the variance is greatest."),
        option("--add-within", shared.LIMITS, "Only inside this.  [default: the region]"),
    ],
    output=[*shared.RASTERS, option("--levels", "LIST", "Of the contours (isohyets)."), shared.TITLE],
)
def command(options: Options) -> Outcome:
    """Krige, or cokrige, the values measured at the stations in FILE.

    Writes estimate.tif (in the measured unit), variance.tif (of the transformed variable), contours.gpkg,
    their figures and summary.json. The grid is left out when only sites, polygons or scores are asked
    for and there is no --out, --region or --spacing.

    \b
      kdbridge krige gauges.csv --crs EPSG:32008 --value rain_mm --transform log --radius 150 --out results
    """
    study = stations.Study.from_options(options)
    kriging = _kriging(study, options)
    method = "kriging" if kriging.secondary is None else "cokriging"
    outcome = Outcome({**study.summary(), "method": method}, study.lines(), figures=study.validity_figure())
    outcome.lines.append(line("Method", f"ordinary {method}"))
    if study.validity and not study.validity["passed"]:
        warn(
            "The model fails the Cauchy-Schwarz test, so it is not valid. "
            "Leave it out to have a valid one fitted."
        )
        outcome.failed = True
    if not options["variogram"]:
        outcome.figures["variogram"] = lambda: study.draw_variograms(study.curves([None]))
    _add_sites(outcome, kriging, options)
    if options["polygons"]:
        polygons = read_polygons(options["polygons"], study.catalog.plane)
        rows = [{"name": name, **kriging.mean_over(polygon)} for name, polygon in polygons.items()]
        outcome.add_table(
            "polygons", rows, {"name": "Polygon", "area_km2": "km²", "mean": f"Mean {study.samples.name}"}
        )
    if options["cross_validate"]:
        _add_scores(outcome, kriging, study, options)
    if options["add_within"] and options["add_stations"] is None:
        raise InputError("--add-within needs the number of stations to add. Give --add-stations.")
    only_places = options["cross_validate"] or options["polygons"] or outcome.summary["sites"]
    if not only_places or any(
        options[name] is not None for name in ("out", "region", "spacing", "add_stations")
    ):
        mapped = kriging.map(region=options["region"], spacing=options["spacing"])
        _add_map(outcome, mapped, kriging, options)
        if options["add_stations"] is not None:
            _add_network(outcome, mapped, kriging, options)
    return outcome


def _kriging(study: stations.Study, options: Options) -> Kriging:
    search = Search(options["radius"], options["neighbors"])
    if not isinstance(study.model, Coregionalisation):
        return Kriging(study.samples, study.model, search=search)
    usual = _RASTER_NEIGHBOURS if options["secondary_raster"] else search.neighbors
    most = usual if options["secondary_neighbors"] is None else options["secondary_neighbors"]
    second = Search(options["secondary_radius"] or search.radius, most)
    return Kriging(
        study.samples, study.model, search=search, secondary=study.secondary, secondary_search=second
    )


def _add_sites(outcome: Outcome, kriging: Kriging, options: Options) -> None:
    samples = kriging.samples
    sites, _ = shared.sites_from(options, samples._field)
    found = kriging.at(as_points(list(sites.values())))
    columns = {
        "value": found.value,
        "estimate": found.estimate,
        "variance": found.variance,
        "fell_back": found.fell_back,
    }
    rows = [
        row | {key: values[i] for key, values in columns.items()}
        for i, row in enumerate(site_rows(sites, samples.plane))
    ]
    transformed = {"estimate": samples.label} if samples.transform == "log" else {}
    outcome.add_table(
        "sites", rows, {"name": "Site", "value": samples.name, **transformed, "variance": "Variance"}
    )


def _add_scores(outcome: Outcome, kriging: Kriging, study: stations.Study, options: Options) -> None:
    result = cross_validate(
        kriging, powers=number_list(options["powers"], "--powers"), covariate=study.secondary
    )
    scores = result.scores
    outcome.summary["cross_validation"] = {**scores, "methods": result.table}
    outcome.tables["cross_validation"] = result.table
    outcome.figures["cross_validation"] = lambda: (
        figures.plot_cross_validation(result, kriging.samples, ax=new_axes(5.5, 5.5)).figure
    )
    judged = "within" if scores["smse_acceptable"] else "OUTSIDE"
    limits = "{:.2f} to {:.2f}".format(*scores["smse_limits"])
    outcome.lines += [
        "",
        as_text(result.table, _SCORES, digits=3),
        f"SMSE is {judged} the {limits} of a model whose variances are right.",
    ]


def _add_map(outcome: Outcome, mapped: KrigingMap, kriging: Kriging, options: Options) -> None:
    estimate, variance, samples = mapped.estimate, mapped.variance, kriging.samples
    statistics = {
        f"{name}_{label}": float(how(field.values))
        for name, field in (("value", estimate), ("variance", variance))
        for label, how in (("min", np.nanmin), ("mean", np.nanmean), ("max", np.nanmax))
    }
    outcome.summary["grid"] = {**estimate.grid.to_dict(), **mapped.counts, **statistics}
    span = f"{shown(statistics['value_min'])} to {shown(statistics['value_max'])}"
    outcome.lines.append(line("Grid", f"{grid_text(estimate.grid)}; {samples.name} from {span}"))
    levels = sorted(number_list(options["levels"], "--levels")) or figures.contour_levels(estimate)
    outcome.rasters |= {"estimate": estimate, "variance": variance}
    outcome.figures |= {
        "estimate": lambda: (
            figures.plot_kriged(
                estimate, samples, ax=map_axes(estimate), levels=levels, title=options["title"]
            ).figure
        ),
        "variance": lambda: (
            figures.plot_kriged(
                variance, samples, ax=map_axes(variance), levels=(), title=options["title"]
            ).figure
        ),
    }
    rows = [{"level": level} for level in levels]
    outcome.others["contours.gpkg"] = lambda path: write_level_polygons(
        estimate, path, rows, ["level"], lonlat=options["lonlat"]
    )


def _add_network(outcome: Outcome, mapped: KrigingMap, kriging: Kriging, options: Options) -> None:
    within = options["add_within"] or options["region"]
    rows = design_network(kriging, options["add_stations"], within=within, spacing=options["spacing"])
    headings = {
        "added": "Added",
        "x": "x",
        "y": "y",
        "max_variance": "Greatest variance",
        "mean_variance": "Mean variance",
    }
    outcome.add_table("network", rows, headings, digits=6)
    outcome.figures["network"] = lambda: figures.plot_network(rows, mapped.variance, kriging.samples)
