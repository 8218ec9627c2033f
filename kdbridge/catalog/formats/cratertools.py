"""The shapefiles of CraterTools and its kin: circles in CRATER_name.shp, counted within AREA_name.shp."""

import re
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np
import shapely

from kdbridge.catalog.formats.layers import Layer, read_layer
from kdbridge.errors import InputError, counted, warn
from kdbridge.files import local_file
from kdbridge.geo import sphere
from kdbridge.geo.bodies import Body
from kdbridge.geo.crs import Projection
from kdbridge.units import Array

_NEAR_THE_CENTRE = 0.02  # of the radius
_ROUNDING_DEG = 0.001


def area_name(stem: str, stems: Iterable[str]) -> str | None:
    """Find the name of the AREA file that goes with a CRATER file, among names without suffixes."""
    lowered = stem.lower()
    wanted = {
        f"{lowered[: word.start()]}area{lowered[word.end() :]}" for word in re.finditer("crater", lowered)
    }
    return next((other for other in sorted(stems) if other.lower() in wanted), None)


def as_craters(layer: Layer, path: Path) -> Layer:
    """Turn a crater count's circles into centres, and attach its counted area. Other layers are kept."""
    names = [name.lower() for name in layer.table.names]
    shapefiles = {file.stem: file for file in path.parent.iterdir() if file.suffix.lower() == ".shp"}
    area = area_name(path.stem, shapefiles) if path.suffix.lower() == ".shp" else None
    if layer.geometries is None or not ("diam_km" in names or area):
        return layer
    if (shapely.get_dimensions(layer.geometries) == 2).any():
        layer = replace(layer, geometries=_centres(layer, names))
    if "tag" in names and (
        marked := sum(tag.lower() == "marked" for tag in layer.table.text(names.index("tag")))
    ):
        warn(
            f"{layer.table.source} has {counted(marked, 'marked crater')}, which counts often leave out. "
            'They are kept unless you give <<where="tag != marked">>.'
        )
    if area is None:
        return layer
    try:
        outline = read_layer(local_file(shapefiles[area]), "shp", shapefiles[area].name, None, 2)
    except InputError as error:
        warn(f"The counted area was not used. {error.template}")
        return layer
    return replace(layer, counted_area=outline)


def _centres(layer: Layer, names: list[str]) -> Array:
    """Find each crater's centre on the sphere, since a projection moves it and a meridian may cut it."""
    assert layer.geometries is not None
    rings, crater = shapely.get_rings(shapely.get_parts(layer.geometries), return_index=True)
    crater = shapely.get_parts(layer.geometries, return_index=True)[1][crater]
    corners, ring = shapely.get_coordinates(rings, return_index=True)
    projection = (
        Projection(layer.crs, Body.from_crs(layer.crs)) if layer.crs and layer.crs.is_projected else None
    )
    if projection is None and (np.abs(corners) > (540, 90)).any():
        return shapely.centroid(layer.geometries)  # lengths with no CRS
    vectors = sphere.unit_vectors(projection.inverse(corners) if projection else corners)
    centres, radii = _enclosed_centres(vectors, ring, crater, len(layer.geometries))
    x, y, z = centres.T
    lonlat = np.degrees(np.column_stack([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))]))
    if projection is None and corners[:, 0].max(initial=0) > 180:
        lonlat[:, 0] %= 360
    if {"x_coord", "y_coord"} <= set(names):  # the measured centres, unless a circle was moved afterwards
        stated = np.column_stack([layer.table.parse(names.index(f"{axis}_coord")).values for axis in "xy"])
        stated[~np.isfinite(stated)] = np.nan
        agree = np.linalg.norm(sphere.unit_vectors(stated) - centres, axis=1) < _NEAR_THE_CENTRE * radii
        gaps = np.abs(stated[:, 1] - lonlat[:, 1])[(np.abs(stated) <= (360, 90)).all(axis=1) & (radii > 0)]
        usual_radius = np.degrees(np.nanmedian(radii)) if len(gaps) else 0.0
        if len(gaps) and np.median(gaps) > max(_ROUNDING_DEG, _NEAR_THE_CENTRE * usual_radius):
            warn(
                f"{layer.table.source}: the latitudes in y_coord differ by about {np.median(gaps):.2g}° from "
                "those that its CRS gives the circles, as planetocentric and planetographic ones do. The "
                "circles are used unless you give <<x=x_coord>> <<y=y_coord>>, with "
                "<<planetographic=False>> or <<planetographic=True>>."
            )
        else:
            lonlat[agree] = stated[agree]
    places = projection.forward(lonlat) if projection else lonlat
    points = shapely.points(places)
    points[~np.isfinite(places).all(axis=1)] = None
    return np.where(shapely.get_dimensions(layer.geometries) == 2, points, layer.geometries)


def _enclosed_centres(vectors: Array, ring: Array, crater: Array, count: int) -> tuple[Array, Array]:
    """Each crater's centroid and radius on the unit sphere, from a fan of triangles about one corner."""
    owner = crater[ring]
    origin = np.full((count, 3), np.nan)
    origin[owner[::-1]] = vectors[::-1]
    is_edge = ring[1:] == ring[:-1]
    owner = owner[1:][is_edge]
    start, end = vectors[:-1][is_edge] - origin[owner], vectors[1:][is_edge] - origin[owner]
    areas = np.sum(np.cross(start, end) * origin[owner], axis=1) / 2
    total = np.bincount(owner, areas, count)
    moments = np.column_stack([np.bincount(owner, areas * axis, count) for axis in (start + end).T / 3])
    centres = origin + moments / np.where(total == 0, 1, total)[:, None]
    return centres / np.linalg.norm(centres, axis=1, keepdims=True), np.sqrt(np.abs(total) / np.pi)
