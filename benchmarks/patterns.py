"""Pattern statistics, 10,225 clustered points."""

from functools import partial

import numpy as np
import shapely
from measure import best, clustered, faster, in_r, peak_mb, report

from kdbridge.pattern.statistics import clark_evans, nearest_distances, ripley_k


def run():
    points = clustered(10_225)
    hull = shapely.orient_polygons(shapely.multipoints(points).convex_hull.buffer(1, join_style="mitre"))
    radii = np.linspace(0, np.ptp(points, axis=0).min() / 4, 51)
    for name, window, outline in (("rectangle", hull.envelope, "range(w[,1]), range(w[,2])"), ("polygon", hull, "poly=list(x=w[,1], y=w[,2])")):
        setup = f"library(spatstat.explore); X <- ppp(p[,1], p[,2], window=owin({outline}))"
        arrays = {"p": points, "w": shapely.get_coordinates(window)[:-1], "r": radii}
        theirs, values = in_r(setup, "Kest(X, r=r, correction='isotropic')", "out$iso", **arrays)
        gap = np.abs(ripley_k(points, window, radii)[1:] / values[1:] - 1).max()
        faster(f"Ripley's K in a {name}: faster than spatstat", best(partial(ripley_k, points, window, radii), 3), theirs, 1, f"they differ by {gap:.0e}")
    theirs = in_r(setup, "for (k in 1:20) clarkevans(X, 'none')", **arrays)[0] / 20
    faster("Clark-Evans: faster than spatstat", best(lambda: clark_evans(nearest_distances(points), hull), 20), theirs, 1)
    code = "import kdbridge.pattern as kp; p = clustered(10225); kp.analyse_pattern(p, simulations=9, level=0.2); kp.find_clusters(p)"
    report("Peak memory of all tests and the linkage", peak_mb(code), most=836, unit=" MB", detail="the target is one n × n matrix")
