"""Choosing the grid on which a model is mapped."""

import math

from kdbridge.catalog import Catalog, plausible
from kdbridge.density.model import Model
from kdbridge.geo.grid import Bounds, Grid, bounds_of, require_node_limit, snapped
from kdbridge.geo.polygons import Polygon
from kdbridge.units import Length, length_km, round_down


def grid_for(bounds: Bounds, resolution_km: float, spacing: Length | None, *, snap: bool = False) -> Grid:
    step = default_spacing(bounds, resolution_km) if spacing is None else length_km(spacing, "<<spacing>>")
    return Grid.covering(snapped(bounds, step) if snap else bounds, step)


def default_spacing(bounds: Bounds, resolution_km: float) -> float:
    """Four nodes to the finest feature, or down to two if that saves millions of nodes."""
    width, height = bounds[2] - bounds[0], bounds[3] - bounds[1]
    fine = min(resolution_km / 4, max(width, height) / 300)
    return round_down(max(fine, min(math.sqrt(width * height / 1e6), resolution_km / 2)))


def whole_grid(model: Model, most_nodes: int) -> Grid | None:
    """The default grid, which holds and resolves the model; None if it would have too many nodes."""
    west, south, east, north = model.bounds
    if (east - west) * (north - south) / default_spacing(model.bounds, model.resolution_km) ** 2 > most_nodes:
        return None
    return grid_for(model.bounds, model.resolution_km, None, snap=model.support is None)


def check_spacing(catalog: Catalog, region: Polygon | None, spacing: Length | None) -> None:
    """Before any time goes into a bandwidth. A margin is still to come, so the advice leaves room for one."""
    if spacing is not None and len(catalog):
        bounds = bounds_of(catalog.points) if region is None else region.bounds
        step = plausible.length(spacing, "<<spacing>>", catalog, widths=0.25)
        require_node_limit(bounds, step, room=9 if region is None else 1)
