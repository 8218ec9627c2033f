"""Today's rate, averaged over the histories that the record allows: steps and trends.

Time is in units of the record's length. A stretch of exposure d with k events has the evidence
Σ w b k! / (b + d)^(k + 1) over the priors (w, b), and given one of those its rate is Gamma(k + 1) / (b + d).
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kdbridge.hazard.rates.chronology import Chronology
from kdbridge.hazard.rates.dated import DatedRate
from kdbridge.hazard.rates.gammas import Gammas, cells_with_mass
from kdbridge.units import Array

# The rate's prior means are 1, 10 and 100 times the record's, so that a burst is not pulled down.
_PRIOR_GAPS, _PRIOR_WEIGHTS = np.array([1, 0.1, 0.01]), np.array([0.6, 0.3, 0.1])
_STEPS = 40  # candidate cuts in equal steps of time, and as many in equal steps of the count
# For each kind of trend: how far back it reaches, the deviation of the logarithm of its change, and its prior
# weight beside that of all steps. Without the short ones, the interval misses a rate that has lately turned.
_TRENDS = ((1.0, 3.0, 1.0), (0.3, 1.5, 1.0), (0.1, 1.5, 2.0))


class Histories:
    """The posterior over the histories of one record, whose `ages` are in order."""

    def __init__(self, ages: Array, span: float) -> None:
        self.ages, self.span = ages / span, span
        self.gaps = _PRIOR_GAPS / len(ages)

    def today(self) -> Gammas:
        cuts, counts, log_odds = self._cuts
        _, older = self._partitions
        steps = self._evidence(counts[1:], cuts[1:]) + (log_odds + older)[1:, None]
        _, _, exposures, trends = self._trends
        return Gammas.of(
            np.vstack([steps - np.log1p(np.exp(log_odds[1:-1])).sum(), trends]),
            np.append(counts[1:], np.full(len(trends), len(self.ages)))[:, None] + 1.0,
            (np.append(cuts[1:], exposures)[:, None] + self.gaps) * self.span,
        )

    def through_time(self, ages: Array) -> Array:
        """The mean rate at each of these ages, per Myr."""
        cuts, counts, log_odds = self._cuts
        stretches, older = self._partitions
        younger = np.zeros(len(cuts))
        for cut in range(1, len(cuts)):
            younger[cut] = np.logaddexp.reduce((younger + log_odds)[:cut] + stretches[:cut, cut])
        slopes, reaches, exposures, trends = self._trends
        scale = np.log1p(np.exp(log_odds[1:-1])).sum()
        total = np.logaddexp(older[0] - scale, np.logaddexp.reduce(trends, axis=None))

        first, last = np.triu_indices(len(cuts), 1)
        held, lengths = counts[last] - counts[first], cuts[last] - cuts[first]
        around = (younger + log_odds)[first] + (log_odds + older)[last] - scale - total
        chances = np.exp(self._evidence(held, lengths) + around[:, None])
        means = (chances * (held[:, None] + 1) / (lengths[:, None] + self.gaps)).sum(axis=1)
        in_cell = np.cumsum(np.bincount(first, means, len(cuts)) - np.bincount(last, means, len(cuts)))
        times = np.clip(ages / self.span, 0, 1)
        cells = np.clip(np.searchsorted(cuts, times) - 1, 0, len(cuts) - 2)
        now = (np.exp(trends - total) * (len(self.ages) + 1) / (exposures[:, None] + self.gaps)).sum(axis=1)
        return (in_cell[cells] + np.exp(-slopes * np.minimum(times[:, None] / reaches, 1)) @ now) / self.span

    def _evidence(self, counts: Array, exposures: Array) -> Array:
        """The log evidence of stretches, with the priors along a last axis."""
        from scipy.special import gammaln

        shapes = counts[..., None] + 1.0
        priors = np.log(_PRIOR_WEIGHTS * self.gaps)
        return priors + gammaln(shapes) - shapes * np.log(self.gaps + exposures[..., None])

    @cached_property
    def _cuts(self) -> tuple[Array, Array, Array]:
        """The ages at which the rate may step, with both ends; the events up to each; and its log odds."""
        ranks = -(-np.arange(1, _STEPS + 1) * len(self.ages) // _STEPS) - 1
        ages = self.ages.round(10)  # a change of unit must not move an event across a cut
        cuts = np.unique(np.append(np.linspace(0, 1, _STEPS + 1).round(10), ages[ranks]))
        counts = np.searchsorted(ages, cuts, side="right") - np.isin(cuts, ages) / 2  # one on a cut is shared
        counts[[0, -1]] = 0, len(ages)
        odds = (np.diff(cuts) + np.diff(counts) / len(ages))[:-1] / 2
        return cuts, counts, np.log(np.concatenate([[1], odds, [1]]))

    @cached_property
    def _partitions(self) -> tuple[Array, Array]:
        """The log evidence of the stretch between each two cuts, and of all that is older than each cut."""
        cuts, counts, log_odds = self._cuts
        between = self._evidence(np.abs(counts - counts[:, None]), np.abs(cuts - cuts[:, None]))
        stretches, older = np.logaddexp.reduce(between, axis=2), np.zeros(len(cuts))
        for cut in reversed(range(len(cuts) - 1)):
            older[cut] = np.logaddexp.reduce((stretches[cut] + log_odds + older)[cut + 1 :])
        return stretches, older

    @cached_property
    def _trends(self) -> tuple[Array, Array, Array, Array]:
        """The slope, reach, exposure and log evidence of each trend on a grid."""
        slopes, reaches, exposures, evidence = map(
            np.concatenate, zip(*(self._trend(*own) for own in _TRENDS))
        )
        return slopes, reaches, exposures, evidence

    def _trend(self, reach: float, sd: float, weight: float) -> tuple[Array, Array, Array, Array]:
        """Weigh the rates that go as exp(-slope × min(age / reach, 1))."""
        from scipy.special import exprel

        def weighed(edges: Array) -> tuple[Array, Array, Array, Array]:
            slopes, width = (edges[1:] + edges[:-1]) / 2, edges[1] - edges[0]
            prior = math.log(weight * width / sd / math.sqrt(2 * math.pi)) - (slopes / sd) ** 2 / 2
            exposures = reach * exprel(-slopes) + (1 - reach) * np.exp(-slopes)
            evidence = self._evidence(np.array(len(self.ages)), exposures) + (prior - slopes * total)[:, None]
            return slopes, np.full(len(slopes), reach), exposures, evidence

        total = np.minimum(self.ages / reach, 1).sum()
        return weighed(cells_with_mass(lambda edges: weighed(edges)[3].max(axis=1), -20 * sd, 20 * sd, 40))


@dataclass(frozen=True)
class ChangingRate(DatedRate, source="changing"):
    """The posterior mean of the rate at the end of a record whose rate may have stepped or drifted."""

    name = "changing"

    @classmethod
    def distribution(cls, record: Chronology, extra: float) -> Gammas:
        parts = [Histories(ages, span).today() for ages, span in record.versions]
        return Gammas.pooled(parts).times(len(record) / len(record.ages))

    def through_time(self, record: Chronology, ages: Array) -> Array:
        means = [Histories(own, span).through_time(ages) for own, span in record.versions]
        return np.mean(means, axis=0) * len(record) / len(record.ages)

    def _distribution(self, extra: float) -> Gammas:
        return super()._distribution(0)  # a posterior is the same for both limits

    @property
    def basis(self) -> str:
        return f"{self._when} value of a changing rate, from {self.count_in_words}"

    @property
    def method(self) -> str:
        return (
            "The changing rate is the posterior mean at the end of the record, averaged over histories with "
            "any number of steps, or with an exponential trend over all of the record or its last part."
        )
