"""The grid for lava simulators, from the settings."""

from collections.abc import Callable

from kdbridge.errors import InputError
from kdbridge.geo.grid import Field
from kdbridge.geo.plane import Plane
from kdbridge.output.lava_grids import dem_plane, on_dem
from kdbridge.settings.places import PerCell


def per_cell_maps(
    settings: PerCell, plane: Plane, make: Callable[[], Field]
) -> dict[str, Callable[[], Field]]:
    """The map of each cell's chance, by its name, if it is asked for. `make` gives it on the run's grid."""
    if settings.dem_crs is None:
        return {"probability_per_cell": make} if settings.per_cell else {}
    if settings.values()["lonlat"]:
        raise InputError("<<dem_crs>> asks for a grid in metres, and <<lonlat>> for degrees. Give only one.")
    dem = dem_plane(plane, settings.dem_crs)
    return {"probability_per_cell": lambda: on_dem(make(), dem)}
