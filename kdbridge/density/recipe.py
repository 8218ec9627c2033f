"""A model's name and settings, apart from any catalogue, so that it can be fitted again and again."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import shapely

from kdbridge.bandwidth import Bandwidth, select_bandwidth
from kdbridge.bandwidth.checks import require_uncollapsed
from kdbridge.bandwidth.matrix import BandwidthLike, as_bandwidth
from kdbridge.catalog import Catalog, as_catalog, plausible, split_groups
from kdbridge.catalog.model import Points
from kdbridge.catalog.rasters.raster import Raster
from kdbridge.catalog.regions import Region, region_near
from kdbridge.density.models.centres import event_shares
from kdbridge.density.models.gaussian import Gaussian
from kdbridge.density.models.likelihood import likeliest_bandwidth
from kdbridge.density.models.mixture import Mixture
from kdbridge.density.models.model import Model
from kdbridge.density.models.registry import (
    DEVIATION,
    WITH_FLAGS,
    ModelSetting,
    class_on,
    model_class,
    names_of,
)
from kdbridge.density.models.uniform import Uniform
from kdbridge.density.models.weighting import Reweighted
from kdbridge.display import Shown
from kdbridge.errors import InputError, listing, named_warnings, warn, warn_no_effect
from kdbridge.files import PathLike
from kdbridge.geo.grid import bounds_of
from kdbridge.geo.plane import turning
from kdbridge.geo.polygons import Polygon, covers
from kdbridge.units import Array, Length, length_km, positive

DEFAULT_MODEL, BASELINE_MODEL = Gaussian.name, Uniform.name
_FEW_EFFECTIVE = 10


@dataclass(frozen=True, eq=False, repr=False)
class Recipe(Shown):
    """How to fit a density, apart from any catalogue. docs/hazard.md gives each model's formula.

    Parameters
    ----------
    model : str
        Its name, such as gaussian, multiscale or epanechnikov; or that of a `Model` of your own.
    bandwidth : Bandwidth or array, optional
        H, in km². By default it is selected at each fit.
    selection : dict
        Keywords for `select_bandwidth`.
    radius : float or str, optional
        For epanechnikov: km, or text with a unit. "samse" gives it the spread of SAMSE's kernel at each fit.
    neighbors : int, optional
        For nearest-kernel and space-time: how many.
    region : limits, path or polygon, optional
        West, east, south, north in the catalogue's coordinates, a file of polygons, or a polygon in km.
    edge_correction : limits, path or polygon, optional
        A study area, inside which each kernel keeps its whole mass.
    group : str, optional
        A column. Each of its values gets its own fit, and rows without one are left out.
    group_weights : dict, optional
        Each group's share. By default its count or total weight.
    weight_raster : path, optional
        A raster to multiply by, in any CRS of the body.
    nodata : str
        What holds where that raster has no data: error, zero or mean.
    raster_sampling : str, optional
        nearest or bilinear. By default nearest for masks and classes.
    model_settings : dict
        The value of any other setting that the model declares.
    _whole : polygon, optional
        For internal use: the ground that the rate belongs to.
    _class : type, optional
        For internal use: the model's class, which so travels to other processes.

    Examples
    --------
    >>> Recipe("epanechnikov", radius=2).fit([[0, 0]]).at([[0, 0]]).round(4).tolist()
    [0.1592]
    """

    model: str = DEFAULT_MODEL
    bandwidth: BandwidthLike | None = field(default=None, kw_only=True)
    selection: Mapping[str, Any] = field(default_factory=dict, kw_only=True)
    radius: Length | None = field(default=None, kw_only=True)
    neighbors: int | None = field(default=None, kw_only=True)
    region: Region | None = field(default=None, kw_only=True)
    edge_correction: Region | None = field(default=None, kw_only=True)
    group: str | None = field(default=None, kw_only=True)
    group_weights: Mapping[str, float] | None = field(default=None, kw_only=True)
    weight_raster: PathLike | Raster | None = field(default=None, kw_only=True)
    nodata: str = field(default="error", kw_only=True)
    raster_sampling: str | None = field(default=None, kw_only=True)
    model_settings: Mapping[str, float | str] = field(default_factory=dict, kw_only=True)
    # The ground that the rate belongs to, for the models that need a region. `resolved` settles it once.
    _whole: Polygon | None = field(default=None, kw_only=True)
    _class: type[Model] | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        if self._class is None or self._class.name != self.model:
            object.__setattr__(self, "_class", model_class(self.model))
        self._check_model_settings()
        if self.bandwidth is not None and not self.has_bandwidth:
            users = listing(names_of(lambda kind: kind.takes_bandwidth))
            raise InputError(f"The {self.model} model takes no bandwidth, which is for {users}.")
        if self.region is None and self._kind.needs_region:
            raise InputError(
                f"The {self.model} model depends on the size of the region, so that must be given: "
                "<<region=WEST,EAST,SOUTH,NORTH>> or a polygon file."
            )
        if self.edge_correction is not None and self._kind.is_confined:
            raise InputError(
                f"The {self.model} model is already confined to its region. Give the polygon as <<region>>."
            )
        if self.group_weights and self.group is None:
            raise InputError("Weights or rates for groups need the column that names them. Give <<group>>.")

    def _check_model_settings(self) -> None:
        own = {setting.name: setting for setting in self._kind.settings}
        for name in self._given.keys() - own.keys():
            users = names_of(lambda kind: name in [setting.name for setting in kind.settings])  # noqa: B023
            advice = (
                f", which is for {' and '.join(users)}"
                if users
                else f". It has {listing(list(own)) or 'none'}"
            )
            what = f"<<{name}>>" if name in WITH_FLAGS else f"setting {name!r}"
            raise InputError(f"The {self.model} model takes no {what}{advice}.")
        for name, setting in own.items():
            if name not in self._given and setting.default is None:
                raise InputError(f"The {self.model} model needs {setting.mention}.")

    @property
    def _kind(self) -> type[Model]:
        assert self._class is not None
        return self._class

    @property
    def _given(self) -> dict[str, Any]:
        """The model's own settings, as they were given."""
        flagged = {name: getattr(self, name) for name in WITH_FLAGS if getattr(self, name) is not None}
        return {**self.model_settings, **flagged}

    def _with_settings(self, **values: Any) -> "Recipe":
        return replace(self, **model_keywords(self._given | values))

    @property
    def has_bandwidth(self) -> bool:
        """Whether the model takes a bandwidth matrix."""
        return self._kind.takes_bandwidth

    @property
    def _selected_settings(self) -> list[ModelSetting]:
        return [
            own for own in self._kind.settings if own.from_bandwidth and self._given.get(own.name) == "samse"
        ]

    @property
    def selects_bandwidth(self) -> bool:
        """Whether each fit selects a bandwidth from its own points."""
        return bool(self._selected_settings) or (self.has_bandwidth and self.bandwidth is None)

    def _with_selected(self, bandwidth: Bandwidth) -> "Recipe":
        """Copy the recipe, fixing from this bandwidth whatever it would have selected."""
        values = {
            own.name: f"{own.from_bandwidth(bandwidth)!r}{'km' if own.kind == 'length' else ''}"
            for own in self._selected_settings
            if own.from_bandwidth
        }
        return replace(self._with_settings(**values), bandwidth=bandwidth if self.has_bandwidth else None)

    def resolved(self, catalog: Catalog) -> "Recipe":
        """Copy the recipe, with its files read and its regions put on the catalogue's plane.

        Parameters
        ----------
        catalog : Catalog
            The points.

        Returns
        -------
        Recipe
            For fitting that catalogue, or samples of it, again and again.
        """
        self._require_geometry(catalog)
        catalog = catalog.subset(~self._ungrouped(catalog)) if self.group else catalog
        region = None if self.region is None else region_near(self.region, catalog)
        if region is None and self._kind.is_confined:
            region = surroundings(catalog)
        whole = self._whole if region is self.region else None
        if whole is None and region is not None and self._kind.is_confined:
            whole = _with_every_vent(region, catalog)
        study, raster = self.edge_correction, self.weight_raster
        if raster is not None and not isinstance(raster, Raster):
            raster = Raster.from_file(raster).as_weights(self.raster_sampling)
        return replace(
            self,
            region=region,
            edge_correction=None if study is None else region_near(study, catalog, "<<edge_correction>>"),
            weight_raster=raster,
            _whole=whole,
        )

    def _require_geometry(self, catalog: Catalog) -> None:
        why = self._kind.why_limited and f"{self._kind.why_limited} "
        if class_on(self._kind, catalog.plane.geometry) is None:
            others = names_of(lambda kind: kind.uses_places and class_on(kind, "sphere"))
            catalog.plane.require_flat(f"{why}Unlike {' and '.join(sorted(others))}, the {self.model} model")
            raise InputError(f"The {self.model} model is for the sphere. Give <<sphere=True>>.")
        for name in ("edge_correction", "weight_raster"):
            if getattr(self, name) is not None:
                catalog.plane.require_flat(f"<<{name}>>")
        if catalog.lines is not None and not self._kind.takes_lines:
            others = sorted(names_of(lambda kind: kind.uses_places and kind.takes_lines))
            raise InputError(
                f"The {self.model} model is for points, and these are lines. {why}"
                f"Use {' or '.join(others)}, or take each line as one point with <<lines=centroids>>."
            )
        usual = {"selector": "samse", "diagonal": False}
        for name, value in self.selection.items():
            if name != "engine" and value not in (None, usual.get(name)):
                catalog.plane.require_flat(f"<<{name}>>, like all of ks's selectors,")

    def _ungrouped(self, catalog: Catalog) -> Array:
        """Which rows have no group, and so take no part in the fit, the count or the rate."""
        return np.full(len(catalog), False) if self.group is None else catalog.labels(self.group) == ""

    def _grouped(self, catalog: Catalog) -> Catalog:
        missing = self._ungrouped(catalog)
        return catalog.without(missing, f"a value of {self.group!r}") if missing.any() else catalog

    def _doubt_settings(self, catalog: Catalog) -> None:
        if self.bandwidth is not None:
            as_bandwidth(self.bandwidth)._doubt_size(catalog)
        for own in self._kind.settings:
            if own.kind == "length" and own.name in self._given and own not in self._selected_settings:
                plausible.length(self._given[own.name], own.subject, catalog, widths=2)
        for name, unset in (("nodata", "error"), ("raster_sampling", None)):
            if self.weight_raster is None and getattr(self, name) != unset:
                warn_no_effect(name, "without <<weight_raster>>")

    def fit(self, catalog: Points) -> Model:
        """Fit the model.

        Parameters
        ----------
        catalog : Catalog or array
            The points; an (n, 2) array is in km.

        Returns
        -------
        Model
            Its `at(points)` gives the density per km², and `mass(polygon)` the integral, both in km on the
            plane.
        """
        catalog = self._grouped(as_catalog(catalog))
        self._doubt_settings(catalog)
        model = self._fit(catalog)
        if catalog.weights is not None or self.group_weights:
            warn_of_few_effective(model, "The weights")
        return model

    def _fit(self, catalog: Catalog, trained: Model | None = None, unseen: Array | None = None) -> Model:
        """Fit the model. `trained` is a fit without the `unseen` rows, whose tuning is then kept."""
        recipe = self.resolved(catalog)
        if (
            recipe.edge_correction is not None
            and not (inside := covers(recipe.edge_correction, catalog.points)).all()
        ):
            raise InputError(
                f"{catalog.place(~inside)}: outside the <<edge_correction>> polygon, which should be the "
                "area that was surveyed. Enlarge it, or leave those vents out with <<bbox>> or <<where>>."
            )
        fit = recipe._single if recipe.group is None else recipe._mixture
        model = fit(catalog, trained and trained.unweighted, unseen)
        if not isinstance(recipe.weight_raster, Raster):
            return model
        return Reweighted(model, recipe.weight_raster, recipe.nodata, recipe.region, recipe._whole)

    def bandwidth_for(self, catalog: Catalog) -> Bandwidth:
        """The bandwidth that was given, or the one that the selection gives.

        Parameters
        ----------
        catalog : Catalog
            The points.

        Returns
        -------
        Bandwidth
            On its plane.
        """
        if self.bandwidth is not None:
            return as_bandwidth(self.bandwidth).on(catalog)
        if catalog.plane.geometry == "sphere":
            return likeliest_bandwidth(catalog)
        selected = select_bandwidth(catalog, **self.selection)
        if selected.selector == "lscv":
            require_uncollapsed(catalog.points, selected.minor_sd_km)
        return selected

    def _single(self, catalog: Catalog, trained: Model | None, unseen: Array | None) -> Model:
        model = None if trained is None or unseen is None else trained.extended(catalog, unseen)
        if model is not None and trained is not None:
            model.chosen = trained.chosen
        else:
            model = self._afresh(catalog)
        return model if self.edge_correction is None else model.edge_corrected(self.edge_correction)

    def _afresh(self, catalog: Catalog) -> Model:
        recipe = self._with_selected(self.bandwidth_for(catalog)) if self._selected_settings else self
        kind = class_on(self._kind, catalog.plane.geometry)
        assert kind is not None
        values: dict[str, Any] = {own.name: own.default for own in kind.settings} | recipe._given
        chosen = {own.name: own.checked(values[own.name]) for own in kind.settings}
        model = kind.fit(catalog, recipe, **chosen)
        model.chosen = chosen
        return model

    def _mixture(self, catalog: Catalog, trained: Model | None, unseen: Array | None) -> Mixture:
        assert self.group is not None
        groups, parts = split_groups(catalog, column=self.group), {}
        labels = catalog.labels(self.group)
        rows = {name: np.flatnonzero(labels == name) for name in groups}
        tuned = {name: own.model for name, own in trained.members.items()} if trained else {}
        if self.group_weights and set(self.group_weights) != set(groups):
            raise InputError(
                f"The groups are {listing(list(groups))}, but values were given for "
                f"{listing(list(self.group_weights))}. Give one for each group, "
                "or select groups with <<where>>."
            )
        for name, members in groups.items():
            try:
                with named_warnings(name):
                    own_unseen = None if unseen is None else unseen[rows[name]]
                    parts[name] = self._single(members, tuned.get(name), own_unseen)
            except InputError as error:
                raise InputError(f"Group {name!r}: {error.template}") from None
        own = {
            name: part.rate_per_myr / part.field_share
            if part.rate_per_myr
            else part.catalog.weights_or_ones.sum()
            for name, part in parts.items()
        }
        amounts = {
            name: positive(amount, f"The value for group {name!r}", allow_zero=True)
            for name, amount in (self.group_weights or own).items()
        }
        rate = sum(part.rate_per_myr or 0.0 for part in parts.values()) or None
        mixture = Mixture(catalog, parts, rows, amounts, is_by_count=not (self.group_weights or rate))
        mixture.rate_per_myr = rate
        return mixture

    def _facts(self) -> dict[str, object]:
        given = {name: value for name, value in vars(self).items() if value is not None and name[0] != "_"}
        return given | {
            "selection": self.selection or None,
            "model_settings": self.model_settings or None,
            "nodata": self.weight_raster and self.nodata,
        }


