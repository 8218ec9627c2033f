import numpy as np
import pytest
import shapely
from helpers import ON_YUCCA, PAPER_REGION, SITE, UTM, YUCCA, rscript, write_grid
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import norm

import kdbridge as kb
from kdbridge.hazard import Site, assess

NATIVE = kb.Recipe(selection={"engine": "native"})
PEAK = (540000, 4070000)


def interval(**more):
    common = {"crs": UTM, "sd": 8, "site": PEAK, "spacing": 4}
    return kb.run("hazard", YUCCA, **(common | more)).summary["sites"][0]["probability_interval"]


def test_it_holds_a_sharp_peak_that_the_estimate_flattens():
    """Half of the vents are in a knot of 1 km deviation, and half in a field of 30."""
    true = -np.expm1(-0.1 * sum((2 * norm.cdf(0.5, 0, sd) - 1) ** 2 / 2 for sd in (1, 30)))
    found = []
    for seed in range(60):
        rng = np.random.default_rng(seed)
        model = NATIVE.fit(rng.normal(size=(40, 2)) * rng.choice([1, 30], (40, 1)))
        (site,) = assess(model, [Site.from_point(model.catalog, (0, 0))], years=1e4, rate=10).sites
        found.append([site["probability"], *site["probability_interval"]])
    estimate, low, high = np.transpose(found) / true
    assert np.median(estimate) < 0.2 and np.mean((low <= 1) & (high >= 1)) >= 0.8 and np.median(high) < 3


def test_for_a_large_site_it_is_the_exact_interval_of_a_count(yucca):
    """No vent is near the edge of the west."""
    west = Site("west", shapely.Polygon([(400, 3900), (578, 3900), (578, 4300), (400, 4250)]))
    count = int((yucca.points[:, 0] < 578).sum())
    model = kb.Recipe(bandwidth=np.eye(2)).fit(yucca)
    low, high = -np.log1p(
        -np.array(assess(model, [west], years=1e6, rate=1).sites[0]["probability_interval"])
    )
    exact = rscript(f"binom.test({count}, 39, conf.level=0.9)$conf.int")
    assert (low, high) == pytest.approx(exact, abs=0.02)
    whole = Site("all", shapely.box(0, 3000, 1000, 5000))
    (site,) = assess(model, [whole], years=1e3).sites
    assert site["probability_interval"] == pytest.approx(site["probability_rate_interval"], rel=0.03)


@settings(max_examples=20)
@given(
    seed=st.integers(0, 1000),
    x=st.floats(-60, 60),
    area=st.floats(-4, 5),
    model=st.sampled_from(["gaussian", "cauchy", "normal", "multiscale"]),
    by_ages=st.booleans(),
)
def test_it_contains_the_estimate_and_grows_with_confidence(seed, x, area, model, by_ages):
    rng = np.random.default_rng(seed)
    vents = kb.Catalog(rng.standard_t(4, (25, 2)) * 8, ages=rng.uniform(0.1, 3, 25))
    fitted, square = (
        kb.Recipe(model, selection={"engine": "native"}).fit(vents),
        Site.from_point(vents, (x, 0), 10**area),
    )
    rounded = Site("rounded", square.polygon.buffer(10 ** (area / 2) * 1e-4))
    narrow, wide = (
        assess(fitted, [square, rounded], years=1e4, rate=None if by_ages else 8, confidence=level).sites
        for level in (0.6, 0.95)
    )
    (low, high), (lower, higher) = narrow[0]["probability_interval"], wide[0]["probability_interval"]
    assert 0 <= lower <= low <= narrow[0]["probability"] <= high <= higher < 1
    assert wide[1]["probability_interval"] == pytest.approx([lower, higher], rel=0.01, abs=1e-4 * higher)


def test_the_rate_and_the_stated_errors_widen_it():
    """With a narrow kernel, so that the estimate, which the interval must reach, is not its lower end."""
    given_rate, from_ages = interval(sd=2, rate=38 / 9.8), interval(sd=2, age="age_ma")
    with_ages = interval(sd=2, age="age_ma", age_sd="age_sd_ma")
    with_places = interval(sd=2, age="age_ma", location_sd="1km")
    for inner, outer in ((given_rate, from_ages), (from_ages, with_places)):
        assert outer[0] < inner[0] and inner[1] < outer[1]
    # The errors of the ages shorten the record too, and so move the interval up.
    assert with_ages[1] / with_ages[0] > from_ages[1] / from_ages[0]


@pytest.mark.parametrize(
    "more",
    [
        {"age": "age_ma", "location_sd": "300m"},
        {"rate": 5, "weight": "age_ma", "group": "epoch"},
        {"rate": 5, "edge_correction": (505e3, 615e3, 4025e3, 4145e3)},
    ],
)
@pytest.mark.parametrize("area", [0.1, 150])
def test_the_rasters_of_the_limits_equal_the_site_table(more, area):
    sites = [PEAK, (548000, 4078000), (522000, 4110000), (580000, 4040000)]
    result = kb.run(
        "hazard", YUCCA, crs=UTM, sd=8, site=sites, site_area=area, spacing=2, region=PAPER_REGION, **more
    )
    low, high = (result.maps[f"probability_{end}"].to_xarray() for end in ("low", "high"))
    for site in result.summary["sites"]:
        mapped = [float(limit.sel(x=site["x"], y=site["y"], method="nearest")) for limit in (low, high)]
        assert mapped == pytest.approx(site["probability_interval"], rel=0.005, abs=1e-30)
    estimate = result.maps["probability"].values
    assert not (low.values > estimate).any() and not (high.values < estimate).any()


@pytest.mark.parametrize("kind", ["space-time", "raster", "two vents"])
def test_where_it_does_not_apply_it_is_null_with_the_reason_or_the_bootstraps_range(cli, tmp_path, kind):
    options = {
        "space-time": [
            "--model",
            "space-time",
            "--neighbors",
            "6",
            "--age",
            "age_ma",
            "--region",
            PAPER_REGION,
            "--engine",
            "native",
        ],
        "raster": [
            "--sd",
            "8",
            "--rate",
            "5",
            "--weight-raster",
            write_grid(tmp_path / "w.tif", np.ones((300, 300))),
        ],
        "two vents": ["--sd", "8", "--rate", "5", "--bbox", "523000,523700,4100000,4120000"],
    }[kind]
    words = ["hazard", *ON_YUCCA, "--site", "548500,4078000", "--spacing", "4", *options]
    found = cli(*words, "--json", "--out", "o").json
    (site,) = found["sites"]
    assert site["probability_interval"] is None and site["interval_reason"] in cli(*words).out
    assert "probability_low.tif" not in found["files"]
    (site,) = cli(*words, "--bootstrap", "3", "--workers", "1", "--json").json["sites"]
    assert site["interval_method"] == "bootstrap range" and site["interval_reason"]
    assert site["probability_interval"][0] <= min(site["probability"], *site["probability_bootstrap_range"])


def test_the_bootstrap_does_not_change_it():
    assert interval(site=SITE, rate=5, bootstrap=3, workers=1) == interval(site=SITE, rate=5)
