"""The adaptive Gaussian model."""

import numpy as np

from kdbridge.bandwidth import Bandwidth
from kdbridge.catalog import Catalog
from kdbridge.density.models.gaussian import GaussianKernels, gaussian_at
from kdbridge.units import Array


class Adaptive(GaussianKernels):
    """Gaussian kernels that are narrower where the vents are dense (Abramson, 1982).

    Each point's H is divided by the ratio of its pilot density to the geometric mean of all.
    """

    name = "adaptive"
    sentence = "an adaptive Gaussian kernel (Abramson, 1982)"
    credit = "The adaptive kernel is that of Abramson, 1982."
    order = 30
    tunes_itself = True

    def __init__(self, catalog: Catalog, bandwidth: Bandwidth) -> None:
        super().__init__(catalog, bandwidth)
        self._scale_by(np.log(gaussian_at(self._points, self._shares, self.matrix, self._points)))

    def extended(self, catalog: Catalog, unseen: Array) -> "Adaptive":
        """Add kernels for the unseen vents, with every width set from the other vents alone."""
        other = super().extended(catalog, unseen)
        assert other is not None
        points, shares, is_new = other._points, other._shares, unseen[other._owners]
        pilot = gaussian_at(points[~is_new], shares[~is_new], self.matrix, points)
        # Every place has its own kernels in its pilot.
        pilot[is_new] += other.own_density()[other._owners[is_new]]
        other._scale_by(np.log(pilot))
        return other

    def _scale_by(self, log_pilot: Array) -> None:
        self._scales = np.exp((log_pilot.mean() - log_pilot) / 2)
