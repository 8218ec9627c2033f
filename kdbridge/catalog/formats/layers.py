"""Reading GIS layers through GDAL."""

import tempfile
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from pyproj import CRS

from kdbridge.catalog.formats.decoding import decode
from kdbridge.catalog.formats.sheets import choose_part
from kdbridge.catalog.tables.table import Table, held_table, require_row_limit
from kdbridge.errors import InputError, listing, warn
from kdbridge.files import record_input, require_size
from kdbridge.geo import gdal
from kdbridge.geo.bodies import Body
from kdbridge.geo.crs import as_crs, converted, west_positive_original
from kdbridge.geo.plane import Plane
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
_FARTHEST = 1e15
IS_HOLE = "is_hole"  # the one column of a layer of rings
SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")
_SYSTEM_CODE_PAGE = "87"  # which many programs put in a .dbf, whatever its text is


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
    segments: dict[int, str] | None = None  # the headers of GMT's segments, by line
    has_great_circles: bool = False  # whether edges in degrees are such, and not straight in degrees

    def settled_for(self, plane: Plane) -> "Layer":
        """Settle the axes of a file that goes with a catalogue, by what was said of that."""
        said = plane.said_of(self.crs) if self.crs and not self.crs.is_projected else None
        return self.with_axes_settled(said.west_positive if said else None)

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


@dataclass(frozen=True)
class Request:
    """What is wanted of a source. Layers with geometries of `dimension` are preferred: 0 for points, to 2.

    Only a catalogue has settings, such as `sheets`.
    """

    source: str
    sheets: tuple[str, ...] = ()
    encoding: str | None = None
    decimal: str | None = None
    dimension: int = 0
    is_catalogue: bool = False

    def choose(self, names: list[str], fitting: Sequence[str] = (), wanted: Sequence[str] = ()) -> list[str]:
        """The layers that were asked for, or else the only one that fits."""
        if wanted := wanted or self.sheets:
            return list(dict.fromkeys(choose_part(names, one, self.source, "layer") for one in wanted))
        names = list(fitting) or names
        if len(names) > 1 and not self.is_catalogue:
            raise InputError(
                f"{self.source} has several layers: {listing(names)}. Give a file of only the one that you "
                "mean."
            )
        return [choose_part(names, None, self.source, "layer")]

    def fitting(self, names: list[str], holds: Callable[[str, int], bool]) -> list[str]:
        """The layers that hold the wanted geometries. If there is none to read, the source is refused."""
        found = [name for name in names if holds(name, self.dimension)]
        if not found and self.dimension < 2:  # any shape is an event, and any can be drawn
            found = [name for name in names if any(holds(name, own) for own in (0, 1, 2))]
        if not names or not (found or self.sheets or len(names) == 1):
            raise InputError(f"{self.source} has no layer of {'polygons' if self.dimension else 'points'}.")
        return found


def read_layer(path: Path, kind: str, source: str, wanted: str | None, dimension: int) -> Layer:
    """Read one layer of a file: that named, or the only one with geometries of this dimension."""
    return read_file(path, kind, Request(source, (wanted,) if wanted else (), dimension=dimension))


def read_file(path: Path, kind: str, request: Request) -> Layer:
    """Read the wanted layers of a file as one."""
    if kind == "shp":
        # GDAL looks beside a symbolic link for the other parts. They may only be beside its target.
        if not any(path.with_suffix(suffix).exists() for suffix in (".shx", ".SHX")):
            path = path.resolve()
        for part in path.parent.iterdir():
            if part != path and part.stem == path.stem and part.suffix.lower() in SHAPEFILE_PARTS:
                require_size(part.stat().st_size, part.name)
                record_input(part)
    with _opened(path, kind, request.source) as layers:
        fitting = request.fitting(list(layers), lambda name, dimension: _holds(layers[name], dimension))
        read = {name: _read(layers[name], kind, request) for name in request.choose(list(layers), fitting)}
    return stacked(read, request.source)


def read_content(content: bytes, kind: str, request: Request) -> Layer:
    with _on_disk(content, kind) as path:
        return read_file(path, kind, request)


def read_each(content: bytes, kind: str, request: Request) -> dict[str, Layer]:
    with _on_disk(content, kind) as path, _opened(path, kind, request.source) as layers:
        return {name: _read(layer, kind, request) for name, layer in layers.items()}


def stacked(layers: dict[str, Layer], source: str) -> Layer:
    """Join layers into one, in the CRS of the first. Columns match by name, and `layer` says whence."""
    parts = list(layers.values())
    if len(parts) == 1:
        return parts[0]
    kinds = {(own.geometries is None, own.crs is None, own.body, own.segments is None) for own in parts}
    if len(kinds) > 1 or any(own.counted_area or own.segments for own in parts):
        raise InputError(
            f"{source}: {listing(list(layers))} cannot be read as one, since only some have shapes or a CRS, "
            "or they have segments or counted areas of their own. Make each a [[source]] of a mix."
        )
    if any((own.crs, own.north_first) != (parts[0].crs, parts[0].north_first) for own in parts):
        parts = [own.with_axes_settled() for own in parts]
        parts = [_in_crs_of(parts[0], own, f"{source}: {name}") for name, own in zip(layers, parts)]
    count = sum(len(own.table) for own in parts)
    require_row_limit(count, source)
    columns: dict[tuple[str, int], tuple[str, list[Any]]] = {}
    start = 0
    for table in (own.table for own in parts):
        if table.bad.problems:
            table.ready_to_read().bad.settle({})
        keys = [name.casefold() for name in table.names]
        for index, key in enumerate(keys):
            _, cells = columns.setdefault(
                (key, keys[:index].count(key)), (table.heading(index), [None] * count)
            )
            cells[start : start + len(table)] = map(table.columns.cells(index).__getitem__, table.rows)
        start += len(table)
    columns.setdefault(
        ("layer", 0), ("layer", [name for name, own in layers.items() for _ in own.table.rows])
    )
    first, (names, values) = parts[0], map(list, zip(*columns.values()))
    table = held_table(source, names, values, count, first.table.row_word)
    table = replace(table, has_header=first.table.has_header, usual_decimal=first.table.usual_decimal)
    shapes = [own.geometries for own in parts if own.geometries is not None]
    return replace(first, table=table, geometries=np.concatenate(shapes) if shapes else None)


