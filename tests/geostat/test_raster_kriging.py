"""Runs with a drift or a secondary raster, against a known truth; their warnings and figures."""

import json
from dataclasses import replace

import numpy as np
import pytest
from helpers import (
    NEVADA,
    UTM,
    from_utm,
    output_of,
    warned,
    write_columns,
    write_geojson,
    write_grid,
)
from landscape import RESIDUAL, TWO_SCALES, make_land, values_of
from matplotlib.figure import Figure

import kdbridge as kb
from kdbridge.geostat import (
    Coregionalisation,
    Drift,
    Kriging,
    Samples,
    Search,
    Variogram,
    cross_validate,
    fit_variogram,
    sample_variogram,
)
from kdbridge.output.geostatistics import plot_variogram


@pytest.fixture(scope="module")
def land(tmp_path_factory):
    return make_land(tmp_path_factory.mktemp("land"))


@pytest.mark.parametrize("more", [{}, {"radius": 30, "neighbors": 16}, {"transform": "log"}])
@pytest.mark.parametrize("option", ["drift_raster", "secondary_raster"])
def test_a_raster_beats_the_regression_and_says_so(land, option, more):
    result = land.run(**{option: land.dem}, cross_validate=True, **more)
    line = np.polyval(np.polyfit(land.height[:50], land.rain[:50], 1), land.height[50:])
    assert land.miss(result) < np.sqrt(np.mean((line - land.rain[50:]) ** 2))
    ranking = result.summary["cross_validation"]["as_mapped"]["methods"]
    errors = {row["method"]: row["rms_error"] for row in ranking}
    assert list(errors.values()) == sorted(errors.values())
    assert errors["kriging with drift"] < errors["linear regression"] < errors["kriging"]
    assert errors[result.summary["method"]] > land.miss(result) / 2
    assert "dem.tif" in result.cite().methods


def test_an_unrelated_raster_costs_little(land):
    plain = land.miss(land.run())
    for option in ("drift_raster", "secondary_raster"):
        assert land.miss(land.run(**{option: land.folder / "other.tif"})) < 1.1 * plain


def test_the_fit_to_a_raster_is_valid_and_keeps_the_correlation(land):
    model = fit_variogram(land.samples, Samples.from_raster(land.dem, land.samples))
    for first, second, cross in zip(*(own.structures for own in vars(model).values()), strict=True):
        assert first.range_km == second.range_km == cross.range_km
        assert cross.sill**2 <= first.sill * second.sill
    primary, secondary, cross = (own.at(20)[0] for own in vars(model).values())
    assert cross / secondary == pytest.approx(0.2, rel=0.03)
    assert cross / np.sqrt(primary * secondary) == pytest.approx(
        np.corrcoef(land.rain, land.height)[0, 1], abs=0.01
    )
    assert Coregionalisation.from_text(*map(str, vars(model).values())) == model


@pytest.mark.parametrize("option", ["drift_raster", "secondary_raster"])
def test_a_variable_that_is_exactly_linear_in_the_raster_is_recovered(land, option):
    exact = replace(land, rain=900 - 0.3 * land.height)
    assert exact.miss(exact.run(**{option: land.dem})) < 0.01


@pytest.mark.parametrize("source", ["column", "raster", "both", "drift"])
def test_the_mapped_score_is_that_of_a_map_made_without_the_station(land, source):
    gauges, measured = land.samples, land.height[:50] + np.random.default_rng(0).normal(0, 30, 50)
    gauges = replace(gauges, points=gauges.points + np.random.default_rng(1).uniform(-0.3, 0.3, (50, 2)))

    def cokriging(kept):
        own = replace(gauges, points=gauges.points[kept], values=gauges.values[kept])
        if source == "drift":
            return Kriging(
                own, RESIDUAL, search=Search(neighbors=10), drift=Drift.from_rasters(land.dem, own)
            )
        column, cells = replace(own, values=measured[kept]), Samples.from_raster(land.dem, own)
        second = {"column": column, "raster": cells, "both": column.joined(cells)}[source]
        return Kriging(own, TWO_SCALES, search=Search(neighbors=10), secondary=second)

    result = cross_validate(cokriging(slice(None)))
    for row in range(0, 50, 7):
        expected = cokriging(np.arange(50) != row).at(gauges.points[row : row + 1])
        assert result.mapped_estimates.estimate[row] == pytest.approx(expected.estimate[0], rel=1e-7)


