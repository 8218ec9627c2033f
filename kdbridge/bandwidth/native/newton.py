"""Minimising variance plus squared bias over positive-definite matrices h = (H11, H12, H22)."""

import math
from collections.abc import Callable

import numpy as np

from kdbridge.errors import InputError
from kdbridge.units import Array

Terms = tuple[float, Array, Array]  # value, gradient, Hessian
_DETERMINANT_HESSIAN = np.array([[0.0, 0, 1], [0, -2, 0], [1, 0, 0]])
# ωᵀHω = H11 u² + 2 H12 uv + H22 v², and the order-4 moments of the products of those three terms.
MULTIPLICITY = np.array([1.0, 2, 1])
_PRODUCT_ORDER = np.add.outer(np.arange(3), np.arange(3))


def quadratic_form(order_four: Array) -> Array:
    """The matrix M with hᵀMh = Σ (ωᵀHω)², from the five moments of order 4."""
    return order_four[_PRODUCT_ORDER] * np.outer(MULTIPLICITY, MULTIPLICITY)


def unpacked(h: Array) -> Array:
    return np.array([[h[0], h[1]], [h[1], h[2]]])


def criterion(h: Array, count: int, bias: Callable[[Array], Terms]) -> Terms:
    """1 / (4πn√|H|) + bias(h)."""
    determinant = h[0] * h[2] - h[1] ** 2
    slope = np.array([h[2], -2 * h[1], h[0]]) / determinant
    variance = 1 / (4 * math.pi * count * math.sqrt(determinant))
    value, gradient, hessian = bias(h)
    curvature = variance * (0.75 * np.outer(slope, slope) - 0.5 * _DETERMINANT_HESSIAN / determinant)
    return variance + value, gradient - 0.5 * variance * slope, hessian + curvature


def minimise(start: Array, count: int, bias: Callable[[Array], Terms]) -> Array:
    """Damped Newton steps, taken in the frame where the current H is the identity."""
    h = start
    value, gradient, hessian = criterion(h, count, bias)
    for _ in range(200):
        a = math.sqrt(h[0])
        b = h[1] / a
        c = math.sqrt(h[2] - b * b)
        frame = np.array([[a * a, 0, 0], [a * b, a * c, 0], [b * b, 2 * b * c, c * c]])
        curvatures, axes = np.linalg.eigh(frame.T @ hessian @ frame)
        # Absolute curvatures keep the step downhill where the criterion is not convex.
        local = -axes @ (axes.T @ (frame.T @ gradient) / np.maximum(np.abs(curvatures), 1e-9 * value))
        size = np.abs(local).max()
        if size < 1e-7:
            return h + frame @ local
        step = frame @ local * min(1.0, 0.45 / size)  # within 0.45 the matrix stays positive definite
        for _ in range(40):
            trial = criterion(h + step, count, bias)
            if trial[0] <= value * (1 + 1e-13):
                break
            step = step / 2
        h, (value, gradient, hessian) = h + step, trial
    raise InputError("The bandwidth criterion has no minimum for these points. Try another selector.")
