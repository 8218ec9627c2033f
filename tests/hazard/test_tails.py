"""A kernel's tail and a floor of one more vent are marked, and are never the headline."""

import warnings

import numpy as np
import pytest
from helpers import ON_YUCCA, YUCCA, warned, write_grid

import kdbridge as kb
from kdbridge.hazard import Site, assess, site_table

REPOSITORY, FAR, CRATER_FLAT = (548500, 4078000), (838500, 4078000), (538000, 4072000)
YOUNG = {"crs": "EPSG:26911", "age": "age_ma", "age_range": (0, 1), "engine": "native", "site_area": 8}


def test_the_report_leads_with_the_warning_and_not_the_number(cli):
    words = [
        "--age",
        "age_ma",
        "--age-range",
        "0,1",
        "--engine",
        "native",
        "--site",
        "548500,4078000",
        "--site-area",
        "8",
        "--out",
        "o",
    ]
    run = cli("hazard", *ON_YUCCA, *words)
    assert "--model forecast" in run.err and " *" in run.out and "floor of one more vent" in run.out
    page = kb.report("o").read_text(encoding="utf-8")
    assert page.index("far below what the vents can support") < page.index("has no estimate")
    assert "within 10,000 years is" not in page and "floor of one more vent" in page


def test_the_model_that_is_offered_has_no_such_hole():
    result = kb.run("hazard", YUCCA, site=[REPOSITORY, FAR], model="forecast", **YOUNG)
    near, far = result.summary["sites"]
    assert 2e-6 < near["probability"] < 5e-4 and not (near["in_kernel_tail"] or far["in_kernel_tail"])
    assert not warned(result, "far below")


@pytest.mark.parametrize(
    ("settings", "offer"),
    [
        ({}, "model multiscale"),
        ({"sphere": True, "age": "age_ma", "region": (-118, -112, 36, 38)}, "model multiscale"),
        ({"model": "multiscale", "age": "age_ma"}, "model forecast"),
        ({"model": "multiscale"}, "With --age, --model forecast"),
    ],
)
def test_the_offer_suits_the_catalogue(settings, offer):
    catalog = kb.read_catalog(YUCCA, crs="EPSG:26911", age=settings.get("age"), sphere=settings.get("sphere"))
    model = kb.Recipe(settings.get("model", "gaussian"), bandwidth=np.eye(2) * 9).fit(catalog)
    place = (-113, 37) if "sphere" in settings else FAR
    with pytest.warns(kb.KdbridgeWarning, match="far below") as given:
        (site,) = assess(model, [Site.from_point(catalog, place)], years=1e4).sites
    assert site["in_kernel_tail"] and any(offer in own.message.for_terminal for own in given)


def test_ground_that_a_mask_rules_out_is_no_tail(tmp_path, yucca):
    weights = np.ones((300, 300))
    weights[:, 130:145] = 0
    recipe = kb.Recipe(bandwidth=np.eye(2) * 25, weight_raster=write_grid(tmp_path / "w.tif", weights))
    (site,) = assess(recipe.fit(yucca), [Site.from_point(yucca, CRATER_FLAT)], years=1e4).sites
    assert site["probability"] == 0 and not site["in_kernel_tail"] and site["upper_limit_is_floor"] is None


@pytest.mark.parametrize("many", [10, 1000])
def test_a_floor_is_marked_where_the_limit_no_longer_falls(yucca, monkeypatch, many):
    monkeypatch.setattr(site_table, "MANY_SITES", many)
    model = kb.Recipe(selection={"engine": "native"}).fit(yucca)
    sites = [Site.from_point(yucca, (x, 4072000)) for x in (*range(530000, 570000, 1000), 838500)]
    rows = assess(model, sites, years=1e4).sites
    ratios = np.array([row["probability_interval"][1] / rows[-1]["probability_interval"][1] for row in rows])
    marked = np.array([row["upper_limit_is_floor"] for row in rows])
    assert marked.sum() > 5 and ratios[marked].max() < 1.1 and marked[ratios < 1.001].mean() > 0.7
    assert ratios.max() > 2


def test_a_new_vent_of_a_steady_field_is_seldom_in_the_tail():
    rng, flagged = np.random.default_rng(0), []
    for _ in range(20):
        vents = kb.Catalog(rng.normal(0, 10, (40, 2)))
        model = kb.Recipe(selection={"engine": "native"}).fit(vents)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            sites = [Site.from_point(vents, place) for place in rng.normal(0, 10, (10, 2))]
            flagged += [row["in_kernel_tail"] for row in assess(model, sites, years=1).sites]
    assert np.mean(flagged) < 0.03