def model_keywords(values: Mapping[str, Any]) -> dict[str, Any]:
    """Turn a model's own settings into keywords of Recipe."""
    others = {name: value for name, value in values.items() if name not in WITH_FLAGS}
    return {name: values[name] for name in WITH_FLAGS if name in values} | {"model_settings": others}


def smoothing(model: str, value: Any) -> tuple[ModelSetting, float, dict[str, Any]]:
    """Set what smooths a model. Returns that setting, the value as a number, and Recipe's keywords for it."""
    kind = model_class(model)
    if kind.settings:
        own = kind.settings[0]
        number = own.checked(value)
        return own, number, {own.name: value if own.kind == "length" else number}
    if not kind.takes_bandwidth:
        raise InputError(f"The {model} model has no smoothing to set.")
    return DEVIATION, length_km(value, f"The {model} kernel's size"), {"bandwidth": Bandwidth.from_sd(value)}


def smoothed(recipe: Recipe, value: Any) -> Recipe:
    setting, _, changes = smoothing(recipe.model, value)
    return replace(recipe, **changes) if setting is DEVIATION else recipe._with_settings(**changes)


def warn_of_few_effective(model: Model, cause: str) -> None:
    """Warn if uneven weights leave few effective vents: 1 / Σ share², after Kish."""
    parts = [(share, part) for share, part in model.leaves() if share and part.uses_places]
    if not parts:
        return
    shares = np.concatenate([share * event_shares(part.catalog) for share, part in parts])
    if (effective := shares.sum() ** 2 / (shares @ shares)) < min(_FEW_EFFECTIVE, 0.6 * len(shares)):
        warn(
            f"{cause} are so uneven that the {len(shares):,} vents count for only {effective:.1f}. The map "
            "rests on those few, and a 90% interval then holds the truth only about 70% of the time. Compare "
            "with a run that weights them evenly."
        )


def _with_every_vent(region: Polygon, catalog: Catalog) -> Polygon:
    if covers(region, catalog.points).all():
        return region
    if catalog.plane.whole is None and not np.ptp(catalog.points, axis=0).any():
        return region.union(shapely.Point(catalog.points[0])).envelope
    return region.union(surroundings(catalog))


def surroundings(catalog: Catalog) -> Polygon:
    """The points' rectangle, widened on every side by half of its longer one; or the whole sphere."""
    if catalog.plane.whole is not None:
        return catalog.plane.whole
    upright = catalog.plane.upright(catalog.points)
    west, south, east, north = bounds_of(upright)
    if west == east and south == north:
        raise InputError("All the points are identical, so they outline no region. Give <<region>>.")
    box = shapely.box(*bounds_of(upright, max(east - west, north - south) / 2))
    return shapely.transform(box, lambda corners: corners @ turning(catalog.plane.turn_deg).T)
