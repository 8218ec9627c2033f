"""The Gaussian kernel sum on a grid, exact to about 1e-10 relative, in the tails too.

Nodes much finer than the kernel carry no new information. A Gaussian is the convolution of two
narrower ones, φ_H = φ_(H-D) * φ_D, so with D diagonal the sum is taken for H - D on a coarse
lattice and spread to the nodes by two more matrix products. For each point and node the integrand is
itself a Gaussian, of covariance C = D - D H⁻¹ D, and a lattice of step Δ sums it with a relative error
of 4 exp(-2π² λmin(C) / Δ²), however far apart the two are. No term is negative, so nothing cancels.
"""

import math
from collections.abc import Iterator

import numpy as np

from kdbridge.density.sums.sheared import sheared_sum
from kdbridge.density.sums.tiles import tiled_sum
from kdbridge.parallel import one_blas_thread
from kdbridge.units import Array

_SHARE = 0.25  # of the kernel's narrowest variance that goes to D
_STEP = 0.85  # Δ / √λmin(C), for an error of 6e-12
_UNDERFLOW = 39.0  # deviations beyond which a Gaussian is 0 in double precision
# Seen from _UNDERFLOW away, the integrand is centred at most √_SHARE of as many spreads from its node.
_REACH = _UNDERFLOW * math.sqrt(_SHARE) + 7
_BLOCK = 128
_FEWEST_TO_SHEAR, _CELLS_FOR_A_POINT = 1000, 1000  # measured
_LIFT = 2.0**200  # keeps products clear of subnormal numbers, which are slow


def gaussian_grid(points: Array, weights: Array, matrix: Array, x: Array, y: Array) -> Array:
    """The Gaussian kernel density on a grid with monotonic x and y, shaped (len(y), len(x)).

    f = Σ wᵢ exp(-½ dᵢᵀH⁻¹dᵢ) / (2π √|H| Σ wᵢ)
    """
    with np.errstate(under="ignore"), one_blas_thread:
        # Measured, not derived: below this much work the lattice saves nothing.
        if len(points) * len(x) * len(y) > 2e7:
            refined = _through_lattice(points, weights, matrix, x, y)
            if refined is not None:
                return refined
        return kernel_sum(points, weights, matrix, x, y)


def kernel_sum(points: Array, weights: Array, matrix: Array, x: Array, y: Array) -> Array:
    """Sum the kernels at every node, by tiles or by the sheared lattice.

    Tiles cost more for each point, and the sheared lattice for each square bandwidth of ground.
    """
    if len(points) >= _FEWEST_TO_SHEAR and len(x) * len(y) >= _FEWEST_TO_SHEAR:
        values = sheared_sum(points, weights, matrix, x, y, _CELLS_FOR_A_POINT * len(points))
        if values is not None:
            return values
    return tiled_sum(points, weights, matrix, x, y)


def _through_lattice(points: Array, weights: Array, matrix: Array, x: Array, y: Array) -> Array | None:
    """Sum on a coarse lattice and spread to the nodes, or return None if that would save little."""
    deviations = np.sqrt(np.diag(matrix))
    spread = deviations * math.sqrt(_SHARE * (1 - abs(matrix[0, 1]) / deviations.prod()))  # D = spread²
    step = _STEP * math.sqrt(1 - _SHARE) * spread
    origin = np.array([x[0] + x[-1], y[0] + y[-1]]) / 2
    half = np.abs([x[-1] - x[0], y[-1] - y[0]]) / 2
    points = points - origin

    # The integrand for node s and point p is centred on (I - M) s + M p, with M = D H⁻¹.
    pull = spread[:, None] ** 2 * np.linalg.inv(matrix)
    pulled, sway = pull @ points.T, np.abs(np.eye(2) - pull) @ half
    limit = half + _REACH * spread
    low = np.clip(pulled.min(axis=1) - sway, -limit, limit) - 8 * spread
    high = np.clip(pulled.max(axis=1) + sway, -limit, limit) + 8 * spread
    counts = np.ceil((high - low) / step) + 1
    if counts.prod() > len(x) * len(y) / 2:
        return None
    lattice_x, lattice_y = (low[axis] + step[axis] * np.arange(counts[axis]) for axis in (0, 1))
    coarse = kernel_sum(points, weights, matrix - np.diag(spread**2), lattice_x, lattice_y)

    values = np.empty((len(y), len(x)))
    across = list(_spreading(x - origin[0], lattice_x, spread[0], step[0]))
    for rows, lattice_rows, vertical in _spreading(y - origin[1], lattice_y, spread[1], step[1]):
        band = np.matmul(vertical, coarse[lattice_rows])
        for columns, lattice_columns, horizontal in across:
            np.matmul(band[:, lattice_columns], horizontal.T, out=values[rows, columns])
        values[rows] *= _LIFT**-2
    return values


def _spreading(
    nodes: Array, lattice: Array, spread: float, step: float
) -> Iterator[tuple[slice, slice, Array]]:
    """Blocks of the banded matrix Δ·φ(node - lattice) along one axis, each with its place."""
    for start in range(0, len(nodes), _BLOCK):
        block = nodes[start : start + _BLOCK]
        reach = _REACH * spread
        window = slice(*np.searchsorted(lattice, [block.min() - reach, block.max() + reach]))
        exponent = math.log(_LIFT * step / (spread * math.sqrt(2 * math.pi)))
        exponents = exponent - 0.5 * ((block[:, None] - lattice[window]) / spread) ** 2
        factors = np.exp(exponents, out=np.zeros_like(exponents), where=exponents > exponent - _REACH**2 / 2)
        yield slice(start, start + _BLOCK), window, factors
