"""Kriging."""

from functools import partial

import numpy as np
from measure import ROOT, best, faster, in_r, peak_mb, report

import kdbridge as kb
from kdbridge.geostat import Coregionalisation, Kriging, Samples, Search

RAIN = "nugget(0.005) + spherical(0.158151, 58)"
HEIGHT = "nugget(5500) + gaussian(415000, 18.6) + spherical(185000, 21.3) + linear(23000, 82)"
IN_GSTAT = """
library(gstat)
frame <- function(m) setNames(as.data.frame(m), c('x', 'y', 'z')[1:ncol(m)])
nodes <- frame(p)
rain <- vgm(0.158151, 'Sph', 58, 0.005)
height <- vgm(185000, 'Sph', 21.3, add.to=vgm(415000, 'Gau', 18.6 / sqrt(3), 5500))
height <- vgm(23000 * 82, 'Lin', 82, add.to=height)
one <- gstat(NULL, 'a', z~1, frame(a), locations=~x+y, model=rain, maxdist=146, set=list(nocheck=1))
two <- gstat(one, 'b', z~1, frame(b), locations=~x+y, model=height, maxdist=36.6)
two <- gstat(two, c('a', 'b'), model=vgm(355, 'Sph', 58, add.to=vgm(55, 'Gau', 18.6 / sqrt(3))))
"""


def run():
    stations = kb.read_catalog(ROOT / "examples" / "nevada_precipitation.csv", crs="EPSG:32008")
    rain = Samples.from_catalog(stations, "precipitation_mm", transform="log")
    height = Samples.from_catalog(stations, "elevation_ft")
    nodes = np.stack(
        np.meshgrid(*np.linspace(rain.points.min(axis=0), rain.points.max(axis=0), 300).T), -1
    ).reshape(-1, 2)
    model = Coregionalisation.from_text(RAIN, HEIGHT, "gaussian(55, 18.6) + spherical(355, 58)")
    methods = {
        "Kriging": ("one", Kriging(rain, RAIN, search=Search(146))),
        "Cokriging": (
            "two",
            Kriging(rain, model, search=Search(146), secondary=height, secondary_search=Search(36.6)),
        ),
    }
    arrays = {
        name: np.column_stack([samples.points, samples.values])
        for name, samples in (("a", rain), ("b", height))
    }
    for name, (theirs, kriging) in methods.items():
        seconds, values = in_r(
            IN_GSTAT, f"predict({theirs}, nodes, debug.level=0)", "out$a.pred", p=nodes, **arrays
        )
        apart = np.sum(np.abs(kriging.at(nodes).estimate / values - 1) > 1e-6)
        faster(
            f"{name} with a radius, 300 × 300 nodes: faster than gstat",
            best(partial(kriging.at, nodes)),
            seconds,
            25 if kriging.secondary is None else 15,
            f"nodes over 1e-6 apart: {apart}",
        )
    code = """import kdbridge.geostat as g; rng = np.random.default_rng(0)
s = g.Samples.from_catalog(rng.uniform(0, 999, (5000, 2)), rng.normal(size=5000))
k = g.Kriging(s, 'nugget(0.1) + spherical(1, 80)', search=g.Search(neighbors=32))
k.map(region=(0, 999, 0, 999), spacing=1)"""
    peaks = []
    seconds = best(lambda: peaks.append(peak_mb(code)), 1)
    report(
        "Peak memory, 5,000 stations, 32 neighbours, 1000 × 1000",
        peaks[0],
        most=1000,
        unit=" MB",
        detail=f"{seconds:.0f} s",
    )
