"""Choosing the deviation of a kernel on the sphere, by leave-one-out likelihood."""

import functools
import math

import numpy as np

from kdbridge.bandwidth import Bandwidth
from kdbridge.catalog import Catalog
from kdbridge.catalog.repeats import warn_of_near_repeats
from kdbridge.density.models.left_out import LeftOutOnGlobe
from kdbridge.errors import InputError, warn
from kdbridge.geo.globe import Globe
from kdbridge.progress import progress

SELECTOR = "likelihood"
_STRIDE = math.log(1.6)


def likeliest_bandwidth(catalog: Catalog) -> Bandwidth:
    """The σ that best places each vent from those elsewhere, to three digits. Weights play no part.

    Two guards keep an isolated vent from deciding it. Each score includes one more vent's worth of
    density, spread over the whole sphere, and the place that scores worst is not counted.
    """
    from scipy.optimize import minimize_scalar

    globe = catalog.plane
    assert isinstance(globe, Globe)
    left_out = LeftOutOnGlobe(catalog)
    if len(left_out.counts) < 3:
        raise InputError("Choosing a bandwidth needs points at 3 places or more. Give one with <<sd>>.")
    warn_of_near_repeats(catalog)
    floor, widest = -math.log(len(catalog) * globe.area(globe.whole)), math.log(2 * globe.radius_km)

    with progress("Choosing the bandwidth"):

        @functools.cache
        def loss(log_sd: float) -> float:
            logs = np.logaddexp(left_out.log_densities(math.exp(log_sd)), floor)
            return -float(
                np.average(np.delete(logs, logs.argmin()), weights=np.delete(left_out.counts, logs.argmin()))
            )

        start = min(math.log(left_out.typical_gap), widest - _STRIDE)
        way, steps = 1 if loss(start + _STRIDE) < loss(start) else -1, 0

        def at(step: int) -> float:
            return start + step * _STRIDE

        while at(steps + way) < widest and loss(at(steps + way)) < loss(at(steps)) - 1e-9:
            steps += way
        found = minimize_scalar(
            loss, bounds=(at(steps - 1), min(at(steps + 1), widest)), options={"xatol": 0.003}
        )
    sd_km = float(f"{math.exp(found.x):.3g}")
    if sd_km > globe.radius_km:
        warn("The likeliest kernel is as wide as the body: these points cannot be told from uniform ones.")
    return Bandwidth(np.eye(2) * sd_km**2, SELECTOR, "native", azimuth_true_deg=0.0)
