"""Drawing a new catalogue from a fitted density."""

import copy
import math
from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import shapely

from kdbridge.catalog import Catalog, plausible
from kdbridge.density import Model, Recipe
from kdbridge.density.mix import Mix, Source
from kdbridge.errors import InputError
from kdbridge.geo.polygons import Polygon, covers
from kdbridge.units import Array


class Streams:
    """Hands out random generators by key, so that sources which share vents draw them alike.

    The first to ask by a key uses the generator itself, and the others a copy of it as it was then.
    """

    def __init__(self, rng: np.random.Generator) -> None:
        self.rng, self._saved = rng, dict[Hashable, np.random.Generator]()

    def __call__(self, key: Hashable) -> np.random.Generator:
        if key in self._saved:
            return copy.deepcopy(self._saved[key])
        self._saved[key] = copy.deepcopy(self.rng)
        return self.rng


class Stratum(NamedTuple):
    """Rows that are drawn among themselves, and the Cholesky factors of their kernels with their weights."""

    key: Hashable
    rows: Array
    factors: Array
    weights: Array


@dataclass(frozen=True, eq=False)
class Resampler:
    """Draws new catalogues for the bootstrap, each stratum separately so that groups keep their sizes."""

    catalog: Catalog
    strata: list[Stratum]
    location_sd: Array | None
    age_sd: Array | None
    study_area: Polygon | None

    @classmethod
    def of(cls, model: Model, recipe: Recipe, location_sd: Any, age_sd: Any) -> "Resampler":
        catalog, parts = model.catalog, [(own.rows, own.model) for own in model.members.values()]
        if not parts:
            parts = [(np.arange(len(catalog)), model.unweighted)]
            catalog = replace(catalog, table=None)  # the other columns need not travel to the workers
        strata = [Stratum(key, rows, *part.noise(recipe)) for key, (rows, part) in enumerate(parts)]
        location_errors, age_errors = stated_errors(model.catalog, location_sd, age_sd)
        return cls(catalog, strata, location_errors, age_errors, recipe.edge_correction)

    def draw(self, rng: np.random.Generator, streams: Streams | None = None) -> tuple[Catalog, Array | None]:
        """Draw a new catalogue, and return with it the original's ages as this draw has perturbed them."""
        streams, ages = streams or Streams(rng), self._perturbed_ages(rng)
        rows = [streams((own.key, "rows")).choice(own.rows, len(own.rows)) for own in self.strata]
        points = [self._scattered(chosen, own, streams) for chosen, own in zip(rows, self.strata)]
        drawn, moved = replace(self.catalog, ages=ages).subset(np.concatenate(rows)), np.vstack(points)
        lines = drawn.lines and drawn.lines.shifted(drawn.plane.beside(moved, drawn.points) - drawn.points)
        return replace(drawn, points=moved, lines=lines), ages

    def _scattered(self, rows: Array, stratum: Stratum, streams: Streams) -> Array:
        points, pending, kernels = self.catalog.points[rows], np.arange(len(rows)), np.zeros(len(rows), int)
        if (count := len(stratum.weights)) > 1:
            kernels = streams((stratum.key, "kernels")).choice(count, len(rows), p=stratum.weights)
        own, rng = stratum.factors[kernels], streams((stratum.key, "noise"))
        for _ in range(1000):
            noise = np.einsum("nij,nj->ni", own[pending], rng.normal(size=(len(pending), 2)))
            if self.location_sd is not None:
                noise += rng.normal(size=noise.shape) * self.location_sd[rows[pending], None]
            moved = self.catalog.plane.moved(points[pending], noise)
            kept = self._stay_inside(rows[pending], moved)
            points[pending[kept]], pending = moved[kept], pending[~kept]
            if not len(pending):
                break
        return points

    def _stay_inside(self, rows: Array, moved: Array) -> Array:
        """Which of these events are wholly in the study area once they have moved."""
        if self.study_area is None:
            return np.full(len(rows), True)
        if self.catalog.lines is None:
            return covers(self.study_area, moved)
        lines = self.catalog.lines.take(rows).shifted(moved - self.catalog.points[rows])
        inside = shapely.covers(
            self.study_area, shapely.linestrings(np.stack([lines.start, lines.end], axis=1))
        )
        inside[lines.lengths == 0] = covers(self.study_area, lines.start[lines.lengths == 0])
        return np.bincount(lines.owner, ~inside) == 0

    def _perturbed_ages(self, rng: np.random.Generator) -> Array | None:
        """Draw each age from a normal about its stated value, again and again until it is above 0."""
        stated = self.catalog.ages
        if stated is None or self.age_sd is None:
            return stated
        ages, again = stated.copy(), np.isfinite(stated)
        while again.any():
            ages[again] = rng.normal(stated[again], self.age_sd[again])
            again &= (ages <= 0) & (self.age_sd > 0)
        return ages


