"""The distribution of a hazard over the branches of a tree.

A branch expects mass × scale × rate events at a place. Branches that share a fit and sites share a *layer*
of masses, and a rate from ages enters as its distribution. All is in logarithms, which keep the far tails.
"""

from collections.abc import Sequence

import numpy as np

from kdbridge.hazard.rates import Rate
from kdbridge.units import Array

FRACTILES = (5, 16, 50, 84, 95)
_LOG_OF_ZERO = -1e4  # finite, so that it can be subtracted
_ROUNDING = 1e-9  # shares that add to a level but for this much have reached it


def logarithms(values: Array) -> Array:
    with np.errstate(divide="ignore"):
        return np.maximum(np.log(values), _LOG_OF_ZERO)


def _relative_quantiles(rate: Rate, levels: Array) -> Array:
    """The logarithms of a rate's quantiles over its value. A few are asked for apart, to get them exact."""
    values, exact = rate.quantiles(levels), np.divide(FRACTILES, 100)
    values[np.searchsorted(levels, exact)] = rate.quantiles(exact)
    return logarithms(np.maximum.accumulate(values) / rate.per_myr)


class Spread:
    """Each array has an entry for each branch. `rate_of` indexes `rates`, where None stands for 1.

    The methods take the logarithms of masses, with a row for each layer and a column for each place.
    """

    def __init__(
        self, shares: Array, layer_of: Array, scales: Array, rate_of: Array, rates: Sequence[Rate | None]
    ) -> None:
        from scipy.special import ndtr

        # Branches that agree in all three are one term.
        terms, term_of = np.unique(np.column_stack([layer_of, scales, rate_of]), axis=0, return_inverse=True)
        self._shares = np.bincount(term_of.ravel(), shares)
        self._layers, rate_of = terms[:, 0].astype(int), terms[:, 2].astype(int)
        values = np.array([1.0 if rate is None else rate.per_myr for rate in rates])
        self._offsets = logarithms(terms[:, 1] * values[rate_of])

        levels = np.union1d(ndtr(np.linspace(-5, 5, 400)), np.divide(FRACTILES, 100))
        self._levels = np.r_[0.0, levels[1:-1], 1.0]
        self._is_fixed = np.full(len(terms), True)
        self._curves = []  # the terms of each uncertain rate, and its quantiles over its value
        for number, rate in enumerate(rates):
            if rate is not None and np.ptp(curve := _relative_quantiles(rate, levels)):
                self._curves.append((np.flatnonzero(rate_of == number), curve))
                self._is_fixed[rate_of == number] = False

    @property
    def terms(self) -> int:
        return len(self._shares)

    @property
    def has_uncertain_rates(self) -> bool:
        return bool(self._curves)

    def _centres(self, log_masses: Array) -> Array:
        """The logarithm of the events that each term expects, at its rate's own value."""
        return np.maximum(log_masses, _LOG_OF_ZERO)[self._layers] + self._offsets[:, None]

    def mean_probability(self, log_masses: Array) -> Array:
        """The mean of the branches' Poisson probabilities."""
        return self._shares @ -np.expm1(-np.exp(self._centres(log_masses)))

    def mean(self, log_masses: Array) -> Array:
        return self._shares @ np.exp(self._centres(log_masses))

    def share_up_to(self, log_masses: Array, events: Array | float) -> Array:
        """The share of the tree that expects at most so many events, at each place."""
        return self._share_up_to(self._centres(log_masses), logarithms(np.asarray(events)) + 1e-12)

    def _share_up_to(self, centres: Array, logs: Array) -> Array:
        share = self._shares[self._is_fixed] @ (centres[self._is_fixed] <= logs)
        for terms, curve in self._curves:
            share += self._shares[terms] @ np.interp(logs - centres[terms], curve, self._levels)
        return share

    def fractiles(self, log_masses: Array, halvings: int = 60) -> Array:
        """The least number of expected events at which the summed shares reach each of FRACTILES.

        That is exact for fixed rates. With uncertain ones it is found by bisection, from about that value.
        """
        centres, levels = self._centres(log_masses), np.divide(FRACTILES, 100) - _ROUNDING
        by_place = np.ascontiguousarray(centres.T)
        order, places = np.argsort(by_place, axis=1), np.arange(len(by_place))
        reached = np.cumsum(self._shares[order], axis=1)
        found = np.array([by_place[places, order[places, (reached < own).sum(axis=1)]] for own in levels])
        if self._curves:
            found = np.array([self._bisected(centres, *own, halvings) for own in zip(found, levels)])
        return np.exp(found)

    def _bisected(self, centres: Array, start: Array, level: float, halvings: int) -> Array:
        low = start + min(0.0, *(curve[0] for _, curve in self._curves)) - 1e-6
        high = start + max(0.0, *(curve[-1] for _, curve in self._curves))
        for _ in range(halvings):
            middle = (low + high) / 2
            is_reached = self._share_up_to(centres, middle) >= level
            low, high = np.where(is_reached, low, middle), np.where(is_reached, middle, high)
        return (low + high) / 2

    def cumulative(self, log_masses: Array) -> tuple[Array, Array]:
        """Numbers of events at one place, and the share of the tree up to each, to be drawn as steps."""
        centres = self._centres(log_masses[:, None])
        logs = np.unique(centres[self._is_fixed])
        if len(logs) > 1000:
            logs = np.quantile(logs, np.linspace(0, 1, 1000), method="nearest")
        if self._curves:
            tails = [
                centres[terms] + np.interp([0.002, 0.998], self._levels, own) for terms, own in self._curves
            ]
            ends = np.vstack(tails)
            logs = np.union1d(logs, np.linspace(max(ends.min(), ends.max() - 20), ends.max(), 600))
        return np.exp(logs), np.array([self._share_up_to(centres, own)[0] for own in logs])
