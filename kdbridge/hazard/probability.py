"""P(one or more events) = 1 - exp(-t · rate · ∫ f dA), after Connor and Hill (1995)."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from kdbridge.bandwidth import Bandwidth
from kdbridge.catalog import Catalog
from kdbridge.density import DensityMap, Model, Recipe
from kdbridge.density.recipe import WITH_NEIGHBOURS
from kdbridge.errors import InputError, named_warnings, warn
from kdbridge.geo.grid import Field
from kdbridge.hazard.rates import Rate, rate_for
from kdbridge.hazard.sites import Site, require_inside
from kdbridge.progress import progress
from kdbridge.units import length_km, positive


@dataclass(frozen=True, eq=False)
class Hazard:
    """`sites` has a dictionary for each site, as in the command's JSON."""

    model: Model = field(repr=False)
    rate: Rate
    years: float
    sites: list[dict[str, Any]]

    def probability_map(self, density: DensityMap, area_km2: float = 1.0) -> Field:
        """At each node of this model's map, the probability for a square site of that area centred there."""
        from scipy.ndimage import convolve1d

        side = math.sqrt(positive(area_km2, "--site-area"))
        shares = np.ones(density.grid.shape) if density.cell_shares is None else density.cell_shares
        sums = np.stack([density.values * shares / density.total, shares])
        for axis, step in ((1, density.grid.dy), (2, density.grid.dx)):
            reach = math.ceil(side / step / 2 - 0.5)
            overlap = np.clip(side / step / 2 + 0.5 - np.abs(np.arange(-reach, reach + 1)), 0, 1)
            sums = convolve1d(sums, overlap, axis, mode="constant")
        # A square that overhangs the region takes the mean of the part inside.
        mean = np.divide(sums[0], sums[1], out=np.full(shares.shape, np.nan), where=shares > 0)
        values = poisson(mean * area_km2, self.rate.per_myr, self.years)
        chance = density.with_values(
            values, "probability", f"in {area_km2:g} km² and {self.years:,.0f} years"
        )
        return replace(chance, provenance={**chance.provenance, "rate_per_myr": self.rate.per_myr})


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
    sites, years, found = list(sites), positive(years, "--years"), rate_for(model, rate)
    if model.support is not None:
        require_inside(sites, model.support, model.catalog)
    if model.rate_per_myr is not None and found.source != "model":
        warn(
            f"The space-time model's own rate, {model.rate_per_myr:.3g} per Myr, is scaled to the one given."
        )
    rows = []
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
            row["probability"] = float(poisson(mass, found.per_myr, years))
            row["probability_from_centre"] = float(poisson(density * site.polygon.area, found.per_myr, years))
            if found.interval_per_myr:
                row["probability_rate_interval"] = poisson(
                    mass, np.array(found.interval_per_myr), years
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
    with progress("Sweeping", len(values)) as advance, named_warnings(None):
        for value in values:
            key, number, changes = smoothing(recipe.model, value)
            hazard = assess(replace(recipe, **changes).fit(catalog), sites, years=years, rate=rate)
            found = [
                {name: site[name] for name in ("name", "density_per_km2", "probability")}
                for site in hazard.sites
            ]
            rows.append({key: number, "regional_rate_per_myr": hazard.rate.per_myr, "sites": found})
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
        ("radius_km", size, {"radius": size})
        if model == "epanechnikov"
        else ("sd_km", size, {"bandwidth": Bandwidth.from_sd(size)})
    )
