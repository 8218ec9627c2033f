"""Deciding what a catalogue's coordinates mean: their body, their CRS, and their unit or kind of degrees."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from pyproj import CRS

from kdbridge.catalog.coordinates.choosing import NAME_THEM
from kdbridge.catalog.coordinates.positions import Coordinates
from kdbridge.catalog.formats.layers import Layer
from kdbridge.errors import InputError, require_choice, warn, warn_no_effect
from kdbridge.geo.bodies import EARTH, Body
from kdbridge.geo.crs import Degrees, Said, as_crs, ellipsoid_axis_ratio, km_per_crs_unit
from kdbridge.units import KM_PER_UNIT


@dataclass(frozen=True)
class Frame:
    """The system in which coordinates are written: degrees on a body, or lengths on a plane."""

    body: Body | None
    crs: CRS | None
    degrees: Degrees | None
    km_per_unit: float = 1.0
    body_assumed: bool = False

    def __str__(self) -> str:
        if self.degrees:
            direction = "west" if self.degrees.west_positive else "east"
            graphic = ", planetographic" if self.degrees.axis_ratio < 1 else ""
            return f"degrees {direction}{graphic}{f' ({self.crs.name})' if self.crs else ''}"
        unit = min(KM_PER_UNIT, key=lambda name: abs(KM_PER_UNIT[name] - self.km_per_unit))
        return f"{self.crs.name if self.crs else 'a local plane'}, in {unit}"


def settle_crs(layer: Layer, crs: Any, body: Body | None) -> CRS | None:
    """Choose between the layer's own CRS and the one given, and refuse a conflict."""
    given, own, source = None if crs is None else as_crs(crs), layer.crs, layer.table.source
    if layer.crs_is_default and (given or (body and body != EARTH)):
        if body and not given:
            warn(
                f"{source} names no CRS, which in its format implies Earth. "
                f"It was taken as {body.name}, as asked."
            )
        own = None
    if own and given and not own.equals(given, ignore_axis_order=True):
        if own.to_authority() != given.to_authority():
            raise InputError(
                f"{source} has its own CRS, {own.name}, and <<crs>> says {given.name}. Leave out <<crs>>."
            )
        if own.to_authority() is None:
            warn_no_effect("crs", f"on {source}, which has its own CRS")
    chosen = own or given
    if chosen and body and not body.is_same_as(found := Body.from_crs(chosen)):
        raise InputError(
            f"{source if own else '<<crs>>'} is on {found.name}, but <<body>> says {body.name}. Leave out "
            "<<body>>."
        )
    return chosen


