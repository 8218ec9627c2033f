"""Several data sets in one map, and the probability of each cell."""

import shutil

import numpy as np
import pytest
from helpers import SITE, UTM, YUCCA, direct_sum, from_utm, warned, write_columns, yucca_columns

import kdbridge as kb

MIX = """
[[source]]
name = "young"
file = "yucca.csv"
crs = "EPSG:26911"
where = ["epoch == Quaternary"]
sd = "4km"
share = 0.7
{}

[[source]]
name = "=old $x$"
file = "degrees.csv"
crs = "EPSG:4269"
where = ["epoch == Miocene"]
sd = 12
share = 0.3
"""


@pytest.fixture
def mix(tmp_path, write):
    columns = yucca_columns()
    lon, lat = from_utm("EPSG:4269", columns["easting"], columns["northing"])
    write_columns(tmp_path / "degrees.csv", {"lon": lon, "lat": lat, "epoch": columns["epoch"]})
    shutil.copy(YUCCA, tmp_path / "yucca.csv")
    return lambda more="": write(MIX.format(more), "mix.toml")


def test_sources_in_two_systems_add_up_by_their_shares(mix, yucca):
    summary = kb.run("hazard", mix(), rate=10, site=SITE).summary
    epochs, place, site = yucca_columns()["epoch"], np.array([SITE]) / 1000, summary["sites"][0]
    parts = [
        share * direct_sum(yucca.points[epochs == epoch], np.eye(2) * sd**2, place)[0]
        for epoch, sd, share in (("Quaternary", 4, 0.7), ("Miocene", 12, 0.3))
    ]
    assert site["density_per_km2"] == pytest.approx(sum(parts), rel=1e-6)
    assert [part["share"] for part in site["sources"]] == pytest.approx(
        np.divide(parts, sum(parts)), abs=0.01
    )
    assert sum(part["probability"] for part in site["sources"]) == pytest.approx(site["probability"])
    assert [source["name"] for source in summary["sources"]] == ["young", "=old $x$"]


def test_uncertain_shares_widen_the_interval_and_leave_the_estimate(mix):
    sure, unsure = (
        kb.run("hazard", mix(more), rate=10, site=(535000, 4072000)).summary["sites"][0]
        for more in ("", "share_sd = 0.3")
    )
    assert sure["probability"] == unsure["probability"]
    assert unsure["probability_interval"][0] < sure["probability_interval"][0]
    assert unsure["probability_interval"][1] > sure["probability_interval"][1]


@pytest.mark.sampled
@pytest.mark.parametrize(
    "words",
    [
        "map",
        "draw --count 20",
        "score",
        pytest.param("hazard --rate 10 --bootstrap 4 --workers 1", marks=pytest.mark.slow),
    ],
)
def test_a_mix_replays_after_a_move_and_notices_a_changed_source(cli, mix, tmp_path, words):
    name, *more = words.split()
    summary = cli(name, mix(), *more, "--out", "a", "--json").json
    assert {entry["name"] for entry in summary["run"]["inputs"]} == {"mix.toml", "yucca.csv", "degrees.csv"}
    assert ("sources.png" in summary["files"]) == (name in ("map", "hazard"))
    moved = shutil.copytree(tmp_path, tmp_path.with_name(tmp_path.name + "-moved"))
    assert kb.replay(moved / "a").passed and kb.cite(moved / "a").methods
    with open(moved / "degrees.csv", "a") as file:
        file.write("-116.4,36.9,Miocene\n")
    assert not kb.replay(moved / "a").passed


def test_shares_that_do_not_add_to_one_are_scaled_with_a_warning(mix, write):
    result = kb.run("map", write(mix().read_text().replace("0.7", "0.9"), "other.toml"))
    assert [own["share"] for own in result.summary["sources"]] == pytest.approx([0.75, 0.25])
    assert warned(result, "add to 1.2")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("share = 0.3", "", "share"),
        ("share = 0.3", "share = -1", "share"),
        ("sd = 12", "sdd = 12", "sd"),
        ('crs = "EPSG:4269"', 'body = "mars"', "Mars"),
        ("degrees.csv", "absent.csv", "absent.csv"),
    ],
)
def test_a_faulty_source_is_named(mix, write, old, new, message):
    with pytest.raises(kb.InputError, match=message):
        kb.run("map", write(mix().read_text().replace(old, new), "other.toml"))


@pytest.mark.parametrize("more", [{}, {"lonlat": True}, {"intensity": True}, {"model": "multiscale"}])
def test_cells_add_to_one_in_the_order_that_molasses_reads(tmp_path, more):
    kb.run("map", YUCCA, crs=UTM, sd=8, spacing=1, per_cell=True, raster_format="xyz", **more).write(tmp_path)
    x, y, chance = np.loadtxt(tmp_path / "probability_per_cell.xyz").T
    rows = (x == x[0]).sum()
    assert np.nansum(chance) == pytest.approx(39 if "intensity" in more else 1, rel=2e-3)
    assert (np.diff(y.reshape(-1, rows)) > 0).all() and (np.diff(x[::rows]) > 0).all()
