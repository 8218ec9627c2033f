"""Fits that a few pairs would decide, maps that say nothing, and searches that would not end."""

import re

import numpy as np
import pytest
import shapely
from helpers import NEVADA, warned, write_columns
from landscape import make_land

import kdbridge as kb
from kdbridge.errors import InputError, recording_warnings
from kdbridge.geostat import (
    Coregionalisation,
    Kriging,
    Samples,
    Search,
    cross_validate,
    design_network,
    effort,
    fit_variogram,
    sample_variogram,
)
from kdbridge.geostat.empirical import pooled
from kdbridge.geostat.search import Finder

DOUBTS = "pure nugget|no better than the mean|levels off|far outside"
NODES = np.mgrid[0:101:5, 0:101:5].reshape(2, -1).T.astype(float)
MODEL = "nugget(0.01) + spherical(1, 30km)"


def surface(points):
    return np.sin(points[:, 0] / 20) + points[:, 1] / 50


def survey(seed, count=40):
    rng = np.random.default_rng(seed)
    points = rng.uniform(0, 100, (count, 2))
    return points, surface(points) + rng.normal(0, 0.1, count)


def run(command, points, values, second=None, **settings):
    table = {"x": points[:, 0], "y": points[:, 1], "v": values} | ({} if second is None else {"w": second})
    return kb.run(command, table, units="km", value="v", **settings)


def said_by(call):
    with recording_warnings([]) as said:
        call()
    return " ".join(said)


@pytest.mark.parametrize("seed", [3, 54])
def test_a_lag_of_two_pairs_does_not_flatten_an_indicator_map(seed):
    points, values = survey(seed)
    assert sample_variogram(Samples(points, values)).pairs[0] == 2
    result = run("krige", points, 1.0 * (values > 1), spacing=5)
    grid = result.summary["grid"]
    assert -0.4 < grid["value_min"] < 0.2 and 0.8 < grid["value_max"] < 1.4
    assert warned(result, "few pairs were pooled") and not warned(result, DOUBTS)
    assert "pooled" in str(result.cite())


@pytest.mark.parametrize("settings", [{}, {"anisotropic": True}, {"structures": "nugget+linear"}])
def test_one_close_pair_that_differs_does_not_flatten_a_map(settings):
    points = np.mgrid[5:100:10, 5:100:10].reshape(2, -1).T.astype(float)
    stations = Samples(np.r_[points, points[44:45] + 0.01], np.r_[surface(points), surface(points)[44] + 1.5])
    found = Kriging(stations, fit_variogram(stations, **settings)).at(NODES).value
    assert np.std(found - surface(NODES)) < 0.35 * np.std(surface(NODES))


def test_pooled_lags_are_the_means_over_their_pairs():
    points, values = survey(3)
    curve = pooled(sample_variogram(Samples(points, values)))
    first, second = np.triu_indices(len(points), 1)
    order = np.argsort(np.hypot(*(points[first] - points[second]).T))
    halves = (values[first] - values[second])[order] ** 2 / 2
    assert curve.pairs.min() >= 30
    assert curve.gamma == pytest.approx([own.mean() for own in np.split(halves, curve.pairs.cumsum())[:-1]])


@pytest.mark.parametrize(
    ("transform", "model"), [("none", "spherical(5865, 69.05"), ("log", "spherical(0.18922, 77.09")]
)
def test_a_sound_fit_with_a_thin_lag_stays_and_has_no_warning(transform, model):
    result = kb.run(
        "krige", NEVADA, crs="EPSG:32008", value="precipitation_mm", transform=transform, spacing=10
    )
    assert result.summary["model"]["variogram"].startswith(model)
    assert not warned(result, f"{DOUBTS}|pooled")


@pytest.mark.parametrize(
    ("command", "settings"),
    [
        ("krige", {"spacing": 5}),
        ("krige", {"site": [(50, 50)], "neighbors": 12}),
        ("krige", {"cross_validate": True}),
        ("krige", {"spacing": 5, "transform": "log"}),
        ("krige", {"spacing": 5, "variogram": MODEL}),
        ("krige", {"spacing": 5, "secondary": "w", "fit": "nugget+linear"}),
        ("variogram", {}),
        ("variogram", {"variogram": MODEL}),
    ],
)
def test_noise_is_said_to_have_no_structure_and_a_smooth_surface_is_not(command, settings):
    points, values = survey(5, 80)
    noise, other = np.random.default_rng(5).normal(10, 1, (2, 80))
    result = run(command, points, noise, other, **settings)
    assert warned(result, "(pure nugget|no better than the mean).*inverse distance")
    assert not warned(run(command, points, values + 10, values + other / 10, **settings), DOUBTS)


@pytest.mark.parametrize("option", ["drift_raster", "secondary_raster"])
def test_beside_a_raster_only_a_map_of_no_use_is_warned_of(tmp_path, option):
    land, noise = make_land(tmp_path), np.random.default_rng(0).normal(size=200)
    land.rain = 0.2 * land.height + noise
    assert not warned(land.run(**{option: land.dem}, fit="nugget"), DOUBTS)
    land.rain = noise
    assert warned(land.run(**{option: land.dem}), "no better than the mean")


