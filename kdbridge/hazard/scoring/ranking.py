"""Putting models in order, and telling whether they differ by more than chance."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from kdbridge.units import Array

LEVEL = 0.05


def standard_error(values: Array, places: Array) -> float:
    """The standard error of the mean. Vents at one place are not independent, so they count as one."""
    by_place = np.bincount(places, values - values.mean())
    return math.sqrt(by_place @ by_place * len(by_place) / max(len(by_place) - 1, 1)) / len(values)


def paired_p_value(leads: Array, places: Array | None = None) -> float:
    """The two-sided t-test of a mean lead that is 0 or more."""
    from scipy.special import stdtr

    places = np.arange(len(leads)) if places is None else places
    return float(2 * stdtr(max(places.max(), 1), -leads.mean() / max(standard_error(leads, places), 1e-13)))


def ranking(
    results: Mapping[str, Array | str], area_km2: float, places: Array, judges: str = "vents"
) -> list[dict[str, Any]]:
    """Rank the models, and test each against the best by a paired t-test on the judges' log densities."""
    _, places = np.unique(places, return_inverse=True)
    logs = {name: values for name, values in results.items() if not isinstance(values, str)}
    order = sorted(logs, key=lambda name: (int(np.isinf(logs[name]).sum()), -logs[name].mean()))
    rows: list[dict[str, Any]] = []
    for name in order:
        own, best = logs[name], logs[order[0]]
        row: dict[str, Any] = {"model": name, "missed": int(np.isinf(own).sum())}
        row |= dict.fromkeys(("log_likelihood", "gain_nats", "gain_se_nats", "p_value"))
        if row["missed"]:
            rows.append(row | {"verdict": f"ruled out: no density at {row['missed']} of the {judges}"})
            continue
        row |= {
            "log_likelihood": float(own.sum()),
            "gain_nats": round(float(own.mean() + math.log(area_km2)), 12) + 0.0,
        }
        row |= {"gain_se_nats": round(standard_error(own, places), 12), "verdict": "best"}
        if name != order[0]:
            row["p_value"] = paired_p_value(best - own, places)
            row["verdict"] = (
                "worse than the best" if row["p_value"] <= LEVEL else "cannot be told from the best"
            )
        rows.append(row)
    return rows + [
        {"model": name, "verdict": f"not scored: {why}"}
        for name, why in results.items()
        if isinstance(why, str)
    ]
