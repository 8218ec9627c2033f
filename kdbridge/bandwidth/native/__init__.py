"""Exact selectors in NumPy, written from the published formulas.

Each maps (n, 2) points to a 2 × 2 matrix.
"""

from collections.abc import Callable

import numpy as np

from kdbridge.bandwidth.native import newton, plugin, smoothed_cv
from kdbridge.bandwidth.native.plugin import samse, samse_symmetric
from kdbridge.bandwidth.native.smoothed_cv import scv
from kdbridge.units import Array

# From 1.14.3 on ks bins otherwise. That moves its SCV, which bins one step even when told not to.
FOLLOWS_KS = "1.14.0"


def normal_scale(points: Array) -> Array:
    """H = n^(-1/3) S, the best bandwidth if the density were one bivariate normal.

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
    >>> normal_scale(np.array([[0, 0], [2, 0], [0, 2], [2, 2]] * 2)).round(3).tolist()
    [[0.571, 0.0], [0.0, 0.571]]
    """
    return np.cov(np.asarray(points).T) * len(points) ** (-1 / 3)


def objective(points: Array, selector: str) -> Callable[[Array], float]:
    """The criterion that a selector minimises, as a function of the matrix in the points' own units."""
    sphered, root = plugin.sphere(points)
    bias: Callable[[Array], newton.Terms]
    if selector == "scv":
        bias = smoothed_cv.SquaredBias(sphered, smoothed_cv.pilot(sphered)[0])
    else:
        bias = plugin.squared_bias(plugin.two_stage_functionals(sphered, selector == "samse-symmetric"))
    inverse = np.linalg.inv(root)
    return lambda matrix: float(
        newton.criterion((inverse @ matrix @ inverse)[np.triu_indices(2)], len(points), bias)[0]
    )


SELECTORS: dict[str, Callable[[Array], Array]] = {
    "samse": samse,
    "scv": scv,
    "samse-symmetric": samse_symmetric,
    "normal": normal_scale,
}

__all__ = ["normal_scale", "samse", "samse_symmetric", "scv"]
