"""P(one or more events) = 1 - exp(-t · rate · ∫ f dA), after Connor and Hill (1995)."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from kdbridge import units
from kdbridge.bandwidth import Bandwidth
from kdbridge.catalog import Catalog
from kdbridge.density import DensityMap, Model, Recipe
from kdbridge.density.recipe import WITH_NEIGHBOURS
from kdbridge.errors import InputError, named_warnings, warn
from kdbridge.geo.grid import Field
from kdbridge.hazard.rates import Rate, rate_for
from kdbridge.hazard.sites import Site, require_inside
from kdbridge.hazard.squares import square_masses
from kdbridge.progress import progress
from kdbridge.units import Area, length_km, positive


@dataclass(frozen=True, eq=False)
class Hazard:
    """`sites` has a dictionary for each site, as in the command's JSON."""

    model: Model = field(repr=False)
    rate: Rate
    years: float
    sites: list[dict[str, Any]]

    @property
    def regional_rate_per_myr(self) -> float:
        """The events per Myr that the density spreads: all, unless the model's region leaves out vents."""
        return self.rate.per_myr * self.rate.share_for(self.model)

    def probability_map(self, density: DensityMap, area_km2: Area = 1.0) -> Field:
        """At each node of this model's map, the probability for a square site of that area centred there."""
        area_km2 = units.area_km2(area_km2, "<<site_area>>")
        masses = square_masses(self.model, density.grid, math.sqrt(area_km2))
        values = poisson(masses, self.regional_rate_per_myr, self.years)
        if density.cell_shares is not None:
            values[density.cell_shares == 0] = np.nan
        chance = density.with_values(
            values, "probability", f"in {area_km2:g} km² and {self.years:,.0f} years"
        )
        return replace(chance, provenance={**chance.provenance, "rate_per_myr": self.regional_rate_per_myr})


def weighted_meaning(weight: str) -> str:
    return (
        f"The probabilities are weighted by {weight}: the rate still counts every vent once, but a new vent "
        f"is placed as a unit of {weight} would be. They are not the chance of an event of any given size."
    )


def poisson(mass: Any, rate_per_myr: Any, years: float) -> Any:
    return -np.expm1(-mass * rate_per_myr * years / 1e6)


def assess(model: Model, sites: Iterable[Site], *, years: float, rate: float | Rate | None = None) -> Hazard:
    """The probability of a new vent in each site, with the density integrated over it.

    `rate` is events per Myr in the whole region. Without it, the space-time model's own is used, or one
    is estimated from the ages.

    >>> model = Recipe("uniform", region=(0, 10, 0, 10)).fit([[5, 5]])
    >>> hazard = assess(model, [Site.from_point(model.catalog, (2, 2))], years=1e6, rate=1)
    >>> round(hazard.sites[0]["probability"], 5)
    0.00995
    """
    sites, years, found = list(sites), positive(years, "<<years>>"), rate_for(model, rate)
    if model.support is not None:
        require_inside(sites, model.support, model.catalog)
    if model.rate_per_myr is not None and found.source != "model":
        warn(
            f"The space-time model's own rate, {model.rate_per_myr:.3g} per Myr, is scaled to the one given."
        )
    if model.catalog.weights is not None:
        warn(weighted_meaning(model.catalog.reading.get("weight") or "weight"))
    rows, share = [], found.share_for(model)
    if not share:
        raise InputError("The region holds no vent, so it gets none of the rate. Enlarge <<region>>.")
    with progress("Integrating over sites", len(sites)) as advance:
        for site in sites:
            x, y = model.catalog.plane.written(site.centre[None])[0].tolist()
            density, mass = float(model.at(site.centre[None])[0]), model.mass(site.polygon)
            row = {
                "name": site.name,
                "x": x,
                "y": y,
                "area_km2": site.polygon.area,
                "density_per_km2": density,
            }
            row["probability"] = float(poisson(mass * share, found.per_myr, years))
            row["probability_from_centre"] = float(
                poisson(density * site.polygon.area * share, found.per_myr, years)
            )
            if found.interval_per_myr:
                row["probability_rate_interval"] = poisson(
                    mass * share, np.array(found.interval_per_myr), years
                ).tolist()
            if (
                model.support is not None
                and site.polygon.difference(model.support).area > 1e-6 * site.polygon.area
            ):
                warn(f"{site.name!r} reaches outside the region, and only the part inside it is counted.")
            elif mass < 1e-12:
                warn(
                    f"The model puts next to no density in {site.name!r}. That is its kernel's limit, "
                    "not proof of safety."
                )
            rows.append(row)
            advance(1)
    return Hazard(model, found, years, rows)


def sweep(
    recipe: Recipe,
    catalog: Catalog,
    sites: Sequence[Site],
    values: Iterable[Any],
    *,
    years: float,
    rate: float | Rate | None = None,
) -> list[dict[str, Any]]:
    """The rate and each site's probability as the smoothing changes: m, the radius h, or a circular
    deviation."""
    rows, values, recipe = [], list(values), recipe.resolved(catalog)
    catalog = recipe._grouped(catalog)
    for value in values:
        replace(recipe, **smoothing(recipe.model, value)[2])._doubt_settings(catalog)
    with progress("Sweeping", len(values)) as advance, named_warnings(None):
        for value in values:
            key, number, changes = smoothing(recipe.model, value)
            hazard = assess(replace(recipe, **changes).fit(catalog), sites, years=years, rate=rate)
            found = [
                {name: site[name] for name in ("name", "density_per_km2", "probability")}
                for site in hazard.sites
            ]
            rows.append({key: number, "regional_rate_per_myr": hazard.regional_rate_per_myr, "sites": found})
            advance(1)
    return rows


def smoothing(model: str, value: Any) -> tuple[str, float, dict[str, Any]]:
    """The one setting that smooths a model: its name in results, its value, and the Recipe keywords
    for it."""
    if model in ("uniform", "normal"):
        raise InputError(f"The {model} model has no smoothing to set.")
    if model in WITH_NEIGHBOURS:
        if (count := positive(value, "The number of neighbours")) % 1:
            raise InputError(f"The number of neighbours is {count:g}; it must be whole.")
        return "neighbors", int(count), {"neighbors": int(count)}
    size = length_km(value, f"The {model} kernel's size")
    return (
        ("radius_km", size, {"radius": value})
        if model == "epanechnikov"
        else ("sd_km", size, {"bandwidth": Bandwidth.from_sd(value)})
    )
