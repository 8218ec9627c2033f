"""A smoothed bootstrap, with the bandwidth selected again in every replicate."""

import pickle
from collections.abc import Iterable
from concurrent.futures import Executor
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from kdbridge.catalog import as_catalog
from kdbridge.catalog.model import Points
from kdbridge.density import DensityMap, Model, Recipe, density_map
from kdbridge.density.maps.density_map import map_on
from kdbridge.density.maps.grids import why_no_default_grid
from kdbridge.density.maps.levels import enclosing, sigma_probability
from kdbridge.display import Shown
from kdbridge.errors import InputError, RError, counted, named_warnings, warn, warn_no_effect
from kdbridge.geo.globe_grids import grid_on
from kdbridge.geo.grid import Field, Grid
from kdbridge.hazard.hits.events import Event
from kdbridge.hazard.hits.sized import sized
from kdbridge.hazard.rates import Rate, poisson, rate_for
from kdbridge.hazard.resampling.executors import available_cores, completed, executor_for
from kdbridge.hazard.resampling.resamplers import MixResampler, Resampler, resampler_of
from kdbridge.hazard.resampling.spill import Spill, packed
from kdbridge.hazard.site_table import SiteTable
from kdbridge.hazard.sites import Site
from kdbridge.progress import progress
from kdbridge.units import Array, Length, fraction, positive, whole

_MOST_LOST = 0.05


@dataclass(frozen=True, eq=False, repr=False)
class Uncertainty(Shown):
    """The spread of a bootstrap. `bootstrap` makes one. Each interval is a low and a high.

    Parameters
    ----------
    replicates : int
        How many were drawn.
    failed : int
        How many could not be fitted.
    seed : int
        The seed of everything random.
    confidence : float
        Of the intervals, between 0 and 1.
    probability_intervals : list
        The range of each site's probability. It shows how stable that is, and holds the truth less often than
        the interval of `assess`.
    rate_interval_per_myr : list, optional
        Of the rate.
    cluster_area_interval_km2 : list, optional
        Of the 2σ area of the true density.
    maps : dict
        The density at the interval's two percentiles and the median, by percentile.
    """

    replicates: int
    failed: int
    seed: int
    confidence: float
    probability_intervals: list[list[float]]
    rate_interval_per_myr: list[float] | None
    cluster_area_interval_km2: list[float] | None
    maps: dict[float, Field]

    def to_dict(self) -> dict[str, Any]:
        """The bootstrap as summary.json has it.

        Returns
        -------
        dict
            All but the maps and the sites' intervals.
        """
        return {
            key: value for key, value in vars(self).items() if key not in ("maps", "probability_intervals")
        }

    def _facts(self) -> dict[str, object]:
        return {
            "replicates": self.replicates,
            "confidence": self.confidence,
            "sites": len(self.probability_intervals),
            "2σ area, km²": self.cluster_area_interval_km2,
            "events per Myr": self.rate_interval_per_myr,
        }


@dataclass(frozen=True)
class _Replicate:
    masses: list[float]
    rate: float
    area: float
    grid: Array | None


@dataclass(frozen=True, eq=False)
class _Job:
    """All that a worker needs. A replicate depends only on the seed and its own number."""

    recipe: Recipe
    resampler: Resampler | MixResampler
    sites: list[Site]
    rate: Rate | None
    grid: Grid | None
    seed: int
    keep_grids: bool

    def __reduce__(self) -> tuple[Any, ...]:
        """Send it by cloudpickle, so that a model which was defined in a notebook travels too."""
        import cloudpickle

        return _unpickled_job, (cloudpickle.dumps(vars(self)),)

    def __call__(self, numbers: range) -> dict[int, _Replicate | str]:
        from threadpoolctl import threadpool_limits

        # One thread each, because workers would otherwise fight for cores and round differently.
        with threadpool_limits(1), named_warnings(None):
            return {number: self._replicate(number) for number in numbers}

    def _replicate(self, number: int) -> _Replicate | str:
        rng = np.random.default_rng([self.seed, number])
        try:
            catalog, ages = self.resampler.draw(rng)
            model = self.recipe.fit(catalog)
        except (InputError, RError) as error:
            return error.template
        is_mapped = self.grid is not None and (self.keep_grids or _is_whole(self.grid, model))
        density = map_on(model, self.grid) if self.grid and is_mapped else None
        rate = np.nan if self.rate is None else self.rate.draw(rng, model, ages)
        share = self.rate.share_for(model) if self.rate else 1.0
        masses = (SiteTable(model, self.sites, 0.0, self.rate).masses * share).tolist() if self.rate else []
        grid = packed(density.values) if density and self.keep_grids else None
        return _Replicate(masses, rate, _cluster_area(model, density) if self.grid else np.inf, grid)


