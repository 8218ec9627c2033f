"""Rasters, contours, tables and figures. GDAL and matplotlib load on first use."""

from kdbridge.output.ellipses import plot_ellipses
from kdbridge.output.maps import plot_map
from kdbridge.output.rasters import write_raster
from kdbridge.output.vectors import write_contours

__all__ = ["plot_ellipses", "plot_map", "write_contours", "write_raster"]
