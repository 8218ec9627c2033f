"""Pattern statistics, 10,225 clustered points."""

from functools import partial

import numpy as np
import shapely
from measure import best, clustered, faster, in_r, peak_mb, report

from kdbridge.geo.polygons import UniformSampler
from kdbridge.pattern.statistics import clark_evans, nearest_distances, ripley_k


def run():
    points = clustered(10_225)
    hull = shapely.orient_polygons(shapely.multipoints(points).convex_hull.buffer(1, join_style="mitre"))
    radii = np.linspace(0, np.ptp(points, axis=0).min() / 4, 51)[1:]
    for name, window, outline in (
        ("rectangle", hull.envelope, "range(w[,1]), range(w[,2])"),
        ("polygon", hull, "poly=list(x=w[,1], y=w[,2])"),
    ):
        setup = f"library(spatstat.explore); X <- ppp(p[,1], p[,2], window=owin({outline}))"
        arrays = {"p": points, "w": shapely.get_coordinates(window)[:-1], "r": radii}
        theirs, values = in_r(setup, "Kest(X, r=c(0, r), correction='isotropic')", "out$iso", **arrays)
        gap = np.abs(ripley_k(points, window, radii) / values[1:] - 1).max()
        faster(
            f"Ripley's K in a {name}: faster than spatstat",
            best(partial(ripley_k, points, window, radii), 3),
            theirs,
            1,
            f"they differ by {gap:.0e}",
        )
    setup, window = (
        "library(spatstat.explore); X <- ppp(p[,1], p[,2], range(w[,1]), range(w[,2]))",
        hull.envelope,
    )
    rng = np.random.default_rng(0)

    def hopkins():
        own = nearest_distances(points)
        empty = nearest_distances(points, UniformSampler(window).draw(len(points), rng))
        return np.sum(empty**2) / np.sum(own**2)

    for name, ours, call in (
        (
            "Clark-Evans",
            lambda: clark_evans(nearest_distances(points), window),
            "clarkevans(X, c('none', 'Donnelly'))",
        ),
        ("Hopkins F", hopkins, "hopskel(X)"),
    ):
        faster(
            f"{name}: faster than spatstat",
            best(ours, 40),
            in_r(setup, f"for (k in 1:10) {call}", repeats=5, **arrays)[0] / 10,
            1,
        )
    code = (
        "import kdbridge.pattern as kp; p = clustered(10225); kp.analyse_pattern(p, simulations=9, "
        "level=0.2); kp.find_clusters(p)"
    )
    report(
        "Peak memory of all tests and the linkage",
        peak_mb(code),
        most=836,
        unit=" MB",
        detail="the target is one n × n matrix",
    )
