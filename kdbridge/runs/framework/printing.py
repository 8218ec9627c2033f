"""The lines that analyses print about a catalogue and a model."""

from typing import Any

import numpy as np
import shapely

from kdbridge import extras
from kdbridge.bandwidth import Bandwidth
from kdbridge.catalog import Catalog
from kdbridge.catalog.ages import UNIT_ORIGINS, AgeUnit
from kdbridge.density import Model
from kdbridge.density.mix import Mix
from kdbridge.density.models.likelihood import SELECTOR
from kdbridge.errors import counted
from kdbridge.geo import sphere
from kdbridge.geo.grid import Grid
from kdbridge.geo.plane import Plane
from kdbridge.output.parts import models_with_parts, plot_parts
from kdbridge.output.tables import shown
from kdbridge.units import Array, percent

ELLIPSE_HEADINGS = {
    "h11_km2": "H11 km²",
    "h12_km2": "H12",
    "h22_km2": "H22",
    "major_sd_km": "Major km",
    "minor_sd_km": "Minor km",
    "azimuth_true_deg": "Azimuth °",
}


def line(label: str, text: str) -> str:
    return f"{label:<11} {text}"


def catalog_lines(catalog: Catalog) -> list[str]:
    reading = catalog.reading
    if isinstance(catalog, Mix):
        text = f"{counted(len(catalog.sources), 'source')} from {reading['source']}"
        if (events := len(catalog.first_rows)) < (catalog.event_of >= 0).sum():
            text += f", which share vents: {counted(events, 'distinct event')}, each counted once"
        lines = [line("Mix", text)]
        for name, source in catalog.sources.items():
            own = catalog_lines(source.catalog)
            lines += [line("Source", name), *(f"  {text}" for text in own)]
        return [*lines, line("Places in", _coordinates_text(reading)), line("Field", _field_text(catalog))]
    amount = _amount_text(catalog)
    if merged := reading.get("merged"):
        amount = f"{counted(merged['events'], 'event')}, merged from {counted(merged['vents'], 'vent')},"
    rows = counted(reading["rows"], "row")
    rows += "".join(
        f"; {entry['count']:,} left out without {entry['lacking']}" for entry in reading["left_out"]
    )
    columns = "x = {}, y = {}".format(*reading["columns"]) if reading["columns"] else "the layer's geometry"
    columns += "".join(f", {key} = {reading[key]}" for key in ("weight", "age") if reading[key])
    lines = [
        line("Catalogue", f"{amount} from {reading['source']} ({rows})"),
        line("Columns", columns),
        line("Coordinates", _coordinates_text(reading)),
        line("Field", _field_text(catalog)),
    ]
    if reading["geometry"] == "none":
        lines[1:] = [line("Columns", columns.partition(", ")[2])]
    if catalog.ages is not None and not np.isnan(catalog.ages).all():
        unit = AgeUnit.of_reading(reading)
        span = f"{np.nanmin(catalog.ages) / unit.ma:.8g} to {unit.shown(np.nanmax(catalog.ages))}"
        span += f" before {reading['present']:g}" if "present" in reading else ""
        undated = f"; {count:,} undated" if (count := np.isnan(catalog.ages).sum()) else ""
        lines.append(line("Ages", f"{span} ({UNIT_ORIGINS[unit.origin]}){undated}"))
    return lines


def _amount_text(catalog: Catalog) -> str:
    if catalog.lines is None:
        return counted(len(catalog), "event" if catalog.reading["geometry"] == "none" else "point")
    lengths = catalog.lines.event_lengths
    lines = f"{counted(int((lengths > 0).sum()), 'line')}, {shown(lengths.sum(), 3)} km in all,"
    return lines if lengths.all() else f"{counted(int((lengths == 0).sum()), 'point')} and {lines}"


def _coordinates_text(reading: dict[str, Any]) -> str:
    text = str(reading["coordinates"])
    if reading["body"]:
        text += f", on {reading['body']}" + (" (Earth was assumed)" if reading["body_assumed"] else "")
    if reading["body"] not in (None, "Earth") and "radius" not in reading["body"]:
        text += f" of radius {reading['body_radius_km']:g} km"
    if reading["geometry"] == "sphere":
        text += "; analysed on the sphere"
        if reading["sphere_radius_km"] != reading["body_radius_km"]:
            text += f" of equal area, of radius {reading['sphere_radius_km']:.1f} km"
    elif reading["reprojected"]:
        text += "; moved to an equal-area plane"
    if reading["scale_distortion"] is not None:
        text += f"; scale distortion up to {reading['scale_distortion']:.2%}"
    return text


