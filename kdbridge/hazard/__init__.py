"""Probabilities at sites, their uncertainty, and which model forecasts best."""

from kdbridge.hazard.probability import Hazard, assess, sweep
from kdbridge.hazard.rates import Rate, estimate_rate
from kdbridge.hazard.resampling.uncertainty import Uncertainty, bootstrap
from kdbridge.hazard.scoring.scores import Scores, score_models
from kdbridge.hazard.sites import Site

__all__ = [
    "Hazard",
    "Rate",
    "Scores",
    "Site",
    "Uncertainty",
    "assess",
    "bootstrap",
    "estimate_rate",
    "score_models",
    "sweep",
]
