"""A vent is evidence once, and a source that uses no places is no evidence about them."""

import json

import numpy as np
import pytest
from helpers import PAPER_REGION, SITE, UTM, YUCCA, from_utm, warned, write_columns, yucca_columns
from hypothesis import given
from hypothesis import strategies as st

import kdbridge as kb
from kdbridge.catalog.repeats import event_numbers
from kdbridge.hazard.scoring import scores as scoring

PEAK = (536000, 4072000)
ASKED = {"crs": UTM, "engine": "native", "rate": 10, "site": [SITE, PEAK], "spacing": 4}


@pytest.fixture
def mix(write):
    def written(*sources, name="mix.toml"):
        sources = [{"name": f"s{i}", "file": str(YUCCA), **own} for i, own in enumerate(sources)]
        tables = ("".join(f"{key} = {json.dumps(value)}\n" for key, value in own.items()) for own in sources)
        return write("".join(f"[[source]]\n{table}" for table in tables), name)

    return written


def numbers(result, key="probability_interval"):
    return np.array([site[key] for site in result.summary["sites"]])


def test_copies_of_a_catalogue_give_its_own_interval_and_bootstrap(mix):
    more = {**ASKED, "bootstrap": 6, "workers": 1}
    alone, copies = kb.run("hazard", YUCCA, **more), kb.run("hazard", mix(*[{"share": 0.2}] * 5), **more)
    for key in ("probability", "probability_interval", "probability_bootstrap_range"):
        np.testing.assert_allclose(numbers(copies, key), numbers(alone, key), rtol=1e-9)
    assert copies.summary["distinct_events"] == 39 and "39 events" in copies.cite().methods


@pytest.mark.parametrize("decimals", [7, 4])
def test_the_same_vents_in_another_file_and_system_count_once(mix, tmp_path, decimals):
    columns = yucca_columns()
    lon, lat = np.round(from_utm("EPSG:4269", columns["easting"], columns["northing"]), decimals)[:, ::-1]
    other = {"file": str(write_columns(tmp_path / "d.csv", {"lon": lon, "lat": lat})), "crs": "EPSG:4269"}
    both = kb.run("hazard", mix({"share": 0.5}, {"share": 0.5, **other}), **ASKED)
    np.testing.assert_allclose(numbers(both), numbers(kb.run("hazard", YUCCA, **ASKED)), rtol=1e-6)


def test_a_subset_beside_the_whole_is_the_whole_with_weights(mix, tmp_path):
    columns = yucca_columns()
    is_young = columns["age_ma"] < 5
    weights = 0.6 / 39 + 0.4 * is_young / is_young.sum()
    weighted = write_columns(
        tmp_path / "w.csv", {"x": columns["easting"], "y": columns["northing"], "w": weights}
    )
    mixed = kb.run(
        "hazard",
        mix({"share": 0.6}, {"share": 0.4, "where": "age_ma < 5"}),
        sd=6,
        **{**ASKED, "engine": "ks"},
    )
    plain = kb.run("hazard", weighted, weight="w", sd=6, **{**ASKED, "engine": "ks"})
    np.testing.assert_allclose(numbers(mixed), numbers(plain), rtol=1e-9)


def test_merged_events_are_not_new_evidence_beside_their_vents(mix):
    result = kb.run(
        "map", mix({"share": 0.5}, {"share": 0.5, "merge_within": "3km"}), crs=UTM, sd=8, spacing=4
    )
    assert result.summary["sources"][1]["count"] < result.summary["distinct_events"] == 39


