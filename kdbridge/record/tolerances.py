"""Comparing a recorded result with a new one, each quantity within the tolerance that it deserves.

Sums and integrals repeat to rounding. What an optimiser finds does not: its last digits differ between
machines, and so does everything that is worked out from it.
"""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from kdbridge.density.models.registry import model_classes
from kdbridge.record.schema.parts import Stored
from kdbridge.units import NUMBER

EXACT = 1e-6
# Of a matrix as a whole. SCV's optimum is flat: 1e-5 between two machines, and 2.4e-4 between two versions of
# ks.
_SELECTOR_NOISE = {"samse": 1e-4, "samse-symmetric": 1e-4, "scv": 5e-4, "lscv": 5e-4}
_FIT_NOISE = 1e-3
# What describes a run rather than its result.
_NOT_COMPARED = {
    "format",
    "run",
    "versions",
    "files",
    "checksums",
    "warnings",
    "crs",
    "source",
    "raster",
    "reason",
    "description",
}
# What no optimiser touches: the input, the settings and the sample variograms.
_NEVER_NOISY = {"catalog", "lags", "years", "sigma", "x", "y", "rate", "regional_rate_per_myr", "migration"}
_NEVER_NOISY |= {"centre_x", "centre_y", "longitude_deg", "latitude_deg", "region_area_km2", "split_age_ma"}
_MATRIX_ENTRIES = ("h11_km2", "h12_km2", "h22_km2")
_SCORES: tuple[str, ...] = ("log_likelihood", "gain_nats", "gain_se_nats", "p_value", "paee", "z")
_SCORES += ("median_gain_nats", "worst_gain_nats")


@dataclass(frozen=True)
class Tolerance:
    """Relative: `exact` for most numbers, and `noisy` for those that come from an optimiser.

    `is_stated` means that the user gave one figure for all, which is then never widened.
    """

    exact: float
    noisy: float
    is_stated: bool = False

    @classmethod
    def for_run(cls, summary: Stored, stated: float | None) -> "Tolerance":
        if stated is not None:
            return cls(stated, stated, True)
        return cls(EXACT, max([EXACT, *_noises(summary), *_unlisted_noises(summary)]))

    @property
    def has_noise(self) -> bool:
        return self.noisy > self.exact


def _noises(value: Any) -> Iterator[float]:
    if isinstance(value, dict):
        if "matrix_km2" in value:
            yield _SELECTOR_NOISE.get(str(value.get("selector")), 0.0)
        if value.get("fitted") is True:
            yield _FIT_NOISE
    for part in value.values() if isinstance(value, dict) else value if isinstance(value, list) else ():
        yield from _noises(part)


def _unlisted_noises(summary: Stored) -> Iterator[float]:
    """Scores, kde.test and some bootstraps select bandwidths that the summary does not list."""
    for row in summary.get("leave_one_out") or ():
        model, _, setting = row["model"].partition(":")
        if getattr(model_classes().get(model), "takes_bandwidth", False) or setting == "samse":
            yield _SELECTOR_NOISE.get(setting or "samse", 0.0)
    options = summary["run"]["options"]
    if summary.get("test") or (summary.get("bootstrap") and options.get("neighbors")):
        yield _SELECTOR_NOISE.get(options.get("selector") or "samse", 0.0)


def compared(
    old: Any, new: Any, tolerance: Tolerance, key: str = "", owner: Any = None
) -> Iterator[dict[str, Any]]:
    """An entry for each recorded value, which says whether it `agrees`.

    Keys added since are no difference.
    """
    name = re.sub(r"\[\d+\]", "", key).rpartition(".")[2]
    name = "gain_nats" if ".gain_nats." in key else name  # a step of a backtest has them by model
    if isinstance(old, dict) and isinstance(new, dict):
        for part in old:
            if part not in _NOT_COMPARED:
                yield from compared(old[part], new.get(part), tolerance, f"{key}.{part}".lstrip("."), old)
    elif (
        isinstance(old, list)
        and isinstance(new, list)
        and len(old) == len(new)
        and not name.endswith(("matrix_km2", "covariance_km2"))
    ):
        for index, (first, second) in enumerate(zip(old, new)):
            yield from compared(first, second, tolerance, f"{key}[{index}]", owner)
    else:
        agrees = old == new or _agree(old, new, key, name, owner or {}, tolerance)
        yield {"key": key, "recorded": old, "now": new, "agrees": bool(agrees)}


