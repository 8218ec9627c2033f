"""The weights with which estimates best place unseen vents (Smyth and Wolpert, 1999)."""

import numpy as np

from kdbridge.units import Array

PRIOR_COUNT = 0.125  # of each part, which keeps every weight above 0


def stacking_weights(
    log_densities: Array, prior: Array | float = PRIOR_COUNT, counts: Array | float = 1.0
) -> Array:
    """Find the mixture weights that best place the unseen vents.

    They are the π that maximise Σᵢ countᵢ ln Σₖ πₖLᵢₖ + Σₖ priorₖ ln πₖ, which is the fixed point of EM.

    The parts are so alike that EM takes thousands of steps. The criterion is concave, so Newton's method
    takes a few dozen. Its last term, -(Σ count + Σ prior) Σπ, makes the weights add to 1 by themselves.
    """
    densities = np.exp(np.maximum(log_densities - log_densities.max(axis=1, keepdims=True), -60))
    parts = densities.shape[1]
    counts, prior = np.full(len(densities), counts), np.full(parts, prior)
    total = counts.sum() + prior.sum()

    def criterion(weights: Array) -> float:
        return float(counts @ np.log(densities @ weights) + prior @ np.log(weights) - total * weights.sum())

    weights = np.full(parts, 1 / parts)
    for _ in range(200):
        shares = densities * weights / (densities @ weights)[:, None]
        slope = counts @ shares + prior - total * weights
        shares *= np.sqrt(counts)[:, None]
        step = np.linalg.solve(shares.T @ shares + np.diag(prior), slope)  # relative to each weight
        if slope @ step < 1e-16 * total:
            break
        step /= max(1.0, -step.min() / 0.9)
        before = criterion(weights)
        while criterion(weights * (1 + step)) < before - 1e-13 * total:
            step /= 2
        weights = weights * (1 + step)
    return weights / weights.sum()
