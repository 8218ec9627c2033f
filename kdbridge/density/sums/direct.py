"""Sums of round Gaussian kernels at scattered places, on a plane or in space."""

import math

import numpy as np

from kdbridge import compiled
from kdbridge.progress import progress
from kdbridge.units import Array

TOLERANCE = 1e-12
UNDERFLOW = 38.7  # deviations, beyond which a kernel is 0 in double precision


def log_kernel_sum(
    sources: Array,
    log_weights: Array,
    places: Array,
    *,
    variances: Array | float = 1.0,
    tolerance: float = TOLERANCE,
    reach: float = math.inf,
) -> Array:
    """The log of the sum of the kernels at each place, to a relative tolerance. It never underflows.

    The sum is Σ wᵢ exp(-½ |place - sourceᵢ|² / varianceᵢ). Sources beyond `reach` may be left out.
    """
    rates = np.broadcast_to(0.5 / variances, len(sources))
    with progress("Summing kernels", len(places)) as advance:
        return compiled.log_gaussian_sums(sources, log_weights, rates, places, tolerance, reach, advance)


def seconds_a_place(sources: Array, places: Array, reach: float = 9.0) -> float:
    """Estimate the time of `log_kernel_sum` for one place, to choose between it and another way."""
    some_places, some_sources = (own[:: max(1, len(own) // 300)] for own in (places, sources))
    squared = sum((own[:, None] - theirs) ** 2 for own, theirs in zip(some_places.T, some_sources.T))
    near = len(sources) * float(np.mean(squared < reach**2))
    return 2.3e-7 + 3.9e-9 * near
