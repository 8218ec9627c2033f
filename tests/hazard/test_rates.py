"""Which ground and which time a rate belongs to, and what a smaller map may not change."""

import numpy as np
import pytest
import shapely
from helpers import (
    PAPER_REGION,
    SITE,
    UTM,
    YUCCA,
    direct_sum,
    value_at,
    warned,
    write_columns,
    write_grid,
    yucca_columns,
)
from scipy.stats import norm

import kdbridge as kb
from kdbridge.hazard import Site, assess, bootstrap

SMALL = (540000, 557000, 4070000, 4086000)
VENTS = yucca_columns()


def hazard(source=YUCCA, **settings):
    return kb.run("hazard", source, **{"crs": UTM, "site": SITE, **settings})


def chance(**settings):
    return hazard(**settings).summary["sites"][0]["probability"]


def box_mass(west, east, south, north, sd=8):
    """Of Yucca's circular Gaussian density, in closed form."""
    x, y = VENTS["easting"] / 1000, VENTS["northing"] / 1000
    return np.mean(
        (norm.cdf(east, x, sd) - norm.cdf(west, x, sd)) * (norm.cdf(north, y, sd) - norm.cdf(south, y, sd))
    )


@pytest.mark.sampled
@pytest.mark.parametrize("rate", [{"age": "age_ma"}, {"rate": 10}])
@pytest.mark.parametrize(
    "model",
    [{"sd": 8}, {"sd": 3, "model": "cauchy", "nodata": "mean"}, {"model": "epanechnikov", "radius": 20}],
)
def test_a_raster_of_ones_changes_nothing_on_any_map(tmp_path, rate, model):
    ones = write_grid(tmp_path / "ones.tif", np.ones((300, 300)))
    plain = chance(site_area=8, **rate, **model)
    for region in (None, SMALL):
        assert chance(site_area=8, weight_raster=ones, region=region, **rate, **model) == pytest.approx(
            plain, rel=1e-9
        )


def test_a_raster_that_covers_only_the_region_moves_only_its_share(tmp_path):
    halves = np.tile(np.where(np.arange(20) < 10, 1.0, 3.0), (20, 1))
    small = write_grid(tmp_path / "small.tif", halves, 538e3, 4068e3)
    result = hazard(sd=8, rate=10, site=(552000, 4078000), region=SMALL, weight_raster=small)
    west, east = box_mass(538, 548, 4068, 4088), box_mass(548, 558, 4068, 4088)
    expected = box_mass(551.5, 552.5, 4077.5, 4078.5) * 3 * (west + east) / (west + 3 * east)
    assert result.summary["sites"][0]["probability"] == pytest.approx(0.1 * expected, rel=2e-3)
    assert warned(result, "of the density lies beyond small.tif")


def test_a_small_region_gets_only_its_share():
    near = {"age": "age_ma", "model": "nearest-kernel", "neighbors": 5, "spacing": 2}
    assert chance(region=SMALL, **near) == pytest.approx(chance(**near), rel=1e-9)

    found = hazard(age="age_ma", model="uniform", region=(520000, 560000, 4060000, 4090000)).summary
    inside = ((VENTS["easting"] < 560e3) & (abs(VENTS["northing"] - 4075e3) < 15e3)).sum()
    assert found["regional_rate_per_myr"] == pytest.approx(38 / 9.8 * inside / 39)
    assert found["sites"][0]["probability"] == pytest.approx(0.01 * 38 / 9.8 * inside / 39 / 1200, rel=1e-4)


@pytest.mark.parametrize("more", [{}, {"rate": 5}, {"rate": 5, "group": "epoch"}, {"group": "epoch"}])
def test_the_space_time_model_gives_a_site_the_same_in_two_small_regions(more):
    settings = {"age": "age_ma", "model": "space-time", "neighbors": 4, "spacing": 2, **more}
    larger = (530000, 570000, 4060000, 4100000)
    assert chance(region=SMALL, **settings) == pytest.approx(chance(region=larger, **settings), rel=2e-3)


