"""The one reader of points."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from kdbridge.catalog import filters, placing
from kdbridge.catalog.coordinates import Coordinates, from_columns, from_geometries
from kdbridge.catalog.layers import Layer
from kdbridge.catalog.model import Catalog
from kdbridge.catalog.sources import open_source
from kdbridge.errors import InputError
from kdbridge.geo.bodies import EARTH, Body, as_body
from kdbridge.geo.plane import Degrees, Plane
from kdbridge.units import KM_PER_UNIT, Array


def read_catalog(
    source: Any,
    *,
    body: Any = None,
    crs: Any = None,
    x: str | int | None = None,
    y: str | int | None = None,
    weight: str | None = None,
    age: str | None = None,
    where: str | Iterable[str] = (),
    bbox: Any = None,
    age_range: Any = None,
    west_positive: bool | None = None,
    planetographic: bool | None = None,
    units: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Catalog:
    """Read points from a path, "-" for standard input, an open file, an array or a (Geo)DataFrame.

    Longitudes and latitudes go onto an equal-area plane about their centre; projected coordinates keep
    their CRS. A bare array is km, unless `body` or `crs` says otherwise. Each keyword is the
    command-line option of the same name, described in docs/catalogues.md.

    >>> read_catalog([[-120.5, -9.5], [-120.4, -9.2]], body="mars").plane.body.name
    'Mars'
    """
    layer = open_source(source, sheet=sheet, encoding=encoding, decimal=decimal)
    table = layer.table
    if not len(table):
        raise InputError(f"{table.source} has no rows of data.")
    reading: dict[str, Any] = {"source": table.source, "rows": len(table), "left_out": []}
    table = table.without_totals(reading)
    for condition in [where] if isinstance(where, str) else where:
        table = filters.where(table, condition, reading)
    if age_range is not None:
        table = filters.by_age(table, age, age_range, reading)

    body = None if body is None else as_body(body)
    if layer.geometries is None or x is not None or y is not None:
        # Columns need not be in the CRS of the geometry beside them.
        crs = placing.settle_crs(Layer(table), crs, body)
        body = body or (Body.from_crs(layer.crs) if layer.crs and not layer.crs_is_default else None)
        coordinates = from_columns(table, x, y, bool(crs and crs.is_projected), west_positive)
    else:
        crs = placing.settle_crs(layer, crs, body)
        found = from_geometries(layer, table)
        kind = "plane" if crs and crs.is_projected else "either"
        coordinates = Coordinates(found.table, found.values, kind=kind, west_positive=west_positive)
    coordinates = coordinates.located(reading)
    frame = placing.frame_of(coordinates, crs, body, planetographic, units, array=table.source == "the array")
    if bbox is not None:
        west = bool(frame.degrees and frame.degrees.west_positive)
        coordinates = filters.in_box(coordinates, bbox, frame.degrees is not None, west)
    weights = None
    if weight is not None:
        weights = coordinates.table.numbers(table.index_of(weight))
        coordinates.table.leave_out(np.isnan(weights), "a weight", reading)
        coordinates, weights = coordinates.take(~np.isnan(weights)), weights[~np.isnan(weights)]
    plane, points = placing.place(coordinates, frame)
    table = coordinates.table
    reading |= {
        "columns": list(coordinates.columns) if coordinates.columns else None,
        "weight": None if weight is None else table.names[table.index_of(weight)],
        "age": None if age is None else table.names[table.index_of(age)],
        "coordinates": _described(frame),
        "body": frame.body.name if frame.body else None,
        "body_assumed": frame.body_assumed or (layer.crs_is_default and crs is layer.crs and body is None),
        "scale_distortion": placing.measure_distortion(plane, points, table.source),
    }
    return Catalog(
        points, plane, weights, None if age is None else filters.ages_ma(table, age), reading, table
    )


def read_onto(source: Any, plane: Plane, *, x: str | None = None, y: str | None = None) -> Catalog:
    """Read further points onto a catalogue's plane. Without a CRS of their own they share its coordinates.

    Columns `x` and `y` are used if the source has them.
    """
    layer = open_source(source)
    if not len(layer.table):
        raise InputError(f"{layer.table.source} has no rows of data.")
    reading: dict[str, Any] = {"source": layer.table.source, "rows": len(layer.table), "left_out": []}
    if layer.geometries is None:
        west = plane.degrees.west_positive if plane.degrees else None
        x, y = (x, y) if {x, y} <= set(layer.table.names) else (None, None)
        coordinates = from_columns(layer.table, x, y, plane.degrees is None, west or None).located(reading)
    else:
        coordinates = from_geometries(layer, layer.table).located(reading)
    return Catalog(onto_plane(coordinates, layer, plane), plane, reading=reading, table=coordinates.table)


def onto_plane(coordinates: Coordinates, layer: Layer, plane: Plane) -> Array:
    values, source = coordinates.values, layer.table.source
    on_earth = plane.body == EARTH and np.abs(values).max() <= 360
    if layer.crs and (on_earth or not layer.crs_is_default):
        points = plane.from_crs(values, layer.crs, source)
    elif coordinates.kind == "degrees":
        own = Degrees(bool(coordinates.west_positive), plane.degrees.axis_ratio if plane.degrees else 1.0)
        points = plane.from_lonlat(own.to_standard(values))
    elif coordinates.kind == "plane" and plane.degrees:
        raise InputError(
            f"{source} is in lengths, but the catalogue is in degrees. Give longitude and latitude."
        )
    else:
        ratio = KM_PER_UNIT[coordinates.unit] / plane.km_per_source_unit if coordinates.unit else 1.0
        points = plane.project(values * (1.0 if abs(ratio - 1) < 1e-4 or plane.source else ratio))
    if np.isnan(points).any():
        raise InputError(
            f"{source} has places that cannot be put on the catalogue's plane. Check its coordinates."
        )
    return points


def _described(frame: placing.Frame) -> str:
    if frame.degrees:
        direction = "west" if frame.degrees.west_positive else "east"
        graphic = ", planetographic" if frame.degrees.axis_ratio != 1 else ""
        return f"degrees {direction}{graphic}{f' ({frame.crs.name})' if frame.crs else ''}"
    unit = min(KM_PER_UNIT, key=lambda name: abs(KM_PER_UNIT[name] - frame.km_per_unit))
    return f"{frame.crs.name if frame.crs else 'a local plane'}, in {unit}"
