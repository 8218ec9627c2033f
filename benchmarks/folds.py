"""Each model's gain over SAMSE, in ten folds, all refitted: python benchmarks/folds.py"""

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


CHOICES = {
    "multiscale": ("multiscale", "samse"),
    "adaptive": ("adaptive", "samse"),
    "cauchy": ("cauchy", "samse"),
    "scv": ("gaussian", "scv"),
    "samse-symmetric": ("gaussian", "samse-symmetric"),
    "normal": ("gaussian", "normal"),
}


def gains(points, seed):
    """For each choice, at each vent. Vents at one place share a fold."""
    _, place = np.unique(points.round(6), axis=0, return_inverse=True)
    folds = (np.random.default_rng(seed).permutation(place.max() + 1) % 10)[place]
    found = np.empty((len(CHOICES), len(points)))
    for unseen in (folds == fold for fold in range(10)):
        usual, *others = (
            kb.Recipe(model, selection={"engine": "native", "selector": selector})
            .fit(points[~unseen])
            .log_at(points[unseen])
            for model, selector in (("gaussian", "samse"), *CHOICES.values())
        )
        found[:, unseen] = others - usual
    return found


def show(name, count, rows):
    cells = (f"{round(row.mean(), 2) + 0.0:.2f} ± {row.std(ddof=1) / np.sqrt(len(row)):.2f}" for row in rows)
    print(f"| {name} | {count:,} | {' | '.join(cells)} |".replace("-", "−"), flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print(f"| Catalogue | Vents | `{'` | `'.join(CHOICES)}` |\n|{'---|' * (2 + len(CHOICES))}")
    for name, (file, where) in CATALOGUES.items():
        points = kb.read_catalog(SHARED / file, **where).points
        show(name, len(points), np.mean([gains(points, seed) for seed in range(5)], axis=0))
    for count in (30, 100, 300):
        samples = np.random.default_rng(count).multivariate_normal(
            [0, 0], [[400, 100], [100, 100]], (20, count)
        )
        show("One normal, 20 samples", count, np.transpose([gains(own, 0).mean(axis=1) for own in samples]))
