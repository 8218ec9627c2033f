"""The base class of the models that work from each place's m nearest vents."""

import copy
import math
from abc import abstractmethod
from typing import Any

import numpy as np

from kdbridge.catalog import Catalog
from kdbridge.density.models.model import Model
from kdbridge.density.models.registry import ModelSetting
from kdbridge.density.models.sampling import under_ceiling
from kdbridge.errors import InputError
from kdbridge.geo.polygons import Polygon
from kdbridge.units import Array


class NeighbourModel(Model):
    """A model built from each place's m nearest vents, and normalised over the region.

    The raw surface is divided by its integral over the region, which depends on no grid.
    """

    credit = "The nearest-neighbour models are those of Connor and Hill, 1995."
    settings = (ModelSetting("neighbors", "neighbours", "whole"),)
    is_confined = True

    @classmethod
    def usual_settings(cls, catalog: Catalog, has_region: bool) -> list[str]:
        return [str(max(2, round(math.sqrt(len(catalog)))))] if has_region or not cls.needs_region else []

    def __init__(self, catalog: Catalog, neighbors: Any, fewest: int, region: Polygon) -> None:
        super().__init__(catalog)
        if not isinstance(neighbors, int | np.integer) or not fewest <= neighbors <= len(catalog):
            raise InputError(
                f"<<neighbors>> is {neighbors}, but the {self.name} model "
                f"needs a whole number from {fewest} to "
                f"the number of vents, {len(catalog)}."
            )
        self.neighbors, self.support = int(neighbors), region
        self._use(catalog)
        self._integral = 1.0
        self._integral = self.unclipped_mass(region)
        if not self._integral > 0:
            raise InputError(f"The {self.name} model is 0 all over the region. Use more <<neighbors>>.")

    @property
    def resolution_km(self) -> float:
        typical = float(np.quantile(self.detail_km(self.catalog.points), 0.25))
        return max(2 * typical, math.sqrt(self.support.envelope.area) / 500)  # type: ignore[union-attr]

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        return under_ceiling(self, self.support, self._ceiling, count, rng)

    @abstractmethod
    def _ceiling(self, centres: Array, radius: float) -> Array:
        """The most that the density can be within the radius of each centre; infinite where that is loose."""

    def without(self, rows: Array) -> Model | None:
        if len(self.catalog) - len(rows) < self.neighbors:
            return None
        fewer = copy.copy(self)
        fewer._use(self.catalog.subset(np.delete(np.arange(len(self.catalog)), rows)))
        return fewer

    def _use(self, catalog: Catalog) -> None:
        self.catalog = catalog
        self._shares = catalog.weights_or_ones / catalog.weights_or_ones.sum()
