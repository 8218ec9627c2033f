"""No later event may help to forecast an earlier one."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import ON_YUCCA, direct_sum, write_columns
from scipy import stats

import kdbridge as kb
from kdbridge.hazard import score_models
from kdbridge.hazard.scoring import backtest
from kdbridge.hazard.scoring import scores as scoring

NATIVE = {"engine": "native"}
WIDE = (-500, 500, -500, 500)
FIXED = {"fixed": kb.Recipe(bandwidth=np.eye(2) * 30)}
EVEN = {"uniform": kb.Recipe("uniform", region=WIDE)}


@pytest.fixture(autouse=True)
def _leave_out_quickly(monkeypatch):
    monkeypatch.setattr(scoring, "MOST_REFITTED", 5)


def field(count=30, decimals=2, seed=0):
    rng = np.random.default_rng(seed)
    ages = rng.uniform(0.01, 1, count).round(decimals)
    return kb.Catalog(rng.normal(0, 6, (count, 2)) + np.outer(ages, [40, 0]), ages=ages)


def test_the_table_is_that_of_a_plain_loop():
    vents = field(40)
    recipes = {"samse": kb.Recipe(selection=NATIVE), **EVEN}
    scores, expected, ages = score_models(vents, recipes, region=WIDE), [], []
    for age in sorted(set(vents.ages), reverse=True):
        older = vents.ages > age
        if older.sum() >= 8 and len(set(vents.ages[older])) >= 3:
            matrix = kb.select_bandwidth(vents.points[older], **NATIVE).matrix
            densities = direct_sum(vents.points[older], matrix, vents.points[vents.ages == age])
            expected.append(np.log(densities * 1e6).mean())
            ages.append(age)
    assert [step["gain_nats"]["samse"] for step in scores.backtest_steps] == pytest.approx(expected, abs=1e-5)
    assert max(step["events"] for step in scores.backtest_steps) > 1 and scores.backtest_refitted
    row, even = scores.backtest
    keys = ("gain_nats", "gain_se_nats", "median_gain_nats", "worst_gain_nats", "worst_age_ma")
    figures = (
        np.mean(expected),
        stats.sem(expected),
        np.median(expected),
        min(expected),
        ages[np.argmin(expected)],
    )
    assert [row[key] for key in keys] == pytest.approx(figures, abs=1e-5)
    assert even["p_value"] == pytest.approx(stats.ttest_1samp(expected, 0).pvalue, rel=1e-3)
    assert set(scores.leave_one_out[0]) < set(row) and "the best is samse" in scores.verdict
    assert len(scores.to_dataframe("backtest_steps")) == 2 * len(ages)


@pytest.mark.parametrize("in_blocks", [True, False])
def test_changing_or_removing_later_events_changes_no_earlier_step(monkeypatch, in_blocks):
    if in_blocks:
        for name, value in {
            "LONG_EVENTS": 10,
            "LONG_STEPS": 3,
            "REFIT_GROWTH": 1.15,
            "RESELECT_GROWTH": 1.6,
        }.items():
            monkeypatch.setattr(backtest, name, value)
    recipes = {name: kb.Recipe(name, selection=NATIVE) for name in ("forecast", "gaussian", "multiscale")}
    recipes["space-time"] = kb.Recipe("space-time", neighbors=3, region=WIDE)
    vents = field(26)
    later = vents.ages < np.sort(vents.ages)[7]
    changed = replace(
        vents, points=vents.points + 150 * later[:, None], ages=np.where(later, vents.ages / 3, vents.ages)
    )
    removed, *others = (
        score_models(own, recipes, region=WIDE) for own in (vents.subset(~later), vents, changed)
    )
    assert len(removed.backtest_steps) >= 8 and removed.backtest_refitted != in_blocks
    for other in others:
        assert other.backtest_steps[: len(removed.backtest_steps)] == removed.backtest_steps


def test_undated_vents_may_be_later_so_they_take_no_part():
    vents, recipes = field(20), {"forecast": kb.Recipe("forecast", selection=NATIVE)}
    undated = replace(vents, ages=np.where(np.arange(20) < 16, vents.ages, np.nan))
    with pytest.warns(kb.KdbridgeWarning, match="leave out 4 vents with no age"):
        scores = score_models(undated, recipes, region=WIDE)
    dated = score_models(vents.subset(slice(16)), recipes, region=WIDE)
    assert (scores.backtest, scores.forecast) == (dated.backtest, dated.forecast)


def test_a_long_record_is_fitted_in_blocks_of_older_events():
    vents = field(400, 9)
    steps = score_models(vents, FIXED, region=WIDE).backtest_steps
    order = np.argsort(-vents.ages)
    assert len(steps) == 392 and len({step["fitted_to"] for step in steps}) < 125
    for older, step in enumerate(steps, 8):
        assert older / 1.05 < step["fitted_to"] <= older and (older > 100 or step["fitted_to"] == older)
        density = direct_sum(
            vents.points[order[: step["fitted_to"]]], np.eye(2) * 30, vents.points[order[[older]]]
        )
        assert step["gain_nats"]["fixed"] == pytest.approx(np.log(density[0] * 1e6), abs=1e-5)


def test_it_says_when_there_are_too_few_steps():
    none, one, some = (score_models(field(count, 9), FIXED | EVEN, region=WIDE) for count in (8, 9, 17))
    assert all("too few steps to tell" in own.verdict for own in (none, one, some))
    assert none.backtest == [] and one.backtest[0]["gain_se_nats"] is None
    assert {(row["verdict"], row["p_value"]) for row in some.backtest} == {("too few steps to tell", None)}


def test_it_says_when_no_model_beats_an_even_spread():
    rng = np.random.default_rng(0)
    vents = kb.Catalog(rng.uniform(-500, 500, (40, 2)), ages=rng.uniform(0, 1, 40))
    recipes = {"samse": kb.Recipe(selection=NATIVE), "short": kb.Recipe("epanechnikov", radius=60)}
    scores = score_models(vents, recipes, region=WIDE)
    assert scores.verdict.startswith("No model beats an even spread")
    assert (
        scores.backtest[1]["verdict"].startswith("ruled out")
        and scores.backtest[1]["worst_gain_nats"] is None
    )


def test_a_model_that_cannot_yet_be_fitted_is_scored_as_an_even_spread():
    recipes = {"12": kb.Recipe("nearest-kernel", neighbors=12)}
    with pytest.warns(kb.KdbridgeWarning, match="could not be fitted to the older events at 4 steps"):
        scores = score_models(field(20, 9), recipes)
    gains = [step["gain_nats"]["12"] for step in scores.backtest_steps]
    assert gains[:4] == [0] * 4 and all(gains[4:]) and scores.backtest[0]["unfitted_steps"] == 4


@pytest.mark.figures
def test_the_backtest_comes_first_and_decides_the_report(cli, tmp_path):
    vents = field(40)
    write_columns(
        tmp_path / "v.csv", {"x": vents.points[:, 0], "y": vents.points[:, 1], "age_ma": vents.ages}
    )
    words = [
        "--units",
        "km",
        "--age",
        "age_ma",
        "--engine",
        "native",
        "--model",
        "forecast",
        "--model",
        "gaussian",
        "--out",
        "o",
    ]
    printed = cli("score", tmp_path / "v.csv", *words).out
    assert (
        printed.index("Backtest of") < printed.index("the best is forecast") < printed.index("Leave one out")
    )
    assert "backtest.png" in printed and "backtest_steps.csv" in printed
    page = kb.report("o").read_text(encoding="utf-8")
    assert page.index("the best is forecast") < page.index("best places a vent")
    assert "ranked by a backtest" in kb.cite("o").methods and kb.replay("o").passed


def test_without_ages_there_is_no_backtest(cli):
    summary = cli("score", *ON_YUCCA, "--model", "normal", "--json").json
    assert summary["backtest"] is None and summary["verdict"] is None
