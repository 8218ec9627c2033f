"""The weights with which Gaussian estimates best forecast left-out vents (Smyth and Wolpert, 1999)."""

import numpy as np

from kdbridge.units import Array

PRIOR_COUNT = 0.125  # of each part, which keeps every weight above 0


def stacking_weights(log_densities: Array) -> Array:
    """Find the mixture weights that best forecast the left-out vents.

    They are the π that maximise Σᵢ ln Σₖ πₖLᵢₖ + 0.125 Σₖ ln πₖ, the fixed point of EM with that prior count.

    The parts are so alike that EM takes thousands of steps. The criterion is concave, so Newton's method
    takes a few dozen. Its last term, -(n + 0.125 K) Σπ, makes the weights add to 1 by themselves.
    """
    densities = np.exp(np.maximum(log_densities - log_densities.max(axis=1, keepdims=True), -60))
    count, parts = densities.shape
    total = count + parts * PRIOR_COUNT

    def criterion(weights: Array) -> float:
        return float(
            np.log(densities @ weights).sum() + PRIOR_COUNT * np.log(weights).sum() - total * weights.sum()
        )

    weights = np.full(parts, 1 / parts)
    for _ in range(200):
        shares = densities * weights / (densities @ weights)[:, None]
        slope = shares.sum(axis=0) + PRIOR_COUNT - total * weights
        step = np.linalg.solve(
            shares.T @ shares + PRIOR_COUNT * np.eye(parts), slope
        )  # relative to each weight
        if slope @ step < 1e-16 * total:
            break
        step /= max(1.0, -step.min() / 0.9)
        before = criterion(weights)
        while criterion(weights * (1 + step)) < before - 1e-13 * total:
            step /= 2
        weights = weights * (1 + step)
    return weights / weights.sum()
