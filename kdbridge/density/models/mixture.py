"""A mixture of models: one for each group of a catalogue, or for each source of a mix."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from kdbridge.catalog import Catalog
from kdbridge.density.models.centres import event_shares
from kdbridge.density.models.model import Member, Model, affordable_resolution, joint_bounds
from kdbridge.density.models.sampling import from_parts
from kdbridge.errors import InputError, warn
from kdbridge.geo.cells import Cells
from kdbridge.geo.globe_grids import cell_shares
from kdbridge.geo.grid import Bounds, Grid
from kdbridge.geo.polygons import Polygon, covers
from kdbridge.units import Array, percent, positive


class Mixture(Model):
    """A weighted sum of models, one for each group: f = Σ shareₖ fₖ.

    `amounts` are the groups' sizes in the whole field.

    `rows` are each group's in the catalogue, and `amount_sds` the errors of the shares, if they have any.
    With `is_by_count`, a vent that is left out takes its part of the amount with it.
    """

    name = "composite"
    geometries = ()  # it cannot be asked for by name

    def __init__(
        self,
        catalog: Catalog,
        parts: Mapping[str, Model],
        rows: Mapping[str, Array],
        amounts: Mapping[str, float],
        amount_sds: Mapping[str, float] | None = None,
        *,
        is_by_count: bool = False,
    ) -> None:
        super().__init__(catalog)
        self.parts, self._is_by_count = dict(parts), is_by_count
        inside = {group: amounts[group] * part.field_share for group, part in parts.items()}
        total = _total_inside(inside, amounts)
        self.shares = {group: amount / total for group, amount in inside.items()}
        self.members = {
            group: Member(
                part,
                rows[group],
                self.shares[group],
                (amount_sds or {}).get(group, 0.0) * part.field_share / total,
                amounts[group] / sum(amounts.values()),
            )
            for group, part in parts.items()
        }
        self._field_share = total / sum(amounts.values())
        self.is_averaged = any(part.is_averaged for part in parts.values())
        first, *others = (part.support for part in parts.values())
        # Parts with different supports are each cut to their own, which leaves steps.
        self._cuts_parts = any(own != first for own in others)
        self.support = None if self._cuts_parts else first
        self.has_steps = self._cuts_parts or any(part.has_steps for part in parts.values())
        self.maps_means = any(part.maps_means for part in parts.values())
        self.is_smooth = all(part.is_smooth for part in parts.values()) and not self.has_steps

    @property
    def resolution_km(self) -> float:
        finest = min(part.resolution_km for part in self.parts.values())
        if not self.is_averaged or self.catalog.plane.geometry == "sphere":
            return finest
        return max(finest, affordable_resolution(self.bounds))

    @property
    def field_share(self) -> float:
        return self._field_share

    @property
    def bounds(self) -> Bounds:
        return joint_bounds(list(self.parts.values()))

    def _sum(self, of_part: Callable[[Model], Any], inside: Callable[[Polygon], Array] | None = None) -> Any:
        total: Any = 0.0
        for group, part in self.parts.items():
            cut = inside(part.support) if inside and self._cuts_parts and part.support is not None else 1
            total = total + self.shares[group] * cut * of_part(part)
        return total

    def unclipped(self, points: Array) -> Array:
        return self._sum(lambda part: part.unclipped(points), lambda support: covers(support, points))

    def on(self, grid: Grid) -> Array:
        return self._sum(lambda part: part.on(grid), lambda support: _covered(grid, support))

    def mapped(self, grid: Grid) -> Array:
        return self._sum(lambda part: part.mapped(grid), lambda support: _covered(grid, support))

    def masses_in(self, cells: Cells, order: int = 1) -> Array:
        return self._sum(lambda part: part.masses_in(cells, order), cells.coverage)

    def site_masses(self, grid: Grid, area_km2: float) -> Array:
        return self._sum(lambda part: part.site_masses(grid, area_km2))

    def mass(self, polygon: Polygon) -> float:
        return float(self._sum(lambda part: part.mass(polygon)))

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        return from_parts(list(self.parts.values()), np.array(list(self.shares.values())), count, rng)

    def open_shares(self, grid: Grid) -> Array | None:
        """The share of each cell that no mask rules out. Where the parts' masks differ, the largest."""
        shares = [part.open_shares(grid) for part in self.parts.values()]
        masks = [own for own in shares if own is not None]
        return np.max(masks, axis=0) if len(masks) == len(shares) else None

    def log_left_out(self, rows: Array) -> Array | None:
        """Leave-one-out log density. Each part loses its vents at the place, and drops out if empty."""
        place_of, logs, shares = self.catalog._place_of, [], []
        for group, part in self.parts.items():
            places, own = place_of[self.members[group].rows], np.full(len(rows), -np.inf)
            row_at = np.full(place_of.max() + 1, -1)
            row_at[places] = np.arange(len(places))
            twins = row_at[place_of[rows]]
            lost = np.bincount(places, event_shares(part.catalog), len(row_at))[place_of[rows]]
            is_emptied = lost > 1 - 1e-12
            if (elsewhere := twins < 0).any():
                own[elsewhere] = part.log_at(self.catalog.points[rows[elsewhere]])
            if (shared := ~elsewhere & ~is_emptied).any():
                if (found := part.log_left_out(twins[shared])) is None:
                    return None
                own[shared] = found
            logs.append(own)
            shares.append(self.shares[group] * np.where(is_emptied, 0, 1 - lost * self._is_by_count))
        totals = np.sum(shares, axis=0)
        if not totals.all():
            return None
        with np.errstate(divide="ignore"):
            return np.logaddexp.reduce(logs + np.log(shares / totals), axis=0)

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


def _total_inside(inside: Mapping[str, float], amounts: Mapping[str, float]) -> float:
    whole = positive(sum(amounts.values()), "The total over the groups")
    if not any(inside.values()):
        raise InputError("The region holds no vent, so it gets none of the density. Enlarge <<region>>.")
    for name, amount in amounts.items():
        if amount and not inside[name]:
            warn(
                f"{name!r} has no event in the region, so its share of {percent(amount / whole)} falls "
                "outside, and adds nothing to any site. Enlarge <<region>>, or give it an event inside."
            )
    return sum(inside.values())


def _covered(grid: Grid, support: Polygon) -> Array:
    whole = cell_shares(grid, None)
    return cell_shares(grid, support) / (1 if whole is None else whole)