def test_a_column_does_not_flatter_the_map(land):
    result = land.run(secondary="height", cross_validate=True)
    scores, real = result.summary["cross_validation"], land.miss(result) ** 2 / land.rain[50:].var()
    assert 0.5 < scores["as_mapped"]["relative_mse"] / real < 2 and scores["relative_mse"] < real / 10
    regression = next(row for row in scores["as_mapped"]["methods"] if row["method"] == "linear regression")
    assert regression["relative_mse"] > real / 2
    assert str(result).index("as mapped") < str(result).index("Hevesi")
    assert "only what a node of the map has" in result.cite().methods


@pytest.mark.sampled
@pytest.mark.parametrize("option", ["drift_raster", "secondary_raster"])
def test_the_crs_of_the_catalogue_and_of_the_raster_change_nothing(land, tmp_path, option):
    expected = values_of(land.run(**{option: land.dem}))
    for crs in ("EPSG:4269", "EPSG:3857"):
        x, y = from_utm(crs, land.x, land.y)
        gauges, sites = land.gauges | {"x": x[:50], "y": y[:50]}, {"x": x[50:], "y": y[50:]}
        result = kb.run("krige", gauges, crs=crs, value="rain", sites=sites, **{option: land.dem})
        assert values_of(result) == pytest.approx(expected, abs=0.5)
    warp = ["gdalwarp", "-q", "-t_srs", "EPSG:4269", "-r", "near", "-ts", 400, 400]
    output_of(*warp, land.dem, tmp_path / "degrees.tif")
    assert values_of(land.run(**{option: tmp_path / "degrees.tif"})) == pytest.approx(expected, abs=0.5)


@pytest.mark.parametrize("hole", [np.nan, -32768])
def test_places_and_stations_without_a_drift_are_left_out_and_counted(land, tmp_path, hole):
    heights = np.where(np.arange(60) < 10, hole, land.heights)
    raster, limits = (
        write_grid(tmp_path / "cut.tif", heights, 500e3, 4000e3),
        (500500, 559500, 4000500, 4059500),
    )
    result = land.run(drift_raster=raster, region=limits, spacing=1, add_stations=3, radius=25)
    grid = result.summary["grid"]
    assert result.summary["count"] == (land.x[:50] > 510e3).sum() and warned(
        result, "without a value in cut.tif"
    )
    assert np.isnan(values_of(result)).tolist() == (land.x[50:] < 510e3).tolist()
    assert grid["off_raster"] == 600 == grid["no_data"] - grid["drift_unknown"]
    assert warned(result, "no value at 600 nodes") and not warned(result, "No station is in range")
    network = result.summary["network"]
    assert all(row["x"] > 510e3 for row in network[1:])
    assert network[-1]["max_variance"] < network[0]["max_variance"]
    cokriged = land.run(secondary_raster=raster, cross_validate=True)
    assert np.isfinite(values_of(cokriged)).all() and warned(cokriged, "cut.tif has no value at")


def test_too_few_stations_for_a_drift_give_no_estimate(land):
    result = land.run(drift_raster=land.dem, variogram=RESIDUAL, radius=5.5)
    in_range = (np.hypot(*(land.places[:, None] - land.samples.points).T) <= 5.5).sum(axis=0)
    assert np.isnan(values_of(result)).tolist() == (in_range < 2).tolist()
    assert warned(result, f"range of {(in_range == 1).sum()} places are too few")


