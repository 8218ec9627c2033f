"""`map` on a configuration file of spatial_density."""

import numpy as np
import pytest
from helpers import rscript
from scipy.stats import multivariate_normal

import kdbridge as kb

VENTS = np.random.default_rng(3).normal((500e3, 4100e3), (2e3, 3e3), (25, 2)).round()
KEYS = {
    "SPD": 1,
    "WEST": 485130,
    "EAST": 515000,
    "SOUTH": 4080000,
    "NORTH": 4120000,
    "UTM_ZONE": 11,
    "DATUM": "NAD27",
    "ELLPS": "WGS84",
    "PROJ": "utm",
    "GRID_SPACING": 500,
    "EVENT_FILE": "vents.xy",
    "SAMSE": 0,
    "SMOOTH_X": 1000,
    "SMOOTH_Y": 2000,
    "ROTATION": 0,
    "PLOT": 0,
    "MAP_SCALE": 300000,
    "MAP_TITLE": "",
}


@pytest.fixture
def conf(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "field").mkdir()
    np.savetxt(tmp_path / "field" / "vents.xy", VENTS, "%d", header="easting northing")

    def written(extra="", **changes):
        lines = [f"{key}={value}" for key, value in (KEYS | changes).items()]
        (tmp_path / "field" / "run.conf").write_text("\r\n".join(["# A field", "", *lines, extra]))
        return "field/run.conf"

    return written


def require_direct_sum(matrix_m2, total):
    """Nodes start on the west and south limits, and end on or just past the others."""
    nodes = [(x, y) for x in range(485130, 515500, 500) for y in range(4080000, 4120001, 500)]
    cells = np.mean([multivariate_normal(vent, matrix_m2).pdf(nodes) for vent in VENTS], axis=0) * 500**2
    written = np.loadtxt("o/probability_per_cell.xyz")
    np.testing.assert_array_equal(written[:, :2], nodes)
    np.testing.assert_allclose(written[:, 2], total * cells, atol=1e-6 * total * cells.max(), rtol=0)


@pytest.mark.parametrize(("spd", "total"), [(1, 1), (2, 25)])
@pytest.mark.parametrize("rotation", [0, 900, -900])
def test_the_per_cell_file_is_the_direct_sum(cli, conf, spd, total, rotation):
    summary = cli("map", conf(SPD=spd, ROTATION=rotation), "--out", "o", "--json").json
    cross = rotation * abs(rotation)
    require_direct_sum([[1e6, cross], [cross, 4e6]], total)
    assert any("no angle" in warning for warning in summary["warnings"]) == bool(rotation)
    assert any("north of the equator" in warning for warning in summary["warnings"])
    assert summary["run"]["options"]["crs"] == "EPSG:26711" and "map.png" not in summary["files"]


def test_samse_is_the_programs_call_and_the_run_replays(conf, tmp_path, monkeypatch):
    result = kb.run("map", conf(SAMSE=1, ROTATION=5000))
    call = "ks::Hpi(x, nstage=2, pilot='samse', pre='sphere', binned=FALSE, optim.fun='nlm')"
    matrix = np.array(result.summary["bandwidth"]["matrix_km2"]) * 1e6
    assert np.linalg.norm(matrix.ravel() - np.ravel(rscript(call, x=VENTS))) < 1e-4 * np.linalg.norm(matrix)
    inputs = result.write("o")["run"]["inputs"]
    require_direct_sum(matrix, 1)
    assert [own["name"] for own in inputs] == ["vents.xy", "run.conf"]
    monkeypatch.chdir(tmp_path / "o")
    assert kb.replay(".").passed and kb.report(".").is_file()


def test_flags_override_it_even_with_their_defaults(cli, conf):
    flags = "--sd 3 --spacing 1 --no-intensity --raster-format geotiff --crs EPSG:32711 --out o --json"
    summary = cli("map", conf(SPD=2, ROTATION=900, UTM_ZONE="11S"), *flags.split()).json
    assert summary["bandwidth"]["matrix_km2"] == [[9, 0], [0, 9]] and summary["grid"]["shape"] == [41, 31]
    assert "probability_per_cell.tif" in summary["files"] and not summary["run"]["options"]["intensity"]
    assert not any("ROTATION" in warning or "equator" in warning for warning in summary["warnings"])
    assert kb.run("map", conf(), selector="scv", engine="native").summary["bandwidth"]["selector"] == "scv"
    assert kb.run("map", conf(SAMSE=1), model="epanechnikov", radius=2).summary["bandwidth"] is None
    assert (
        kb.run("map", conf(WEST=""), region=(480e3, 520e3, 4080e3, 4120e3)).summary["grid"]["shape"][1] == 81
    )


@pytest.mark.parametrize(
    ("changes", "name", "value"),
    [
        ({"PLOT": 3}, "percentiles", "25,50,75"),
        ({"PLOT": 2}, "scale", "log"),
        ({"MAP_TITLE": "Vents #1, n=25"}, "title", "Vents #1, n=25"),
        ({"SPD": " 2  # intensity"}, "intensity", True),
        ({"UTM_ZONE": -11, "DATUM": "wgs84"}, "crs", "EPSG:32711"),
        ({"UTM_ZONE": ""}, "units", "m"),
    ],
)
def test_other_keys(conf, changes, name, value):
    assert getattr(kb.run("map", conf(**changes)).settings, name) == value


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"SPD": 3}, "SPD=3 is not one of 1, 2"),
        ({"WEST": ""}, "gives no WEST"),
        ({"WEST": 6e5}, "WEST must be below EAST"),
        ({"GRID_SPACING": "1km"}, "not a number"),
        ({"SMOOTH_X": 0}, "SMOOTH_X=0 is not a length"),
        ({"ROTATION": 1500}, "must be below SMOOTH_X"),
        ({"EVENT_FILE": "none.xy"}, "neither in this folder nor beside"),
        ({"UTM_ZONE": "11S"}, "Give the CRS"),
        ({"DATUM": "Tokyo +south"}, "not known to PROJ"),
        ({"PROJ": "merc"}, "not utm"),
        ({"ROTATON": 10}, "Did you mean ROTATION"),
        ({"extra": "500000 4100000"}, "line 21.*not KEY=value"),
    ],
)
def test_what_is_not_understood_is_refused(conf, changes, message):
    with pytest.raises(kb.InputError, match=message):
        kb.run("map", conf(**changes))
