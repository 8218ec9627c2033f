"""One normal distribution: a plain model that the others have to beat."""

import math
from typing import Any

import numpy as np

from kdbridge.bandwidth import Bandwidth
from kdbridge.bandwidth.checks import require_spread
from kdbridge.catalog import Catalog
from kdbridge.density.models.gaussian import Gaussian
from kdbridge.geo.nearest import distinct_places
from kdbridge.units import Array


class Normal(Gaussian):
    """One bivariate normal with the points' mean and sample covariance."""

    name = "normal"
    sentence = "one bivariate normal distribution"
    order = 90
    takes_bandwidth = takes_lines = False
    resampling = "plain"

    def __init__(self, catalog: Catalog) -> None:
        weights = catalog.weights_or_ones
        require_spread(catalog.points[weights > 0])
        centre = np.average(catalog.points, axis=0, weights=weights)
        super().__init__(Catalog(centre[None]), Bandwidth(np.cov(catalog.points.T, aweights=weights)))
        self.catalog, self.bandwidth = catalog, None

    def extended(self, catalog: Catalog, unseen: Array) -> None:
        return None

    def log_left_out(self, rows: Array) -> Array | None:
        """Leave-one-out log density, with each place taken out of the mean and covariance in closed form."""
        if self.support is not None or self.catalog.weights is not None:
            return None
        _, place_of, counts = distinct_places(self.catalog.points)
        count, repeats = len(self.catalog), counts[place_of[rows]]
        squared, others = (self._whitened(self.catalog.points[rows]) ** 2).sum(axis=1), count - repeats
        shrunk = 1 - repeats * count / others * squared / (
            count - 1
        )  # the scatter, along the vent's direction
        if shrunk.min() < 1e-9 or others.min() < 3:
            return None
        scale = (count - 1) / (others - 1)
        distances = (count / others) ** 2 * squared / (scale * shrunk)
        return np.log(self._per_area / (2 * math.pi * scale * np.sqrt(shrunk))) - distances / 2

    def to_dict(self) -> dict[str, Any]:
        centre = self.catalog.plane.unproject(self._points)[0]
        return {**super().to_dict(), "centre": centre.tolist(), "covariance_km2": self.matrix.tolist()}
