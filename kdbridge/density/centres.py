"""Where a model's kernels sit: on the points, and all along the lines."""

from dataclasses import dataclass

import numpy as np

from kdbridge.catalog import Catalog
from kdbridge.units import Array


@dataclass(frozen=True)
class Centres:
    """`shares` add to 1. `parts` are the fractions of their events that the kernels stand for."""

    points: Array
    shares: Array
    parts: Array

    @classmethod
    def of(cls, catalog: Catalog, matrix: Array) -> "Centres":
        points, shares, parts = catalog.points, event_shares(catalog), np.ones(len(catalog))
        if catalog.lines is not None:
            points, owner, parts = catalog.lines.nodes(matrix)
            shares = shares[owner] * parts
        return cls(points[shares > 0], shares[shares > 0], parts[shares > 0])


def event_shares(catalog: Catalog) -> Array:
    weights = catalog.weights_or_ones / catalog.weights_or_ones.max()
    return weights / weights.sum()
