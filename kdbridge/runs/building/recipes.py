"""From the settings of a bandwidth and a model to a Recipe."""

from typing import Any

from kdbridge.bandwidth import Bandwidth
from kdbridge.catalog import Catalog
from kdbridge.catalog.ages import rate_per_myr
from kdbridge.catalog.regions import Region
from kdbridge.density import Recipe
from kdbridge.density.mix import Mix, MixRecipe
from kdbridge.density.models.registry import WITH_FLAGS
from kdbridge.density.recipe import model_keywords
from kdbridge.errors import InputError
from kdbridge.settings.model import ByGroup, Modelling, Smoothing
from kdbridge.units import numbers, positive


def fixed_bandwidth(settings: Smoothing) -> Bandwidth | None:
    """The bandwidth that was given outright, if any."""
    fixed = settings.given("sd", "ellipse", "matrix")
    if not fixed:
        return None
    if len(rivals := fixed + settings.selecting) > 1:
        raise InputError(f"{settings.mention(*rivals)} each set the bandwidth. Give only one.")
    if settings.sd is not None:
        return Bandwidth.from_sd(settings.sd)
    if settings.matrix is not None:
        return Bandwidth.from_matrix(numbers(settings.matrix, "<<matrix>>", "H11,H12,H22"))
    parts = str(settings.ellipse).split(",")
    if len(parts) != 3:
        raise InputError(f"<<ellipse>> {settings.ellipse!r} is not MAJOR,MINOR,AZIMUTH, as in 12,500m,30.")
    major, minor, azimuth = parts
    return Bandwidth.from_ellipse(major, minor, numbers(azimuth, "The azimuth", "DEGREES")[0])


def recipe_of(
    settings: Modelling,
    catalog: Catalog,
    region: Region | None,
    *,
    also_selects: bool = False,
    **changes: Any,
) -> Recipe:
    """`also_selects` says that a bandwidth is selected for something beside the model."""
    if isinstance(catalog, Mix):  # its sources have taken these settings as their defaults
        return MixRecipe(region=region)
    if catalog.plane.geometry == "sphere":
        for name in settings.selecting:
            catalog.plane.require_flat(f"{settings.mention(name)}, like all of ks's selectors,")
        settings.report_unused("on the sphere", "engine")
    keywords: dict[str, Any] = {
        "bandwidth": fixed_bandwidth(settings),
        "selection": settings.selection,
        **model_keywords(own_settings(settings)),
        "region": region,
        "edge_correction": settings.edge_correction,
        "group": settings.group,
        "group_weights": by_group(settings.group_weight, "<<group_weight>>"),
        "weight_raster": settings.weight_raster,
        "nodata": settings.nodata,
        "raster_sampling": settings.raster_sampling,
    }
    recipe = Recipe(settings.model, **(keywords | changes))
    if not (also_selects or recipe.selects_bandwidth):
        if settings.selecting:
            given = settings.mention(*settings.selecting)
            raise InputError(f"The {settings.model} model has no bandwidth to select. Leave out {given}.")
        settings.report_unused("where no bandwidth is selected", "engine")
    return recipe


def own_settings(settings: Modelling) -> dict[str, Any]:
    """The values that were given for the model's own settings, by flags or by name."""
    values = {name: getattr(settings, name) for name in settings.given(*WITH_FLAGS)}
    for pair in settings.model_setting:
        name, equals, value = (part.strip() for part in pair.partition("="))
        if not equals or (name := name.replace("-", "_")) in values:
            raise InputError(f"<<model_setting>> {pair!r} is not NAME=VALUE, once for each setting.")
        values[name] = value
    return values


def by_group(pairs: ByGroup, name: str) -> dict[str, float]:
    amounts = {}
    for pair in pairs:
        group, equals, amount = pair.rpartition("=")
        if not equals or group.strip() in amounts:
            raise InputError(f"{name} {pair!r} is not NAME=VALUE, once for each group, as in mafic=2.5.")
        number = rate_per_myr(amount, "group_rate") if name == "<<group_rate>>" else amount
        amounts[group.strip()] = positive(number, f"{name} {group}", allow_zero=True)
    return amounts
