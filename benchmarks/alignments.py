"""How often the alignment test finds a direction, in fields with a known truth."""

from functools import partial

import numpy as np

from kdbridge.pattern import find_alignments

TRIALS = 200
HEADINGS = ("Field", "All pairs", "And beyond clustering", "Local pairs", "And beyond clustering")


def clusters(rng, count, size, sd):
    return (rng.uniform(0, 100, (count, 1, 2)) + rng.normal(0, sd, (count, size, 2))).reshape(-1, 2)


def rows(rng, count, size, length, sd=0.1, scattered=0):
    angle = rng.uniform(0, np.pi)
    along = rng.uniform(-length / 2, length / 2, (count * size, 1)) * (np.sin(angle), np.cos(angle))
    return np.vstack([clusters(rng, count, size, sd) + along, rng.uniform(0, 100, (scattered, 2))])


UNALIGNED = {
    "60 random vents": partial(clusters, count=60, size=1, sd=0),
    "8 round clusters of 10, sd 2 km": partial(clusters, count=8, size=10, sd=2),
    "3 round clusters of 20, sd 3 km": partial(clusters, count=3, size=20, sd=3),
    "12 round clusters of 8, sd 0.2 km": partial(clusters, count=12, size=8, sd=0.2),
}
ALIGNED = {
    "8 parallel rows of 7, 12 km long": partial(rows, count=8, size=7, length=12),
    "6 parallel bands of 10, 12 km long, sd 0.7 km": partial(rows, count=6, size=10, length=12, sd=0.7),
    "1 row of 12, 20 km long, among 40 random vents": partial(
        rows, count=1, size=12, length=20, scattered=40
    ),
}


def run():
    for name, field in (UNALIGNED | ALIGNED).items():
        shares = []
        for local in (False, True):
            rng = np.random.default_rng(7)
            found = [
                find_alignments(field(rng), local=local, simulations=39, seed=seed).directions
                for seed in range(TRIALS)
            ]
            shares.append(np.mean([bool(own) for own in found]))
            shares.append(np.mean([any(row["beyond_clustering"] for row in own) for own in found]))
        print(f"| {name} | {' | '.join(f'{100 * share:g}%' for share in shares)} |", flush=True)
