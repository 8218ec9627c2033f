"""Choosing the plane on which a catalogue is analysed, so that its lengths and areas are true."""

from dataclasses import dataclass, replace

import numpy as np

from kdbridge.catalog.coordinates.choosing import FAR_FROM_USE_DEG, NAME_THEM, degrees_outside_use
from kdbridge.catalog.coordinates.meaning import Frame
from kdbridge.catalog.coordinates.positions import Coordinates
from kdbridge.errors import InputError, warn, warn_no_effect
from kdbridge.geo import sphere
from kdbridge.geo.crs import directions, has_usual_axes, unbound
from kdbridge.geo.globe import Globe
from kdbridge.geo.plane import Distortion, Plane
from kdbridge.units import Array

WIDEST_DEG = 60.0  # from the centre; there an equal-area plane is 15% out of scale
MOST_DISTORTION = 0.005  # of a length or an area, in a projection that is kept
MOST_TURN_DEG = 5.0  # more than anywhere in a UTM zone
_NOTABLE_DISTORTION = 0.03
_OUTLIER_GAP = 4.0
_MANY_POINTS = 200_000
_FARTHEST_KM = 1e12  # beyond this, powers of a length overflow


@dataclass(frozen=True)
class Placed:
    """Points in km on a plane. `own_distortion` is that of the catalogue's projection, if it has one."""

    plane: Plane
    points: Array
    distortion: Distortion | None = None
    own_distortion: Distortion | None = None


def place(coordinates: Coordinates, frame: Frame, keep_crs: bool, on_sphere: bool | None) -> Placed:
    """Put the coordinates on a plane or on the sphere, in km.

    With `on_sphere` None, the sphere is used only if no plane can hold the catalogue.
    """
    if on_sphere and (keep_crs or not (frame.degrees or frame.crs)):
        raise InputError(
            "<<sphere=True>> needs longitudes and latitudes, or a <<crs>>, and no <<keep_crs=True>>."
        )
    if keep_crs and (frame.degrees or frame.crs is None):
        warn_no_effect("keep_crs", "on coordinates that are in no projection")
    if frame.degrees:
        return _on_body(coordinates, frame, frame.degrees.to_standard(coordinates.values), None, on_sphere)
    own = Plane(frame.crs, frame.body, None, frame.km_per_unit)
    points = own.project(coordinates.values)
    if max(points.max(), -points.min()) > _FARTHEST_KM:
        row = int(np.abs(points).max(axis=1).argmax())
        raise coordinates.table.error(row, "this point is on no body, being so far out. Mend or remove it.")
    if frame.crs is None:
        _name_outliers(coordinates, points)
        return Placed(own, points)
    name, source = frame.crs.name, coordinates.table.source
    _check_area_of_use(coordinates, own, points)
    distortion = own.distortion(points)
    if distortion is None:
        raise InputError(f"{source}: the points lie off the body in {name}. Check <<crs>> and <<units>>.")
    is_distorted = max(distortion.length, distortion.area) > MOST_DISTORTION
    fault = (
        f"{name} distorts lengths here by up to {distortion.length:.1%} and areas by {distortion.area:.1%}"
    )
    note = None
    if not has_usual_axes(frame.crs):
        x, y = directions(frame.crs)
        note = f"In {name}, x runs {x} and y runs {y}. The results are on an equal-area plane with north up."
        if keep_crs:
            warn_no_effect("keep_crs", "with such axes")
    elif is_distorted and not keep_crs:
        note = (
            f"{fault}, so the results are on an equal-area plane about the field. Places stay in your "
            "coordinates. <<keep_crs=True>> keeps the projection."
        )
    elif not on_sphere:
        if is_distorted:
            warn(f"{fault}, and so do the results. Leave out <<keep_crs=True>> for true ones.")
        _name_outliers(coordinates, points)
        north = own.north_deg(points.mean(axis=0))
        turn = north if abs(north) > MOST_TURN_DEG and not keep_crs else 0.0
        return Placed(replace(own, turn_deg=turn), points, distortion, distortion)
    lonlat = own.to_lonlat(points)
    for row in np.flatnonzero(np.isnan(lonlat[:, 0]))[:1]:
        raise coordinates.table.error(row, f"this point is off the body in {name}. Mend or remove it.")
    placed = _on_body(coordinates, frame, lonlat, own, on_sphere)
    if note and placed.plane.geometry == "plane":
        warn(note)
    return replace(placed, own_distortion=distortion)


