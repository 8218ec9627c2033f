"""Each method's real miss beside its claimed one, on seeded landscapes: python benchmarks/landscapes.py

Rain is a multiple of the height plus a smooth rest and a little noise, in shares that give the correlation.
Each method maps it from 60 gauges, with its defaults. The real miss is the root mean square at 1,000 other
places, and the claimed one is that of cross-validation as mapped. A second table repeats the uncorrelated
landscape with 40 seeds.
"""

import tempfile
import warnings
from pathlib import Path

import numpy as np

from kdbridge.geostat import Drift, Kriging, Samples, cross_validate, fit_variogram

CORRELATIONS = (0, 0.1, 0.2, 0.3, 0.45, 0.6, 0.7, 0.8, 0.9, 0.95)
CELLS, CELL_KM, GAUGES, PLACES, UNRELATED_SEEDS = 160, 0.625, 60, 1000, 40
METHODS = ("Kriging", "Cokriging, column", "Regression", "Cokriging, raster", "Drift")


def surface(rng, correlation_km):
    """Smoothed white noise, with a mean of 0 and a deviation of 1."""
    from scipy.ndimage import gaussian_filter

    noise = rng.normal(size=(2 * CELLS, 2 * CELLS))
    field = gaussian_filter(noise, correlation_km / CELL_KM, mode="wrap")[:CELLS, :CELLS]
    return (field - field.mean()) / field.std()


def landscape(seed, correlation):
    """Height and rain on the cells, with exactly this correlation. The first row is the southernmost."""
    rng = np.random.default_rng(seed)
    height = surface(rng, 5) + 0.4 * surface(rng, 1.5)
    height /= height.std()
    rest = surface(rng, 10) + 0.15 * rng.normal(size=height.shape)
    rest -= rest.mean() + height * np.mean(rest * height)
    rain = correlation * height + np.sqrt(1 - correlation**2) * rest / rest.std()
    return 1500 + 300 * height, 400 + 60 * rain, rng


def methods_on(seed, correlation, folder):
    """By method a function that fits it; and the places, rain and height, with the gauges first."""
    height, rain, rng = landscape(seed, correlation)
    header = f"ncols {CELLS}\nnrows {CELLS}\nxllcorner 0\nyllcorner 0\ncellsize {CELL_KM}"
    np.savetxt(folder / "dem.asc", height[::-1], "%.4f", header=header, comments="")
    row, column = np.unravel_index(rng.choice(CELLS**2, GAUGES + PLACES, replace=False), rain.shape)
    points, rain, height = (
        (np.column_stack([column, row]) + 0.5) * CELL_KM,
        rain[row, column],
        height[row, column],
    )
    gauges, heights = (Samples(points[:GAUGES], values[:GAUGES]) for values in (rain, height))
    raster, drift = (
        Samples.from_raster(folder / "dem.asc", gauges),
        Drift.from_rasters(folder / "dem.asc", gauges),
    )
    makers = {
        "Kriging": lambda: Kriging(gauges, fit_variogram(gauges)),
        "Cokriging, column": lambda: Kriging(gauges, fit_variogram(gauges, heights), secondary=heights),
        "Cokriging, raster": lambda: Kriging(gauges, fit_variogram(gauges, raster), secondary=raster),
        "Drift": lambda: Kriging(gauges, fit_variogram(gauges, drift=drift), drift=drift),
    }
    return makers, points, rain, height


def real_miss(kriging, points, rain):
    return rms(kriging.at(points[GAUGES:]).value - rain[GAUGES:])


def misses(seed, correlation, folder):
    """By method, the real miss and the claimed one."""
    makers, points, rain, height = methods_on(seed, correlation, folder)
    found = {}
    for name, make in makers.items():
        scores = cross_validate(kriging := make())
        found[name] = real_miss(kriging, points, rain), scores.as_mapped["rms_error"]
    line = np.polyfit(height[:GAUGES], rain[:GAUGES], 1)
    claimed = next(row["rms_error"] for row in scores.ranking if row["method"] == "linear regression")
    return found | {"Regression": (rms(np.polyval(line, height[GAUGES:]) - rain[GAUGES:]), claimed)}


def rms(errors):
    return float(np.sqrt(np.mean(errors**2)))


def main(folder):
    print(f"| Correlation | {' | '.join(METHODS)} |\n|---|{'---|' * len(METHODS)}")
    for seed, correlation in enumerate(CORRELATIONS):
        found = misses(seed, correlation, folder)
        cells = ["{:.1f} ({:.1f})".format(*found[name]) for name in METHODS]
        print(f"| {correlation:g} | {' | '.join(cells)} |", flush=True)
    new, runs = METHODS[-2:], []
    for seed in range(100, 100 + UNRELATED_SEEDS):
        makers, points, rain, _ = methods_on(seed, 0, folder)
        runs.append({name: real_miss(makers[name](), points, rain) for name in ("Kriging", *new)})
    print(
        "\n| Unrelated raster: real miss over kriging's | Mean | Worst | Seeds over 1.1 |\n|---|---|---|---|"
    )
    for name in new:
        ratios = np.array([found[name] / found["Kriging"] for found in runs])
        print(
            f"| {name} | {ratios.mean():.3f} | {ratios.max():.3f} | {(ratios > 1.1).sum()} of {len(runs)} |"
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
