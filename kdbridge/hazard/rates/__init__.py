"""How often vents open. Each kind of rate is imported here, so that a stored one can be rebuilt."""

from kdbridge.hazard.rates.rate import Rate, poisson
from kdbridge.hazard.rates.steady import estimate_rate, rate_for

__all__ = ["Rate", "estimate_rate", "poisson", "rate_for"]
