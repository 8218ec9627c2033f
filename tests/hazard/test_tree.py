"""A tree against a plain loop over `hazard`, and its fractiles against sorting and simulation."""

import itertools
import math

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
from helpers import YUCCA
from hypothesis import given
from hypothesis import strategies as st
from trees import SITE, TOP, choice, tree

import kdbridge as kb
from kdbridge.geo.lonlat import interpolate
from kdbridge.hazard import Rate
from kdbridge.hazard.tree_spread import FRACTILES, Spread, logarithms

pytestmark = pytest.mark.filterwarnings("ignore")
REGION = "500000,620000,4020000,4150000"
KERNEL = choice("Kernel", {"sd": 6}, {"sd": "12km"}, shares=[0.4, 0.6])
RATE = choice("Rate", {"rate": 5}, {"rate": 10}, shares=[0.3, 0.7])
SHAPES = [shapely.box(546e3, 4076e3, 550e3, 4079e3), shapely.LineString([(545e3, 4070e3), (550e3, 4080e3)])]


def layer(shape):
    return geopandas.GeoDataFrame({"name": ["store"]}, geometry=[shape], crs=26911)


TREES = {
    "models": tree(
        choice("Ages", {}, {"where": "age_ma < 5"}),
        choice("Set", {"age": "age_set1_ma"}, {"age": "age_set2_ma", "where": "age_set2_ma > 0"}),
        choice(
            "Model",
            {"engine": "native"},
            {"model": "epanechnikov", "radius": 20},
            {"model": "space-time", "neighbors": 7},
        ),
        choice("Rate", {}, {"rate": 8}, shares=[0.25, 0.75]),
        region=REGION,
        site=[SITE, "540000,4071000"],
    ),
    "events": tree(
        choice("Events", {}, {"merge_within": 2}),
        choice("Size", {}, {"event_length": "2km:8km", "event_azimuth": 30}, {"buffer": "500m"}),
        choice("Footprint", *({"polygons": layer(shapely.buffer(own, 50))} for own in SHAPES)),
        sd=6,
        rate=10,
    ),
    "rates": tree(
        choice(
            "Rate",
            {"rate": "1e-5/yr"},
            {"time_span": 12},
            {"rate_model": "changing"},
            {"age_sd": "age_sd_ma"},
        ),
        choice("Period", {"years": 1e4}, {"years": 1e6}),
        age="age_ma",
        sd=8,
    ),
    "groups": tree(
        choice("Rate", *({"group_rate": {"Pliocene": own, "Quaternary": 5}} for own in (1, 9))),
        choice("Area", {"site_area": 4}, {"site_area": "800ha"}),
        where="epoch != Miocene",
        group="epoch",
        sd=6,
    ),
    "a region without some vents": tree(
        choice("Model", {"model": "uniform"}, {"model": "nearest-kernel", "neighbors": 5}),
        RATE,
        region="520000,570000,4040000,4100000",
    ),
    "planes and the sphere": tree(
        choice("Geometry", {}, {"sphere": True}), choice("Ages", {}, {"where": "age_ma < 5"}), sd=8, rate=5
    ),
}


def loop(document):
    """The share and the result of each branch, by plain runs of hazard."""
    top = {key: value for key, value in document.items() if key != "choice"}
    for taken in itertools.product(*(own["branches"] for own in document["choice"])):
        keys = {key: value for own in (top, *taken) for key, value in own.items()}
        keys["where"] = [own["where"] for own in (top, *taken) if "where" in own]
        del keys["name"], keys["share"]
        yield math.prod(own["share"] for own in taken), taken, kb.run("hazard", keys.pop("file"), **keys)


def least_reaching(values, shares, level):
    return min(value for value in values if shares[values <= value].sum() >= level / 100 - 1e-12)


