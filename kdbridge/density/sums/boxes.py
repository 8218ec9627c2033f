"""The mass of Gaussian kernels in rectangles, however narrow the kernels are.

A kernel with covariance λI + μuuᵀ is a row of circular ones along u, and a circular one's mass in a
rectangle is a product of two differences of the normal distribution function.
"""

import math

import numpy as np
import shapely

from kdbridge import compiled
from kdbridge.density.sums.blocks import blocks
from kdbridge.density.sums.tiles import whitening
from kdbridge.geo.cells import Cells
from kdbridge.progress import progress
from kdbridge.units import Array

REACH = 5.0  # deviations, beyond which lies 3e-7 of a kernel along an axis
_STEP = 1.2  # between the circular kernels, in deviations of their product with the row's; the ripple is 2e-6
_SMALL_SITE = 0.5  # deviations; a shorter side only widens the kernel, to about 1e-4 of its peak
_MOST_CIRCLES = 201
_FEW_PLACES, _FEW_PAIRS = 32, 60_000  # up to either, a sum can afford every source
_CHUNK = 100_000  # circular kernels


def as_circles(matrix: Array) -> tuple[Array, Array, float]:
    """Split an elliptical kernel into a row of circular ones: their offsets, weights and deviation."""
    (narrow, wide), axes = np.linalg.eigh(matrix)
    if wide - narrow < 1e-9 * wide:
        return np.zeros((1, 2)), np.ones(1), math.sqrt(narrow)
    count = min(math.ceil(REACH / _STEP * math.sqrt(wide / narrow)), _MOST_CIRCLES // 2)
    steps = np.linspace(-REACH, REACH, 2 * count + 1)
    weights = np.exp(-(steps**2) / 2)
    return np.outer(steps * math.sqrt(wide - narrow), axes[:, 1]), weights / weights.sum(), math.sqrt(narrow)


def between(low: Array, high: Array, deviation: float) -> Array:
    """The probability that a normal variable of mean 0 lies between two limits, precise in both tails."""
    from scipy.special import ndtr

    middle, half = np.abs(low + high) / 2, (high - low) / 2
    return ndtr((half - middle) / deviation) - ndtr((-half - middle) / deviation)


def cell_masses(points: Array, shares: Array, matrix: Array, cells: Cells) -> Array:
    """The mass in each cell of kernels that are not much wider than the cells."""
    offsets, weights, deviation = as_circles(matrix)
    x, y = (np.array([spans.low, spans.high]) for spans in (cells.x, cells.y))
    total, step = np.zeros(cells.shape), max(1, _CHUNK // len(weights))
    for rows in (slice(start, start + step) for start in range(0, len(points), step)):
        centres, amounts = (points[rows, None] + offsets).reshape(-1, 2), np.outer(shares[rows], weights)
        compiled.add_cell_masses(centres, amounts.ravel(), deviation, REACH, x, y, total)
    return total


def by_size(areas: Array) -> list[Array]:
    """Group the sites whose areas are within 2% of each other, and return the rows of each group."""
    sizes = np.floor(np.log(areas) / 0.02)
    order = np.argsort(sizes, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(sizes[order])) + 1)


def site_sums(
    points: Array, shares: Array, square_shares: Array, matrix: Array, centres: Array, areas: Array
) -> tuple[Array, Array, Array]:
    """Sum the kernels' masses in each square site.

    Returns Σ share × mass, Σ square share × mass², and the mass of a kernel at the site's centre.
    """
    totals, squares, most = np.zeros((3, len(areas)))
    narrowest = math.sqrt(np.linalg.eigvalsh(matrix)[0])
    for group in by_size(areas):
        if areas[group].max() < (_SMALL_SITE * narrowest) ** 2:
            whiten = whitening(matrix + np.eye(2) * areas[group].mean() / 12)
            most[group] = areas[group] * whiten[0, 0] * whiten[1, 1] / (2 * math.pi)
            sources, places = (points - points[0]) @ whiten.T, (centres[group] - points[0]) @ whiten.T
            sums = near_sums(sources, places, shares, square_shares)
            totals[group], squares[group] = sums[0] * most[group], sums[1] * most[group] ** 2
            continue
        halves, own = np.sqrt(areas[group]) / 2, centres[group]
        reach = halves.max() + REACH * np.sqrt(np.diag(matrix))
        most[group] = _pair_masses(matrix, np.zeros((len(group), 2)), halves)
        for rows, kept, squared in blocks(
            points / reach, own / reach, lambda kept, nearest, farthest: nearest < 2
        ):
            site, vent = np.nonzero(squared < 2)
            masses = _pair_masses(matrix, own[rows[site]] - points[kept[vent]], halves[rows[site]])
            totals[group[rows]] = np.bincount(site, masses * shares[kept[vent]], len(rows))
            squares[group[rows]] = np.bincount(site, masses**2 * square_shares[kept[vent]], len(rows))
    return totals, squares, most


def near_sums(sources: Array, places: Array, shares: Array, square_shares: Array) -> Array:
    """Sum the nearby kernels at each place, and their squares.

    Returns Σ share × k and Σ square share × k², for k = exp(-½d²). Coordinates are in deviations.
    """
    is_small = len(places) <= _FEW_PLACES or len(sources) * len(places) <= _FEW_PAIRS
    reach = math.inf if is_small else REACH + 1.5
    with progress("Summing kernels", len(places)) as advance:
        return compiled.near_gaussian_sums(sources, shares, square_shares, places, reach, advance)


def normal_masses(polygons: Array, which: Array, centres: Array) -> Array:
    """The mass inside `polygons[which[i]]` of a standard normal kernel at `centres[i]`, for each i.

    Each edge makes a triangle with the centre, whose mass is its angle over 2π less two of Owen's T.
    """
    from scipy.special import owens_t

    parts, of_part = shapely.get_parts(shapely.orient_polygons(polygons), return_index=True)
    rings, of_ring = shapely.get_rings(parts, return_index=True)
    corners, ring = shapely.get_coordinates(rings, return_index=True)
    real = np.flatnonzero((ring[1:] == ring[:-1]) & (corners[1:] != corners[:-1]).any(axis=1))
    counts = np.bincount(of_part[of_ring[ring[real]]], minlength=len(polygons))
    pair, each = np.repeat(np.arange(len(which)), counts[which]), counts[which]
    edge = real[np.arange(len(pair)) + np.repeat(counts.cumsum()[which] - each.cumsum(), each)]
    start, step = corners[edge] - centres[pair], corners[edge + 1] - corners[edge]
    length = np.hypot(*step.T)
    offset = (start[:, 0] * step[:, 1] - start[:, 1] * step[:, 0]) / length
    first, distance = (start * step).sum(axis=1) / length, np.maximum(np.abs(offset), 1e-100)
    low, high = (
        np.arctan2(along, distance) / (2 * math.pi) - owens_t(distance, along / distance)
        for along in (first, first + length)
    )
    return np.maximum(np.bincount(pair, np.sign(offset) * (high - low), len(which)), 0)


def _pair_masses(matrix: Array, offsets: Array, halves: Array) -> Array:
    circles, weights, deviation = as_circles(matrix)
    across, up = (offsets[:, axis, None] - circles[:, axis] for axis in (0, 1))
    half = halves[:, None]
    return (
        between(across - half, across + half, deviation) * between(up - half, up + half, deviation) @ weights
    )
