"""The mass of Gaussian kernels in rectangles, however narrow the kernels are.

A kernel with covariance λI + μuuᵀ is a row of circular ones along u, and a circular one's mass in a
rectangle is a product of two differences of the normal distribution function.
"""

import math

import numpy as np

from kdbridge.geo.cells import Cells, Spans
from kdbridge.units import Array

REACH = 5.0  # deviations, beyond which lies 3e-7 of a kernel along an axis
_STEP = 1.2  # between the circular kernels, in deviations of their product with the row's; the ripple is 2e-6
_MOST_CIRCLES = 201
_CHUNK = 2_000_000


def as_circles(matrix: Array) -> tuple[Array, Array, float]:
    """The offsets and weights of the circular kernels, and their deviation."""
    (narrow, wide), axes = np.linalg.eigh(matrix)
    if wide - narrow < 1e-9 * wide:
        return np.zeros((1, 2)), np.ones(1), math.sqrt(narrow)
    count = min(math.ceil(REACH / _STEP * math.sqrt(wide / narrow)), _MOST_CIRCLES // 2)
    steps = np.linspace(-REACH, REACH, 2 * count + 1)
    weights = np.exp(-(steps**2) / 2)
    return np.outer(steps * math.sqrt(wide - narrow), axes[:, 1]), weights / weights.sum(), math.sqrt(narrow)


def between(low: Array, high: Array, deviation: float) -> Array:
    """The mass of a centred normal between two limits, taken on the side where it does not cancel."""
    from scipy.special import ndtr

    middle, half = np.abs(low + high) / 2, (high - low) / 2
    return ndtr((half - middle) / deviation) - ndtr((-half - middle) / deviation)


def cell_masses(points: Array, shares: Array, matrix: Array, cells: Cells) -> Array:
    """The mass in each cell of kernels that are not much wider than the cells."""
    from scipy.sparse import csr_array

    offsets, weights, deviation = as_circles(matrix)

    def by_span(centres: Array, spans: Spans, scale: Array) -> csr_array:
        first = np.searchsorted(spans.high, centres - REACH * deviation)
        counts = np.maximum(np.searchsorted(spans.low, centres + REACH * deviation) - first, 0)
        starts = np.append(0, np.cumsum(counts))
        index, own = (
            np.arange(starts[-1]) + np.repeat(first - starts[:-1], counts),
            np.repeat(centres, counts),
        )
        masses = between(spans.low[index] - own, spans.high[index] - own, deviation) * np.repeat(
            scale, counts
        )
        return csr_array((masses, index, starts), shape=(len(centres), len(spans)))

    total, step = np.zeros(cells.shape), max(1, _CHUNK // (20 * len(weights)))
    for rows in (slice(start, start + step) for start in range(0, len(points), step)):
        x, y = (points[rows, None] + offsets).reshape(-1, 2).T
        up = by_span(y, cells.y, np.outer(shares[rows], weights).ravel())
        total += (up.T @ by_span(x, cells.x, np.ones(len(x)))).toarray()
    return total
