"""A vent must not help to place itself."""

import numpy as np
import pytest
import shapely
from helpers import ON_YUCCA, direct_sum, write_columns

import kdbridge as kb
from kdbridge.geo.lines import Segments
from kdbridge.geo.plane import Plane
from kdbridge.hazard import score_models
from kdbridge.hazard.scoring import scores as scoring
from kdbridge.hazard.scoring import trials
from kdbridge.hazard.scoring.calibration import contours_through

NATIVE = {"engine": "native"}
WIDE = (-900, 2000, -900, 6000)


def gains(scores):
    return {row["model"]: row["gain_nats"] for row in scores.leave_one_out}


@pytest.mark.slow
def test_the_mixture_is_scored_by_default_and_forecasts_best_on_yucca(cli):
    found = cli("score", *ON_YUCCA, "--engine", "native", "--json", "--out", "o").json
    gain = {row["model"]: row["gain_nats"] for row in found["leave_one_out"]}
    assert gain["multiscale:samse"] > gain["gaussian:samse"] + 0.35 and found["warnings"] == []
    assert {"calibration.csv", "calibration.png"} < set(found["files"])


@pytest.mark.sampled
@pytest.mark.parametrize("most_refitted", [100, 10])
def test_vents_at_one_place_are_left_out_together(yucca, monkeypatch, most_refitted):
    monkeypatch.setattr(scoring, "MOST_REFITTED", most_refitted)
    recipes = {"50m": kb.Recipe(bandwidth=np.eye(2) * 0.0025), "5km": kb.Recipe(bandwidth=np.eye(2) * 25)}
    recipes["adaptive"] = kb.Recipe("adaptive", bandwidth=np.eye(2) * 25)
    once, twice = (score_models(np.vstack([yucca.points] * times), recipes, region=WIDE) for times in (1, 2))
    assert gains(twice) == pytest.approx(gains(once)) and gains(twice)["5km"] > gains(twice)["50m"]
    assert twice.leave_one_out[0]["gain_se_nats"] == pytest.approx(once.leave_one_out[0]["gain_se_nats"])


def test_leaving_a_vent_out_of_the_adaptive_model_takes_it_from_the_pilot_too(yucca):
    recipe = kb.Recipe("adaptive", bandwidth=np.eye(2) * 25)
    unseen, trained = np.isin(range(39), [4, 9]), recipe.fit(np.delete(yucca.points, [4, 9], axis=0))
    scales = trained.extended(yucca, unseen)._scales[~unseen]
    np.testing.assert_allclose(scales / scales[0], trained._scales / trained._scales[0])


@pytest.mark.sampled
@pytest.mark.parametrize("model", ["gaussian", "multiscale"])
def test_in_a_large_catalogue_a_vent_is_scored_by_a_tuning_that_never_saw_it(model):
    rng = np.random.default_rng(1)
    points = rng.standard_t(3, (130, 2)) * 5
    recipe, catalog = kb.Recipe(model, selection=NATIVE), kb.Catalog(points)
    own, expected = trials.Trials(catalog, None, 100), 0.0
    for unseen in (np.concatenate([own.places[place] for place in fold]) for fold in own.folds):
        tuned = recipe.fit(np.delete(points, unseen, axis=0))
        parts = (
            [(1, tuned.matrix)]
            if model == "gaussian"
            else [(weight, part.matrix) for weight, part in zip(tuned.weights, tuned.parts)]
        )
        for row in unseen:
            others = np.delete(points, row, axis=0)
            expected += np.log(
                sum(weight * direct_sum(others, matrix, points[[row]])[0] for weight, matrix in parts)
            )
    scores = score_models(points, {"one": recipe}, region=WIDE)
    assert not scores.refitted and scores.leave_one_out[0]["log_likelihood"] == pytest.approx(
        expected, rel=1e-5
    )


@pytest.mark.sampled
@pytest.mark.parametrize("model", ["nearest-kernel", "space-time"])
def test_a_neighbour_models_contours_are_those_of_a_fresh_fit(model):
    rng, region = np.random.default_rng(3), shapely.Point(0, 0).buffer(40)
    catalog = kb.Catalog(rng.normal(0, 8, (130, 2)), ages=rng.uniform(0.1, 5, 130))
    recipe = kb.Recipe(model, neighbors=8, region=region)
    own = trials.Trials(catalog, region, 100)
    found = own.contours(recipe)
    for unseen in (np.concatenate([own.places[place] for place in fold]) for fold in own.folds):
        afresh = recipe.fit(catalog.subset(np.delete(np.arange(130), unseen)))
        wanted = contours_through(afresh, catalog.points[unseen], region)
        np.testing.assert_allclose(found[unseen], wanted, atol=1e-12)


def test_near_repeats_get_a_warning_whose_advice_ends_it(yucca):
    points = np.vstack([yucca.points, yucca.points + np.random.default_rng(0).normal(0, 0.02, (39, 2))])
    result = kb.run("score", points, model="normal")
    (warning,) = result.summary["warnings"]
    merged = kb.run(
        "score", points, model="normal", merge_within=warning.rpartition("--merge-within ")[2].rstrip(".")
    ).summary
    assert merged["warnings"] == [] and 37 <= merged["count"] <= 41


def test_calibration_tells_a_right_model_from_one_too_smooth_or_too_sharp():
    points = np.random.default_rng(2).normal(0, 10, (600, 2))
    recipes = {
        "right": kb.Recipe("normal"),
        "smooth": kb.Recipe(bandwidth=np.eye(2) * 100),
        "sharp": kb.Recipe(bandwidth=np.eye(2) * 0.25),
    }
    rows = score_models(points, recipes, region=(-70, 70, -70, 70)).calibration
    verdicts = {name: {row["verdict"] for row in rows if row["model"] == name} for name in recipes}
    assert verdicts == {"right": {"as claimed"}, "smooth": {"too many"}, "sharp": {"too few"}}
    # With twice the variance, the contour that claims p holds 1 - (1 - p)².
    for row in (row for row in rows if row["model"] == "smooth"):
        assert row["share"] == pytest.approx(1 - (1 - row["nominal"]) ** 2, abs=0.03)


def _faults(rng, count):
    start = rng.normal(0, 10, (count, 2))
    lines = Segments.between(start, start + rng.normal(0, 3, (count, 2)), np.arange(count), Plane())
    return kb.Catalog(lines.centroids(Plane()), lines=lines)


@pytest.mark.parametrize("kind", ["lines", "groups", "edge"])
def test_a_large_catalogue_of_any_kind_is_scored_one_vent_at_a_time(monkeypatch, tmp_path, kind):
    rng, more = np.random.default_rng(4), {}
    catalog = _faults(rng, 40)
    if kind != "lines":
        columns = {
            "x": catalog.points[:, 0],
            "y": catalog.points[:, 1],
            "kind": ["a"] * 30 + ["b"] * 9 + ["c"],
        }
        catalog = kb.read_catalog(write_columns(tmp_path / "v.csv", columns), units="km")
        more = {"group": "kind"} if kind == "groups" else {"edge_correction": (-35, 35, -35, 35)}
    recipes = {"one": kb.Recipe(bandwidth=np.eye(2) * 9, **more)}
    afresh = score_models(catalog, recipes, region=(-90, 90, -90, 90))
    monkeypatch.setattr(scoring, "MOST_REFITTED", 10)
    at_once = score_models(catalog, recipes, region=(-90, 90, -90, 90))
    assert not at_once.refitted and gains(at_once) == pytest.approx(gains(afresh), abs=1e-6)