def frame_of(
    coordinates: Coordinates,
    crs: CRS | None,
    body: Body | None,
    planetographic: bool | None,
    units: str | None,
    *,
    array: bool,
) -> Frame:
    if units is not None:
        require_choice("<<units>>", units, KM_PER_UNIT)
    table, kind = coordinates.table, "plane" if units else coordinates.kind
    small = np.mean(np.abs(coordinates.values[:: max(1, len(table) // 5000)]).max(axis=1) <= 360) >= 0.8
    if crs:
        body = Body.from_crs(crs)
        if crs.is_projected and (kind == "degrees" or (kind == "either" and small and not array)):
            raise InputError(
                f"{table.source}: the coordinates look like degrees, but {crs.name} is projected. Use a "
                "geographic <<crs>> or a <<body>> instead, or if they are lengths, give their <<units>>."
            )
        if not crs.is_projected and kind == "plane":
            raise InputError(
                f"{table.source}: the coordinates are lengths, but {crs.name} is in degrees. Check <<crs>>."
            )
        in_degrees = not crs.is_projected
    else:
        in_degrees = kind == "degrees" or (kind == "either" and small and (not array or body is not None))
    if in_degrees:
        if planetographic is not None and body in (EARTH, None):
            warn_no_effect(
                f"planetographic={planetographic}", "on Earth, whose latitudes are taken as geodetic"
            )
        kind_of_latitude = coordinates.planetographic if planetographic is None else planetographic
        return _in_degrees(coordinates, crs, body, kind_of_latitude)
    if coordinates.west_positive or planetographic:
        raise InputError(
            "<<west_positive=True>> and <<planetographic=True>> are for degrees, and these coordinates are "
            "lengths."
        )
    unit = units or coordinates.unit
    if units and coordinates.unit and abs(KM_PER_UNIT[units] / KM_PER_UNIT[coordinates.unit] - 1) > 1e-4:
        warn(f"The headings of {table.source} say {coordinates.unit}, but <<units={units}>> was followed.")
    if crs is None:
        unit = unit or ("km" if array else "m")
        if not array:
            warn(
                f"{table.source} has no CRS, so it is mapped on a local plane, in {unit}, "
                "with no longitude or "
                "latitude. Give <<crs>> to place it, or <<units>> if that unit is wrong."
            )
        return Frame(body, None, None, KM_PER_UNIT[unit])
    own = km_per_crs_unit(crs)
    # A column called feet is in whichever foot the CRS uses.
    return Frame(
        body, crs, None, own if not unit or abs(KM_PER_UNIT[unit] / own - 1) < 1e-4 else KM_PER_UNIT[unit]
    )


def with_said(
    frame: Frame, beside: CRS | None, west_positive: bool | None, planetographic: bool | None
) -> Frame:
    """Keep what the settings say of a planet's degrees, for other files in the catalogue's CRS.

    `beside` is the CRS of a layer whose columns were read. It shares their kind of latitude only. No layer
    of Earth counts west, whatever a table does.
    """
    degrees, crs = frame.degrees, frame.crs or beside
    if crs is None or frame.body in (EARTH, None):
        return frame
    if degrees is None:
        if planetographic is False and ellipsoid_axis_ratio(crs) < 1:
            warn_no_effect("planetographic=False", "on projected coordinates")
        return frame
    west = west_positive if frame.crs else None
    if west is None and planetographic is None:
        return frame
    said = Said(crs, west, None if planetographic is None else degrees.axis_ratio)
    return replace(frame, degrees=replace(degrees, said=said))


def within_range(coordinates: Coordinates) -> Coordinates:
    """Mark rows whose degrees are out of range as bad, and drop them. If many are, refuse the columns."""
    values = coordinates.values
    if all(max(axis.max(), -axis.min()) <= limit for axis, limit in zip(values.T, (360, 90))):
        return coordinates
    beyond = np.abs(values) > (360, 90)
    rows = np.flatnonzero(beyond[:, 0] | beyond[:, 1])

    def problem(row: int) -> str:
        axis, name, limit = (1, "latitude", 90) if beyond[row, 1] else (0, "longitude", 360)
        return f"{name} {values[row, axis]} is outside -{limit} to {limit}."

    would_fit_swapped = len(rows) > 1 and (np.abs(values) <= (90, 360)).all()
    if len(rows) >= len(values) * (0.1 if would_fit_swapped else 0.5):
        raise coordinates.table.error(
            rows[0],
            f"{problem(rows[0])} Are the columns swapped? {NAME_THEM} If they are lengths, give <<crs>> or "
            "<<units>>.",
        )
    advice = f"Are the columns swapped? {NAME_THEM}" if len(rows) == 1 else "Mend it."
    return coordinates.without_bad({row: f"{problem(row)} {advice}" for row in rows.tolist()})


def settle_body(layer: Layer, given: Body | None) -> Body | None:
    """Choose between the body that the file states and the one given, and refuse a conflict."""
    own = layer.body
    if own is None or given is None:
        return own or given
    if own.source == "given" and given.source != "given" and abs(own.radius_km / given.radius_km - 1) < 0.15:
        return Body(given.name, own.radius_km, "crs")  # a small body has several published radii
    if not own.is_same_as(given):
        raise InputError(
            f"{layer.table.source} is on {own.name}, but <<body>> says {given.name}. Leave out <<body>>."
        )
    return own


def _in_degrees(
    coordinates: Coordinates, crs: CRS | None, body: Body | None, planetographic: bool | None
) -> Frame:
    assumed = body is None
    if assumed:
        warn(
            "No <<body>> was given, so Earth was assumed. "
            "On another body every distance and area would be wrong."
        )
    body = body or EARTH
    degrees = Degrees.of_crs(crs, body) if crs else Degrees()
    if coordinates.west_positive is not None:
        degrees = replace(degrees, west_positive=coordinates.west_positive)
    if planetographic and body != EARTH:
        if body.source == "given":
            raise InputError(
                "<<planetographic=True>> needs the body's flattening. Name the body, or give a <<crs>>."
            )
        if body.axis_ratio == 1:
            warn(
                f"Latitudes were said to be planetographic, but {body.name} has no ellipsoid of revolution "
                "in the IAU 2015 list, so they were taken as planetocentric. If that matters, give a "
                "<<crs>>."
            )
        if degrees.axis_ratio == 1:
            degrees = replace(degrees, axis_ratio=body.axis_ratio)
    elif planetographic is False and body != EARTH:
        degrees = replace(degrees, axis_ratio=1.0)
    elif crs and degrees.axis_ratio < 1 and "ographic" not in crs.name.lower():
        warn(
            f"{crs.name} is an ellipsoid, so latitudes were taken as planetographic. Many such layers hold "
            "planetocentric ones: say which, with <<planetographic=False>> or <<planetographic=True>>."
        )
    return Frame(body, crs, degrees, body_assumed=assumed)
