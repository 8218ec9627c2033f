"""Each way to a Gaussian sum or to neighbours, where it is used, against the best of the others."""

import math

import numpy as np
from measure import best_in_turn, clustered, faster
from scipy.spatial import KDTree

from kdbridge import compiled
from kdbridge.density.sums import harmonics
from kdbridge.density.sums.boxes import near_sums
from kdbridge.density.sums.direct import UNDERFLOW, log_kernel_sum
from kdbridge.density.sums.lattice import Lattice
from kdbridge.density.sums.on_grids import gaussian_grid, kernel_sum
from kdbridge.density.sums.sheared import sheared_sum
from kdbridge.density.sums.tiles import tiled_sum, whitening
from kdbridge.geo.nearest import nearest_points

WORTH_KEEPING = 1.5  # times as fast as the best other way
MATRIX = np.array([[900.0, 300.0], [300.0, 600.0]])  # km²
WHITEN = whitening(MATRIX).T


def run():
    _on_grids()
    _at_places()
    _on_the_sphere()
    _neighbours()


def _race(what, ours, **others):
    own, *theirs = best_in_turn(ours, *others.values(), repeats=3)
    faster(what, own, min(theirs), WORTH_KEEPING, f"that is `{list(others)[np.argmin(theirs)]}`")


def _shares(points):
    return np.full(len(points), 1 / len(points))


def _direct(points, places, **options):
    return log_kernel_sum(points @ WHITEN, np.log(_shares(points)), places @ WHITEN, **options)


def _grid(count, side, matrix=MATRIX):
    points = clustered(count)
    return points, _shares(points), matrix, np.linspace(-900, 900, side), np.linspace(-700, 700, side)


def _on_grids():
    few, many, fine = _grid(40, 200, 10 * MATRIX), _grid(100_000, 200), _grid(10_000, 2000)
    nodes = np.stack(np.meshgrid(*few[3:]), axis=-1).reshape(-1, 2)
    _race(
        "`tiles`: 40 points with a wide kernel on 200 × 200",
        lambda: tiled_sum(*few),
        sheared=lambda: sheared_sum(*few),
        direct=lambda: _direct(few[0], nodes, variances=10, reach=UNDERFLOW),
    )
    sparse = _grid(300, 1000, MATRIX / 400)
    assert sheared_sum(*sparse) is None
    all_nodes = np.stack(np.meshgrid(*sparse[3:]), axis=-1).reshape(-1, 2)
    _race(
        "`tiles`: 300 points on 1000 × 1000, on ground too wide for `sheared`",
        lambda: tiled_sum(*sparse),
        direct=lambda: _direct(sparse[0], all_nodes, variances=1 / 400, reach=UNDERFLOW / 20),
    )
    _race(
        "`sheared`: 100,000 points on 200 × 200", lambda: sheared_sum(*many), tiles=lambda: tiled_sum(*many)
    )
    _race(
        "The coarse lattice of `on_grids`: 10,000 points on 2000 × 2000",
        lambda: gaussian_grid(*fine),
        sheared=lambda: kernel_sum(*fine),
    )


def _at_places():
    points, sites = clustered(50_000), clustered(10_000)
    shares, whitened = _shares(points), points @ WHITEN

    def lattice(places):
        return Lattice(MATRIX, places).values(points, shares)

    _race(
        "`direct`: 50,000 points at 10 places",
        lambda: _direct(points, sites[:10]),
        lattice=lambda: lattice(sites[:10]),
    )
    _race(
        "`lattice`: 50,000 points at 10,000 places",
        lambda: lattice(sites),
        direct=lambda: _direct(points, sites, reach=UNDERFLOW),
    )
    _race(
        "`crowded_sums`: 50,000 points at themselves",
        lambda: compiled.crowded_sums(whitened, shares, np.arange(len(points))),
        lattice=lambda: lattice(points),
    )
    vents, own = sites[:1000], _shares(sites[:1000])
    _race(
        "`near_sums`: 1,000 points at 10,000 sites, with the squares",
        lambda: near_sums(vents @ WHITEN, sites @ WHITEN, own, own**2),
        direct=lambda: [_direct(vents, sites, variances=v, tolerance=1e-7, reach=6.5) for v in (1, 0.5)],
        lattice=lambda: [Lattice(MATRIX * v, sites).values(vents, own) for v in (1, 0.5)],
    )


def _on_the_sphere(count=50_000, angle=0.05):
    vectors = np.random.default_rng(0).normal(size=(count, 3))
    vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
    lonlat = np.degrees([np.arctan2(vectors[:, 1], vectors[:, 0]), np.arcsin(vectors[:, 2])]).T
    degrees, shares = harmonics.degrees_needed(angle), _shares(vectors)
    multipliers = harmonics.kernel_multipliers(angle, degrees)
    _race(
        f"`harmonics`: 50,000 points on a sphere at themselves, σ = {math.degrees(angle):.0f}°",
        lambda: harmonics.Expansion.of(lonlat, shares, degrees).smoothed(multipliers).at(lonlat),
        direct=lambda: log_kernel_sum(vectors / angle, np.log(shares), vectors / angle),
    )


def _neighbours():
    points = clustered(10_000)
    batches = np.split(points[:1000], 100)

    def scipys(count):
        return KDTree(points, balanced_tree=False).query(points, count)

    for count in (2, 24):
        _race(
            f"`nearest_points`: the {count} nearest of 10,000 points",
            lambda count=count: nearest_points(points, count),
            KDTree=lambda count=count: scipys(count),
        )
    _race(
        "SciPy's `KDTree`: 100 searches of one tree, for the 24 nearest to 10 places",
        lambda: [tree.query(places, 24) for tree in [KDTree(points)] for places in batches],
        nearest_points=lambda: [nearest_points(points, 24, places) for places in batches],
    )
