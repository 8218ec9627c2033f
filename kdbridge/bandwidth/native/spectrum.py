"""Double sums over all pairs of points, in linear time, through the points' power spectrum.

For a kernel K with Fourier transform K̂,

    n⁻² Σᵢ Σⱼ K(zᵢ - zⱼ) = (2π)⁻² ∫ |n⁻¹ Σⱼ exp(iω·zⱼ)|² K̂(ω) dω.

The trapezoid rule with step 2π/L sums K over copies of the pair repeated every L. For Gaussians and
their derivatives it is therefore exact to rounding when L exceeds the pairs' extent by REACH of the
widest deviations, and the frequencies reach REACH over the narrowest.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

from kdbridge.parallel import one_blas_thread
from kdbridge.units import Array

REACH = 9.0
_BLOCK = 4.0  # side of a block, in cut-off distances
_FEW = 4_000  # points; up to here the plain product is the quicker
_CHUNK, _BATCH = 2048, 130_000  # points at a time, to stay in the processor's caches
# The highest wave turns this far in half a cell. So many terms give it to 1e-6, where the kernel's
# transform is already 1e-12, and give every wave that matters to rounding.
_CELL_RADIANS, _TERMS = 18.0, 32


@dataclass(frozen=True)
class Spectrum:
    """Quadrature weights `power[j, k]` at frequencies `(u[j], v[k])`, u ≥ 0, for kernels that are even."""

    u: Array
    v: Array
    power: Array

    @classmethod
    def of(cls, points: Array, narrowest: float, widest: float) -> "Spectrum":
        """Valid for Gaussian kernels whose deviations lie between the two given."""
        cutoff = REACH * widest
        columns = np.ascontiguousarray(points.T)
        extent = np.ptp(columns, axis=1)
        # Far outliers would enlarge the grid without bound. Pairs beyond the cut-off add nothing, so
        # wide data are taken block by block, each against its surroundings, on one small grid.
        whole = bool((extent <= 2 * _BLOCK * cutoff).all())
        period = extent + cutoff if whole else np.minimum(extent, (_BLOCK + 1) * cutoff) + cutoff
        step = 2 * np.pi / period
        counts = np.ceil(REACH / narrowest / step).astype(int) + 1
        if whole:
            power = np.abs(_wave_sums(columns - columns.mean(axis=1, keepdims=True), step, counts)) ** 2
        else:
            power = np.zeros((counts[0], 2 * counts[1] - 1))
            for block, around in _blocks(columns, cutoff):
                if block.shape[1] == 1 and around.size == 0:
                    power += 1
                    continue
                own = _wave_sums(block, step, counts)
                power += (own * np.conj(own + _wave_sums(around, step, counts))).real
        power[1:] *= 2  # the half-plane u < 0 mirrors this one
        power /= period.prod() * len(points) ** 2
        return cls(step[0] * np.arange(counts[0]), step[1] * np.arange(1 - counts[1], counts[1]), power)

    def moments(self, transform: Array, order: int) -> Array:
        """Σ power · transform · uᵃ vᵇ for a = order down to 0, with a + b = order."""
        exponents = np.arange(order + 1)
        table = (
            np.vander(self.u, order + 1, True).T
            @ (self.power * transform)
            @ np.vander(self.v, order + 1, True)
        )
        return table[order - exponents, exponents]

    def circular(self, deviation: float) -> Array:
        """The Fourier transform of a circular normal density."""
        return np.outer(np.exp(-0.5 * (deviation * self.u) ** 2), np.exp(-0.5 * (deviation * self.v) ** 2))

    def functionals(self, order: int, deviation: float) -> Array:
        """ψ(a, b; g) = n⁻² ΣΣ ∂ₓᵃ∂ᵧᵇ φ_g(zᵢ - zⱼ), for a = order down to 0."""
        return (-1) ** (order // 2) * self.moments(self.circular(deviation), order)


def _wave_sums(columns: Array, step: Array, counts: Array) -> Array:
    """Σ exp(i(ux + vy)) on the half-plane, from one real product of cosines and sines."""
    angles = columns * step[:, None]
    if columns.shape[1] > _FEW:
        with one_blas_thread:
            sums = _sums_by_cell(angles, counts)
    else:
        sums = _waves(angles[0], counts[0]) @ _waves(angles[1], counts[1]).T
    (cos_cos, cos_sin), (sin_cos, sin_sin) = sums.reshape(2, counts[0], 2, counts[1]).transpose(0, 2, 1, 3)
    upward = cos_cos - sin_sin + 1j * (sin_cos + cos_sin)
    downward = cos_cos + sin_sin + 1j * (sin_cos - cos_sin)
    return np.hstack([downward[:, :0:-1], upward])


def _sums_by_cell(angles: Array, counts: Array) -> Array:
    """The same product, at a cost per point that does not grow with the frequency grid.

    Within a small cell every wave is a polynomial to rounding, so a cell's points act only through
    their Chebyshev moments, or equally through weights at the cell's Chebyshev nodes.
    """
    width = 2 * _CELL_RADIANS / counts[:, None]
    origin = angles.min(axis=1, keepdims=True)
    across, up = ((angles.max(axis=1, keepdims=True) - origin) / width).astype(int).ravel() + 1
    moments = np.zeros((across, _TERMS, up, _TERMS))
    for batch in np.array_split(angles, -(-angles.shape[1] // _BATCH), axis=1):
        _add_moments(moments, (batch - origin) / width)
    nodes = chebyshev.chebpts1(_TERMS)
    to_coefficients = np.linalg.inv(chebyshev.chebvander(nodes, _TERMS - 1)).T
    waves = []
    for axis, number in enumerate((across, up)):
        at_nodes = origin[axis] + width[axis] * (np.arange(number)[:, None] + (nodes + 1) / 2)
        values = _waves(at_nodes.ravel(), counts[axis]).reshape(-1, _TERMS)
        waves.append((values @ to_coefficients).reshape(2 * counts[axis], -1))
    return waves[0] @ moments.reshape(across * _TERMS, -1) @ waves[1].T


def _add_moments(moments: Array, position: Array) -> None:
    """`position` is in cells."""
    cells, up = position.astype(np.int16), moments.shape[2]
    keys = cells[0] * np.int16(up) + cells[1]
    local = 2 * (position - cells).take(np.argsort(keys, kind="stable"), axis=1) - 1
    limits = np.concatenate([[0], np.cumsum(np.bincount(keys))])
    for key, (first, last) in enumerate(itertools.pairwise(limits)):
        for start in range(first, last, _CHUNK):
            basis = chebyshev.chebvander(local[:, start : min(start + _CHUNK, last)], _TERMS - 1)
            moments[key // up, :, key % up] += basis[0].T @ basis[1]


def _waves(angle: Array, count: int) -> Array:
    """Rows cos(kθ), then rows sin(kθ), for k below count. Doubling costs one exponential a point."""
    waves = np.empty((count, len(angle)), complex)
    waves[0] = 1
    factor, filled = np.exp(1j * angle), 1
    while filled < count:
        more = min(filled, count - filled)
        np.multiply(waves[:more], factor, out=waves[filled : filled + more])
        factor, filled = factor * factor, filled + more
    return np.concatenate([waves.real, waves.imag])


def _blocks(columns: Array, cutoff: float) -> Iterator[tuple[Array, Array]]:
    """Each occupied square's points, and the other points within the cut-off, about the square's centre."""
    side = _BLOCK * cutoff
    # The bulk of the points then falls in the middle of one square, with few around it.
    columns = columns - np.median(columns, axis=1, keepdims=True)
    cells = np.rint(columns / side).astype(np.int64)
    order = np.lexsort(cells)
    columns, cells = columns[:, order], cells[:, order]
    starts = [0, *(np.flatnonzero(np.diff(cells, axis=1).any(axis=0)) + 1), len(order)]
    members = {tuple(cells[:, a].tolist()): columns[:, a:b] for a, b in itertools.pairwise(starts)}
    nothing = np.empty((2, 0))
    for (i, j), block in members.items():
        centre = side * np.array([[i], [j]])
        beside = [members.get((i + a, j + b), nothing) for a in (-1, 0, 1) for b in (-1, 0, 1) if a or b]
        around = np.hstack(beside) - centre
        yield block - centre, around[:, (np.abs(around) <= side / 2 + cutoff).all(axis=0)]


def normal_derivatives_at_zero(order: int, deviation: float) -> Array:
    """∂ₓᵃ∂ᵧᵇ φ_g(0) for a = order down to 0: a product of Hermite numbers."""
    hermite = np.array(
        [0 if k % 2 else (-1) ** (k // 2) * math.prod(range(1, k, 2)) for k in range(order + 1)]
    )
    return hermite * hermite[::-1] / (2 * np.pi * deviation ** (order + 2))
