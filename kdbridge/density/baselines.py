"""The two plain models that the others have to beat."""

import math
from typing import Any

import numpy as np

from kdbridge.bandwidth import Bandwidth
from kdbridge.bandwidth.checks import require_spread
from kdbridge.catalog import Catalog
from kdbridge.density.kernels import Gaussian
from kdbridge.density.model import Model
from kdbridge.geo.polygons import Polygon, covers
from kdbridge.units import Array


class Uniform(Model):
    name = "uniform"

    def __init__(self, catalog: Catalog, region: Polygon, whole: Polygon) -> None:
        super().__init__(catalog)
        self.support, self._area = region, region.area
        inside = np.full(len(catalog), True) if whole is region else covers(region, catalog.points)
        self._share = float(np.average(inside, weights=catalog.weights_or_ones))

    @property
    def field_share(self) -> float:
        return self._share

    @property
    def resolution_km(self) -> float:
        return math.sqrt(self._area) / 5

    def unclipped(self, points: Array) -> Array:
        return np.full(len(points), 1 / self._area)


class Normal(Gaussian):
    """One bivariate normal with the points' mean and sample covariance."""

    name = "normal"

    def __init__(self, catalog: Catalog) -> None:
        weights = catalog.weights_or_ones
        require_spread(catalog.points[weights > 0])
        centre = np.average(catalog.points, axis=0, weights=weights)
        super().__init__(Catalog(centre[None]), Bandwidth(np.cov(catalog.points.T, aweights=weights)))
        self.catalog, self.bandwidth = catalog, None

    def to_dict(self) -> dict[str, Any]:
        centre = self.catalog.plane.unproject(self._points)[0]
        return {**super().to_dict(), "centre": centre.tolist(), "covariance_km2": self.matrix.tolist()}
