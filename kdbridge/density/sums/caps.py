"""The mass of a von Mises-Fisher kernel in a circle, against the distance between their centres."""

import math

import numpy as np

from kdbridge.units import Array

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(64)
_INSIDE, _OUTSIDE = 9, 40  # deviations from the circle's rim, beyond which the mass is 1 and 0


class CapProfile:
    """A table of a kernel's mass in a circle, by distance, good to about 1e-4. Angles are in radians.

    At θ from the centre of a circle of radius ρ, the mass is
    ∫ κ exp(κ (cos(θ - s) - 1)) i0e(κ sin θ sin s) sin s ds / (1 - exp(-2κ)), with s from 0 to ρ.
    """

    def __init__(self, radius: float, deviation: float) -> None:
        from scipy.special import i0e, logsumexp

        kappa = deviation**-2
        farthest = 2 * math.asin(min(1.0, _OUTSIDE * deviation / 2)) + radius
        apart = np.linspace(max(0.0, radius - _INSIDE * deviation), min(math.pi, farthest), 2400)[:, None]
        # Seen from far outside, only a thin rim of the circle counts.
        depth = np.minimum(
            _INSIDE * deviation, 40 / kappa / np.maximum(np.sin(np.maximum(apart - radius, 0)), 1e-30)
        )
        low, high = np.maximum(np.minimum(apart, radius) - depth, 0), np.minimum(apart + depth, radius)
        ring = (low + high) / 2 + (high - low) / 2 * _NODES
        weights = i0e(kappa * np.sin(apart) * np.sin(ring)) * np.sin(ring) * (high - low) / 2 * _WEIGHTS
        logs = logsumexp(-2 * kappa * np.sin((apart - ring) / 2) ** 2, axis=1, b=weights)
        self._logs = logs + math.log(kappa / -math.expm1(-2 * kappa))
        self._squared = (2 * np.sin(apart[:, 0] / 2) / deviation) ** 2

    def log_mass(self, squared_chords: Array) -> Array:
        """Look up the log of the mass, given the squared chord between the centres in kernel deviations."""
        return np.interp(squared_chords, self._squared, self._logs)
