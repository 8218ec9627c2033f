"""Drawing a new catalogue from a fitted density."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from kdbridge.bandwidth import select_bandwidth
from kdbridge.catalog import Catalog, plausible
from kdbridge.density import Model, Recipe
from kdbridge.density.kernels import Epanechnikov
from kdbridge.density.mixture import Mixture
from kdbridge.density.neighbours import NeighbourModel
from kdbridge.density.weighting import before_weighting
from kdbridge.errors import InputError
from kdbridge.geo.polygons import Polygon, covers
from kdbridge.units import Array, float_array


@dataclass(frozen=True, eq=False)
class Resampler:
    """Each stratum is its rows and the Cholesky factor of its smoothing. Groups keep their sizes."""

    catalog: Catalog
    strata: list[tuple[Array, Array]]
    location_sd: Array | None
    age_sd: Array | None
    study_area: Polygon | None

    @classmethod
    def of(cls, model: Model, recipe: Recipe, location_sd: Any, age_sd: Any) -> "Resampler":
        catalog, fitted = model.catalog, before_weighting(model)
        if isinstance(fitted, Mixture) and recipe.group is not None:
            labels = catalog.labels(recipe.group)
            parts = [(np.flatnonzero(labels == group), part) for group, part in fitted.parts.items()]
        else:
            parts = [(np.arange(len(catalog)), fitted)]
            catalog = replace(catalog, table=None)  # the other columns need not travel to the workers
        if age_sd is not None:
            catalog.required_ages("<<age_sd>>")
        strata = [(rows, _smoothing(part, recipe)) for rows, part in parts]
        if isinstance(location_sd, str | int | float):
            location_sd = plausible.length(
                location_sd, "<<location_sd>>", catalog, widths=0.25, allow_zero=True
            )
        location_errors = _errors(location_sd, "<<location_sd>>", model.catalog)
        age_errors = _errors(age_sd, "<<age_sd>>", model.catalog)
        return cls(catalog, strata, location_errors, age_errors, recipe.edge_correction)

    def draw(self, rng: np.random.Generator) -> tuple[Catalog, Array | None]:
        """A new catalogue, and the original's ages as this draw has perturbed them."""
        ages = self._perturbed_ages(rng)
        rows = [rng.choice(members, len(members)) for members, _ in self.strata]
        points = [self._scattered(chosen, factor, rng) for chosen, (_, factor) in zip(rows, self.strata)]
        return replace(
            replace(self.catalog, ages=ages).subset(np.concatenate(rows)), points=np.vstack(points)
        ), ages

    def _scattered(self, rows: Array, factor: Array, rng: np.random.Generator) -> Array:
        points, pending = self.catalog.points[rows], np.arange(len(rows))
        for _ in range(1000):
            noise = rng.normal(size=(len(pending), 2)) @ factor.T
            if self.location_sd is not None:
                noise += rng.normal(size=noise.shape) * self.location_sd[rows[pending], None]
            moved = points[pending] + noise
            kept = np.full(len(pending), True) if self.study_area is None else covers(self.study_area, moved)
            points[pending[kept]], pending = moved[kept], pending[~kept]
            if not len(pending):
                break
        return points

    def _perturbed_ages(self, rng: np.random.Generator) -> Array | None:
        """Normal about the stated age, drawn again where that is not above 0."""
        stated = self.catalog.ages
        if stated is None or self.age_sd is None:
            return stated
        ages = np.zeros(len(stated))
        while (again := ages <= 0).any():
            ages[again] = rng.normal(stated[again], self.age_sd[again])
        return ages


def _smoothing(model: Model, recipe: Recipe) -> Array:
    """Noise with the kernel's covariance, so that no two points coincide."""
    if isinstance(model, Epanechnikov):
        return np.eye(2) * model.radius_km / np.sqrt(6)
    bandwidth = (
        select_bandwidth(model.catalog, **recipe.selection)
        if isinstance(model, NeighbourModel)
        else model.bandwidth
    )
    return np.zeros((2, 2)) if bandwidth is None else np.linalg.cholesky(bandwidth.matrix)


def _errors(given: Any, name: str, catalog: Catalog) -> Array | None:
    if given is None:
        return None
    values = float_array(given, f"errors of {name}")
    if values.shape not in ((), (len(catalog),)):
        raise InputError(
            f"{name} has {values.size} values for {len(catalog)} points. Give one, or one for each."
        )
    values = np.broadcast_to(values, len(catalog))
    if (wrong := ~(np.isfinite(values) & (values >= 0))).any():
        raise InputError(
            f"{catalog.place(wrong)}: the error for {name} is missing or negative. Give 0 or more."
        )
    return values
