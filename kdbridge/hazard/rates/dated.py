"""What the rates that are estimated from a record of events share."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from kdbridge.catalog import Catalog
from kdbridge.density import Model
from kdbridge.errors import InputError
from kdbridge.hazard.rates.chronology import Chronology
from kdbridge.hazard.rates.gammas import Gammas, gamma_through
from kdbridge.hazard.rates.rate import Rate
from kdbridge.units import Array

FEWEST_FOR_A_HISTORY = 3  # dated events


@dataclass(frozen=True)
class DatedRate(Rate):
    """A rate from `events` in `span_myr`. `undated` of the record's events have no age.

    A kind gives its `distribution` and its words.
    """

    events: int = 0
    span_myr: float = 0.0
    undated: int = 0
    uses_age_errors: bool = False
    _record: Chronology | None = field(default=None, kw_only=True, repr=False, compare=False)
    _confidence: float = field(default=0.9, kw_only=True, repr=False, compare=False)

    name: ClassVar[str]  # as a setting gives it
    in_replicates = "drawn from its posterior"

    @classmethod
    def distribution(cls, record: Chronology, extra: float) -> Gammas:
        """The distribution of the rate at the record's young end.

        A count is whole, so exact limits add `extra` events to it: 0 for the lower one and 1 for the upper.
        """
        raise NotImplementedError

    @classmethod
    def why_not(cls, record: Chronology) -> str | None:
        """Why this record cannot give such a rate, if it cannot."""
        if len(record.ages) < FEWEST_FOR_A_HISTORY or record.ages[0] == record.ages[-1]:
            return f"it needs at least {FEWEST_FOR_A_HISTORY} dated events, not all of one age"
        return None

    @classmethod
    def of(cls, record: Chronology, confidence: float) -> "DatedRate":
        source = next(source for source, kind in Rate._kinds.items() if kind is cls)
        events, tail = len(record) - (record.length is None), (1 - confidence) / 2
        rate = cls(
            *(
                0.0,
                source,
                None,
                events,
                record.likely_span,
                record.youngest,
                record.undated,
                record.has_errors,
            ),
            _record=record,
            _confidence=confidence,
        )
        low, high = rate.quantiles(np.array([tail, 1 - tail])).tolist()
        return replace(rate, per_myr=rate._distribution(0).mean, interval_per_myr=(low, high))

    def through_time(self, record: Chronology, ages: Array) -> Array:
        """The rate per Myr at each of these ages, in Myr before the young end of its record."""
        return np.full(len(ages), self.per_myr)

    @cached_property
    def _distributions(self) -> dict[float, Gammas]:
        return {}

    def _distribution(self, extra: float) -> Gammas:
        if self._record is None:
            raise InputError("A rate from a summary lacks its distribution. Get it from estimate_rate.")
        if extra not in self._distributions:
            self._distributions[extra] = self.distribution(self._record, extra)
        return self._distributions[extra]

    def quantiles(self, levels: Array) -> Array:
        levels = np.asarray(levels, dtype=float)
        found, extras = np.empty(levels.shape), (np.sign(levels - 0.5) + 1) / 2
        for extra in np.unique(extras).tolist():
            found[extras == extra] = self._distribution(extra).quantiles(levels[extras == extra])
        return found

    def moments(self, *, upper: bool) -> tuple[float, float]:
        return self._moments[upper]

    @cached_property
    def _moments(self) -> list[tuple[float, float]]:
        """For each end, those of the gamma distribution that has the same median and the same limit."""
        found = []
        for extra, level in enumerate([(1 - self._confidence) / 2, (1 + self._confidence) / 2]):
            own = self._distribution(extra)
            if len(own.weights) == 1:
                found.append((own.mean, 1 / float(own.counts[0])))
            else:
                median, limit = own.quantiles(np.array([0.5, level]))
                found.append(gamma_through(median, level, limit))
        return found

    def draw(self, rng: np.random.Generator, model: Model, ages: Array | None) -> float:
        return self._distribution(0.5).draw(rng)

    def depends_on_age_errors(self, catalog: Catalog) -> bool:
        return True

    def with_age_errors(self, catalog: Catalog, age_sd: Array) -> Rate:
        record = self._record
        if record is None or catalog.ages is None or record.has_errors:
            return self
        own = Chronology.of(catalog.ages - record.youngest, age_sd)
        if own.ages.shape != record.ages.shape or not np.allclose(own.ages, record.ages):
            return self  # it is the rate of another catalogue
        return self.of(replace(record, sd=own.sd), self._confidence)

    @property
    def count_in_words(self) -> str:
        until = f", until {self.youngest_ma:g} Ma" if self.youngest_ma else ""
        undated = f", {min(self.undated, self.events):,} of them undated" if self.undated else ""
        errors = ", allowing for the errors of the ages" if self.uses_age_errors else ""
        return f"{self.events:,} events in {self._span_in_words}{until}{undated}{errors}"

    @property
    def _span_in_words(self) -> str:
        rounded = float(f"{self.span_myr:.3g}")
        return f"{rounded:g} Myr" if rounded >= 0.1 else f"{rounded * 1e6:,.8g} years"

    @property
    def _when(self) -> str:
        return "the last" if self.youngest_ma else "today's"

    @property
    def assumption(self) -> str:
        undated = " The undated are spread in time as the dated are." * (0 < self.undated < self.events)
        return (
            f"The rate rests on {self.count_in_words}.{undated} Any event of that time that is buried, "
            "unmapped or left out is missing from it."
        )
