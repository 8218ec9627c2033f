"""Counting the vents in a site with a kernel: each counts its share times its kernel's mass in the site.

A line varies as much as one vent that may be anywhere along it.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np
import shapely

from kdbridge.bandwidth import Bandwidth, select_bandwidth
from kdbridge.catalog import Catalog
from kdbridge.density.models import likelihood
from kdbridge.density.models.gaussian import Gaussian
from kdbridge.density.models.model import Model
from kdbridge.density.models.spherical import VonMisesFisher
from kdbridge.density.models.uniform import Uniform
from kdbridge.density.sums.blocks import blocks
from kdbridge.density.sums.boxes import (
    REACH,
    as_circles,
    between,
    by_size,
    near_sums,
    normal_masses,
    site_sums,
)
from kdbridge.density.sums.caps import CapProfile
from kdbridge.density.sums.tiles import whitening
from kdbridge.geo.globe_grids import GlobeGrid
from kdbridge.geo.grid import Grid
from kdbridge.geo.nearest import distinct_places
from kdbridge.geo.polygons import Polygon
from kdbridge.units import Array

_CHUNK = 2_000_000


@dataclass(frozen=True)
class Counts:
    """Kernel counts of the vents in sites: their sum, and the sum of their squares.

    `most` is the greatest share of one kernel that the site can hold.
    """

    total: Array
    squares: Array
    most: Array | float


Kernels = Gaussian | VonMisesFisher


def counting_bandwidth(vents: Catalog, fitted: Bandwidth | None) -> Bandwidth:
    """The bandwidth that the counting kernels are fractions of. It does not depend on the model."""
    if vents.plane.geometry == "plane":
        places = Catalog(distinct_places(vents.points)[0], vents.plane)
        return select_bandwidth(places, "samse-symmetric", engine="native")
    return (
        fitted if fitted and fitted.selector == likelihood.SELECTOR else likelihood.likeliest_bandwidth(vents)
    )


def counting_kernels(vents: Catalog, bandwidth: Bandwidth, study_area: Polygon | None) -> Kernels:
    if vents.plane.geometry == "sphere":
        return VonMisesFisher(vents, bandwidth)
    kernels = Gaussian(vents, bandwidth)
    return kernels if study_area is None else kernels.edge_corrected(study_area)


def areas_within(ground: Polygon, vents: Catalog, grid: Grid, area_km2: float) -> Array:
    """The km² of a site about each node that lie on this ground."""
    return Uniform(vents, ground, ground).site_masses(grid, area_km2) * vents.plane.area(ground)


@functools.singledispatch
def in_polygon(kernels: Model, polygon: Polygon) -> Counts:
    raise TypeError(f"{kernels.name} kernels cannot count")


@functools.singledispatch
def in_polygons(kernels: Model, polygons: Array) -> Counts:
    """Count the vents in each of many small polygons."""
    each = [in_polygon(kernels, polygon) for polygon in polygons]
    return Counts(*np.reshape([(own.total[0], own.squares[0], own.most) for own in each], (-1, 3)).T)


@functools.singledispatch
def in_sites(kernels: Model, grid: Grid, area_km2: float, needed: Array) -> Counts:
    """Count the vents in a site about each node. Only the nodes that are `needed` are right."""
    raise TypeError(f"{kernels.name} kernels cannot count")


@functools.singledispatch
def at_places(kernels: Model, centres: Array, areas: Array) -> Counts:
    """Count the vents in a site of each area about each centre; NaN where there is no quick way."""
    raise TypeError(f"{kernels.name} kernels cannot count")


@at_places.register
def _at_places_on_plane(kernels: Gaussian, centres: Array, areas: Array) -> Counts:
    points, shares = kernels.kernels
    return Counts(*site_sums(points, shares, shares**2 / kernels.event_parts, kernels.matrix, centres, areas))


@at_places.register
def _at_places_on_globe(kernels: VonMisesFisher, centres: Array, areas: Array) -> Counts:
    totals, squares, most = np.full((3, len(areas)), np.nan)
    for rows in by_size(areas):
        radius = math.sqrt(areas[rows].mean() / math.pi)
        if radius < kernels.resolution_km / 4:
            wider = kernels.resized(math.hypot(kernels.sd_km, radius / 2))
            shares, most[rows] = wider.kernels[1], areas[rows] / wider.kernel_area
            sums = near_sums(
                wider.centres, wider.whitened(centres[rows]), shares, shares**2 / wider.event_parts
            )
            totals[rows], squares[rows] = sums[0] * most[rows], sums[1] * most[rows] ** 2
    return Counts(totals, squares, most)


@in_polygon.register
def _on_plane(kernels: Gaussian, polygon: Polygon) -> Counts:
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
    return Counts(
        np.array([counted.sum()]), np.array([counted @ (counted / kernels.event_parts[near])]), most
    )


@in_polygons.register
def _in_polygons_on_plane(kernels: Gaussian, polygons: Array) -> Counts:
    points, shares = kernels.kernels
    total, squares, most = np.zeros((3, len(polygons)))
    whiten, vents = whitening(kernels.matrix), shapely.STRtree(shapely.points(points))
    step = max(1, _CHUNK // (len(points) * int(shapely.get_num_coordinates(polygons).max(initial=1))))
    for rows in (slice(start, start + step) for start in range(0, len(polygons), step)):
        own, bounds = polygons[rows], shapely.bounds(polygons[rows])
        site, vent = vents.query(
            shapely.box(*(bounds[:, :2] - _reach(kernels)).T, *(bounds[:, 2:] + _reach(kernels)).T)
        )
        parts, of_part = shapely.get_parts(own, return_index=True)
        middles, middle_of = shapely.get_coordinates(
            np.concatenate([shapely.centroid(own), shapely.point_on_surface(parts)]), return_index=True
        )
        sites = np.concatenate([site, np.append(np.arange(len(own)), of_part)[middle_of]])
        whitened = shapely.transform(own, lambda corners: (corners - points[0]) @ whiten.T)
        masses = normal_masses(whitened, sites, (np.vstack([points[vent], middles]) - points[0]) @ whiten.T)
        counted = masses[: len(site)] * shares[vent]
        total[rows] = np.bincount(site, counted, len(own))
        squares[rows] = np.bincount(site, counted**2 / kernels.event_parts[vent], len(own))
        np.maximum.at(most[rows], sites, masses)
    return Counts(total, squares, np.maximum(most, 1e-100))


@in_sites.register
def _in_squares(kernels: Gaussian, grid: Grid, area_km2: float, needed: Array) -> Counts:
    half, (points, shares) = np.full(2, math.sqrt(area_km2) / 2), kernels.kernels
    reach, (rows, columns) = half + _reach(kernels), grid.shape
    used_x, used_y = grid.x[needed.any(axis=0)], grid.y[needed.any(axis=1)]
    near = (
        (points >= np.array([used_x[0], used_y[0]]) - reach)
        & (points <= np.array([used_x[-1], used_y[-1]]) + reach)
    ).all(axis=1)
    points, shares, parts = points[near], shares[near], kernels.event_parts[near]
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
        counted *= shares[part, None, None]
        nodes = (up[:, :, None] * columns + across[:, None]).ravel()
        total += np.bincount(nodes, counted.ravel(), grid.size)
        squares += np.bincount(nodes, (counted * counted / parts[part, None, None]).ravel(), grid.size)
    return Counts(total.reshape(grid.shape), squares.reshape(grid.shape), _most_in_box(kernels, half))


@in_polygon.register
def _on_globe(kernels: VonMisesFisher, polygon: Polygon) -> Counts:
    globe, (points, shares) = kernels.globe, kernels.kernels
    middles = [
        globe.centre_of(polygon),
        *shapely.get_coordinates(shapely.point_on_surface(shapely.get_parts(polygon))),
    ]
    masses = kernels.masses_about(np.vstack([points, middles]), polygon)
    counted = masses[: len(points)] * shares
    return Counts(
        np.array([counted.sum()]), np.array([counted @ (counted / kernels.event_parts)]), float(masses.max())
    )


@in_sites.register
def _in_circles(kernels: VonMisesFisher, grid: GlobeGrid, area_km2: float, needed: Array) -> Counts:
    radius, shares = kernels.globe.cap_angle(area_km2), kernels.kernels[1]
    profile, reach = CapProfile(radius, kernels.angle), (REACH + radius / kernels.angle) ** 2
    total, squares, nodes = np.zeros(grid.size), np.zeros(grid.size), np.flatnonzero(needed)
    places = kernels.places(grid, nodes)
    for rows, kept, squared in blocks(
        kernels.centres, places, lambda kept, nearest, farthest: nearest < reach
    ):
        place, vent = np.nonzero(squared < reach)
        counted = np.exp(profile.log_mass(squared[place, vent])) * shares[kept[vent]]
        total[nodes[rows]] = np.bincount(place, counted, len(rows))
        squares[nodes[rows]] = np.bincount(place, counted**2 / kernels.event_parts[kept[vent]], len(rows))
    return Counts(
        total.reshape(grid.shape), squares.reshape(grid.shape), math.exp(profile.log_mass(np.zeros(1))[0])
    )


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
