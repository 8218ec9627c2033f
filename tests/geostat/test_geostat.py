import json
import os

import numpy as np
import pytest
import shapely
from helpers import NEVADA, output_of, rscript, value_at, write_geojson
from hypothesis import given, settings
from hypothesis import strategies as st

import kdbridge as kb
from kdbridge.geostat import (
    Coregionalisation,
    Kriging,
    Samples,
    Search,
    Variogram,
    design_network,
    fit_variogram,
    sample_variogram,
)

RAIN = "nugget(0.005) + spherical(0.158151, 190000ft)"
HEIGHT = "nugget(5500) + gaussian(415000, 61000ft) + spherical(185000, 70000ft) + linear(7, 270000ft)"
CROSS = "gaussian(55, 61000ft) + spherical(355, 190000ft)"
STATIONS = [NEVADA, "--crs", "EPSG:32008", "--value", "precipitation_mm", "--transform", "log"]
KRIGING = [*STATIONS, "--variogram", RAIN, "--radius", "480000ft"]
MODELS = ["--secondary-variogram", HEIGHT, "--cross-variogram", CROSS]
COKRIGING = [*KRIGING, "--secondary", "elevation_ft", *MODELS, "--secondary-radius", "120000ft"]


@pytest.fixture(scope="module")
def nevada():
    stations = kb.read_catalog(NEVADA, crs="EPSG:32008")
    return Samples.from_catalog(stations, "precipitation_mm", transform="log"), Samples.from_catalog(
        stations, "elevation_ft"
    )


@pytest.fixture(scope="module")
def meuse():
    x, y, zinc, lead = rscript("data(meuse, package='sp'); meuse[c('x', 'y', 'zinc', 'lead')]").reshape(4, -1)
    points = np.column_stack([x, y]) / 1000
    return Samples.from_catalog(points, zinc, transform="log"), Samples.from_catalog(
        points, lead, transform="log"
    )


def scores(row):
    return [row[key] for key in ("paee", "relative_mse", "smse") if row[key] is not None]


@pytest.mark.parametrize(
    ("radius", "expected"),
    [(400, [0.753, 0.785, 1.053]), (480, [0.456, 0.709, 0.990]), (560, [0.440, 0.775, 1.067])],
)
def test_hevesis_kriging_scores(cli, radius, expected):
    found = cli("krige", *KRIGING, "--radius", f"{radius}000ft", "--cross-validate", "--json").json
    assert scores(found["cross_validation"]) == pytest.approx(expected, abs=0.005)


def test_hevesis_cokriging_and_baselines(cli):
    sites = ["--site", "560000,765000", "--site", "630000,890000"]
    found = cli("krige", *COKRIGING, *sites, "--cross-validate", "--json").json
    table = {row["method"]: row for row in found["cross_validation"]["methods"]}
    expected = {
        "cokriging": [0.378, 0.382, 0.880],
        "average": [0.612, 0.927],
        "inverse distance^1": [3.085, 0.810],
    }
    for method, values in (
        expected | {"inverse distance^2": [5.740, 0.742], "inverse distance^3": [6.169, 0.813]}
    ).items():
        assert scores(table[method]) == pytest.approx(values, abs=0.005)
    regressions = [
        table[f"{name} regression"][key]
        for key in ("relative_mse_in_sample", "relative_mse")
        for name in ("linear", "log-linear")
    ]
    assert regressions == pytest.approx([0.465, 0.460, 0.513, 0.505], abs=0.005)
    assert [site["estimate"] for site in found["sites"]] == pytest.approx(
        [4.889135913, 5.714530986], rel=1e-6
    )
    as_paper = cli("krige", *KRIGING, *sites, "--back-transform", "paper", "--json").json
    assert round(as_paper["sites"][1]["value"]) == 287


def gstat_model(variogram):
    """gstat's ranges for the Gaussian and the exponential are not the practical ones."""
    text = "NULL"
    for s in variogram.structures:
        shrink = {"gaussian": 3**0.5, "exponential": 3}.get(s.kind, 1)
        reach = s.range_km / shrink if np.isfinite(s.range_km) else 0
        sill = s.sill * reach if s.kind == "linear" and reach else s.sill
        before = "" if text == "NULL" else f", add.to={text}"
        text = (
            f"vgm({sill!r}, '{s.kind[:3].title()}', {reach!r}, anis=c({s.azimuth_deg % 180}, "
            f"{s.ratio}){before})"
        )
    return text