def _unpickled_job(fields: bytes) -> _Job:
    return _Job(**pickle.loads(fields))


def bootstrap(
    recipe: Recipe,
    catalog: Points,
    sites: Iterable[Site] = (),
    *,
    years: float | None = None,
    rate: float | Rate | None = None,
    replicates: int = 1000,
    seed: int = 0,
    confidence: float = 0.9,
    location_sd: Length | Array | None = None,
    age_sd: float | Array | None = None,
    spacing: Length | None = None,
    maps: bool = True,
    workers: int | None = None,
    scheduler: str | None = None,
    executor: Executor | None = None,
    event: Event | None = None,
) -> Uncertainty:
    """Draw catalogues from the fitted density, fit each afresh, and take percentiles.

    One seed gives one result, wherever the replicates run.

    Parameters
    ----------
    recipe : Recipe
        The model.
    catalog : Catalog or array
        The points; an (n, 2) array is in km.
    sites : sequence of Site
        The sites.
    years : float, optional
        The period of the forecast, in years. Sites need it.
    rate : float or Rate, optional
        Events per Myr in the whole field. By default the space-time model's own, or one from the ages.
    replicates : int
        How many to draw.
    seed : int
        The seed of everything random.
    confidence : float
        Of the intervals, between 0 and 1.
    location_sd : float, str or array, optional
        The error of the places in km: one for all, or one for each.
    age_sd : float or array, optional
        The error of the ages in Myr, as `Catalog.age_errors` gives it.
    spacing : float or str, optional
        Between nodes: km, or text such as "500m". By default it suits the data.
    maps : bool
        Whether to work out the percentile maps.
    workers : int, optional
        How many processes to spawn. By default one for each core.
    scheduler : str, optional
        Or the address of a Dask scheduler.
    executor : concurrent.futures.Executor, optional
        Or your own.
    event : Event, optional
        The size of the events. By default they are points.

    Returns
    -------
    Uncertainty
        The intervals and maps.

    Examples
    --------
    >>> import kdbridge as kb
    >>> vents = kb.read_catalog("yucca_vents.csv", crs="EPSG:26911", age="age_ma")
    >>> recipe = Recipe(selection={"engine": "native"})
    >>> bootstrap(recipe, vents, replicates=20, maps=False, workers=1).failed
    0
    """
    catalog, sites = as_catalog(catalog), list(sites)
    grouped = ~recipe._ungrouped(catalog)

    def of_grouped(errors: Any) -> Any:
        return np.asarray(errors)[grouped] if np.shape(errors) == grouped.shape else errors

    location_sd, age_sd = of_grouped(location_sd), of_grouped(age_sd)
    catalog = recipe._grouped(catalog)
    sites = sized(sites, event, catalog)
    recipe, replicates = recipe.resolved(catalog), whole(replicates, "<<bootstrap>>", 2)
    tail = 50 * (1 - fraction(confidence, "<<confidence>>"))
    percents = [round(tail, 9), 50.0, round(100 - tail, 9)]
    if replicates * tail < 100:
        warn(
            f"{replicates} replicates are too few to find the {tail:g}% tails. "
            f"Use at least {np.ceil(100 / tail):.0f}."
        )
    if recipe.bandwidth is not None:
        warn(
            "The bandwidth was given, so it is the same in every replicate "
            "and its own uncertainty is left out."
        )
    years = positive(years, "<<years>>") if sites else 0.0
    model = recipe.fit(catalog)
    density = None
    if maps or spacing is not None or not why_no_default_grid(model, recipe.region):
        density = density_map(model, spacing=spacing, region=recipe.region)
    nodes = density.grid.size if density else 1
    resampler = resampler_of(model, recipe, location_sd, age_sd)
    found = rate_for(model, rate, confidence, age_sd) if sites or rate is not None else None
    if age_sd is not None and not (
        recipe._kind.uses_ages or (found and found.depends_on_age_errors(catalog))
    ):
        warn_no_effect("age_sd", "unless the oldest age sets the rate, or the model uses ages")
    share = found.share_for(model) if found else 1.0
    job = _Job(
        recipe, resampler, sites, found, density.grid if density else None, whole(seed, "The seed", 0), maps
    )

    results: dict[int, _Replicate] = {}
    problems: dict[int, str] = {}
    with ExitStack() as stack:
        spill = stack.enter_context(closing(Spill(replicates, nodes if maps else 0)))
        lanes = available_cores()
        if executor is None:
            executor, lanes = stack.enter_context(executor_for(workers, scheduler))
        size = max(1, min(20, replicates // (4 * lanes), 4_000_000 // nodes))
        batches = (range(first, min(first + size, replicates)) for first in range(0, replicates, size))
        advance = stack.enter_context(progress("Bootstrap", replicates))
        for batch in completed(executor, job, batches, 2 * lanes):
            for number, result in batch.items():
                if isinstance(result, str):
                    problems[number] = result
                    continue
                if result.grid is not None:
                    spill.add(result.grid)
                results[number] = replace(result, grid=None)
            advance(len(batch))
        _report_problems(problems, replicates)
        grids = list(spill.percentiles(percents)) if maps else []

    ends = percents[::2]
    rates, areas = (
        np.array([getattr(result, name) for result in results.values()]) for name in ("rate", "area")
    )
    masses = np.reshape([result.masses for result in results.values()], (len(results), len(sites)))
    return Uncertainty(
        replicates,
        len(problems),
        seed,
        confidence,
        [
            _probability_interval(estimate * share, own, rates, years, ends)
            for estimate, own in zip(SiteTable(model, sites, years, found).masses if found else (), masses.T)
        ],
        np.percentile(rates, ends).tolist() if found else None,
        _area_interval(_cluster_area(model, density), areas, ends) if density else None,
        {
            percent: density.with_values(
                values.reshape(density.grid.shape), f"density, percentile {percent:.12g}", density.unit
            )
            for percent, values in zip(percents, grids)
            if density
        },
    )


def _report_problems(problems: dict[int, str], replicates: int) -> None:
    if problems:
        text = (
            f"{counted(len(problems), 'replicate')} of {replicates:,} could not be fitted. The first: "
            f"{problems[min(problems)]}"
        )
        if len(problems) > _MOST_LOST * replicates:
            raise InputError(text)
        warn(text)


def _probability_interval(
    estimate: float, masses: Array, rates: Array, years: float, ends: list[float]
) -> list[float]:
    """The bootstrap interval of a probability.

    It spans the replicates' percentiles and those of their reflection about the estimate.

    Replicates are smoothed twice, so alone they fall far below the truth at a peak. The reflection undoes
    that. It is taken on the fourth root, which acts like a logarithm but stays finite in the tails.
    """
    reflected = np.maximum(2 * estimate**0.25 - masses**0.25, 0) ** 4
    low, high = np.percentile(poisson(np.array([masses, reflected]), rates, years), ends, axis=1)
    return [float(low.min()), float(high.max())]


def _is_whole(grid: Grid, model: Model) -> bool:
    return model.support is not None and grid.holds(model.bounds)


def _cluster_area(model: Model, density: DensityMap | None) -> float:
    """The area inside the 2σ contour; infinite if it is not found.

    Where the map's grid might cut the contour, a coarse grid over the whole model is used.
    """
    if density is None or not _is_whole(density.grid, model):
        west, south, east, north = model.bounds
        most = 1e5 if model.is_averaged else 1e6
        step = max(model.resolution_km / 2, np.sqrt((east - west) * (north - south) / most))
        density = map_on(model, grid_on(model.catalog.plane, model.bounds, step))
    (found,) = enclosing(density.values, density.grid.cell_area, [sigma_probability(2)], density.cell_shares)
    return found[1] if found else np.inf


def _area_interval(estimate: float, areas: Array, ends: list[float]) -> list[float] | None:
    """The bootstrap interval of the cluster's area.

    Smoothing enlarges each replicate's area over the estimate about as it enlarged the estimate over the
    truth, so the ratios are reflected about the estimate.
    """
    low, high = np.percentile(areas, ends, method="nearest")
    if not np.isfinite(estimate + high):
        warn(
            "The grid does not hold the 2σ contour of enough replicates for an interval of its area. "
            "Use a smaller <<spacing>>."
        )
        return None
    return [estimate**2 / float(high), estimate**2 / float(low)]