def test_a_slope_from_two_stations_at_nearly_one_height_is_warned_of(tmp_path):
    raster = write_grid(tmp_path / "h.tif", np.array([[100, 900, 101, 500, 900.0]]), 500e3, 4000e3)
    gauges = {"x": [500500, 502500, 504500], "y": [4000500] * 3, "rain": [10, 12, 30]}
    common = {"crs": UTM, "value": "rain", "variogram": "linear(1)", "site": (501500, 4000500)}
    local = kb.run("krige", gauges, drift_raster=raster, neighbors=2, **common)
    assert values_of(local) == pytest.approx(10 + 2 * 800) and warned(local, "drift is poorly fixed")
    assert not kb.run("krige", gauges, drift_raster=raster, **common).summary["warnings"]


def test_new_stations_go_into_a_rasters_hole_but_beyond_it_only_if_asked(land, tmp_path):
    raster = write_grid(
        tmp_path / "cut.tif", np.where(np.arange(60) < 1, np.nan, land.heights), 500e3, 4000e3
    )
    common = {"secondary_raster": raster, "add_stations": 2, "spacing": 4}
    assert all(500e3 < row["x"] <= 560e3 for row in land.run(**common).summary["network"][1:])
    bounded = land.run(add_within=(490e3, 560e3, 4000e3, 4060e3), **common)
    assert bounded.summary["network"][1]["x"] < 500e3
    holed = land.heights.copy()
    holed[20:40, 20:40] = np.nan
    common["secondary_raster"] = write_grid(tmp_path / "holed.tif", holed, 500e3, 4000e3)
    first = land.run(**common).summary["network"][1]
    assert 520e3 < first["x"] < 540e3 and 4020e3 < first["y"] < 4040e3


def test_the_variograms_of_a_raster_fit_are_those_that_were_fitted(land, tmp_path):
    wide = np.random.default_rng(0).normal(1500, 5000, (180, 180))
    wide[50:130, 50:130] = np.pad(land.heights, 10, mode="wrap")
    raster = write_grid(tmp_path / "wide.tif", wide, 440e3, 3940e3)
    lags = kb.run("variogram", land.gauges, crs=UTM, value="rain", secondary_raster=raster).summary["lags"]
    assert max(lag["gamma"] for lag in lags if lag["variogram"] == "wide.tif") < 2 * land.heights.var()
    with_drift = kb.run("variogram", land.gauges, crs=UTM, value="rain", drift_raster=raster).summary["lags"]
    residuals = [lag["gamma"] for lag in lags if lag["variogram"] == "residual rain"]
    assert residuals == pytest.approx([lag["gamma"] for lag in with_drift], rel=0.01)


def test_a_drift_that_is_level_around_a_place_leaves_plain_kriging(land, tmp_path):
    raster = write_grid(tmp_path / "side.tif", np.tile(np.arange(60) >= 30, (60, 1)) * 1.0, 500e3, 4000e3)
    plain, west = Kriging(land.samples, RESIDUAL, search=Search(15)), land.places[land.places[:, 0] < 514]
    with_drift = replace(plain, drift=Drift.from_rasters(raster, land.samples))
    assert with_drift.at(west).estimate == pytest.approx(plain.at(west).estimate)


def test_a_polygons_mean_follows_the_relief(land, tmp_path):
    ring = [[510e3, 4010e3], [550e3, 4010e3], [550e3, 4040e3], [510e3, 4040e3], [510e3, 4010e3]]
    crs = {"type": "name", "properties": {"name": UTM}}
    basin = write_geojson(tmp_path / "b.json", [{"type": "Polygon", "coordinates": [ring]}], crs=crs)
    (found,) = land.run(drift_raster=land.dem, polygons=basin).summary["polygons"]
    assert found["mean"] == pytest.approx(land.rains[10:40, 10:50].mean(), rel=0.005)


