"""Several data sets, each with its own model, mixed by given shares."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from kdbridge.catalog import Catalog
from kdbridge.catalog.model import Points
from kdbridge.catalog.regions import region_near
from kdbridge.catalog.repeats import event_numbers
from kdbridge.density.models.mixture import Mixture
from kdbridge.density.models.model import Member, Model
from kdbridge.density.recipe import Recipe, warn_of_few_effective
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

    @property
    def uses_places(self) -> bool:
        return self.recipe._kind.uses_places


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
        """The name of each event's source."""
        return np.repeat(list(self.sources), [len(own.catalog) for own in self.sources.values()])

    @functools.cached_property
    def rows_of(self) -> dict[str, Array]:
        ends = np.cumsum([len(own.catalog) for own in self.sources.values()])
        return dict(zip(self.sources, np.split(np.arange(len(self)), ends[:-1])))

    @property
    def witnesses(self) -> list[str]:
        """The names of the sources whose vents are evidence about places; all, if no model uses places."""
        return [name for name, own in self.sources.items() if own.uses_places] or list(self.sources)

    @functools.cached_property
    def event_of(self) -> Array:
        """Each row's event number, shared by a vent in several sources; -1 for a row that is no evidence."""
        events, names = np.full(len(self), -1), self.witnesses
        for name, numbers in zip(names, event_numbers([self.sources[name].catalog for name in names])):
            events[self.rows_of[name]] = numbers
        return events

    @functools.cached_property
    def _place_of(self) -> Array:
        """Each row's place number. A vent in several sources has one place, however they round it.

        Rows that are no evidence each have their own.
        """
        places = np.append(self.distinct_events()._place_of, -1)[self.event_of]
        places[places < 0] = places.max() + 1 + np.arange((places < 0).sum())
        return places

    @functools.cached_property
    def first_rows(self) -> Array:
        """The first row of each event."""
        numbers, rows = np.unique(self.event_of, return_index=True)
        return rows[numbers >= 0]

    def distinct_events(self) -> Catalog:
        """A catalogue with each event once, in the order of their numbers."""
        events = Catalog(self.points, self.plane, lines=self.lines).subset(self.first_rows)
        has_lines = events.lines is not None and events.lines.lengths.any()
        return events if has_lines else replace(events, lines=None)

    @property
    def scored_events(self) -> Array:
        names = [name for name in self.witnesses if self.sources[name].is_scored]
        return np.unique(self.event_of[np.isin(self.names, names)])

    @property
    def dated(self) -> dict[str, Catalog]:
        return {name: own.catalog for name, own in self.sources.items() if own.catalog.ages is not None}

    def with_members(self, members: Mapping[str, Catalog]) -> "Mix":
        return Mix.of(
            {name: replace(self.sources[name], catalog=own) for name, own in members.items()}, self.reading
        )

    def subset(self, chosen: Array | Sequence[int] | slice) -> Catalog:
        """Select some of the events. A source that loses all its events drops out."""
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
        model = self._fit(catalog)
        if len(catalog.sources) > 1:
            warn_of_few_effective(model, "The shares")
        return model

    def _fit(self, catalog: Catalog, trained: Model | None = None, unseen: Array | None = None) -> Model:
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
                    if trained is not None and unseen is not None:
                        tuned = trained.members[name].model if name in trained.members else None
                        parts[name] = recipe._fit(source.catalog, tuned, unseen[catalog.rows_of[name]])
                    else:
                        parts[name] = recipe.fit(source.catalog)
            except InputError as error:
                raise InputError(f"Source {name!r}: {error.template}") from None
        shares = {name: 1.0 if self.only else own.share for name, own in sources.items()}
        errors = {name: own.share_sd for name, own in sources.items()}
        return Mixture(catalog, parts, catalog.rows_of, shares, errors)


def sources_of(model: Model) -> Mapping[str, Member]:
    """The fitted sources of a mix; none for any other model."""
    return model.members if isinstance(model.catalog, Mix) else {}