def _agree(old: Any, new: Any, key: str, name: str, owner: dict[str, Any], tolerance: Tolerance) -> bool:
    is_noisy = _NEVER_NOISY.isdisjoint(re.split(r"[.\[]", key)) and not re.match(r"sites\[\d+\]\.area", key)
    relative = tolerance.noisy if is_noisy else tolerance.exact
    may_widen = is_noisy and tolerance.has_noise
    if isinstance(old, list):
        return _is_matrix(old) and _is_matrix(new) and _norm(np.subtract(old, new)) <= relative * _norm(old)
    if isinstance(old, str):
        return name.endswith("variogram") and isinstance(new, str) and _same_model(old, new, relative)
    if not (_is_number(old) and _is_number(new)):
        return False
    if may_widen and name in (
        "shape",
        "x_km",
        "y_km",
    ):  # a margin that falls on a node may gain or lose a row
        return bool(abs(old - new) <= (2 if name == "shape" else 1.001 * _beside(owner, "spacing_km")))
    if isinstance(old, int) and isinstance(new, int) and not tolerance.is_stated:
        return False
    if name.startswith("azimuth") and _beside(owner, "major_sd_km"):
        return _same_axis(old, new, owner, relative)
    return bool(abs(old - new) <= relative * _scale(max(abs(old), abs(new)), name, owner, may_widen))


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value)


def _is_matrix(value: Any) -> bool:
    rows = value if isinstance(value, list) else []
    return len(rows) == 2 and all(
        isinstance(row, list) and len(row) == 2 and all(map(_is_number, row)) for row in rows
    )


def _beside(owner: dict[str, Any], name: str) -> float:
    """A recorded number that sets the scale of another. It is 0 if there is none."""
    return float(owner[name]) if _is_number(owner.get(name)) else 0.0


def _scale(size: float, name: str, owner: dict[str, Any], may_widen: bool) -> float:
    """What a relative tolerance is relative to."""
    if name in _MATRIX_ENTRIES:
        xx, xy, yy = (_beside(owner, entry) for entry in _MATRIX_ENTRIES)
        return math.hypot(xx, xy, xy, yy)
    if name == "binning_error":  # a share of the matrix, whose noise it has
        return 2.0
    if name in _SCORES:  # these pass through 0
        return max(size, 1.0) * (4 if may_widen else 1)
    if name.endswith(("distortion", "_deg", "lonlat")) or name in ("x", "y", "x_km", "y_km", "nodata_share"):
        return max(size, 10.0)
    if name == "probability_interval" and isinstance(owner.get(name), list):
        # Far from the vents, its lower end is next to nothing, and unsure.
        size = max([size, *filter(_is_number, owner[name])])
    if "variance" in name:  # it is 0 at a station, but for rounding
        return max(size, 1e-6 * abs(_beside(owner, "variance_max") or _beside(owner, "estimate")))
    if not may_widen or not size:
        return size
    if name in ("level", "level_per_km2"):  # the value of one cell, which may give way to the next
        return size * 20
    # A kernel's tail, exp(-d²/2), moves by d²/2 times the change in the bandwidth.
    return size * max(
        2.0, -math.log(size) / 2 if "probab" in name or "per_km2" in name else 0.0, -math.log(size) - 15
    )


def _same_axis(old: float, new: float, ellipse: dict[str, Any], relative: float) -> bool:
    """The rounder an ellipse, the less its matrix says about its azimuth."""
    major, minor = (sd * sd for sd in (_beside(ellipse, "major_sd_km"), _beside(ellipse, "minor_sd_km")))
    turn = math.radians(abs((old - new + 90) % 180 - 90))
    return bool(turn * (major - minor) <= relative * math.hypot(major, minor))


def _same_model(old: str, new: str, relative: float) -> bool:
    """The same structures, with numbers that differ by no more than a fit's noise."""
    if re.sub(NUMBER, "", old) != re.sub(NUMBER, "", new):
        return False
    pairs = zip(re.findall(NUMBER, old), re.findall(NUMBER, new))
    return all(math.isclose(float(first), float(second), rel_tol=relative) for first, second in pairs)


def _norm(matrix: Any) -> float:
    return float(np.linalg.norm(matrix))
