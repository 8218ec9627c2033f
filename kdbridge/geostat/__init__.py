"""Variograms, kriging and cokriging, after Hevesi (1990), and kriging with an external drift."""

from kdbridge.geostat.drift import Drift
from kdbridge.geostat.empirical import sample_variogram
from kdbridge.geostat.fitting import fit_variogram
from kdbridge.geostat.kriging import Kriging
from kdbridge.geostat.models import Coregionalisation, Variogram
from kdbridge.geostat.network import design_network
from kdbridge.geostat.samples import Samples
from kdbridge.geostat.search import Search
from kdbridge.geostat.validation import cross_validate

__all__ = [
    "Coregionalisation",
    "Drift",
    "Kriging",
    "Samples",
    "Search",
    "Variogram",
    "cross_validate",
    "design_network",
    "fit_variogram",
    "sample_variogram",
]