def gstat(kriging, places):
    def limits(search):
        return (
            f"maxdist={'Inf' if search.radius is None else search.radius}, nmax={search.neighbors or 'Inf'}"
        )

    arrays = {"a": np.column_stack([kriging.samples.points, kriging.samples.values]), "p": places}
    code = f"""suppressMessages(library(gstat))
        frame <- function(m) setNames(as.data.frame(m), c('x', 'y', 'z')[1:ncol(m)])
        g <- gstat(NULL, 'a', z~1, frame(a), locations=~x+y,
            model={gstat_model(kriging.variogram)}, {limits(kriging.search)}, set=list(nocheck=1))"""
    if kriging.secondary:
        arrays["b"] = np.column_stack([kriging.secondary.points, kriging.secondary.values])
        code += f"""
        g <- gstat(g, 'b', z~1, frame(b), locations=~x+y,
            model={gstat_model(kriging.model.secondary)}, {limits(kriging.secondary_search)})
        g <- gstat(g, c('a', 'b'), model={gstat_model(kriging.model.cross)})"""
    return rscript(code + "\npredict(g, frame(p), debug.level=0)[c('a.pred', 'a.var')]", **arrays).reshape(
        2, -1
    )


def assert_equals_gstat(kriging):
    rng, points = np.random.default_rng(0), kriging.samples.points
    places = rng.choice(points, 150) + rng.normal(0, np.ptp(points, axis=0).max() / 25, (150, 2))
    found = kriging.at(places)
    both = ~found.fell_back
    assert both.sum() > 100
    np.testing.assert_allclose(
        np.array([found.estimate, found.variance])[:, both], gstat(kriging, places[both]), rtol=1e-6
    )


def test_equals_gstat_on_the_nevada_stations(nevada):
    rain, height = nevada
    assert_equals_gstat(Kriging(rain, RAIN, search=Search("480000ft")))
    model = Coregionalisation.from_text(RAIN, HEIGHT, CROSS)
    assert_equals_gstat(
        Kriging(rain, model, search=Search("480000ft"), secondary=height, secondary_search=Search("120000ft"))
    )


@pytest.mark.sampled
@pytest.mark.parametrize(
    ("model", "search"),
    [
        ("nugget(0.05) + spherical(0.59, 897m)", Search()),
        ("nugget(0.05) + exponential(0.6, 1.2, azimuth=40, ratio=0.5)", Search(neighbors=12)),
        ("nugget(0.1) + gaussian(0.5, 800m) + spherical(0.1, 2)", Search("400m", 20)),
        ("nugget(0.1) + linear(0.4)", Search(1)),
    ],
)
def test_equals_gstat_on_meuse(meuse, model, search):
    assert_equals_gstat(Kriging(meuse[0], model, search=search))


def test_a_fitted_coregionalisation_is_valid_and_cokriges_as_gstat_does(meuse):
    zinc, lead = meuse
    model = fit_variogram(zinc, lead)
    for first, second, cross in zip(
        model.primary.structures, model.secondary.structures, model.cross.structures
    ):
        assert (
            first.range_km == second.range_km == cross.range_km and cross.sill**2 < first.sill * second.sill
        )
    assert Coregionalisation.from_text(*map(str, vars(model).values())) == model
    sparse = Samples(zinc.points[::3], zinc.values[::3])
    assert_equals_gstat(
        Kriging(
            sparse, model, search=Search(neighbors=10), secondary=lead, secondary_search=Search(neighbors=15)
        )
    )


@pytest.mark.slow
def test_sample_variograms_and_the_fit_equal_gstats(meuse):
    zinc, lead = meuse
    setup = "suppressMessages(library(gstat)); d <- setNames(as.data.frame(m), c('x', 'y', 'a', 'b')); "
    m = np.column_stack([zinc.points, zinc.values, lead.values])
    pair = (
        "g <- gstat(gstat(NULL, 'a', a~1, d, locations=~x+y), 'b', b~1, d, locations=~x+y); "
        "v <- variogram(g, cutoff=1.51, width=0.151); v <- v[v$id == 'a.b',]; v$np <- v$np / 2"
    )
    for ours, code in [
        (
            sample_variogram(zinc, cutoff=1.51, lag=0.151),
            "v <- variogram(a~1, ~x+y, d, cutoff=1.51, width=0.151)",
        ),
        (
            sample_variogram(zinc, cutoff=1.51, lag=0.151, azimuth=45),
            "v <- variogram(a~1, ~x+y, d, cutoff=1.51, width=0.151, alpha=45, tol.hor=22.5)",
        ),
        (sample_variogram(zinc, lead, cutoff=1.51, lag=0.151), pair),
    ]:
        expected = rscript(f"{setup}{code}; v[c('np', 'dist', 'gamma')]", m=m).reshape(3, -1)
        np.testing.assert_allclose([ours.pairs, ours.distance_km, ours.gamma], expected, rtol=1e-9)
    nugget, partial = fit_variogram(zinc, structures="nugget+spherical").structures
    expected = rscript(
        f"{setup}f <- fit.variogram(variogram(a~1, ~x+y, d), vgm(1, 'Sph', 0.9, 0.1)); c(f$psill, "
        "f$range[2])",
        m=m,
    )
    assert [nugget.sill, partial.sill, partial.range_km] == pytest.approx(expected, rel=5e-3)