def _field_text(catalog: Catalog) -> str:
    centre = catalog.centre_lonlat
    if catalog.plane.geometry == "sphere" and centre is None:
        return "all round the body"
    place = f"about {sphere.lonlat_text(*centre)}" if centre else "on a local plane"
    return f"{shown(catalog.width_km, 3)} km across, {place}"


def north_up(row: dict[str, Any]) -> dict[str, Any]:
    """For printing. A local plane has no true north, so its own serves."""
    if row.get("azimuth_true_deg") is None:
        return {**row, "azimuth_true_deg": row.get("azimuth_deg")}
    return row


def bandwidth_text(bandwidth: Bandwidth) -> str:
    if bandwidth.selector == SELECTOR:
        return f"{shown(bandwidth.major_sd_km, 3)} km, by leave-one-out likelihood. This is not SAMSE"
    origin = f"{bandwidth.selector} by {bandwidth.engine}" if bandwidth.engine else "as given"
    azimuth = north_up(bandwidth.to_row())["azimuth_true_deg"]
    origin += ", binned" if bandwidth.binned else ""
    if bandwidth.binning_error is not None:
        origin += f", {bandwidth.binning_error:.2%} from exact"
    (xx, xy), (_, yy) = bandwidth.matrix
    return (
        f"{shown(bandwidth.major_sd_km, 3)} × {shown(bandwidth.minor_sd_km, 3)} km at azimuth "
        f"{round(azimuth)}°; H = {xx:.5g}, {xy:.5g}, {yy:.5g} km² "
        f"({origin})"
    )


def model_lines(model: Model) -> list[str]:
    settings = model.to_dict()
    text = settings["name"]
    if "kernel" in settings:
        text += f", with the {settings['kernel']} kernel"
    for own in model.unweighted.settings:
        value = settings[own.key]
        text += f", {value:,} {own.label}" if own.kind == "whole" else f", {own.label} {value:g}"
        text += " km" if own.kind == "length" else ""
    if settings.get("edge_corrected"):
        text += ", edge-corrected"
    if weighting := settings.get("weighting"):
        text += f", weighted by {weighting['raster']} ({weighting['sampling']})"
    if model.support:
        text += f", normalised on {shown(model.catalog.plane.area(model.support))} km²"
    lines = [line("Model", text)]
    if model.bandwidth:
        among = (
            "; selected from the lines' centroids" if model.catalog.lines and model.bandwidth.engine else ""
        )
        lines.append(line("Bandwidth", bandwidth_text(model.bandwidth) + among))
    if parts := model.unweighted.parts_line():
        lines.append(line("Parts", parts))
    if meaning := model.unweighted.parts_meaning():
        lines.append(line("Meaning", meaning))
    for group, member in model.members.items():
        part, error = member.model, f" ± {percent(member.share_sd, 1)}" if member.share_sd else ""
        size = f"{percent(member.share, 1)}{error}, {_amount_text(part.catalog).rstrip(',')}"
        if isinstance(model.catalog, Mix):
            lines += [line("Source", f"{group}: {size}"), *(f"  {text}" for text in model_lines(part))]
        else:
            fit = bandwidth_text(part.bandwidth) if part.bandwidth else part.name
            lines.append(line("Group", f"{group}: {size}, {fit}"))
            lines += [f"  {line('Meaning', meaning)}"] if (meaning := part.parts_meaning()) else []
    return lines


def parts_figure(model: Model) -> dict[str, Any]:
    return {"parts": lambda: plot_parts(model)} if models_with_parts(model) else {}


def grid_text(grid: Grid) -> str:
    degrees = grid.to_dict().get("spacing_deg")
    apart = f"{degrees:.4g}° ({grid.dx:.3g} km)" if degrees else f"{grid.dx:g} km"
    return f"{grid.shape[1]:,} × {grid.shape[0]:,} nodes, {apart} apart"


def site_rows(sites: dict[str, Array], plane: Plane) -> list[dict[str, Any]]:
    """Names and places, in the catalogue's coordinates."""
    written = plane.written(np.reshape(list(sites.values()), (-1, 2))).tolist() if sites else []
    return [{"name": name, "x": x, "y": y} for name, (x, y) in zip(sites, written)]


def site_layer(rows: extras.Rows, sites: dict[str, Array], plane: Plane, lonlat: bool) -> Any:
    return plane.geodataframe(rows, shapely.points(np.reshape(list(sites.values()), (-1, 2))), lonlat)