def test_the_bootstrap_keeps_the_share_of_a_small_region(yucca):
    site = Site.from_point(yucca, SITE)
    intervals = [
        bootstrap(
            kb.Recipe("nearest-kernel", neighbors=8, region=region, selection={"engine": "native"}),
            yucca,
            [site],
            years=1e4,
            replicates=4,
            spacing=4,
            maps=False,
            workers=1,
        ).probability_intervals[0]
        for region in (None, SMALL)
    ]
    assert intervals[0] == pytest.approx(intervals[1], rel=1e-9)


@pytest.mark.parametrize(
    ("selection", "rate"),
    [
        ({"age_range": (0.9, 5)}, 17 / 3.7),
        ({"where": ["age_ma >= 0.9", "age_ma <= 5"]}, 17 / 3.7),
        ({"age_range": (0.9, 5), "time_span": 13}, 18 / 4.1),
        ({"age_range": (0.9, 5), "time_span": 4.1}, 18 / 4.1),
        ({"age_range": (0, 5)}, 21 / 4.6),
    ],
)
def test_selecting_ages_shortens_the_record(selection, rate):
    assert hazard(age="age_ma", sd=8, **selection).summary["regional_rate_per_myr"] == pytest.approx(rate)


def test_the_bootstrap_draws_rates_from_the_shortened_record():
    found = hazard(age="age_ma", age_range=(6, 10), sd=8, bootstrap=100, workers=1, spacing=4).summary
    assert found["bootstrap"]["rate_interval_per_myr"] == pytest.approx(
        found["rate"]["interval_per_myr"], rel=0.15
    )


def test_rows_without_a_group_leave_the_count_and_the_rate(tmp_path):
    young = VENTS["epoch"] != "Miocene"
    blank = write_columns(tmp_path / "blank.csv", VENTS | {"epoch": np.where(young, VENTS["epoch"], "")})
    found = hazard(blank, age="age_ma", group="epoch", sd=8).summary
    assert (found["count"], found["regional_rate_per_myr"]) == (22, pytest.approx(21 / 4.6))
    assert found["sites"][0]["probability"] == pytest.approx(
        chance(age="age_ma", where="epoch != Miocene", sd=8)
    )

    vents = kb.read_catalog(blank, crs=UTM, age="age_ma")
    recipe = kb.Recipe(bandwidth=np.eye(2) * 64, group="epoch")
    assert assess(recipe.fit(vents), [], years=1).rate.events == 21
    errors = vents.age_errors("age_sd_ma")
    assert bootstrap(recipe, vents, replicates=3, age_sd=errors, maps=False, workers=1).failed == 0


def test_a_contour_that_the_grid_cuts_has_its_true_area_or_none(data):
    def cluster(region):
        return kb.run("map", data / "arsia_vents.csv", body="mars", engine="native", region=region).summary[
            "cluster"
        ]

    assert cluster((-121.5, -119, -10.35, -7.5))["area_km2"] == pytest.approx(10_299, rel=1e-3)
    small = cluster((-121, -120, -10, -9))
    assert small["area_km2"] is None and "the grid holds only" in small["reason"]


@pytest.mark.parametrize(
    "grid", [{"region": (-4, 4, -4, 4)}, {"region": (-1.9, 30, -4, 4)}, {"spacing": 1.7}]
)
def test_areas_are_those_of_the_whole_density(grid):
    """A small, tight second cluster lies wholly off one of the grids, and is still part of the contour."""
    model = kb.Recipe(bandwidth=np.eye(2)).fit([[0, 0]] * 4 + [[20, 0]])
    (level,) = kb.density_map(model, **grid).levels(percentiles=[78])
    outside = 0.22 / 2  # of each kernel's mass, as a share of the whole
    assert level.area_km2 == pytest.approx(
        2 * np.pi * (np.log(0.8 / outside) + np.log(0.2 / outside)), rel=0.01
    )