def test_a_thinned_variogram_takes_no_sample_twice(monkeypatch):
    monkeypatch.setattr("kdbridge.geostat.empirical.MOST_SAMPLES", 100)
    rng = np.random.default_rng(0)
    curve = sample_variogram(Samples(rng.random((103, 2)), rng.random(103)), cutoff=2)
    assert curve.pairs.sum() == 100 * 99 / 2


def test_anisotropy_is_recovered():
    rng, truth = np.random.default_rng(2), Variogram.from_text("spherical(1, 24, azimuth=60, ratio=0.3)")
    points = rng.uniform(0, 100, (1200, 2))
    values = np.linalg.cholesky(1 - truth.between(points, points)) @ rng.normal(size=1200)
    (found,) = fit_variogram(Samples(points, values), structures="spherical", anisotropic=True).structures
    assert abs(found.azimuth_deg - 60) < 12 and found.ratio < 0.5


@settings(max_examples=30)
@given(st.integers(0, 1000), st.sampled_from([None, 3.0]), st.sampled_from([None, 1, 6]))
def test_kriging_honours_the_stations_and_any_split_of_the_places(seed, radius, neighbors):
    rng = np.random.default_rng(seed)
    points = np.unique(rng.integers(0, 12, (40, 2)), axis=0).astype(float)
    kriging = Kriging(
        Samples(points, rng.normal(size=len(points))),
        "nugget(0.1) + spherical(1, 5)",
        search=Search(radius, neighbors),
    )
    own = kriging.at(points)
    np.testing.assert_allclose([own.estimate - kriging.samples.values, own.variance], 0, atol=1e-9)
    places = rng.integers(0, 24, (12, 2)) / 2
    np.testing.assert_allclose(
        kriging.at(places).estimate, [kriging.at([place]).estimate[0] for place in places], atol=1e-9
    )


def test_a_negative_variance_is_an_error_that_names_the_model(cli, tmp_path):
    run = cli("krige", *COKRIGING, "--secondary-radius", "480000ft", "--spacing", "3", "--out", "o", status=2)
    assert (
        "negative variance" in run.err
        and "spherical(355, 57.912km)" in run.err
        and not (tmp_path / "o").exists()
    )


def test_the_cauchy_schwarz_test(cli, tmp_path):
    more = [*STATIONS, "--secondary", "elevation_ft", "--variogram", RAIN, *MODELS]
    assert cli("variogram", *more, "--directions", "0,90", "--json", "--out", "o").json["cauchy_schwarz"][
        "passed"
    ]
    assert {"variogram.png", "directional.png", "cauchy_schwarz.png"} < set(os.listdir(tmp_path / "o"))
    assert "FAILED" in cli("variogram", *more, "--cross-variogram", "spherical(900, 190000ft)", status=1).out


def test_the_fitted_model_is_printed_as_variogram_takes_it(cli):
    fitted = cli("krige", *STATIONS, "--cross-validate", "--json").json
    again = cli(
        "krige", *STATIONS, "--variogram", fitted["model"]["variogram"], "--cross-validate", "--json"
    ).json
    assert again["cross_validation"] == fitted["cross_validation"]


def test_maps_fall_back_leave_gaps_and_average_over_polygons(cli, tmp_path):
    ring = [[540e3, 740e3], [640e3, 740e3], [640e3, 900e3], [540e3, 740e3]]
    basins = write_geojson(
        tmp_path / "b.json", [{"type": "Polygon", "coordinates": [ring]}], [{"name": "Fortymile"}]
    )
    more = [
        "--region",
        "0,1200000,285000,1245000",
        "--spacing",
        "10000usft",
        "--site",
        "560000,765000",
        "--polygons",
        basins,
    ]
    found = cli("krige", *COKRIGING, *more, "--levels", "150,200", "--json", "--out", "o").json
    assert found["grid"]["fell_back"] > 1000 and found["grid"]["no_data"] > 0
    for name, key in (("estimate", "value"), ("variance", "variance")):
        assert value_at(tmp_path / "o" / f"{name}.tif", 560000, 765000) == pytest.approx(
            found["sites"][0][key], rel=1e-9
        )
    cells = np.loadtxt(
        output_of(
            "gdal_translate", "-q", "-of", "XYZ", tmp_path / "o" / "estimate.tif", "/vsistdout/"
        ).splitlines()
    )
    assert found["polygons"][0]["mean"] == pytest.approx(
        cells[shapely.contains_xy(shapely.Polygon(ring), *cells[:, :2].T), 2].mean(), rel=0.02
    )
    isohyets = json.loads(
        output_of("ogr2ogr", "-f", "GeoJSON", "/vsistdout/", tmp_path / "o" / "contours.gpkg")
    )["features"]
    assert [feature["properties"]["level"] for feature in isohyets] == [150, 200]


