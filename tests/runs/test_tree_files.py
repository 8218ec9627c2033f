"""A tree as a user meets it: its file, its refusals and warnings, its workers and its record."""

import csv
import json
import pickle
import shutil
from pathlib import Path

import distributed
import numpy as np
import pandas as pd
import pytest
from figure_runs import MIX
from helpers import YUCCA
from trees import SITE, choice, tree

import kdbridge as kb

pytestmark = pytest.mark.filterwarnings("ignore")
KERNEL, RATE = choice("Kernel", {"sd": 6}, {"sd": 12}), choice("Rate", {"rate": 5}, {"rate": 10})
BY_HAND = """
file = "data/yucca_vents.csv"
crs = "EPSG:26911"
site = ["548500,4078000"]
site-area = 8
spacing = 5
raster_format = "netcdf"

[[choice]]
name = "Kernel"
branches = [{ name = "narrow", share = 0.4, sd = "6km" }, { name = "wide", share = 0.6, sd = "12km" }]

[[choice]]
name = "Rate"
branches = [{ name = "=low", share = 0.3, rate = 5 }, { name = "<b>high", share = "7/10", rate = 10 }]
"""


@pytest.fixture
def study(tmp_path):
    (tmp_path / "study" / "data").mkdir(parents=True)
    shutil.copy(YUCCA, tmp_path / "study" / "data")
    (tmp_path / "study" / "tree.toml").write_text(BY_HAND)
    return tmp_path / "study"


def test_a_tree_gives_the_numbers_worked_out_by_hand_and_its_files(cli, study):
    printed = cli("tree", "study/tree.toml", "--threshold", "1e-8/yr", "--out", "o").out
    summary = json.loads(Path("o/summary.json").read_text())
    site = summary["sites"][0]
    assert site["probability"] == pytest.approx(1.329873e-4, rel=1e-3)
    fractiles = [site["fractiles"][key] for key in ("5", "50", "95")]
    assert fractiles == pytest.approx([7.317483e-5, 1.463443e-4, 1.631947e-4], rel=1e-3)
    assert site["share_above_threshold"] == 0.7 and site["sensitivity"][0]["choice"] == "Rate"
    assert "no confidence interval" in printed and "no confidence interval" in kb.cite("o").methods
    assert {"probability.nc", "probability_p84.nc", "tornado.png", "tree.png"} < set(summary["files"])
    with open("o/branches.csv") as stream:
        assert [row["Rate"] for row in csv.DictReader(stream)] == ["'=low", "<b>high"] * 2
    page = kb.report("o").read_text()
    assert "&lt;b&gt;high" in page and "<b>high" not in page and "has moved" not in page
    assert "no confidence interval" in page and 'id="viewer"' in page and "read as NAD83" in page


def test_it_replays_after_its_inputs_have_moved_apart(cli, study):
    cli("tree", "study/tree.toml", "--out", "study/o")
    shutil.move(study, "elsewhere")
    assert kb.replay("elsewhere/o").passed
    shutil.move("elsewhere/data", "far")
    assert "yucca_vents.csv is not at" in cli("replay", "elsewhere/o", status=2).err
    assert kb.replay("elsewhere/o", inputs=["far/yucca_vents.csv"]).passed
    Path("far/yucca_vents.csv").write_text(YUCCA.read_text().replace("540330", "541330"))
    report = kb.replay("elsewhere/o", inputs=["far/yucca_vents.csv"])
    assert report.changed_inputs == ["yucca_vents.csv"] and not report.numbers_agree


def test_files_of_one_name_in_two_folders_stay_apart(cli, tmp_path):
    for folder, rows in (("a", 39), ("b", 8)):
        (tmp_path / folder).mkdir()
        pd.read_csv(YUCCA)[:rows].to_csv(f"{folder}/vents.csv", index=False)
    files = choice("Vents", {"file": "a/vents.csv"}, {"file": Path("b/vents.csv")})
    result = kb.run("tree", tree(files, file=None, sd=8, rate=5, spacing=10))
    assert [row["events"] for row in result.tables["branches"]] == [39, 8]
    result.write("o")
    assert kb.replay("o").passed


