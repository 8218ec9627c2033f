"""Vent density on any planet: file -> Catalog -> Bandwidth -> DensityMap -> raster, contours, figure.

Hazard, clustering and kriging are in kdbridge.hazard, kdbridge.pattern and kdbridge.geostat.
"""

from kdbridge.bandwidth import Bandwidth, select_bandwidth
from kdbridge.catalog import Catalog, merge_events, read_catalog, split_groups
from kdbridge.density import DensityMap, Recipe, density_at, density_map
from kdbridge.errors import InputError, KdbridgeError, KdbridgeWarning, NotInstalledError, RError
from kdbridge.geo.bodies import Body
from kdbridge.output import plot_ellipses, plot_map, write_contours, write_raster
from kdbridge.versions import VERSION

__version__ = VERSION
__all__ = [
    "Bandwidth",
    "Body",
    "Catalog",
    "DensityMap",
    "InputError",
    "KdbridgeError",
    "KdbridgeWarning",
    "NotInstalledError",
    "RError",
    "Recipe",
    "density_at",
    "density_map",
    "merge_events",
    "plot_ellipses",
    "plot_map",
    "read_catalog",
    "select_bandwidth",
    "split_groups",
    "write_contours",
    "write_raster",
]
