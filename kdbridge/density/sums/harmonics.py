"""Smoothing points on the sphere through spherical harmonics, with ducc0.

The error is absolute, about 1e-13 of the peak, so the tails must come from a direct sum.
"""

import math
from dataclasses import dataclass

import numpy as np

from kdbridge.geo.globe_grids import GlobeGrid
from kdbridge.units import Array

MOST_DEGREES = 2400  # about 500 MB
_EPSILON = 2.1e-13  # the least that ducc0 accepts


def degrees_needed(angle: float, error: float = 1e-14) -> int:
    """The highest degree that is needed for a kernel whose deviation is `angle` radians."""
    return math.ceil(math.sqrt(-2 * math.log(error)) / angle) + 12


def seconds(degrees: int, points: int) -> float:
    """Estimate the time of one transform, to choose between it and a direct sum."""
    if degrees > MOST_DEGREES:
        return math.inf
    return 0.01 + 2e-7 * points + 1.4e-7 * degrees**2 + 6e-11 * degrees**3


def kernel_multipliers(angle: float, degrees: int) -> Array:
    """The factor by which a von Mises-Fisher kernel scales each degree l: I(l + ½, κ) / I(½, κ)."""
    from scipy.special import ive

    bessels = ive(np.arange(degrees + 1) + 0.5, angle**-2)
    return bessels / bessels[0]


def cap_multipliers(angle: float, count: int) -> Array:
    """The factor by which averaging over a circle of radius `angle` scales each degree."""
    from scipy.special import eval_jacobi

    degrees = np.arange(1, count)
    means = eval_jacobi(degrees - 1, 1, 1, math.cos(angle)) * (1 + math.cos(angle)) / (2 * degrees)
    return np.append(1.0, means)


@dataclass(frozen=True)
class Expansion:
    """A density per steradian, as its spherical harmonic coefficients."""

    coefficients: Array
    degrees: int
    epsilon: float

    @classmethod
    def of(cls, lonlat: Array, weights: Array, degrees: int, epsilon: float = _EPSILON) -> "Expansion":
        from ducc0 import sht

        # In one thread: several add their parts in any order, and two runs would differ in the last digits.
        own = sht.adjoint_synthesis_general(
            map=weights[None], spin=0, lmax=degrees, loc=_located(lonlat), epsilon=epsilon, nthreads=1
        )
        return cls(own, degrees, epsilon)

    def smoothed(self, multipliers: Array) -> "Expansion":
        """Scale each degree by its multiplier, and drop the degrees that have none."""
        degrees, starts = len(multipliers) - 1, np.append(0, np.cumsum(np.arange(self.degrees + 1, 0, -1)))
        kept = [  # the coefficients are listed order by order
            self.coefficients[0, start : start + degrees + 1 - order] * multipliers[order:]
            for order, start in enumerate(starts[: degrees + 1])
        ]
        return Expansion(np.concatenate(kept)[None], degrees, self.epsilon)

    @property
    def typical_peak(self) -> float:
        """The mean of the density f where its mass is: ∫f² / ∫f."""
        own = self.coefficients[0]
        power = 2 * np.vdot(own, own).real - np.vdot(own[: self.degrees + 1], own[: self.degrees + 1]).real
        return float(power / (own[0].real * math.sqrt(4 * math.pi)))

    def at(self, lonlat: Array) -> Array:
        from ducc0 import sht

        return sht.synthesis_general(
            alm=self.coefficients,
            spin=0,
            lmax=self.degrees,
            loc=_located(lonlat),
            epsilon=self.epsilon,
            nthreads=0,
        )[0]

    def on(self, grid: GlobeGrid) -> Array:
        """The density on a grid. Whole circles of latitude are computed, in bands, and cut to the grid."""
        from ducc0 import sht

        values, around = np.empty(grid.shape), 2 * grid.rings
        step = max(1, 8_000_000 // around)
        for rows in (slice(start, start + step) for start in range(0, len(grid.y), step)):
            count = len(values[rows])
            whole = sht.synthesis(
                alm=self.coefficients,
                theta=math.pi / 2 - grid.latitudes[rows],
                lmax=self.degrees,
                nphi=np.full(count, around, dtype=np.uint64),
                phi0=np.full(count, grid.x[0] * 2 * math.pi / grid.circumference),
                ringstart=np.arange(count, dtype=np.uint64) * around,
                spin=0,
                nthreads=0,
            )
            values[rows] = whole.reshape(count, around)[:, : len(grid.x)]
        return values


def _located(lonlat: Array) -> Array:
    return np.radians(np.column_stack([np.clip(90 - lonlat[:, 1], 0, 180), lonlat[:, 0] % 360 % 360]))