def test_without_a_secondary_sample_in_range_cokriging_is_kriging(nevada):
    rain, height = nevada
    model, place = Coregionalisation.from_text(RAIN, HEIGHT, CROSS), [[60.0, 200.0]]
    found = Kriging(rain, model, secondary=height, secondary_search=Search(5)).at(place)
    assert found.fell_back[0] and found.estimate == pytest.approx(Kriging(rain, RAIN).at(place).estimate)


def test_the_second_variable_from_a_raster_or_a_file(cli, write):
    rng, side = np.random.default_rng(0), np.arange(0.5, 40)
    nodes = np.stack(np.meshgrid(side, side[::-1]), -1).reshape(-1, 2)
    relief = np.sin(nodes[:, 0] / 3) * np.cos(nodes[:, 1] / 4) + rng.normal(0, 0.05, len(nodes))
    rain, gauges = 10 + 3 * relief + rng.normal(0, 0.1, len(nodes)), rng.choice(len(nodes), 70, replace=False)
    stations = write(
        "x_km,y_km,rain\n" + "\n".join(f"{x},{y},{v}" for (x, y), v in zip(nodes[gauges], rain[gauges]))
    )
    raster = write(
        "ncols 40\nnrows 40\nxllcorner 0\nyllcorner 0\ncellsize 1\n" + " ".join(map(repr, relief.tolist())),
        "dem.asc",
    )
    listed = write("x_km,y_km,z\n" + "\n".join(f"{x},{y},{v}" for (x, y), v in zip(nodes, relief)), "dem.csv")
    common = ["krige", stations, "--value", "rain", "--neighbors", "16", "--cross-validate", "--json"]
    for more in (["--secondary-raster", raster], ["--secondary-file", listed, "--secondary", "z"]):
        found = cli(*common, *more).json
        together, alone = found["cross_validation"]["methods"][:2]
        assert found["secondary_count"] == 1600 and together["relative_mse"] < alone["relative_mse"] / 2


def test_stations_go_where_the_variance_is_greatest(nevada, cli):
    kriging, limits = Kriging(nevada[0], RAIN), (400e3, 800e3, 600e3, 1000e3)
    rows = design_network(kriging, 4, within=limits, spacing=4)
    assert (np.diff([row["mean_variance"] for row in rows]) < 0).all() and (
        np.diff([row["max_variance"] for row in rows]) <= 0
    ).all()
    first = kriging.at(nevada[0].plane.project(np.array([[rows[1]["x"], rows[1]["y"]]])))
    assert first.variance[0] == pytest.approx(rows[0]["max_variance"])
    assert all(400e3 <= row["x"] <= 800e3 and 600e3 <= row["y"] <= 1000e3 for row in rows[1:])
    assert "network.png" in cli("krige", *KRIGING, "--add-stations", "2", "--spacing", "5", "--out", "o").out


def test_repeats_are_averaged_and_bad_values_named():
    with pytest.warns(kb.KdbridgeWarning, match="Point 1, 3: 1 station listed more than once"):
        assert Samples.from_catalog([[0, 0], [1, 1], [0, 0]], [1, 5, 3]).values.tolist() == [2, 5]
    with pytest.raises(kb.InputError, match="Point 2: value is 0, which has no logarithm"):
        Samples.from_catalog([[0, 0], [1, 1]], [1, 0], transform="log")
    crowded = Samples(np.random.default_rng(0).random((60, 2)), np.arange(60.0))
    with pytest.raises(kb.InputError, match=r"singular system.*Add a small nugget"):
        Kriging(crowded, "gaussian(1, 50)").at([[0.5, 0.5]])


@pytest.mark.parametrize(
    "text",
    [
        "",
        "__import__('os').system('ls')",
        "spherical(1)",
        "spherical(1, 190,000ft)",
        "cubic(1, 2)",
        "nugget(-1)",
        "nugget(0)",
        "nugget(1) +",
        "spherical(1, 2, ratio=0.5)",
    ],
)
def test_model_text_that_is_not_a_model_is_refused(text):
    with pytest.raises(kb.InputError):
        Variogram.from_text(text)
