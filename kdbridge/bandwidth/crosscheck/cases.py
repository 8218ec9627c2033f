"""The catalogues on which a port is tried."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from kdbridge.bandwidth.checks import require_spread
from kdbridge.catalog import as_catalog, read_catalog
from kdbridge.files import bundled, recording_inputs
from kdbridge.units import Array

SCALE = 1000.0
INVARIANCES = {"translation": 1.0, "scale": SCALE**2, "row-order": 1.0}  # what each multiplies H by
PROBED_CASES = ("yucca", "clusters")


def named_cases(seed: int, own: Mapping[str, Any], random: int) -> dict[str, Array]:
    """The bundled catalogue, the hard cases, the user's own, and so many random ones."""
    rng = np.random.default_rng(seed)
    with recording_inputs():  # the bundled file is no input of the user's
        yucca = read_catalog(bundled("examples") / "yucca_vents.csv", crs="EPSG:26911").points
    centres = rng.choice([[0.0, 0.0], [30.0, 8.0], [12.0, -25.0]], 120)
    along = rng.uniform(-15, 15, 90)
    places = rng.normal(size=(40, 2)) * (5, 3)
    cases = {
        "yucca": yucca,
        "tiny": rng.normal(size=(5, 2)),
        "correlated": rng.multivariate_normal([0, 0], [[9, 5.94], [5.94, 4]], 80),
        "clusters": centres + 2 * rng.normal(size=centres.shape),
        "alignments": np.column_stack([along, 0.6 * along + 8 * rng.integers(3, size=90)])
        + rng.normal(0, 0.3, (90, 2)),
        "outliers": np.vstack([3 * rng.normal(size=(70, 2)), [[60, -45], [-35, 50]]]),
        "repeats": np.vstack([places, places[:12], places[:4]]),
        "metres": yucca * 1000,
        "offset": rng.normal(size=(60, 2)) * (2, 1) + (1e7, -5e7),
    }
    for name, points in own.items():
        # A case's name becomes a file's when the suite is exported.
        name = re.sub(r"[^\w-]+", "_", name)
        while name in cases:
            name += "_own"
        cases[name] = as_catalog(points).points
        require_spread(cases[name])
    return cases | {f"random-{index + 1:03}": random_catalogue([seed, index]) for index in range(random)}


def random_catalogue(seed: Any) -> Array:
    """From 10 to 150 points in one to four clusters, each with its own size, shape and direction."""
    rng = np.random.default_rng(seed)
    count, clusters = rng.integers(10, 151), rng.integers(1, 5)
    member = rng.integers(clusters, size=count)
    centres, shapes = rng.uniform(-20, 20, (clusters, 2)), rng.normal(0, 3, (clusters, 2, 2))
    return centres[member] + np.einsum("nij,nj->ni", shapes[member], rng.normal(size=(count, 2)))


def probes(cases: Mapping[str, Array], seed: int) -> dict[str, Array]:
    """Moved, scaled and shuffled copies, named `case.invariance`."""
    rng, copies = np.random.default_rng(seed), {}
    for name in PROBED_CASES:
        points = cases[name]
        copies[f"{name}.translation"] = points + np.array([1e5, -3e5])
        copies[f"{name}.scale"] = points * SCALE
        copies[f"{name}.row-order"] = rng.permutation(points)
    return copies
