"""Growth with the number of points."""

import itertools
import tempfile
from pathlib import Path

import measure
import numpy as np
from measure import clustered, command, write_points

COUNTS = (1_000, 10_000, 100_000)
MOST_TIME, MOST_MEMORY = 15, 10  # for ten times the points
HEADINGS = ("Command", *(f"{count:,} points" for count in COUNTS), "Worst growth in time", "In memory")
REGION = "--region -1500,1500,-1200,1200"
RUNS = (
    "map --engine native",
    "map",
    "map --engine native --model multiscale",
    "map --engine native --model adaptive",
    "map --engine native --model cauchy",
    "map --model epanechnikov --radius 40",
    "map --model nearest-kernel --neighbors 10",
    f"map --model space-time --neighbors 10 --age age_ma {REGION}",
    "map --model normal",
    f"map --model uniform {REGION}",
    "map --sphere",
    "map --sphere --model multiscale",
    "bandwidth --engine native",
    "hazard --engine native --rate 10 --site 0,0",
    "draw --engine native --count 100000",
    "pattern --simulations 39",
    "pattern --simulations 39 --radii 5",
    "pattern --simulations 39 --alignments --radii 5",
    "compare --engine native --group half",
    "variogram --value rain",
    "krige --value rain --neighbors 32",
    "score --engine native",
)


def run():
    with tempfile.TemporaryDirectory() as folder:
        files = [_catalogue(Path(folder, f"{count}.csv"), count) for count in COUNTS]
        for words in RUNS:
            name, *more = words.split()
            where = "--x lon --y lat --body venus" if "--sphere" in more else "--x x --y y --units km"
            _row(words, [command(name, file, *where.split(), *more, may_refuse=True) for file in files])


def _catalogue(path, count):
    points, rng = clustered(count), np.random.default_rng(1)
    rain = np.sin(points[:, 0] / 200) + np.cos(points[:, 1] / 150) + rng.normal(0, 0.1, count)
    lon, lat = points.T / 15
    more = {"lon": lon, "lat": lat, "age_ma": rng.uniform(0.1, 5, count), "half": np.arange(count) % 2}
    return write_points(path, points, rain=rain, **more)


def _row(words, runs):
    cells = [f"{s:.1f} s, {mb:.0f} MB" if done else f"refused in {s:.1f} s" for s, mb, done in runs]
    steps = [
        (later[0] / first[0], later[1] / first[1])
        for first, later in itertools.pairwise(runs)
        if first[2] and later[2]
    ]
    for column, most in enumerate((MOST_TIME, MOST_MEMORY)):
        worst = max((step[column] for step in steps), default=None)
        is_missed = worst is not None and worst > most
        cells.append("" if worst is None else f"{worst:.1f}×{' MISSED' if is_missed else ''}")
        measure.missed.extend([words] if is_missed else [])
    print(f"| `{words.replace(REGION, '--region …')}` | {' | '.join(cells)} |", flush=True)