def test_a_drift_run_is_written_replayed_and_cited(cli, land, tmp_path):
    gauges = write_columns(tmp_path / "g.csv", land.gauges)
    rasters = ["--drift-raster", land.dem, "--drift-raster", land.folder / "other.tif"]
    common = [gauges, "--crs", UTM, "--value", "rain", *rasters]
    summary = cli("krige", *common, "--cross-validate", "--spacing", 2, "--out", "o", "--json").json
    assert summary["drift"]["slopes"][0] == pytest.approx(0.2, rel=0.03)
    assert len(summary["run"]["inputs"]) == 3 and "numbers agree" in cli("replay", "o").out
    assert "dem.tif and other.tif as an external drift" in cli("cite", "o", "--json").json["methods"]
    lags = cli("variogram", *common, "--json").json["lags"]
    assert lags[0]["variogram"] == "residual rain" and max(lag["gamma"] for lag in lags) < land.rain.var() / 5


def test_rasters_that_cannot_serve_are_refused(land, tmp_path):
    level = write_grid(tmp_path / "level.tif", np.full((60, 60), 7.0), 500e3, 4000e3)
    for settings, message in [
        ({"drift_raster": level}, "level.tif is 7 at every station"),
        ({"secondary_raster": level}, "level.tif is 7 at every station"),
        ({"drift_raster": [land.dem, land.dem]}, "cannot be told apart"),
        ({"drift_raster": write_grid(tmp_path / "far.tif", land.heights)}, "no data at any station"),
        ({"drift_raster": land.dem, "secondary": "height"}, "belong to two methods"),
    ]:
        with pytest.raises(kb.InputError, match=message):
            land.run(**settings)
    in_feet = replace(land, height=land.height / 0.3048)
    assert warned(in_feet.run(secondary="height", secondary_raster=land.dem), "Check their units")


def test_replay_names_the_corrections_of_kriging(land, tmp_path):
    def corrections(result):
        result.write(tmp_path)
        summary = json.loads((tmp_path / "summary.json").read_text())
        summary["versions"]["kdbridge"] = "0.1.0"
        summary["sites"][0]["value"] *= 1.1
        (tmp_path / "summary.json").write_text(json.dumps(summary))
        return [own["name"] for own in kb.replay(tmp_path).corrections]

    assert corrections(land.run(secondary_raster=land.dem, spacing=10)) == ["raster-cokriging"]
    coded = replace(land, rain=np.append(-9999, land.rain[1:]))
    assert corrections(coded.run(variogram=RESIDUAL, spacing=10)) == ["missing-codes"]


@pytest.mark.parametrize("least", [0, 0.1, -0.1])
def test_negative_estimates_are_counted_where_no_value_is_negative(least):
    x, y = np.random.default_rng(2).uniform(0, 100, (2, 60))
    gauges = {"x": x, "y": y, "rain": np.where(np.hypot(x - 50, y - 50) < 15, 80, least)}
    result = kb.run(
        "krige", gauges, units="km", value="rain", variogram="nugget(1) + gaussian(600, 25)", spacing=2
    )
    below = result.maps["estimate"].values < 0
    assert below.any() and result.summary["grid"]["negative"] == (below.sum() if least >= 0 else 0)
    assert warned(result, rf"negative at .*\({100 * below.mean():.3g}%\)") == (least >= 0)
    assert warned(result, "--transform log") == (least > 0)


@pytest.mark.parametrize(("lag", "directions"), [(None, 4), (5.5, 8)])
def test_a_directional_figure_names_every_line_and_keeps_its_counts_apart(lag, directions):
    height = Samples.from_catalog(kb.read_catalog(NEVADA, crs=32008), "elevation_ft")
    curves = [sample_variogram(height, azimuth=180 * way / directions, lag=lag) for way in range(directions)]
    ax = Figure(figsize=(5, 4), layout="compressed").add_subplot()
    plot_variogram(curves, Variogram.from_text("spherical(3000000, 60, azimuth=30, ratio=0.5)"), ax=ax)
    ax.figure.draw_without_rendering()
    assert len(ax.get_legend().get_texts()) == len(ax.lines) == 2 * directions
    counts = [int(text.get_text()) for text in ax.texts if text.get_text().isdigit()]
    assert counts == [count for curve in curves for count in curve.pairs]
    assert not ax.yaxis.get_offset_text().get_text()
    boxes = [text.get_window_extent() for text in (*ax.texts, ax.title, ax.get_legend(), ax.xaxis.label)]
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)
