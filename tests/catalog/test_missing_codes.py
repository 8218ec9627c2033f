"""Codes such as -9999 are no data, and real numbers that resemble them are."""

import numpy as np
import pytest
from helpers import UTM, warned, write_columns, write_grid, yucca_columns
from hypothesis import given, settings
from hypothesis import strategies as st

import kdbridge as kb
from kdbridge.geostat import Samples

CODES = [-9999, -999, -99.9, -99, -999.25, 9999, 99999, -32768, 1e30, -1e30, 1e20, 9.96921e36, -3.4028235e38]
CODES += [-888, -9998, 8888, -1e10]
VENTS = {name: yucca_columns()[name] for name in ("easting", "northing", "age_ma")}
VENTS["volume"] = np.linspace(0.5, 300, 39)


def coded(column, code, rows=(3, 20), columns=VENTS):
    return columns | {column: np.where(np.isin(np.arange(len(columns[column])), rows), code, columns[column])}


def without(rows=(3, 20)):
    return {name: np.delete(values, rows) for name, values in VENTS.items()}


@settings(max_examples=60)
@given(
    st.sampled_from(CODES),
    st.sampled_from(["easting", "northing", "volume"]),
    st.sets(st.integers(0, 38), min_size=1, max_size=25),
    st.sampled_from([float, np.float32]),
)
def test_a_code_is_the_same_as_no_row(code, column, rows, precision):
    with pytest.warns(kb.KdbridgeWarning, match=f"{column}.*code for a missing value"):
        found = kb.read_catalog(coded(column, float(precision(code)), list(rows)), crs=UTM, weight="volume")
    expected = kb.read_catalog(without(list(rows)), crs=UTM, weight="volume")
    assert np.array_equal(found.points, expected.points) and np.array_equal(found.weights, expected.weights)


@pytest.mark.parametrize(
    ("values", "codes"),
    [
        ([0, 12, 800, 2400, -99.9], [-99.9]),
        ([-38, -5, 12, 41, -99.9], [-99.9]),
        ([50, 120, 300, -9999, -999, 1e30], [-9999, -999, 1e30]),
        ([50, 120, 300, 999.9], [999.9]),
        ([5, -9999], [-9999]),
        ([-120, -80, 40, -99.9], []),
        ([-4200, -3000, 500, -999], []),
        ([1008, 1011, 1012, 999.9], []),
        ([113, 400, 640, 999], []),
        ([20, 45, 60, 99.9], []),
        ([1e17, 3e18, 2e19, 1e20], []),
        ([2e30, 5e31, 7e32, 1e30], []),
    ],
)
def test_only_a_code_that_is_far_from_the_other_values_is_one(values, codes):
    places = np.arange(len(values))
    found = kb.read_catalog({"x": places, "y": places, "v": values}, units="km").numbers("v")
    assert np.array(values)[np.isnan(found)].tolist() == codes


@pytest.mark.parametrize(
    ("x", "more"),
    [
        ([-99.9, -99.5, -99.4, -99.3, -99.45], {"body": "earth"}),
        ([-99.9, -91, -90.5, -90, -92], {"body": "earth"}),
        ([-99.9, -99.5, -100.4, -99.3, -99.45], {"body": "earth", "missing": -99.9}),
        ([999, 0, 250, 500, 750], {"units": "m"}),
        ([999, 1200, 1300, 1250, 1280], {"units": "m"}),
        ([-999, -900, 0, 500, 999], {"units": "m"}),
    ],
)
def test_true_coordinates_that_resemble_a_code_are_kept(x, more):
    assert len(kb.read_catalog({"x": x, "y": [19, 19.2, 19.1, 19.4, 19.3]}, **more)) == 5


@pytest.mark.parametrize("code", [-999, -99.9, 999])
def test_codes_among_degrees_are_left_out(code):
    rows = {"lon": [14, 14.2, code, 14.1, 14.4], "lat": [40, 40.3, code, 40.2, 40.1]}
    assert len(kb.read_catalog(rows, body="earth")) == 4


@pytest.mark.parametrize("command", ["map", "hazard", "pattern", "bandwidth"])
def test_every_command_leaves_codes_out(cli, tmp_path, command):
    more = {
        "map": "--sd 8",
        "hazard": "--sd 8 --rate 5",
        "pattern": "--simulations 39",
        "bandwidth": "--engine native",
    }
    file = write_columns(tmp_path / "v.csv", coded("volume", -1, [7], coded("easting", -9999)))
    words = [file, "--crs", UTM, "--weight", "volume", "--missing", "-1", *more[command].split(), "--json"]
    found = cli(command, *words).json
    assert found["count"] == 36 and "lines 5, 22: -9999 was taken as a code" in " ".join(found["warnings"])


