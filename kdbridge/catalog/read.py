"""Reading points from any source into a Catalog."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import shapely
from pyproj import CRS

from kdbridge.catalog import filters
from kdbridge.catalog.age_columns import AgeColumns
from kdbridge.catalog.ages import Ages
from kdbridge.catalog.coordinates import gazetteer, placing, shapes, zones
from kdbridge.catalog.coordinates import meaning as frames
from kdbridge.catalog.coordinates.choosing import Clues, naming_others
from kdbridge.catalog.coordinates.ends import joined_ends
from kdbridge.catalog.coordinates.positions import (
    Coordinates,
    from_columns,
    from_shapes,
    report_assumed_order,
)
from kdbridge.catalog.coordinates.segments import as_lines
from kdbridge.catalog.formats.layers import Layer
from kdbridge.catalog.formats.sources import Source, open_source
from kdbridge.catalog.further import points_onto
from kdbridge.catalog.model import Catalog
from kdbridge.catalog.outlines import box_on, counted_area_on, usable
from kdbridge.catalog.tables.missing import Codes, Missing
from kdbridge.catalog.tables.table import Table
from kdbridge.errors import InputError, require_choice, warn
from kdbridge.geo.bodies import EARTH, Body, BodyLike, as_body
from kdbridge.geo.crs import CrsLike, directions
from kdbridge.geo.plane import Plane
from kdbridge.geo.polygons import Polygon
from kdbridge.units import Numbers, numbers

_CENTRE_FIELDS = ("x_coord", "y_coord")  # of CraterTools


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
    sheet: str | Sequence[str] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    age_units: str | None = None,
    keep_crs: bool = False,
    required: Iterable[str] = (),
    missing: Missing = (),
    skip_bad_rows: bool = False,
    sphere: bool | None = None,
    lines: str | None = None,
    age_min: str | None = None,
    age_max: str | None = None,
    present: float | None = None,
) -> Catalog:
    """Read points, and put them on a plane where lengths and areas are true.

    Longitudes and latitudes go onto an equal-area plane about their centre. Projected coordinates keep their
    CRS, unless it distorts lengths or areas by over 0.5% at the field.

    Parameters
    ----------
    source : path, open file, frame or array
        Text, a workbook, a GIS layer, a crater count, GSLIB or QuakeML; "-" for standard input; a DataFrame
        or GeoDataFrame; or an array, which is km unless `body` or `crs` says otherwise.
    body : str, float or Body, optional
        For degrees: a name in the IAU 2015 list, or a radius. By default Earth, with a warning.
    crs : str, int or pyproj.CRS, optional
        That of the coordinates, such as "EPSG:26911".
    x : str or int, optional
        The column of longitudes or eastings, by name or by position from 1. Usually found. Two, as in
        "x1,x2", are the start and the end of a line.
    y : str or int, optional
        The column of latitudes or northings.
    weight : str, optional
        The column of weights, such as volumes.
    age : str, optional
        The column of ages, in the unit that its heading names. A cell may be 12 ± 3, 10-20, <5, >45, ~31 or
        900 ka.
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
    sheet : str or list of str, optional
        The sheet of a workbook, the layer of a GIS file, the folder of a KML file, or the file in a zip.
        Several are read as one.
    encoding : str, optional
        Of text or a shapefile, such as "cp1250". Usually found.
    decimal : str, optional
        The decimal mark: point or comma. Usually found.
    age_units : str, optional
        The unit of the ages, whatever the heading says: a, ka, Ma or Ga; BP, CE or BCE; or a column of units.
    keep_crs : bool
        Stay in the catalogue's projection even where it distorts, with a warning.
    required : list of str
        Columns in which a row must have a value to be kept.
    missing : number, str or a list of them
        Codes that stand for a missing value, each a number or "COLUMN=CODE". The usual ones, such as -9999,
        are found where they lie far from a column's other values, unless "none" is given.
    skip_bad_rows : bool
        Pass over rows that cannot be read, and list them in a warning and in `reading`. By default they are
        refused, all at once.
    sphere : bool, optional
        Whether to work on the whole sphere. By default only if the points are too wide for one plane.
    lines : str, optional
        What a line is: by default "spread", one event spread evenly along it; "length", the same with its
        length as its weight; "centroids"; or "vertices", a vent at each. A polygon is always its centroid.
    age_min : str, optional
        The column of the least that each age may be.
    age_max : str, optional
        The column of the most. With `age` too, the range is that age's error.
    present : float, optional
        The year in which the record ends, which turns calendar years and years BP into ages.

    Returns
    -------
    Catalog
        With its points in km and its ages in Ma.

    Examples
    --------
    >>> read_catalog([[-120.5, -9.5], [-120.4, -9.2]], body="mars").plane.body.name
    'Mars'
    """
    if lines is not None:
        require_choice("<<lines>>", lines, shapes.WAYS)
    layer = open_source(source, sheet=sheet, encoding=encoding, decimal=decimal, is_catalogue=True)
    table = replace(layer.table, codes=Codes.of(missing)).ready_to_read(bool(skip_bad_rows))
    reading = table.new_reading()
    conditions = [where] if isinstance(where, str) else list(where)
    with table.bad.gathering(reading):
        table = table.without_totals(reading)
        _report_absent_codes(layer, table.codes)
        table = filters.where_all(table, conditions, reading, (age, age_min, age_max), age_units)
        for column in [required] if isinstance(required, str) else required:
            blank = table.text(table.index_of(column)) == ""
            table = table.leave_out(blank, f"a value of {column!r}", reading)

        asked_body = None if body is None else as_body(body)
        uses_columns = layer.geometries is None or x is not None or y is not None
        if not uses_columns:
            layer = layer.with_axes_settled(west_positive)
        body, crs = _body_and_crs(layer, table, asked_body, crs, uses_columns)

        on_earth = (Body.from_crs(crs) if crs else body or EARTH) == EARTH
        dated, ends = AgeColumns.of(table, (age, age_min, age_max), age_units, present, on_earth), None
        if age_range is not None:
            table, ends = filters.by_age(table, dated, age_range, reading)

        clues = Clues(crs, bool(crs and crs.is_projected), units, may_be_lines=True, lines=lines)
        columns = (x, y) if uses_columns else None
        coordinates = _coordinates(layer, table, clues, columns, west_positive)
        with naming_others(coordinates.others, table):
            coordinates = coordinates.without_codes().located(reading)
            if uses_columns:
                report_assumed_order(coordinates, crs)
                coordinates = gazetteer.in_stated_system(coordinates, body, planetographic)
                if body in (None, EARTH):
                    coordinates, crs = zones.in_one_system(coordinates, crs, units)
                if layer.segments and not coordinates.are_ends:
                    coordinates = as_lines(coordinates, layer.segments, lines, not clues.are_lengths)
            is_array = table.source == "the array"
            frame = frames.frame_of(coordinates, crs, body, planetographic, units, array=is_array)
            frame = frames.with_said(frame, layer.crs, west_positive, planetographic)
            if frame.degrees:
                coordinates = frames.within_range(coordinates)
        if coordinates.are_ends:
            coordinates = joined_ends(coordinates, lines, may_be_degrees=frame.degrees is not None)
        if bbox is not None:
            west = bool(frame.degrees and frame.degrees.west_positive)
            coordinates = filters.in_box(coordinates, bbox, frame.degrees is not None, west)
        if weight is not None:
            coordinates = coordinates.without_bad(coordinates.table.not_numbers(table.index_of(weight)))
        if dated is not None:
            coordinates = coordinates.without_bad(dated.problems(coordinates.table))
    weights = None
    if weight is not None:
        weights = coordinates.table.measurements(table.index_of(weight))
        coordinates.table.leave_out(np.isnan(weights), "a weight", reading)
        coordinates, weights = coordinates.take(~np.isnan(weights)), weights[~np.isnan(weights)]

    with naming_others(coordinates.others, table):
        placed = placing.place(coordinates, frame, keep_crs, sphere)
    shaped = shapes.on_plane(coordinates.shapes, placed.points, weights, placed.plane, lines, table.source)
    table = coordinates.table
    ages, dating, about_ages = filters.ages_of(table, dated, conditions, ends)
    reading |= {
        "columns": list(coordinates.columns) if coordinates.columns else None,
        "weight": None if weight is None else table.names[table.index_of(weight)],
        **about_ages,
        "coordinates": str(frame),
        "body": frame.body.name if frame.body else None,
        "body_radius_km": frame.body.radius_km if frame.body else None,
        "body_assumed": frame.body_assumed or (layer.crs_is_default and crs is layer.crs and body is None),
        **placed.plane.description(),
        "shapes": shaped.record,
        "scale_distortion": placed.distortion and placed.distortion.length,
        "own_area_distortion": placed.own_distortion and placed.own_distortion.area,
    }
    if bbox is not None:
        limits = ", ".join(f"{limit:.10g}" for limit in numbers(bbox, "<<bbox>>", "W,E,S,N"))
        reading["selection"] = [*reading["selection"], f"a place within {limits} (west, east, south, north)"]
    if lines == "length" and shaped.lines is not None:
        reading["weight"] = f"length × {reading['weight']}" if weight else "length"
    is_cut_by_place = bool(filters.columns_in(table, conditions) & {*(coordinates.columns or _CENTRE_FIELDS)})
    area = _counted_area(layer, placed.plane, bbox, is_cut_by_place)
    return Catalog(
        shaped.points, placed.plane, shaped.weights, ages, reading, table, area, shaped.lines, _dating=dating
    )


def _body_and_crs(
    layer: Layer, table: Table, body: Body | None, crs: CrsLike | None, uses_columns: bool
) -> tuple[Body | None, CRS | None]:
    """Choose the body and the CRS from what the file states and what was given."""
    if not uses_columns:
        return body, frames.settle_crs(layer, crs, body)
    if layer.crs_is_default:  # QuakeML also holds the quakes of Mars
        body = body or (None if crs else layer.body)
    else:
        body = gazetteer.stated_body(table, frames.settle_body(layer, body))
    # Columns need not be in the CRS of the geometry beside them.
    settled = frames.settle_crs(Layer(table), crs, body)
    return body or (Body.from_crs(layer.crs) if layer.crs and not layer.crs_is_default else None), settled


def _coordinates(
    layer: Layer, table: Table, clues: Clues, columns: tuple[Any, Any] | None, west_positive: bool | None
) -> Coordinates:
    if columns is None:
        found = from_shapes(layer, table, clues.lines, not clues.are_lengths)
        return replace(found, kind="plane" if clues.projected else "either", west_positive=west_positive)
    west = bool(clues.crs and not clues.projected and "west" in directions(clues.crs))
    return from_columns(table, *columns, clues, west_positive=west_positive, usually_west=west)


def _counted_area(layer: Layer, plane: Plane, bbox: Numbers | None, is_cut_by_place: bool) -> Polygon | None:
    """The counted area, clipped to `bbox`; None if there is none or it cannot be used.

    Unclipped, the part whose points were left out would seem to be empty ground.
    """
    if layer.counted_area is None:
        return None
    try:
        if is_cut_by_place:
            raise InputError("A <<where>> on the coordinates leaves out part of it. Use <<bbox>> instead.")
        area = counted_area_on(layer.counted_area, plane)
        if bbox is None:
            return area
        return usable(
            area.intersection(box_on(bbox, plane, "<<bbox>>")).buffer(0), "Its part within <<bbox>>"
        )
    except InputError as error:
        warn(f"The counted area was not used. {error.template}")
        return None


def _report_absent_codes(layer: Layer, codes: Codes) -> None:
    for column, code in codes.named:
        in_shapes = layer.geometries is not None and (shapely.get_coordinates(layer.geometries) == code).any()
        if not in_shapes and not layer.table.holds(code, column):
            where = "no cell" if column is None else f"no column {column!r}"
            warn(f"<<missing>> has no effect on {layer.table.source}, where {where} holds {code:.10g}.")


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
    return points_onto(open_source(source).settled_for(plane), plane, x, y, codes)
