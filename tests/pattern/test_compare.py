import csv
import io
import os

import numpy as np
import pytest
from helpers import ON_YUCCA, YUCCA, rscript
from scipy.cluster.hierarchy import fclusterdata

import kdbridge as kb
from kdbridge.pattern import compare_fields, densities_differ


@pytest.mark.slow
def test_yucca_by_epoch(cli, tmp_path, yucca):
    found = cli("compare", *ON_YUCCA, "--group", "epoch", "--age", "age_ma", "--json", "--out", "o").json
    assert [(field["name"], field["count"]) for field in found["fields"]] == [
        ("Miocene", 17),
        ("Pliocene", 14),
        ("Quaternary", 8),
    ]
    groups = [yucca.subset(yucca.labels("epoch") == name) for name in ("Miocene", "Pliocene")]
    assert found["fields"][0]["area_km2"] == pytest.approx(
        kb.density_map(groups[0]).cluster().area_km2, rel=2e-3
    )
    step = groups[1].points.mean(axis=0) - groups[0].points.mean(axis=0)
    assert found["migration"][0]["distance_km"] == pytest.approx(np.hypot(*step))
    assert 180 < found["migration"][0]["bearing_deg"] < 270
    assert {"maps.png", "ellipses.png", "area_count.png", "locator.png", "migration.png"} < set(
        os.listdir(tmp_path / "o")
    )
    with open(tmp_path / "o" / "fields.csv") as table:
        assert (
            float(next(csv.DictReader(table))["h11_km2"])
            == found["fields"][0]["bandwidth"]["matrix_km2"][0][0]
        )


def test_a_small_group_is_reported_and_the_rest_go_on(cli):
    fields = cli(
        "compare", *ON_YUCCA, "--age", "age_ma", "--age-breaks", "0.01,0.35,5", "--json", "--out", "o"
    ).json["fields"]
    assert [field["count"] for field in fields] == [17, 20, 2, 0]
    assert [bool(field["problem"]) for field in fields] == [False, False, True, True]


@pytest.mark.slow
def test_fields_on_two_planets_from_toml(cli, data, write, tmp_path):
    text = f"""
[[field]]
name = "=Arsia $"
file = "{data / "arsia_vents.csv"}"
body = "mars"
weight = "volume_km3"
[[field]]
file = "{YUCCA}"
crs = 26911
merge_within = "500m"
"""
    found = cli("compare", write(text, "f.toml"), "--published", "--json", "--out", "o").json
    arsia, yucca = found["fields"]
    assert (arsia["body"], yucca["body"], found["test"]) == ("Mars", "Earth", None)
    assert (
        arsia["area_km2"] == pytest.approx(10_300, rel=0.01)
        and arsia["weighted_area_km2"] < arsia["area_km2"]
    )
    assert yucca["count"] < 39 and (tmp_path / "o" / "weighted.png").exists()
    assert "no setting 'bodi'" in cli("compare", write(text.replace("body", "bodi"), "g.toml"), status=2).err


def test_the_difference_of_two_densities_integrates_to_zero(yucca):
    (member,) = compare_fields({"all": kb.Catalog(yucca.points, weights=yucca.ages)}).members
    assert abs(member.difference.values.sum()) < 1e-4 * np.abs(member.difference.values).sum()


@pytest.mark.slow
def test_two_groups_are_tested_as_ks_tests_them(cli, yucca):
    old, young = yucca.points[yucca.ages >= 5], yucca.points[yucca.ages < 5]
    expected = rscript("ks::kde.test(x1=a, x2=b, binned=FALSE)[c('zstat', 'pvalue')]", a=old, b=young)
    test = cli("compare", *ON_YUCCA, "--age", "age_ma", "--age-breaks", "5", "--json").json["test"]
    assert [test["z"], test["p_value"]] == pytest.approx(expected, rel=1e-3) and test[
        "verdict"
    ] == "the densities differ"
    same = np.random.default_rng(0).normal(size=(2, 80, 2))
    assert densities_differ(*same)["verdict"] == "no difference is shown"
    with pytest.raises(kb.InputError, match="share 40 points"):
        densities_differ(same[0], same[0, :40])


@pytest.fixture
def vents():
    text = "x_km,y_km,w,age,dike\n0,0,1,1.0,A\n1,0,2,1.1,\n2,0,4,3.0,\n9,9,8,1.0,A\n"
    return kb.read_catalog(io.StringIO(text), weight="w", age="age")


@pytest.mark.parametrize(
    ("rule", "weights", "first"),
    [
        ({"within": 1}, [7, 8], [1, 0]),
        ({"within": "1000m", "age_within": 0.1}, [3, 4, 8], [0.5, 0]),
        ({"by": "dike"}, [9, 2, 4], [4.5, 4.5]),
        ({"within": 1, "apart_by": "dike"}, [1, 6, 8], [0, 0]),
    ],
)
def test_vents_merge_into_events(vents, rule, weights, first):
    events = kb.merge_events(vents, **rule)
    assert (events.weights.tolist(), events.points[0].tolist()) == (weights, first)


@pytest.mark.parametrize(
    "command", ["map", "bandwidth", "compare", "pattern", "hazard --rate 1", "score --model normal"]
)
def test_every_density_command_takes_events(cli, command, yucca):
    events = fclusterdata(yucca.points, 3, "distance", method="single").max()
    assert (
        f"{events} events, merged from 39 vents"
        in cli(*command.split(), *ON_YUCCA, "--merge-within", "3").out
    )
