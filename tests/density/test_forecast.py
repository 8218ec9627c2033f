"""The forecast model against a plain calculation of its definition."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
import shapely
from helpers import ON_YUCCA, direct_sum, warned, write_grid
from hypothesis import given, settings
from hypothesis import strategies as st

import kdbridge as kb
from kdbridge.density.models import forecast
from kdbridge.geo.lines import Segments

H = np.array([[9.0, 2.0], [2.0, 4.0]])
RECIPE = kb.Recipe("forecast", bandwidth=H)
PLACES = np.array([[0.0, 0.0], [31.0, 2.0], [55.0, -4.0], [-200.0, 300.0]])


def drifting(count=40, seed=0, speed=60, decimals=2):
    rng = np.random.default_rng(seed)
    ages = rng.uniform(0, 1, count).round(decimals)
    return kb.Catalog(rng.normal(0, 5, (count, 2)) + np.outer(1 - ages, [speed, 0]), ages=ages)


def parts_by_hand(points, ages, weights, tail_km, places):
    """The 17 parts at each place, in the summary's order."""
    dated = ~np.isnan(ages)
    own = np.array(
        [1 / (ages == age).sum() if age == age else len(set(ages[dated])) / dated.sum() for age in ages]
    )
    own, later = own * weights, np.array([len(set(ages[ages < age])) for age in ages])
    rows = [
        direct_sum(points, scale * H, places, own * fading)
        for fading in (1, dated * 0.5 ** (later / 8), dated * 0.5 ** (later / 2))
        for scale in (1 / 64, 1 / 16, 1 / 4, 1, 4)
    ]
    squared = ((places[:, None] - points) ** 2).sum(axis=2) / tail_km**2
    tail = (1 + squared) ** -1.5 @ own / own.sum() / (2 * np.pi * tail_km**2)
    return np.column_stack([*rows, direct_sum(points, H, places, weights), tail])


def weights_of(model):
    return np.array([part["weight"] for part in model.to_dict()["parts"]])


@pytest.mark.parametrize("speed", [0, 60])
def test_the_weights_are_those_that_em_finds(speed):
    vents = drifting(speed=speed)
    points, ages, tail_km = vents.points, vents.ages, np.sqrt(vents.points.var(axis=0).mean()) / 2
    judges = [row for row in range(40) if len(set(ages[ages > ages[row]])) >= 3]
    densities = np.vstack(
        [
            parts_by_hand(points[older], ages[older], np.ones(older.sum()), tail_km, points[[row]])
            for row in judges
            for older in [ages > ages[row]]
        ]
    )
    counts = np.array([1 / (ages == ages[row]).sum() for row in judges])
    weights, prior = np.full(17, 1 / 17), np.array([2 / 15] * 15 + [1.5, 0.5])
    for _ in range(3000):
        weights = counts @ (densities * weights / (densities @ weights)[:, None]) + prior
        weights /= weights.sum()
        if weights[15] < 0.15:
            weights *= 0.85 / (1 - weights[15])
            weights[15] = 0.15
    assert weights_of(RECIPE.fit(vents)) == pytest.approx(weights, abs=1e-6)
    assert (weights[15] == 0.15) == (speed > 0)


def test_the_density_is_the_sum_of_its_parts_with_weights_and_undated_vents():
    vents = drifting()
    ages, weights = np.where(np.arange(40) % 7, vents.ages, np.nan), np.arange(40) % 5 + 0.0
    with pytest.warns(kb.KdbridgeWarning, match="no age for 6 vents"):
        model = RECIPE.fit(replace(vents, ages=ages, weights=weights))
    parts = parts_by_hand(vents.points, ages, weights, model.to_dict()["parts"][-1]["size_km"], PLACES)
    assert model.at(PLACES) == pytest.approx(parts @ weights_of(model), rel=1e-8)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 10_000), st.integers(1, 120), st.sampled_from([0, 60, 3000]), st.integers(0, 3))
def test_it_never_falls_far_below_the_plain_gaussian_and_ignores_order_and_units(
    seed, count, speed, decimals
):
    vents = drifting(count, seed, speed, decimals)
    model, places = RECIPE.fit(vents), np.vstack([PLACES, vents.points])
    assert (model.at(places) >= 0.15 * (1 - 1e-9) * direct_sum(vents.points, H, places)).all()
    assert model.at(places).min() > 0 and model.vent_shares.sum() == pytest.approx(1)
    other = replace(vents, ages=vents.ages * 7 + 1).subset(np.random.default_rng(seed).permutation(count))
    assert RECIPE.fit(other).at(places) == pytest.approx(model.at(places), rel=1e-6)


