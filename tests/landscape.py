"""A landscape where rain follows height, for the tests of kriging with a raster."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from helpers import (
    UTM,
    write_grid,
)
from scipy.ndimage import gaussian_filter

import kdbridge as kb
from kdbridge.geostat import (
    Coregionalisation,
    Samples,
)

RESIDUAL = "nugget(1) + spherical(100, 40)"
# Valid, and with another slope at each scale, so that the cells around a place count.
TWO_SCALES = Coregionalisation.from_text(
    "nugget(9) + spherical(900, 12) + exponential(2800, 30)",
    "nugget(400) + spherical(50000, 12) + exponential(40000, 30)",
    "spherical(4000, 12) + exponential(9500, 30)",
)


@dataclass
class Land:
    """Rain is 100 + 0.2 × height + a smooth rest, on 60 × 60 km. The first 50 places are gauges."""

    folder: Path
    heights: np.ndarray
    rains: np.ndarray
    x: np.ndarray
    y: np.ndarray
    rain: np.ndarray
    height: np.ndarray

    @property
    def dem(self):
        return self.folder / "dem.tif"

    @property
    def gauges(self):
        return {name: getattr(self, name)[:50] for name in ("x", "y", "rain", "height")}

    @property
    def samples(self):
        return Samples.from_catalog(kb.read_catalog(self.gauges, crs=UTM), "rain")

    @property
    def places(self):
        return np.column_stack([self.x, self.y])[50:] / 1000

    def run(self, **settings):
        sites = {"x": self.x[50:], "y": self.y[50:]}
        return kb.run("krige", self.gauges, crs=UTM, value="rain", sites=sites, **settings)

    def miss(self, result):
        return np.sqrt(np.mean((values_of(result) - self.rain[50:]) ** 2))


def values_of(result):
    return np.array([site["value"] for site in result.summary["sites"]], dtype=float)


def smooth(rng, cells):
    field = gaussian_filter(rng.normal(size=(60, 60)), cells, mode="wrap")
    return (field - field.mean()) / field.std()


def make_land(folder):
    rng = np.random.default_rng(1)
    heights = 1500 + 300 * smooth(rng, 2.5)
    rains = 100 + 0.2 * heights + 10 * smooth(rng, 8)
    write_grid(folder / "dem.tif", heights, 500e3, 4000e3)
    write_grid(folder / "other.tif", smooth(rng, 4), 500e3, 4000e3)
    row, column = np.unravel_index(rng.choice(3600, 200, replace=False), (60, 60))
    x, y = 500500.0 + 1000 * column, 4000500.0 + 1000 * row
    return Land(folder, heights, rains, x, y, rains[row, column], heights[row, column])