def test_a_survey_with_a_few_high_values_is_led_to_a_log_which_mends_it():
    points, values = survey(1, 150)
    rng = np.random.default_rng(1)
    points = np.r_[points, points[values.argmax()] + rng.normal(0, 1, (30, 2))]
    flux = np.exp(2 * surface(points) + rng.normal(0, 1, 180))
    assert warned(run("krige", points, flux, spacing=5), "(flat|no better).*--transform log")
    assert not warned(run("krige", points, flux, spacing=5, transform="log"), DOUBTS)


def test_twin_stations_do_not_hide_that_the_map_is_flat_between_them():
    points, values = survey(2, 60)
    stations = Samples(np.r_[points, points[:30] + 0.05], np.r_[values, values[:30]])
    assert "flat there" in said_by(lambda: Kriging(stations, "spherical(1, 2)").at(NODES))


def test_the_python_functions_warn():
    points = survey(5, 80)[0]
    noise = Samples(points, np.random.default_rng(5).normal(size=80))
    assert "pure nugget" in said_by(lambda: fit_variogram(noise, structures="nugget"))
    assert "pure nugget" in said_by(lambda: Kriging(noise, "nugget(1)").map(spacing=10))
    assert "no better" in said_by(lambda: Kriging(noise, MODEL).mean_over(shapely.box(0, 0, 50, 50)))
    assert "no better" in said_by(lambda: cross_validate(Kriging(noise, MODEL)))


def test_the_quick_check_is_that_of_leaving_each_station_out():
    points, values = survey(7)
    others = ~np.eye(40, dtype=bool)
    kriged = [Kriging(Samples(points[own], values[own]), MODEL).solve(points[~own]).value for own in others]
    misses = Kriging(Samples(points, values), MODEL)._misses
    assert misses.kriged == pytest.approx(np.sqrt(np.mean((np.ravel(kriged) - values) ** 2)))
    assert misses.of_the_mean == pytest.approx(np.sqrt(np.mean((others @ values / 39 - values) ** 2)))


@pytest.mark.parametrize(
    "settings", [{"spacing": 5}, {"site": [(0, 100)]}, {"spacing": 5, "transform": "log"}]
)
def test_estimates_far_outside_the_data_lead_to_a_nugget_which_mends_them(settings):
    points, values = survey(3)
    points, values = np.r_[points, points[:1] + 0.01], np.r_[values, values[0] + 0.3] + 5
    sill = 0.02 if "transform" in settings else 1
    smooth = f"gaussian({sill}, 60km)"
    assert warned(run("krige", points, values, variogram=smooth, **settings), "far outside.*add a nugget")
    mended = run("krige", points, values, variogram=f"nugget({sill / 50}) + {smooth}", **settings)
    assert not warned(mended, DOUBTS)


def test_values_that_are_all_alike_are_not_overshot_by_rounding():
    level = Samples(survey(0)[0], np.full(40, 0.1))
    assert not said_by(lambda: Kriging(level, MODEL).at(NODES))


@pytest.mark.parametrize(
    "flags",
    [
        ["--radius", 60],
        ["--neighbors", 1500],
        ["--radius", 60, "--cross-validate", "--spacing", 0.5],
        ["--radius", 60, "--site", "50,50", "--out", "kriged"],
    ],
)
def test_a_search_that_would_take_very_long_is_refused(cli, tmp_path, flags):
    points, values = survey(0, 2000)
    path = write_columns(tmp_path / "s.csv", {"x": points[:, 0], "y": points[:, 1], "v": values})
    refused = cli("krige", path, "--units", "km", "--value", "v", "--variogram", MODEL, *flags, status=2)
    assert re.search("roughly .* Limit them, with --neighbors 32", refused.err)
    assert not list(tmp_path.glob("kriged/*"))


def test_every_kind_of_long_search_is_refused():
    few, many = Samples(*survey(0)), Samples(*survey(1, 3000))
    both = Coregionalisation.from_text(MODEL, MODEL, "spherical(0.5, 30km)")
    with pytest.raises(InputError, match="with secondary_search"):
        Kriging(few, both, secondary=many, secondary_search=Search(60)).map()
    with pytest.raises(InputError, match="neighbors=32"):
        cross_validate(Kriging(many, MODEL, search=Search(200)))
    with pytest.raises(InputError, match="neighbors=32"):
        design_network(Kriging(many, MODEL, search=Search(60)), 100, spacing=5)


@pytest.mark.parametrize(
    ("count", "search"), [(2000, Search(200)), (2000, Search(60, 32)), (200, Search(60))]
)
def test_a_search_whose_systems_are_small_or_shared_goes_ahead(count, search):
    nodes = np.mgrid[0:100:400j, 0:100:400j].reshape(2, -1).T
    finders = [Finder(survey(0, count)[0], search)]
    assert not said_by(lambda: effort.check_effort(finders, nodes, 1, rounds=1, own=False))


def test_nearly_all_is_not_printed_as_all():
    kriging = Kriging(Samples(np.array([[0.0, 0], [0, 0.01]]), np.array([1.0, 2])), MODEL, search=Search(10))
    with_an_island = shapely.MultiPolygon([shapely.box(-5, -5, 5, 5), shapely.box(12, 0, 12.3, 0.3)])
    said = said_by(lambda: kriging.mean_over(with_an_island))
    assert "of a polygon" in said and "100%" not in said


def test_a_message_names_only_the_flag_that_was_given():
    with pytest.raises(InputError, match=r"^anisotropic\S* is for a fitted model"):
        run("variogram", *survey(0), variogram=MODEL, anisotropic=True)
