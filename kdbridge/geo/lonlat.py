"""Resampling a field from its plane to longitude and latitude."""

import math

import numpy as np
from pyproj import CRS

from kdbridge.errors import InputError
from kdbridge.geo import sphere
from kdbridge.geo.grid import MAX_NODES, Field, Grid
from kdbridge.geo.plane import Plane
from kdbridge.units import Array

_STEP_RATIO = 1.2


def lonlat_grid(grid: Grid, plane: Plane, *, to_edges: bool = False, square: bool = False) -> Grid:
    """A grid in degrees over the same ground, as fine as the first.

    Longitudes run on past 180° rather than jump. Around a pole they make the full circle, and
    `to_edges` puts nodes on the seam and the pole themselves, so that contours close there.
    """
    west, south, east, north = grid.outer_bounds
    lattice = np.stack(np.meshgrid(np.linspace(west, east, 201), np.linspace(south, north, 201)), axis=-1)
    lonlat = plane.to_lonlat(lattice.reshape(-1, 2))
    lonlat = lonlat[np.isfinite(lonlat).all(axis=1)]
    if not len(lonlat):
        raise InputError("The grid lies off the body, so it has no longitudes. Check <<crs>> and <<region>>.")
    assert plane.body is not None
    step = math.degrees(min(grid.dx, grid.dy) / plane.body.radius_km)
    low, high = lonlat[:, 1].min(), lonlat[:, 1].max()
    lon = sphere.wrap(lonlat[:, 0], sphere.direction(sphere.unit_vectors(lonlat).mean(axis=0))[0])
    left, right = lon.min(), lon.max()
    poles = plane.from_lonlat(np.array([[0.0, -90.0], [0.0, 90.0]]))
    holds = [west <= x <= east and south <= y <= north for x, y in poles]
    if any(holds):
        left, right, low, high = -180.0, 180.0, -90.0 if holds[0] else low, 90.0 if holds[1] else high
    elif left < -180:
        left, right = left + 360, right + 360
    widest = 1.0 if low < 0 < high else math.cos(math.radians(min(abs(low), abs(high))))
    columns, rows = math.ceil((right - left) * widest / step), math.ceil((high - low) / step)
    if columns * rows > MAX_NODES:
        raise InputError("In degrees this grid needs over 100 million nodes. Use a larger <<spacing>>.")
    dx, dy = (right - left) / columns, (high - low) / rows
    if square:
        dx, columns = dy, math.ceil((right - left) / dy)
    if to_edges:
        return Grid(np.linspace(left, right, columns + 1), np.linspace(low, high, rows + 1), dx, dy)
    return Grid(left + dx * (np.arange(columns) + 0.5), low + dy * (np.arange(rows) + 0.5), dx, dy)


def resample(field: Field, target: Grid, crs: CRS | None = None) -> Array:
    """The field's values at the nodes of a grid in degrees, by default on its own datum; NaN outside it."""
    values = np.empty(target.shape)
    positive = not (field.values < 0).any()
    for rows in target.bands(100_000):
        nodes = target.nodes(rows)
        points = field.plane.from_crs(nodes, crs, "The map") if crs else field.plane.from_lonlat(nodes)
        found = interpolate(field.grid, field.values, points, positive, steps=field.has_steps)
        values[rows] = found.reshape(-1, len(target.x))
    return values


def interpolate(grid: Grid, values: Array, points: Array, positive: bool, *, steps: bool = False) -> Array:
    """Cubic convolution where the 16 nearest nodes allow it, and bilinear elsewhere.

    Positive fields are interpolated in the logarithm, which is exact for one Gaussian and keeps
    the relative accuracy in the tails. A non-finite node voids only the places nearest to it.
    With `steps`, a place takes its nearest node's value wherever the four around it differ sharply.
    """
    position = (points - (grid.x[0], grid.y[0])) / (grid.dx, grid.dy)
    last = np.array([len(grid.x), len(grid.y)]) - 1
    inside = ((position >= -0.5) & (position <= last + 0.5)).all(axis=1)
    position = np.clip(position[inside], 0, last)
    base = np.floor(position).astype(int)
    t = position - base
    index = np.clip(base[:, :, None] + np.arange(-1, 3), 0, last[:, None])
    patch = values[index[:, 1, :, None], index[:, 0, None, :]]
    known = np.isfinite(patch)
    patch = np.where(known, patch, 0.0)

    def blend(weights: Array, data: Array) -> Array:
        return np.einsum("ny,nyx,nx->n", weights[:, 1], data, weights[:, 0])

    linear = np.stack([0 * t, 1 - t, t, 0 * t], axis=2)
    cubic = (
        np.stack(
            [(2 - t) * t * t - t, (3 * t - 5) * t * t + 2, ((4 - 3 * t) * t + 1) * t, (t - 1) * t * t], 2
        )
        / 2
    )
    estimate = blend(linear, patch) / np.maximum(blend(linear, known), 1e-300)
    smooth = known.all(axis=(1, 2)) & ((base >= 1) & (base <= last - 2)).all(axis=1)
    if positive:
        logs = np.log(np.where(patch > 0, patch, 1.0))
        curved, straight = blend(cubic, logs), blend(linear, logs)
        # At a kink the cubic overshoots, and in a logarithm that is ruinous.
        curved = np.where(smooth & (np.abs(curved - straight) < 0.3), curved, straight)
        estimate = np.where((patch[:, 1:3, 1:3] > 0).all(axis=(1, 2)), np.exp(curved), estimate)
        estimate = np.where(smooth & ~(patch > 0).all(axis=(1, 2)), blend(linear, patch), estimate)
    else:
        estimate = np.where(smooth, blend(cubic, patch), estimate)
    nearest = np.rint(position).astype(int)
    if steps:
        around = patch[:, 1:3, 1:3]
        sharp = around.max(axis=(1, 2)) > _STEP_RATIO * around.min(axis=(1, 2))
        plain = blend(linear, patch) / np.maximum(blend(linear, known), 1e-300)
        estimate = np.where(sharp, values[nearest[:, 1], nearest[:, 0]], plain)
    result = np.full(len(points), np.nan)
    result[inside] = np.where(np.isfinite(values[nearest[:, 1], nearest[:, 0]]), estimate, np.nan)
    return result
