"""A mixture of models, one for each group of a catalogue."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from kdbridge.catalog import Catalog
from kdbridge.density.model import Model, affordable_resolution, joint_bounds
from kdbridge.geo.cells import Cells
from kdbridge.geo.grid import Bounds, Grid
from kdbridge.geo.polygons import Polygon
from kdbridge.units import Array, positive


class Mixture(Model):
    """f = Σ shareₖ fₖ, with a model for each group. `amounts` are the groups' sizes in the whole field."""

    name = "composite"

    def __init__(self, catalog: Catalog, parts: Mapping[str, Model], amounts: Mapping[str, float]) -> None:
        super().__init__(catalog)
        self.parts = dict(parts)
        inside = {group: amounts[group] * part.field_share for group, part in parts.items()}
        total = positive(sum(inside.values()), "The total over the groups")
        self.shares = {group: amount / total for group, amount in inside.items()}
        self._field_share = total / sum(amounts.values())
        self.is_averaged = any(part.is_averaged for part in parts.values())
        self.is_smooth = all(part.is_smooth for part in parts.values())
        self.support = next(iter(parts.values())).support  # all were fitted with one region

    @property
    def resolution_km(self) -> float:
        finest = min(part.resolution_km for part in self.parts.values())
        return max(finest, affordable_resolution(self.bounds)) if self.is_averaged else finest

    @property
    def field_share(self) -> float:
        return self._field_share

    @property
    def bounds(self) -> Bounds:
        return joint_bounds(self.parts.values())

    def unclipped(self, points: Array) -> Array:
        return np.asarray(
            sum(self.shares[group] * part.unclipped(points) for group, part in self.parts.items())
        )

    def on(self, grid: Grid) -> Array:
        return np.asarray(sum(self.shares[group] * part.on(grid) for group, part in self.parts.items()))

    def mapped(self, grid: Grid) -> Array:
        return np.asarray(sum(self.shares[group] * part.mapped(grid) for group, part in self.parts.items()))

    def masses_in(self, cells: Cells, order: int = 1) -> Array:
        return np.asarray(
            sum(self.shares[group] * part.masses_in(cells, order) for group, part in self.parts.items())
        )

    def mass(self, polygon: Polygon) -> float:
        return sum(self.shares[group] * part.mass(polygon) for group, part in self.parts.items())

    def to_dict(self) -> dict[str, Any]:
        groups = [
            {
                "group": group,
                "count": len(part.catalog),
                "share": self.shares[group],
                "model": part.to_dict(),
                "bandwidth": part.bandwidth.to_dict() if part.bandwidth else None,
            }
            for group, part in self.parts.items()
        ]
        return {"name": self.name, "groups": groups}
