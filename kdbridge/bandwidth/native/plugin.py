"""The SAMSE plug-in selector (Duong and Hazelton, 2003)."""

import math
from collections.abc import Callable

import numpy as np

from kdbridge.bandwidth.checks import require_spread
from kdbridge.bandwidth.matrix import matrix_power
from kdbridge.bandwidth.native import newton
from kdbridge.bandwidth.native.spectrum import Spectrum, normal_derivatives_at_zero
from kdbridge.units import Array, as_points


def samse(points: Array) -> Array:
    """The two-stage SAMSE plug-in matrix (Duong and Hazelton, 2003), as ks computes it.

    That depends on which column comes first.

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
    >>> samse(vents.points).round(1).tolist()
    [[71.2, 7.3], [7.3, 78.6]]
    """
    return _select(points, symmetric=False)


def samse_symmetric(points: Array) -> Array:
    """The two-stage SAMSE plug-in matrix as published (Duong and Hazelton, 2003), which treats x and y alike.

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
    >>> samse_symmetric(vents.points).round(1).tolist()
    [[69.8, 7.2], [7.2, 76.8]]
    """
    return _select(points, symmetric=True)


def sphere(points: Array) -> tuple[Array, Array]:
    """The points with unit covariance, and the symmetric root S^½ that undoes it."""
    points = as_points(points)
    require_spread(points)
    centred = np.array(points.T, order="C")  # each coordinate contiguous, here and in the result
    centred -= centred.mean(axis=1, keepdims=True)
    covariance = centred @ centred.T / (len(points) - 1)
    return (matrix_power(covariance, -0.5) @ centred).T, matrix_power(covariance, 0.5)


def pilot(order: int, higher: Array, count: int) -> float:
    """The pilot deviation for functionals of one order, from the even-even functionals of the next."""
    kernel = normal_derivatives_at_zero(order, 1.0)[::2]
    return pilot_from_terms(order, kernel, higher[:-1] + higher[1:], count)


def pilot_from_terms(order: int, kernel: Array, laplacian: Array, count: int) -> float:
    """From K(0) and ψ(a + 2, b) + ψ(a, b + 2), at each index (a, b) of the sums."""
    b1, b2, b3 = (2 * order + 4) * kernel @ kernel, order * kernel @ laplacian, laplacian @ laplacian
    gamma = (-b2 + math.sqrt(b2 * b2 + 4 * b1 * b3)) / (2 * b1)
    return float((gamma * count) ** (-1 / (order + 4)))


def reference_pilot(order: int, count: int) -> float:
    return pilot(order, normal_derivatives_at_zero(order + 2, math.sqrt(2))[::2], count)


def squared_bias(order_four: Array, form: Array | None = None) -> Callable[[Array], newton.Terms]:
    """`form` stands in for the matrix of the functionals, to try a wrong one."""
    form = newton.quadratic_form(order_four) if form is None else form
    return lambda h: (h @ form @ h / 4, form @ h / 2, form / 2)


def minimise_amise(order_four: Array, count: int, form: Array | None = None) -> Array:
    # Start from the best circular kernel.
    circular = (2 * math.pi * count * (order_four[0] + 2 * order_four[2] + order_four[4])) ** (-1 / 3)
    return newton.minimise(np.array([circular, 0, circular]), count, squared_bias(order_four, form))


def two_stage_functionals(sphered: Array, symmetric: bool) -> Array:
    count = len(sphered)
    g6 = reference_pilot(6, count)
    order_six = Spectrum.of(sphered, g6, g6).functionals(6, g6)
    # ks takes ψ60, ψ51, ψ51, ψ42 where the published formula has ψ60, ψ42, ψ24, ψ06.
    g4 = pilot(4, order_six[[0, 2, 4, 6] if symmetric else [0, 1, 1, 2]], count)
    return Spectrum.of(sphered, g4, g4).functionals(4, g4)


def _select(points: Array, symmetric: bool) -> Array:
    sphered, root = sphere(points)
    return (
        root @ newton.unpacked(minimise_amise(two_stage_functionals(sphered, symmetric), len(sphered))) @ root
    )
