"""Fitting models without some of the vents, so that those can judge them."""

import copy
import functools
import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TypeVar

import numpy as np

from kdbridge.bandwidth import Bandwidth
from kdbridge.catalog import Catalog
from kdbridge.catalog.repeats import distinct_places
from kdbridge.density import Model, Recipe
from kdbridge.density.kernels import Adaptive
from kdbridge.density.mix import Mix
from kdbridge.density.multiscale import Multiscale
from kdbridge.density.neighbours import NearestKernel, SpaceTime
from kdbridge.density.recipe import radius_like
from kdbridge.geo.polygons import Polygon
from kdbridge.hazard.calibration import contours_through
from kdbridge.parallel import in_threads_if
from kdbridge.progress import progress
from kdbridge.units import Array

FOLDS = 5
Made = TypeVar("Made")


class Trials:
    """`places` has the rows at each distinct place, and `folds` the places in each fifth of the catalogue."""

    def __init__(self, catalog: Catalog, region: Polygon, most_refitted: int) -> None:
        self.catalog, self.region = catalog, region
        points, self.place_of, counts = distinct_places(catalog.points)
        self.places = np.split(np.argsort(self.place_of, kind="stable"), counts.cumsum()[:-1])
        self.scored = catalog.scored if isinstance(catalog, Mix) else np.full(len(catalog), True)
        targets = np.unique(self.place_of[self.scored])
        self.refits_each = len(targets) <= most_refitted
        # Dealt out by distance from the centre, which depends neither on the rows' order nor on the axes.
        positions = catalog.plane.embedded(points[targets])
        order = np.argsort(np.linalg.norm(positions - positions.mean(axis=0), axis=1).round(9), kind="stable")
        self.folds = [targets[order[first::FOLDS]] for first in range(FOLDS)]
        self._selected: dict[tuple[bytes, str], Bandwidth] = {}
        self._recipe: Recipe | None = None
        self._fits: dict[bytes, Model] = {}

    def fitted(self, recipe: Recipe, unseen: Array) -> Model:
        """The fits without each fold serve twice, so those of the latest recipe are kept."""
        if recipe is not self._recipe or len(self._fits) > 2 * FOLDS:
            self._recipe, self._fits = recipe, {}
        if (model := self._fits.get(key := unseen.tobytes())) is None:
            model = self._fits[key] = self._tuned(recipe, unseen).fit(self._without(unseen))
        return model

    def leave_one_out(self, recipe: Recipe, name: str) -> Array:
        """The log density at each vent, normalised on the region, from the vents at other places."""
        logs = np.empty(len(self.catalog))
        tunes = (
            recipe.radius == "samse"
            or recipe.model in ("multiscale", "adaptive")
            or (recipe.has_bandwidth and recipe.bandwidth is None)
        )
        folds = self.folds if tunes or self._is_composite(recipe) else [np.concatenate(self.folds)]
        with progress(f"Scoring {name}", sum(map(len, self.folds))) as advance:
            for at_once, fold in zip(self._for_each(self._at_once, recipe, folds), folds):
                if at_once is not None:
                    logs[self._rows(fold)] = at_once
                    advance(len(fold))
                    continue
                for own in (self.places[place] for place in fold):
                    logs[own] = self._unseen(recipe, own)
                    advance(1)
        return logs[self.scored]

    def _for_each(
        self, work: Callable[[Recipe, Array], Made], recipe: Recipe, folds: list[Array]
    ) -> Iterator[Made]:
        """The work on each fold's rows, in threads if that is quicker."""
        is_large = self._is_plain(recipe) and not self.refits_each and len(folds) > 1

        def prepared() -> Iterator[Array]:
            for rows in map(self._rows, folds):
                if is_large:  # selected here, where Ctrl-C can stop R
                    self._tuned(recipe, rows)
                yield rows

        return in_threads_if(is_large, functools.partial(work, recipe), prepared(), spare=1)

    def _unseen(self, recipe: Recipe, rows: Array) -> Array:
        model = self.fitted(recipe, rows)
        return model.log_at(self.catalog.points[rows]) - log_mass(model, self.region)

    def _at_once(self, recipe: Recipe, rows: Array) -> Array | None:
        """For the rows of a fold, with one fit. None if each place needs its own."""
        if self.refits_each:
            return None
        if self._is_composite(recipe):  # these cannot give up one vent, so they go without the whole fold
            return self._unseen(recipe, rows)
        whole = self._tuned_on_all(recipe, rows)
        logs = whole.log_left_out(rows)
        return None if logs is None else logs - log_mass(whole, self.region)

    def _is_composite(self, recipe: Recipe) -> bool:
        parts = (recipe.group, recipe.weight_raster, recipe.edge_correction, self.catalog.lines)
        return any(own is not None for own in parts)

    def _is_plain(self, recipe: Recipe) -> bool:
        return not (self._is_composite(recipe) or isinstance(self.catalog, Mix))

    def contours(self, recipe: Recipe) -> Array:
        """For each vent, the share of the mass inside the contour through it, by a fit without its fold."""
        shares = np.empty(len(self.catalog))
        with progress("Checking contours", FOLDS) as advance:
            for found, fold in zip(self._for_each(self._contours_through, recipe, self.folds), self.folds):
                shares[self._rows(fold)] = found
                advance(1)
        return shares[self.scored]

    def _contours_through(self, recipe: Recipe, rows: Array) -> Array:
        region = copy.copy(self.region)  # threads may not share a prepared polygon
        return contours_through(self._shape_without(recipe, rows), self.catalog.points[rows], region)

    def _shape_without(self, recipe: Recipe, rows: Array) -> Model:
        """Contours need no normalisation, which is most of the work of fitting a neighbour model."""
        if recipe.model in (NearestKernel.name, SpaceTime.name) and self._is_plain(recipe):
            return self.fitted(recipe, rows[:0]).without(rows) or self.fitted(recipe, rows)
        return self.fitted(recipe, rows)

    def _tuned_on_all(self, recipe: Recipe, unseen: Array) -> Model:
        """A model of every vent, with what it tunes taken from the others."""
        if recipe.model != "multiscale":
            tuned = self._tuned(recipe, unseen)
            model = self.fitted(recipe, unseen[:0]) if tuned is recipe else tuned.fit(self.catalog)
            return model.piloted_without(unseen) if isinstance(model, Adaptive) else model
        trained = self.fitted(recipe, unseen)
        assert isinstance(trained, Multiscale) and trained.bandwidth is not None
        return type(trained)(self.catalog, trained.bandwidth, trained.weights)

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
            self._selected[key] = recipe.bandwidth_for(self._without(unseen))
        if recipe.has_bandwidth:
            return replace(recipe, bandwidth=self._selected[key])
        return replace(recipe, radius=f"{radius_like(self._selected[key])!r}km")

    def _rows(self, fold: Array) -> Array:
        return np.flatnonzero(np.isin(self.place_of, fold))

    def _without(self, rows: Array) -> Catalog:
        return self.catalog.subset(np.delete(np.arange(len(self.catalog)), rows))


def log_mass(model: Model, region: Polygon) -> float:
    return 0.0 if model.support is region else math.log(model.mass(region))
