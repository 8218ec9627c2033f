"""What every density model offers."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, ClassVar, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from kdbridge.bandwidth import Bandwidth
from kdbridge.catalog import Catalog
from kdbridge.density.models.centres import event_shares
from kdbridge.density.models.registry import ModelSetting, class_on, is_built_in, register
from kdbridge.density.models.squares import square_masses
from kdbridge.display import Shown
from kdbridge.errors import InputError
from kdbridge.geo.cells import Cells
from kdbridge.geo.globe import Globe
from kdbridge.geo.grid import Bounds, Grid, bounds_of
from kdbridge.geo.nearest import distinct_places
from kdbridge.geo.polygons import Polygon, covers, quadrature
from kdbridge.geo.sphere import narrowest_span
from kdbridge.progress import progress
from kdbridge.units import Array, as_points

if TYPE_CHECKING:
    from kdbridge.density.recipe import Recipe


Resampling = Literal["plain", "own", "selected"]


class Member(NamedTuple):
    """A group or a source within a model, and its `rows` in that model's catalogue.

    `share` and its error are of the model's density. `field_share` is of the whole field's events.
    """

    model: "Model"
    rows: Array
    share: float
    share_sd: float
    field_share: float


class Part(NamedTuple):
    """One of the estimates that a model weighs together. `kind` labels it among those of its size."""

    size_km: float
    kind: str
    weight: float
    is_base: bool = False


class Model(Shown, ABC):
    """A density fitted to a catalogue. `Recipe.fit` makes one.

    It integrates to 1, over `support` if it has one, and is 0 outside that. A subclass with a `name` can be
    asked for by that name in every analysis: docs/python.md has an example.

    Parameters
    ----------
    catalog : Catalog
        The points.

    Attributes
    ----------
    name : str
        How it is asked for.
    sentence : str
        Completes "Spatial density was estimated with", and may quote its settings, as in "{radius_km:g}".
    references : dict
        The full reference for each short one that the sentence cites.
    settings : tuple of ModelSetting
        Its own.
    takes_bandwidth : bool
        Whether it is given a bandwidth matrix, fixed or selected.
    geometries : tuple of str
        Where it works: plane, sphere or both.
    bandwidth : Bandwidth or None
        As fitted.
    support : polygon or None
        Where it has density, in km, if that has an end.

    Examples
    --------
    >>> import kdbridge as kb
    >>> kb.Recipe(bandwidth=kb.Bandwidth.from_sd(1)).fit([[0, 0]]).at([[0, 0]]).round(4).tolist()
    [0.1592]
    """

    _public: ClassVar[tuple[str, ...]] = (
        "fit",
        "at",
        "mass",
        "unclipped",
        "draw",
        "resolution_km",
        "bounds",
        "to_dict",
    )

    name: ClassVar[str]
    sentence: ClassVar[str] = "the {name} model"
    details: ClassVar[str] = ""  # a sentence that follows the bandwidth's
    credit: ClassVar[str] = ""  # a sentence for the methods of a score
    references: ClassVar[Mapping[str, str]] = {}
    settings: ClassVar[tuple[ModelSetting, ...]] = ()
    geometries: ClassVar[tuple[str, ...]] = ("plane",)
    order: ClassVar[int] = 100  # in lists of models
    takes_bandwidth: ClassVar[bool] = False
    takes_lines: ClassVar[bool] = False
    uses_ages: ClassVar[bool] = False
    guards_tails: ClassVar[bool] = False  # wide parts keep some density far from the vents
    implies_rate: ClassVar[bool] = False  # in `rate_per_myr`
    uses_places: ClassVar[bool] = True
    is_confined: ClassVar[bool] = False  # normalised on a region, by default one around the vents
    needs_region: ClassVar[bool] = False  # because its values depend on that region's size
    tunes_itself: ClassVar[bool] = False  # it learns more than a bandwidth, which `extended` keeps
    # The noise of its bootstrap: none, its own kernel, or a Gaussian kernel that is selected for the purpose.
    resampling: ClassVar[Resampling] = "selected"
    refitting: ClassVar[str] = ""  # what else each replicate learns again, as a clause
    no_interval: ClassVar[str | None] = None  # why a count of vents cannot check it
    kernel_label: ClassVar[str] = "1σ kernel"
    off_the_map: ClassVar[float] = 0.0  # the share of its density that its `bounds` leave out on purpose
    why_limited: ClassVar[str] = ""  # a sentence on why it takes no lines, or not the sphere

    is_smooth: bool = False
    bandwidth: Bandwidth | None = None
    support: Polygon | None = None
    is_edge_corrected: bool = False
    is_averaged: bool = False  # whether its maps hold means of cells, since no grid resolves it
    has_steps: bool = False  # from a mask or from classes
    maps_means: bool = False  # whether its maps hold means of cells because of those steps
    rate_per_myr: float | None = None  # for the models that imply one
    chosen: Mapping[str, float] = MappingProxyType({})  # the values of its settings
    members: Mapping[str, Member] = MappingProxyType({})

    def __init_subclass__(cls) -> None:
        if "name" in vars(cls):
            register(cls)

    def __init__(self, catalog: Catalog) -> None:
        if not len(catalog):
            raise InputError("There are no points to map. Give at least one.")
        self.catalog = catalog

    @classmethod
    def fit(cls, catalog: Catalog, recipe: "Recipe", **settings: float) -> "Model":
        """Fit the model to one group of vents. By default this calls the class with what it declares.

        Parameters
        ----------
        catalog : Catalog
            The points.
        recipe : Recipe
            With its regions on the catalogue's plane.
        **settings
            The value of each of the model's own settings.

        Returns
        -------
        Model
            Before any edge correction or weight raster.
        """
        bandwidth = [recipe.bandwidth_for(catalog)] if cls.takes_bandwidth else []
        return cls(catalog, *bandwidth, **settings)

    @classmethod
    def usual_settings(cls, catalog: Catalog, has_region: bool) -> list[str]:
        """The settings that `score` tries by default, each as it follows the colon in NAME:SETTING."""
        if any(own.default is None for own in cls.settings) or (cls.needs_region and not has_region):
            return []
        return ["samse" if cls.takes_bandwidth and not cls.settings else ""]

    @classmethod
    def suits(cls, catalog: Catalog) -> bool:
        """Whether the model takes this catalogue's geometry and shapes, and has the ages that it needs."""
        return bool(
            class_on(cls, catalog.plane.geometry)
            and (cls.takes_lines or catalog.lines is None)
            and (catalog.ages is not None or not cls.uses_ages)
        )

    def at(self, points: ArrayLike) -> Array:
        """Evaluate the density.

        Parameters
        ----------
        points : array
            (n, 2), in km on the catalogue's plane.

        Returns
        -------
        array
            Per km².
        """
        places = as_points(points, "places")
        values = self.unclipped(places)
        return values if self.support is None else np.where(covers(self.support, places), values, 0.0)

    @abstractmethod
    def unclipped(self, points: Array) -> Array:
        """Evaluate the density, continued beyond the support. A new model gives this.

        Parameters
        ----------
        points : array
            (n, 2), in km on the catalogue's plane.

        Returns
        -------
        array
            Per km².
        """

    @property
    @abstractmethod
    def resolution_km(self) -> float:
        """The size of the finest features, which sets the default grid. A new model gives this."""

    @property
    def bounds(self) -> Bounds:
        """A rectangle that holds nearly all of the density: west, south, east and north, in km."""
        if self.support is None:
            return self.catalog.plane.bounds_around(self.catalog.points, 5 * self.resolution_km)
        return self.catalog.plane.bounds(self.support)

    @property
    def field_share(self) -> float:
        """The share of the field's events that the support gets: below 1 if it leaves out vents."""
        return 1.0

    @property
    def vent_shares(self) -> Array:
        """How much of the density rests on each vent. They add to 1."""
        return event_shares(self.catalog)

    def log_at(self, points: Array) -> Array:
        with np.errstate(divide="ignore"):
            return np.log(self.at(points))

    def on(self, grid: Grid) -> Array:
        """The unclipped density at every node."""
        values = np.empty(grid.shape)
        with progress(f"Mapping the {self.name} model", grid.size) as advance:
            for rows in grid.bands():
                values[rows] = self.unclipped(grid.nodes(rows)).reshape(-1, len(grid.x))
                advance(values[rows].size)
        return values

    def mapped(self, grid: Grid) -> Array:
        """The values that its map shows, before they are clipped to the support."""
        return self.on(grid)

    def masses_in(self, cells: Cells, order: int = 1) -> Array:
        """The unclipped mass of each small cell, from `order` nodes along each of its sides."""
        rows, columns = cells.shape
        return (
            self.on(cells.nodes(order)).reshape(rows, order, columns, order).mean(axis=(1, 3)) * cells.areas
        )

    def site_masses(self, grid: Grid, area_km2: float) -> Array:
        """The mass in a site of this area about each node."""
        return square_masses(self, grid, math.sqrt(area_km2))

    def masses_around(self, centres: Array, areas: Array) -> Array:
        """The unclipped mass in a site of each area about each centre; NaN where there is no quick way."""
        masses, sides = np.full(len(areas), np.nan), np.sqrt(areas)
        if self.is_smooth and (small := sides <= self.resolution_km / 4).any():
            nodes, weights = np.polynomial.legendre.leggauss(3)
            offsets = np.stack(np.meshgrid(nodes, nodes), axis=-1).reshape(-1, 2) / 2
            values = self.unclipped(
                (centres[small, None] + offsets * sides[small, None, None]).reshape(-1, 2)
            )
            masses[small] = values.reshape(-1, 9) @ np.outer(weights, weights).ravel() * areas[small] / 4
        return masses

    def mass(self, polygon: Polygon) -> float:
        """Integrate the density.

        Parameters
        ----------
        polygon : shapely polygon
            In km on the catalogue's plane.

        Returns
        -------
        float
            The chance that the next vent opens in it.
        """
        inside = polygon if self.support is None else polygon.intersection(self.support)
        return self.unclipped_mass(inside.buffer(0)) if inside.area else 0.0

    def unclipped_mass(self, polygon: Polygon) -> float:
        # A kink costs the rule its order, so a small polygon is then cut finely whatever its size.
        largest = np.inf if self.is_smooth else np.sqrt(polygon.area) / 12
        points, areas = quadrature(polygon, lambda centres: np.minimum(self.detail_km(centres), largest))
        return float(self.unclipped(points) @ (areas * self.catalog.plane.stretch(points)))

    @abstractmethod
    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """Draw random points from the density. A new model gives this.

        Parameters
        ----------
        count : int
            How many.
        rng : numpy.random.Generator
            The source of everything random.

        Returns
        -------
        array
            (count, 2), in km. Their order need not be random.
        """

    def edge_corrected(self, polygon: Polygon) -> "Model":
        """Divide each kernel by its own mass inside the polygon, and make the density 0 outside."""
        raise InputError(f"The {self.name} model has no kernels to correct. Leave out <<edge_correction>>.")

    @property
    def unweighted(self) -> "Model":
        """The model as it was fitted, before any raster."""
        return self

    def leaves(self) -> list[tuple[float, "Model"]]:
        """The fitted models that are mixed in it, with their shares. By default that is itself."""
        members = self.members.values()
        return [(own.share * share, leaf) for own in members for share, leaf in own.model.leaves()] or [
            (1.0, self.unweighted)
        ]

    def weighed_parts(self) -> list[Part]:
        """The estimates that it weighs together, for the summary's line and figure. Most models have none."""
        return []

    def parts_line(self) -> str:
        sizes: dict[float, float] = {}
        for part in self.weighed_parts():
            sizes[part.size_km] = sizes.get(part.size_km, 0.0) + part.weight
        texts = (
            f"{weight:.0%} at {float(f'{size:.2g}'):,g} km"
            for size, weight in sorted(sizes.items())
            if weight >= 0.005
        )
        return ", ".join(texts)

    def parts_meaning(self) -> str:
        """One line on what the weights of its parts say about the field, if they say anything."""
        return ""

    def kernel_outline(self) -> Array | None:
        """A closed line in km about the origin, to draw beside a map under `kernel_label`."""
        return self.bandwidth.outline() if self.bandwidth else None

    def noise(self, recipe: "Recipe") -> tuple[Array, Array]:
        """The Cholesky factors of the normal noise that its bootstrap adds to vents, and their chances."""
        if self.resampling == "plain":
            return np.zeros((1, 2, 2)), np.ones(1)
        bandwidth = self.bandwidth or recipe.bandwidth_for(self.catalog)
        return np.linalg.cholesky(bandwidth.matrix)[None], np.ones(1)

    def share_error(self, masses_of: Callable[["Model"], Array]) -> Array | None:
        """The relative error that its members' uncertain shares give some masses; None if they are sure."""
        if not any(own.share_sd for own in self.members.values()):
            return None
        masses = [(own, masses_of(own.model)) for own in self.members.values()]
        mixed = sum(own.share * mass for own, mass in masses)
        spread = sum((own.share_sd * (mass - mixed) / (mixed + 1e-300)) ** 2 for own, mass in masses)
        return np.minimum(np.sqrt(spread), 1e3)

    def without(self, rows: Array) -> "Model | None":
        """A quick copy without these rows that keeps its tuning and normalisation; None if there is none."""
        return None

    def extended(self, catalog: Catalog, unseen: Array) -> "Model | None":
        """Extend the model to a catalogue that also has the `unseen` rows, without tuning it again.

        None if the model tunes nothing.
        """
        return None

    def own_density(self) -> Array:
        """At each vent, the part of the density that comes from the vents at its own place."""
        raise NotImplementedError

    def _log_left_out_by_subtraction(self, rows: Array) -> Array | None:
        """Leave-one-out log density. Subtract each vent's kernel, or recompute if that loses precision."""
        place_of, own = self.catalog._place_of, self.own_density()[rows]
        share = np.bincount(place_of, self.vent_shares)[place_of[rows]]
        if share.max() > 1 - 1e-12:
            return None
        others = self.unclipped(self.catalog.points[rows]) - own
        logs = np.log(np.maximum(others, 1e-300) / (1 - share))
        for index in np.flatnonzero(others <= 1e-3 * own):
            fewer = self.without(np.flatnonzero(place_of == place_of[rows[index]]))
            assert fewer is not None
            logs[index] = fewer.log_at(self.catalog.points[rows[index : index + 1]])[0]
        return logs

    def open_shares(self, grid: Grid) -> Array | None:
        """The share of each cell that no mask rules out; None if there is no mask."""
        return None

    def log_left_out(self, rows: Array) -> Array | None:
        """Leave-one-out log density at these vents, with the tuning and normalisation kept."""
        _, place_of, counts = distinct_places(self.catalog.points)
        members, logs = (
            np.split(np.argsort(place_of, kind="stable"), counts.cumsum()[:-1]),
            np.empty(len(counts)),
        )
        for place in np.unique(place_of[rows]):
            if (fewer := self.without(members[place])) is None:
                return None
            logs[place] = fewer.log_at(self.catalog.points[members[place][:1]])[0]
        return logs[place_of[rows]]

    def detail_km(self, points: Array) -> Array | float:
        """How large a triangle near each point may be for `unclipped_mass` to hold."""
        return self.resolution_km / 2

    def to_dict(self) -> dict[str, Any]:
        """Describe the model as summary.json does.

        Returns
        -------
        dict
            Its name and its settings.
        """
        record = {"name": self.name, **{own.key: self.chosen[own.name] for own in self.settings}}
        # So that a run can be cited where the model is not installed.
        return record if is_built_in(type(self)) else record | {"description": self.sentence.format(**record)}

    def _facts(self) -> dict[str, object]:
        deviations = self.bandwidth and [self.bandwidth.major_sd_km, self.bandwidth.minor_sd_km]
        return {
            "points": len(self.catalog),
            "deviations, km": deviations,
            "region, km²": self.support and self.catalog.plane.area(self.support),
        }


def joint_bounds(models: Sequence[Model]) -> Bounds:
    corners = np.reshape([model.bounds for model in models], (-1, 2))
    plane = models[0].catalog.plane
    if not isinstance(plane, Globe):
        return bounds_of(corners)
    west, east = narrowest_span(*plane.to_lonlat(corners)[:, 0].reshape(-1, 2).T)
    return west * plane.km_per_unit, corners[:, 1].min(), east * plane.km_per_unit, corners[:, 1].max()


def affordable_resolution(bounds: Bounds) -> float:
    """The finest detail that a default grid resolves, for a model that is mapped by the means of cells."""
    west, south, east, north = bounds
    return 2 * math.sqrt((east - west) * (north - south) / 1_000_000)
