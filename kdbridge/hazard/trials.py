"""Fitting models without some of the vents, so that those can judge them."""

import math
from dataclasses import replace

import numpy as np

from kdbridge.bandwidth import Bandwidth, select_bandwidth
from kdbridge.catalog import Catalog
from kdbridge.catalog.repeats import distinct_places
from kdbridge.density import Model, Recipe
from kdbridge.density.multiscale import Multiscale
from kdbridge.density.recipe import radius_like
from kdbridge.geo.polygons import Polygon
from kdbridge.hazard.calibration import contours_through
from kdbridge.progress import progress
from kdbridge.units import Array

FOLDS = 5


class Trials:
    """`places` has the rows at each distinct place, and `folds` the places in each fifth of the catalogue."""

    def __init__(self, catalog: Catalog, region: Polygon, most_refitted: int) -> None:
        self.catalog, self.region = catalog, region
        points, self.place_of, counts = distinct_places(catalog.points)
        self.places = np.split(np.argsort(self.place_of, kind="stable"), counts.cumsum()[:-1])
        self.refits_each = len(points) <= most_refitted
        # Dealt out by distance from the centre, which depends neither on the rows' order nor on the axes.
        order = np.argsort(np.hypot(*(points - points.mean(axis=0)).T).round(9), kind="stable")
        self.folds = [order[first::FOLDS] for first in range(FOLDS)]
        self._selected: dict[tuple[bytes, str], Bandwidth] = {}

    def fitted(self, recipe: Recipe, unseen: Array) -> Model:
        return self._tuned(recipe, unseen).fit(self._without(unseen))

    def leave_one_out(self, recipe: Recipe, name: str) -> Array:
        """The log density at each vent, normalised on the region, from the vents at other places."""
        logs = np.empty(len(self.catalog))
        tunes = (
            recipe.radius == "samse"
            or recipe.model == "multiscale"
            or (recipe.has_bandwidth and recipe.bandwidth is None)
        )
        with progress(f"Scoring {name}", len(self.places)) as advance:
            for fold in self.folds if tunes else [np.arange(len(self.places))]:
                whole = None if self.refits_each else self._tuned_on_all(recipe, self._rows(fold))
                whole_mass = log_mass(whole, self.region) if whole else 0.0
                at_once = whole.log_left_out() if whole else None
                for rows in (self.places[place] for place in fold):
                    point = self.catalog.points[rows[:1]]
                    if at_once is not None:
                        logs[rows] = at_once[rows] - whole_mass
                    elif fewer := whole and whole.without(rows):
                        logs[rows] = fewer.log_at(point) - whole_mass
                    else:
                        model = self.fitted(recipe, rows)
                        logs[rows] = model.log_at(point) - log_mass(model, self.region)
                    advance(1)
        return logs

    def contours(self, recipe: Recipe) -> Array:
        """For each vent, the share of the mass inside the contour through it, by a fit without its fold."""
        shares = np.empty(len(self.catalog))
        with progress("Checking contours", FOLDS) as advance:
            for rows in map(self._rows, self.folds):
                shares[rows] = contours_through(
                    self.fitted(recipe, rows), self.catalog.points[rows], self.region
                )
                advance(1)
        return shares

    def _tuned_on_all(self, recipe: Recipe, unseen: Array) -> Model | None:
        """A model of every vent, with what it tunes taken from the others.

        None if that cannot be kept apart.
        """
        if any(own is not None for own in (recipe.group, recipe.weight_raster, recipe.edge_correction)):
            return None
        if recipe.model != "multiscale":
            return self._tuned(recipe, unseen).fit(self.catalog)
        trained = self.fitted(recipe, unseen)
        assert isinstance(trained, Multiscale) and trained.bandwidth is not None
        return Multiscale(self.catalog, trained.bandwidth, trained.weights)

    def _tuned(self, recipe: Recipe, unseen: Array) -> Recipe:
        """With its bandwidth selected. Models that use one selector share its answer."""
        selects = recipe.radius == "samse" or (recipe.has_bandwidth and recipe.bandwidth is None)
        if not selects or recipe.group is not None:
            return recipe
        key = (
            unseen.tobytes(),
            repr(sorted({"selector": "samse", "engine": "ks", **recipe.selection}.items())),
        )
        if key not in self._selected:
            self._selected[key] = select_bandwidth(self._without(unseen), **recipe.selection)
        if recipe.has_bandwidth:
            return replace(recipe, bandwidth=self._selected[key])
        return replace(recipe, radius=f"{radius_like(self._selected[key])!r}km")

    def _rows(self, fold: Array) -> Array:
        return np.flatnonzero(np.isin(self.place_of, fold))

    def _without(self, rows: Array) -> Catalog:
        return self.catalog.subset(np.delete(np.arange(len(self.catalog)), rows))


def log_mass(model: Model, region: Polygon) -> float:
    return 0.0 if model.support is region else math.log(model.mass(region))
