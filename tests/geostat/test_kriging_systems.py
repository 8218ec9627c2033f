"""The drift, cokriging with a raster and the back-transform, against gstat and direct solves."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import (
    rscript,
    warned,
    write_grid,
)
from landscape import RESIDUAL, TWO_SCALES, make_land, values_of
from test_geostat import gstat_model

import kdbridge as kb
from kdbridge.geostat import (
    Coregionalisation,
    Drift,
    Kriging,
    Samples,
    Search,
    Variogram,
    fit_variogram,
)


@pytest.fixture(scope="module")
def land(tmp_path_factory):
    return make_land(tmp_path_factory.mktemp("land"))


def assert_drift_equals_gstat(kriging, places, at_stations, at_places):
    found, search = kriging.at(places), kriging.search
    known = np.isfinite(found.estimate)
    assert known.mean() > 0.9
    columns = " + ".join(f"V{3 + k}" for k in range(at_stations.shape[1]))
    expected = rscript(
        f"""library(gstat); d <- as.data.frame(a); d$z <- z[, 1]
        krige(z ~ {columns}, ~ V1 + V2, d, as.data.frame(p), {gstat_model(kriging.variogram)},
            maxdist={search.radius or "Inf"}, nmax={search.neighbors or "Inf"}, debug.level=0)[3:4]""",
        a=np.column_stack([kriging.samples.points, at_stations]),
        z=kriging.samples.values,
        p=np.column_stack([places, at_places])[known],
    ).reshape(2, -1)
    np.testing.assert_allclose([found.estimate[known], found.variance[known]], expected, rtol=1e-6)


@pytest.mark.sampled
@pytest.mark.parametrize("search", [Search(), Search(22.3), Search(neighbors=12)])
def test_the_drift_equals_gstat_on_a_landscape(land, search):
    drift, places = Drift.from_rasters([land.dem, land.folder / "other.tif"], land.samples), land.places
    if search.neighbors:  # off the lattice, where two stations may tie for the last place
        places = places + np.random.default_rng(0).uniform(-0.4, 0.4, places.shape)
    kriging = Kriging(land.samples, RESIDUAL, search=search, drift=drift)
    assert drift.at(land.samples.points)[:, 0] == pytest.approx(land.height[:50])
    assert_drift_equals_gstat(kriging, places, drift.at(land.samples.points), drift.at(places))


@pytest.mark.sampled
@pytest.mark.parametrize("search", [Search(), Search("605m")])
def test_the_drift_equals_gstat_on_meuse(tmp_path, search):
    x, y, zinc = rscript("data(meuse, package='sp'); meuse[c('x', 'y', 'zinc')]").reshape(3, -1)
    east, north, dist = rscript("data(meuse.grid, package='sp'); meuse.grid[c('x', 'y', 'dist')]").reshape(
        3, -1
    )
    cells = np.full((104, 78), np.nan)
    cells[((north - 329600) // 40).astype(int), ((east - 178440) // 40).astype(int)] = np.sqrt(dist)
    raster = write_grid(tmp_path / "river.tif", cells, 178440, 329600, 40, "EPSG:28992")
    stations = Samples.from_catalog(kb.read_catalog({"x": x, "y": y}, crs=28992), zinc, transform="log")
    drift = Drift.from_rasters(raster, stations)
    kriging = Kriging(stations, "nugget(0.05) + exponential(0.18, 1)", search=search, drift=drift)
    places = np.column_stack([east, north])[::15] / 1000
    assert_drift_equals_gstat(kriging, places, drift.at(stations.points), np.sqrt(dist)[::15, None])


def direct(model, primary, secondary, place, drift=None):
    """The estimate, the variance and the Lagrange term, from the bordered system. Rows are x, y and value."""
    models = [model] * 3 if isinstance(model, Variogram) else [model.primary, model.cross, model.secondary]
    parts = primary[:, :2], secondary[:, :2]
    gamma = np.block([[models[i + j].between(parts[i], parts[j]) for j in (0, 1)] for i in (0, 1)])
    to_place = np.concatenate([models[i].between(parts[i], place[None])[:, 0] for i in (0, 1)])
    is_primary = np.arange(len(gamma)) < len(primary)
    rows, wanted = [is_primary], [1.0]
    if len(secondary):
        rows, wanted = [*rows, ~is_primary], [*wanted, 0.0]
    if drift:
        rows, wanted = [*rows, drift[0]], [*wanted, drift[1]]
    border = np.array(rows, dtype=float)
    matrix = np.block([[gamma, border.T], [border, np.zeros((len(rows), len(rows)))]])
    weights, multipliers = np.split(np.linalg.solve(matrix, np.append(to_place, wanted)), [len(gamma)])
    lagrange = multipliers @ wanted
    return weights @ np.append(primary[:, 2], secondary[:, 2]), weights @ to_place + lagrange, lagrange


def rows_of(samples, chosen=slice(None)):
    return np.column_stack([samples.points, samples.values])[chosen]


def nearest(samples, place, count):
    return np.argsort(np.hypot(*(samples.points - place).T))[:count]


@pytest.mark.parametrize("neighbors", [None, 7])
@pytest.mark.parametrize("method", ["plain", "drift", "column", "raster", "fitted raster"])
def test_every_method_equals_a_direct_solve(land, method, neighbors):
    gauges, search = land.samples, Search(neighbors=neighbors)
    heights, cells = replace(gauges, values=land.height[:50]), Samples.from_raster(land.dem, gauges)
    drift = Drift.from_rasters(land.dem, gauges)
    if method in ("plain", "drift"):
        kriging = Kriging(gauges, RESIDUAL, search=search, drift=drift if method == "drift" else None)
    elif method == "column":
        kriging = Kriging(gauges, TWO_SCALES, search=search, secondary=heights, secondary_search=search)
    else:
        model = TWO_SCALES if method == "raster" else fit_variogram(gauges, cells)
        kriging = Kriging(gauges, model, search=search, secondary=cells)
    places = np.random.default_rng(3).uniform((498, 4000), (560, 4060), (40, 2))
    places = np.vstack([places, gauges.points[:3] + 0.2, [[499.3, 4030.1]]])
    found = kriging.at(places)
    for row, (place, here) in enumerate(zip(places, drift.at(places)[:, 0])):
        used = nearest(gauges, place, neighbors)
        second = np.empty((0, 3)) if kriging.secondary is None else rows_of(heights, used)
        if "raster" in method:
            own = [] if np.isnan(here) else [[*place, here]]
            second = np.unique(np.vstack([second, *own, rows_of(cells, nearest(cells, place, 16))]), axis=0)
            second = second[np.unique(second[:, :2].round(6), axis=0, return_index=True)[1]]
        if method == "drift" and np.isnan(here):
            assert np.isnan(found.estimate[row]) and found.off_raster[row]
            continue
        constraint = (heights.values[used], here) if method == "drift" else None
        expected = direct(kriging.model, rows_of(gauges, used), second, place, constraint)
        got = found.estimate[row], found.variance[row], found.lagrange[row]
        assert got == pytest.approx(expected, rel=1e-6, abs=1e-6)
    at_gauges = kriging.at(gauges.points)
    np.testing.assert_allclose([at_gauges.estimate - gauges.values, at_gauges.variance], 0, atol=1e-6)


@pytest.mark.parametrize("method", ["plain", "drift", "column"])
def test_the_back_transform_is_unbiased_for_a_lognormal_field(land, method):
    """The estimate is linear in the logarithms, so its mean over all fields follows from the weights."""
    points, place = land.samples.points[:6], land.places[:1]
    model = Coregionalisation.from_text("spherical(0.5, 30)", "spherical(2, 30)", "spherical(0.7, 30)")

    def estimated(unit):
        first, second = (
            Samples(points, unit[:6], transform="log", plane=land.samples.plane),
            Samples(points, unit[6:]),
        )
        if method == "column":
            return Kriging(first, model, secondary=second).at(place)
        drift = Drift.from_rasters(land.dem, first) if method == "drift" else None
        return Kriging(first, model.primary, drift=drift).at(place)

    weights = np.array([estimated(unit).estimate[0] for unit in np.eye(12)])
    covariance = np.kron([[0.5, 0.7], [0.7, 2]], 1 - 2 * model.primary.between(points, points))
    mean = estimated(np.zeros(12)).value[0] * np.exp(weights @ covariance @ weights / 2)
    assert mean == pytest.approx(np.exp(0.5 / 2))


def test_one_distant_station_gives_its_own_value_and_the_papers_form_does_not():
    gauges = {"x": [0, 900, 0], "y": [0, 0, 900], "v": [100, 100, 100]}
    common = {
        "units": "km",
        "value": "v",
        "variogram": "spherical(0.5, 10)",
        "neighbors": 1,
        "site": (100, 100),
    }
    unbiased = kb.run("krige", gauges, transform="log", **common)
    paper = kb.run("krige", gauges, transform="log", back_transform="paper", **common)
    assert [*values_of(unbiased), *values_of(paper)] == pytest.approx([100, 100 * np.exp(0.5)])
    assert "Journel" in unbiased.cite() and "Journel" not in paper.cite()
    assert warned(kb.run("krige", gauges, back_transform="paper", **common), "--back-transform has no effect")
