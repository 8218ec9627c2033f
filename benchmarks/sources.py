"""Lines and draws."""

import tempfile
from pathlib import Path

import numpy as np
from measure import best, clustered, command, report, write_points

import kdbridge as kb
from kdbridge.geo.grid import Grid
from kdbridge.geo.lines import Segments


def run():
    _lines()
    _draws()


def _lines():
    points, rng = clustered(10_000), np.random.default_rng(1)
    vents, angles = kb.read_catalog(points, units="km"), rng.uniform(0, np.pi, len(points))
    recipe = kb.Recipe(bandwidth=kb.select_bandwidth(vents, engine="native"))
    west, south, east, north = recipe.fit(vents).bounds
    (x, dx), (y, dy) = (
        np.linspace(west, east, 1000, retstep=True),
        np.linspace(south, north, 1000, retstep=True),
    )
    grid = Grid(x, y, dx, dy)
    of_points = best(lambda: recipe.fit(vents).on(grid))
    for length in (20, 200):
        half = length / 2 * np.column_stack([np.cos(angles), np.sin(angles)])
        lines = Segments.between(points - half, points + half, np.arange(len(points)), vents.plane)
        faults = kb.Catalog(points, vents.plane, lines=lines)
        seconds = best(lambda faults=faults: recipe.fit(faults).on(grid), 3)
        report(
            f"10,000 segments of {length} km on 1000 × 1000 nodes, over as many points",
            seconds / of_points,
            most=30,
            detail=f"{seconds:.3g} s against {of_points:.3g} s",
        )


def _draws():
    with tempfile.TemporaryDirectory() as folder:
        given = [write_points(Path(folder, "vents.csv"), clustered(10_000)), "--units", "km"]
        given += ["--engine", "native", "--out"]
        mapping = best(lambda: command("map", *given, Path(folder, "map")), 3)
        drawing = best(lambda: command("draw", *given, Path(folder, "draw"), "--count", 1_000_000), 3)
    detail = f"{drawing:.3g} s against {mapping:.3g} s"
    report("A million draws from 10,000 points, over their map", drawing / mapping, most=2, detail=detail)
