"""Choosing the grid on which a model is mapped."""

import math

from kdbridge.catalog import Catalog, plausible
from kdbridge.density.models.model import Model
from kdbridge.errors import InputError
from kdbridge.geo.geometry import Bounds, Polygon
from kdbridge.geo.globe_grids import grid_on, round_spacing, spacing_km
from kdbridge.geo.grid import Grid, require_node_limit
from kdbridge.geo.plane import Plane
from kdbridge.units import Length, is_length

_MOST_GLOBAL_NODES = 30_000_000  # unless a spacing is given


def grid_for(bounds: Bounds, resolution_km: float, spacing: Length | None, *, snap: bool = False) -> Grid:
    """Make a grid over these bounds on a plane, by default with a spacing that suits the resolution."""
    plane = Plane()
    step = default_spacing(plane, bounds, resolution_km) if spacing is None else spacing_km(plane, spacing)
    return grid_on(plane, bounds, step, snap=snap)


def map_grid(model: Model, region: Polygon | None, spacing: Length | None) -> Grid:
    """Make a map's grid: over the region, or by default over the model on a plane, or the whole sphere."""
    plane = model.catalog.plane
    window = plane.whole if region is None else region
    bounds = model.bounds if window is None else plane.bounds(window)
    if spacing is not None:
        step = spacing_km(plane, spacing)
    else:
        step = default_spacing(plane, bounds, model.resolution_km)
        if window is not region and (nodes := _nodes(bounds, step)) > _MOST_GLOBAL_NODES:
            raise InputError(
                f"A kernel of {model.resolution_km:.3g} km is too narrow for a global grid, which would need "
                f"{nodes / 1e6:,.0f} million nodes. Map a <<region=WEST,EAST,SOUTH,NORTH>>, or give a wider "
                "<<sd>>."
            )
    return grid_on(plane, bounds, step, snap=window is None and model.support is None)


def why_no_default_grid(model: Model, region: Polygon | None) -> str | None:
    """Say why the model's default grid would be too large, and what to do; None if it is not."""
    try:
        map_grid(model, region, None)
    except InputError as error:
        return error.template
    return None


def default_spacing(plane: Plane, bounds: Bounds, resolution_km: float) -> float:
    """Choose a spacing of a quarter of the finest feature, or up to half if that saves millions of nodes."""
    width, height = bounds[2] - bounds[0], bounds[3] - bounds[1]
    fine = min(resolution_km / 4, max(width, height) / 300)
    affordable = math.sqrt(width * height / 1e6)
    return round_spacing(plane, max(fine, min(affordable, resolution_km / 2)))


def whole_grid(model: Model, most_nodes: int) -> Grid | None:
    """The default grid over the model, which holds and resolves it; None if it would have too many nodes."""
    plane, bounds = model.catalog.plane, model.bounds
    step = default_spacing(plane, bounds, model.resolution_km)
    if _nodes(bounds, step) > most_nodes:
        return None
    return grid_on(plane, bounds, step, snap=model.support is None)


def check_spacing(catalog: Catalog, region: Polygon | None, spacing: Length | None) -> None:
    """Refuse a spacing that gives too many nodes, before any time goes into a bandwidth.

    The grid's margin is not yet known, so the advice leaves room for one.
    """
    if spacing is None or not len(catalog):
        return
    plane = catalog.plane
    window = plane.whole if region is None else region
    bounds = plane.bounds_around(catalog.points, 0.0) if window is None else plane.bounds(window)
    if is_length(spacing):
        plausible.length(spacing, "<<spacing>>", catalog, widths=0.25)
    require_node_limit(bounds, spacing_km(plane, spacing), room=9 if window is None else 1)


def _nodes(bounds: Bounds, spacing: float) -> float:
    west, south, east, north = bounds
    return (east - west) * (north - south) / spacing**2
