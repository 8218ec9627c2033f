"""Where a model's kernels sit: on the points, and all along the lines."""

from dataclasses import dataclass

import numpy as np

from kdbridge.catalog import Catalog
from kdbridge.units import Array


@dataclass(frozen=True)
class Centres:
    """The centres of a model's kernels, with `shares` that add to 1.

    `owners` says which event each kernel belongs to, and `parts` what fraction of that event it is.
    """

    points: Array
    shares: Array
    parts: Array
    owners: Array

    @classmethod
    def of(cls, catalog: Catalog, matrix: Array) -> "Centres":
        points, shares, parts = catalog.points, event_shares(catalog), np.ones(len(catalog))
        owner = np.arange(len(catalog))
        if catalog.lines is not None:
            points, owner, parts = catalog.lines.nodes(matrix)
            shares = shares[owner] * parts
        return cls(points[shares > 0], shares[shares > 0], parts[shares > 0], owner[shares > 0])


def event_shares(catalog: Catalog) -> Array:
    weights = catalog.weights_or_ones / catalog.weights_or_ones.max()
    return weights / weights.sum()


def own_densities(catalog: Catalog, owners: Array, peaks: Array, squared: Array | float) -> Array:
    """At each vent, the sum of the kernels of its place. `squared` is each one's offset, in deviations²."""
    place_of = catalog._place_of
    return np.bincount(place_of[owners], peaks * np.exp(-squared / 2), place_of.max() + 1)[place_of]