def test_a_dict_with_frames_pickles_and_replays_alone(tmp_path):
    frame = pd.read_csv(YUCCA)
    sets = choice('The "vents"\x7f\n火', {"file": frame}, {"file": frame[frame.age_ma < 5]})
    sites = pd.DataFrame({"name": ["here"], "x": [548500], "y": [4078000]})
    document = tree(
        sets, RATE, file=None, site=None, sites=sites, ellipse=(9, "5km", 30), spacing=np.int64(8)
    )
    before = repr(document)
    result = pickle.loads(pickle.dumps(kb.run_tree(document)))
    result.write(tmp_path / "a")
    shutil.move(tmp_path / "a", tmp_path / "b")
    assert repr(document) == before and kb.replay(tmp_path / "b").passed
    assert "has moved" not in kb.report(tmp_path / "b").read_text()
    assert kb.run("tree", tmp_path / "b" / "input-tree.toml").summary["sites"] == result.summary["sites"]
    assert pickle.loads(pickle.dumps(result)).maps["probability"].values.max() > 0


def test_a_branch_may_be_a_mix(cli, write, tmp_path):
    shutil.copy(YUCCA, tmp_path)
    write(MIX, "mix.toml")
    result = kb.run("tree", tree(choice("Vents", {"sd": 8}, {"file": "mix.toml"}), RATE, spacing=10))
    plain = kb.run("hazard", "mix.toml", site=SITE, rate=10).summary["sites"][0]
    assert result.tables["branches"][3]["probability"] == pytest.approx(plain["probability"], rel=1e-12)
    assert "mixture of 2 sources" in result.cite().methods
    result.write("o")
    assert kb.replay("o").passed


def test_a_mix_of_the_same_vents_is_told_about_the_tree(write, tmp_path):
    shutil.copy(YUCCA, tmp_path)
    for text, is_told in ((MIX, False), (MIX.replace("epoch == Miocene", "age_ma < 5"), True)):
        warnings = kb.run("map", write(text, "mix.toml"), spacing=4).summary["warnings"]
        assert any("kdbridge tree" in own for own in warnings) == is_told


def test_the_example_is_within_connor_and_hills_range(cli):
    assert "kdbridge tree" in cli("example", "tree", "--out", "e").out
    summary = cli("tree", "e/tree.toml", "--json").json
    assert summary["branches"] == 54 and 1e-4 < summary["sites"][0]["probability"] < 5e-4
    assert "kdbridge tree" in cli("hazard", "e/tree.toml", status=2).err


@pytest.mark.parametrize(
    ("document", "message"),
    [
        (tree(KERNEL, choice("Expert", {"sd": 3}, {"rate": 5})), "'Kernel' and 'Expert' both set sd"),
        (tree(KERNEL, choice("Rule", {"selector": "scv"})), "'Kernel' and 'Rule' both set the bandwidth"),
        (tree(RATE, choice("Span", {"time_span": 12}), sd=8), r"Rate = a, Span = a.*only one"),
        (
            tree(choice("Rate", {"rate": 1}, {"rate": 2}, shares=[0.5, 0.499])),
            "'Rate': the shares add to 0.999",
        ),
        (tree(choice("Rate", {}, {}, shares=[1.5, -0.5])), "branch 'a': Its share, 1.5, is not"),
        (tree(choice("Rate", {}, shares=["1/0"])), "Its share"),
        (tree({"name": "Rate", "branches": [{"name": "a"}]}), "no share"),
        (tree({"name": "Rate", "branches": []}), "must have a name and a list of branches"),
        (tree(RATE | {"sd": 8}), "not sd. Settings for all branches go above"),
        (tree(RATE, RATE), "more than one choice"),
        (tree({"branches": RATE["branches"]}), "choice 1 has no name"),
        (tree(choice("Kernel", {"sd": 5}, {"raduis": 5})), "branch 'b'.*Did you mean 'radius'"),
        (tree(choice("Grid", {"spacing": 5})), "spacing is for the whole tree"),
        (tree(choice("Vents", {}, {"file": "gone.csv"})), "branch 'b'.*gone.csv"),
        (tree(KERNEL, file=None), "has no points"),
        (tree(KERNEL, choice("Ages", {}, {"where": "age_ma < 0"})), r"\[Kernel = a, Ages = b\]"),
        (tree(KERNEL, choice("Rate", {"rate": 5}, {"rate": -1})), "(Rate = b|branch 'b').*rate"),
        (tree(KERNEL, choice("Rate", {"rate": 5}, {})), r"Rate = b\].*no rate"),
        (tree(KERNEL, choice("Rate", {"rate": 5}, {"age": "age_ma", "time_span": 1})), "Rate = b"),
        (tree(KERNEL, choice("Sites", {}, {"site": [SITE, SITE]})), "Sites = b.*the same sites"),
        (
            tree(KERNEL, choice("Model", {}, {"model": "epanechnikov", "radius": 9})),
            "Model = b.*no bandwidth",
        ),
        (tree(choice("Model", {"sd": 8}, {"model": "epanechnikov", "radius": "far"})), "Model = b.*far"),
        (tree(KERNEL, threshold=1e-4), "needs a rate"),
        (tree(KERNEL, threshold=2), "neither a probability"),
        (tree(KERNEL, rate=10**400), "too large"),
        (tree(choice("Kernel", {"neighbors": "many"})), "branch 'a'.*many"),
        (pd.DataFrame({"x": [1]}), "needs a TOML file, or a dict"),
    ],
)
def test_a_fault_is_named_before_any_branch_is_run(monkeypatch, document, message):
    monkeypatch.setattr(kb.Recipe, "fit", lambda *given: pytest.fail("A branch was run."))
    with pytest.raises(kb.InputError, match=message):
        kb.run("tree", document)


