"""Probabilities at sites, their uncertainty, and which model forecasts best."""

from kdbridge.hazard.hits.events import Event
from kdbridge.hazard.hits.sized import reach_site
from kdbridge.hazard.probability import Hazard, assess, sweep
from kdbridge.hazard.rates import Rate, estimate_rate
from kdbridge.hazard.resampling.uncertainty import Uncertainty, bootstrap
from kdbridge.hazard.scoring.scores import Scores, score_models
from kdbridge.hazard.sites import Site

__all__ = [
    "Event",
    "Hazard",
    "Rate",
    "Scores",
    "Site",
    "Uncertainty",
    "assess",
    "bootstrap",
    "estimate_rate",
    "reach_site",
    "score_models",
    "sweep",
]
