"""Putting other points, such as sites or corners, on the plane of a catalogue that is already read."""

from dataclasses import replace
from typing import Any

from kdbridge.catalog.coordinates import gazetteer, zones
from kdbridge.catalog.coordinates.choosing import Clues
from kdbridge.catalog.coordinates.positions import (
    Coordinates,
    from_columns,
    from_geometries,
)
from kdbridge.catalog.formats.layers import Layer
from kdbridge.catalog.model import Catalog
from kdbridge.catalog.outlines import onto_plane
from kdbridge.catalog.tables.missing import Codes
from kdbridge.errors import InputError
from kdbridge.geo.bodies import EARTH
from kdbridge.geo.crs import km_per_crs_unit
from kdbridge.geo.plane import Plane
from kdbridge.units import KM_PER_UNIT


def points_onto(
    layer: Layer,
    plane: Plane,
    x: str | int | None = None,
    y: str | int | None = None,
    codes: Codes | None = None,
) -> Catalog:
    coordinates, layer, reading = located_for(layer, plane, x, y, codes)
    return Catalog(onto_plane(coordinates, layer, plane), plane, reading=reading, table=coordinates.table)


def located_for(
    layer: Layer,
    plane: Plane,
    x: str | int | None = None,
    y: str | int | None = None,
    codes: Codes | None = None,
) -> tuple[Coordinates, Layer, dict[str, Any]]:
    """Read the places as they are written, with the layer that says what they mean and a record."""
    table = layer.table.ready_to_read()
    reading = table.new_reading()
    with table.bad.gathering(reading):
        if layer.geometries is None:
            x, y = (x, y) if {x, y} <= set(table.names) else (None, None)
            degrees = plane.degrees
            own = None if degrees else (plane.source or plane).crs
            west = bool(degrees and degrees.west_positive)
            coordinates = from_columns(table, x, y, Clues(own, projected=degrees is None), usually_west=west)
        else:
            coordinates = from_geometries(layer, table)
        if codes is not None:
            coordinates = replace(coordinates, table=replace(coordinates.table, codes=codes)).without_codes()
        coordinates = coordinates.located(reading)
        if layer.geometries is None:
            coordinates, layer = _apply_stated_system(coordinates, layer, plane)
    return coordinates, layer, reading


def _apply_stated_system(coordinates: Coordinates, layer: Layer, plane: Plane) -> tuple[Coordinates, Layer]:
    """Apply the body, coordinate system or UTM zones that the points' own columns state."""
    stated = None if layer.crs_is_default else gazetteer.stated_body(coordinates.table, layer.body)
    if stated and plane.body and not stated.is_same_as(plane.body):
        raise InputError(
            f"{layer.table.source} is on {stated.name}, but the catalogue is on {plane.body.name}."
        )
    # The way that the catalogue's longitudes count was only a default.
    unsettled = replace(coordinates, west_positive=None)
    if (settled := gazetteer.in_stated_system(unsettled, plane.body, None)) is not unsettled:
        return settled, layer
    if plane.body != EARTH:
        return coordinates, layer
    own = (plane.source or plane).crs
    like = own if own and not plane.degrees and zones.is_utm(own) else None
    zoned, crs = zones.in_one_system(coordinates, like)
    if zoned is coordinates or crs is None:
        return coordinates, layer
    to_own_unit = KM_PER_UNIT[zoned.unit] / km_per_crs_unit(crs) if zoned.unit else 1.0
    return replace(zoned, values=zoned.values * to_own_unit), replace(layer, crs=crs, crs_is_default=False)
