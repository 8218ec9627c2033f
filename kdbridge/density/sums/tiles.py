"""The Gaussian kernel sum as tiled matrix products.

Work in whitened coordinates, where the kernel is exp(-½|d|²). Put the origin at a tile's centre, let a
node be u·eₓ + v·eᵧ and a point be z. Its kernel at that node factors:

    exp(-½|u eₓ + v eᵧ|²) · exp(u z·eₓ - ½|z|²) · exp(v z·eᵧ)

so the sum over points is one matrix product. A point is dropped from a tile only if it is negligible
against the tile's own smallest value. Values are accurate to about 1e-10 relative until they underflow.
"""

import math
from collections.abc import Callable

import numpy as np

from kdbridge.progress import progress
from kdbridge.units import Array

TOLERANCE = 5e-11
# Limits on a tile's reach in bandwidths, and on z·node within it, which keep every factor finite.
_MAX_RADIUS = 13.0
_MAX_SWING = 400.0
_MAX_SIDE = 400
_DIRECT_PAIRS = 12_000  # below this a direct sum costs less than splitting a tile again
_CHUNK = 1024
_BATCH = 15_000  # points; more would leave the processor's cache at every split
_LOG_SMALLEST = -745.0
_HEADROOM = 250.0  # lifts the products clear of subnormal numbers, which are slow


def whitening(matrix: Array) -> Array:
    """The lower triangular matrix W that makes the kernel round, with a deviation of 1: WᵀW = H⁻¹."""
    (a, _), (b, c) = np.linalg.cholesky(matrix)
    return np.array([[1 / a, 0.0], [-b / (a * c), 1 / c]])


def tiled_sum(points: Array, weights: Array, matrix: Array, x: Array, y: Array) -> Array:
    """The Gaussian kernel density on a grid with monotonic x and y, shaped (len(y), len(x))."""
    values = np.zeros((len(y), len(x)))
    if values.size:
        whiten = whitening(matrix)
        used = weights > 0
        log_peaks = np.log(weights[used]) - math.log(weights.sum())
        log_peaks += math.log(whiten[0, 0]) + math.log(whiten[1, 1] / (2 * math.pi))
        batches = np.array_split(np.vstack([points[used].T, log_peaks]), -(-len(log_peaks) // _BATCH), axis=1)
        with progress("Summing kernels", values.size * len(batches)) as advance:
            _fill(values, x, y, batches[0], whiten, advance)
            for sources in batches[1:]:
                more = np.zeros_like(values)
                _fill(more, x, y, sources, whiten, advance)
                values += more
    return values


def _fill(
    tile: Array, x: Array, y: Array, sources: Array, whiten: Array, advance: Callable[[int], object]
) -> None:
    """Fill a tile from `sources`, whose rows are x, y and the log of each kernel's peak."""
    centre_x, centre_y = (x[0] + x[-1]) / 2, (y[0] + y[-1]) / 2
    half_x, half_y = abs(x[-1] - x[0]) / 2, abs(y[-1] - y[0]) / 2
    (w11, _), (w21, w22) = whiten.tolist()
    radius = math.hypot(w11 * half_x, abs(w21) * half_x + w22 * half_y)

    # Offsets are taken before any scaling, so coordinates in the millions lose nothing.
    east = sources[0] - centre_x
    z1, z2 = w11 * east, w21 * east + w22 * (sources[1] - centre_y)
    slope_x, slope_y = w11 * z1 + w21 * z2, w22 * z2
    squared = z1 * z1 + z2 * z2
    swing = np.abs(slope_x) * half_x + np.abs(slope_y) * half_y  # the largest z·node in the tile
    at_centre = sources[2] - squared / 2
    gap_squared = np.maximum(squared - swing, 0) ** 2 / np.maximum(squared, 1e-300)
    highest = sources[2] - gap_squared / 2
    floor = max((at_centre - swing).max() - radius**2 / 2 + math.log(TOLERANCE), _LOG_SMALLEST)
    kept = np.flatnonzero(highest >= floor - math.log(len(highest)))

    if len(kept) == 0:
        advance(tile.size)
    elif radius <= _MAX_RADIUS and swing[kept].max() <= _MAX_SWING and max(tile.shape) <= _MAX_SIDE:
        terms = np.vstack([slope_x, slope_y, at_centre])[:, kept]
        _by_product(tile, x - centre_x, y - centre_y, terms, highest[kept], whiten)
        advance(tile.size)
    elif tile.size * len(kept) <= _DIRECT_PAIRS or tile.size <= 16:
        _directly(tile, x, y, sources[:, kept], whiten)
        advance(tile.size)
    else:
        sources = sources[:, kept]
        wider = math.hypot(w11, w21) * half_x > w22 * half_y if radius > 5 else len(x) > len(y)
        middle = (len(x) if wider else len(y)) // 2
        for part in (slice(middle), slice(middle, None)):
            if wider:
                _fill(tile[:, part], x[part], y, sources, whiten, advance)
            else:
                _fill(tile[part], x, y[part], sources, whiten, advance)


def _by_product(tile: Array, u: Array, v: Array, terms: Array, highest: Array, whiten: Array) -> None:
    """Add the points in order of importance, until all the rest could not change the smallest value."""
    order = np.argsort(-highest)
    least_first = np.cumsum(np.exp(highest[order[::-1]]))
    terms = terms[:, order]
    shift = terms[2].max() - _HEADROOM
    terms[2] -= shift
    # The shared factor goes in as two halves, because whole it can underflow where the result does not.
    half = whiten[1, 0] * u + whiten[1, 1] * v[:, None]
    half *= half
    half += (whiten[0, 0] * u) ** 2 - 2 * shift
    half *= -0.25
    np.exp(half, out=half)

    across, total = np.column_stack([u, np.ones_like(u)]), np.zeros(tile.shape)
    done, needed = 0, len(order)
    while done < needed:
        chunk = terms[:, done : min(needed, done + _CHUNK)]
        columns, rows = across @ chunk[::2], v[:, None] * chunk[1]
        total += np.exp(rows, out=rows) @ np.exp(columns, out=columns).T
        np.multiply(total * half, half, out=tile)
        done += chunk.shape[1]
        needed = len(order) - int(np.searchsorted(least_first, TOLERANCE * tile.min()))


def _directly(tile: Array, x: Array, y: Array, sources: Array, whiten: Array) -> None:
    east, north = x[:, None] - sources[0], y[:, None, None] - sources[1]
    exponent = whiten[1, 0] * east + whiten[1, 1] * north
    exponent *= exponent
    exponent += (whiten[0, 0] * east) ** 2 - 2 * sources[2]
    exponent *= -0.5
    # exp is very slow where it underflows, and on a coarse grid that is nearly everywhere.
    tile[:] = np.exp(exponent, out=np.zeros_like(exponent), where=exponent > _LOG_SMALLEST).sum(axis=2)
