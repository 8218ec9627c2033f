"""The Gaussian grid, 10,225 clustered points on 1000 × 1000 nodes."""

import math
from unittest import mock

import numpy as np
from KDEpy import FFTKDE
from measure import best, clustered, faster, in_r, peak_mb, report
from scipy.stats import gaussian_kde

import kdbridge as kb
import kdtools
from kdbridge import compiled
from kdbridge.geo.grid import Grid
from kdbridge.parallel import one_blas_thread

COUNT = 10_225


def square(points, side):
    low, high = points.min() - 150, points.max() + 150
    return Grid(*np.tile(np.linspace(low, high, side), (2, 1)), *[(high - low) / (side - 1)] * 2)


def run():
    points = clustered(COUNT)
    matrix, grid = kb.select_bandwidth(points, engine="native").matrix, square(points, 1000)
    nodes, sample = grid.nodes(), np.random.default_rng(0).integers(grid.size, size=3000)

    def ours(vents=points, on=grid, bandwidth=matrix):
        return kb.Recipe(bandwidth=bandwidth).fit(vents).on(on)

    def error(values, bandwidth=matrix):
        inverse, exact = np.linalg.inv(bandwidth), np.zeros(len(sample))
        for offset in (nodes[sample] - point for point in points):
            exact += np.exp(-0.5 * ((offset @ inverse) * offset).sum(axis=1))
        exact /= 2 * np.pi * math.sqrt(np.linalg.det(bandwidth)) * COUNT
        gap, seen = np.abs(values - exact), exact > 1e-100 * exact.max()
        worst = (gap[seen] / exact[seen]).max()
        return f"error {gap.max() / exact.max():.0e} of the peak, " + (
            f"{worst:.0e} relative" if worst < 1 else "tails lost"
        )

    seconds, sd = best(ours, 9), np.linalg.det(matrix) ** 0.25
    print(f"| kdbridge | {seconds:.3g} s | | {error(ours().ravel()[sample])} |")
    _beside_blas(seconds, _operations(ours))
    transposed = np.ascontiguousarray(nodes[:, ::-1])

    def by_fft():
        return FFTKDE(bw=sd).fit(points[:, ::-1]).evaluate(transposed)

    faster(
        "Faster than KDEpy's `FFTKDE` (circular kernel)",
        seconds,
        best(by_fft, 9),
        10,
        error(by_fft()[sample], np.eye(2) * sd**2),
    )
    call = (
        "kde(x, H, gridsize=c(1000, 1000), xmin=rep(r[1], 2), xmax=rep(r[2], 2), binned=TRUE, "
        "compute.cont=FALSE)"
    )
    theirs, values = in_r("library(ks)", call, "out$estimate", x=points, H=matrix, r=grid.x[[0, -1]])
    faster("Faster than binned `ks::kde`", seconds, theirs, 12, error(values[sample]))
    # SciPy's kernel is a multiple of the sample covariance, so it gets the one of the same area.
    scipy = gaussian_kde(points.T, sd / np.linalg.det(np.cov(points.T)) ** 0.25)
    theirs = best(lambda: scipy(nodes[sample].T), 3) * grid.size / len(sample)
    faster(
        "Faster than SciPy (scaled from 3,000 nodes)",
        seconds,
        theirs,
        400,
        error(scipy(nodes[sample].T), scipy.covariance),
    )

    more, finer = clustered(10 * COUNT), square(points, 3163)
    report("Time for ten times the points", best(lambda: ours(more)) / seconds, most=10)
    report("Time for ten times the nodes", best(lambda: ours(on=finer)) / seconds, most=10)
    for spacing in (grid.dx, finer.dx):
        limits = [grid.x[0], grid.x[-1]] * 2
        code = (
            f"kb.density_map(clustered({COUNT}), {matrix.tolist()}, region={np.array(limits).tolist()}, "
            f"spacing={spacing}).summary()"
        )
        size = round((np.ptp(grid.x) / spacing + 1) ** 2 / 1e6)
        report(
            f"Peak memory, {size} million nodes, with the cluster",
            peak_mb(code),
            most=24 * size + 200,
            unit=" MB",
        )
    _legacy()


def _operations(action):
    """The multiplications and additions of the action's matrix products, in `np.matmul` and in C++."""
    counts, matmul, add_narrow_kernels = [], np.matmul, compiled.add_narrow_kernels

    def counting(first, second, **more):
        counts.append(2 * first.size * second.shape[1])
        return matmul(first, second, **more)

    def counting_narrow(centres, *more):
        counts.append(2 * len(centres) * compiled.NARROW_WINDOW**2)
        return add_narrow_kernels(centres, *more)

    with (
        mock.patch.object(np, "matmul", counting),
        mock.patch.object(compiled, "add_narrow_kernels", counting_narrow),
    ):
        action()
    return sum(counts)


def _beside_blas(seconds, operations):
    side = round((operations / 2) ** (1 / 3))
    first, second, out = np.random.default_rng(0).random((3, side, side))
    with one_blas_thread:
        product = best(lambda: np.matmul(first, second, out=out), 9)
    print(
        f"| One BLAS product with as many operations as the grid's, both on one core | {product:.3g} s | | "
        f"{operations / 1e6:.0f} million operations; the grid takes {seconds / product:.2g} times as long |"
    )


def _legacy():
    points = clustered(263)
    matrix, ranges = kdtools.samse_bandwidth(points), kdtools.rangeBuffer(points, 30)
    steps, inverse = np.ptp(ranges, axis=1) / 498.5, np.linalg.inv(matrix)
    x, y, _ = kdtools.KD(matrix, points, ranges, steps)
    assert x.shape == (500, 500)

    def loop():
        total = np.zeros(500)
        for point in points:
            for column in range(500):
                offset = np.array([x[250, column] - point[0], y[250, column] - point[1]])
                total[column] += np.exp(-0.5 * offset @ inverse @ offset)

    ours = best(lambda: kdtools.KD(matrix, points, ranges, steps), 15)
    faster(
        "`kdtools.KD`, 263 points on 500 × 500: faster than a Python loop",
        ours,
        best(loop, 3) * 500,
        10_000,
        "the loop timed on one row in 500",
    )
