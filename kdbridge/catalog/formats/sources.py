"""Opening whatever holds the rows: a file of any known format, standard input, an array or a frame."""

import gzip
import io
import os
import re
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import IO, Any, Protocol

import numpy as np

from kdbridge.catalog.formats import (
    craterstats,
    cratertools,
    excel_xml,
    geojson,
    gmt,
    gslib,
    kml,
    quakeml,
    snapshot,
)
from kdbridge.catalog.formats.archives import Archive
from kdbridge.catalog.formats.decoding import decode
from kdbridge.catalog.formats.layers import Layer, Request, read_content, read_file, stacked
from kdbridge.catalog.formats.sheets import read_sheet
from kdbridge.catalog.formats.text import read_text
from kdbridge.catalog.tables.table import held_table
from kdbridge.errors import InputError, require_choice, warn_no_effect
from kdbridge.files import MAX_BYTES, Held, PathLike, local_file, record_input, recording_inputs, require_size
from kdbridge.geo.crs import as_crs
from kdbridge.units import Array, float_array

STANDARD_INPUT = "-"
DECIMALS = {"point": ".", "comma": ",", ".": ".", ",": ","}


class Frame(Protocol):
    """A table in memory, such as a DataFrame or a GeoDataFrame."""

    @property
    def columns(self) -> Any: ...


# A path, "-" for standard input, an open file, a frame, columns by name, or rows of x and y.
Source = PathLike | IO[Any] | Held | Frame | Mapping[str, Any] | Array | Sequence[Sequence[float]]


def is_path(given: Any) -> bool:
    return isinstance(given, str | os.PathLike)


def held(given: Any) -> Held:
    """Take a copy of a source that is not a file, such as a frame, an array or an open stream."""
    if isinstance(given, Held):
        return given
    if hasattr(given, "plane") and hasattr(given, "points"):
        raise InputError(
            "A Catalog has lost the source that a run records. Give the file or frame that it was read from, "
            "or its .to_geodataframe()."
        )
    if hasattr(given, "read"):
        content = given.read(MAX_BYTES + 1)
        return Held(content.encode("utf-8-sig") if isinstance(content, str) else content)
    return Held(snapshot.to_snapshot(_from_object(given)), ".json")


def open_source(
    given: Any,
    *,
    sheet: str | Sequence[str] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    dimension: int = 0,
    is_catalogue: bool = False,
) -> Layer:
    several = sheet if isinstance(sheet, list | tuple) else [] if sheet in (None, "") else [sheet]
    sheets = tuple(dict.fromkeys(map(str, several)))
    if decimal is not None:
        require_choice("<<decimal>>", decimal, DECIMALS)
        decimal = DECIMALS[decimal]
    if isinstance(given, str) and given == STANDARD_INPUT:
        name, path, content = "standard input", None, sys.stdin.buffer.read(MAX_BYTES + 1)
        record_input(Path(STANDARD_INPUT), content)
    elif is_path(given):
        path = local_file(given)
        with path.open("rb") as stream:
            name, content = path.name, stream.read(MAX_BYTES + 1)
        if not path.is_file():  # a pipe
            record_input(path, content)
            path = None
    elif hasattr(given, "read"):
        name, path, content = "the stream", None, given.read(MAX_BYTES + 1)
        if isinstance(content, str):
            content, encoding = content.encode(), "utf-8"
    else:
        layer = _in_memory(_from_object(given), sheets, encoding)
        return replace(layer, table=replace(layer.table, decimal=decimal))
    require_size(len(content), name)
    layer = _from_content(content, path, Request(name, sheets, encoding, decimal, dimension, is_catalogue))
    return replace(layer, table=replace(layer.table, decimal=decimal))


def _from_content(content: bytes, path: Path | None, request: Request, unpacked: bool = False) -> Layer:
    source = request.source
    if content.startswith(snapshot.MARK):
        return _in_memory(snapshot.from_snapshot(content, source), request.sheets, request.encoding)
    try:
        if content.startswith(b"\x1f\x8b") and not unpacked:
            content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(MAX_BYTES + 1)
            require_size(len(content), f"{source}, unzipped,")
            return _from_content(content, None, request, unpacked=True)
        if content.startswith(b"PK"):
            archive = zipfile.ZipFile(io.BytesIO(content))
            require_size(sum(member.file_size for member in archive.infolist()), f"{source}, unzipped,")
            if {"[Content_Types].xml", "content.xml"}.intersection(archive.namelist()):
                return _from_workbook(content, request)
            if not unpacked:
                return _from_archive(archive, request)
    except (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError, RuntimeError, KeyError) as error:
        if content.startswith((b"PK\x03\x04", b"\x1f\x8b")):
            raise InputError(f"{source} cannot be unzipped ({error}). Fetch or save it again.") from None
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        return _from_workbook(content, request)
    kind = _layer_kind(content)
    if kind == "shp" and path is None:
        raise InputError("A shapefile is several files. Give the path of its .shp, or zip them together.")
    if kind == "gpkg" and request.encoding:
        warn_no_effect("encoding", f"on {source}, which states its own")
    if kind:
        return _from_layer(path, kind, request) if path else read_content(content, kind, request)
    text = decode(content, source, request.encoding)
    if excel_xml.is_excel_xml(text):
        return _from_workbook(text, request)
    if text.lstrip()[:1] == "{":
        return geojson.read_geojson(text, request)
    if re.match(r"(?s)\s*<.{0,2000}?\bkml", text) and not quakeml.is_quakeml(text):
        return kml.read_kml(text, request)
    if gmt.is_layer(text):
        return gmt.read_gmt(text, request)
    if request.sheets:
        raise InputError(f"{source} is text, which has no sheets. Leave out <<sheet>>.")
    return _from_text(text, source, request.decimal)


