"""Is the rate steady? Then the ages, given their number, are uniform over the record.

A trend shows in their mean (Laplace), and bursts and lulls in the sum of their squared gaps (Greenwood). The
smaller of the two p-values is ranked among those of simulated steady records.
"""

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from kdbridge.hazard.rates.chronology import Chronology
from kdbridge.hazard.rates.dated import FEWEST_FOR_A_HISTORY
from kdbridge.units import Array

LEVEL = 0.05
_SIMULATED = 9999
_MOST_SIMULATED = 300  # events; beyond that both statistics are near enough to their limits
_FEW = 20  # events, with which only a large change shows


@dataclass(frozen=True)
class Steadiness:
    """The test of a record. `trend` is Laplace's score: above 0 if the rate has risen."""

    p_value: float
    trend_p_value: float
    bursts_p_value: float
    trend: float
    events: int

    @property
    def is_rejected(self) -> bool:
        return self.p_value < LEVEL

    @property
    def finding(self) -> str:
        """What is unsteady about a record that fails."""
        has_trend = self.trend_p_value <= max(LEVEL / 2, self.bursts_p_value)
        has_bursts = self.bursts_p_value <= max(LEVEL / 2, self.trend_p_value)
        found = [f"the rate has {'risen' if self.trend > 0 else 'fallen'} on the whole"] * has_trend
        return ", and ".join(found + ["the events come in bursts, with lulls between"] * has_bursts)

    @property
    def verdict(self) -> str:
        if self.is_rejected:
            return f"not steady: {self.finding}"
        few = f", though with {self.events} events only a large change would show" * (self.events < _FEW)
        return f"no sign of a trend or of bursts{few}"

    def to_dict(self) -> dict[str, Any]:
        return {**vars(self), "verdict": self.verdict}


@functools.lru_cache(2)
def steadiness(record: Chronology) -> Steadiness | None:
    """Test a record, if it has enough ages. Where they are uncertain, its middle version answers for it."""
    if len(record.ages) < FEWEST_FOR_A_HISTORY:
        return None
    tests = [_tested(ages / span) for ages, span in record.unrounded().versions]
    return sorted(tests, key=lambda test: test.p_value)[len(tests) // 2]


def _tested(ages: Array) -> Steadiness:
    from scipy.special import gammaincc, ndtr

    count = len(ages)
    trend, squares = map(float, _statistics(np.diff(ages, prepend=0, append=1)))
    if count <= _MOST_SIMULATED:
        trends, sums, least = _simulated(count)
        by_trend, by_bursts = float(_share_from(trends, abs(trend))), float(_share_from(sums, squares))
        both = float(_share_from(least, -min(by_trend, by_bursts)))
    else:
        gaps = count + 1
        score = (squares * (gaps + 1) / 2 - 1) * math.sqrt((gaps + 2) * (gaps + 3) / (gaps - 1))
        shape = gaps / 25  # of the gamma variable with Greenwood's skewness, 10 / √gaps
        tails = 2 * ndtr(-abs(trend)), gammaincc(shape, max(shape + score * math.sqrt(shape), 0))
        by_trend, by_bursts = (max(float(tail), 1 / (_SIMULATED + 1)) for tail in tails)
        both = 1 - (1 - min(by_trend, by_bursts)) ** 2
    return Steadiness(both, by_trend, by_bursts, trend, count)


def _statistics(gaps: Array) -> tuple[Array, Array]:
    ages = np.cumsum(gaps, axis=-1)[..., :-1]
    return (0.5 - ages.mean(axis=-1)) * math.sqrt(12 * ages.shape[-1]), (gaps**2).sum(axis=-1)


@functools.lru_cache(8)
def _simulated(count: int) -> tuple[Array, Array, Array]:
    """For steady records, each in order: the size of the trend, the sum, and minus the smaller p-value."""
    gaps = np.random.default_rng(count).standard_exponential((_SIMULATED, count + 1))
    trends, sums = _statistics(gaps / gaps.sum(axis=1, keepdims=True))
    trends = np.abs(trends)
    least = np.minimum(_share_from(np.sort(trends), trends), _share_from(np.sort(sums), sums))
    return np.sort(trends), np.sort(sums), np.sort(-least)


def _share_from(ordered: Array, values: Array | float) -> Array:
    """The share of the simulated values, and the one in hand, that are at least as large as it."""
    return np.asarray(len(ordered) + 1 - np.searchsorted(ordered, values)) / (len(ordered) + 1)
