import numpy as np
import pytest
from helpers import direct_sum
from hypothesis import given, settings
from hypothesis import strategies as st

import kdbridge as kb
from kdbridge.density.maps import density_map as maps
from kdbridge.density.maps import levels
from kdbridge.density.sums import on_grids as gaussian
from kdbridge.density.sums.tiles import tiled_sum

scenes = given(
    seed=st.integers(0, 2**31),
    correlation=st.sampled_from([0, 0.3, -0.8, 0.99, -0.999, 0.999]),
    cell=st.floats(-3, 1.3).map(lambda power: 10**power),
    offset=st.sampled_from([0, 4e6]),
    spread=st.sampled_from([0.1, 3, 25]),
    wild_weights=st.booleans(),
)


def scene(seed, correlation, cell, offset, spread, wild_weights, shape=(37, 45)):
    rng = np.random.default_rng(seed)
    sd = 10 ** rng.uniform(-1, 1, 2)
    matrix = np.outer(sd, sd) * [[1, correlation], [correlation, 1]]
    points = offset + rng.normal(size=(rng.integers(1, 60), 2)) * sd * spread
    weights = 10 ** rng.uniform(-60, 0, len(points)) if wild_weights else np.ones(len(points))
    x, y = (offset + (np.arange(count) - count / 3) * cell * size for count, size in zip(shape, sd))
    return points, weights, matrix, x, y


def assert_exact(values, points, weights, matrix, x, y):
    assert np.isfinite(values).all() and (values >= 0).all()
    expected = direct_sum(points, matrix, np.stack(np.meshgrid(x, y), -1).reshape(-1, 2), weights)
    seen = expected > 1e-100 * direct_sum(points, matrix, points, weights).max()
    np.testing.assert_allclose(values.ravel()[seen], expected[seen], rtol=1e-9)


@settings(max_examples=150)
@scenes
def test_tiled_product_equals_the_direct_sum(**drawn):
    inputs = scene(**drawn)
    assert_exact(tiled_sum(*inputs), *inputs)


@pytest.mark.slow
@settings(max_examples=60)
@scenes
def test_the_coarse_lattice_is_as_exact(**drawn):
    inputs = scene(**drawn | {"cell": drawn["cell"] ** 0.5 / 30}, shape=(130, 110))
    values = gaussian._through_lattice(*inputs)
    assert_exact(gaussian.gaussian_grid(*inputs) if values is None else values, *inputs)


@scenes
def test_density_at_points_equals_the_direct_sum(**drawn):
    points, weights, matrix, x, y = scene(**drawn, shape=(70, 70))
    model = kb.Recipe(bandwidth=matrix).fit(kb.Catalog(points, weights=weights))
    assert_exact(model.at(np.stack(np.meshgrid(x, y), -1).reshape(-1, 2)), points, weights, matrix, x, y)


def test_a_large_map_is_exact_into_its_tails():
    rng = np.random.default_rng(0)
    points = rng.choice(rng.uniform(-90, 90, (12, 2)), 3000) + rng.normal(0, 6, (3000, 2))
    density = kb.density_map(points, [[9, 4], [4, 6]], spacing=0.4)
    sample = rng.integers(density.grid.size, size=300)
    expected = direct_sum(points, density.bandwidth.matrix, density.grid.nodes()[sample])
    seen = expected > 1e-100
    assert expected[seen].min() < 1e-30
    np.testing.assert_allclose(density.values.ravel()[sample][seen], expected[seen], rtol=1e-9)


@settings(max_examples=25)
@given(st.integers(0, 1000), st.floats(0.05, 1), st.floats(-90, 90))
def test_the_default_grid_holds_the_mass_and_resolves_the_minor_axis(seed, minor, azimuth):
    points = np.random.default_rng(seed).normal(0, 5, (10, 2))
    density = kb.density_map(points, kb.Bandwidth.from_ellipse(1, minor, azimuth))
    assert 0.999 <= density.mass <= 1 + 1e-9
    assert density.grid.dx <= minor / 2


