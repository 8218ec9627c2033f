"""Fitting models without some of the vents, so that those can judge them."""

import copy
import functools
import math
from collections.abc import Callable, Iterator
from typing import TypeVar

import numpy as np

from kdbridge.bandwidth import Bandwidth
from kdbridge.catalog import Catalog
from kdbridge.density import Model, Recipe
from kdbridge.density.mix import Mix
from kdbridge.geo.polygons import Polygon
from kdbridge.hazard.scoring.calibration import contours_through
from kdbridge.parallel import in_threads_if
from kdbridge.progress import progress
from kdbridge.units import Array

FOLDS = 5
Made = TypeVar("Made")


class Trials:
    """Fits models without some of the vents, and evaluates them at those vents.

    `places` has the rows at each distinct place, and `folds` the places in each fifth of the catalogue.

    The vents of the rows `scored` are the judges; by default all are.
    """

    def __init__(
        self, catalog: Catalog, region: Polygon, most_refitted: int, scored: Array | None = None
    ) -> None:
        self.catalog, self.region, self.place_of = catalog, region, catalog._place_of
        order = np.argsort(self.place_of, kind="stable")
        self.places = np.split(order, np.bincount(self.place_of).cumsum()[:-1])
        self.scored = np.arange(len(catalog)) if scored is None else scored
        targets, first = np.unique(self.place_of[self.scored], return_index=True)
        self.refits_each = len(targets) <= most_refitted
        # Dealt out by distance from the centre, which depends neither on the rows' order nor on the axes.
        positions = catalog.plane.embedded(catalog.points[self.scored[first]])
        order = np.argsort(np.linalg.norm(positions - positions.mean(axis=0), axis=1).round(9), kind="stable")
        self.folds = [targets[order[first::FOLDS]] for first in range(FOLDS)]
        self._selected: dict[tuple[bytes, str], Bandwidth] = {}
        self._recipe: Recipe | None = None
        self._fits: dict[bytes, Model] = {}

    def fitted(self, recipe: Recipe, unseen: Array) -> Model:
        """Fit the recipe without the `unseen` rows. Fits are cached, since each serves twice."""
        if recipe is not self._recipe or len(self._fits) > 2 * FOLDS:
            self._recipe, self._fits = recipe, {}
        if (model := self._fits.get(key := unseen.tobytes())) is None:
            model = self._fits[key] = self.tuned(recipe, unseen).fit(self._without(unseen))
        return model

    def leave_one_out(self, recipe: Recipe, name: str) -> Array:
        """The log density at each vent, normalised on the region, from the vents at other places."""
        logs = np.empty(len(self.catalog))
        folds = self.folds if self._tunes(recipe) else [np.concatenate(self.folds)]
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

    def _tunes(self, recipe: Recipe) -> bool:
        if isinstance(self.catalog, Mix):
            return any(map(_tunes, (source.recipe for source in self.catalog.sources.values())))
        return _tunes(recipe)

    def _for_each(
        self, work: Callable[[Recipe, Array], Made], recipe: Recipe, folds: list[Array]
    ) -> Iterator[Made]:
        """Do the work on each fold's rows, in threads if that is quicker."""
        is_large = self._is_plain(recipe) and not self.refits_each and len(folds) > 1

        def prepared() -> Iterator[Array]:
            for rows in map(self._rows, folds):
                if is_large:  # selected here, where Ctrl-C can stop R
                    self.tuned(recipe, rows)
                yield rows

        return in_threads_if(is_large, functools.partial(work, recipe), prepared(), spare=1)

    def _unseen(self, recipe: Recipe, rows: Array) -> Array:
        model = self.fitted(recipe, rows)
        return model.log_at(self.catalog.points[rows]) - log_mass(model, self.region)

    def _at_once(self, recipe: Recipe, rows: Array) -> Array | None:
        """Leave-one-out log densities for a whole fold from one fit; None if each place needs its own fit."""
        if self.refits_each:
            return None
        whole = self._tuned_on_all(recipe, rows)
        logs = whole.log_left_out(rows)
        return None if logs is None else logs - log_mass(whole, self.region)

    def _is_plain(self, recipe: Recipe) -> bool:
        parts = (recipe.group, recipe.weight_raster, recipe.edge_correction, self.catalog.lines)
        return all(own is None for own in parts)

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
        """Fit a model without these rows, skipping its normalisation where possible.

        Contours need no normalisation, which is most of the work of fitting a confined model.
        """
        if recipe._kind.is_confined and not _tunes(recipe) and self._is_plain(recipe):
            return self.fitted(recipe, rows[:0]).without(rows) or self.fitted(recipe, rows)
        return self.fitted(recipe, rows)

    def _tuned_on_all(self, recipe: Recipe, unseen: Array) -> Model:
        """Fit a model to every vent, but tune it without the `unseen` ones."""
        if not self._tunes(recipe):
            return self.fitted(recipe, unseen[:0])
        return recipe._fit(
            self.catalog, self.fitted(recipe, unseen), np.isin(range(len(self.catalog)), unseen)
        )

    def tuned(self, recipe: Recipe, unseen: Array) -> Recipe:
        """Fix the recipe's bandwidth to the one selected without the `unseen` rows.

        Models that use one selector share its answer.
        """
        if not recipe.selects_bandwidth or recipe.group is not None:
            return recipe
        key = (
            unseen.tobytes(),
            repr(sorted({"selector": "samse", "engine": "ks", **recipe.selection}.items())),
        )
        if key not in self._selected:
            self._selected[key] = recipe.bandwidth_for(self._without(unseen))
        return recipe._with_selected(self._selected[key])

    def _rows(self, fold: Array) -> Array:
        return np.flatnonzero(np.isin(self.place_of, fold))

    def _without(self, rows: Array) -> Catalog:
        return self.catalog.subset(np.delete(np.arange(len(self.catalog)), rows))


def _tunes(recipe: Recipe) -> bool:
    return recipe.selects_bandwidth or recipe._kind.tunes_itself


def log_mass(model: Model, region: Polygon) -> float:
    return 0.0 if model.support is region else math.log(model.mass(region))
