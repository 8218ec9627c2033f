"""The numbers of each site, worked out for all of them together."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely

from kdbridge.density import Model
from kdbridge.density.mix import Mix
from kdbridge.density.models.mixture import Mixture
from kdbridge.errors import listing, warn
from kdbridge.hazard.intervals.limits import Limits, widened
from kdbridge.hazard.rates.rate import Rate, poisson
from kdbridge.hazard.sites import Site
from kdbridge.progress import progress
from kdbridge.units import Array

MANY_SITES = 200  # from here on, those that were drawn around a place share their work


class SiteTable:
    def __init__(self, model: Model, sites: Sequence[Site], years: float, rate: Rate) -> None:
        self.model, self.sites, self.years, self.rate = model, list(sites), years, rate
        plane = model.catalog.plane
        self.centres = np.reshape([site._centre_on(plane) for site in sites], (-1, 2))
        self.areas = np.array([site._area or plane.area(site.polygon) for site in sites])
        self.inside = self._shares_inside()
        is_drawn = np.array([site._area is not None for site in sites], dtype=bool)
        self._together = np.flatnonzero(is_drawn & (self.inside == 1) & (is_drawn.sum() >= MANY_SITES))

    def _shares_inside(self) -> Array:
        support, shares = self.model.support, np.ones(len(self.sites))
        if support is not None and len(shares):
            shapely.prepare(support)
            for row in np.flatnonzero(~shapely.covers(support, [site.polygon for site in self.sites])):
                part = self.sites[row].polygon.intersection(support).buffer(0)
                shares[row] = self.model.catalog.plane.area(part) / self.areas[row]
        return shares

    def _masses(self, model: Model) -> Array:
        masses, rows = np.full(len(self.sites), np.nan), self._together
        if isinstance(model, Mixture):
            return np.asarray(
                sum(model.shares[name] * self._masses(part) for name, part in model.parts.items())
            )
        if model.support is not None and len(rows):
            rows = rows[shapely.covers(model.support, [self.sites[row].polygon for row in rows])]
        if len(rows):
            masses[rows] = model.masses_around(self.centres[rows], self.areas[rows])
        with progress("Integrating over sites", len(left := np.flatnonzero(np.isnan(masses)))) as advance:
            for row in left:
                masses[row] = model.mass(self.sites[row].polygon)
                advance(1)
        return masses

    @functools.cached_property
    def _source_masses(self) -> dict[str, Array]:
        """Of each source of a mix, as if it were alone; none for other models."""
        is_mix = isinstance(self.model.catalog, Mix)
        parts = self.model.parts if isinstance(self.model, Mixture) and is_mix else {}
        return {name: self._masses(part) for name, part in parts.items()}

    @functools.cached_property
    def masses(self) -> Array:
        if isinstance(self.model, Mixture) and self._source_masses:
            return np.asarray(sum(self.model.shares[name] * own for name, own in self._source_masses.items()))
        return self._masses(self.model)

    def _chance(self, masses: Array, rate_per_myr: Any = None) -> Array:
        rate = self.rate.per_myr if rate_per_myr is None else rate_per_myr
        return poisson(masses * self.rate.share_for(self.model), rate, self.years)

    def rows(self) -> list[dict[str, Any]]:
        if not self.sites:
            return []
        x, y = self.model.catalog.plane.written(self.centres).T
        densities, chances = self.model.at(self.centres), self._chance(self.masses)
        columns = {
            "x": x,
            "y": y,
            "area_km2": self.areas,
            "density_per_km2": densities,
            "probability": chances,
            "probability_from_centre": self._chance(densities * self.areas),
        }
        if self.rate.interval_per_myr:
            columns["probability_rate_interval"] = self._chance(
                self.masses[:, None], np.array(self.rate.interval_per_myr)
            )
        cells = zip(*(column.tolist() for column in columns.values()))
        rows = [{"name": site.name, **dict(zip(columns, own))} for site, own in zip(self.sites, cells)]
        for name, masses in self._source_masses.items():
            assert isinstance(self.model, Mixture)
            shares = self.model.shares[name] * masses / np.maximum(self.masses, 1e-320)
            for row, share in zip(rows, shares.tolist()):
                row.setdefault("sources", []).append(
                    {"name": name, "share": share, "probability": share * row["probability"]}
                )
        self._warn()
        return rows

    def _warn(self) -> None:
        is_cut = self.inside < 1 - 1e-6
        cut, empty = (
            [self.sites[row].name for row in np.flatnonzero(own)]
            for own in (is_cut, ~is_cut & (self.masses < 1e-12))
        )
        if cut:
            reach = (
                "reaches outside the region, and only the part"
                if len(cut) == 1
                else "reach outside the region, and only the parts"
            )
            warn(f"{_named(cut)} {reach} inside it {'is' if len(cut) == 1 else 'are'} counted.")
        if empty:
            warn(
                f"The model puts next to no density in {_named(empty)}. That is its kernel's limit, not "
                "proof of safety."
            )

    def intervals(self, limits: Limits | str) -> list[dict[str, Any]]:
        if isinstance(limits, str):
            return [{"probability_interval": None, "interval_method": None, "interval_reason": limits}] * len(
                self.sites
            )
        rates, rows = np.full((2, len(self.sites)), np.nan), self._together
        if limits.ground is not None and len(rows):
            rows = rows[shapely.covers(limits.ground, [self.sites[row].polygon for row in rows])]
        if len(rows):
            rates[:, rows] = limits.events_per_myr_at(self.centres[rows], self.areas[rows])
        with progress("Finding intervals", len(left := np.flatnonzero(np.isnan(rates[0])))) as advance:
            for row in left:
                rates[:, row] = limits.events_per_myr(self.sites[row].polygon)
                advance(1)
        estimate = self._chance(self.masses)
        by_rate = [self._chance(self.masses, rate) for rate in self.rate.interval_per_myr or ()]
        ends = np.array(
            [*poisson(1.0, limits.with_assumed(rates, self._masses), self.years), estimate, *by_rate]
        )
        ends = np.array([ends.min(axis=0), ends.max(axis=0)])
        if isinstance(self.model, Mixture) and self.model.share_sds:
            ends = widened(ends, estimate, self.model.relative_error(self._source_masses), limits.confidence)
        return [
            {"probability_interval": own, "interval_method": "weighted count", "interval_reason": None}
            for own in ends.T.tolist()
        ]


def _named(names: list[str]) -> str:
    return repr(names[0]) if len(names) == 1 else f"{len(names):,} sites ({listing(names)})"
