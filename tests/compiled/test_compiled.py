"""Each compiled loop against the plain calculation, also on ties, lines and outliers, which strain a tree."""

import signal
import sys

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.cluster.hierarchy import linkage
from scipy.integrate import dblquad
from scipy.spatial.distance import cdist
from scipy.special import logsumexp, ndtr

import kdbridge as kb
from kdbridge import compiled
from kdbridge.density.sums.direct import log_kernel_sum
from kdbridge.geo.nearest import nearest_points
from kdbridge.geo.polygons import UniformSampler
from kdbridge.pattern.linkage import centroid_linkage
from kdbridge.pattern.statistics import pairs_within, ripley_k

LAYOUTS = {
    "scattered": lambda rng, shape: rng.normal(0, 8, shape),
    "clustered": lambda rng, shape: (
        rng.choice(rng.normal(0, 40, (4, shape[1])), shape[0]) + rng.random(shape)
    ),
    "tied": lambda rng, shape: rng.integers(-4, 5, shape).astype(float),
    "one place": lambda rng, shape: np.full(shape, 0.1),
    "line": lambda rng, shape: rng.normal(0, 30, shape) * (np.arange(shape[1]) == 1),
    "outliers": lambda rng, shape: rng.standard_cauchy(shape) ** 3,
}