def _from_text(text: str, source: str, decimal: str | None) -> Layer:
    if quakeml.is_quakeml(text):
        return quakeml.read_quakeml(text, source)
    if width := gslib.column_count(text):
        return Layer(gslib.read_gslib(text, width, source, decimal))
    if craterstats.is_crater_count(text):
        return craterstats.read_crater_count(text, source, decimal)
    if re.match(r"\s*<(\?xml|!DOCTYPE|html)", text[:1000], re.IGNORECASE):
        raise InputError(
            f"{source} is a web page, or XML other than QuakeML, KML and Excel's, and has no coordinates "
            "that kdbridge can read. Export its table as CSV."
        )
    segments = gmt.segment_headers(text)
    return Layer(read_text(text, source, decimal), segments=segments, has_great_circles=bool(segments))


def _from_layer(path: Path, kind: str, request: Request) -> Layer:
    layer = read_file(path, kind, request)
    return layer if request.dimension else cratertools.as_craters(layer, path)


def _in_memory(layer: Layer, sheets: tuple[str, ...], encoding: str | None) -> Layer:
    for name, value in (("sheet", sheets), ("encoding", encoding)):
        if value:
            warn_no_effect(name, "on an array or a frame")
    return layer


def _from_workbook(content: bytes | str, request: Request) -> Layer:
    if request.encoding and isinstance(content, bytes):
        warn_no_effect("encoding", f"on {request.source}, which is a workbook")
    tables = [
        read_sheet(content, request.source, sheet, request.decimal) for sheet in request.sheets or [None]
    ]
    names = [table.source.removeprefix(f"{request.source} [").removesuffix("]") for table in tables]
    layer = stacked(dict(zip(names, map(Layer, tables))), request.source)
    return replace(layer, table=layer.table.numbered_as(dict(zip(names, tables))))


def _layer_kind(content: bytes) -> str | None:
    return (
        "shp"
        if content.startswith(b"\0\0\x27\x0a")
        else "gpkg"
        if content.startswith(b"SQLite format")
        else None
    )


def _from_archive(opened: zipfile.ZipFile, request: Request) -> Layer:
    archive, layers = Archive(opened, request), {}
    files, sheets = archive.chosen()
    request = replace(request, sheets=sheets)
    for name, file in files.items():
        if file.suffix.lower() != ".shp":
            layers[name] = _from_content(archive.read(file), None, request, unpacked=True)
            continue
        with tempfile.TemporaryDirectory() as folder, recording_inputs():  # the archive is the input
            for part, content in archive.shapefiles(file).items():
                Path(folder, part).write_bytes(content)
            layers[name] = _from_layer(Path(folder, "crater.shp"), "shp", request)
    return stacked(layers, request.source)


def _from_object(given: Any) -> Layer:
    """Make a layer from an array, a mapping or a frame.

    Frames are recognised by what they offer, so neither pandas nor GeoPandas is imported.
    """
    if isinstance(given, np.ndarray) and given.dtype.names:
        given = {name: given[name] for name in given.dtype.names}
    if not (isinstance(given, Mapping) or hasattr(given, "columns")):
        values = float_array(given, "points")
        if values.ndim != 2 or values.shape[1] < 2 or (len(values) == 2 and values.shape[1] > 3):
            raise InputError(f"The points have shape {values.shape}; give one (x, y) row for each point.")
        names = [str(index + 1) for index in range(values.shape[1])]
        return Layer(replace(held_table("the array", names, list(values.T), len(values)), has_header=False))
    items = (
        list(given.items()) if hasattr(given, "items") else [(name, given[name]) for name in given.columns]
    )
    shapes = getattr(given, "geometry", None) if hasattr(given, "crs") else None
    items = [(name, column) for name, column in items if shapes is None or name != shapes.name]
    lengths = {len(column) for _, column in items} | ({len(shapes)} if shapes is not None else set())
    if len(lengths) != 1:
        raise InputError("The frame's columns must all have the same length, and there must be some.")
    names = [str(name) for name, _ in items]
    table = held_table("the frame", names, [_column(column) for _, column in items], lengths.pop())
    if shapes is None:
        return Layer(table)
    geometries = np.empty(len(table), dtype=object)
    geometries[:] = list(shapes)
    return Layer(table, geometries, as_crs(given.crs) if given.crs else None)


def _column(column: Any) -> Any:
    values = float_array(column, "columns") if np.ma.isMaskedArray(column) else np.asarray(column)
    if values.dtype.kind == "M":  # as objects, nanoseconds would turn into whole numbers
        return np.where(np.isnat(values), "", np.datetime_as_string(values, "auto")).astype(object)
    return values
