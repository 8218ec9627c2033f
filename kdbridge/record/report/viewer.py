"""What the report's map needs: the run's rasters, its points and outlines, and the way to coordinates.

Every place goes to the page as a column and a row of the map's cells, counted from its upper left corner.
"""

import base64
import math
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from pyproj import CRS

from kdbridge.catalog.formats.layers import read_layer
from kdbridge.catalog.rasters.files import RasterFile
from kdbridge.geo import coastlines, sphere
from kdbridge.geo.bodies import EARTH, Body
from kdbridge.geo.geometry import bounds_of
from kdbridge.geo.globe import Globe
from kdbridge.geo.grid import Grid
from kdbridge.geo.plane import Plane
from kdbridge.output.tables import shown
from kdbridge.output.views import FLAT
from kdbridge.record.report.stored import StoredRun
from kdbridge.record.schema.analyses import DensityGrid, VariogramSummary
from kdbridge.record.schema.checking import checked, crs_of
from kdbridge.units import Array, area_km2

_LABELS = {
    "probability": "Probability",
    "probability_low": "Probability, lower limit",
    "probability_high": "Probability, upper limit",
    "probability_p05": "Probability, 5% fractile",
    "probability_p50": "Probability, median",
    "probability_p95": "Probability, 95% fractile",
    "density": "Density",
    "estimate": "Estimate",
    "variance": "Kriging variance",
}
_MOST_CELLS = 1_100_000  # in all the layers, at about two bytes each
_MOST_POINTS, _LATTICE = 20_000, 65


@dataclass(frozen=True)
class Frame:
    """The map's cells: `origin` is their upper left corner and `steps` their size, in the unit of the CRS."""

    crs: CRS | None
    origin: Array
    steps: Array
    shape: tuple[int, ...]

    @property
    def is_in_degrees(self) -> bool:
        return self.crs is not None and self.crs.is_geographic

    def cells(self, coordinates: Array) -> Array:
        if self.is_in_degrees:
            middle = self.origin[0] + self.steps[0] * self.shape[1] / 2
            is_beyond = np.abs(coordinates[:, 0] - middle) > 180 + 1e-6
            coordinates = coordinates.copy()
            coordinates[is_beyond, 0] = sphere.wrap(coordinates[is_beyond, 0], middle)
        return (coordinates - self.origin) / self.steps

    def cells_of(self, points: Array, plane: Plane) -> Array:
        if self.is_in_degrees:
            return self.cells(plane.to_lonlat(points))
        return self.cells(
            plane.to_crs(points, self.crs, "The map") if self.crs else points / plane.km_per_unit
        )

    def lattice(self) -> Array:
        """Longitude and latitude at even steps across it, row by row."""
        assert self.crs is not None
        across = np.linspace(0, 1, _LATTICE)
        shares = np.stack(np.meshgrid(across, across), axis=-1).reshape(-1, 2)
        places = self.origin + shares * self.shape[::-1] * self.steps
        return places if self.is_in_degrees else self.plane.to_lonlat(places * self.plane.km_per_unit)

    @property
    def plane(self) -> Plane:
        return Plane(self.crs, Body.from_crs(self.crs) if self.crs else None)


def _has_places(run: StoredRun) -> bool:
    return "catalog" not in run.summary or run.summary["catalog"].get("geometry") != "none"


def viewer_data(run: StoredRun) -> dict[str, Any] | None:
    """None if the run has neither a raster nor points to show."""
    from matplotlib import colormaps

    paths = {path.stem: path for path in run.files(".tif", ".nc", ".asc", ".xyz")}
    chosen = [paths[name] for name in _LABELS if name in paths]
    if any(name.endswith((".cub", ".img")) for name in run.summary.get("files", ())):
        run.notice("The map shows no values, since rasters in a planetary format are not read back.")
    if chosen:
        frame, layers, stride = _rasters(run, chosen)
    elif run.catalog is not None and _has_places(run):
        frame, layers, stride = _around_points(run), [], 1
    else:
        return None
    middle_latitude = frame.origin[1] + frame.steps[1] * frame.shape[0] / 2
    return {
        "shape": frame.shape,
        "origin": frame.origin.tolist(),
        "steps": frame.steps.tolist(),
        "aspect": abs(frame.steps[0] / frame.steps[1])
        * (math.cos(math.radians(middle_latitude)) if frame.is_in_degrees else 1),
        "inDegrees": frame.is_in_degrees,
        "crs": frame.crs.name if frame.crs else "a local plane",
        "lattice": _packed(sphere.unit_vectors(frame.lattice())) if frame.crs else None,
        "layers": layers,
        "stride": stride,
        "colours": (colormaps["viridis"](np.arange(256), bytes=True)[:, :3]).tolist(),
        "contours": _packed(_contours(run, frame) if layers else np.empty((0, 2))),
        "coast": _packed(_coast(run, frame)),
        **_points(run, frame),
    }


