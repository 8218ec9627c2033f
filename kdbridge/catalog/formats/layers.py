"""Reading GIS layers through GDAL."""

import json
import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from pyproj import CRS

from kdbridge.catalog.formats.sheets import choose_part
from kdbridge.catalog.tables.table import Table, held_table, require_row_limit
from kdbridge.errors import InputError, warn
from kdbridge.files import record_input, require_size
from kdbridge.geo import gdal
from kdbridge.geo.bodies import Body
from kdbridge.geo.crs import as_crs, west_positive_original
from kdbridge.progress import progress
from kdbridge.units import Array

# Formats that can point to other files or to servers, such as VRT, are never opened.
_DRIVERS = {
    "shp": ["ESRI Shapefile"],
    "gpkg": ["GPKG"],
    "json": ["GeoJSON"],
    "kml": ["LIBKML", "KML"],
    "gmt": ["OGR_GMT"],
}
IS_HOLE = "is_hole"  # the one column of a layer of rings
_SIDECARS = ("shx", "dbf", "prj", "cpg")


@dataclass(frozen=True)
class Layer:
    """A table, with a geometry for each row if the source has them.

    `crs_is_default` marks the WGS 84 that GeoJSON and KML imply, even when they hold another planet.
    `north_first` marks a layer whose first coordinate is said to run north. `body` is one that the file
    states without a CRS. `counted_area` has the polygons, or the rings, within which craters were counted.
    """

    table: Table
    geometries: Array | None = None
    crs: CRS | None = None
    crs_is_default: bool = False
    north_first: bool = False
    body: Body | None = None
    counted_area: "Layer | None" = None
    segment_starts: Array | None = None  # the lines of GMT's text at which segments begin

    def with_axes_settled(self, west_positive: bool | None = None) -> "Layer":
        """Put longitude or westing first, and restore a westward direction that the format cannot store.

        If the user says which way longitudes count, a layer that lost that is taken as it stands.
        """
        if self.crs is None or self.geometries is None:
            return self
        crs, latitude_first = self.crs, self.north_first and not self.crs.is_projected
        if west_positive is not False and (original := west_positive_original(crs)):
            crs, latitude_first = original, not original.is_projected
            warn(
                f"{self.table.source} is in {original.name}, which counts west, though its format cannot "
                "say so. It was read that way, as GDAL writes it. If it counts east, give "
                "<<west_positive=False>>."
            )
        # A CRS that was assigned to longitudes and latitudes afterwards claims the wrong order.
        if latitude_first and np.abs(shapely.get_coordinates(self.geometries)[:, 0]).max(initial=0) <= 90:
            flipped = shapely.transform(self.geometries, np.fliplr)
            return replace(self, geometries=flipped, crs=crs, north_first=False)
        return replace(self, crs=crs, north_first=False)


def read_layer(path: Path, kind: str, source: str, wanted: str | None, dimension: int) -> Layer:
    """Read a layer, preferring those with geometries of this dimension: from 0 for points to 2."""
    default = kind == "kml" or (kind == "json" and not _geojson_has_crs(path, source))
    if kind == "shp":
        for sidecar in path.parent.iterdir():
            if sidecar.stem == path.stem and sidecar.suffix[1:].lower() in _SIDECARS:
                require_size(sidecar.stat().st_size, sidecar.name)
                record_input(sidecar)
    with gdal.session(f"{source} cannot be read") as osgeo, progress(f"Reading {source}"):
        flags = osgeo.gdal.OF_VECTOR | osgeo.gdal.OF_VERBOSE_ERROR
        dataset = osgeo.gdal.OpenEx(str(path.resolve()), flags, allowed_drivers=_DRIVERS[kind])
        layers = {layer.GetName(): layer for layer in map(dataset.GetLayer, range(dataset.GetLayerCount()))}
        fitting = [name for name, layer in layers.items() if _holds(layer, dimension)]
        if not fitting and dimension < 2:  # any shape is an event, and any can be drawn
            fitting = [name for name, layer in layers.items() if any(_holds(layer, own) for own in (0, 1, 2))]
        if not layers or not (fitting or wanted or len(layers) == 1):
            raise InputError(f"{source} has no layer of {'polygons' if dimension else 'points'}.")
        layer = layers[
            choose_part(list(layers) if wanted else fitting or list(layers), wanted, source, "layer")
        ]
        require_row_limit(layer.GetFeatureCount(), source)
        names = [field.GetName() for field in layer.schema]
        columns: list[list[Any]] = [[] for _ in names]
        shapes = []
        layer.ResetReading()
        for feature in layer:
            geometry = feature.GetGeometryRef()
            shapes.append(bytes(geometry.GetLinearGeometry().ExportToIsoWkb()) if geometry else None)
            for index, column in enumerate(columns):
                column.append(feature.GetField(index))
        crs = gdal.crs_of(layer.GetSpatialRef())
        north_first = crs is not None and gdal.first_direction(layer.GetSpatialRef()) == "north"
        dated = [field.GetType() in (osgeo.ogr.OFTDate, osgeo.ogr.OFTDateTime) for field in layer.schema]
    for index in np.flatnonzero(dated).tolist():  # GDAL writes 2020/01/15
        columns[index] = [text and text.replace("/", "-") for text in columns[index]]
    table = held_table(source, names, columns, len(shapes), "feature")
    geometries = shapely.from_wkb(np.array(shapes, dtype=object), on_invalid="ignore")
    return Layer(table, geometries, as_crs(crs) if crs else None, default, north_first)


def _holds(layer: Any, dimension: int) -> bool:
    shapes = (feature.GetGeometryRef().GetDimension() for feature in layer if feature.GetGeometryRef())
    return dimension in shapes


def _geojson_has_crs(path: Path, source: str) -> bool:
    """Whether a GeoJSON file names its own CRS. One given as a link is refused, as GDAL would fetch it."""
    content = path.read_bytes()
    if not re.search(rb'(?i)"crs"|\\u00', content):
        return False
    found: list[dict[str, Any]] = []

    def inspect(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        found.extend(value for key, value in pairs if key.lower() == "crs" and isinstance(value, dict))
        return dict(pairs)

    try:
        json.loads(content.decode("utf-8-sig", errors="replace"), object_pairs_hook=inspect)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{source} is not valid JSON ({error}). Export it again.") from None
    for crs in found:
        text = re.sub(r"https?://www\.opengis\.net/def/crs/", "", json.dumps(crs).lower())
        if any(sign in text for sign in ("://", "/vsi", '"link', '"url', '"href')):
            raise InputError(
                f"{source} gives its CRS as a link, which is never opened. Remove it, and use <<crs>>."
            )
    return any("CRS84" not in json.dumps(crs) for crs in found)
