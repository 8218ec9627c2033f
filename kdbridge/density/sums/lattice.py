"""A Gaussian kernel sum at many scattered places, in time that grows with points plus places.

As in `on_grids`, φ_H = φ_(H-D) * φ_D with D diagonal. The first is summed once on a coarse lattice. Each
place then takes a window of that, weighted along x and along y, which can as well be the mean over a square.
"""

import math

import numpy as np

from kdbridge.density.sums.boxes import between
from kdbridge.density.sums.on_grids import kernel_sum
from kdbridge.parallel import one_blas_thread
from kdbridge.units import Array

_SHARE, _STEP = 0.3, 0.85  # as in `on_grids`
_WINDOW = 13.0  # deviations of D, which is enough within 12 deviations of H from a point
_TRUSTED = 1e-28  # of the kernel's peak
_TILE = 24  # steps
_MOST_NODES = 3_000_000


class Lattice:
    """A lattice that covers the `centres`, or squares about them whose half sides are `halves`."""

    def __init__(self, matrix: Array, centres: Array, halves: Array | None = None) -> None:
        deviations = np.sqrt(np.diag(matrix))
        self._matrix, self._centres, self._halves = matrix, centres, halves
        self._spread = deviations * math.sqrt(_SHARE * (1 - abs(matrix[0, 1]) / deviations.prod()))
        self._step = _STEP * math.sqrt(1 - _SHARE) * self._spread
        margin = _WINDOW * self._spread + (0 if halves is None else halves.max())
        self._low = centres.min(axis=0) - margin
        self._counts = np.ceil((centres.max(axis=0) + margin - self._low) / self._step) + 1

    def seconds(self, points: int) -> float:
        """Estimate the time of `values`, leaving out the work that a direct sum would also do."""
        nodes = float(self._counts.prod())
        return (
            math.inf
            if nodes > _MOST_NODES
            else 0.0015 + 2.4e-7 * nodes + 4e-7 * points + 2.5e-6 * len(self._centres)
        )

    def values(self, points: Array, shares: Array) -> Array:
        """The density, or its mean over each square, to about 1e-10 relative; NaN far out in the tails."""
        with np.errstate(under="ignore"), one_blas_thread:
            return self._values(points, shares)

    def _values(self, points: Array, shares: Array) -> Array:
        axes = [
            low + step * np.arange(count) for low, step, count in zip(self._low, self._step, self._counts)
        ]
        coarse = kernel_sum(points, shares, self._matrix - np.diag(self._spread**2), *axes)
        coarse[coarse < 1e-200] = 0  # subnormal products are slow
        tiles = (self._centres - self._low) // (_TILE * self._step) @ (1, self._counts[0])
        order, values = np.argsort(tiles, kind="stable"), np.empty(len(tiles))
        for tile in np.split(order, np.flatnonzero(np.diff(tiles[order])) + 1):
            for rows in np.array_split(tile, len(tile) // 2000 + 1):
                (columns, across), (lines, up) = (self._window(rows, axis, axes[axis]) for axis in (0, 1))
                values[rows] = np.einsum("ij,ij->i", up @ coarse[lines, columns], across)
        values[values < _TRUSTED / math.sqrt(np.linalg.det(self._matrix))] = np.nan
        return values * shares.sum()

    def _window(self, rows: Array, axis: int, nodes: Array) -> tuple[slice, Array]:
        centres, spread, step = self._centres[rows, axis, None], self._spread[axis], self._step[axis]
        reach = _WINDOW * spread + (0 if self._halves is None else self._halves[rows].max())
        window = slice(*np.searchsorted(nodes, [centres.min() - reach, centres.max() + reach]))
        offsets = centres - nodes[window]
        if self._halves is None:
            return window, np.exp(-0.5 * (offsets / spread) ** 2) * (step / spread / math.sqrt(2 * math.pi))
        halves = self._halves[rows, None]
        return window, between(offsets - halves, offsets + halves, spread) * (step / (2 * halves))
