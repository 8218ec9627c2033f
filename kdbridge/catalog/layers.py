"""GIS layers, through GDAL."""

import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from pyproj import CRS

from kdbridge.catalog.sheets import choose_part
from kdbridge.catalog.table import Table, held_table, require_row_limit
from kdbridge.errors import InputError
from kdbridge.files import record_input, require_size
from kdbridge.geo import gdal
from kdbridge.geo.plane import as_crs
from kdbridge.progress import progress
from kdbridge.units import Array

# Formats that can point to other files or to servers, such as VRT, are never opened.
_DRIVERS = {"shp": ["ESRI Shapefile"], "gpkg": ["GPKG"], "json": ["GeoJSON"], "kml": ["LIBKML", "KML"]}
_SIDECARS = ("shx", "dbf", "prj", "cpg")


@dataclass(frozen=True)
class Layer:
    """A table, with a geometry for each row if the source has them.

    `crs_is_default` marks the WGS 84 that GeoJSON and KML imply, even when they hold another planet.
    """

    table: Table
    geometries: Array | None = None
    crs: CRS | None = None
    crs_is_default: bool = False


def read_layer(path: Path, kind: str, source: str, wanted: str | None, dimension: int) -> Layer:
    """Read a layer, preferring those with geometries of this dimension: 0 for points, 2 for polygons."""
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
    table = held_table(source, names, columns, len(shapes), "feature")
    geometries = shapely.from_wkb(np.array(shapes, dtype=object), on_invalid="ignore")
    return Layer(table, geometries, as_crs(crs) if crs else None, default)


def _holds(layer: Any, dimension: int) -> bool:
    shapes = (feature.GetGeometryRef().GetDimension() for feature in layer if feature.GetGeometryRef())
    return dimension in shapes


def _geojson_has_crs(path: Path, source: str) -> bool:
    """GDAL would fetch a CRS that is given as a link, so only plain names get through to it."""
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
                f"{source} gives its CRS as a link, which is never opened. Remove it, and use --crs."
            )
    return any("CRS84" not in json.dumps(crs) for crs in found)