def test_a_setting_of_the_branches_is_not_one_of_the_run():
    with pytest.raises(kb.InputError, match="top level of the tree"):
        kb.run("tree", tree(KERNEL), rate=5)


def test_a_tree_over_the_limit_is_refused_at_once():
    choices = [choice(f"Filter {number}", {}, {"where": "age_ma > 0"}) for number in range(40)]
    with pytest.raises(kb.InputError, match="1,099,511,627,776 branches, and the limit is 100,000"):
        kb.run("tree", tree(*choices))


@pytest.mark.sampled
@pytest.mark.parametrize("workers", [1, 2])
def test_a_branch_that_cannot_be_fitted_is_named(workers):
    ages = choice("Ages", {}, {"where": "age_ma < 0.35"})
    with pytest.raises(kb.InputError, match=r"in the branch \[Ages = b, Rate = a\]"):
        kb.run("tree", tree(ages, RATE, engine="native"), workers=workers)


def test_a_branch_replaces_what_would_clash_at_the_top_level():
    models = choice("Model", {}, {"selector": "normal"}, {"model": "epanechnikov"}, {"model": "uniform"})
    top = {"region": "500000,620000,4020000,4150000", "age": "age_ma", "engine": "native"}
    models["branches"][0]["model"] = models["branches"][1]["model"] = "gaussian"
    result = kb.run(
        "tree", tree(models, choice("Rate", {}, {"time_span": 12}), sd=8, radius=20, rate=5, **top)
    )
    assert [row["rate_per_myr"] for row in result.tables["branches"]] == [5, 39 / 12] * 4
    assert "radius" in result.cite() and "normal-scale" in result.cite()


def test_a_warning_is_given_once_and_says_which_branches_it_is_about():
    events = choice("Events", {}, {"merge_within": 2})
    document = tree(events, KERNEL, RATE, sd=3, bootstrap=10, location_sd=1, scheduler="unused")
    with pytest.warns(kb.KdbridgeWarning) as caught:
        warnings = kb.run("tree", document).summary["warnings"]
    assert len(caught) == len(warnings) == 5
    starts = [
        "The key bootstrap has no",
        "The scheduler in",
        "The key location_sd has no",
        "The key sd has no",
    ]
    starts += ["In 4 of 8 branches [Events = b]: Vents were merged"]
    assert all(own.startswith(start) for own, start in zip(warnings, starts)), warnings


@pytest.mark.slow
def test_workers_and_a_cluster_give_the_same_result():
    document = tree(KERNEL, choice("Ages", {}, {"where": "age_ma < 5"}, {"merge_within": 2}), age="age_ma")
    alone = kb.run("tree", document, spacing=5)
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        for where in ({"workers": 2}, {"scheduler": cluster.scheduler_address}):
            result = kb.run("tree", document, spacing=5, **where)
            assert result.summary | {"run": 0} == alone.summary | {"run": 0} and result.tables == alone.tables
            for name, raster in alone.maps.items():
                np.testing.assert_array_equal(result.maps[name].values, raster.values)
