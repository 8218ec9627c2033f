import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy.special import logsumexp

from kdbridge.density.sums import on_grids as gaussian
from kdbridge.density.sums.sheared import sheared_sum


def assert_exact(values, points, weights, matrix, x, y):
    """Down to 1e-250 of a kernel's peak, against a sum of logarithms."""
    offsets = np.stack(np.meshgrid(x, y), -1).reshape(-1, 1, 2) - points
    squared = (np.linalg.solve(np.linalg.cholesky(matrix), offsets.reshape(-1, 2).T) ** 2).sum(axis=0)
    logs = logsumexp(-0.5 * squared.reshape(-1, len(points)), b=weights / weights.sum(), axis=1)
    found, seen = values.ravel() * 2 * np.pi * np.sqrt(np.linalg.det(matrix)), logs > np.log(1e-250)
    np.testing.assert_allclose(found[seen], np.exp(logs[seen]), rtol=2e-10)
    assert ((found[~seen] >= 0) & (found[~seen] < 2e-250)).all()


@settings(max_examples=120)
@given(
    seed=st.integers(0, 2**31),
    correlation=st.sampled_from([0, 0.3, -0.8, 0.99, -0.999]),
    cell=st.sampled_from([0.001, 0.1, 0.7, 2, 20]),
    offset=st.sampled_from([0, 4e6]),
    spread=st.sampled_from([0.1, 3, 25]),
    least_weight=st.sampled_from([0, -60, -300]),
    order=st.sampled_from([1, -1]),
)
def test_the_sheared_sum_is_the_direct_sum(seed, correlation, cell, offset, spread, least_weight, order):
    rng = np.random.default_rng(seed)
    sd = 10 ** rng.uniform(-3, 3, 2)
    matrix = np.outer(sd, sd) * [[1, correlation], [correlation, 1]]
    points = offset + rng.normal(size=(rng.integers(1, 40), 2)) * sd * spread
    weights = 10 ** rng.uniform(least_weight, 0, len(points))
    x, y = (offset + np.sort(rng.uniform(-15, 30, rng.integers(1, 45)))[::order] * cell * own for own in sd)
    values = sheared_sum(points, weights, matrix, x, y)
    assume(values is not None)
    assert_exact(values, points, weights, matrix, x, y)


@pytest.mark.parametrize("side", [60, 700])
@pytest.mark.parametrize("covariance", [0, 4, -3])
def test_many_points_need_no_tiles_and_are_exact_far_out(monkeypatch, side, covariance):
    monkeypatch.delattr(gaussian, "tiled_sum")
    rng = np.random.default_rng(0)
    points = rng.choice(rng.uniform(-30, 30, (6, 2)), 5000) + rng.normal(0, 4, (5000, 2))
    weights, matrix = rng.integers(0, 4, 5000).astype(float), np.array([[9, covariance], [covariance, 6]])
    x, y, step = np.linspace(-50, 140, side), np.linspace(-120, 50, side), side // 15
    values = gaussian.gaussian_grid(points, weights, matrix, x, y)
    assert_exact(values[::step, ::step], points, weights, matrix, x[::step], y[::step])


def test_a_far_outlier_counts_in_the_total_weight_alone():
    points, x = np.array([[0.0, 0.0], [1e9, -1e9]]), np.linspace(-5, 5, 9)
    assert_exact(sheared_sum(points, np.ones(2), np.eye(2), x, x), points, np.ones(2), np.eye(2), x, x)
