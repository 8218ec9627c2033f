"""Random vents from a fitted density."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from kdbridge.catalog import Catalog
from kdbridge.catalog.regions import Region, region_near
from kdbridge.density.models.model import Model
from kdbridge.density.models.sampling import MOST_TRIES, until_enough
from kdbridge.errors import InputError
from kdbridge.geo.polygons import Polygon, covers
from kdbridge.units import Array, whole

MOST_DRAWN = 20_000_000


def draw_vents(model: Model, count: int, *, seed: int = 0, region: Region | None = None) -> Catalog:
    """Draw independent vents from a fitted density: exactly, and not from the cells of a grid.

    Parameters
    ----------
    model : Model
        From `Recipe.fit`.
    count : int
        How many.
    seed : int
        The seed of everything random.
    region : limits, path or polygon, optional
        Draw only within this. By default wherever the model has density.

    Returns
    -------
    Catalog
        On the model's plane, in random order. Its `coordinates` are in the system of the model's catalogue.

    Examples
    --------
    >>> import kdbridge as kb
    >>> model = kb.Recipe(bandwidth=kb.Bandwidth.from_sd(2)).fit([[0, 0]])
    >>> draw_vents(model, 10_000).points.std(axis=0).round(1).tolist()
    [2.0, 2.0]
    """
    if whole(count, "<<count>>", 1) > MOST_DRAWN:
        raise InputError(
            f"<<count>> is {count:,}, and the limit is {MOST_DRAWN:,}. Draw several sets, each with a "
            "<<seed>>."
        )
    rng = np.random.default_rng(whole(seed, "The seed", 0))
    if region is None:
        points = model.draw(count, rng)
    else:
        points = until_enough(count, _within(model, region_near(region, model.catalog), count, rng), rng)
    plane = model.catalog.plane
    return replace(
        Catalog(points.take(rng.permutation(count), axis=0), plane), reading={"source": "the draws"}
    )


def _within(model: Model, region: Polygon, count: int, rng: np.random.Generator) -> Callable[[int], Array]:
    if (mass := model.mass(region)) * MOST_TRIES < count:
        raise InputError(
            f"<<region>> holds only {mass:.2g} of the density, so {count:,} vents in it would take over "
            f"{MOST_TRIES:,} tries. Enlarge it, or lower <<count>>."
        )

    def tried(size: int) -> Array:
        points = model.draw(size, rng)
        return points[covers(region, points)]

    return tried
