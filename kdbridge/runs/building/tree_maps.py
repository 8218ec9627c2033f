"""The rasters of a tree. Each layer is mapped once and waits on disk, so memory does not grow with them."""

import math
from contextlib import closing
from typing import Any

import numpy as np

from kdbridge.density import Model
from kdbridge.density.maps.grids import default_spacing
from kdbridge.errors import InputError, named_warnings
from kdbridge.geo.geometry import Bounds, bounds_of
from kdbridge.geo.globe_grids import cell_shares, grid_on, round_spacing, spacing_km
from kdbridge.geo.grid import Field, Grid
from kdbridge.geo.lonlat import interpolate
from kdbridge.geo.plane import Plane
from kdbridge.geo.polygons import covers
from kdbridge.hazard import Hazard
from kdbridge.hazard.resampling.spill import Spill, packed
from kdbridge.hazard.tree_spread import FRACTILES
from kdbridge.runs.building.branches import Branches, Targets
from kdbridge.runs.building.tree_sites import Weighing
from kdbridge.settings.tree import TreeSettings
from kdbridge.units import Array, Length

_VALUES_AT_ONCE = 1_000_000
_MOST_NODES = 30_000_000  # unless a spacing is given
# A node's value does not depend on the spacing, so many layers share about this many nodes by default.
_MOST_VALUES, _FEWEST_NODES = 4_000_000, 40_000
_HALVINGS = 16  # which find a fractile to about 1 part in 10,000


def tree_grid(branches: Branches, spacing: Length | None) -> Grid:
    """One grid for all the branches, on the first one's plane. Over one model it is that of `hazard`."""
    plane, corners, is_framed = branches.catalog(0).plane, [], False
    for fit, model in branches.models.items():
        own, region = model.catalog.plane, branches.recipes.results[fit].region
        window = own.whole if region is None else region
        bounds = model.bounds if window is None else own.bounds(window)
        is_framed |= window is not None or model.support is not None
        if own.crs != plane.crs:
            lattice = Grid.covering(bounds, max(np.subtract(bounds[2:], bounds[:2])) / 40).nodes()
            bounds = _finite_bounds(plane.from_plane(np.minimum(lattice, bounds[2:]), own, "A branch"))
        corners += [bounds[:2], bounds[2:]]
    bounds = bounds_of(np.array(corners))
    if spacing is not None:
        return grid_on(plane, bounds, spacing_km(plane, spacing), snap=not is_framed)
    step = default_spacing(plane, bounds, min(model.resolution_km for model in branches.models.values()))
    if (maps := len(branches.layers) + branches.tree.size // 10) > 1:  # weighing ten branches costs a map
        area, nodes = (
            (bounds[2] - bounds[0]) * (bounds[3] - bounds[1]),
            max(_MOST_VALUES / maps, _FEWEST_NODES),
        )
        step = max(step, round_spacing(plane, 1.5 * math.sqrt(area / nodes)))
    if (grid := grid_on(plane, bounds, step, snap=not is_framed)).size > _MOST_NODES:
        raise InputError(f"The default grid would have {grid.size:,} nodes. Give a region, or <<spacing>>.")
    return grid


def tree_maps(branches: Branches, weighing: Weighing, grid: Grid, settings: TreeSettings) -> dict[str, Field]:
    """Map the mean, the fractiles and any share above the threshold, where every branch's region lies."""
    plane, count = branches.catalog(0).plane, len(branches.layers)
    jobs = (
        (
            own.branch,
            (branches.model(own.branch), branches.target(own.branch)._replace(sites=[]), grid, plane),
        )
        for own in branches.layers
    )
    values = np.empty((1 + len(FRACTILES) + bool(weighing.threshold), grid.size))
    with closing(Spill(count, grid.size)) as spill:
        arrivals = []
        for branch, logs in branches.spread_out("Mapping", _log_masses, jobs, count, settings):
            arrivals.append(branches.layer_of[branch])
            spill.add(logs)
        order = np.argsort(arrivals)
        for nodes, block in spill.blocks(max(1, _VALUES_AT_ONCE // weighing.spread.terms)):
            is_known = ~np.isnan(block).any(axis=0)
            logs = block[order][:, is_known].astype(float)
            above = [weighing.share_above(logs)] if weighing.threshold else []
            values[:, nodes] = np.nan
            values[:, nodes][:, is_known] = [
                weighing.mean(logs),
                *weighing.fractiles(logs, _HALVINGS),
                *above,
            ]
    if np.isnan(values[0]).all():
        raise InputError(
            "The branches' regions have no ground in common, so there is no map. Give one region."
        )
    words, unit = weighing.quantity.replace("_given_", " given an "), _unit(branches, weighing)
    names = {weighing.quantity: (f"{words}, mean", unit)}
    names |= {f"{weighing.quantity}_p{own:02}": (f"{words}, fractile {own}", unit) for own in FRACTILES}
    names["share_above_threshold"] = ("share of the tree above the threshold", unit)
    shared = {"grid": grid, "plane": plane, "provenance": {"branches": branches.tree.size}}
    return {
        key: Field(values=own.reshape(grid.shape), name=name, unit=unit, **shared)  # type: ignore[arg-type]
        for (key, (name, unit)), own in zip(names.items(), values)
    }


def _unit(branches: Branches, weighing: Weighing) -> str:
    areas = sorted({own.area_km2 for own in branches.targets.results})
    area = f"{areas[0]:g} km²" if len(areas) == 1 else f"{areas[0]:g} to {areas[-1]:g} km²"
    period = f"{weighing.years:,.0f} years" if weighing.years else None
    if any(own.event for own in branches.targets.results):
        return f"of a hit on {area}" + (f" in {period}" if period else "")
    return f"in {area}" + (f" and {period}" if period else "")


def _finite_bounds(points: Array) -> Bounds:
    return bounds_of(points[np.isfinite(points).all(axis=1)])


def _log_masses(model: Model, targets: Targets, grid: Grid, plane: Plane) -> Array:
    """Map a layer: the logarithm of its mass in a site about each node, or NaN outside its region."""
    hazard, own = Hazard(model, None, 1.0, [], event=targets.event), model.catalog.plane
    with named_warnings(None):
        if own.crs == plane.crs:
            masses = hazard._masses_around(model, grid, targets.area_km2)
            if (shares := cell_shares(grid, model.support)) is not None:
                masses = np.where(shares == 0, np.nan, masses)
            return packed(np.maximum(masses, 0))
        # A branch on another plane is mapped there, finely enough to be interpolated.
        nodes = own.from_plane(grid.nodes(), plane, "The map")
        is_near: Any = np.isfinite(nodes).all(axis=1)
        if plane.whole is not None and own.whole is None:  # only a small part of the globe is on its plane
            margin = max(np.subtract(model.bounds[2:], model.bounds[:2]))
            low, high = np.subtract(model.bounds[:2], margin), np.add(model.bounds[2:], margin)
            is_near &= ((nodes > low) & (nodes < high)).all(axis=1)
        masses = np.zeros(grid.size)
        if is_near.any():
            step = min(grid.dx, default_spacing(own, bounds_of(nodes[is_near]), model.resolution_km))
            finer = grid_on(own, bounds_of(nodes[is_near], 2 * step), step)
            mapped = hazard._masses_around(model, finer, targets.area_km2)
            masses[is_near] = interpolate(finer, mapped, finer.located(nodes[is_near]), True)
        if model.support is not None:
            is_near[is_near] = covers(model.support, nodes[is_near])
            masses[~is_near] = np.nan
        return packed(np.maximum(masses, 0))