def _rasters(run: StoredRun, paths: list[Path]) -> tuple[Frame, list[dict[str, Any]], int]:
    """Of a large raster only every so many nodes are kept, so each value is still one that the run gave."""
    files = [RasterFile.opened(path) for path in paths]
    first, summary, layers = files[0], run.summary, []
    stride = math.ceil(math.sqrt(math.prod(first.shape) * len(files) / _MOST_CELLS))
    for file in (file for file in files if file.shape == first.shape):
        stem, values = file.path.stem, file.every(stride)
        if stem == "density" and run.options.get("log10"):
            values = 10.0**values
        label = _LABELS[stem]
        if stem == "density":
            grid = checked(summary.get("grid"), DensityGrid, "grid")
            label = f"{grid['quantity'].capitalize()}, {grid['unit']}"
        elif stem.startswith("probability") and (area := run.options.get("site_area")):
            label += f", in {shown(area_km2(area, '<<site_area>>'))} km²"
        elif stem == "estimate":
            label += f" of {checked(summary, VariogramSummary)['value']}"
        is_on_sphere = "catalog" in summary and summary["catalog"].get("geometry") == "sphere"
        is_spiky = is_on_sphere or "parts" in summary.get("model", {})
        is_log = stem.startswith("probability") or (stem == "density" and is_spiky)
        layers.append({"label": label, "values": _packed(values, rounded=True), "isLog": is_log})
    west, across, _, north, _, down = first.transform
    steps = np.array([across, down])
    crs = first.crs or (None if run.options.get("lonlat") else crs_of(summary.get("crs")))
    return Frame(crs, (west, north) - steps * (stride - 1) / 2, steps * stride, values.shape), layers, stride


def _around_points(run: StoredRun) -> Frame:
    assert run.catalog is not None
    plane, points = run.catalog.plane, run.catalog.points
    if isinstance(plane, Globe):
        return Frame(plane.lonlat_crs, np.array([-180.0, 90]), np.array([1.0, -1]), (180, 360))
    width = float(np.ptp(points, axis=0).max()) or 1.0
    grid = Grid.covering(bounds_of(points, width / 8), width / 400).scaled(1 / plane.km_per_unit)
    west, _, _, north = grid.outer_bounds
    return Frame(plane.crs, np.array([west, north]), np.array([grid.dx, -grid.dy]), grid.shape)


def _points(run: StoredRun, frame: Frame) -> dict[str, Any]:
    if (catalog := run.catalog) is None:
        return {"points": _packed(np.empty(0)), "lines": _packed(np.empty(0)), "sites": []}
    plane, sites = catalog.plane, run.summary.get("sites", [])[:200]
    points = catalog.points if catalog.lines is None else catalog.points[catalog.lines.event_lengths == 0]
    if len(points) > _MOST_POINTS:
        run.notice(f"The map that can be zoomed has {_MOST_POINTS:,} of the {len(points):,} points.")
        points = points[np.linspace(0, len(points) - 1, _MOST_POINTS).astype(int)]
    lines = np.empty((0, 2)) if catalog.lines is None else FLAT.strokes(catalog.lines)[: 10 * _MOST_POINTS]
    places = plane.project(np.reshape([(site["x"], site["y"]) for site in sites], (-1, 2)).astype(float))
    return {
        "points": _packed(frame.cells_of(points, plane)),
        "lines": _packed(frame.cells_of(lines, plane)),
        "sites": [[site["name"], *own] for site, own in zip(sites, frame.cells_of(places, plane).tolist())],
    }


def _contours(run: StoredRun, frame: Frame) -> Array:
    parts = [np.empty((0, 2))]
    for path in (path for path in run.files(".gpkg") if path.stem == "contours"):
        shapes = read_layer(path, "gpkg", path.name, "contours", 2).geometries
        for ring in shapely.get_rings(shapely.get_parts(shapely.simplify(shapes, abs(frame.steps[0]) / 10))):
            parts += [frame.cells(shapely.get_coordinates(ring)), np.full((1, 2), np.nan)]
    return np.vstack(parts)


def _coast(run: StoredRun, frame: Frame) -> Array:
    if frame.crs is None or Body.from_crs(frame.crs) != EARTH or run.options.get("no_coastlines"):
        return np.empty((0, 2))
    covered = frame.lattice()
    width_km = np.ptp(sphere.unit_vectors(covered), axis=0).max() * EARTH.radius_km
    if not width_km > coastlines.NARROWEST_KM or not len(lonlat := coastlines.coastlines_over(covered)):
        return np.empty((0, 2))
    plane = frame.plane
    return frame.cells(lonlat if frame.is_in_degrees else plane.from_lonlat(lonlat) / plane.km_per_unit)


def _packed(values: Array, rounded: bool = False) -> str:
    """Single precision, with the bytes of each significance together, deflated. `rounded` keeps 4 digits."""
    with np.errstate(under="ignore", over="ignore"):
        words = np.ascontiguousarray(values, "<f4").ravel().view("<u4")
    if rounded:
        words = (words + 0x80) & 0xFFFFFF00
    return base64.b64encode(
        zlib.compress(words.astype("<u4").view(np.uint8).reshape(-1, 4).T.tobytes())
    ).decode()