def _in_crs_of(first: Layer, layer: Layer, what: str) -> Layer:
    own, wanted = layer.crs, first.crs
    if own is None or wanted is None or own == wanted:
        return layer
    if not Body.from_crs(own).is_same_as(Body.from_crs(wanted)):
        raise InputError(f"{what} is on {Body.from_crs(own).name}, and the first layer is not. Leave it out.")
    warn(f"{what} is in {own.name}, and was converted to {wanted.name}, which the first layer is in.")
    return replace(
        layer, geometries=shapely.transform(layer.geometries, lambda xy: converted(xy, own, wanted))
    )


@contextmanager
def _on_disk(content: bytes, kind: str) -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, f"layer.{kind}")).write_bytes(content)
        yield path


@contextmanager
def _opened(path: Path, kind: str, source: str) -> Iterator[dict[str, Any]]:
    """Yield GDAL's layers by name. A shapefile's text comes a character for each byte."""
    with gdal.session(f"{source} cannot be read") as osgeo, progress(f"Reading {source}"):
        dataset = osgeo.gdal.OpenEx(
            str(path.absolute()),
            osgeo.gdal.OF_VECTOR | osgeo.gdal.OF_VERBOSE_ERROR,
            allowed_drivers=_DRIVERS[kind],
            open_options=["ENCODING=ISO-8859-1"] if kind == "shp" else [],
        )
        yield {layer.GetName(): layer for layer in map(dataset.GetLayer, range(dataset.GetLayerCount()))}


def _read(layer: Any, kind: str, request: Request) -> Layer:
    ogr, source = gdal.load().ogr, request.source
    require_row_limit(layer.GetFeatureCount(), source)
    names = [field.GetName() for field in layer.schema]
    columns: list[list[Any]] = [[] for _ in names]
    shapes = []
    layer.ResetReading()
    for feature in layer:
        if geometry := feature.GetGeometryRef():
            geometry.CloseRings()
        shapes.append(bytes(geometry.GetLinearGeometry().ExportToIsoWkb()) if geometry else None)
        for index, column in enumerate(columns):
            column.append(feature.GetField(index))
    for index, field in enumerate(layer.schema):
        if field.GetType() in (ogr.OFTDate, ogr.OFTDateTime):  # GDAL writes 2020/01/15
            columns[index] = [text and text.replace("/", "-") for text in columns[index]]
    if kind == "shp":
        names, *columns = _recoded([names, *columns], layer.GetMetadata("SHAPEFILE") or {}, request)
    crs = gdal.crs_of(layer.GetSpatialRef())
    table = held_table(source, names, columns, len(shapes), "feature")
    with np.errstate(invalid="ignore"):
        geometries = shapely.from_wkb(np.array(shapes, dtype=object), on_invalid="ignore")
    rows = np.flatnonzero(shapely.get_dimensions(geometries) > 0)
    corners, owner = shapely.get_coordinates(geometries[rows], return_index=True)
    for row in rows[owner[~(np.abs(corners) < _FARTHEST).all(axis=1)][:1]]:
        raise table.error(row, "one of its corners is no place on any body. Mend or remove it.")
    return Layer(
        table,
        geometries,
        as_crs(crs) if crs else None,
        north_first=crs is not None and gdal.first_direction(layer.GetSpatialRef()) == "north",
    )


def _recoded(columns: list[list[Any]], stated: dict[str, str], request: Request) -> list[list[Any]]:
    """Decode a shapefile's text: in the encoding given, or else the one it states, or else as guessed."""
    texts = dict.fromkeys(
        cell for own in columns for cell in own if isinstance(cell, str) and not cell.isascii()
    )
    if not texts:
        return columns
    raw = [text.encode("latin-1") for text in texts]
    encoding = stated.get("ENCODING_FROM_CPG") or stated.get("ENCODING_FROM_LDID")
    if not stated.get("ENCODING_FROM_CPG") and stated.get("LDID_VALUE") == _SYSTEM_CODE_PAGE:
        encoding = "utf-8" if "\ufffd" not in b" ".join(raw).decode(errors="replace") else "cp1252"
    try:
        encoding = request.encoding or encoding or ""
        decoded = [unicodedata.normalize("NFC", own.decode(encoding, errors="replace")) for own in raw]
    except (LookupError, UnicodeError):
        # With the headings first, since they tell the language.
        content = b" \n\x1f".join([" ".join(columns[0]).encode("latin-1"), *raw])
        decoded = decode(content, request.source, request.encoding).split("\x1f")[1:]
        decoded = [text.removesuffix(" \n") for text in decoded]
    else:
        if any("\ufffd" in text[:-1] for text in decoded):  # the last letter may be cut by the column's width
            warn(f"{request.source} has text that is not valid {encoding}. Name the right <<encoding>>.")
    new = dict(zip(texts, decoded))
    return [[new.get(cell, cell) if isinstance(cell, str) else cell for cell in own] for own in columns]


def _holds(layer: Any, dimension: int) -> bool:
    shapes = (feature.GetGeometryRef().GetDimension() for feature in layer if feature.GetGeometryRef())
    return dimension in shapes
