"""The short cuts that many stations need, each against the plain calculation."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import kdbridge as kb
from kdbridge.geostat import (
    Coregionalisation,
    Drift,
    Kriging,
    Samples,
    Search,
    Variogram,
    baselines,
    sample_variogram,
    solver,
    systems,
)

MODEL = "nugget(0.1) + spherical(1, 12)"
MARKOV = Coregionalisation.from_text(f"{MODEL} + exponential(2, 9)", "exponential(8, 9)", "exponential(4, 9)")
GENERAL = Coregionalisation.from_text(MODEL, "nugget(3e4) + spherical(4e6, 12)", "spherical(-900, 12)")


def stations(count, seed=0, **more):
    rng = np.random.default_rng(seed)
    return Samples(rng.uniform(0, 40, (count, 2)), rng.normal(50, 2, count), **more)


def results(found):
    return np.array([found.estimate, found.variance, found.lagrange])


@pytest.fixture
def raster(tmp_path):
    """It leaves out the stations east of 36 km."""
    header = "ncols 36\nnrows 40\nxllcorner 0\nyllcorner 0\ncellsize 1"
    np.savetxt(
        tmp_path / "dem.asc", np.random.default_rng(1).normal(9, 3, (40, 36)), header=header, comments=""
    )
    return tmp_path / "dem.asc"


@pytest.mark.filterwarnings("ignore::kdbridge.KdbridgeWarning")
@pytest.mark.parametrize("as_mapped", [False, True])
@pytest.mark.parametrize("method", ["plain", "drift", "points", "one point", "raster", "both", "cells"])
def test_one_factorisation_leaves_out_each_station_as_its_own_system_does(
    monkeypatch, raster, method, as_mapped
):
    first = stations(45)
    column, cells = (
        Samples(first.points[:30], stations(30, 2).values - 40),
        Samples.from_raster(raster, first),
    )
    kriging = {
        "plain": lambda: Kriging(first, "linear(1, azimuth=20, ratio=0.5)"),
        "drift": lambda: Kriging(first, MODEL, drift=Drift.from_rasters(raster, first)),
        "points": lambda: Kriging(first, GENERAL, secondary=column.joined(stations(20, 3))),
        "one point": lambda: Kriging(first, GENERAL, secondary=Samples(first.points[:1], np.ones(1))),
        "raster": lambda: Kriging(first, MARKOV, secondary=cells),
        "both": lambda: Kriging(first, MARKOV, secondary=column.joined(cells)),
        "cells": lambda: Kriging(first, GENERAL, secondary=cells),
    }[method]()
    together = kriging.left_out(as_mapped=as_mapped)
    monkeypatch.setattr(solver, "_FEWEST_TO_SHARE", 10**9)
    apart = kriging.left_out(as_mapped=as_mapped)
    np.testing.assert_allclose(results(together), results(apart), rtol=1e-8, atol=1e-10)
    assert together.counts() == apart.counts()


def test_a_system_for_every_station_is_refused_past_a_limit(raster):
    first = stations(1500)
    with pytest.raises(kb.InputError, match=r"Leaving out each of 1,500 stations.*neighbors"):
        Kriging(first, GENERAL, secondary=Samples.from_raster(raster, first)).left_out()


def test_too_many_stations_for_one_system_are_refused_before_the_fit(tmp_path, monkeypatch):
    monkeypatch.delattr("kdbridge.runs.kriging.stations.fit_variogram")
    many = stations(5001)
    table = np.column_stack([many.points, many.values])
    np.savetxt(tmp_path / "many.csv", table, delimiter=",", header="x,y,rain", comments="")
    with pytest.raises(kb.InputError, match=r"over 5,000 samples.*neighbors"):
        kb.run("krige", tmp_path / "many.csv", units="km", value="rain")


@settings(max_examples=15)
@given(st.integers(0, 1000), st.sampled_from([4, 15, 30]), st.sampled_from([None, 2, 9]))
def test_a_dense_grid_is_cokriged_as_by_the_textbook_system(seed, radius, second_radius):
    first, second = stations(50, seed), stations(40, seed + 1)
    nodes = np.stack(np.meshgrid(*[np.linspace(-5, 25, 130)] * 2), -1).reshape(-1, 2)
    more = {"secondary": second, "secondary_search": Search(second_radius)} if second_radius else {}
    found = results(Kriging(first, GENERAL if more else MODEL, search=Search(radius), **more).solve(nodes))
    points, kinds = np.vstack([first.points, second.points]), np.repeat([0, 1], [50, 40])
    models = [GENERAL.primary, GENERAL.cross, GENERAL.secondary]
    for row in np.random.default_rng(seed).integers(len(nodes), size=25):
        near = np.hypot(*(points - nodes[row]).T) <= np.where(kinds, second_radius or 0, radius)
        if not near[:50].any():
            assert np.isnan(found[:, row]).all()
            continue
        own, kind = np.vstack([points[near], nodes[row]]), np.append(kinds[near], 0)
        gamma = np.choose(kind + kind[:, None], [model(*(own - own[:, None]).T) for model in models])
        sums = (kind[:-1] == np.unique(kind)[:, None]).astype(float)
        matrix = np.block([[gamma[:-1, :-1], sums.T], [sums, np.zeros((len(sums),) * 2)]])
        side = np.append(gamma[-1, :-1], [1, 0][: len(sums)])
        solved = np.linalg.solve(matrix, side)
        estimate = solved[: near.sum()] @ np.append(first.values, second.values)[near]
        np.testing.assert_allclose(found[:, row], [estimate, solved @ side, solved[near.sum()]], atol=1e-8)


@pytest.mark.parametrize(
    "text",
    [
        "nugget(1)",
        "gaussian(1, 4)",
        "exponential(1, 1)",
        "linear(1, 5) + spherical(2, 9, azimuth=70, ratio=0.2)",
    ],
)
def test_points_beyond_the_range_get_the_same_gamma_without_distances(text):
    model, first = Variogram.from_text(text), stations(400).points
    second = first[np.hypot(*first.T) < 9]
    np.testing.assert_allclose(model.between(first, second), model(*(first - second[:, None]).T), rtol=1e-14)


@pytest.mark.parametrize("azimuth", [None, 0, 60])
@pytest.mark.parametrize("cutoff", [3, 50])
def test_the_sample_variogram_counts_each_pair_once(azimuth, cutoff):
    first = stations(700)
    second = Samples(first.points, stations(700, 1).values)
    i, j = np.triu_indices(700, 1)
    east, north = (first.points[i] - first.points[j]).T
    kept = np.hypot(east, north) <= cutoff
    if azimuth is not None:
        kept &= np.abs((np.degrees(np.arctan2(east, north)) - azimuth + 90) % 180 - 90) <= 22.5
    lags = np.hypot(east, north)[kept].astype(int)
    halves = ((first.values[i] - first.values[j]) * (second.values[i] - second.values[j]) / 2)[kept]
    found, pairs = sample_variogram(first, second, lag=1, cutoff=cutoff, azimuth=azimuth), np.bincount(lags)
    assert found.pairs.tolist() == pairs[pairs > 0].tolist()
    np.testing.assert_allclose(found.gamma, np.bincount(lags, halves)[pairs > 0] / found.pairs, atol=1e-12)


@pytest.mark.parametrize("search", [Search(), Search(1), Search(neighbors=5), Search(1.5, 3)])
def test_inverse_distance_is_the_weighted_mean_of_the_neighbours(search):
    samples = stations(800)
    distances = np.hypot(*(samples.points - samples.points[:, None]).T) + np.diag(np.full(800, np.inf))
    reach = np.minimum(np.sort(distances)[:, (search.neighbors or 799) - 1], search.radius_km)
    weights = (distances <= reach[:, None]) / distances**2
    totals = np.where(weights.any(axis=1), weights.sum(axis=1), np.nan)
    (found,) = baselines.inverse_distance(samples, search, [2]).values()
    np.testing.assert_allclose(found, weights @ samples.values / totals)


@pytest.mark.parametrize("method", ["kriging", "drift", "raster"])
def test_threads_and_lapack_give_what_one_thread_and_the_small_systems_do(raster, method, monkeypatch):
    first = stations(90)
    model, more = {
        "kriging": (MODEL, {}),
        "drift": (MODEL, {"drift": Drift.from_rasters(raster, first)}),
        "raster": (GENERAL, {"secondary": Samples.from_raster(raster, first)}),
    }[method]
    places = np.random.default_rng(2).uniform(0, 40, (3000, 2))
    monkeypatch.setattr(solver, "_PAIRS_IN_A_TILE", 20_000)
    monkeypatch.setattr(solver, "_LARGE_SYSTEM", 12)
    kriging = Kriging(first, model, search=Search(9), **more)
    threaded = results(kriging.at(places))
    monkeypatch.setattr(solver, "in_threads_if", lambda is_large, work, items: map(work, items))
    np.testing.assert_array_equal(results(kriging.at(places)), threaded)
    monkeypatch.setattr(systems, "_SMALL", 0)
    np.testing.assert_allclose(results(kriging.at(places)), threaded, rtol=1e-7, atol=1e-9)
