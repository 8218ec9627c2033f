"""Kriged values on a grid, at sites and over polygons, with their scores and a network design."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from kdbridge.catalog import Catalog
from kdbridge.catalog.formats.sources import Source
from kdbridge.catalog.regions import Region, polygons_near, region_near
from kdbridge.errors import InputError, warn
from kdbridge.geo.contours import level_frame
from kdbridge.geo.grid import Field
from kdbridge.geo.polygons import Polygon
from kdbridge.geostat import Coregionalisation, Kriging, Search, cross_validate, design_network
from kdbridge.geostat.estimates import BACK_TRANSFORMS, KrigingMap
from kdbridge.geostat.markov import is_markov
from kdbridge.geostat.solver import require_few_enough
from kdbridge.geostat.surroundings import USUAL_CELLS
from kdbridge.output import geostatistics as figures
from kdbridge.output.maps import map_axes
from kdbridge.output.tables import shown
from kdbridge.output.vectors import write_level_polygons
from kdbridge.record import citation
from kdbridge.record.schema.analyses import KrigeSummary
from kdbridge.runs.building.places import located
from kdbridge.runs.framework.analysis import Request, analysis
from kdbridge.runs.framework.outcome import Outcome
from kdbridge.runs.framework.printing import (
    grid_text,
    line,
    site_layer,
    site_rows,
)
from kdbridge.runs.kriging.station_scores import add_scores, score_sentences
from kdbridge.runs.kriging.stations import Stations, Study, variogram_methods
from kdbridge.settings import kinds
from kdbridge.settings.declare import Settings, setting
from kdbridge.settings.output import Rasters
from kdbridge.settings.places import Extent, Sites
from kdbridge.units import Length, Numbers, as_points, length_km, number_list


@dataclass(frozen=True, kw_only=True)
class Neighbourhood(Settings):
    """Search."""

    radius: Length | None = setting(
        None, kinds.LENGTH, "Estimate each place from the stations within this distance of it."
    )
    neighbors: int | None = setting(
        None, kinds.whole(), "Estimate each place from at most this many of its nearest stations."
    )
    secondary_radius: Length | None = setting(
        None, kinds.LENGTH, "Search radius for the second variable. By default the same as <<radius>>."
    )
    secondary_neighbors: int | None = setting(
        None,
        kinds.whole(),
        "Most neighbours to use of the second variable. By default the same as <<neighbors>>, or "
        f"{USUAL_CELLS} cells of a raster.",
    )


@dataclass(frozen=True, kw_only=True)
class KrigeOutput(Rasters):
    """Output."""

    levels: Numbers | None = setting(
        None, kinds.several("LIST"), "Values at which to draw contours (isohyets), in the measured unit."
    )


@dataclass(frozen=True, kw_only=True)
class KrigeSettings(Stations, Neighbourhood, Extent, Sites, KrigeOutput):
    """Means, checks and design."""

    back_transform: str = setting(
        "unbiased",
        kinds.choice(BACK_TRANSFORMS),
        "How to convert estimates back from logarithms; paper leaves out the Lagrange term, as Hevesi's "
        "does.",
    )
    polygons: Source | None = setting(
        None, kinds.FILE, "Estimate the mean over each polygon in this file, such as watersheds."
    )
    cross_validate: bool = setting(
        False,
        kinds.FLAG,
        "Estimate each station from the others, and compare the errors with those of simpler methods.",
    )
    powers: Numbers = setting(
        "1,2,3",
        kinds.several("LIST"),
        "Powers of the inverse-distance methods that cross-validation compares with.",
    )
    add_stations: int | None = setting(
        None, kinds.whole(), "Propose this many new stations, where the kriging variance is greatest."
    )
    add_within: Region | None = setting(
        None,
        kinds.REGION,
        "Propose new stations only inside these limits or this polygon. By default the map's region.",
    )


_UNBIASED = "exp(estimate + variance/2 - μ), where μ is the Lagrange term (Journel, 1980)"


def _methods(summary: KrigeSummary) -> citation.Sentences:
    yield from variogram_methods(summary)
    options, limits = summary["run"]["options"], ""
    neighbors, radius = options.get("neighbors"), options.get("radius")
    if neighbors or radius:
        nearest = f"{neighbors} nearest " if neighbors else ""
        within = f" within {length_km(radius):g} km" if radius else ""
        limits = f" from the {nearest}stations{within}"
    back = ""
    if summary["transform"] == "log":
        is_unbiased = summary.get("back_transform") == "unbiased"  # release 0.1 had only the paper's form
        back = f", and back-transformed as {_UNBIASED if is_unbiased else 'exp(estimate + variance/2)'}"
    method = f"ordinary {summary['method']}"
    if drift := summary.get("drift"):
        method = f"kriging with {' and '.join(drift['rasters'])} as an external drift (Wackernagel, 2003)"
    yield f"Values were estimated by {method}{limits}{back}."
    if summary["method"] == "cokriging" and (raster := summary.get("secondary_raster")):
        yield f"The second variable came from {raster} at the stations, and at and around each place."
    yield from score_sentences(summary)


@analysis(
    KrigeSettings,
    usual="body crs value transform secondary drift_raster variogram radius region site cross_validate",
    example="gauges.csv --crs EPSG:32008 --value rain_mm --transform log --radius 150 --out results",
    methods=_methods,
)
def run_krige(request: Request, settings: KrigeSettings) -> Outcome:
    """Krige the values measured at stations: alone, with a second variable, or with a drift.

    Its files are estimate.tif (in the measured unit), variance.tif (of the transformed variable),
    contours.gpkg, their figures and summary.json. If only sites, polygons or scores are asked for, the grid
    is worked out only for the files.

    Examples
    --------
    >>> result = run_krige(
    ...     "nevada_precipitation.csv", crs="EPSG:32008", value="precipitation_mm", cross_validate=True
    ... )
    >>> result.summary["cross_validation"]["count"]
    42
    """
    if settings.add_within is not None and settings.add_stations is None:
        raise InputError("<<add_within>> needs the number of stations to add. Give <<add_stations>>.")
    uses_all = settings.radius is None and settings.neighbors is None
    study = Study.of(request.source, settings, require_few_enough if uses_all else None)
    settings.require_writable(study.catalog)
    kriging = _kriging(study, settings)
    is_log = settings.transform == "log"
    if not is_log:
        settings.report_unused("without <<transform=log>>", "back_transform")
    method = kriging.method if kriging.drift else f"ordinary {kriging.method}"
    if is_log:
        method += (
            "; unbiased back-transform"
            if kriging.back_transform == "unbiased"
            else "; the paper's back-transform"
        )
    outcome = Outcome(
        {
            **study.summary(),
            "method": kriging.method,
            "back_transform": kriging.back_transform if is_log else None,
        },
        [*study.lines(), line("Method", method)],
        study.catalog,
        objects={"model": study.model, "kriging": kriging},
        figures=study.validity_figure(),
    )
    if study.validity and not study.validity["passed"]:
        warn(
            "The model fails the Cauchy-Schwarz test, so it is not valid. Leave it out to have a valid one "
            "fitted."
        )
        outcome.failed = True
    # The comparison of methods fits variograms of its own for a raster.
    fits_others = settings.cross_validate and settings.given("drift_raster", "secondary_raster")
    if settings.variogram and not fits_others:
        settings.report_unused("on a variogram that is given", "lag", "cutoff")
    if not settings.variogram:
        outcome.figures["variogram"] = lambda: study.draw_variograms(study.curves([None]))
    region = None if settings.region is None else region_near(settings.region, study.catalog)
    only_places = settings.given("cross_validate", "polygons", "site", "sites")
    needs_grid = not only_places or settings.given("region", "spacing", "add_stations")
    if needs_grid and only_places:  # a map that is out of reach is refused before the rest is worked out
        grid, inside = kriging._nodes(region, settings.spacing)
        kriging._solver.check_effort(grid.nodes()[inside.ravel()])
    _add_sites(outcome, kriging, study.catalog, settings)
    if settings.polygons is not None:
        _add_polygons(outcome, kriging, polygons_near(settings.polygons, study.catalog))
    if settings.cross_validate:
        powers = number_list(settings.powers, "<<powers>>")
        scores = cross_validate(kriging, powers=powers, covariate=study.secondary, fit=settings.fitted)
        add_scores(outcome, scores, kriging)
    else:
        settings.report_unused("without <<cross_validate>>", "powers")

    def add_grid() -> None:
        mapped = kriging.map(region=region, spacing=settings.spacing)
        _add_map(outcome, mapped, kriging, settings)
        if settings.add_stations is not None:
            within = (
                region
                if settings.add_within is None
                else region_near(settings.add_within, study.catalog, "<<add_within>>")
            )
            _add_network(
                outcome,
                mapped,
                kriging,
                design_network(kriging, settings.add_stations, within=within, spacing=settings.spacing),
            )

    if needs_grid:
        add_grid()
    else:
        outcome.for_files = add_grid
    return outcome


def _kriging(study: Study, settings: KrigeSettings) -> Kriging:
    search, model, back = Search(settings.radius, settings.neighbors), study.model, settings.back_transform
    if not isinstance(model, Coregionalisation):
        settings.report_unused("without cokriging", "secondary_radius", "secondary_neighbors")
        return Kriging(study.samples, model, search=search, drift=study.drift, back_transform=back)
    if settings.secondary_raster and is_markov(model.secondary, model.cross):
        reason = "where the raster has a value, since this model gives the cells around a place no weight"
        settings.report_unused(reason, "secondary_radius", "secondary_neighbors")
    usual = USUAL_CELLS if settings.secondary_raster else search.neighbors
    most = usual if settings.secondary_neighbors is None else settings.secondary_neighbors
    second = Search(settings.secondary_radius or settings.radius, most)
    return Kriging(
        study.samples,
        model,
        search=search,
        secondary=study.secondary,
        secondary_search=second,
        back_transform=back,
    )


def _add_sites(outcome: Outcome, kriging: Kriging, catalog: Catalog, settings: KrigeSettings) -> None:
    samples = kriging.samples
    sites, _ = located(settings, catalog)
    found = kriging.at(as_points(list(sites.values())))
    columns = {
        "value": found.value,
        "estimate": found.estimate,
        "variance": found.variance,
        "lagrange": found.lagrange,
        "fell_back": found.fell_back,
        "off_raster": found.off_raster,
    }
    rows = [
        row | {key: values[i] for key, values in columns.items()}
        for i, row in enumerate(site_rows(sites, samples.plane))
    ]
    transformed = {"estimate": samples.label} if samples.transform == "log" else {}
    outcome.add_table(
        "sites", rows, {"name": "Site", "value": samples.name, **transformed, "variance": "Variance"}
    )
    if sites:
        outcome.layers["sites"] = lambda lonlat: site_layer(rows, sites, samples.plane, lonlat)


def _add_polygons(outcome: Outcome, kriging: Kriging, polygons: dict[str, Polygon]) -> None:
    samples = kriging.samples
    if len(polygons) > 1 and kriging.search != Search():
        kriging._solver.check_effort(np.vstack([kriging._quadrature(own)[0] for own in polygons.values()]))
    rows = [{"name": name, **kriging.mean_over(polygon)} for name, polygon in polygons.items()]
    outcome.add_table(
        "polygons", rows, {"name": "Polygon", "area_km2": "km²", "mean": f"Mean {samples.name}"}
    )
    outcome.layers["polygons"] = lambda lonlat: samples.plane.geodataframe(
        rows, list(polygons.values()), lonlat
    )


def _add_map(outcome: Outcome, mapped: KrigingMap, kriging: Kriging, settings: KrigeSettings) -> None:
    estimate, variance, samples = mapped.estimate, mapped.variance, kriging.samples
    statistics = {
        f"{name}_{label}": float(how(field.values))
        for name, field in (("value", estimate), ("variance", variance))
        for label, how in (("min", np.nanmin), ("mean", np.nanmean), ("max", np.nanmax))
    }
    outcome.summary["grid"] = {**estimate.grid.to_dict(), **mapped.counts, **statistics}
    span = f"{shown(statistics['value_min'])} to {shown(statistics['value_max'])}"
    outcome.lines.append(line("Grid", f"{grid_text(estimate.grid)}; {samples.name} from {span}"))
    given = sorted(number_list(settings.levels, "<<levels>>"))

    def contours() -> list[dict[str, Any]]:
        return [{"level": level} for level in given or figures.contour_levels(estimate)]

    def draw(field: Field, levels: Sequence[float] | None) -> Any:
        return figures.plot_kriged(
            field, samples, ax=map_axes(field), levels=levels, title=settings.title
        ).figure

    outcome.maps |= {"estimate": lambda: estimate, "variance": lambda: variance}
    outcome.figures |= {
        "estimate": lambda: draw(estimate, given or None),
        "variance": lambda: draw(variance, ()),
    }
    outcome.layers["contours"] = lambda lonlat: level_frame(estimate, contours(), lonlat)
    outcome.others["contours.gpkg"] = lambda path: write_level_polygons(
        estimate, path, contours(), ["level"], lonlat=settings.lonlat
    )


def _add_network(outcome: Outcome, mapped: KrigingMap, kriging: Kriging, rows: list[dict[str, Any]]) -> None:
    headings = {
        "added": "Added",
        "x": "x",
        "y": "y",
        "max_variance": "Greatest variance",
        "mean_variance": "Mean variance",
    }
    outcome.add_table("network", rows, headings, digits=6)
    outcome.figures["network"] = lambda: figures.plot_network(rows, mapped.variance, kriging.samples)
