"""How a selector's answer depends on the order and the direction of the axes."""

from dataclasses import replace
from typing import Any

import numpy as np

from kdbridge.bandwidth.matrix import Bandwidth
from kdbridge.bandwidth.select import select_bandwidth
from kdbridge.catalog import Catalog
from kdbridge.geo.plane import turning


def by_orientation(catalog: Catalog, **selection: Any) -> dict[str, Bandwidth]:
    """Select with the axes swapped and turned.

    Each answer is turned back, so an invariant selector repeats itself.
    """
    frames = {"as given": np.eye(2), "x and y swapped": np.eye(2)[::-1]}
    for degrees in range(30, 180, 30):
        frames[f"turned {degrees}°"] = turning(-degrees)
    frames = {name: frame @ turning(-catalog.plane.turn_deg) for name, frame in frames.items()}
    found = {name: select_bandwidth(catalog.points @ frame.T, **selection) for name, frame in frames.items()}
    return {
        name: replace(found[name], matrix=frame.T @ found[name].matrix @ frame).on(catalog)
        for name, frame in frames.items()
    }
