"""Telling where a site's numbers come from the method, and not from the vents."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from kdbridge.density import Model
from kdbridge.density.models.registry import model_classes
from kdbridge.errors import warn
from kdbridge.hazard.intervals.evidence import Evidence
from kdbridge.hazard.intervals.limits import SCALES, Limits
from kdbridge.hazard.site_table import SiteTable, sites_in_words
from kdbridge.units import Array

TAIL_WARNING = "far below what the vents can support"
FLOOR_MEANING = (
    "only the floor of one more vent: none is near enough to count, so it would be nearly the same any "
    "distance further away"
)
_FAR_BELOW = 0.1
# In vents at the site. With less than these, an upper limit is within about a tenth of its floor.
_NONE_COUNTED, _LITTLE_ESTIMATED = 0.05, 0.25


def marks(table: SiteTable, limits: Limits | str) -> list[dict[str, Any]]:
    """Mark the estimates that are a kernel's tail, with a warning, and the upper limits that are a floor."""
    in_tail = _are_in_tail(table)
    if names := [table.sites[row].name for row in np.flatnonzero(in_tail)]:
        where = sites_in_words(names)
        way_out = _way_out(table.model, not isinstance(limits, str))
        warn(
            f"The estimate for {where} is {TAIL_WARNING}. It is the tail of a kernel, and the vents cannot "
            f"rule out a new cluster there. Do not quote it. {way_out}".rstrip()
        )
    floors = [None] * len(in_tail) if isinstance(limits, str) else _are_floors(table, limits).tolist()
    return [
        {"in_kernel_tail": own, "upper_limit_is_floor": floor} for own, floor in zip(in_tail.tolist(), floors)
    ]


def _are_in_tail(table: SiteTable) -> Array:
    """Which sites get under a tenth of what one more vent would give them, if it could open anywhere.

    That vent has 1 / (n + 1) of the density, spread as a Cauchy kernel with the field's centre and deviation.
    """
    model, plane = table.model, table.model.catalog.plane
    fits = [part for share, part in model.leaves() if share and part.uses_places]
    if not table.sites or all(part.guards_tails and part.uses_ages for part in fits):
        return np.full(len(table.sites), False)
    vents = plane.embedded(Evidence.of(model).vents.points)
    variance = max(vents.var(axis=0).sum() / 2, min(part.resolution_km for part in fits) ** 2)
    squared = ((plane.embedded(table.centres) - vents.mean(axis=0)) ** 2).sum(axis=1)
    densities = (1 + squared / variance) ** -1.5 / (2 * math.pi * variance)

    def least(rows: Array, ground: Any) -> Array:
        sites = (table.sites[row] if ground is None else table.sites[row].within(ground) for row in rows)
        areas = np.array([site.hit_area_on(plane) for site in sites])
        return _FAR_BELOW * np.minimum(densities[rows] * areas, 1) / (len(vents) + 1)

    is_low = table.masses * model.field_share < least(np.arange(len(table.sites)), None)
    if len(rows := np.flatnonzero(is_low)):  # a raster or a study area that rules out ground is no tail
        low = SiteTable(model, [table.sites[row] for row in rows], table.years, None)
        masses = sum(
            share * (table._masses(part)[rows] if part in table._masses_of else low._masses(part))
            for share, part in model.leaves()
        )
        is_low[rows] = masses * model.field_share < least(rows, model.support)
    return is_low


def _way_out(model: Model, has_interval: bool) -> str:
    """Offer the model that best allows for a new cluster, among those that suit these vents."""
    fits = [part for _, part in model.leaves() if part.uses_places]
    guarded = sorted(
        (kind for kind in model_classes().values() if kind.guards_tails), key=lambda kind: not kind.uses_ages
    )
    for kind in guarded:
        if all(kind.suits(part.catalog) for part in fits) and any(part.name != kind.name for part in fits):
            return f"Use <<model={kind.name}>>, which keeps some density far from the vents."
    ways = ["Quote the upper limit of its interval instead."] if has_interval else []
    if all(guarded[0].suits(replace(part.catalog, ages=np.ones(len(part.catalog)))) for part in fits):
        ways.append(f"With <<age>>, <<model={guarded[0].name}>> keeps more density far from the vents.")
    return " ".join(ways)


def _are_floors(table: SiteTable, limits: Limits) -> Array:
    """Which sites count next to no vent under the widest of the interval's kernels."""
    is_floor, one_share = np.full(len(table.sites), True), float(limits.shares @ limits.shares)
    batches = list(table._together(limits.ground))
    for family in limits._families:
        kernels, (total, most) = family(SCALES[0]), np.full((2, len(table.sites)), np.nan)
        for rows, batch in batches:
            if (needed := is_floor[rows]).any():
                found = batch.counts(kernels, needed)
                total[rows[needed]], most[rows[needed]] = found.total, found.most
        for row in np.flatnonzero(is_floor & np.isnan(total)):
            site = table.sites[row] if limits.ground is None else table.sites[row].within(limits.ground)
            if site.hit_area_on(limits.catalog.plane):
                found = site.counts(kernels)
                total[row], most[row] = np.ravel(found.total)[0], np.ravel(found.most)[0]
        one_more = most * one_share
        is_floor &= (total < _NONE_COUNTED * one_more) & (
            table.masses * table.field_share < _LITTLE_ESTIMATED * one_more
        )
    return is_floor