@st.composite
def sources_and_places(draw, axes=(2, 3), most=(600, 900)):
    rng, columns = np.random.default_rng(draw(st.integers(0, 2**31))), draw(st.sampled_from(axes))
    counts = (draw(st.sampled_from([1, 2, 17, own // 4, own])) for own in most)
    sources, places = (LAYOUTS[draw(st.sampled_from(list(LAYOUTS)))](rng, (n, columns)) for n in counts)
    return rng, sources, places


def unwatched(done):
    pass


@settings(max_examples=80)
@given(sources_and_places(), st.sampled_from([0, 0.3, 3]), st.sampled_from([0, 5, 600]))
def test_gaussians_of_any_widths_and_weights_add_up_in_the_far_tails_too(case, widths, weights):
    rng, sources, places = case
    variances, log_weights = np.exp(rng.normal(0, widths, len(sources))), -weights * rng.random(len(sources))
    wanted = logsumexp(log_weights - cdist(places, sources, "sqeuclidean") / (2 * variances), axis=1)
    found = log_kernel_sum(sources, log_weights, places, variances=variances)
    np.testing.assert_allclose(found, wanted, rtol=1e-13, atol=2e-12)


def test_a_sum_of_very_many_gaussians_is_as_exact():
    sources, places = (np.random.default_rng(count).normal(0, 9, (count, 3)) for count in (250_000, 400))
    wanted = logsumexp(cdist(places[:20], sources, "sqeuclidean") / -2, axis=1)
    np.testing.assert_allclose(log_kernel_sum(sources, np.zeros(250_000), places)[:20], wanted, atol=2e-12)


@settings(max_examples=30)
@given(sources_and_places())
def test_a_reach_loses_only_what_is_beyond_it(case):
    rng, sources, places = case
    weights, squared = rng.random(len(sources)), cdist(places, sources, "sqeuclidean")
    kernels = np.exp(-squared / 2)
    plain, squares = compiled.near_gaussian_sums(sources, weights, 2 * weights, places, 3, unwatched)
    for found, terms in (
        (np.exp(log_kernel_sum(sources, np.log(weights), places, reach=3)), kernels * weights),
        (plain, kernels * weights),
        (squares, 2 * kernels**2 * weights),
    ):
        assert (found >= (terms * (squared <= 9)).sum(axis=1) * (1 - 1e-11)).all()
        assert (found <= terms.sum(axis=1) * (1 + 1e-11) + 1e-40).all()


@settings(max_examples=50)
@given(sources_and_places(axes=[2], most=(500, 5000)), st.sampled_from([0.01, 1, 300]))
def test_the_cauchy_sum_keeps_ten_digits_everywhere(case, scale):
    rng, sources, places = case
    weights = 10 ** rng.uniform(-6, 0, len(sources))
    wanted = (1 + cdist(scale * places, scale * sources, "sqeuclidean")) ** -1.5 @ weights
    found = compiled.cauchy_sums(scale * sources, weights, scale * places, unwatched)
    np.testing.assert_allclose(found, wanted, rtol=1e-10, atol=1e-55)


def test_the_cauchy_mass_in_a_polygon_is_its_integral():
    model = kb.Recipe("cauchy", bandwidth=[4, 1, 2]).fit([[0, 0], [3, 1], [9, -2]])
    for west, south, east, north in (-3, -2, 5, 4), (0, 0, 3, 1), (20, 5, 90, 30):
        wanted = dblquad(lambda y, x: model.at([[x, y]])[0], west, east, south, north, epsabs=1e-10)[0]
        assert model.mass_by_edges(shapely.box(west, south, east, north)) == pytest.approx(wanted, abs=1e-9)


@settings(max_examples=60)
@given(sources_and_places(axes=[2]), st.floats(0, 1))
def test_epanechnikov_sums_of_fixed_and_of_nearest_reach(case, rank):
    rng, sources, places = case
    weights, squared = rng.random(len(sources)), cdist(places, sources, "sqeuclidean")
    found = compiled.epanechnikov_sums(sources, weights, places, unwatched)
    np.testing.assert_allclose(found, np.maximum(1 - squared, 0) @ weights, atol=1e-12)
    m = max(1, round(rank**3 * len(sources)))
    wanted = np.maximum(np.sort(squared)[:, m - 1], 1e-200)
    reach, sums = compiled.nearest_kernel_sums(sources, weights, places, m, unwatched)
    np.testing.assert_allclose(reach, wanted, rtol=1e-14)
    np.testing.assert_allclose(
        sums / reach, np.maximum(1 - squared / wanted[:, None], 0) @ weights, atol=1e-11
    )


@settings(max_examples=60)
@given(sources_and_places(), st.sampled_from([1, 2, 24]), st.booleans())
def test_the_nearest_points_are_those_of_a_full_sort(case, count, to_themselves):
    _, points, places = case
    count = min(count, len(points))
    squared, rows = nearest_points(points, count, None if to_themselves else places)
    wanted = cdist(points if to_themselves else places, points, "sqeuclidean")
    np.testing.assert_allclose(squared, np.sort(wanted)[:, :count], rtol=1e-14)
    np.testing.assert_allclose(np.take_along_axis(wanted, rows, axis=1), squared, rtol=1e-14)
    assert (np.diff(np.sort(rows)) > 0).all()


@settings(max_examples=40)
@given(sources_and_places(), st.sampled_from([[0], [1, 2, 5], [1e-9, 2e-9, 3, 3.0001, 1e4]]))
def test_pairs_are_counted_exactly_at_uneven_radii_and_on_them(case, radii):
    points = case[1]
    distances = cdist(points, points)
    wanted = [(distances <= radius).sum() - len(points) for radius in radii]
    assert pairs_within(points, np.array(radii, dtype=float)).tolist() == wanted


@settings(max_examples=25)
@given(st.integers(0, 2**31), st.sampled_from([1, 4, 40]))
def test_ripleys_weights_are_the_circles_shares_in_any_window(seed, rings):
    rng = np.random.default_rng(seed)
    angles = np.linspace(0, 2 * np.pi, 14)[:-1]
    star = shapely.Polygon(rng.uniform(3, 10, (13, 1)) * np.column_stack([np.cos(angles), np.sin(angles)]))
    window = shapely.union(star - shapely.box(-1, -1, 1, 0.5), shapely.box(11, 0, 14, 3))
    points = np.vstack([UniformSampler(window).draw(10, rng), shapely.get_coordinates(window)[:2]])
    radii, distances = np.sort(rng.uniform(1, 12, rings)), cdist(points, points)
    first, second = np.nonzero((distances > 0) & (distances <= radii[-1]))
    discs = shapely.buffer(shapely.points(points[first]), distances[first, second], quad_segs=500)
    inside = shapely.length(shapely.intersection(shapely.boundary(discs), window)) / shapely.length(discs)
    weights = 1 / np.maximum(inside, 0.01)
    wanted = (distances[first, second] <= radii[:, None]) @ weights * window.area / (12 * 11)
    np.testing.assert_allclose(ripley_k(points, window, radii), wanted, rtol=1e-3)


def test_linkage_of_thousands_is_scipys():
    points = LAYOUTS["clustered"](np.random.default_rng(0), (2500, 2))
    np.testing.assert_allclose(centroid_linkage(points), linkage(points, "centroid"), rtol=1e-7)


@settings(max_examples=40)
@given(sources_and_places(most=(80, 4)))
def test_each_merge_is_of_a_nearest_pair_among_ties_too(case):
    points = case[1][:, :2]
    members = {row: [row] for row in range(len(points))}
    for name, (first, second, height, size) in enumerate(centroid_linkage(points), len(points)):
        centroids = {own: points[rows].mean(axis=0) for own, rows in members.items()}
        gaps = np.sort(cdist(*[list(centroids.values())] * 2))[:, 1]
        apart = np.linalg.norm(centroids[first] - centroids[second])
        assert [apart, gaps.min()] == pytest.approx([height] * 2, rel=1e-9, abs=1e-12)
        members[name] = members.pop(first) + members.pop(second)
        assert size == len(members[name])


def test_of_tied_pairs_the_first_rows_merge_first():
    merges = centroid_linkage(np.array([[9.0, 0], [0, 0], [10, 0], [1, 0], [-1, 0]]))
    assert merges[:2, :2].tolist() == [[0, 2], [1, 3]]


@settings(max_examples=20)
@given(st.integers(0, 2**31), st.sampled_from([0, 0.3, 20]))
def test_the_lattice_for_crowded_points_keeps_seven_digits(seed, spread):
    rng = np.random.default_rng(seed)
    points, weights, rows = (
        rng.normal(50, spread, (400, 2)),
        rng.uniform(1, 2, 400),
        rng.integers(400, size=90),
    )
    wanted = np.exp(-cdist(points[rows], points, "sqeuclidean") / 2) @ weights
    np.testing.assert_allclose(compiled.crowded_sums(points, weights, rows), wanted, rtol=5e-7)


@settings(max_examples=30)
@given(st.integers(0, 2**31), st.sampled_from([0.01, 0.5, 4]), st.booleans())
def test_masses_in_cells_are_products_of_normal_integrals(seed, deviation, with_gaps):
    rng = np.random.default_rng(seed)
    edges = np.sort(rng.uniform(-10, 10, (2, 30)))
    x, y = (np.array([own[::2], own[1::2]] if with_gaps else [own[:-1], own[1:]]) for own in edges)
    centres, weights, found = rng.normal(0, 8, (50, 2)), rng.random(50), np.zeros((y.shape[1], x.shape[1]))
    compiled.add_cell_masses(centres, weights, deviation, 8, x, y, found)
    across, up = (
        np.diff(ndtr((limits[:, :, None] - own) / deviation), axis=0)[0]
        for limits, own in zip((x, y), centres.T)
    )
    np.testing.assert_allclose(found, (up * weights) @ across.T, rtol=1e-11, atol=1e-14)


@settings(max_examples=30)
@given(st.integers(0, 2**31), st.integers(1, 40))
def test_small_systems_are_factorised_and_applied_as_lapack_does(seed, most):
    rng = np.random.default_rng(seed)
    roots, gamma = rng.normal(size=(5, most, 2 * most + 2)), cdist(*[rng.random((60, 2))] * 2)
    samples, sizes = rng.integers(60, size=(5, most)), rng.integers(most + 1, size=5)
    plain, inverses = roots @ roots.transpose(0, 2, 1), np.zeros((5, most, most + 3))[:, :, 2:-1]
    matrices = plain + gamma[samples[:, :, None], samples[:, None]]
    assert compiled.invert_factors(matrices, gamma, samples, sizes, inverses) == -1
    for matrix, size, inverse in zip(plain, sizes, inverses):
        wanted = np.zeros((most, most))
        wanted[:size, :size] = np.linalg.inv(np.linalg.cholesky(matrix[:size, :size]))
        np.testing.assert_allclose(inverse, wanted, atol=1e-11)
    matrices[3, -1, -1] = -1
    assert compiled.invert_factors(matrices, gamma, samples, np.full(5, most), inverses.copy()) == 3

    counts, chosen = rng.integers(20, size=5), rng.integers(60, size=(5, roots.shape[2]))
    inputs = rng.normal(size=(60, counts.sum()))
    parts = np.split(inputs, counts.cumsum()[:-1], axis=1)
    wanted = np.hstack([operator @ part[rows] for operator, rows, part in zip(roots, chosen, parts)])
    np.testing.assert_allclose(compiled.apply_operators(roots, chosen, inputs, counts), wanted, atol=1e-12)


@pytest.mark.parametrize(
    "misuse",
    [
        lambda points: compiled.find_nearest(points, None, 4, unwatched),
        lambda points: compiled.cauchy_sums(points, np.ones(2), points, unwatched),
        lambda points: compiled.nearest_kernel_sums(points, np.ones(3), points[:, :1], 1, unwatched),
        lambda points: compiled.ring_sums(points, [2, 1], np.empty((0, 4)), unwatched),
        lambda points: compiled.crowded_sums(points, np.ones(3), [-1]),
        lambda points: compiled.add_narrow_kernels(points, points, np.ones(3), 1, 0, np.zeros((64, 64))),
        lambda points: compiled.apply_operators(np.ones((1, 2, 2)), [[0, 3]], points, [2]),
    ],
)
def test_wrong_shapes_and_indices_never_reach_a_loop(misuse):
    with pytest.raises(ValueError, match=r"\w+\.$"):
        misuse(np.arange(6.0).reshape(3, 2))


def test_a_place_whose_squared_distance_would_overflow_is_refused():
    with pytest.raises(kb.InputError, match="too far from the points"):
        kb.Recipe("cauchy", bandwidth=[1, 0, 1]).fit([[0, 0]]).at([[1e200, 0]])


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs a timer's signal")
def test_ctrl_c_stops_a_loop_part_way_and_progress_adds_up():
    points, done = np.random.default_rng(0).random((100_000, 2)), []
    previous = signal.signal(signal.SIGALRM, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            signal.setitimer(signal.ITIMER_REAL, 0.2)
            compiled.ring_sums(points, [2], np.empty((0, 4)), done.append)
    finally:
        signal.signal(signal.SIGALRM, previous)
    assert sum(done) < len(points) / 2
    done.clear()
    compiled.ring_sums(points[:4000], [2], np.empty((0, 4)), done.append)
    assert len(done) > 1 and sum(done) == 4000


def test_a_checkout_that_is_not_built_says_how_to_build_it(monkeypatch, cli, write):
    monkeypatch.setitem(sys.modules, "kdbridge.compiled._loops", None)
    failed = cli("map", write("x,y\n0,0\n3,1\n", "few.csv"), "--units", "km", "--sd", "2km", status=3)
    assert "run scripts/setup" in failed.err