def _on_globe(frame: Frame, lonlat: Array, own: Plane | None) -> Placed:
    assert frame.body is not None
    globe = Globe.of(frame.body, frame.degrees, frame.crs, own)
    if globe.radius_km != frame.body.radius_km:
        warn(
            f"{frame.body.name} is taken as the sphere of equal area, of radius {globe.radius_km:.1f} km, "
            "with latitudes as they are given."
        )
    # So that a place has one address, whichever way it was written.
    lon = np.where(np.abs(lonlat[:, 1]) == 90, 0.0, sphere.wrap(lonlat[:, 0]))
    return Placed(globe, globe.from_lonlat(np.column_stack([lon, lonlat[:, 1]])))


def _on_body(
    coordinates: Coordinates, frame: Frame, lonlat: Array, own: Plane | None, on_sphere: bool | None
) -> Placed:
    assert frame.body is not None
    if on_sphere:
        return _on_globe(frame, lonlat, own)
    # These only choose the centre, and for many points single precision is several times as quick.
    vectors = sphere.unit_vectors(lonlat.astype(np.float32) if len(lonlat) > _MANY_POINTS else lonlat)
    outliers = _name_outliers(coordinates, vectors)
    bulk = np.delete(vectors, outliers, axis=0) if len(outliers) else vectors
    mean = np.array([axis.sum(dtype=float) for axis in bulk.T])
    reach = np.degrees(
        np.arccos(np.clip((bulk @ mean.astype(bulk.dtype)).min() / max(np.linalg.norm(mean), 1e-300), -1, 1))
    )
    if reach > WIDEST_DEG:
        fault = (
            f"{coordinates.table.source} is too wide for one plane: points lie {reach:.0f}° from its "
            f"centre, and the limit is {WIDEST_DEG:.0f}°."
        )
        if on_sphere is None:
            warn(
                f"{fault} So it is analysed on the sphere, where the kernel is round and SAMSE does not "
                "apply."
            )
            return _on_globe(frame, lonlat, own)
        raise InputError(
            f"{fault} Only map, hazard, score, pattern and draw work on the sphere. Select a region with "
            "<<bbox=WEST,EAST,SOUTH,NORTH>> or <<where>>."
            + (" <<keep_crs=True>> maps it in its own projection, distorted." if own else "")
        )
    plane = replace(
        Plane.equal_area(sphere.direction(mean), frame.body, frame.degrees, frame.crs), source=own
    )
    points = plane.from_lonlat(lonlat)
    for row in np.flatnonzero(np.isnan(points[:, 0]))[:1]:
        raise coordinates.table.error(
            row, "this point is opposite the others on the body. Mend or remove it."
        )
    distortion = plane.distortion(points)
    if distortion and distortion.length > _NOTABLE_DISTORTION:
        warn(
            f"The projection distorts scale by up to {distortion.length:.1%} among these points. "
            f"Select a smaller region{', or give <<sphere=True>>' if on_sphere is None else ''}."
        )
    return Placed(plane, points, distortion)


def _check_area_of_use(coordinates: Coordinates, plane: Plane, points: Array) -> None:
    """Warn if the field is far from where its CRS is used, or refuse it if its columns seem swapped.

    A wrong zone or a wrong unit has the same effect as swapped axes.
    """
    assert plane.crs is not None
    if unbound(plane.crs).area_of_use is None:
        return
    middle = np.median(points[:: max(1, len(points) // 5000)], axis=0)
    as_read, swapped = plane.to_lonlat(np.array([middle, middle[::-1]]))
    if degrees_outside_use(plane.crs, as_read) <= FAR_FROM_USE_DEG:
        return
    where = sphere.lonlat_text(*as_read) if np.isfinite(as_read).all() else "no place on the body"
    fault = f"{coordinates.table.source}: the field is at {where}, far from where {plane.crs.name} is used"
    if degrees_outside_use(plane.crs, swapped) == 0 and coordinates.were_found:
        raise InputError(f"{fault}. With its two columns swapped it would be there. {NAME_THEM}")
    warn(f"{fault}. Check <<crs>>, <<units>> and the order of the columns.")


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
            "It inflates the bandwidth. Look for a lost sign or a placeholder, or leave it out with <<bbox>>."
        )
    return rows
