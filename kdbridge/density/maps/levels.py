"""The density levels whose contours hold given shares of the mass."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kdbridge.units import Array

_CHUNK = 1_000_000


@dataclass(frozen=True)
class Level:
    """The contour at `level`, in the map's unit, holds `probability` of the density within `area_km2`."""

    probability: float
    level: float
    area_km2: float
    sigma: float | None = None

    @property
    def label(self) -> str:
        return f"{self.sigma:g}σ" if self.sigma else f"{100 * self.probability:.12g}%"


@dataclass(frozen=True)
class Cluster:
    """What lies inside a sigma contour.

    If the grid cannot give that, the numbers are None and `reason` says why.
    """

    sigma: float
    area_km2: float | None = None
    count: int | None = None
    mean_density_per_km2: float | None = None
    reason: str | None = None


def sigma_probability(sigma: float) -> float:
    """The share of a one-dimensional normal within so many deviations: 95.45% at 2."""
    return math.erf(sigma / math.sqrt(2))


def enclosing(
    values: Array, cell_area: float, probabilities: Sequence[float], shares: Array | None = None
) -> list[tuple[float, float] | None]:
    """For each probability, the level and the area inside it; None where the grid holds less than that.

    The level is the value of the first cell, from the highest down, at which the running mass reaches
    the probability. `shares` are the fractions of the cells that count.
    """
    flat = values.ravel()
    order = None if shares is None else np.argsort(flat)[::-1]
    ranked = np.sort(flat)[::-1] if order is None else flat[order]
    found: list[tuple[float, float] | None] = [None] * len(probabilities)
    mass = area = 0.0
    for start in range(0, len(ranked), _CHUNK):
        chunk = ranked[start : start + _CHUNK]
        areas = np.full(len(chunk), cell_area)
        if shares is not None and order is not None:
            areas *= shares.ravel()[order[start : start + _CHUNK]]
        running = mass + np.cumsum(chunk * areas)
        for index, probability in enumerate(probabilities):
            if found[index] is None and running[-1] >= probability:
                cell = int(np.argmax(running >= probability))
                surplus = (running[cell] - probability) / chunk[cell] if chunk[cell] else 0.0
                found[index] = float(chunk[cell]), float(area + areas[: cell + 1].sum() - surplus)
        mass, area = running[-1], area + areas.sum()
    return found
