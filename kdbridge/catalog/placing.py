"""Deciding what a catalogue's coordinates mean, and on which plane to analyse them."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from pyproj import CRS

from kdbridge.catalog.coordinates import NAME_THEM, Coordinates
from kdbridge.catalog.layers import Layer
from kdbridge.errors import InputError, require_choice, warn
from kdbridge.geo import sphere
from kdbridge.geo.bodies import EARTH, Body
from kdbridge.geo.plane import Degrees, Plane, as_crs, km_per_crs_unit
from kdbridge.units import KM_PER_UNIT, Array

WIDEST_DEG = 60.0  # from the centre; there an equal-area plane is 15% out of scale
MOST_DISTORTION = 0.05
_OUTLIER_GAP = 4.0


@dataclass(frozen=True)
class Frame:
    """The system in which coordinates are written: degrees on a body, or lengths on a plane."""

    body: Body | None
    crs: CRS | None
    degrees: Degrees | None
    km_per_unit: float = 1.0
    body_assumed: bool = False


def settle_crs(layer: Layer, crs: Any, body: Body | None) -> CRS | None:
    """The CRS that holds, of the layer's own and the one given."""
    given, own, source = None if crs is None else as_crs(crs), layer.crs, layer.table.source
    if layer.crs_is_default and (given or (body and body != EARTH)):
        if body and not given:
            warn(
                f"{source} names no CRS, which in its format implies Earth. "
                f"It was taken as {body.name}, as asked."
            )
        own = None
    if (
        own
        and given
        and not own.equals(given, ignore_axis_order=True)
        and own.to_authority() != given.to_authority()
    ):
        raise InputError(
            f"{source} has its own CRS, {own.name}, and --crs says {given.name}. Leave out --crs."
        )
    chosen = own or given
    if chosen and body and not body.is_same_as(found := Body.from_crs(chosen)):
        raise InputError(
            f"{source if own else '--crs'} is on {found.name}, but --body says {body.name}. Leave out --body."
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
        require_choice("--units", units, KM_PER_UNIT)
    table, kind = coordinates.table, "plane" if units else coordinates.kind
    small = np.mean(np.abs(coordinates.values[:: max(1, len(table) // 5000)]).max(axis=1) <= 360) >= 0.8
    if crs:
        body = Body.from_crs(crs)
        if crs.is_projected and (kind == "degrees" or (kind == "either" and small and not array)):
            raise InputError(
                f"{table.source}: the coordinates look like degrees, but {crs.name} is projected. Leave out "
                "--crs, or if they are lengths, give their --units."
            )
        if not crs.is_projected and kind == "plane":
            raise InputError(
                f"{table.source}: the coordinates are lengths, but {crs.name} is in degrees. Check --crs."
            )
        in_degrees = not crs.is_projected
    else:
        in_degrees = kind == "degrees" or (kind == "either" and small and (not array or body is not None))
    if in_degrees:
        headed = coordinates.planetographic or None
        return _in_degrees(coordinates, crs, body, headed if planetographic is None else planetographic)
    if coordinates.west_positive or planetographic:
        raise InputError(
            "--west-positive and --planetographic are for degrees, and these coordinates are lengths."
        )
    unit = units or coordinates.unit
    if crs is None:
        unit = unit or ("km" if array else "m")
        if not array:
            warn(
                f"{table.source} has no CRS, so it is mapped on a local plane, in {unit}, "
                "with no longitude or "
                "latitude. Give --crs to place it, or --units if that unit is wrong."
            )
        return Frame(body, None, None, KM_PER_UNIT[unit])
    own = km_per_crs_unit(crs)
    # A column called feet is in whichever foot the CRS uses.
    return Frame(
        body, crs, None, own if not unit or abs(KM_PER_UNIT[unit] / own - 1) < 1e-4 else KM_PER_UNIT[unit]
    )


def _in_degrees(
    coordinates: Coordinates, crs: CRS | None, body: Body | None, planetographic: bool | None
) -> Frame:
    for axis, name, limit in ((1, "latitude", 90), (0, "longitude", 360)):
        column = coordinates.values[:, axis]
        for row in np.flatnonzero(np.abs(column) > limit)[:1]:
            raise coordinates.table.error(
                row,
                f"{name} {column[row]} is outside -{limit} to {limit}. Are the columns swapped? {NAME_THEM} "
                "If they are lengths, give --crs or --units.",
            )
    assumed = body is None
    if assumed:
        warn(
            "No --body was given, so Earth was assumed. "
            "On another body every distance and area would be wrong."
        )
    body = body or EARTH
    degrees = Degrees.of_crs(crs, body) if crs else Degrees()
    if coordinates.west_positive is not None:
        degrees = replace(degrees, west_positive=coordinates.west_positive)
    if planetographic and body != EARTH:
        if body.source == "given":
            raise InputError("--planetographic needs the body's flattening. Name the body, or give a --crs.")
        degrees = replace(degrees, axis_ratio=body.axis_ratio)
    elif planetographic is False:
        degrees = replace(degrees, axis_ratio=1.0)
    elif crs and degrees.axis_ratio != 1 and "ographic" not in crs.name.lower():
        warn(
            f"{crs.name} is an ellipsoid, so latitudes were taken as planetographic. Many such layers hold "
            "planetocentric ones: say which, with --planetocentric or --planetographic."
        )
    return Frame(body, crs, degrees, body_assumed=assumed)


def place(coordinates: Coordinates, frame: Frame) -> tuple[Plane, Array]:
    """The plane, and the points on it in km."""
    own = Plane(frame.crs, frame.body, None, frame.km_per_unit)
    if frame.degrees:
        lonlat = frame.degrees.to_standard(coordinates.values)
    elif own.is_mirrored:
        lonlat = own.to_lonlat(own.project(coordinates.values))
    else:
        points = own.project(coordinates.values)
        _name_outliers(coordinates, points)
        return own, points
    assert frame.body is not None
    vectors = sphere.unit_vectors(lonlat)
    outliers = _name_outliers(coordinates, vectors)
    bulk = np.delete(vectors, outliers, axis=0) if len(outliers) else vectors
    mean = np.ones(len(bulk)) @ bulk
    reach = np.degrees(np.arccos(np.clip((bulk @ mean).min() / max(np.linalg.norm(mean), 1e-300), -1, 1)))
    if reach > WIDEST_DEG:
        raise InputError(
            f"{coordinates.table.source} is too wide for one plane: "
            f"points lie {reach:.0f}° from its centre, and "
            f"the limit is {WIDEST_DEG:.0f}°. Select a region with --bbox WEST,EAST,SOUTH,NORTH or --where."
        )
    base = frame.crs if frame.body == EARTH and frame.degrees else None
    plane = Plane.equal_area(sphere.direction(mean), frame.body, frame.degrees, base)
    plane = plane if frame.degrees else replace(plane, source=own)
    points = plane.from_lonlat(lonlat)
    for row in np.flatnonzero(np.isnan(points[:, 0]))[:1]:
        raise coordinates.table.error(
            row, "this point is opposite the others on the body. Mend or remove it."
        )
    return plane, points


def measure_distortion(plane: Plane, points: Array, source: str) -> float | None:
    distortion = plane.distortion(points)
    if plane.crs and distortion is None:
        raise InputError(
            f"{source}: the points lie off the body in {plane.crs.name}. Check --crs and --units."
        )
    if distortion and distortion > MOST_DISTORTION:
        advice = "Select a smaller region" if plane.degrees else "Check --crs, or give longitude and latitude"
        warn(f"The projection distorts scale by up to {distortion:.1%} among these points. {advice}.")
    return distortion


def _name_outliers(coordinates: Coordinates, positions: Array) -> Array:
    """Warn of the few points that are several times farther out than all the rest, and return their rows."""
    count = len(positions)
    if count < 6:
        return np.empty(0, dtype=int)
    offsets = positions - np.median(positions[:: max(1, count // 5000)], axis=0)
    squared = np.einsum("ij,ij->i", offsets, offsets)
    most = max(1, min(10, count // 10))
    farthest = np.argpartition(squared, count - most - 1)[-most - 1 :]
    farthest = farthest[np.argsort(-squared[farthest])]
    gaps = np.flatnonzero(
        (squared[farthest[:-1]] > _OUTLIER_GAP**2 * squared[farthest[1:]]) & (squared[farthest[1:]] > 0)
    )
    rows = np.sort(farthest[: gaps[-1] + 1]) if len(gaps) else gaps
    if len(rows):
        x, y = coordinates.values[rows[0]]
        warn(
            f"{coordinates.table.source}, {coordinates.table.place(rows)}: a far outlier at {x:.10g}, "
            f"{y:.10g}. "
            "It inflates the bandwidth. Look for a lost sign or a placeholder, or leave it out with --bbox."
        )
    return rows
