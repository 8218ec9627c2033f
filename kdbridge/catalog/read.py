"""The one reader of points."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from kdbridge.catalog import ages, filters, frames, placing
from kdbridge.catalog.ages import Ages
from kdbridge.catalog.coordinates import Coordinates, from_columns, from_geometries
from kdbridge.catalog.layers import Layer
from kdbridge.catalog.missing import Codes, Missing
from kdbridge.catalog.model import Catalog
from kdbridge.catalog.sources import Source, open_source
from kdbridge.catalog.table import Table
from kdbridge.errors import InputError, warn, warn_no_effect
from kdbridge.geo.bodies import EARTH, Body, BodyLike, as_body
from kdbridge.geo.crs import CrsLike, Degrees, directions
from kdbridge.geo.plane import Plane
from kdbridge.units import KM_PER_UNIT, Array, Numbers, numbers


def read_catalog(
    source: Source,
    *,
    body: BodyLike | None = None,
    crs: CrsLike | None = None,
    x: str | int | None = None,
    y: str | int | None = None,
    weight: str | None = None,
    age: str | None = None,
    where: str | Iterable[str] = (),
    bbox: Numbers | None = None,
    age_range: Ages | None = None,
    west_positive: bool | None = None,
    planetographic: bool | None = None,
    units: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    age_units: str | None = None,
    keep_crs: bool = False,
    required: Iterable[str] = (),
    missing: Missing = (),
) -> Catalog:
    """Read points, and put them on a plane where lengths and areas are true.

    Longitudes and latitudes go onto an equal-area plane about their centre. Projected coordinates keep their
    CRS, unless it distorts lengths or areas by over 0.5% at the field.

    Parameters
    ----------
    source : path, open file, frame or array
        Text, a workbook or a GIS layer; "-" for standard input; a DataFrame or GeoDataFrame; or an array,
        which is km unless `body` or `crs` says otherwise.
    body : str, float or Body, optional
        For degrees: a name in the IAU 2015 list, or a radius. By default Earth, with a warning.
    crs : str, int or pyproj.CRS, optional
        That of the coordinates, such as "EPSG:26911".
    x : str or int, optional
        The column of longitudes or eastings, by name or by position from 1. Usually found.
    y : str or int, optional
        The column of latitudes or northings.
    weight : str, optional
        The column of weights, such as volumes.
    age : str, optional
        The column of ages, in the unit that its heading names.
    where : str or list of str
        Conditions such as "age_ma < 5", all of which must hold.
    bbox : four numbers, optional
        Keep the points within west, east, south, north, in the catalogue's coordinates.
    age_range : two ages, optional
        Keep the points from the youngest to the oldest, in the ages' unit or as text such as "5Ma". It also
        shortens the record from which a rate is estimated.
    west_positive : bool, optional
        Whether longitudes count west. By default as the heading or the CRS says.
    planetographic : bool, optional
        Whether latitudes are planetographic. By default as the heading or the CRS says.
    units : str, optional
        Of projected or local coordinates: km, m, ft, usft or mi.
    sheet : str, optional
        The sheet of a workbook, or the layer of a GIS file.
    encoding : str, optional
        Of text, such as "cp1250". Usually found.
    decimal : str, optional
        The decimal mark: point or comma. Usually found.
    age_units : str, optional
        The unit of the ages, whatever the heading says: a, ka, Ma or Ga.
    keep_crs : bool
        Stay in the catalogue's projection even where it distorts, with a warning.
    required : list of str
        Columns in which a row must have a value to be kept.
    missing : number, str or a list of them
        Codes that stand for a missing value, each a number or "COLUMN=CODE". The usual ones, such as -9999,
        are found where they lie far from a column's other values, unless "none" is given.

    Returns
    -------
    Catalog
        With its points in km and its ages in Ma.

    Examples
    --------
    >>> read_catalog([[-120.5, -9.5], [-120.4, -9.2]], body="mars").plane.body.name
    'Mars'
    """
    layer = open_source(source, sheet=sheet, encoding=encoding, decimal=decimal)
    reading = _started(layer.table)
    table = replace(layer.table, codes=Codes.of(missing)).without_totals(reading)
    _report_absent_codes(layer, table.codes)
    conditions = [where] if isinstance(where, str) else list(where)
    for condition in conditions:
        table = filters.where(table, condition, reading)
    for column in [required] if isinstance(required, str) else required:
        table = table.leave_out(table.text(table.index_of(column)) == "", f"a value of {column!r}", reading)

    body = None if body is None else as_body(body)
    uses_columns = layer.geometries is None or x is not None or y is not None
    if uses_columns:
        # Columns need not be in the CRS of the geometry beside them.
        crs = frames.settle_crs(Layer(table), crs, body)
        body = body or (Body.from_crs(layer.crs) if layer.crs and not layer.crs_is_default else None)
    else:
        layer = layer.with_axes_settled(west_positive)
        crs = frames.settle_crs(layer, crs, body)

    unit, ends = ages.AgeUnit(), None
    if age is not None:
        unit = ages.unit_of_column(
            table, age, age_units, (Body.from_crs(crs) if crs else body or EARTH) == EARTH
        )
        if age_range is not None:
            table, ends = filters.by_age(table, age, unit, age_range, reading)
    elif age_range is not None:
        raise InputError("<<age_range>> needs the column of ages. Name it with <<age>>.")
    elif age_units is not None:
        warn_no_effect("age_units", "without <<age>>")

    projected = bool(crs and crs.is_projected)
    if uses_columns:
        west = bool(crs and not projected and "west" in directions(crs))
        coordinates = from_columns(
            table, x, y, crs, projected=projected, west_positive=west_positive, usually_west=west
        )
    else:
        found = from_geometries(layer, table)
        kind = "plane" if projected else "either"
        coordinates = Coordinates(found.table, found.values, kind=kind, west_positive=west_positive)
    coordinates = coordinates.without_codes().located(reading)
    frame = frames.frame_of(coordinates, crs, body, planetographic, units, array=table.source == "the array")
    if bbox is not None:
        west = bool(frame.degrees and frame.degrees.west_positive)
        coordinates = filters.in_box(coordinates, bbox, frame.degrees is not None, west)
    weights = None
    if weight is not None:
        weights = coordinates.table.measurements(table.index_of(weight))
        coordinates.table.leave_out(np.isnan(weights), "a weight", reading)
        coordinates, weights = coordinates.take(~np.isnan(weights)), weights[~np.isnan(weights)]

    placed = placing.place(coordinates, frame, keep_crs)
    table, ages_ma = coordinates.table, None
    if age is not None:
        ages_ma = ages.ages_ma(table, age, unit)
        ages.require_real(table, age, ages_ma, unit)
    reading |= {
        "columns": list(coordinates.columns) if coordinates.columns else None,
        "weight": None if weight is None else table.names[table.index_of(weight)],
        "age": None if age is None else table.names[table.index_of(age)],
        "age_units": None if age is None else unit.name,
        "age_units_from": None if age is None else unit.origin,
        "ages_selected_ma": None if age is None else _ages_selected(table, age, unit, conditions, ends),
        "selection": conditions + _described(ends, unit, bbox),
        "coordinates": str(frame),
        "body": frame.body.name if frame.body else None,
        "body_radius_km": frame.body.radius_km if frame.body else None,
        "body_assumed": frame.body_assumed or (layer.crs_is_default and crs is layer.crs and body is None),
        "reprojected": placed.plane.source is not None,
        "scale_distortion": placed.distortion and placed.distortion.length,
        "own_area_distortion": placed.own_distortion and placed.own_distortion.area,
    }
    return Catalog(placed.points, placed.plane, weights, ages_ma, reading, table)


def _started(table: Table) -> dict[str, Any]:
    if not len(table):
        raise InputError(f"{table.source} has no rows of data.")
    return {"source": table.source, "rows": len(table), "left_out": []}


def _report_absent_codes(layer: Layer, codes: Codes) -> None:
    for column, code in codes.named:
        in_shapes = layer.geometries is not None and (shapely.get_coordinates(layer.geometries) == code).any()
        if not in_shapes and not layer.table.holds(code, column):
            where = "no cell" if column is None else f"no column {column!r}"
            warn(f"<<missing>> has no effect on {layer.table.source}, where {where} holds {code:.10g}.")


def _ages_selected(
    table: Table, column: str, unit: ages.AgeUnit, conditions: list[str], ends: list[float] | None
) -> list[float | None]:
    """The youngest and oldest ages, in Ma, that the conditions and the ends of a range let through."""
    youngest, oldest = (limit * unit.ma for limit in filters.limits_on(table, column, conditions))
    if ends:
        youngest, oldest = max(youngest, ends[0]), min(oldest, ends[1])
    return [max(youngest, 0.0), oldest if math.isfinite(oldest) else None]


def _described(ends: list[float] | None, unit: ages.AgeUnit, bbox: Any) -> list[str]:
    texts = [f"ages from {ends[0] / unit.ma:.10g} to {unit.shown(ends[1])}"] if ends else []
    if bbox is not None:
        limits = ", ".join(f"{limit:.10g}" for limit in numbers(bbox, "<<bbox>>", "W,E,S,N"))
        texts.append(f"a place within {limits} (west, east, south, north)")
    return texts


def read_onto(
    source: Any,
    plane: Plane,
    *,
    x: str | int | None = None,
    y: str | int | None = None,
    codes: Codes | None = None,
) -> Catalog:
    """Read further points onto a catalogue's plane. Without a CRS of their own they share its coordinates.

    Columns `x` and `y` are used if the source has them. Measurements come with their `codes` for a missing
    value; without those the coordinates, such as a polygon's corners, are taken as they stand.
    """
    return points_onto(open_source(source).with_axes_settled(), plane, x, y, codes)


def points_onto(
    layer: Layer,
    plane: Plane,
    x: str | int | None = None,
    y: str | int | None = None,
    codes: Codes | None = None,
) -> Catalog:
    reading = _started(layer.table)
    if layer.geometries is None:
        x, y = (x, y) if {x, y} <= set(layer.table.names) else (None, None)
        degrees = plane.degrees
        own = None if degrees else (plane.source or plane).crs
        west = bool(degrees and degrees.west_positive)
        coordinates = from_columns(layer.table, x, y, own, projected=degrees is None, usually_west=west)
    else:
        coordinates = from_geometries(layer, layer.table)
    if codes is not None:
        coordinates = replace(coordinates, table=replace(coordinates.table, codes=codes)).without_codes()
    coordinates = coordinates.located(reading)
    return Catalog(onto_plane(coordinates, layer, plane), plane, reading=reading, table=coordinates.table)


def onto_plane(coordinates: Coordinates, layer: Layer, plane: Plane) -> Array:
    values, source = coordinates.values, layer.table.source
    on_earth = plane.body == EARTH and np.abs(values).max() <= 360
    if layer.crs and (on_earth or not layer.crs_is_default):
        points = plane.from_crs(values, layer.crs, source)
    elif coordinates.kind == "degrees":
        own = replace(plane.degrees or Degrees(), west_positive=bool(coordinates.west_positive))
        if coordinates.planetographic is not None and plane.body and plane.body != EARTH:
            own = replace(own, axis_ratio=plane.body.axis_ratio if coordinates.planetographic else 1.0)
        points = plane.from_lonlat(own.to_standard(values))
    elif coordinates.kind == "plane" and plane.degrees:
        raise InputError(
            f"{source} is in lengths, but the catalogue is in degrees. Give longitude and latitude."
        )
    else:
        own_km = (plane.source or plane).km_per_source_unit
        ratio = KM_PER_UNIT[coordinates.unit] / own_km if coordinates.unit else 1.0
        points = plane.project(values * (1.0 if abs(ratio - 1) < 1e-4 else ratio))
    if np.isnan(points).any():
        raise InputError(
            f"{source} has places that cannot be put on the catalogue's plane. Check its coordinates."
        )
    return points
