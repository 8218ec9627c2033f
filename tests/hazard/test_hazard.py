import numpy as np
import pytest
from helpers import ON_YUCCA, PAPER_REGION, YUCCA, direct_sum, rscript, value_at, write_geojson
from scipy.stats import norm

import kdbridge as kb
from kdbridge.hazard import Site, assess, estimate_rate, score_models, sweep
from kdbridge.hazard.scoring import scores as scoring

PAPER = [
    "--region",
    PAPER_REGION,
    "--spacing",
    "1",
    "--site",
    "548500,4078000",
    "--site-area",
    "8",
    "--years",
    "10000",
    "--json",
]


def test_method_three(cli, tmp_path):
    more = [
        "--age",
        "age_set2_ma",
        "--where",
        "age_set2_ma < 2",
        "--model",
        "nearest-kernel",
        "--neighbors",
        "5",
        "--rate",
        "10",
    ]
    found = cli("hazard", *ON_YUCCA, *more, *PAPER, "--out", "o").json
    (site,) = found["sites"]
    assert (site["density_per_km2"], site["probability"]) == pytest.approx((4.20e-4, 3.36e-4), rel=0.03)
    assert found["regional_rate_per_myr"] == 10
    mapped = np.mean([value_at(tmp_path / "o" / "probability.tif", x, 4078000) for x in (548000, 549000)])
    assert mapped == pytest.approx(site["probability"], rel=0.01)
    assert value_at(tmp_path / "o" / "log10_probability.tif", 548000, 4078000) == pytest.approx(
        np.log10(mapped), abs=0.03
    )


def test_method_one(cli):
    first = cli(
        "hazard",
        *ON_YUCCA,
        "--age",
        "age_set1_ma",
        "--model",
        "space-time",
        "--sweep",
        "6:11",
        *PAPER,
        "--out",
        "o",
    ).json["sweep"]
    assert [first[0]["regional_rate_per_myr"], first[-1]["regional_rate_per_myr"]] == pytest.approx(
        [11.6, 5.2], rel=0.03
    )
    assert [row["sites"][0]["probability"] for row in (first[-1], first[0])] == pytest.approx(
        [0.89e-4, 2.16e-4], rel=0.03
    )
    more = [
        "--age",
        "age_set2_ma",
        "--where",
        "age_set2_ma > 0",
        "--model",
        "space-time",
        "--neighbors",
        "11",
    ]
    assert cli("hazard", *ON_YUCCA, *more, *PAPER).json["regional_rate_per_myr"] == pytest.approx(
        2.92, rel=0.03
    )


def test_method_two():
    def sites(limits, rate):
        for condition in (f"age_set{number}_ma < {limit}" for number in (1, 2) for limit in limits):
            vents = kb.read_catalog(YUCCA, crs="EPSG:26911", where=condition)
            site, recipe = Site.from_point(vents, (548500, 4078000), 8), kb.Recipe("epanechnikov", radius=15)
            yield from (
                row["sites"][0] for row in sweep(recipe, vents, [site], range(15, 26), years=1e4, rate=rate)
            )

    densities = [site["density_per_km2"] for site in sites((99, 5, 2), 10)]
    chances = [site["probability"] for rate in (5, 10) for site in sites((5, 2), rate)]
    assert (min(densities), max(densities)) == pytest.approx((2.25e-4, 6.11e-4), rel=0.03)
    assert (min(chances), max(chances)) == pytest.approx((1.63e-4, 4.88e-4), rel=0.03)


def test_probability_is_integrated_over_the_site():
    model = kb.Recipe(bandwidth=np.eye(2)).fit([[0, 0]])
    (site,) = assess(model, [Site.from_point(model.catalog, (0, 0), 16)], years=1e5, rate=5).sites
    assert site["probability"] == pytest.approx(-np.expm1(-0.5 * (2 * norm.cdf(2) - 1) ** 2), rel=1e-6)
    assert site["probability_from_centre"] > 1.5 * site["probability"]
    (far,) = assess(model, [Site.from_point(model.catalog, (7, 0), 4)], years=1e6, rate=1).sites
    assert far["probability"] == pytest.approx((norm.sf(6) - norm.sf(8)) * (2 * norm.cdf(1) - 1), rel=1e-3)


def test_points_a_file_of_sites_and_polygons_agree(cli, write, tmp_path):
    listed = write("name,easting,northing,area_km2\nPlant,548500,4078000,4\n", "sites.csv")
    ring = [[547500, 4077000], [549500, 4077000], [549500, 4079000], [547500, 4079000], [547500, 4077000]]
    polygons = write_geojson(
        tmp_path / "p.json", [{"type": "Polygon", "coordinates": [ring]}], [{"name": "Fence"}]
    )
    more = [
        "--site",
        "548500,4078000",
        "--site-area",
        "4",
        "--sites",
        listed,
        "--polygons",
        polygons,
        "--rate",
        "5",
        "--json",
    ]
    sites = cli("hazard", *ON_YUCCA, *more).json["sites"]
    assert [site["name"] for site in sites] == ["site 1", "Plant", "Fence"]
    assert [site["probability"] for site in sites] == pytest.approx([sites[0]["probability"]] * 3, rel=1e-9)


