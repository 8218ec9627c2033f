"""How often the bootstrap's 90% ranges hold the truth: python benchmarks/bootstrap_coverage.py"""

import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np

import kdbridge as kb
from kdbridge.hazard import Site, assess, bootstrap

TRIALS, REPLICATES = 200, 200
# The truth is an equal mixture of two normals, which is a Gaussian model of two points.
CENTRES, COVARIANCE = np.array([[0.0, 0.0], [40.0, 10.0]]), np.diag([100.0, 64.0])
PLACES = {"a peak": (0, 0), "a flank (1σ)": (-10, 0), "the saddle": (20, 5), "the tail (2.5σ)": (-25, 0)}


def trial(count, seed):
    warnings.simplefilter("ignore")
    rng, truth = np.random.default_rng([count, seed]), kb.Recipe(bandwidth=COVARIANCE).fit(CENTRES)
    points = rng.choice(CENTRES, count) + rng.multivariate_normal([0, 0], COVARIANCE, count)
    sites, when = (
        [Site.from_point(truth.catalog, place, 4) for place in PLACES.values()],
        {"years": 1e4, "rate": 10},
    )
    found = bootstrap(
        kb.Recipe(selection={"engine": "native"}),
        points,
        sites,
        replicates=REPLICATES,
        seed=seed,
        maps=False,
        workers=1,
        **when,
    )
    values = [site["probability"] for site in assess(truth, sites, **when).sites] + [
        kb.density_map(truth).cluster().area_km2
    ]
    intervals = [*found.probability_intervals, found.cluster_area_interval_km2]
    return [int(value > high) - int(value < low) for value, (low, high) in zip(values, intervals)]


if __name__ == "__main__":
    print(
        f"| Vents | {' | '.join(f'P at {name}' for name in PLACES)} | 2σ "
        f"area |\n|---|{'---|' * (len(PLACES) + 1)}"
    )
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        for count in (30, 100, 300):
            sides = np.array(list(pool.map(trial, [count] * TRIALS, range(TRIALS))))
            cells = [f"{np.mean(side == 0):.0%} ({np.mean(side > 0):.0%} above)" for side in sides.T]
            print(f"| {count} | {' | '.join(cells)} |", flush=True)