def test_it_follows_a_field_that_moves():
    moving, still = (RECIPE.fit(drifting(80, speed=speed)) for speed in (60, 0))
    assert moving.to_dict()["weight_on_latest"] > 0.7 > 0.4 > still.to_dict()["weight_on_latest"]
    front, rear = moving.at([[58, 0], [2, 0]])
    assert front > 8 * rear


def test_a_long_record_has_longer_half_lives_and_no_square_array(monkeypatch):
    vents = drifting(3000, decimals=9)
    tracemalloc.start()
    model = RECIPE.fit(vents)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3000**2 * 8 / 10
    assert {part["half_life_steps"] for part in model.to_dict()["parts"]} == {None, 2, 8, 32, 128, 512}
    monkeypatch.setattr(forecast, "_MOST_JUDGES", 3000)
    assert model.at([[58, 0], [50, 3]]) == pytest.approx(RECIPE.fit(vents).at([[58, 0], [50, 3]]), rel=0.1)


def test_leaving_a_vent_out_takes_away_its_own_kernels():
    vents = drifting()
    model = RECIPE.fit(vents)
    tail_km, mixed = model.tuning.tail_km, weights_of(model)
    found = []
    for row in range(5):
        # Moved far away, it keeps its share and adds nothing here.
        points = vents.points + 1e7 * (np.arange(40) == row)[:, None]
        found += [*parts_by_hand(points, vents.ages, np.ones(40), tail_km, vents.points[[row]]) @ mixed]
    expected = np.log(found / (1 - model.vent_shares[:5]))
    assert model.log_left_out(np.arange(5)) == pytest.approx(expected, abs=1e-6)


def test_edge_correction_keeps_the_long_tail_inside():
    model = replace(RECIPE, edge_correction=(-20, 80, -16, 16)).fit(drifting())
    assert model.mass(shapely.box(-20, -16, 80, 16)) == pytest.approx(1, abs=1e-4)
    assert kb.density_map(model).mass == pytest.approx(1, abs=0.003)


def test_a_mask_takes_the_long_tail_into_account(tmp_path, yucca):
    raster = write_grid(tmp_path / "w.tif", np.ones((300, 300)))
    recipe = kb.Recipe("forecast", bandwidth=H, weight_raster=raster, nodata="zero")
    model = recipe.fit(yucca)
    assert model.mass(shapely.box(400, 3930, 700, 4230)) == pytest.approx(1, abs=0.003)


@pytest.mark.figures
def test_the_command_says_what_the_parts_mean(cli):
    run = cli("map", *ON_YUCCA, "--age", "age_ma", "--engine", "native", "--model", "forecast", "--out", "o")
    assert "rests on the latest events" in run.out and "on somewhere new" in run.out
    summary = cli("map", *ON_YUCCA, "--age", "age_ma", "--model", "forecast", "--sd", "4", "--json").json
    parts = summary["model"]["parts"]
    assert len(parts) == 17 and sum(part["weight"] for part in parts) == pytest.approx(1)
    assert [part["size_km"] for part in parts[:5]] == [0.5, 1, 2, 4, 8] and summary["warnings"] == []
    assert "parts.png" in run.out and "Smyth and Wolpert" in kb.cite("o").methods


def test_few_ages_are_warned_of(tmp_path):
    result = kb.run(
        "map", ON_YUCCA[0], crs=ON_YUCCA[2], age="age_ma", age_range=(0, 1), model="forecast", sd=4
    )
    assert warned(result, "only 6 different ages")


def test_what_it_cannot_take_is_refused_with_the_reason():
    vents = drifting()
    for ages in (None, np.full(40, np.nan)):
        with pytest.raises(kb.InputError, match=r"needs ages.*multiscale"):
            RECIPE.fit(replace(vents, ages=ages))
    with pytest.raises(kb.InputError, match="only for points on a plane"):
        RECIPE.fit(replace(vents, lines=Segments.of_points(vents.points)))
    with pytest.raises(kb.InputError, match="only for points on a plane"):
        kb.run("map", ON_YUCCA[0], crs=ON_YUCCA[2], age="age_ma", model="forecast", sphere=True)