@pytest.mark.parametrize(("area", "spacing"), [(400, 1), (1, 5), (30, 5), (0.01, 1)])
def test_the_probability_raster_is_the_closed_form_up_to_its_edges(tmp_path, area, spacing):
    result = hazard(
        sd=8, rate=100, region=(530000, 560000, 4060000, 4090000), spacing=spacing, site_area=area
    )
    kb.write_raster(result.maps["probability"], tmp_path / "p.tif")
    half = np.sqrt(area) / 2
    for x, y in ((530, 4060), (535, 4070), (560, 4090)):
        expected = -np.expm1(-box_mass(x - half, x + half, y - half, y + half))
        assert value_at(tmp_path / "p.tif", x * 1e3, y * 1e3) == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize(
    "model",
    [
        {"sd": 8, "edge_correction": PAPER_REGION, "group": "epoch"},
        {"model": "epanechnikov", "radius": 25},
        {"model": "nearest-kernel", "neighbors": 6},
        {"model": "space-time", "neighbors": 6},
        {"model": "uniform"},
        {"sd": 8, "weight_raster": True},
    ],
)
def test_the_probability_raster_equals_the_site_table(tmp_path, model):
    if "weight_raster" in model:
        classes = np.random.default_rng(0).integers(0, 3, (90, 90)) * 1.0
        model = model | {"weight_raster": write_grid(tmp_path / "w.tif", classes, cell=3333)}
    sites = [(500000, 4100000), (502000, 4112000), (538000, 4070000), (618000, 4110000)]
    result = hazard(age="age_ma", region=PAPER_REGION, spacing=2, site=sites, site_area=50, **model)
    mapped = result.maps["probability"].to_xarray()
    for site in result.summary["sites"]:
        node = mapped.sel(x=site["x"], y=site["y"], method="nearest")
        assert float(node) == pytest.approx(site["probability"], rel=0.01, abs=1e-12)


@pytest.mark.parametrize("kind", ["mask", "classes", "masked ramp"])
def test_steps_are_not_interpolated(tmp_path, kind):
    west = np.tile(np.arange(30) < 14, (30, 1))
    values = {
        "mask": west * 1.0,
        "classes": np.where(west, 5.0, 2.0),
        "masked ramp": west * (np.arange(900.0).reshape(30, 30) + 900),
    }
    raster = write_grid(tmp_path / "w.tif", values[kind], cell=10_000)
    result = hazard(
        sd=8, rate=10, site=[(539000, 4071500), (541000, 4071500)], weight_raster=raster, lonlat=True
    )
    near, beyond = (site["probability"] for site in result.summary["sites"])
    plain = [box_mass(x - 0.5, x + 0.5, 4071, 4072) for x in (539, 541)]
    assert beyond / near == pytest.approx(
        0.4 * plain[1] / plain[0] if kind == "classes" else 0, rel=1e-4, abs=0
    )
    if kind == "mask":
        assert near == pytest.approx(0.1 * plain[0] / box_mass(0, 540, 0, 9999), rel=1e-3)
        assert result.model.mass(shapely.box(539.3, 4071, 540.3, 4072)) == pytest.approx(
            box_mass(539.3, 540, 4071, 4072) / box_mass(0, 540, 0, 9999), rel=2e-3
        )
        kb.write_raster(result.maps["density"], tmp_path / "d.tif", lonlat=True)
        assert value_at(tmp_path / "d.tif", 540700, 4071500, "-l_srs", UTM) == 0


def test_sampling_can_be_stated(tmp_path, yucca):
    raster = write_grid(tmp_path / "w.tif", np.tile(np.arange(30) < 14, (30, 1)) + 1.0, cell=10_000)
    model = kb.Recipe(bandwidth=np.eye(2) * 64, weight_raster=raster, raster_sampling="bilinear").fit(yucca)
    places = np.array([[520.0, 4070], [540, 4070]])
    factors = model.at(places) / direct_sum(yucca.points, np.eye(2) * 64, places)
    assert factors[1] / factors[0] == pytest.approx(0.75)


def test_the_cluster_of_a_masked_density_does_not_depend_on_where_the_nodes_fall(tmp_path):
    raster = write_grid(tmp_path / "w.tif", np.tile(np.arange(300) < 137, (300, 1)) * 1.0)
    areas = [
        kb.run("map", YUCCA, crs=UTM, sd=8, weight_raster=raster, spacing=spacing).summary["cluster"][
            "area_km2"
        ]
        for spacing in (0.13, 0.5, 0.77)
    ]
    assert areas == pytest.approx([areas[0]] * 3, rel=0.02)
