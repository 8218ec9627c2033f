"""The settings that choose a bandwidth and a density model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from kdbridge.bandwidth import ks
from kdbridge.bandwidth.matrix import BandwidthLike
from kdbridge.bandwidth.select import ENGINES, SELECTORS
from kdbridge.catalog.rasters.raster import SAMPLINGS
from kdbridge.catalog.regions import Region
from kdbridge.density.models.registry import WITH_FLAGS, model_class, model_classes, model_names, names_of
from kdbridge.density.models.weighting import NODATA_RULES
from kdbridge.density.recipe import DEFAULT_MODEL
from kdbridge.files import PathLike
from kdbridge.settings import kinds
from kdbridge.settings.declare import Group, Settings, declared, setting
from kdbridge.units import Length

ByGroup = Mapping[str, float] | Sequence[str]  # or texts such as "mafic=2.5"


@dataclass(frozen=True, kw_only=True)
class Engine(Settings):
    """Bandwidth."""

    engine: str = setting(
        "ks",
        kinds.choice(ENGINES),
        "What computes the bandwidth: R's ks, or native, its exact port in NumPy.",
    )


@dataclass(frozen=True, kw_only=True)
class Tuning(Settings):
    """Options of ks."""

    binned: bool | None = setting(
        None,
        kinds.FLAG,
        "Whether ks bins the points on a grid, which is faster but approximate. By default it does above "
        "2,000 points.",
    )
    pilot: str | None = setting(
        None, kinds.choice(ks.PILOTS), "The pilot estimator that ks uses to select the bandwidth."
    )
    stages: int | None = setting(None, kinds.whole(1, 2), "Number of pilot stages, 1 or 2.")
    pre: str | None = setting(
        None, kinds.choice(ks.PRE_TRANSFORMS), "How ks transforms the points before it selects the bandwidth."
    )
    optimizer: str | None = setting(
        None, kinds.choice(ks.OPTIMIZERS), "The R optimiser that searches for the bandwidth."
    )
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
        None, kinds.LENGTH, "Fix the bandwidth as a circular kernel with this standard deviation, as in 8km."
    )
    ellipse: str | Sequence[Length] | None = setting(
        None,
        kinds.several("MAJOR,MINOR,AZIMUTH"),
        "Fix the bandwidth as two standard deviations and the major axis's azimuth, in degrees from true "
        "north.",
    )
    matrix: BandwidthLike | str | None = setting(
        None, kinds.MATRIX, "Fix the bandwidth as a matrix in km², on the map's axes."
    )


def _check_model(name: Any) -> str:
    """Check a model's name. Models may be defined at any time, so the choices are looked up anew."""
    return kinds.choice(model_names(str(name).lower())).convert(name)


def _users(setting: str) -> str:
    return " and ".join(names_of(lambda kind: setting in [own.name for own in kind.settings]))


def _other_settings() -> str:
    others = [
        f"{name} has {own.name}, its {own.label}"
        for name, kind in model_classes().items()
        for own in kind.settings
        if own.name not in WITH_FLAGS
    ]
    return f": {'; '.join(others)}" if others else ", for a model of your own"


@dataclass(frozen=True, kw_only=True)
class Modelling(Smoothing):
    """Model."""

    model: str = setting(
        DEFAULT_MODEL, replace(kinds.choice(model_names()), convert=_check_model), "The density model."
    )
    radius: Length | None = setting(None, kinds.LENGTH, f"The kernel's radius, h, for {_users('radius')}.")
    neighbors: int | None = setting(
        None, kinds.whole(), f"The number of neighbours, m, for {_users('neighbors')}."
    )
    model_setting: Mapping[str, Length] | Sequence[str] = setting(
        (), kinds.amounts_by_name("NAME=VALUE"), f"Set another setting of the model{_other_settings()}."
    )
    group: str | None = setting(
        None, kinds.COLUMN, "Fit a separate model for each value of this column, and mix the fits."
    )
    group_weight: ByGroup = setting(
        (),
        kinds.amounts_by_name("NAME=VALUE"),
        "A group's weight in the mix. By default its number of vents, or their total weight.",
    )
    weight_raster: PathLike | None = setting(
        None, kinds.PATH, "Multiply the density by this raster, and normalise it again."
    )
    nodata: str = setting(
        "error",
        kinds.choice(NODATA_RULES),
        "What to do where the weight raster has no data: stop, or use zero or the mean weight.",
    )
    raster_sampling: str | None = setting(
        None,
        kinds.choice(SAMPLINGS),
        "How to sample the weight raster between its cells. By default nearest for masks and classes, and "
        "otherwise bilinear.",
    )
    edge_correction: Region | None = setting(
        None, kinds.REGION, "The surveyed area. Each kernel is rescaled so that all its mass lies inside it."
    )

    @classmethod
    def from_keywords(cls: type[Group], keywords: Mapping[str, Any], owner: str) -> Group:
        """Build the settings from Python's or TOML's keywords, which may include a model's own settings."""
        keywords, model = dict(keywords), declared(cls)["model"].checked(keywords.get("model"))
        own = {one.name for one in model_class(model).settings} & (keywords.keys() - declared(cls).keys())
        if own:
            pairs = [
                declared(cls)["model_setting"].checked(given)
                for given in (
                    keywords.get("model_setting"),
                    {name: keywords.pop(name) for name in sorted(own)},
                )
            ]
            keywords["model_setting"] = [*pairs[0], *pairs[1]]
        return super().from_keywords(keywords, owner)  # type: ignore[misc]