@pytest.mark.sampled
@pytest.mark.parametrize("name", TREES)
def test_a_tree_equals_a_loop_over_hazard(name):
    document = TREES[name] | {"spacing": 10}
    result, (shares, taken, runs) = kb.run("tree", document), zip(*loop(document))
    shares, table = np.array(shares), result.to_dataframe("branches")
    assert table.share.tolist() == pytest.approx(shares)
    for number, site in enumerate(result.summary["sites"]):
        suffix = f" {site['name']}" * (len(result.summary["sites"]) > 1)
        for key in ("annual_frequency", "probability_given_event", "probability"):
            values = np.array([run.summary["sites"][number][key] for run in runs])
            np.testing.assert_allclose(table[key + suffix], values, rtol=1e-10)
            assert site[key] == pytest.approx(shares @ values, rel=1e-10)
        if not result.summary["has_uncertain_rates"]:
            expected = {str(level): least_reaching(values, shares, level) for level in FRACTILES}
            assert site["fractiles"] == pytest.approx(expected, rel=1e-10)
        ranges = {}
        for place, own in enumerate(document["choice"]):
            rows = [[branch[place] is one for branch in taken] for one in own["branches"]]
            ranges[own["name"]] = np.ptp([np.average(values[row], weights=shares[row]) for row in rows])
        assert [own["choice"] for own in site["sensitivity"]] == sorted(ranges, key=ranges.get, reverse=True)
        assert {own["choice"]: own["range"] for own in site["sensitivity"]} == pytest.approx(ranges, rel=1e-8)
    assert "Poisson" in result.cite()


@pytest.mark.parametrize("copies", [0, 1, 3])
@pytest.mark.parametrize(
    "keys", [{"sd": 8}, {"sd": 8, "event_length": 5}, {"model": "uniform", "region": REGION}]
)
def test_a_tree_of_one_or_of_copies_is_the_plain_run(copies, keys):
    keys = {"rate": 7, "spacing": 4, **keys}
    document = tree(choice("Same", *[{}] * copies), **keys) if copies else tree(**keys)
    result, plain = kb.run("tree", document), kb.run("hazard", YUCCA, crs=26911, site=SITE, **keys)
    site, expected = result.summary["sites"][0], plain.summary["sites"][0]["probability"]
    assert [site["probability"], *site["fractiles"].values()] == pytest.approx([expected] * 6, rel=1e-12)
    assert result.summary["fits"] == 1 and not any(own["range"] for own in site["sensitivity"])
    for name in ("probability", "probability_p05", "probability_p95"):
        assert result.maps[name].grid.to_dict() == plain.maps["probability"].grid.to_dict()
        np.testing.assert_allclose(result.maps[name].values, plain.maps["probability"].values, 1e-5)


@pytest.mark.parametrize("rate_model", ["steady", "changing"])
def test_the_outer_fractiles_of_one_rate_from_ages_are_its_own_interval(rate_model):
    keys = {"sd": 8, "age": "age_ma", "spacing": 10, "rate_model": rate_model}
    fractiles = kb.run("tree", tree(**keys)).summary["sites"][0]["fractiles"]
    plain = kb.run("hazard", YUCCA, crs=26911, site=SITE, **keys).summary["sites"][0]
    assert [fractiles["5"], fractiles["95"]] == pytest.approx(plain["probability_rate_interval"], rel=1e-6)


def test_fractiles_and_the_threshold_agree_with_a_simulation_of_branches_and_rates():
    rates = choice("Rate", {"rate": 6}, {"time_span": 2.5}, shares=[0.2, 0.8])
    document = tree(KERNEL, rates, age="age_ma", where="age_ma < 2", site_area=8, spacing=10)
    rng, drawn = np.random.default_rng(0), []
    for share, _, run in loop(document):
        per_myr = run.objects["hazard"].rate.quantiles(rng.uniform(size=int(share * 400_000)))
        drawn += [run.summary["sites"][0]["probability_given_event"] * per_myr / 1e6]
    yearly = np.concatenate(drawn)
    site = kb.run("tree", document, threshold="1e-8/yr").summary["sites"][0]
    expected = -np.expm1(-1e4 * np.percentile(yearly, FRACTILES, method="inverted_cdf"))
    assert list(site["fractiles"].values()) == pytest.approx(expected, rel=0.01)
    assert 0.2 < site["share_above_threshold"] == pytest.approx((yearly > 1e-8).mean(), abs=0.003)
    same = kb.run("tree", document, threshold=-math.expm1(-1e-4)).summary["sites"][0]
    assert same["share_above_threshold"] == pytest.approx(site["share_above_threshold"])


def test_a_threshold_is_passed_only_by_branches_above_it_each_in_its_own_period():
    document = tree(RATE, choice("Period", {"years": 10}, {"years": 1e5}), sd=8, spacing=10)
    rows = kb.run("tree", document).tables["branches"]
    for threshold, share in [
        (f"{rows[0]['annual_frequency']} per year", 0.7),
        (rows[1]["probability"], 0.35),
        (0.5, 0),
        (1e-30, 1),
    ]:
        assert (
            kb.run("tree", document, threshold=threshold).summary["sites"][0]["share_above_threshold"]
            == share
        )


