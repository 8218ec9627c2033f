"""The numbers of each site, worked out for all of them together."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import shapely

from kdbridge.density import Model
from kdbridge.density.mix import sources_of
from kdbridge.errors import listing, warn
from kdbridge.geo.polygons import Polygon
from kdbridge.hazard.intervals.limits import Limits, widened
from kdbridge.hazard.rates import Rate, poisson
from kdbridge.hazard.sites import Batch, Site
from kdbridge.progress import progress
from kdbridge.units import Array

MANY_SITES = 200  # from here on, sites of one kind share their work


class SiteTable:
    """Without a `rate` there are no probabilities in time, only those given an event."""

    def __init__(self, model: Model, sites: Sequence[Site], years: float, rate: Rate | None) -> None:
        self.model, self.sites, self.years, self.rate = model, list(sites), years, rate
        self._plane = model.catalog.plane
        self.centres = np.reshape([site._centre_on(self._plane) for site in sites], (-1, 2))
        self._masses_of: dict[Model, Array] = {}

    def _together(self, ground: Polygon | None) -> Iterator[tuple[Array, Batch]]:
        """Batch the sites of each kind that can share their work."""
        kinds = np.array([type(site) for site in self.sites])
        for kind in dict.fromkeys(kinds):
            if len(rows := np.flatnonzero(kinds == kind)) >= MANY_SITES:
                for among, batch in kind.together([self.sites[row] for row in rows], ground):
                    yield rows[among], batch

    def _are_cut(self) -> Array:
        """Which sites may also be hit from beyond the model's region."""
        support, is_cut = self.model.support, np.full(len(self.sites), False)
        if support is not None:
            shapely.prepare(support)
            for row in np.flatnonzero(~shapely.covers(support, [site.hit_from for site in self.sites])):
                inside, whole = (
                    own.hit_area_on(self._plane) for own in (self.sites[row].within(support), self.sites[row])
                )
                is_cut[row] = inside < (1 - 1e-6) * whole
        return is_cut

    def _masses(self, model: Model) -> Array:
        if model not in self._masses_of:
            self._masses_of[model] = self._integrated(model)
        return self._masses_of[model]

    def _integrated(self, model: Model) -> Array:
        if model.members and model.unweighted is model:
            return np.asarray(sum(own.share * self._masses(own.model) for own in model.members.values()))
        masses = np.full(len(self.sites), np.nan)
        for rows, batch in self._together(model.support):
            masses[rows] = batch.masses(model)
        with progress("Integrating over sites", len(left := np.flatnonzero(np.isnan(masses)))) as advance:
            for row in left:
                masses[row] = self.sites[row].mass(model)
                advance(1)
        return masses

    @property
    def masses(self) -> Array:
        return self._masses(self.model)

    @property
    def field_share(self) -> float:
        """The share of the rate's events that the model's density places."""
        return self.model.field_share if self.rate is None else self.rate.share_for(self.model)

    def _chance(self, masses: Array, rate_per_myr: Any = None) -> Array:
        if self.rate is None:
            return np.full(len(masses), None)
        rate = self.rate.per_myr if rate_per_myr is None else rate_per_myr
        return poisson(masses * self.field_share, rate, self.years)

    def rows(self) -> list[dict[str, Any]]:
        if not self.sites:
            return []
        x, y = self._plane.written(self.centres).T
        densities, given_event = self.model.at(self.centres), np.minimum(self.masses * self.field_share, 1)
        hit_areas = np.array([site.hit_area_on(self._plane) for site in self.sites])
        columns = {
            "x": x,
            "y": y,
            "area_km2": np.array([site.area_on(self._plane) for site in self.sites]),
            "density_per_km2": densities,
            "probability": self._chance(self.masses),
            "probability_from_centre": self._chance(densities * hit_areas),
            "probability_given_event": given_event,
            "annual_frequency": given_event * self.rate.per_myr / 1e6 if self.rate else np.full(len(x), None),
        }
        if (hit_areas != columns["area_km2"]).any():
            columns["hit_area_km2"] = hit_areas
        if self.rate and self.rate.interval_per_myr:
            columns["probability_rate_interval"] = self._chance(
                self.masses[:, None], np.array(self.rate.interval_per_myr)
            )
        cells = zip(*(column.tolist() for column in columns.values()))
        rows = [{"name": site.name, **dict(zip(columns, own))} for site, own in zip(self.sites, cells)]
        for name, source in sources_of(self.model).items():
            shares = source.share * self._masses(source.model) / np.maximum(self.masses, 1e-320)
            for row, share in zip(rows, shares.tolist()):
                chance = row["probability"] and share * row["probability"]
                row.setdefault("sources", []).append({"name": name, "share": share, "probability": chance})
        self._warn()
        return rows

    def _warn(self) -> None:
        is_cut = self._are_cut()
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
            warn(f"{sites_in_words(cut)} {reach} inside it {'is' if len(cut) == 1 else 'are'} counted.")
        if empty:
            warn(
                f"The model puts next to no density in {sites_in_words(empty)}. That is its kernel's limit, "
                "not proof of safety."
            )

    def intervals(self, limits: Limits | str) -> list[dict[str, Any]]:
        if isinstance(limits, str):
            return [{"probability_interval": None, "interval_method": None, "interval_reason": limits}] * len(
                self.sites
            )
        rates = np.full((2, len(self.sites)), np.nan)
        for rows, batch in self._together(limits.ground):
            rates[:, rows] = limits.events_per_myr_together(batch)
        with progress("Finding intervals", len(left := np.flatnonzero(np.isnan(rates[0])))) as advance:
            for row in left:
                rates[:, row] = limits.events_per_myr(self.sites[row])
                advance(1)
        estimate = self._chance(self.masses)
        by_rate = [self._chance(self.masses, rate) for rate in limits.rate.interval_per_myr or ()]
        ends = np.array(
            [*poisson(1.0, limits.with_assumed(rates, self._masses), self.years), estimate, *by_rate]
        )
        ends = np.array([ends.min(axis=0), ends.max(axis=0)])
        if (error := self.model.share_error(self._masses)) is not None:
            ends = widened(ends, estimate, error, limits.confidence)
        return [
            {"probability_interval": own, "interval_method": "weighted count", "interval_reason": None}
            for own in ends.T.tolist()
        ]


def sites_in_words(names: list[str]) -> str:
    return repr(names[0]) if len(names) == 1 else f"{len(names):,} sites ({listing(names)})"
