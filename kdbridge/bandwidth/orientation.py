"""How a selector's answer depends on the order and the direction of the axes."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from kdbridge.bandwidth.matrix import Bandwidth
from kdbridge.bandwidth.select import select_bandwidth
from kdbridge.units import Array


def by_orientation(points: Array, **selection: Any) -> dict[str, Bandwidth]:
    """Select with the axes swapped and turned.

    Each answer is turned back, so an invariant selector repeats itself.
    """
    frames = {"as given": np.eye(2), "x and y swapped": np.eye(2)[::-1]}
    for degrees in range(30, 180, 30):
        cos, sin = math.cos(math.radians(degrees)), math.sin(math.radians(degrees))
        frames[f"turned {degrees}°"] = np.array([[cos, -sin], [sin, cos]])
    found = {name: select_bandwidth(points @ frame.T, **selection) for name, frame in frames.items()}
    return {
        name: replace(found[name], matrix=frame.T @ found[name].matrix @ frame)
        for name, frame in frames.items()
    }
