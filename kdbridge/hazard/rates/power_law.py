"""A rate that goes as a power of the time since the record began: the Weibull process."""

from dataclasses import dataclass, replace

import numpy as np

from kdbridge.hazard.rates.chronology import Chronology
from kdbridge.hazard.rates.dated import DatedRate
from kdbridge.hazard.rates.gammas import Gammas
from kdbridge.units import Array

_SCORES = np.linspace(-5, 5, 41)


def exponent(ages: Array, span: float) -> float:
    """The most likely β = n / Σ ln(T / (T - age)). The rate rises if it is above 1.

    An event at the very start would make it 0, so that is put half a mean gap later.
    """
    elapsed = 1 - ages / span
    elapsed[elapsed < 1e-9] = 0.5 / len(ages)
    return len(ages) / max(-float(np.log(elapsed).sum()), 1e-9)


@dataclass(frozen=True)
class PowerLawRate(DatedRate, source="power-law"):
    """The rate nβ / T at the end of a record whose count of events has grown as time to the power β."""

    exponent: float = 1.0  # β

    name = "power-law"

    @classmethod
    def of(cls, record: Chronology, confidence: float) -> DatedRate:
        rate = super().of(record, confidence)
        assert isinstance(rate, PowerLawRate)
        return replace(rate, exponent=float(np.mean([exponent(*own) for own in record.versions])))

    @classmethod
    def why_not(cls, record: Chronology) -> str | None:
        if reason := super().why_not(record):
            return reason
        return None if record.counted.any() else "every event but the oldest is at the record's end"

    @classmethod
    def distribution(cls, record: Chronology, extra: float) -> Gammas:
        """The expected count and β are independent gamma variables, and the rate is their product over T."""
        from scipy.special import gammaincinv, ndtr

        count, log_weights = len(record.counted), -(_SCORES**2) / 2
        factors = gammaincinv(count, ndtr(_SCORES))
        factors /= np.average(factors, weights=np.exp(log_weights))
        parts = [
            Gammas.of(log_weights, count + extra, span / (exponent(ages, span) * factors))
            for ages, span in record.versions
        ]
        return Gammas.pooled(parts).times(len(record) / len(record.ages))

    def through_time(self, record: Chronology, ages: Array) -> Array:
        return self.per_myr * (1 - ages / self.span_myr) ** (self.exponent - 1)

    @property
    def basis(self) -> str:
        return f"{self._when} rate by a power law, from {self.count_in_words}"

    @property
    def method(self) -> str:
        return (
            "The power-law rate is that at the end of the record, by the maximum likelihood of a Weibull "
            f"process, here with an exponent of {self.exponent:.3g}. It depends on where the record is taken "
            "to start."
        )