@given(st.integers(0, 10_000))
def test_any_selections_of_one_catalogue_have_the_events_of_their_union(seed):
    rng = np.random.default_rng(seed)
    places = rng.permutation(400)[:30]
    points = np.column_stack([places // 20, places % 20])[rng.integers(0, 30, 40)] * 1.0  # with repeats
    chosen = [rng.permutation(40)[: rng.integers(1, 40)] for _ in range(3)]
    found = event_numbers([kb.Catalog(points[rows] + rng.normal(0, 0.001, 2)) for rows in chosen])
    most = np.max(
        [np.bincount((points[rows] @ (20, 1)).astype(int), minlength=400) for rows in chosen], axis=0
    )
    assert len(np.unique(np.concatenate(found))) == most.sum()
    assert all(len(np.unique(own)) == len(own) for own in found)


@pytest.fixture
def with_uniform(mix, tmp_path):
    def made(place):
        file = write_columns(tmp_path / f"{place[0]}.csv", {"x": place[:1], "y": place[1:]})
        return mix(
            {"share": 0.7}, {"share": 0.3, "model": "uniform", "file": str(file)}, name=f"{place[0]}.toml"
        )

    return made


def test_where_a_uniform_sources_event_lies_changes_no_interval_or_score(with_uniform):
    files = [with_uniform(place) for place in (SITE, (610000, 4140000))]
    near, far = (kb.run("hazard", file, region=PAPER_REGION, **ASKED) for file in files)
    np.testing.assert_allclose(numbers(near), numbers(far), rtol=1e-12)
    alone = numbers(kb.run("hazard", YUCCA, **ASKED))
    assert (numbers(near)[:, 1] >= alone[:, 1] * (1 - 1e-9)).all()
    near, far = (
        kb.run("score", file, crs=UTM, engine="native", region=PAPER_REGION).summary for file in files
    )
    assert near["leave_one_out"] == far["leave_one_out"]


def test_a_source_that_the_region_leaves_empty_is_named(with_uniform):
    result = kb.run("hazard", with_uniform((650000, 4140000)), region=PAPER_REGION, **ASKED)
    assert warned(result, "'s1' has no event in the region, so its share of 30%")
    assert "share of 30.0%, which is 0.0% within the region" in result.cite().methods


def test_uncertain_shares_widen_the_bootstrap(mix):
    def width(error):
        young, old = ({"where": f"age_ma {sign} 5", "share": 0.5, "share_sd": error} for sign in "<>")
        result = kb.run("hazard", mix(young, old), bootstrap=60, workers=1, sd=8, **{**ASKED, "spacing": 8})
        low, high = numbers(result, "probability_bootstrap_range")[1]
        return high / low

    assert width(0.3) > 1.4 * width(0)


def test_a_choice_in_capitals_keeps_the_runs_bandwidth(mix):
    result = kb.run("map", mix({"share": 1, "model": "Gaussian"}), crs=UTM, sd=20)
    assert result.summary["sources"][0]["bandwidth"]["major_sd_km"] == pytest.approx(20)


@pytest.mark.sampled
@pytest.mark.parametrize("most_refitted", [10, 100])
@pytest.mark.parametrize("model", ["gaussian", "multiscale", "adaptive"])
def test_a_mix_of_copies_scores_as_its_model(mix, monkeypatch, most_refitted, model):
    monkeypatch.setattr(scoring, "MOST_REFITTED", most_refitted)
    file = mix(*[{"share": 0.5, "model": model}] * 2)
    rows = kb.run("score", file, crs=UTM, engine="native", model=model).summary["leave_one_out"]
    scores = [row["log_likelihood"] for row in rows if row["model"] != "uniform"]
    assert len(scores) == 4 and np.ptp(scores) < 1e-6


def test_cite_tells_how_each_source_ran(mix):
    fixed = {"share": 3, "share_sd": 0.5, "sd": 5, "weight": "age_ma", "group": "epoch"}
    file = mix(fixed, {"share": 1, "age": "age_ma", "where": "age_ma < 5"})
    text = kb.run("hazard", file, bootstrap=3, workers=1, **{**ASKED, "rate": None}).cite().methods
    for words in (
        "s0 was given a share of 75.0% ± 12.5%",
        "For s0, the groups are the values of epoch, mixed in proportion to their total age_ma",
        "For s0, the bandwidth was fixed",
        "ages of source s1 alone",
        "weighted by age_ma: the rate still counts",
        "s0 was drawn by a smoothed bootstrap; in each replicate the bandwidth was held fixed",
        "s1 was drawn by a smoothed bootstrap; in each replicate the bandwidth was selected again",
        "shares were drawn",
    ):
        assert words in text
