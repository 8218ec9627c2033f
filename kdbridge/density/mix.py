"""Several data sets, each with its own model, mixed by given shares."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from kdbridge.catalog import Catalog
from kdbridge.catalog.model import Points
from kdbridge.catalog.regions import region_near
from kdbridge.density.mixture import Mixture
from kdbridge.density.model import Model
from kdbridge.density.recipe import Recipe
from kdbridge.errors import InputError, named_warnings
from kdbridge.geo.lines import Segments
from kdbridge.units import Array


@dataclass(frozen=True, eq=False)
class Source:
    """One data set. `is_scored` says whether its events are among those that a score tries to forecast."""

    catalog: Catalog
    recipe: Recipe
    share: float
    share_sd: float = 0.0
    is_scored: bool = True


@dataclass(frozen=True, eq=False, repr=False)
class Mix(Catalog):
    """The events of all the sources, one after the other, on the plane that they share."""

    sources: Mapping[str, Source] = field(default_factory=dict, kw_only=True)

    @classmethod
    def of(cls, sources: Mapping[str, Source], reading: dict[str, object]) -> "Mix":
        members, lines = [source.catalog for source in sources.values()], None
        if any(own.lines is not None for own in members):
            lines = Segments.joined([own.lines or Segments.of_points(own.points) for own in members])
        points = np.vstack([own.points for own in members])
        return cls(points, members[0].plane, reading=reading, lines=lines, sources=sources)

    @property
    def names(self) -> Array:
        """Of each event's source."""
        return np.repeat(list(self.sources), [len(own.catalog) for own in self.sources.values()])

    @property
    def scored(self) -> Array:
        return np.isin(self.names, [name for name, own in self.sources.items() if own.is_scored])

    @property
    def dated(self) -> dict[str, Catalog]:
        return {name: own.catalog for name, own in self.sources.items() if own.catalog.ages is not None}

    def with_members(self, members: Mapping[str, Catalog]) -> "Mix":
        return Mix.of(
            {name: replace(self.sources[name], catalog=own) for name, own in members.items()}, self.reading
        )

    def subset(self, chosen: Array | Sequence[int] | slice) -> Catalog:
        """A source that loses all its events drops out."""
        rows, names, members = np.arange(len(self))[chosen], self.names, {}
        for name, source in self.sources.items():
            if len(own := rows[names[rows] == name]):
                members[name] = source.catalog.subset(own - np.argmax(names == name))
        return self.with_members(members) if members else Catalog(np.empty((0, 2)), self.plane)

    def _columns(self) -> dict[str, Array]:
        return {"source": self.names}


@dataclass(frozen=True, eq=False, repr=False)
class MixRecipe(Recipe):
    """Fits each source of a Mix by its own recipe; or `only` one of them."""

    group: str | None = field(default="source", kw_only=True)
    only: str | None = field(default=None, kw_only=True)

    def resolved(self, catalog: Catalog) -> "Recipe":
        return self if self.region is None else replace(self, region=region_near(self.region, catalog))

    def _ungrouped(self, catalog: Catalog) -> Array:
        return np.full(len(catalog), False)

    def fit(self, catalog: Points) -> Model:
        assert isinstance(catalog, Mix)
        sources = {name: own for name, own in catalog.sources.items() if self.only in (None, name)}
        if not sources:
            raise InputError(f"Source {self.only!r} has no other event to be fitted to.")
        parts = {}
        for name, source in sources.items():
            recipe = source.recipe
            if self.region is not None and self.region != recipe.region:
                recipe = replace(recipe, region=self.region, _whole=None)
            try:
                with named_warnings(name):
                    parts[name] = recipe.fit(source.catalog)
            except InputError as error:
                raise InputError(f"Source {name!r}: {error.template}") from None
        shares = {name: 1.0 if self.only else own.share for name, own in sources.items()}
        return Mixture(catalog, parts, shares, {name: own.share_sd for name, own in sources.items()})