@given(st.lists(st.tuples(st.sampled_from([0, 1e-200, 1e-3, 2e-3, 0.5]), st.integers(0, 5)), min_size=1))
def test_a_fractile_is_the_least_value_at_which_the_shares_reach_it(branches):
    masses, shares = np.array([*branches, (1e-3, 1)]).T
    shares, count = shares / shares.sum(), len(shares)
    spread = Spread(shares, np.arange(count), np.ones(count), np.zeros(count), [Rate(2, "given")])
    expected = [least_reaching(2 * masses, shares, level) for level in FRACTILES]
    np.testing.assert_allclose(spread.fractiles(logarithms(masses)[:, None])[:, 0], expected, rtol=1e-12)


@pytest.mark.parametrize("rates", [RATE, choice("Rate", {"rate": 5}, {"age": "age_ma"})])
def test_the_rasters_at_a_site_are_its_numbers(rates):
    sizes = choice("Size", {"site_area": 4}, {"event_length": 4})
    document = tree(KERNEL, sizes, rates, region="528500,568500,4058000,4098000", spacing=2)
    result = kb.run("tree", document, threshold=3e-5)
    site = result.summary["sites"][0]
    expected = {f"probability_p{int(level):02}": value for level, value in site["fractiles"].items()}
    expected |= {key: site[key] for key in ("probability", "share_above_threshold")}
    assert {name: result.maps[name].values[10, 10] for name in expected} == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize("other", [{"where": "age_ma < 5"}, {"sphere": True}])
def test_branches_on_different_planes_share_one_map(other):
    vents = pd.read_csv(YUCCA)
    places = geopandas.points_from_xy(vents.easting, vents.northing, crs=26911).to_crs(4326)
    frame = pd.DataFrame({"lon": places.x, "lat": places.y, "age_ma": vents.age_ma})
    top = {"file": frame, "body": "earth", "site": "-116.45,36.85", "sd": 8, "rate": 5}
    top["region"] = "-117,-116,36.4,37.2"
    result = kb.run("tree", top | {"choice": [choice("Vents", {}, other)]})
    mean, place = result.maps["probability"], result.catalog.plane.project(np.array([[-116.45, 36.85]]))
    expected = result.summary["sites"][0]["probability"]
    assert interpolate(mean.grid, mean.values, place, True)[0] == pytest.approx(expected, rel=1e-3)


def test_without_rates_it_weighs_the_probability_given_an_event():
    result = kb.run("tree", tree(KERNEL, spacing=10))
    shares, _, runs = zip(*loop(tree(KERNEL, spacing=10)))
    values, site = (
        [run.summary["sites"][0]["probability_given_event"] for run in runs],
        result.summary["sites"][0],
    )
    assert site["probability"] is None and site["probability_given_event"] == pytest.approx(
        np.dot(shares, values)
    )
    assert (site["fractiles"]["5"], site["fractiles"]["95"]) == pytest.approx(sorted(values))
    assert "probability_given_event_p50" in result.maps and "no rate" in result.summary["warnings"][0]


def test_branches_that_share_a_fit_share_its_work(monkeypatch):
    fits, fit = [], kb.Recipe.fit
    monkeypatch.setattr(kb.Recipe, "fit", lambda *given: fits.append(1) or fit(*given))
    sets, sizes = choice("Ages", {}, {"where": "age_ma < 5"}), choice("Size", {}, {"event_length": 4})
    rates = choice("Rate", {"rate": 5}, {"rate": 10}, {"time_span": 12}, {"rate_model": "changing"})
    result = kb.run("tree", tree(sets, KERNEL, sizes, rates, age="age_ma"))
    assert (result.summary["branches"], result.summary["fits"], len(fits)) == (32, 4, 4)


def test_sites_are_paired_by_name_whatever_their_order():
    sites = pd.DataFrame({"name": ["a", "b"], "x": [548500, 540000], "y": [4078000, 4071000]})
    top = {key: value for key, value in TOP.items() if key != "site"} | {"sd": 8, "rate": 5}
    result = kb.run("tree", top | {"choice": [choice("List", {"sites": sites}, {"sites": sites[::-1]})]})
    assert [site["sensitivity"][0]["range"] for site in result.summary["sites"]] == [0, 0]
