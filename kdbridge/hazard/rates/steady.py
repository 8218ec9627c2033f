"""A steady rate: events over time, with the exact Poisson limits."""

from dataclasses import dataclass, replace

import numpy as np

from kdbridge.catalog import Catalog
from kdbridge.hazard.rates.chronology import Chronology
from kdbridge.hazard.rates.dated import DatedRate
from kdbridge.hazard.rates.gammas import Gammas
from kdbridge.hazard.rates.steadiness import LEVEL, steadiness


@dataclass(frozen=True)
class SteadyRate(DatedRate, source="ages"):
    """A constant rate. `steadiness_p_value` is from the test of that, if the record has enough ages."""

    steadiness_p_value: float | None = None

    name = "steady"

    @classmethod
    def why_not(cls, record: Chronology) -> str | None:
        return None

    @classmethod
    def distribution(cls, record: Chronology, extra: float) -> Gammas:
        """Gamma of the count over the length, mixed over the lengths that the errors of the ages allow."""
        if record.length is not None:
            return Gammas.of(0.0, len(record) + extra, record.length)
        dated, every = len(record.ages) - 1 + extra, len(record) + extra
        lengths, log_weights = record.starts(dated)
        if not record.undated:
            return Gammas.of(log_weights, dated, lengths)
        # The oldest dated event falls short of the start by a factor of Beta(dated, 1). That times the gamma
        # variable of every event is taken as a gamma variable of the same two moments.
        count = 1 / ((1 + 1 / every) * (1 + 1 / (dated * (dated + 2))) - 1)
        return Gammas.of(log_weights, count, lengths * count / every * (dated + 1) / dated)

    @classmethod
    def of(cls, record: Chronology, confidence: float) -> DatedRate:
        rate, test = super().of(record, confidence), steadiness(record)
        assert isinstance(rate, SteadyRate)
        is_plain = record.length is not None or not (record.undated or record.has_errors)
        return replace(
            rate,
            span_myr=rate.span_myr if is_plain else rate.events / rate.per_myr,
            uses_age_errors=record.has_errors and record.length is None,
            steadiness_p_value=test.p_value if test else None,
        )

    def _distribution(self, extra: float) -> Gammas:
        if self._record is None and not self.uses_age_errors:
            return Gammas.of(np.zeros(1), self.events + extra, self.span_myr)
        return super()._distribution(extra)

    def depends_on_age_errors(self, catalog: Catalog) -> bool:
        """Only a record that starts at its oldest event does."""
        return self.events != len(catalog)

    @property
    def basis(self) -> str:
        if self.undated == self.events and self.steadiness_p_value is None:
            return f"from the count, as {self.events:,} events in {self._span_in_words}"
        return f"from the ages, as {self.count_in_words}"

    @property
    def method(self) -> str:
        taken = "The steady rate assumes that nothing has changed"
        if (p_value := self.steadiness_p_value) is None:
            return f"{taken}, which was not tested."
        return (
            f"{taken}, which a test for trends (Laplace) and bursts (Greenwood) "
            f"{'rejects' if p_value < LEVEL else 'does not reject'} (p = {p_value:.2g})."
        )
