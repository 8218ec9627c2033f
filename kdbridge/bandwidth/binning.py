"""Measuring how far binning has moved a bandwidth of ks's."""

from dataclasses import replace
from typing import Any

import numpy as np

from kdbridge.bandwidth import ks, native
from kdbridge.bandwidth.matrix import Bandwidth
from kdbridge.errors import InputError, warn
from kdbridge.units import Array

_NOTABLE = 1e-3  # binning that was asked for warns only above this


def with_binning_error(found: Bandwidth, points: Array, diagonal: bool, options: dict[str, Any]) -> Bandwidth:
    """Record ‖H − exact‖ / ‖exact‖, in the Frobenius norm, and warn of it with the way out."""
    used = {"pilot": "samse", "stages": 2, "pre": "scale" if diagonal else "sphere", **options}
    exact = None if diagonal else _exact(points, found.selector, used)
    error = None if exact is None else float(np.linalg.norm(found.matrix - exact) / np.linalg.norm(exact))
    if "binned" in options and (error is None or error < _NOTABLE):
        return replace(found, binning_error=error)
    why = "As asked," if "binned" in options else f"With {len(points):,} points (over {ks.MOST_UNBINNED:,})"
    effect = (
        "by an amount that cannot be measured for these options"
        if error is None
        else f"{error:.2%} from the exact one"
    )
    way_out = "<<binned=False>> (slow)"
    if error is not None and _is_native(used):
        way_out = f"<<engine=native>> (fast) or {way_out}"
    warn(
        f"{why} ks was run binned, which moved the {found.selector} bandwidth {effect}. Other versions of "
        f"ks bin differently. For the exact one use {way_out}."
    )
    return replace(found, binning_error=error)


def _is_native(used: dict[str, Any]) -> bool:
    return (used["stages"], used["pre"]) == (2, "sphere")


def _exact(points: Array, selector: str, used: dict[str, Any]) -> Array | None:
    """What ks would give unbinned, where a port in linear time has those options."""
    if used["pilot"] != "samse" or selector not in native.SELECTORS:
        return None
    try:
        if _is_native(used):
            return native.SELECTORS[selector](points)
        from kdbridge.bandwidth.crosscheck.methods import Method, Samse  # few runs need that package

        method = Method(root="deviations" if used["pre"] == "scale" else "symmetric", stages=used["stages"])
        return Samse(points).steps(method)["matrix"] if selector == "samse" else None
    except InputError:
        return None
