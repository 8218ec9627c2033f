"""Whether two sets of points have one density (Duong, Goud and Schauer, 2012).

ks::kde.test takes an argument `binned` and ignores it. It bins for the bandwidth of any sample over 500
points, and never for its sums over pairs, which take quadratic time. So it is called only where that is what
was asked for, and is quick. Otherwise ks selects the bandwidths and the statistic is worked out here.
"""

import math
from typing import Any

import numpy as np

from kdbridge import rbridge
from kdbridge.bandwidth.checks import require_spread
from kdbridge.bandwidth.ks import MOST_UNBINNED
from kdbridge.bandwidth.native.spectrum import Spectrum
from kdbridge.catalog import as_catalog
from kdbridge.catalog.model import Points
from kdbridge.errors import InputError, RError, warn
from kdbridge.progress import progress
from kdbridge.units import Array

_FEW_FOR_A_TEST = 25
_KS_BINS_ABOVE = 500
MOST_FOR_UNBINNED_TEST = 10_000


def densities_differ(
    first: Points, second: Points, *, level: float = 0.05, binned: bool | None = None
) -> dict[str, Any]:
    """Test whether two sets of points have one density, by ks::kde.test (Duong, Goud and Schauer, 2012).

    Parameters
    ----------
    first : Catalog or array
        One set; an array is in km.
    second : Catalog or array
        The other, independent of it and on the same body.
    level : float
        Of significance.
    binned : bool, optional
        Whether to bin the points for selecting the test's bandwidths. By default above 500, as ks does. The
        sums over pairs are always exact.

    Returns
    -------
    dict
        The statistic, z, p_value and verdict, and whether a sample was binned.

    Examples
    --------
    >>> near, far = np.random.default_rng(0).normal(size=(2, 40, 2))
    >>> densities_differ(near, far + 3)["verdict"]
    'the densities differ'
    """
    first, second = as_catalog(first), as_catalog(second)
    plane = first.plane
    plane.require_flat("The two-sample test")
    theirs = plane.from_plane(second.points, second.plane, "The second catalogue")
    for points in (first.points, theirs):
        require_spread(as_catalog(points).points)
    shared = np.isin(first.points.round(6) @ (1, 1j), theirs.round(6) @ (1, 1j)).sum()
    if shared > 0.1 * min(len(first), len(second)):
        raise InputError(f"They share {shared:,} points, and the test needs independent samples.")
    if min(len(first), len(second)) < _FEW_FOR_A_TEST:
        warn(
            "kde.test's p-value holds for large samples, "
            f"and is rough for {len(first)} and {len(second)} points."
        )
    largest, centre = max(len(first), len(second)), first.points.mean(axis=0)
    if binned is False and largest > MOST_FOR_UNBINNED_TEST:
        warn(
            f"The two-sample test cannot honour <<binned=False>> above {MOST_FOR_UNBINNED_TEST:,} points. "
            "Its bandwidths were selected binned; its sums are exact."
        )
        binned = None
    samples = plane.upright(first.points - centre), plane.upright(theirs - centre)
    as_ks_would = [len(sample) > _KS_BINS_ABOVE for sample in samples]
    each_binned = as_ks_would if binned is None else [bool(binned)] * 2
    with progress("Testing whether the densities differ"):
        is_for_ks = each_binned == as_ks_would and largest <= MOST_UNBINNED
        statistic, z, p_value = _by_ks(*samples) if is_for_ks else _in_linear_time(*samples, each_binned)
    if not math.isfinite(p_value):
        raise RError("ks::kde.test gave no p-value for these points.")
    verdict = "the densities differ" if p_value <= level else "no difference is shown"
    return {
        "statistic": statistic,
        "z": z,
        "binned": any(each_binned),
        "p_value": p_value,
        "verdict": verdict,
    }


def _by_ks(first: Array, second: Array) -> tuple[float, float, float]:
    reply = rbridge.call("compare_densities", x1=first, x2=second, binned=False)
    return float(reply["statistic"][0]), float(reply["z"][0]), float(reply["p"][0])


def _in_linear_time(first: Array, second: Array, binned: list[bool]) -> tuple[float, float, float]:
    """T = ψ₁ + ψ₂ - ψ₁₂ - ψ₂₁, each ψ a mean of one sample's kernel over pairs; its z; and its p-value.

    Under one density T has mean Σ K(0) / (nᵢ √|Hᵢ|), and variance 3 (n₁v₁ + n₂v₂) / (n₁n₂), where v is the
    variance of a sample's density at its points, to first order about its mean.
    """
    statistic = mean = spread = 0.0
    for own, other, is_binned in ((first, second, binned[0]), (second, first, binned[1])):
        reply = rbridge.call("select_bandwidth", x=own, selector="Hpi.kfe", binned=is_binned)
        matrix = reply["matrix"].reshape(2, 2)
        if not (np.isfinite(matrix).all() and np.linalg.eigvalsh(matrix)[0] > 0):
            return math.nan, math.nan, math.nan
        within, theirs, both = (_pair_sum(points, matrix) for points in (own, other, np.vstack([own, other])))
        statistic += within / len(own) ** 2 - (both - within - theirs) / (2 * len(own) * len(other))
        mean += 1 / (2 * math.pi * len(own) * math.sqrt(np.linalg.det(matrix)))
        spread += len(own) * _density_variance(own)
    z = (statistic - mean) / math.sqrt(3 * spread / (len(first) * len(second))) if spread > 0 else math.nan
    return statistic, z, math.erfc(z / math.sqrt(2)) / 2


def _pair_sum(points: Array, matrix: Array) -> float:
    """ΣΣ K_H(xᵢ - xⱼ), over all i and j."""
    root = np.linalg.cholesky(matrix)
    spectrum = Spectrum.of(np.linalg.solve(root, points.T).T, 1.0, 1.0)
    return float(spectrum.functionals(0, 1.0)[0]) * len(points) ** 2 / float(np.linalg.det(root))


def _density_variance(points: Array) -> float:
    """∇f' S ∇f at the mean, with the normal-scale bandwidth for a gradient, (2 / 3n)^¼ S."""
    root = np.linalg.cholesky(np.cov(points.T))
    offsets = np.linalg.solve(root, (points - points.mean(axis=0)).T)
    variance = (2 / (3 * len(points))) ** 0.25
    kernels = np.exp(-0.5 * np.sum(offsets**2, axis=0) / variance) / (2 * math.pi * variance)
    gradient = offsets @ kernels / (variance * len(points) * np.linalg.det(root))
    return float(gradient @ gradient)
