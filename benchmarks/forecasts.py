"""The multiscale model's gain over SAMSE, in ten folds, all refitted: python benchmarks/forecasts.py"""

import warnings

import numpy as np
from measure import SHARED

import kdbridge as kb

CATALOGUES = {
    "Yucca": ("yucca_vents.csv", {"crs": "EPSG:26911"}),
    "Arsia": ("arsia_vents.csv", {"body": "mars"}),
    "Nejapa": ("nejapa_vents.xy", {"crs": "EPSG:32616"}),
    "Tharsis": ("tharsis_vents.tsv", {"body": "mars"}),
    "Holocene, Andes": ("gvp_holocene.csv", {"body": "earth", "bbox": (-80, -60, -55, 5)}),
    "Holocene, Japan": ("gvp_holocene.csv", {"body": "earth", "bbox": (128, 150, 28, 46)}),
}


def gains(points, seed):
    """At each vent. Vents at one place share a fold."""
    _, place = np.unique(points.round(6), axis=0, return_inverse=True)
    folds, found = (
        (np.random.default_rng(seed).permutation(place.max() + 1) % 10)[place],
        np.empty(len(points)),
    )
    for unseen in (folds == fold for fold in range(10)):
        mixed, single = (
            kb.Recipe(model, selection={"engine": "native"}).fit(points[~unseen]).log_at(points[unseen])
            for model in ("multiscale", "gaussian")
        )
        found[unseen] = mixed - single
    return found


def show(name, count, values):
    print(
        f"| {name} | {count:,} | {values.mean():.2f} ± {values.std(ddof=1) / np.sqrt(len(values)):.2f} |",
        flush=True,
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print("| Catalogue | Vents | Gain, nats per vent |\n|---|---|---|")
    for name, (file, where) in CATALOGUES.items():
        points = kb.read_catalog(SHARED / file, **where).points
        show(name, len(points), np.mean([gains(points, seed) for seed in range(5)], axis=0))
    for count in (30, 100, 300):
        samples = np.random.default_rng(count).multivariate_normal(
            [0, 0], [[400, 100], [100, 100]], (20, count)
        )
        show("One normal, 20 samples", count, np.array([gains(points, 0).mean() for points in samples]))
