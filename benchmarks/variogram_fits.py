"""Fits and their warnings on surveys with a known truth: python benchmarks/variogram_fits.py

Each is set beside the plain weighted fit, in which a lag of a few pairs keeps its full weight.
"""

import warnings

import numpy as np

from kdbridge.errors import recording_warnings
from kdbridge.geostat import Kriging, Samples, Variogram, fit_variogram, sample_variogram
from kdbridge.geostat.fitting import POOLED
from kdbridge.geostat.least_squares import Problem

KINDS = ("Spherical", "Large nugget", "Clustered", "Lognormal", "Indicator", "Noise")
SURVEYS, PLACES = 40, 150


def survey(kind, seed):
    """The stations, and other places with their true values."""
    rng, count = np.random.default_rng(seed), (30, 40, 60, 100)[seed % 4]
    points = rng.uniform(0, 100, (count + PLACES, 2))
    if kind == "Clustered":
        half = count // 2
        points[half:count] = points[rng.integers(0, 4, half)] + rng.normal(0, 4, (half, 2))
    values = rng.normal(size=len(points))
    if kind == "Indicator":
        values = 1.0 * (np.sin(points[:, 0] / 20) + points[:, 1] / 50 + values / 10 > 1)
    elif kind != "Noise":
        nugget = 0.3 if kind == "Large nugget" else 0.05
        model = Variogram.from_text(f"nugget({nugget}) + spherical({1 - nugget}, 40)")
        values = np.linalg.cholesky(1 - model.between(points, points)) @ values
        values = np.exp(1.2 * values) if kind == "Lognormal" else values
    return Samples(points[:count], values[:count]), points[count:], values[count:]


def plain_fit(stations):
    curves = [[sample_variogram(stations)]]
    fits = [Problem(curves, ["nugget", other], False).solve() for other in ("spherical", "exponential")]
    return min(fits, key=lambda fit: fit[0])[1][0]


def trial(kind, seed):
    stations, places, truth = survey(kind, seed)
    with recording_warnings([]) as said:
        taken = Kriging(stations, fit_variogram(stations)).at(places).value
    changed = any(POOLED in text for text in said)
    plain = Kriging(stations, plain_fit(stations)).at(places).value if changed else taken
    misses = np.linalg.norm([plain, taken] - truth, axis=1) / np.linalg.norm(truth - stations.values.mean())
    return *misses, changed, any("inverse distance" in text for text in said)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print("| Values | Miss of the plain fit | Of the fit taken | Fits changed | Worst ratio | Warned |")
    print("|---|---|---|---|---|---|")
    for kind in KINDS:
        plain, taken, changed, warned = np.transpose([trial(kind, seed) for seed in range(SURVEYS)])
        misses, worst = f"{plain.mean():.3f} | {taken.mean():.3f}", (taken / plain).max()
        print(f"| {kind} | {misses} | {changed.sum():.0f} | {worst:.2f} | {warned.sum():.0f} |", flush=True)
