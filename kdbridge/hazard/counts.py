"""Counting the vents in a site with a kernel: each counts its share times its kernel's mass in the site."""

import math
from dataclasses import dataclass

import numpy as np
import shapely

from kdbridge.density.boxes import REACH, as_circles, between
from kdbridge.density.kernels import Gaussian
from kdbridge.geo.grid import Grid
from kdbridge.geo.polygons import Polygon
from kdbridge.units import Array

_CHUNK = 2_000_000


@dataclass(frozen=True)
class Counts:
    """The sums of the vents' counts and of their squares, and the `most` of a kernel that fits the site."""

    total: Array
    squares: Array
    most: float


def in_polygon(kernels: Gaussian, polygon: Polygon) -> Counts:
    west, south, east, north = polygon.bounds
    centre, half = np.array([west + east, south + north]) / 2, np.array([east - west, north - south]) / 2
    points, shares = kernels.kernels
    near = (np.abs(points - centre) <= half + _reach(kernels)).all(axis=1)
    if polygon.area > (1 - 1e-9) * 4 * half.prod():
        x, y = (centre - points[near]).T
        masses = _in_boxes(kernels, x[:, None], y[:, None], half).ravel()
        most = _most_in_box(kernels, half)
    else:
        middles = [shapely.centroid(polygon), *shapely.point_on_surface(shapely.get_parts(polygon))]
        found = np.maximum(
            kernels.masses_about(np.vstack([points[near], shapely.get_coordinates(middles)]), polygon), 0
        )
        masses, most = found[: near.sum()], float(found.max())
    counted = masses * shares[near]
    return Counts(np.array([counted.sum()]), np.array([counted @ counted]), most)


def in_squares(kernels: Gaussian, grid: Grid, side: float, needed: Array) -> Counts:
    """In a square about each node. They are right only where they are `needed`."""
    half, (points, shares) = np.full(2, side / 2), kernels.kernels
    reach, (rows, columns) = half + _reach(kernels), grid.shape
    used_x, used_y = grid.x[needed.any(axis=0)], grid.y[needed.any(axis=1)]
    near = (
        (points >= np.array([used_x[0], used_y[0]]) - reach)
        & (points <= np.array([used_x[-1], used_y[-1]]) + reach)
    ).all(axis=1)
    points, shares = points[near], shares[near]
    wide, high = (
        min(columns, math.floor(2 * reach[0] / grid.dx) + 1),
        min(rows, math.floor(2 * reach[1] / grid.dy) + 1),
    )
    total, squares, step = np.zeros(grid.size), np.zeros(grid.size), max(1, _CHUNK // (wide * high))
    for part in (slice(start, start + step) for start in range(0, len(points), step)):
        x, y = points[part].T
        across = np.minimum(np.searchsorted(grid.x, x - reach[0]), columns - wide)[:, None] + np.arange(wide)
        up = np.minimum(np.searchsorted(grid.y, y - reach[1]), rows - high)[:, None] + np.arange(high)
        counted = _in_boxes(kernels, grid.x[across] - x[:, None], grid.y[up] - y[:, None], half)
        counted, nodes = (
            (counted * shares[part, None, None]).ravel(),
            (up[:, :, None] * columns + across[:, None]).ravel(),
        )
        total += np.bincount(nodes, counted, grid.size)
        squares += np.bincount(nodes, counted * counted, grid.size)
    return Counts(total.reshape(grid.shape), squares.reshape(grid.shape), _most_in_box(kernels, half))


def _reach(kernels: Gaussian) -> Array:
    return REACH * np.sqrt(np.diag(kernels.matrix))


def _in_boxes(kernels: Gaussian, x: Array, y: Array, half: Array) -> Array:
    """Each kernel's mass in the boxes centred at each of its offsets y and x; 0 beyond its reach."""
    offsets, weights, deviation = as_circles(kernels.matrix)
    factors = []
    for axis, (centres, reach) in enumerate(zip((x, y), half + _reach(kernels))):
        own = centres[:, :, None] - offsets[:, axis]
        factors.append(
            between(own - half[axis], own + half[axis], deviation) * (np.abs(centres) <= reach)[:, :, None]
        )
    return (factors[1] * weights) @ factors[0].transpose(0, 2, 1)


def _most_in_box(kernels: Gaussian, half: Array) -> float:
    return float(_in_boxes(kernels, np.zeros((1, 1)), np.zeros((1, 1)), half).item())