def test_one_kernel_has_the_analytic_levels_and_areas():
    density = kb.density_map([[0, 0]], kb.Bandwidth.from_ellipse(3, 2, 40))
    found = density.levels(sigmas=[2, 1], percentiles=[50])
    assert [level.label for level in found] == ["50%", "1σ", "2σ"]
    for level in found:
        assert level.level == pytest.approx((1 - level.probability) / (2 * np.pi * 6), rel=3e-3)
        assert level.area_km2 == pytest.approx(-2 * np.pi * 6 * np.log(1 - level.probability), rel=1e-3)


def test_levels_do_not_depend_on_the_chunk(monkeypatch):
    values = np.random.default_rng(0).random(1000) / 480
    whole = levels.enclosing(values, 1, [0.3, 0.9, 2])
    monkeypatch.setattr(levels, "_CHUNK", 7)
    assert np.allclose(levels.enclosing(values, 1, [0.3, 0.9]), whole[:2]) and whole[2] is None


def test_the_count_from_the_grid_is_the_exact_count(monkeypatch):
    density = kb.density_map(np.random.default_rng(1).standard_t(3, (3000, 2)), np.eye(2) * 0.2)
    exact = density.cluster().count
    monkeypatch.setattr(maps, "_MANY_POINTS", 100)
    assert density.cluster().count == exact < 3000


def test_intensity_integrates_to_the_total_weight_and_keeps_the_cluster():
    vents = kb.Catalog([[0, 0], [4, 1], [2, 5]], weights=[1, 2, 4])
    density, intensity = (kb.density_map(vents, np.eye(2), intensity=flag) for flag in (False, True))
    assert intensity.values.sum() * intensity.grid.cell_area == pytest.approx(7, rel=1e-3)
    assert intensity.cluster().area_km2 == pytest.approx(density.cluster().area_km2)
    assert kb.density_at(vents, np.eye(2), (1, 1), intensity=True) == pytest.approx(
        7 * direct_sum(vents.points, np.eye(2), [[1, 1]], vents.weights)
    )


def test_a_poor_grid_warns_and_reports_no_cluster_that_it_cannot_hold():
    with pytest.warns(kb.KdbridgeWarning, match="too coarse"):
        kb.density_map([[0, 0]], np.eye(2), spacing=2)
    with pytest.warns(kb.KdbridgeWarning, match="too small"):
        assert kb.density_map([[0, 0]], np.eye(2), region=(-1, 1, -1, 1)).cluster().area_km2 is None


@pytest.mark.parametrize(
    ("points", "more", "message"),
    [
        ([[0, 0], [1, 1]], {}, "Too few points"),
        ([[0, 0], [1, 1], [2, 2], [5, 5]], {}, "collinear"),
        ([[1, 1]] * 5, {}, "identical"),
        ([[0, 0], [1, np.nan], [3, 1]], {}, "must be finite, but row 2"),
        ([[0, 0]], {"bandwidth": [[1, 2], [2, 1]]}, "not positive definite"),
        ([[0, 0]], {"bandwidth": [[1, 0.5], [0, 1]]}, "not symmetric"),
        ([[0, 0]], {"bandwidth": np.eye(2), "spacing": 1e-4}, "100 million. Use spacing=0.001 "),
        ([[0, 0]], {"bandwidth": np.eye(2), "spacing": "3 furlongs"}, "not a length"),
        ([[0, 0]], {"bandwidth": np.eye(2), "region": (1, 0, 0, 1)}, "encloses nothing"),
    ],
)
def test_bad_input_has_its_own_message(points, more, message):
    with pytest.raises(kb.InputError, match=message):
        kb.density_map(points, **more)


@pytest.mark.parametrize(
    ("weights", "message"),
    [([1, -1], "negative"), ([0, 0], "All weights are zero"), ([1], "1 weights for 2")],
)
def test_bad_weights(weights, message):
    with pytest.raises(kb.InputError, match=message):
        kb.Catalog([[0, 0], [1, 1]], weights=weights)
