"""Exact random points by rejection. Their order is not random until they are shuffled."""

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np
import shapely

from kdbridge.errors import InputError
from kdbridge.geo.polygons import Polygon, covers
from kdbridge.progress import progress
from kdbridge.units import Array

if TYPE_CHECKING:
    from kdbridge.density.models.model import Model

MOST_TRIES = 300_000_000
_BATCH = 1_000_000
_QUARTERS = np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]])


def until_enough(count: int, tried: Callable[[int], Array], rng: np.random.Generator) -> Array:
    """Repeat batches of tries until `count` points are accepted. `tried(n)` gives those accepted of n."""
    kept, found, tries = [np.empty((0, 2))], 0, 0
    with progress("Drawing vents", count) as advance:
        while found < count:
            size = min(_BATCH, math.ceil(1.1 * (count - found) * (tries + 1) / (found + 1)) + 100)
            points = tried(size)
            if len(points) > count - found:
                points = points[rng.choice(len(points), count - found, replace=False)]
            kept.append(points)
            found, tries = found + len(points), tries + size
            advance(len(points))
            if tries > 5 * _BATCH and count * tries > MOST_TRIES * (found + 3):
                raise InputError(
                    f"Only {found:,} of {tries:,} tries were accepted, too few to draw {count:,} vents. "
                    "Lower <<count>>, or let the mask or the region take in more of the density."
                )
    return np.vstack(kept)


def from_parts(parts: Sequence["Model"], shares: Array, count: int, rng: np.random.Generator) -> Array:
    sizes = rng.multinomial(count, shares / shares.sum())
    return np.vstack(
        [np.empty((0, 2)), *(part.draw(int(size), rng) for part, size in zip(parts, sizes) if size)]
    )


def under_ceiling(
    model: "Model",
    region: Polygon,
    ceiling: Callable[[Array, float], Array],
    count: int,
    rng: np.random.Generator,
) -> Array:
    """Draw points by rejection from a density that has an upper bound near any place.

    `ceiling` gives that bound within a radius of some places, and is infinite where it would be loose.

    The region is covered by squares, each quartered until it has a ceiling. A try falls evenly in one, and is
    kept with the chance of the density over that ceiling.
    """
    west, south, east, north = region.bounds
    half, pending = max(east - west, north - south) / 2, np.array([[west + east, south + north]]) / 2
    squares = []
    shapely.prepare(region)
    for depth in range(30):
        pending = pending[shapely.intersects(region, shapely.box(*(pending - half).T, *(pending + half).T))]
        tops = ceiling(pending, half * math.sqrt(2)) if depth > 3 else np.full(len(pending), np.inf)
        done = np.isfinite(tops)
        squares.append(np.column_stack([pending[done], np.full(done.sum(), half), tops[done]]))
        half /= 2
        if not len(pending := (pending[~done, None] + half * _QUARTERS).reshape(-1, 2)):
            break
    table = np.vstack(squares)
    chances = table[:, 2] ** 2 * table[:, 3]

    def tried(size: int) -> Array:
        own = table.repeat(rng.multinomial(size, chances / chances.sum()), axis=0)
        points = own[:, :2] + own[:, 2:3] * rng.uniform(-1, 1, (size, 2))
        return points[(rng.random(size) * own[:, 3] < model.unclipped(points)) & covers(region, points)]

    return until_enough(count, tried, rng)
