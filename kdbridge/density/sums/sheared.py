"""The Gaussian kernel sum of many points, at a cost per point that does not depend on the grid.

With t = y - βx and β = H₁₂/H₁₁, the kernel is a Gaussian in x times one in t. Each is the convolution of a
narrow Gaussian and a wide one. The points' narrow kernels are summed on a lattice in x and t, where each
covers a few dozen steps, and two matrix products apply the wide ones. As in `on_grids`, the lattice only
sums a Gaussian integrand of positive terms, so each point's kernel is right to about 2e-11 relative at any
distance. No point is moved. Values under about 1e-280 of a kernel's peak lose that accuracy, and then are 0.
"""

import math
from collections.abc import Iterator

import numpy as np

from kdbridge import compiled
from kdbridge.progress import progress
from kdbridge.units import Array

_SHARE = 0.15  # of the variance that goes to the narrow kernel
_STEP = 0.85 * math.sqrt(_SHARE * (1 - _SHARE))  # in deviations, like all lengths here
_NARROW = _SHARE / _STEP**2  # its variance in steps
_REACH = 37.0
# Seen from _REACH away, the integrand is centred _SHARE of the way there.
_MARGIN = math.ceil(_REACH * _SHARE / _STEP + 7 * math.sqrt(_NARROW))
_CHUNK = 50_000
_BLOCK = 256
# Factors are lifted by e^_LIFT and cut off below e^-_LIFT, so no product is subnormal, which is slow.
_LIFT = 340.0
_MOST_CELLS = 8e6


def sheared_sum(
    points: Array, weights: Array, matrix: Array, x: Array, y: Array, most_cells: float = math.inf
) -> Array | None:
    """The Gaussian kernel density on a grid, or None if that needs an array of over `most_cells` numbers."""
    (across, _), (shear, along) = np.linalg.cholesky(matrix).tolist()
    centre_x, centre_y = (x[0] + x[-1]) / 2, (y[0] + y[-1]) / 2
    slope = shear / along
    nodes_u, nodes_v = (x - centre_x) / across, (y - centre_y) / along
    u, v = (points[:, 0] - centre_x) / across, (points[:, 1] - centre_y) / along
    near = (weights > 0) & (np.abs(u) < abs(nodes_u[0]) + _REACH)
    near &= np.abs(v) < abs(nodes_v[0]) + _REACH * math.hypot(1, slope)
    if not near.any():
        return None
    steps = np.array([u[near], (v - slope * u)[near]]) / _STEP
    corner = np.floor(steps.min(axis=1))
    steps -= corner[:, None]
    columns, rows = steps.max(axis=1) + compiled.NARROW_WINDOW
    unsheared_rows = rows + abs(slope * nodes_u[0]) * 2 / _STEP
    if max(columns * rows, len(x) * unsheared_rows, len(x) * len(y)) > min(most_cells, _MOST_CELLS):
        return None

    lattice = _narrow_sum(steps, weights[near] / weights.sum())
    first_u, first_t = (corner - _MARGIN) * _STEP
    by_column = np.empty((len(x), lattice.shape[1]))
    for nodes, window, factors in _wide_factors(nodes_u, first_u + _STEP * np.arange(len(lattice))):
        np.matmul(factors, lattice[window], out=by_column[nodes])
    values = _along_columns(_lowered(by_column), first_t, slope * nodes_u, nodes_v)
    values *= _STEP**2 / ((2 * math.pi) ** 2 * _SHARE * (1 - _SHARE) * across * along)
    return values


def _narrow_sum(steps: Array, shares: Array) -> Array:
    """Sum the narrow kernels, times e^_LIFT. `steps` has a row for each axis, and 0 is _MARGIN cells in."""
    patch = compiled.NARROW_WINDOW - 2 * _MARGIN  # steps; its points share a window
    patches = (steps / patch).astype(int)
    counts = patches.max(axis=1) + 1
    lattice = np.zeros(counts * patch + 2 * _MARGIN)
    numbers = patches[0] * counts[1] + patches[1]
    order = np.argsort(numbers.astype(np.min_scalar_type(counts.prod())), kind="stable")
    with progress("Summing kernels", len(order)) as advance:
        for chunk in (order[start : start + _CHUNK] for start in range(0, len(order), _CHUNK)):
            centres, corners = steps.T[chunk] + _MARGIN, patches.T[chunk] * patch
            compiled.add_narrow_kernels(centres, corners, shares[chunk], _NARROW, _LIFT, lattice)
            advance(len(chunk))
    return _lowered(lattice)


def _wide_factors(nodes: Array, lattice: Array) -> Iterator[tuple[slice, slice, Array]]:
    """Yield the wide kernel's banded matrix, times e^_LIFT, in blocks: nodes, lattice steps and factors."""
    extent = abs(nodes[-1] - nodes[0])
    size = max(1, min(_BLOCK, int(len(nodes) * _REACH / max(extent, _REACH))))
    start = 0
    while start < len(nodes):
        block = nodes[start : start + size]
        block = block[np.abs(block - block[0]) <= _REACH]
        window = slice(*np.searchsorted(lattice, [block.min() - _REACH, block.max() + _REACH]))
        exponents = block[:, None] - lattice[window]
        exponents *= exponents
        exponents *= -0.5 / (1 - _SHARE)
        exponents += _LIFT
        factors = np.exp(exponents, out=np.zeros_like(exponents), where=exponents > -_LIFT)
        yield slice(start, start + len(block)), window, factors
        start += len(block)


def _along_columns(by_column: Array, first: float, shifts: Array, nodes: Array) -> Array:
    """Apply the wide kernel along t, in columns in which y = t + shift.

    Each column is moved by whole steps. The rest δ of its shift factors out, since
    exp(-(y - t - δ)² / 2v) = exp(-(y - t)² / 2v) · exp(δ (y - δ/2) / v) · exp(-δt / v).
    """
    whole = np.rint(shifts / _STEP).astype(int)
    rest, length = shifts - whole * _STEP, by_column.shape[1]
    moved = np.zeros((length + np.ptp(whole), len(shifts)))
    rows = np.lib.stride_tricks.sliding_window_view(moved, length, axis=0, writeable=True)
    rows[whole - whole.min(), np.arange(len(shifts))] = by_column
    lattice = first + _STEP * (whole.min() + np.arange(len(moved)))
    rates = rest / (1 - _SHARE)
    # Counted from the start of each window, so that one table serves all and stays finite.
    tilts = np.exp(-_STEP * np.arange(min(len(moved), int(3 * _REACH / _STEP) + 2))[:, None] * rates)
    values = np.zeros((len(nodes), len(shifts)))
    for block, window, factors in _wide_factors(nodes, lattice):
        if factors.size:
            np.matmul(factors, moved[window] * tilts[: factors.shape[1]], out=values[block])
            from_start = nodes[block, None] - lattice[window.start] - rest / 2
            values[block] *= np.exp(from_start * rates - 2 * _LIFT)
    return values


def _lowered(products: Array) -> Array:
    """Divide by e^_LIFT in place, and set to 0 what would then be under e^-_LIFT."""
    products *= products > 1
    products *= math.exp(-_LIFT)
    return products
