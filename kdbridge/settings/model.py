"""The settings that choose a bandwidth and a density model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from kdbridge.bandwidth import Bandwidth, ks
from kdbridge.bandwidth.matrix import BandwidthLike
from kdbridge.bandwidth.select import ENGINES, SELECTORS
from kdbridge.catalog import Catalog
from kdbridge.catalog.rasters.raster import SAMPLINGS
from kdbridge.catalog.regions import Region
from kdbridge.density import Recipe
from kdbridge.density.mix import Mix, MixRecipe
from kdbridge.density.models.weighting import NODATA_RULES
from kdbridge.density.recipe import MODELS
from kdbridge.errors import InputError
from kdbridge.files import PathLike
from kdbridge.settings import kinds
from kdbridge.settings.declare import Settings, declared, setting
from kdbridge.units import Length, numbers, positive

ByGroup = Mapping[str, float] | Sequence[str]  # or texts such as "mafic=2.5"


@dataclass(frozen=True, kw_only=True)
class Engine(Settings):
    """Bandwidth."""

    engine: str = setting("ks", kinds.choice(ENGINES), "R's ks, or the exact port in NumPy.")


@dataclass(frozen=True, kw_only=True)
class Tuning(Settings):
    """Options of ks."""

    binned: bool | None = setting(None, kinds.FLAG, "Whether to bin. By default ks bins above 2,000 points.")
    pilot: str | None = setting(None, kinds.choice(ks.PILOTS), "The pilot estimator.")
    stages: int | None = setting(None, kinds.whole(1, 2), "Stages of the pilot, 1 or 2.")
    pre: str | None = setting(None, kinds.choice(ks.PRE_TRANSFORMS), "The pre-transformation.")
    optimizer: str | None = setting(None, kinds.choice(ks.OPTIMIZERS), "R's optimiser.")
    diagonal: bool = setting(False, kinds.FLAG, "Select a matrix that is aligned with the axes.")


@dataclass(frozen=True, kw_only=True)
class Selection(Engine, Tuning):
    """Bandwidth."""

    selector: str | None = setting(
        None, kinds.choice(SELECTORS), "How to select the bandwidth. By default samse."
    )

    @property
    def selection(self) -> dict[str, Any]:
        """The keywords of select_bandwidth."""
        return {**self.values(Selection), "selector": self.selector or "samse"}

    @property
    def selecting(self) -> list[str]:
        """The settings given that only make sense if a bandwidth is selected."""
        return self.given("selector", *declared(Tuning))


@dataclass(frozen=True, kw_only=True)
class Smoothing(Selection):
    """Bandwidth."""

    sd: Length | None = setting(
        None, kinds.LENGTH, "Fix the bandwidth: a circular kernel's deviation, as in 8km."
    )
    ellipse: str | Sequence[Length] | None = setting(
        None,
        kinds.several("MAJOR,MINOR,AZIMUTH"),
        "Fix it as two deviations, and an azimuth in degrees from true north.",
    )
    matrix: BandwidthLike | str | None = setting(
        None, kinds.MATRIX, "Fix it as a matrix in km², on the map's axes."
    )

    def fixed_bandwidth(self) -> Bandwidth | None:
        """The one that was given outright, if any."""
        fixed = self.given("sd", "ellipse", "matrix")
        if not fixed:
            return None
        if len(rivals := fixed + self.selecting) > 1:
            raise InputError(f"{self.mention(*rivals)} each set the bandwidth. Give only one.")
        if self.sd is not None:
            return Bandwidth.from_sd(self.sd)
        if self.matrix is not None:
            return Bandwidth.from_matrix(numbers(self.matrix, "<<matrix>>", "H11,H12,H22"))
        parts = str(self.ellipse).split(",")
        if len(parts) != 3:
            raise InputError(f"<<ellipse>> {self.ellipse!r} is not MAJOR,MINOR,AZIMUTH, as in 12,500m,30.")
        major, minor, azimuth = parts
        return Bandwidth.from_ellipse(major, minor, numbers(azimuth, "The azimuth", "DEGREES")[0])


@dataclass(frozen=True, kw_only=True)
class Modelling(Smoothing):
    """Model."""

    model: str = setting("gaussian", kinds.choice(MODELS), "The density model.")
    radius: Length | None = setting(None, kinds.LENGTH, "For epanechnikov: the kernel's radius, h.")
    neighbors: int | None = setting(None, kinds.whole(), "For nearest-kernel and space-time: how many, m.")
    group: str | None = setting(None, kinds.COLUMN, "Fit each value of this column apart, and mix the fits.")
    group_weight: ByGroup = setting(
        (), kinds.amounts_by_name("NAME=VALUE"), "A group's share. By default its count, or its total weight."
    )
    weight_raster: PathLike | None = setting(
        None, kinds.PATH, "Multiply by this raster, and normalise again."
    )
    nodata: str = setting("error", kinds.choice(NODATA_RULES), "What holds where that raster has no data.")
    raster_sampling: str | None = setting(
        None,
        kinds.choice(SAMPLINGS),
        "How to read it between cells. By default nearest for masks and classes.",
    )
    edge_correction: Region | None = setting(
        None, kinds.REGION, "Keep each kernel's whole mass inside this study area."
    )

    def recipe(
        self, catalog: Catalog, region: Region | None, *, also_selects: bool = False, **changes: Any
    ) -> Recipe:
        """`also_selects` says that a bandwidth is selected for something beside the model."""
        if isinstance(catalog, Mix):  # its sources have taken these settings as their defaults
            return MixRecipe(region=region)
        if catalog.plane.geometry == "sphere":
            for name in self.selecting:
                catalog.plane.require_flat(f"{self.mention(name)}, like all of ks's selectors,")
            self.report_unused("on the sphere", "engine")
        keywords: dict[str, Any] = {
            "bandwidth": self.fixed_bandwidth(),
            "selection": self.selection,
            "radius": self.radius,
            "neighbors": self.neighbors,
            "region": region,
            "edge_correction": self.edge_correction,
            "group": self.group,
            "group_weights": by_group(self.group_weight, "<<group_weight>>"),
            "weight_raster": self.weight_raster,
            "nodata": self.nodata,
            "raster_sampling": self.raster_sampling,
        }
        recipe = Recipe(self.model, **(keywords | changes))
        if not also_selects and (
            recipe.bandwidth is not None or not (recipe.has_bandwidth or recipe.radius == "samse")
        ):
            if self.selecting:
                raise InputError(
                    f"The {self.model} model has no bandwidth to select. Leave out "
                    f"{self.mention(*self.selecting)}."
                )
            self.report_unused("where no bandwidth is selected", "engine")
        return recipe


def by_group(pairs: ByGroup, name: str) -> dict[str, float]:
    amounts = {}
    for pair in pairs:
        group, equals, amount = pair.rpartition("=")
        if not equals or group.strip() in amounts:
            raise InputError(f"{name} {pair!r} is not NAME=VALUE, once for each group, as in mafic=2.5.")
        amounts[group.strip()] = positive(amount, f"{name} {group}", allow_zero=True)
    return amounts
