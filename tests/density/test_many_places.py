"""The short cuts that many points or sites need, each against the plain calculation."""

import threading
import time
from concurrent.futures import CancelledError
from contextlib import ExitStack

import numpy as np
import pytest
from helpers import direct_sum
from threadpoolctl import threadpool_info, threadpool_limits

import kdbridge as kb
from kdbridge.density.models import stack
from kdbridge.density.models.left_out import LeftOutOnPlane
from kdbridge.geo.grid import Grid
from kdbridge.hazard import Site, assess, score_models, site_table
from kdbridge.hazard.intervals import limits as intervals
from kdbridge.hazard.scoring import trials
from kdbridge.parallel import in_threads, one_blas_thread
from kdbridge.pattern import analyse_pattern, randomness
from kdbridge.progress import progress

MATRIX = np.array([[9.0, -3], [-3, 4]])


def clustered(count, seed=0):
    rng = np.random.default_rng(seed)
    return rng.normal(0, 25, (6, 2))[np.arange(count) % 6] + rng.normal(0, 6, (count, 2))


def test_a_gaussian_sum_at_many_places_is_exact_in_the_tails_too():
    points, places = clustered(4000), np.random.default_rng(1).uniform(-90, 90, (6000, 2))
    found, wanted = kb.density_at(points, MATRIX, places)[:150], direct_sum(points, MATRIX, places[:150])
    np.testing.assert_allclose(found, wanted, rtol=1e-9, atol=1e-290)
    assert wanted.min() < 1e-40


def test_a_large_cauchy_sum_is_exact():
    points, grid = clustered(3000), Grid.covering((-300, -200, 300, 400), 2.4)
    found = kb.Recipe("cauchy", bandwidth=MATRIX).fit(points).on(grid).ravel()[::331]
    offsets = grid.nodes()[::331, None] - points
    squared = np.einsum("pni,ij,pnj->pn", offsets, np.linalg.inv(MATRIX), offsets)
    wanted = ((1 + squared) ** -1.5).mean(axis=1) / (2 * np.pi * np.sqrt(np.linalg.det(MATRIX)))
    np.testing.assert_allclose(found, wanted, rtol=1e-8)


@pytest.mark.parametrize(
    "recipe",
    [
        kb.Recipe(bandwidth=MATRIX),
        kb.Recipe(bandwidth=MATRIX, edge_correction=(-70, 70, -80, 70)),
        kb.Recipe("multiscale", bandwidth=MATRIX),
        kb.Recipe("adaptive", bandwidth=MATRIX),
        kb.Recipe("cauchy", bandwidth=MATRIX),
    ],
    ids=["gaussian", "edge-corrected", "multiscale", "adaptive", "cauchy"],
)
def test_sites_together_get_what_each_gets_alone(recipe, monkeypatch):
    model = recipe.fit(kb.read_catalog(clustered(120), units="km"))
    centres = [*clustered(7) + 1, (66, 66)]
    sites = [Site.from_point(model.catalog, own, area_km2=area) for own in centres for area in (0.01, 30)]
    alone = assess(model, sites, years=1e4, rate=10).sites
    monkeypatch.setattr(site_table, "MANY_SITES", 1)
    for first, second in zip(alone, assess(model, sites, years=1e4, rate=10).sites, strict=True):
        assert second["probability"] == pytest.approx(first["probability"], rel=1e-4)
        top = first["probability_interval"][1]
        assert second["probability_interval"] == pytest.approx(first["probability_interval"], abs=2e-3 * top)


@pytest.mark.parametrize(
    "recipe",
    [
        kb.Recipe(bandwidth=MATRIX),
        kb.Recipe("cauchy", bandwidth=MATRIX),
        kb.Recipe("epanechnikov", radius=4),
        kb.Recipe("nearest-kernel", neighbors=8),
    ],
    ids=lambda recipe: recipe.model,
)
def test_leaving_out_by_subtraction_equals_leaving_out(recipe):
    points = np.vstack([clustered(80), clustered(80)[:5], [[150, 150]]])
    model = recipe.fit(points)
    wanted = [
        model.without(np.flatnonzero((points == own).all(axis=1))).log_at(own[None])[0] for own in points
    ]
    np.testing.assert_allclose(model.log_left_out(np.arange(len(points))), wanted, rtol=1e-8)