@dataclass(frozen=True, eq=False)
class MixResampler:
    """Draws each source from its own model, and each share from its error. Shared vents are drawn once."""

    mix: Mix
    resamplers: dict[str, Resampler]

    def draw(self, rng: np.random.Generator) -> tuple[Catalog, Array | None]:
        streams = Streams(rng)
        drawn = {name: own.draw(rng, streams) for name, own in self.resamplers.items()}
        sources = {
            name: replace(source, catalog=drawn[name][0], share=_perturbed_share(source, rng))
            for name, source in self.mix.sources.items()
        }
        return Mix.of(sources, self.mix.reading), next((drawn[name][1] for name in self.mix.dated), None)


def _perturbed_share(source: Source, rng: np.random.Generator) -> float:
    """Draw a source's share: lognormal with the stated mean and deviation, or half-normal if it is 0."""
    if not source.share_sd:
        return source.share
    if not source.share:
        return abs(rng.normal(0, source.share_sd))
    variance = math.log1p((source.share_sd / source.share) ** 2)
    return source.share * rng.lognormal(-variance / 2, math.sqrt(variance))


def resampler_of(model: Model, recipe: Recipe, location_sd: Any, age_sd: Any) -> Resampler | MixResampler:
    if not isinstance(mix := model.catalog, Mix):
        return Resampler.of(model, recipe, location_sd, age_sd)
    parts = [(name, own.model) for name, own in model.members.items()]
    own = {name: Resampler.of(part, mix.sources[name].recipe, location_sd, None) for name, part in parts}
    return MixResampler(mix, _with_shared_strata(mix, own))


def _with_shared_strata(mix: Mix, resamplers: dict[str, Resampler]) -> dict[str, Resampler]:
    """Split the strata until the events of each are in the same sources, and in the same group of each."""
    events = np.where(mix.event_of < 0, len(mix) + np.arange(len(mix)), mix.event_of)
    homes = np.full((2 * len(mix), len(resamplers)), -1)
    for column, (name, own) in enumerate(resamplers.items()):
        for number, stratum in enumerate(own.strata):
            homes[events[mix.rows_of[name][stratum.rows]], column] = number
    keys, split = np.unique(homes, axis=0, return_inverse=True)[1].ravel(), {}
    for name, own in resamplers.items():
        strata, event_of = [], events[mix.rows_of[name]]
        for stratum in own.strata:
            rows = stratum.rows[np.argsort(event_of[stratum.rows], kind="stable")]
            for key in np.unique(keys[event_of[rows]]).tolist():
                strata.append(stratum._replace(key=key, rows=rows[keys[event_of[rows]] == key]))
        split[name] = replace(own, strata=strata)
    return split


def stated_errors(catalog: Catalog, location_sd: Any, age_sd: Any) -> tuple[Array | None, Array | None]:
    """Check the errors given, and return one for each vent: of its place in km, and of its age in Myr."""
    if age_sd is not None:
        if catalog.ages is None:
            catalog.required_ages("<<age_sd>>")
        age_sd = np.nan_to_num(catalog._checked_errors(age_sd, "<<age_sd>>"))
    elif catalog.age_errors().any():
        age_sd = catalog.age_errors()
    if isinstance(location_sd, str | int | float):
        location_sd = plausible.length(location_sd, "<<location_sd>>", catalog, widths=0.25, allow_zero=True)
    return _errors(location_sd, "<<location_sd>>", catalog), age_sd


def _errors(given: Any, name: str, catalog: Catalog) -> Array | None:
    if given is None:
        return None
    values = catalog._checked_errors(given, name)
    if (wrong := np.isnan(values)).any():
        raise InputError(
            f"{catalog.place(wrong)}: the error for {name} is missing or negative. Give 0 or more."
        )
    return values
