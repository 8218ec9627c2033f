"""The lines that commands print about a catalogue and a model."""

from typing import Any

from kdbridge.bandwidth import Bandwidth
from kdbridge.catalog import Catalog
from kdbridge.density import Model
from kdbridge.density.mixture import Mixture
from kdbridge.density.weighting import before_weighting
from kdbridge.errors import counted
from kdbridge.geo.grid import Grid
from kdbridge.geo.plane import Plane
from kdbridge.output.tables import shown
from kdbridge.units import Array

ELLIPSE_HEADINGS = {
    "h11_km2": "H11 km²",
    "h12_km2": "H12",
    "h22_km2": "H22",
    "major_sd_km": "Major km",
    "minor_sd_km": "Minor km",
    "azimuth_deg": "Azimuth °",
}


def line(label: str, text: str) -> str:
    return f"{label:<11} {text}"


def catalog_lines(catalog: Catalog) -> list[str]:
    reading = catalog.reading
    merged = reading.get("merged")
    amount = counted(len(catalog), "point")
    if merged:
        amount = f"{counted(merged['events'], 'event')}, merged from {counted(merged['vents'], 'vent')},"
    left_out = "".join(
        f"; {entry['count']:,} left out without {entry['lacking']}" for entry in reading["left_out"]
    )
    columns = "x = {}, y = {}".format(*reading["columns"]) if reading["columns"] else "the layer's geometry"
    columns += "".join(f", {key} = {reading[key]}" for key in ("weight", "age") if reading[key])
    where = reading["coordinates"]
    if reading["body"]:
        where += f", on {reading['body']}" + (
            " (Earth was assumed; see --body)" if reading["body_assumed"] else ""
        )
    if reading["scale_distortion"] is not None:
        where += f"; scale distortion up to {reading['scale_distortion']:.2%}"
    return [
        line("Catalogue", f"{amount} from {reading['source']} ({counted(reading['rows'], 'row')}{left_out})"),
        line("Columns", columns),
        line("Coordinates", where),
    ]


def bandwidth_text(bandwidth: Bandwidth) -> str:
    origin = f"{bandwidth.selector} by {bandwidth.engine}" if bandwidth.engine else "as given"
    (xx, xy), (_, yy) = bandwidth.matrix
    return (
        f"{shown(bandwidth.major_sd_km, 3)} × {shown(bandwidth.minor_sd_km, 3)} km at azimuth "
        f"{round(bandwidth.azimuth_deg)}°; H = {xx:.5g}, {xy:.5g}, {yy:.5g} km² "
        f"({origin}{', binned' if bandwidth.binned else ''})"
    )


def model_lines(model: Model) -> list[str]:
    settings = model.to_dict()
    text = settings["name"]
    text += f", radius {settings['radius_km']:g} km" if "radius_km" in settings else ""
    text += f", {counted(settings['neighbors'], 'neighbour')}" if "neighbors" in settings else ""
    text += ", edge-corrected" if settings.get("edge_corrected") else ""
    text += f", weighted by {settings['weighting']['raster']}" if "weighting" in settings else ""
    text += f", in a region of {shown(model.support.area)} km²" if model.support else ""
    lines = [line("Model", text)] + (
        [line("Bandwidth", bandwidth_text(model.bandwidth))] if model.bandwidth else []
    )
    if isinstance(mixture := before_weighting(model), Mixture):
        for group, part in mixture.parts.items():
            fit = bandwidth_text(part.bandwidth) if part.bandwidth else part.name
            lines.append(
                line(
                    "Group",
                    f"{group}: {mixture.shares[group]:.1%}, {counted(len(part.catalog), 'point')}, {fit}",
                )
            )
    return lines


def grid_text(grid: Grid) -> str:
    return f"{grid.shape[1]:,} × {grid.shape[0]:,} nodes, {grid.dx:g} km apart"


def site_rows(sites: dict[str, Array], plane: Plane) -> list[dict[str, Any]]:
    """Names and places, in the catalogue's coordinates."""
    return [
        dict(zip(("name", "x", "y"), (name, *plane.written(point[None])[0].tolist())))
        for name, point in sites.items()
    ]
