"""Drawing a new catalogue from a fitted density."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from kdbridge.bandwidth import select_bandwidth
from kdbridge.catalog import Catalog, plausible
from kdbridge.density import Model, Recipe
from kdbridge.density.kernels import Epanechnikov
from kdbridge.density.mix import Mix
from kdbridge.density.mixture import Mixture
from kdbridge.density.multiscale import Multiscale
from kdbridge.density.neighbours import NeighbourModel
from kdbridge.density.weighting import before_weighting
from kdbridge.errors import InputError
from kdbridge.geo.polygons import Polygon, covers
from kdbridge.units import Array, float_array


@dataclass(frozen=True, eq=False)
class Resampler:
    """Each stratum is its rows, and the Cholesky factors of its kernels with their weights.

    Groups keep their sizes.
    """

    catalog: Catalog
    strata: list[tuple[Array, Array, Array]]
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
        strata = [(rows, *_kernels(part, recipe)) for rows, part in parts]
        location_errors, age_errors = stated_errors(model.catalog, location_sd, age_sd)
        return cls(catalog, strata, location_errors, age_errors, recipe.edge_correction)

    def draw(self, rng: np.random.Generator) -> tuple[Catalog, Array | None]:
        """A new catalogue, and the original's ages as this draw has perturbed them."""
        ages = self._perturbed_ages(rng)
        rows = [rng.choice(members, len(members)) for members, _, _ in self.strata]
        points = [
            self._scattered(chosen, factors, weights, rng)
            for chosen, (_, factors, weights) in zip(rows, self.strata)
        ]
        drawn, moved = replace(self.catalog, ages=ages).subset(np.concatenate(rows)), np.vstack(points)
        lines = drawn.lines and drawn.lines.shifted(drawn.plane.beside(moved, drawn.points) - drawn.points)
        return replace(drawn, points=moved, lines=lines), ages

    def _scattered(self, rows: Array, factors: Array, weights: Array, rng: np.random.Generator) -> Array:
        points, pending = self.catalog.points[rows], np.arange(len(rows))
        own = factors[rng.choice(len(weights), len(rows), p=weights) if len(weights) > 1 else [0] * len(rows)]
        for _ in range(1000):
            noise = np.einsum("nij,nj->ni", own[pending], rng.normal(size=(len(pending), 2)))
            if self.location_sd is not None:
                noise += rng.normal(size=noise.shape) * self.location_sd[rows[pending], None]
            moved = self.catalog.plane.moved(points[pending], noise)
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


@dataclass(frozen=True, eq=False)
class MixResampler:
    """Each source is drawn from its own model, and keeps its share."""

    mix: Mix
    resamplers: dict[str, Resampler]

    def draw(self, rng: np.random.Generator) -> tuple[Catalog, Array | None]:
        drawn = {name: own.draw(rng) for name, own in self.resamplers.items()}
        ages = next((drawn[name][1] for name in self.mix.dated), None)
        return self.mix.with_members({name: catalog for name, (catalog, _) in drawn.items()}), ages


def resampler_of(model: Model, recipe: Recipe, location_sd: Any, age_sd: Any) -> Resampler | MixResampler:
    if not (isinstance(mix := model.catalog, Mix) and isinstance(model, Mixture)):
        return Resampler.of(model, recipe, location_sd, age_sd)
    parts = model.parts.items()
    return MixResampler(
        mix, {name: Resampler.of(part, mix.sources[name].recipe, location_sd, None) for name, part in parts}
    )


def _kernels(model: Model, recipe: Recipe) -> tuple[Array, Array]:
    if isinstance(model, Multiscale):
        return np.linalg.cholesky([part.matrix for part in model.parts]), model.weights
    return _smoothing(model, recipe)[None], np.ones(1)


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


def stated_errors(catalog: Catalog, location_sd: Any, age_sd: Any) -> tuple[Array | None, Array | None]:
    """One for each vent: of its place in km, and of its age in Myr."""
    if age_sd is not None:
        catalog.required_ages("<<age_sd>>")
    if isinstance(location_sd, str | int | float):
        location_sd = plausible.length(location_sd, "<<location_sd>>", catalog, widths=0.25, allow_zero=True)
    return _errors(location_sd, "<<location_sd>>", catalog), _errors(age_sd, "<<age_sd>>", catalog)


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
