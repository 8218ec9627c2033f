"""The density of a catalogue, with its contours and its cluster."""

from dataclasses import dataclass
from typing import Any

from kdbridge.density import DensityMap, Level, density_map
from kdbridge.density.maps.grids import check_spacing
from kdbridge.errors import counted
from kdbridge.geo.grid import Field
from kdbridge.output import plot_map, write_contours
from kdbridge.output.maps import SCALES, map_axes
from kdbridge.output.tables import as_text, shown
from kdbridge.record import citation
from kdbridge.record.schema.analyses import MapSummary
from kdbridge.runs.building.cells import per_cell_maps
from kdbridge.runs.building.event_table import add_events
from kdbridge.runs.building.places import located
from kdbridge.runs.building.recipes import recipe_of
from kdbridge.runs.building.spatial_density import expand_configuration
from kdbridge.runs.framework.analysis import Request, analysis
from kdbridge.runs.framework.outcome import Outcome
from kdbridge.runs.framework.printing import (
    catalog_lines,
    grid_text,
    line,
    model_lines,
    parts_figure,
    site_layer,
    site_rows,
)
from kdbridge.runs.toml_files.mix import add_sources, read_events
from kdbridge.settings import kinds
from kdbridge.settings.catalogue import EventsAnywhere
from kdbridge.settings.declare import setting
from kdbridge.settings.model import Modelling
from kdbridge.settings.output import Rasters
from kdbridge.settings.places import ClusterContour, Extent, PerCell, Sites
from kdbridge.units import Numbers, as_points, number_list


@dataclass(frozen=True, kw_only=True)
class MapOutput(Rasters, PerCell):
    """Output."""

    log10: bool = setting(False, kinds.FLAG, "Write the raster as the base-10 logarithm of the density.")
    scale: str | None = setting(
        None,
        kinds.choice(SCALES),
        "The figure's colour scale. By default log for multiscale and on the sphere, and otherwise the "
        "same as the raster's.",
    )


@dataclass(frozen=True, kw_only=True)
class MapSettings(EventsAnywhere, Modelling, Extent, ClusterContour, Sites, MapOutput):
    """Contours."""

    sigmas: Numbers | None = setting(
        None,
        kinds.several("LIST"),
        "Draw contours at these σ levels; 2 holds 95.45% of the density. By default 1,2,3.",
    )
    percentiles: Numbers | None = setting(
        None, kinds.several("LIST"), "Draw contours that hold these percentages of the density, as in 50,95."
    )
    intensity: bool = setting(
        False,
        kinds.FLAG,
        "Scale the map so that it integrates to the number of vents, or their total weight, and not to 1.",
    )


def _methods(summary: MapSummary) -> citation.Sentences:
    yield from citation.density(summary)
    yield citation.cluster(summary["cluster"]["sigma"])


@analysis(
    MapSettings,
    usual="body crs x y where weight selector engine sd region spacing",
    example="vents.csv --body mars --out results",
    methods=_methods,
    expand=expand_configuration,
)
def run_map(request: Request, settings: MapSettings) -> Outcome:
    """Map the density of a catalogue's points.

    Its files are density.tif, contours.gpkg, map.png and summary.json. The source may also be a .conf file of
    the program spatial_density, whose settings give way to any that are given here.

    Examples
    --------
    >>> run_map("yucca_vents.csv", crs="EPSG:26911", sd="8km").summary["cluster"]["count"]
    39
    """
    catalog = read_events(request.source, settings, settings.region)
    settings.require_writable(catalog)
    recipe = recipe_of(settings, catalog, settings.region).resolved(catalog)
    sigmas, percentiles = (
        number_list(settings.sigmas, "<<sigmas>>"),
        number_list(settings.percentiles, "<<percentiles>>"),
    )
    sites, _ = located(settings, catalog)
    check_spacing(catalog, recipe.region, settings.spacing)
    model = recipe.fit(catalog)
    density = density_map(model, spacing=settings.spacing, region=recipe.region, intensity=settings.intensity)
    levels = density.levels(sigmas=sigmas, percentiles=percentiles)
    key, values = f"{density.name}_per_km2", model.at(as_points(list(sites.values()))) * density.total
    rows = [{**row, key: value} for row, value in zip(site_rows(sites, catalog.plane), values)]
    summary = {
        **density.summary(sigma=settings.cluster_sigma),
        "levels": list(map(_level_row, levels)),
        "sites": rows,
    }
    is_spiky = model.is_averaged or catalog.plane.geometry == "sphere"
    scale = settings.scale or ("log" if settings.log10 or is_spiky else "linear")

    def draw() -> Any:
        return plot_map(
            density, ax=map_axes(density, catalog), scale=scale, levels=levels, title=settings.title
        ).figure

    outcome = Outcome(
        summary,
        [*catalog_lines(catalog), *model_lines(model), *_grid_lines(density, summary["cluster"])],
        catalog,
        objects={"model": model},
        maps={"density": lambda: density},
        figures={"map": draw, **parts_figure(model)},
        layers={"contours": lambda lonlat: density.to_geodataframe(levels, lonlat=lonlat)},
        others={"contours.gpkg": lambda path: write_contours(density, path, levels, lonlat=settings.lonlat)},
    )
    add_sources(outcome, model, density)
    outcome.maps |= per_cell_maps(settings, density.plane, lambda: _per_cell(density))
    if sites:
        outcome.lines.append(as_text(rows, {"name": "Site", key: f"{density.name}, {density.unit}"}))
        outcome.tables["sites"] = rows
        outcome.layers["sites"] = lambda lonlat: site_layer(rows, sites, catalog.plane, lonlat)
    add_events(outcome, catalog)
    return outcome


def _per_cell(density: DensityMap) -> Field:
    """Of an intensity, the cells add up to the count or the total weight."""
    chances = density.per_cell()
    name = "intensity" if density.name == "intensity" else chances.name
    return chances.with_values(chances.values * density.total, name, chances.unit)


def _level_row(level: Level) -> dict[str, Any]:
    return {
        "sigma": level.sigma,
        "probability": level.probability,
        "level_per_km2": level.level,
        "area_km2": level.area_km2,
    }


def _grid_lines(density: DensityMap, cluster: dict[str, Any]) -> list[str]:
    found = f"not measured: {cluster['reason']}"
    if cluster["area_km2"]:
        found = (
            f"{shown(cluster['area_km2'])} km² with {counted(cluster['count'], 'point')}, "
            f"{shown(cluster['mean_density_per_km2'], 3)} per km²"
        )
    return [
        line("Grid", f"{grid_text(density.grid)}, holding {density.mass:.2%} of the density"),
        line(f"{cluster['sigma']:g}σ cluster", found),
    ]