@pytest.mark.parametrize("size", [0.1, 1, 4])
def test_the_lattice_that_weighs_the_multiscale_parts_is_right(size):
    left_out = LeftOutOnPlane(kb.Catalog(clustered(2500)), MATRIX)
    places, found = left_out.places, left_out.log_densities(size)
    for row in range(0, len(places), 400):
        wanted = direct_sum(np.delete(places, row, axis=0), MATRIX * size**2, places[[row]])
        assert found[row] == pytest.approx(np.log(wanted[0]), abs=1e-4)


def test_some_vents_left_out_of_a_mixture_get_what_they_get_among_all():
    points = np.vstack([clustered(900), clustered(900)[:30]])
    model, rows = kb.Recipe("multiscale", bandwidth=MATRIX).fit(points), np.array([905, 5, 700, 5, 41])
    np.testing.assert_allclose(model.log_left_out(rows), model.log_left_out(np.arange(930))[rows], atol=1e-5)


def test_scores_in_threads_are_the_same(monkeypatch):
    recipes = {name: kb.Recipe(name, selection={"engine": "native"}) for name in ("multiscale", "adaptive")}
    threaded = score_models(clustered(130), recipes)
    monkeypatch.setattr(trials, "in_threads_if", lambda is_large, work, items, spare: map(work, items))
    assert not threaded.refitted and vars(score_models(clustered(130), recipes)) == vars(threaded)


def test_blas_gets_its_threads_back_whichever_user_leaves_last():
    def limits():
        return {own["num_threads"] for own in threadpool_info() if "numpy" in own["filepath"]}

    if not limits():
        pytest.skip("NumPy has no BLAS of its own here")
    with threadpool_limits(2), ExitStack() as second:
        with one_blas_thread:
            second.enter_context(one_blas_thread)
        assert limits() == {1}
        second.close()
        assert limits() == {2}


def test_simulations_in_threads_give_the_same_result(monkeypatch):
    alone = analyse_pattern(clustered(60), simulations=39).to_dict()
    monkeypatch.setattr(randomness, "_MANY_POINTS", 0)
    assert analyse_pattern(clustered(60), simulations=39).to_dict() == alone


@pytest.mark.slow
def test_a_large_mixture_and_its_intervals_are_the_same_in_threads(monkeypatch):
    def answers():
        points = clustered(2100)
        found = kb.run("hazard", points, model="multiscale", engine="native", rate=5, sites=points[:300] + 1)
        sites = [[own["probability"], *own["probability_interval"]] for own in found.summary["sites"]]
        return np.append(kb.density_map(found.model).values, sites)

    monkeypatch.setattr(intervals, "_MANY_PAIRS", 0)
    threaded = answers()
    monkeypatch.setattr(intervals, "_MANY_PAIRS", np.inf)
    monkeypatch.setattr(stack, "_MANY_POINTS", np.inf)
    np.testing.assert_allclose(threaded, answers(), rtol=1e-9)


def test_threads_take_no_more_work_after_an_interruption():
    taken, lock = [], threading.Lock()

    def work(number):
        with lock:
            taken.append(number)
        if number == 3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        list(in_threads(work, range(1000)))
    assert len(taken) < 20


def test_work_under_way_in_a_thread_stops_after_an_interruption():
    started, stopped = threading.Event(), threading.Event()

    def work(is_long):
        if not is_long:
            started.wait(5)
            raise KeyboardInterrupt
        with pytest.raises(CancelledError), progress("Long work") as advance:
            started.set()
            for _ in range(1000):
                time.sleep(0.01)
                advance(1)
        stopped.set()

    with pytest.raises(KeyboardInterrupt):
        list(in_threads(work, [False, True]))
    assert not started.is_set() or stopped.wait(5)  # with one core it never starts
