"""A model's name and settings, apart from any catalogue, so that it can be fitted again and again."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import shapely

from kdbridge.bandwidth import Bandwidth, select_bandwidth
from kdbridge.bandwidth.matrix import as_bandwidth
from kdbridge.catalog import Catalog, as_catalog, split_groups
from kdbridge.catalog.rasters import Raster
from kdbridge.catalog.regions import as_region
from kdbridge.density.baselines import Normal, Uniform
from kdbridge.density.composites import Mixture, Reweighted
from kdbridge.density.kernels import Adaptive, Cauchy, Epanechnikov, Gaussian, KernelModel
from kdbridge.density.model import Model
from kdbridge.density.neighbours import NearestKernel, SpaceTime
from kdbridge.errors import InputError, listing, named_warnings, require_choice
from kdbridge.geo.grid import bounds_of
from kdbridge.geo.polygons import Polygon, covers
from kdbridge.units import Length, length_km, positive

WITH_BANDWIDTH = {model.name: model for model in (Gaussian, Adaptive, Cauchy)}
WITH_NEIGHBOURS = {model.name: model for model in (NearestKernel, SpaceTime)}
MODELS = (
    "gaussian",
    "epanechnikov",
    "cauchy",
    "adaptive",
    "nearest-kernel",
    "space-time",
    "uniform",
    "normal",
)


@dataclass(frozen=True, eq=False)
class Recipe:
    """How to fit a density.

    `bandwidth` fixes the matrix; otherwise it is selected with the `select_bandwidth` keywords in
    `selection`. `region` and `edge_correction` are limits or a polygon file. With `group`, each value
    of that column gets its own fit, mixed by `group_weights` or else by count.

    >>> Recipe("epanechnikov", radius=2).fit([[0, 0]]).at([[0, 0]]).round(4).tolist()
    [0.1592]
    """

    model: str = "gaussian"
    bandwidth: Any = field(default=None, kw_only=True)
    selection: Mapping[str, Any] = field(default_factory=dict, kw_only=True)
    radius: Length | None = field(default=None, kw_only=True)
    neighbors: int | None = field(default=None, kw_only=True)
    region: Any = field(default=None, kw_only=True)
    edge_correction: Any = field(default=None, kw_only=True)
    group: str | None = field(default=None, kw_only=True)
    group_weights: Mapping[str, float] | None = field(default=None, kw_only=True)
    weight_raster: Any = field(default=None, kw_only=True)
    nodata: str = field(default="error", kw_only=True)

    def __post_init__(self) -> None:
        require_choice("Model", self.model, MODELS)
        for option, given, users in (
            ("--radius", self.radius is not None, ["epanechnikov"]),
            ("--neighbors", self.neighbors is not None, list(WITH_NEIGHBOURS)),
        ):
            if given != (self.model in users):
                advice = (
                    f"takes no {option}, which is for {' and '.join(users)}" if given else f"needs {option}"
                )
                raise InputError(f"The {self.model} model {advice}.")
        if self.bandwidth is not None and not self.has_bandwidth:
            raise InputError(
                f"The {self.model} model takes no bandwidth, which is for {listing(list(WITH_BANDWIDTH))}."
            )
        if self.region is None and self.model in ("space-time", "uniform"):
            raise InputError(
                f"The {self.model} model depends on the size of the region, so that must be given: "
                "--region WEST,EAST,SOUTH,NORTH or a polygon file."
            )
        if self.edge_correction is not None and self.model in (*WITH_NEIGHBOURS, "uniform"):
            raise InputError(
                f"The {self.model} model is already confined to its region. Give the polygon as --region."
            )
        if self.group_weights and self.group is None:
            raise InputError("Weights or rates for groups need the column that names them. Give --group.")

    @property
    def has_bandwidth(self) -> bool:
        return self.model in WITH_BANDWIDTH

    def resolved(self, catalog: Catalog) -> "Recipe":
        """The same, with its files read and its regions on the catalogue's plane."""
        region = None if self.region is None else as_region(self.region, catalog.plane)
        if region is None and self.model == "nearest-kernel":
            region = surroundings(catalog)
        study, raster = self.edge_correction, self.weight_raster
        return replace(
            self,
            region=region,
            edge_correction=None if study is None else as_region(study, catalog.plane, "--edge-correction"),
            weight_raster=raster
            if raster is None or isinstance(raster, Raster)
            else Raster.from_file(raster),
        )

    def fit(self, catalog: Any) -> Model:
        catalog = as_catalog(catalog)
        recipe = self.resolved(catalog)
        if (
            recipe.edge_correction is not None
            and not (inside := covers(recipe.edge_correction, catalog.points)).all()
        ):
            raise InputError(
                f"{catalog.place(~inside)}: outside the --edge-correction polygon, which should be the area "
                "that was surveyed. Enlarge it, or leave those vents out with --bbox or --where."
            )
        model = recipe._single(catalog) if recipe.group is None else recipe._mixture(catalog)
        if recipe.weight_raster is None:
            return model
        return Reweighted(model, recipe.weight_raster, recipe.nodata, model.support or recipe.region)

    def bandwidth_for(self, catalog: Catalog) -> Bandwidth:
        return (
            select_bandwidth(catalog, **self.selection)
            if self.bandwidth is None
            else as_bandwidth(self.bandwidth)
        )

    def _single(self, catalog: Catalog) -> Model:
        if self.model == "uniform":
            return Uniform(catalog, self.region)
        if self.neighbors is not None:
            return WITH_NEIGHBOURS[self.model](catalog, self.neighbors, self.region)
        kernels: KernelModel
        if self.model == "normal":
            kernels = Normal(catalog)
        elif self.radius is not None:
            kernels = Epanechnikov(catalog, length_km(self.radius, "--radius"))
        else:
            kernels = WITH_BANDWIDTH[self.model](catalog, self.bandwidth_for(catalog))
        return kernels if self.edge_correction is None else kernels.edge_corrected(self.edge_correction)

    def _mixture(self, catalog: Catalog) -> Mixture:
        groups, parts = split_groups(catalog, column=self.group), {}
        if self.group_weights and set(self.group_weights) != set(groups):
            raise InputError(
                f"The groups are {listing(list(groups))}, but values were given for "
                f"{listing(list(self.group_weights))}. Give one for each group, "
                "or select groups with --where."
            )
        for name, members in groups.items():
            try:
                with named_warnings(name):
                    parts[name] = self._single(members)
            except InputError as error:
                raise InputError(f"Group {name!r}: {error}") from None
        own = {name: part.rate_per_myr or part.catalog.weights_or_ones.sum() for name, part in parts.items()}
        amounts = {
            name: positive(amount, f"The value for group {name!r}", allow_zero=True)
            for name, amount in (self.group_weights or own).items()
        }
        positive(sum(amounts.values()), "The total over the groups")
        mixture = Mixture(catalog, parts, amounts)
        mixture.rate_per_myr = sum(own.values()) if self.model == "space-time" else None
        return mixture


def surroundings(catalog: Catalog) -> Polygon:
    """The points' rectangle, widened on every side by half of its longer one."""
    west, south, east, north = bounds_of(catalog.points)
    if west == east and south == north:
        raise InputError("All the points are identical, so they outline no region. Give --region.")
    return shapely.box(*bounds_of(catalog.points, max(east - west, north - south) / 2))
