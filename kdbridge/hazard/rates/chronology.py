"""When the events of a field happened, how well that is known, and how long the record is."""

import functools
import math
from dataclasses import dataclass, field, replace

import numpy as np

from kdbridge.catalog.ages import AgeUnit
from kdbridge.hazard.rates.gammas import cells_with_mass
from kdbridge.units import Array

_HALF_WIDTH = math.sqrt(3)  # of a range, in its standard deviations
_MOST_VERSIONS, _MOST_DRAWN = 32, 200_000
_MOST_KINDS = 2000  # of an age and its error, beyond which alike ones are taken together


@dataclass(frozen=True, eq=False)
class Chronology:
    """The events of a record, in Myr before its young end.

    `ages` are those of the dated events, in order. Each has the error `sd`, which is normal unless it
    `is_range`. `length` is the record's if that was stated; otherwise it starts at the oldest event.
    `youngest` and `oldest` are the limits in Ma by which the ages were selected, and `goes_on` is False if
    nothing was older than those.
    """

    ages: Array
    sd: Array
    is_range: Array
    undated: int = 0
    length: float | None = None
    youngest: float = 0.0
    oldest: float | None = None
    goes_on: bool = True
    unit: AgeUnit = field(default_factory=AgeUnit)

    @classmethod
    def of(cls, ages: Array, sd: Array | float = 0.0, is_range: Array | bool = False) -> "Chronology":
        """Put events in order. An age of NaN is an undated event, and an error of NaN is none."""
        ages, sd, is_range = np.broadcast_arrays(ages, np.nan_to_num(sd), is_range)
        order = np.lexsort((is_range, sd, ages))[: np.isfinite(ages).sum()]
        return cls(ages[order], sd[order], is_range[order], len(ages) - len(order))

    def __len__(self) -> int:
        return len(self.ages) + self.undated

    @property
    def span(self) -> float:
        """The length of the record, with the ages as they were measured."""
        return self.length or float(self.ages[-1])

    @property
    def likely_span(self) -> float:
        """The length of the record, allowing for the errors of the ages."""
        return float(np.mean([span for _, span in self.versions])) if self.has_errors else self.span

    @property
    def counted(self) -> Array:
        """The measured ages, without the oldest if that only marks the start of the record."""
        return self.ages if self.length else self.ages[:-1]

    @property
    def has_errors(self) -> bool:
        return bool(self.sd.any())

    @functools.cached_property
    def _reach(self) -> Array:
        """How far each true age may lie from the measured one.

        A normal error ends where one record in a hundred would have any age beyond it. Otherwise a crowd of
        young events could drag a lone old one any distance.
        """
        from scipy.special import ndtri

        return self.sd * np.where(self.is_range, _HALF_WIDTH, max(3.0, -ndtri(0.01 / len(self.ages))))

    @property
    def least_span(self) -> float:
        """The shortest record that could hold every event."""
        return max(float((self.ages - self._reach).max()), self.ages[-1] / 100)

    @property
    def _is_cut(self) -> bool:
        """Whether a selection ends the record. Errors are taken to carry events both ways alike."""
        limit = np.inf if self.oldest is None or not self.goes_on else self.oldest - self.youngest
        return bool((self.ages + 2 * self.sd).max() > limit)

    def starts(self, power: float) -> tuple[Array, Array]:
        """The lengths that the record may have up to its oldest event, and the logarithms of their weights.

        The oldest measured age is too old, being the largest of many errors. The true one, m, has the
        distribution Π P(age i < m), and a steady record makes that likelier by m to the minus `power`.
        """
        low, high = self.least_span, float((self.ages + self._reach).max())
        if high <= low * (1 + 1e-9) or self._is_cut:
            return np.array([self.span]), np.zeros(1)
        edges, logs = self._oldest_true_age
        lengths = np.append(edges[0], (edges[1:] + edges[:-1]) / 2)
        return lengths, logs - power * np.log(lengths)

    @functools.cached_property
    def _oldest_true_age(self) -> tuple[Array, Array]:
        """The edges of cells, and the log of the chance that it is up to the first edge and in each cell."""

        def chances(edges: Array) -> Array:
            below = self._log_all_below(edges)
            with np.errstate(divide="ignore", invalid="ignore"):
                within = below[1:] + np.log(-np.expm1(np.minimum(below[:-1] - below[1:], 0)))
            return np.nan_to_num(np.append(below[0], within), nan=-np.inf, neginf=-np.inf)

        def masses(log_edges: Array) -> Array:
            tilted = chances(np.exp(log_edges)) - (len(self.ages) - 1) * log_edges
            return np.append(np.logaddexp(*tilted[:2]), tilted[2:])

        ends = math.log(self.least_span * (1 + 1e-12)), math.log((self.ages + self._reach).max())
        edges = np.exp(cells_with_mass(masses, *ends, 200))
        return edges, chances(edges)

    @functools.cached_property
    def _kinds(self) -> tuple[Array, Array, Array, Array]:
        """The ages that may be the oldest, their errors, which are ranges, and how many each stands for."""
        rows = np.flatnonzero((self.sd > 0) & (self.ages + 2 * self._reach > self.least_span))
        ages, sd, is_range = self.ages[rows], self.sd[rows], self.is_range[rows]
        if len(rows) <= _MOST_KINDS:
            return ages, sd, is_range, np.ones(len(rows))
        size = np.round(np.log(sd / self.span) * 20)
        place = np.floor((ages - self.span) / (self.span * np.exp(size / 20)) * 20)
        _, first, kind, counts = np.unique(
            (place * 2 + is_range) * 4096 + size, return_index=True, return_inverse=True, return_counts=True
        )
        return np.bincount(kind, ages) / counts, np.bincount(kind, sd) / counts, is_range[first], counts

    def _log_all_below(self, limits: Array) -> Array:
        ages, sd, is_range, counts = self._kinds
        below = _below((limits[:, None] - ages) / sd, is_range) - _below(
            (-self.youngest - ages) / sd, is_range
        )
        return np.log(np.maximum(below, 1e-300)) @ counts

    @functools.cached_property
    def versions(self) -> list[tuple[Array, float]]:
        """Records that the measured one may truly be: the counted ages of each, in order, and its length.

        They are drawn with a fixed seed, as if the rate were steady over the width of an error.
        """
        if not self.has_errors:
            return [(self.counted, self.span)]
        count = int(np.clip(_MOST_DRAWN // len(self.ages), 3, _MOST_VERSIONS))
        levels, spans = (np.arange(count) + 0.5) / count, np.full(count, self.span)
        if self.length is None:
            lengths, logs = self.starts(len(self.ages) - 1)
            total = np.cumsum(np.exp(logs - logs.max()))
            spans = lengths[np.searchsorted(total, levels * total[-1])]
        rng = np.random.default_rng(0)
        strata = rng.permuted(np.tile(np.arange(count), (len(self.ages), 1)), axis=1).T
        shares = (strata + rng.random(strata.shape)) / count
        drawn = (np.sort(self._true_ages(own, span)) for own, span in zip(shares, spans))
        return [(ages[: len(self.counted)], float(span)) for ages, span in zip(drawn, spans)]

    def _true_ages(self, shares: Array, span: float) -> Array:
        """Each age at this quantile of its error, within the record."""
        from scipy.special import ndtri

        sd = np.where(self.sd > 0, self.sd, np.inf)
        low, high = (_below((end - self.ages) / sd, self.is_range) for end in (0.0, span))
        level = np.clip(low + shares * (high - low), 1e-300, 1 - 1e-16)
        scores = np.where(self.is_range, (2 * level - 1) * _HALF_WIDTH, ndtri(level))
        return np.clip(self.ages + self.sd * scores, 0, span)

    def unrounded(self) -> "Chronology":
        """Give each age without an error the range that its rounding hides, so that ties are no burst."""
        exact = self.ages[self.sd == 0] + self.youngest
        if not exact.any() or len(np.unique(exact)) == len(exact):
            return self
        for step in 10.0 ** (math.floor(math.log10(exact.max() * (1 + 1e-9))) - np.arange(8)):
            if np.abs(exact / step - np.round(exact / step)).max() < 1e-6:
                sd = np.where(self.sd == 0, step / 2 / _HALF_WIDTH, self.sd)
                return replace(self, sd=sd, is_range=self.is_range | (self.sd == 0))
        return self


def _below(scores: Array, is_range: Array) -> Array:
    """The chance that an error is below this many standard deviations."""
    from scipy.special import ndtr

    return np.where(is_range, np.clip((scores / _HALF_WIDTH + 1) / 2, 0, 1), ndtr(scores))
