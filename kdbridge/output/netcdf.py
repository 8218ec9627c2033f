"""Writing a grid as netCDF, by the CF conventions.

GDAL's writer calls the axes of a local plane longitude and latitude, and fails on some projections.
"""

import re
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from pyproj import CRS
from pyproj.exceptions import CRSError

from kdbridge.geo.grid import PER_CELL, Grid
from kdbridge.units import Array

_TAKEN_NAMES = ("x", "y", "lon", "lat", "crs")


def write_netcdf(
    values: Array, grid: Grid, crs: CRS | None, path: Path, km_per_unit: float, tags: dict[str, str]
) -> None:
    """Write one variable, with y rising. The grid is in degrees, or in a unit of `km_per_unit`."""
    from scipy.io import netcdf_file

    quantity, unit = tags.get("kdbridge_quantity", ""), tags.get("kdbridge_unit", "")
    if crs and not crs.is_projected:
        axes = [("lon", "longitude", "degrees_east"), ("lat", "latitude", "degrees_north")]
    else:
        length = {1.0: "km", 0.001: "m", 0.0003048: "ft"}.get(km_per_unit, f"{km_per_unit * 1000!r} m")
        axes = [(way, f"projection_{way}_coordinate", length) for way in "xy"]
    with netcdf_file(path, "w", version=2) as file:
        _describe(file, Conventions="CF-1.8", title=quantity, **tags)
        for (name, standard, own_unit), nodes, axis in zip(axes, (grid.x, grid.y), "XY"):
            file.createDimension(name, len(nodes))
            variable = file.createVariable(name, "d", (name,))
            variable[:] = nodes
            _describe(
                variable, standard_name=standard, units=own_unit, axis=axis, actual_range=nodes[[0, -1]]
            )
        variable = file.createVariable(_variable_name(quantity), "d", (axes[1][0], axes[0][0]))
        variable[:] = values
        variable.data[~np.isfinite(values)] = np.nan
        low, high = np.fmin.reduce(variable.data, axis=None), np.fmax.reduce(variable.data, axis=None)
        _describe(
            variable,
            long_name=", ".join(filter(None, (quantity, unit))),
            units=_udunits(quantity, unit),
            actual_range=[low, high] if low <= high else None,
            _FillValue=np.nan,
            grid_mapping=crs and "crs",
        )
        if crs:
            mapping = file.createVariable("crs", "i", ())
            mapping.data[...] = 0
            west, _, _, north = grid.outer_bounds
            transform = " ".join(repr(float(own)) for own in (west, grid.dx, 0, north, 0, -grid.dy))
            _describe(mapping, **_grid_mapping(crs), spatial_ref=crs.to_wkt(), GeoTransform=transform)


def _describe(holder: Any, **attributes: Any) -> None:
    for name, value in attributes.items():
        if isinstance(value, str) and value:
            setattr(holder, name, value.encode(errors="replace"))
        elif value is not None and not isinstance(value, str):
            setattr(holder, name, np.array(value, "d", ndmin=1))


def _variable_name(quantity: str) -> str:
    name = re.sub(r"[^a-z0-9]+", "_", quantity.lower()).strip("_")[:100]
    return name if name[:1].isalpha() and name not in _TAKEN_NAMES else f"z_{name}".rstrip("_")


def _udunits(quantity: str, unit: str) -> str | None:
    """The unit as UDUNITS spells it; None if it is not known, as that of a kriged column is not."""
    if inner := re.fullmatch(r"log10\((.*)\)", unit):
        own = _udunits(quantity.removeprefix("log10 of "), inner[1])
        return own and f"lg(re {own})"
    if unit.endswith("per km^2"):  # an intensity's weight is named in the long name
        return "km-2"
    return "1" if unit == PER_CELL or (unit and "probability" in quantity) else None


def _grid_mapping(crs: CRS) -> dict[str, Any]:
    """CF's parameters for the projections that it has, and WKT for all."""
    with warnings.catch_warnings(), suppress(CRSError, KeyError):
        warnings.simplefilter("ignore")
        return crs.to_cf()
    return {"crs_wkt": crs.to_wkt()}