def test_the_rate_from_ages_has_the_exact_poisson_interval(yucca):
    rate = estimate_rate(yucca)
    assert rate.per_myr == pytest.approx(38 / 9.8)
    assert rate.interval_per_myr == pytest.approx(rscript("poisson.test(38, 9.8, conf.level=0.9)$conf.int"))
    assert estimate_rate(yucca, span=13).per_myr == 3
    with pytest.warns(kb.KdbridgeWarning, match="too long a lull"):
        estimate_rate(yucca.subset(yucca.ages > 5))


def test_group_rates_add_up_and_weight_the_map(cli):
    rates = [word for pair in ("Miocene=0", "Pliocene=0", "Quaternary=6") for word in ("--group-rate", pair)]
    mixed = cli("hazard", *ON_YUCCA, "--group", "epoch", *rates, *PAPER).json
    alone = cli("hazard", *ON_YUCCA, "--where", "epoch == Quaternary", "--rate", "6", *PAPER).json
    assert mixed["sites"][0]["probability"] == pytest.approx(alone["sites"][0]["probability"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (f"--model space-time --neighbors 5 --region {PAPER_REGION}", "needs ages"),
        (f"--model space-time --neighbors 5 --region {PAPER_REGION} --age age_set2_ma", "lines 7, 11"),
        ("--model space-time --neighbors 5 --age age_ma", "that must be given: --region"),
        ("--model nearest-kernel --neighbors 1 --rate 1", "from 2 to the number of vents, 39"),
        ("--model nearest-kernel --neighbors 40 --rate 1", "from 2 to the number of vents, 39"),
        (f"--rate 1 --site 4078000,548500 --region {PAPER_REGION}", "outside the region"),
        ("--sweep 4,8", "Give --rate"),
        ("--rate -1", "above 0"),
        ("--rate 1 --age-sd age_sd_ma", "Add --bootstrap"),
    ],
)
def test_clear_errors(cli, options, message):
    assert message in cli("hazard", *ON_YUCCA, *options.split(), status=2).err


@pytest.mark.parametrize("age", [0, -1])
def test_ages_must_be_above_zero(age):
    with pytest.raises(kb.InputError, match=f"Point 2: age {age}, but"):
        kb.Recipe("space-time", neighbors=1, region=(0, 9, 0, 9)).fit(
            kb.Catalog([[1, 1], [2, 2]], ages=[1, age])
        )


def test_scores_equal_plain_leave_one_out_and_forecast_sums(yucca):
    matrix, points = np.eye(2) * 64, yucca.points
    scores = score_models(
        yucca, {"fixed": kb.Recipe(bandwidth=matrix)}, region=(3e5, 8e5, 3.9e6, 4.3e6), split_age=5
    )
    logs = [
        np.log(direct_sum(np.delete(points, row, axis=0), matrix, points[row : row + 1]))[0]
        for row in range(39)
    ]
    assert scores.leave_one_out[0]["log_likelihood"] == pytest.approx(sum(logs))
    young = np.log(direct_sum(points[yucca.ages > 5], matrix, points[yucca.ages <= 5]) * 200_000)
    assert scores.forecast[0]["gain_nats"] == pytest.approx(young.mean(), abs=1e-5)


@pytest.mark.parametrize(
    "recipe", [kb.Recipe(bandwidth=np.eye(2) * 64), kb.Recipe("nearest-kernel", neighbors=8)]
)
def test_the_shortcut_for_large_catalogues_is_close_to_refitting(yucca, monkeypatch, recipe):
    refitted = score_models(yucca.points, {"a": recipe})
    monkeypatch.setattr(scoring, "MOST_REFITTED", 10)
    quick = score_models(yucca.points, {"a": recipe})
    assert not quick.refitted and quick.leave_one_out[0]["gain_nats"] == pytest.approx(
        refitted.leave_one_out[0]["gain_nats"], abs=0.03
    )


def test_score_says_when_the_data_cannot_tell(cli, tmp_path):
    models = [
        word
        for name in ("gaussian:6", "cauchy:4", "gaussian:60", "epanechnikov:2")
        for word in ("--model", name)
    ]
    rows = cli("score", *ON_YUCCA, "--age", "age_ma", *models, "--json", "--out", "o").json["leave_one_out"]
    assert [row["verdict"].split()[0] for row in rows] == ["best", "cannot", "worse", "worse", "ruled"]
    assert rows[3]["model"] == "uniform" and rows[3]["gain_nats"] == pytest.approx(0, abs=1e-12)
