"""A record through time: the rate at each age by each model, and the volume erupted."""

from dataclasses import dataclass

import numpy as np

from kdbridge.hazard.rates.chronology import Chronology
from kdbridge.hazard.rates.gammas import Gammas
from kdbridge.hazard.rates.rate import Rate
from kdbridge.units import Array


def steady_band(record: Chronology, shares: Array, confidence: float) -> Array:
    """The limits of how many dated events a steady record has had, once these shares of it have passed."""
    from scipy.special import bdtrik

    count, tail = len(record.counted), (1 - confidence) / 2
    inner = np.clip(shares, 1e-12, 1 - 1e-12)
    limits = np.ceil(np.nan_to_num(bdtrik([[tail], [1 - tail]], count, inner)) - 1e-9)
    limits[(1 - inner) ** count >= np.array([[tail], [1 - tail]])] = 0
    return np.minimum(limits, count) + len(record.ages) - count


@dataclass(frozen=True)
class Flux:
    """The mean of a weight, such as volume, per Myr: the steady rate times the mean weight of an event."""

    total: float
    per_myr: float
    interval_per_myr: tuple[float, float]

    @classmethod
    def of(cls, weights: Array, rate: Rate, confidence: float) -> "Flux":
        """The limits are those of a weighted Poisson count (Fay and Feuer, 1997), scaled to the rate's own.

        A few large events hold most of a volume, so they are wider than the rate's, and far wider above.
        """
        tail, count, limits = (1 - confidence) / 2, len(weights), []
        for extra, level in enumerate([np.array([tail]), np.array([1 - tail])]):
            more = extra * weights.max()
            total, squares = weights.sum() + more, weights @ weights + more**2
            weighted = Gammas.of(0.0, total**2 / squares, total / squares).quantiles(level)
            even = Gammas.of(0.0, count + extra, 1.0).quantiles(level)
            limits.append(float((rate.quantiles(level) * weighted / even)[0]))
        return cls(float(weights.sum()), rate.per_myr * float(weights.mean()), (limits[0], limits[1]))
