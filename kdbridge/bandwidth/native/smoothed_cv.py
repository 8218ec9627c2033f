"""The smoothed cross-validation selector (Duong and Hazelton, 2005)."""

import math

import numpy as np

from kdbridge.bandwidth.native import newton
from kdbridge.bandwidth.native.plugin import minimise_amise, reference_pilot, sphere
from kdbridge.bandwidth.native.spectrum import Spectrum
from kdbridge.units import Array


def scv(points: Array) -> Array:
    """The smoothed cross-validation matrix (Duong and Hazelton, 2005), as ks computes it.

    Parameters
    ----------
    points : array
        (n, 2) points, in any unit of length.

    Returns
    -------
    array
        2 × 2, in that unit squared.

    Examples
    --------
    >>> import kdbridge as kb
    >>> vents = kb.read_catalog("yucca_vents.csv", crs="EPSG:26911", age="age_ma")
    >>> scv(vents.points).round().tolist()
    [[96.0, -1.0], [-1.0, 141.0]]
    """
    sphered, root = sphere(points)
    g, start = pilot(sphered)
    return root @ newton.unpacked(newton.minimise(start, len(sphered), SquaredBias(sphered, g))) @ root


def pilot(sphered: Array) -> tuple[float, Array]:
    """The pilot deviation g, and the one-stage SAMSE matrix from which it follows."""
    count = len(sphered)
    g4, g6 = reference_pilot(4, count), reference_pilot(6, count)
    spectrum = Spectrum.of(sphered, min(g4, g6), max(g4, g6))
    one_stage = minimise_amise(spectrum.functionals(4, g4), count)
    return pilot_from(newton.unpacked(one_stage), spectrum.functionals(6, g6), count), one_stage


def pilot_from(a: Array, order_six: Array, count: int) -> float:
    tensor = order_six[np.indices((2,) * 6).sum(axis=0)]
    c11 = np.einsum("acdefb,ax,by,xcdefy", tensor, a, a, tensor) / 4
    c12 = 3 / (16 * math.pi) * np.einsum("abccef,ab,ef", tensor, a, a)
    c22 = (4 * np.trace(a @ a) + 10 * np.trace(a) ** 2) / (64 * (4 * math.pi) ** 2)
    return float((12 * c22 / (count * (-4 * c12 + math.sqrt(16 * c12**2 + 48 * c11 * c22)))) ** (1 / 8))


class SquaredBias:
    """The double sum, as ∫ power · exp(-g²|ω|²) (1 - exp(-½ ωᵀHω))² dω, with its derivatives in H."""

    def __init__(self, sphered: Array, g: float) -> None:
        self._sphered, self._g = sphered, g
        self._largest_variance = 0.0

    def __call__(self, h: Array) -> newton.Terms:
        variance = (h[0] + h[2]) / 2 + math.hypot((h[0] - h[2]) / 2, h[1])
        if variance > self._largest_variance:
            # With room for H to grow, so that one spectrum usually serves the whole search.
            self._largest_variance = 2.5 * variance
            narrowest = math.sqrt(2) * self._g
            self._spectrum = Spectrum.of(self._sphered, narrowest, math.sqrt(narrowest**2 + 5 * variance))
            self._smoothing = self._spectrum.circular(narrowest)
        spectrum = self._spectrum
        u, v = spectrum.u[:, None], spectrum.v
        lost = -np.expm1(-0.5 * (h[0] * u * u + h[2] * v * v) - h[1] * u * v)
        kept = (1 - lost) * self._smoothing
        value = float(np.sum(spectrum.power * self._smoothing * lost * lost))
        gradient = spectrum.moments(kept * lost, 2) * newton.MULTIPLICITY
        return value, gradient, newton.quadratic_form(spectrum.moments(kept * (0.5 - lost), 4))