@pytest.mark.parametrize(
    ("heading", "code"), [("age_ma", -9999), ("age_ma", 999), ("age_ka", 9999), ("age_yr", -99)]
)
def test_a_code_among_ages_is_refused_until_it_is_named(heading, code):
    vents = coded(heading, code, columns=VENTS | {heading: VENTS["age_ma"]})
    with pytest.raises(kb.InputError, match=f"row 4.*missing={code}"):
        kb.read_catalog(vents, crs=UTM, age=heading)
    ages = kb.read_catalog(vents, crs=UTM, age=heading, missing=code).ages
    assert np.flatnonzero(np.isnan(ages)).tolist() == [3, 20]


def test_a_code_passes_no_comparison():
    vents = coded("volume", -9999)
    assert len(kb.read_catalog(vents, crs=UTM, where="volume < 1000")) == 37
    assert kb.read_catalog(vents, crs=UTM, where="volume > -9999").reading["left_out"] == []
    assert len(kb.read_catalog(vents, crs=UTM, where="volume == -9999")) == 2


def krige(columns, **more):
    return kb.run("krige", columns, crs=UTM, value="volume", site=(548500, 4078000), **more)


def test_values_and_secondary_values():
    expected = krige(without(), variogram="linear(1)").summary["sites"]
    assert krige(coded("volume", -999), variogram="linear(1)").summary["sites"] == expected
    assert krige(coded("volume", 0), variogram="linear(1)", missing="volume=0").summary["sites"] == expected
    models = {"variogram": "linear(4)", "secondary_variogram": "linear(1)", "cross_variogram": "linear(1)"}
    expected = krige(coded("age_ma", np.nan), secondary="age_ma", **models).summary["sites"]
    assert krige(coded("age_ma", 1e30), secondary="age_ma", **models).summary["sites"] == expected
    stations = {name: values for name, values in VENTS.items() if name != "age_ma"}
    listed = coded("age_ma", -5, [3], coded("easting", -9999, [20]))
    found = krige(stations, secondary="age_ma", secondary_file=listed, missing=-5, **models)
    assert found.summary["sites"] == expected


def test_the_option_names_a_code_or_turns_the_search_off():
    assert len(kb.read_catalog(coded("volume", 9999), crs=UTM, weight="volume", missing="none")) == 39
    assert len(kb.read_catalog(coded("easting", 0, columns=coded("northing", 0)), crs=UTM, missing=0)) == 37
    assert warned(krige(coded("volume", 999, [3]), variogram="linear(1)"), "999 was kept, but may stand for")
    assert warned(krige(VENTS, variogram="linear(1)", missing="volme=0.5"), "--missing has no effect")
    with pytest.raises(kb.InputError, match="'n/a' is not a code"):
        kb.read_catalog(VENTS, crs=UTM, missing="n/a")


@pytest.mark.parametrize("code", [-1, -9.99, -555, -1e6, 1e6])
def test_kriging_warns_of_an_unusual_code_until_it_is_named(code):
    vents = coded("volume", code)
    kept = krige(vents, variogram="linear(1)")
    assert kept.summary["count"] == 39 and warned(kept, f"It was kept.*--missing {code:.10g}")
    assert krige(vents, variogram="linear(1)", missing=code).summary["count"] == 37
    assert not warned(krige(vents, variogram="linear(1)", missing="none"), "It was kept|--missing")


@settings(max_examples=30)
@given(st.integers(0, 10**6), st.sampled_from(["normal", "uniform", "exponential"]))
def test_ordinary_measurements_are_neither_left_out_nor_doubted(seed, distribution):
    values = getattr(np.random.default_rng(seed), distribution)(size=39) * 37
    warnings = krige(VENTS | {"volume": values}, variogram="linear(1)").summary["warnings"]
    assert all("no better than the mean" in text for text in warnings)  # which is true of noise


def test_a_code_in_an_array_or_a_weight_raster_is_refused(tmp_path):
    with pytest.raises(kb.InputError, match="Point 2: -9999 looks like a code"):
        Samples.from_catalog([[0, 0], [1, 0], [0, 1]], [4, -9999, 6])
    weights = np.random.default_rng(0).random((30, 30))
    weights[15, 15] = 1e30
    raster = write_grid(tmp_path / "w.tif", weights, cell=10000)
    with pytest.raises(kb.InputError, match=r"w\.tif holds 1e\+30"):
        kb.run("map", VENTS, crs=UTM, sd=8, weight_raster=raster)
