"""The intermediate values of a selector, and the first of them at which a port differs."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from kdbridge.bandwidth.crosscheck.methods import Method, Samse, pre_transformed
from kdbridge.bandwidth.native import newton, plugin, smoothed_cv
from kdbridge.bandwidth.native.spectrum import Spectrum
from kdbridge.units import Array

# In the order in which they are worked out.
STEPS = {
    "covariance": "the covariance S, over n - 1",
    "sphered": "the sphered points, (x - mean) S^(-1/2) with the symmetric root",
    "g6": "the pilot deviation for order 6",
    "psi6": "the functionals psi60, psi51, ... psi06",
    "g4": "the pilot deviation for order 4",
    "psi4": "the functionals psi40, psi31, ... psi04",
    "one_stage": "the one-stage SAMSE matrix of the sphered points",
    "g": "the pilot deviation of the criterion",
    "sphered_matrix": "the criterion's minimum, for the sphered points",
}


def reference_steps(points: Array, selector: str) -> dict[str, Array]:
    """From the native engine, since ks keeps its own to itself."""
    if selector == "scv":
        steps = scv_steps(points)
    else:
        steps = Samse(points).steps(Method(symmetric=selector == "samse-symmetric"))
    return {name: steps[name] for name in STEPS if name in steps}


def scv_steps(points: Array, over_n: bool = False) -> dict[str, Array]:
    covariance, root, sphered = pre_transformed(points, "symmetric", over_n)
    steps = {"covariance": covariance, "sphered": sphered}
    for order in (6, 4):
        pilot = plugin.reference_pilot(order, len(points))
        steps[f"g{order}"] = np.array(pilot)
        steps[f"psi{order}"] = Spectrum.of(sphered, pilot, pilot).functionals(order, pilot)
    g, start = smoothed_cv.pilot(sphered)
    best = newton.unpacked(newton.minimise(start, len(points), smoothed_cv.SquaredBias(sphered, g)))
    return steps | {
        "one_stage": newton.unpacked(start),
        "g": np.array(g),
        "sphered_matrix": best,
        "matrix": root @ best @ root,
    }


def as_lines(steps: Mapping[str, Array]) -> str:
    """As a port may print its own: the name, a colon, and the numbers row by row."""
    return "".join(
        f"# {STEPS[name]}\n{name}: {' '.join(map(repr, values.ravel().tolist()))}\n"
        for name, values in steps.items()
    )


def step_errors(reported: Mapping[str, Any], reference: Mapping[str, Array]) -> dict[str, float | None]:
    """The relative error of each step that a port reports, in their order. None if it cannot be compared."""
    return {name: _error(name, reported[name], reference[name]) for name in reference if name in reported}


def _error(name: str, reported: Any, reference: Array) -> float | None:
    try:
        values = np.asarray(reported, dtype=float).ravel()
    except (TypeError, ValueError):
        return None
    if reference.shape == (2, 2) and values.size == 3:
        values = values[[0, 1, 1, 2]]
    if values.size != reference.size or not np.isfinite(values).all():
        return None
    if name == "sphered":
        # No later step depends on the origin, or on whether the points are rows or columns.
        layouts = [
            points - points.mean(axis=0) for points in (values.reshape(-1, 2), values.reshape(2, -1).T)
        ]
    else:
        layouts = [values.reshape(reference.shape)]
    return min(relative_error(layout, reference) for layout in layouts)


def relative_error(values: Array, reference: Array) -> float:
    """In the Frobenius norm."""
    return float(np.hypot.reduce(np.ravel(values - reference), initial=0.0) / np.linalg.norm(reference))
