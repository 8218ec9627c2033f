"""How often vents open. Each kind of rate is imported here, so that a stored one can be rebuilt."""

from kdbridge.hazard.rates.estimating import RATE_MODELS, estimate_rate, rate_for
from kdbridge.hazard.rates.rate import Rate, poisson

__all__ = ["RATE_MODELS", "Rate", "estimate_rate", "poisson", "rate_for"]
