"""The weights with which Gaussian estimates best forecast left-out vents (Smyth and Wolpert, 1999)."""

import math
from collections.abc import Sequence

import numpy as np

from kdbridge.catalog import Catalog
from kdbridge.catalog.repeats import distinct_places
from kdbridge.density.blocks import log_gaussian_sum
from kdbridge.density.tiles import whitening
from kdbridge.units import Array

PRIOR_COUNT = 0.125  # of each part, which keeps every weight above 0
_NEIGHBOURS = 24
_FEW_PLACES = 300  # up to here every other place is a neighbour
_MOST_NODES = 1_500_000
_STEP, _REACH = 0.62, 6  # of the lattice, in deviations and in steps; the sums are then good to about 1e-5
_CHUNK = 20_000


def log_left_out(catalog: Catalog, shape: Array, scales: Sequence[float]) -> Array:
    """For each vent (row) and scale c (column), the log density with bandwidth c·shape from all other places.

    Each place's nearest neighbours give the sum where the rest cannot matter. Elsewhere the place has so many
    that its own kernel can be subtracted from the whole sum.
    """
    from scipy.spatial import KDTree

    places, place_of, counts = distinct_places(catalog.points)
    white = (places - places.mean(axis=0)) @ whitening(shape).T
    is_few = len(places) <= _FEW_PLACES
    distances, nearest = KDTree(white).query(
        white, np.arange(2, (len(places) if is_few else _NEIGHBOURS) + 1)
    )
    squared, sums = distances**2, np.empty((len(places), len(scales)))
    for column, scale in enumerate(scales):
        terms = np.exp(np.maximum((squared[:, :1] - squared) / (2 * scale), -700)) * counts[nearest]
        sums[:, column] = np.log(terms.sum(axis=1)) - squared[:, 0] / (2 * scale)
        crowded = np.flatnonzero((squared[:, -1] < 36 * scale) & (not is_few))
        if len(crowded):
            others = _whole_sums(white / math.sqrt(scale), counts, crowded) - counts[crowded]
            is_sure = others > 1e-3 * counts[crowded]
            sums[crowded[is_sure], column] = np.log(others[is_sure])
    areas = 2 * math.pi * math.sqrt(np.linalg.det(shape)) * np.array(scales)
    return (sums - np.log(np.outer(len(catalog) - counts, areas)))[place_of]


def _whole_sums(points: Array, counts: Array, rows: Array) -> Array:
    """Σ countⱼ exp(-½|pᵢ - pⱼ|²) at these rows.

    The kernel is the convolution of two of half its variance, so the points are spread onto a lattice with
    one and read back with the other, in linear time.
    """
    corner = points.min(axis=0) - (_REACH + 1) * _STEP
    shape = np.ceil((points.max(axis=0) - corner) / _STEP).astype(int) + _REACH + 2
    if len(rows) < 200 or shape.astype(float).prod() > _MOST_NODES:
        return np.exp(log_gaussian_sum(points, np.log(counts), np.ones(len(points)), points[rows]))
    around = np.arange(-_REACH + 1, _REACH + 1)

    def footprints(chosen: Array) -> tuple[Array, Array, Array]:
        position = (points[chosen] - corner) / _STEP
        nodes = np.floor(position).astype(int)[:, :, None] + around
        factors = np.exp(-(((nodes - position[:, :, None]) * _STEP) ** 2))
        return nodes[:, 0, :, None] * shape[1] + nodes[:, 1, None, :], factors[:, 0], factors[:, 1]

    lattice = np.zeros(shape.prod())
    for chosen in np.array_split(np.arange(len(points)), -(-len(points) // _CHUNK)):
        nodes, across, up = footprints(chosen)
        spread = (across * counts[chosen, None])[:, :, None] * up[:, None]
        lattice += np.bincount(nodes.ravel(), spread.ravel(), len(lattice))
    sums = []
    for chosen in np.array_split(rows, -(-len(rows) // _CHUNK)):
        nodes, across, up = footprints(chosen)
        sums.append(np.einsum("ni,ni->n", across, np.einsum("nij,nj->ni", lattice[nodes], up)))
    return np.concatenate(sums) * 2 * _STEP**2 / math.pi


def stacking_weights(log_densities: Array) -> Array:
    """The π that maximise Σᵢ ln Σₖ πₖLᵢₖ + 0.125 Σₖ ln πₖ, the fixed point of EM with that prior count.

    The parts are so alike that EM takes thousands of steps. The criterion is concave, so Newton's method
    takes a few dozen. Its last term, -(n + 0.125 K) Σπ, makes the weights add to 1 by themselves.
    """
    densities = np.exp(np.maximum(log_densities - log_densities.max(axis=1, keepdims=True), -60))
    count, parts = densities.shape
    total = count + parts * PRIOR_COUNT

    def criterion(weights: Array) -> float:
        return float(
            np.log(densities @ weights).sum() + PRIOR_COUNT * np.log(weights).sum() - total * weights.sum()
        )

    weights = np.full(parts, 1 / parts)
    for _ in range(200):
        shares = densities * weights / (densities @ weights)[:, None]
        slope = shares.sum(axis=0) + PRIOR_COUNT - total * weights
        step = np.linalg.solve(
            shares.T @ shares + PRIOR_COUNT * np.eye(parts), slope
        )  # relative to each weight
        if slope @ step < 1e-16 * total:
            break
        step /= max(1.0, -step.min() / 0.9)
        before = criterion(weights)
        while criterion(weights * (1 + step)) < before - 1e-13 * total:
            step /= 2
        weights = weights * (1 + step)
    return weights / weights.sum()
