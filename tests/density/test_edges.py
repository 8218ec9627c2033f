"""Sites, cells and rasters at the edge of a study area or a mask, and vents that crowd one place."""

import numpy as np
import pytest
import shapely
from helpers import SITE, UTM, YUCCA, direct_sum, warned, write_columns, write_grid
from scipy.stats import beta, norm

import kdbridge as kb
from kdbridge.geo.lines import Segments
from kdbridge.geo.plane import Plane
from kdbridge.hazard import Site, assess, bootstrap

NATIVE = {"engine": "native"}
STUDY = shapely.box(515, 4030, 610, 4140)
WEDGE = shapely.Polygon([(515, 4030), (585, 4032), (612, 4090), (608, 4140), (570, 4133), (516, 4142)])


def test_a_county_that_overhangs_the_study_area_gets_the_binomial_interval_of_its_vents(yucca):
    model = kb.Recipe(selection=NATIVE, edge_correction=STUDY).fit(yucca)
    (site,) = assess(model, [Site("county", shapely.box(480, 4000, 560, 4085))], years=1e4, rate=10).sites
    exact = -np.expm1(-0.1 * np.array([beta.ppf(0.05, 17, 23), beta.ppf(0.95, 18, 22)]))
    np.testing.assert_allclose(site["probability_interval"], exact, rtol=0.06)


@pytest.mark.parametrize(
    "recipe",
    [
        kb.Recipe(selection=NATIVE, edge_correction=STUDY),
        kb.Recipe("uniform", region=STUDY),
        kb.Recipe("nearest-kernel", neighbors=6, region=STUDY),
    ],
)
def test_ground_without_density_changes_nothing_even_where_it_is_most_of_the_site(yucca, recipe):
    sites = [Site(str(west), shapely.box(west, 4050, 545, 4085)) for west in (515, 500, 300)]
    inside, *others = assess(recipe.fit(yucca), sites, years=1e4, rate=10).sites
    for site in others:
        assert site["probability"] == pytest.approx(inside["probability"])
        assert site["probability_interval"] == pytest.approx(inside["probability_interval"])


@pytest.mark.parametrize("study", [STUDY, WEDGE])
def test_limit_rasters_equal_the_table_along_the_edge(yucca, study):
    model = kb.Recipe(selection=NATIVE, edge_correction=study).fit(yucca)
    density, hazard = kb.density_map(model, spacing=7), assess(model, [], years=1e4, rate=10)
    limits = np.array(
        [own.values.ravel() for own in hazard.limit_maps(hazard.probability_map(density, 400), 400)]
    )
    nodes = density.grid.nodes()
    at_edge = np.flatnonzero(shapely.contains_xy(study.difference(study.buffer(-9)), *nodes.T))[::3]
    sites = [Site.from_point(yucca, nodes[row] * 1000, 400) for row in at_edge]
    table = np.array(
        [site["probability_interval"] for site in assess(model, sites, years=1e4, rate=10).sites]
    )
    assert len(sites) > 10 and (np.abs(limits[:, at_edge].T - table) < 1e-3 * table[:, 1:]).all()


@pytest.fixture(scope="module")
def east_tenfold(tmp_path_factory):
    weights = np.tile(np.where(np.arange(320) < 165, 1.0, 10.0), (400, 1))
    return write_grid(tmp_path_factory.mktemp("raster") / "w.tif", weights, 400e3, 3900e3)


def test_a_small_region_does_not_change_how_a_raster_weighs_the_space_time_model(yucca, east_tenfold):
    small = shapely.box(530, 4060, 560, 4090)
    recipe = kb.Recipe("space-time", neighbors=6, region=small, weight_raster=east_tenfold).resolved(yucca)
    whole = kb.Recipe("space-time", neighbors=6, region=recipe._whole, weight_raster=east_tenfold)
    sites = [Site.from_point(yucca, SITE)]
    for rate in (10, None):
        cut, full = (assess(own.fit(yucca), sites, years=1e4, rate=rate).sites[0] for own in (recipe, whole))
        assert cut["probability"] == pytest.approx(full["probability"], rel=0.01)


def test_a_raster_moves_the_uniform_models_rate_out_of_a_small_region(yucca, east_tenfold):
    recipe = kb.Recipe("uniform", region=(530e3, 560e3, 4060e3, 4090e3), weight_raster=east_tenfold).resolved(
        yucca
    )
    beyond, model = recipe._whole.difference(recipe.region), recipe.fit(yucca)
    mean = 1 + 9 * beyond.intersection(shapely.box(565, 0, 1e4, 1e4)).area / beyond.area
    share = shapely.contains_xy(recipe.region, *yucca.points.T).mean()
    assert model.field_share == pytest.approx(share / (share + (1 - share) * mean), rel=1e-3)


def test_a_mask_takes_the_cauchy_kernels_far_tail_too(tmp_path):
    mask = write_grid(tmp_path / "w.tif", np.ones((20, 20)), 540e3, 4070e3)
    vents = kb.read_catalog(write_columns(tmp_path / "v.csv", {"x": [550e3], "y": [4080e3]}), crs=UTM)
    model = kb.Recipe("cauchy", bandwidth=np.eye(2), weight_raster=mask, nodata="zero").fit(vents)
    assert model.mass(shapely.box(530, 4060, 570, 4100)) == pytest.approx(1, abs=2e-3)


@pytest.mark.parametrize("edge", [550.0, 550.3, 549.45])
@pytest.mark.parametrize("closed", [0.0, np.nan])
def test_cells_and_contours_at_a_masks_edge_are_those_of_half_a_normal(tmp_path, edge, closed):
    mask = write_grid(
        tmp_path / "w.tif",
        np.tile(np.where(np.arange(80) < 40, closed, 1), (80, 1)),
        edge * 1e3 - 40e3,
        4040e3,
    )
    vents = kb.read_catalog(write_columns(tmp_path / "v.csv", {"x": [edge * 1e3], "y": [4080e3]}), crs=UTM)
    model = kb.Recipe(bandwidth=np.eye(2) * 9, weight_raster=mask, nodata="zero").fit(vents)
    density = kb.density_map(model, spacing=1)
    columns = (
        2 * np.diff(norm.cdf(np.maximum(np.add.outer([-0.5, 0.5], density.grid.x) - edge, 0) / 3), axis=0)[0]
    )
    np.testing.assert_allclose(density.per_cell().values.sum(axis=0), columns, atol=1e-3)
    half_disc = -np.pi * 9 * np.log(2 * norm.sf(2))
    assert density.cluster().area_km2 == pytest.approx(half_disc, rel=0.01)


@pytest.mark.parametrize("more", [{}, {"lonlat": True}])
def test_a_coarse_grids_cells_never_add_to_more_than_one(tmp_path, more):
    vents = write_columns(tmp_path / "v.csv", {"x": [550e3], "y": [4080e3]})
    result = kb.run("map", vents, crs=UTM, sd=1, spacing=5, per_cell=True, raster_format="xyz", **more)
    result.write(tmp_path / "o")
    assert result.summary["grid"]["mass"] > 2
    assert 0.999 < np.loadtxt(tmp_path / "o" / "probability_per_cell.xyz")[:, 2].sum() <= 1


@pytest.mark.parametrize(("neighbors", "repeats"), [(2, 1), (2, 4), (3, 2)])
def test_repeated_rows_add_to_the_nearest_kernel_model_and_leave_it_finite(yucca, neighbors, repeats):
    recipe, vent = kb.Recipe("nearest-kernel", neighbors=neighbors), yucca.points[-1]
    once, repeated = recipe.fit(yucca.points), recipe.fit(np.vstack([yucca.points, *[vent] * repeats]))
    near = shapely.Point(vent).buffer(1.5)
    assert 0 < repeated.at([vent])[0] < 1e3 and once.mass(near) < repeated.mass(near) < 0.5
    assert repeated.mass(repeated.support) == pytest.approx(1)


def test_vents_metres_apart_get_a_warning_and_vents_all_at_one_place_a_refusal(yucca):
    points = np.vstack([yucca.points, yucca.points[0] + 0.002])
    assert warned(kb.run("draw", points, model="nearest-kernel", neighbors=2, count=1), "merge-within 10m")
    with pytest.raises(kb.InputError, match="one place"):
        kb.Recipe("nearest-kernel", neighbors=2, region=(0, 9, 0, 9)).fit([[1, 1]] * 3)


def test_a_kernel_that_repeats_shrank_to_nothing_is_refused():
    points = np.tile(np.random.default_rng(0).normal(0, 5, (15, 2)), (4, 1))
    with pytest.raises(kb.InputError, match=r"shrank the kernel.*merge_within"):
        kb.run("draw", points, selector="lscv", count=1)
    assert kb.run("draw", points, selector="lscv", count=1, merge_within=0).model.resolution_km > 0.5


@pytest.mark.parametrize(("first", "warns"), [(1000, True), (12, True), (2, False)])
def test_weights_that_leave_a_few_effective_vents_get_a_warning(tmp_path, first, warns):
    x, y = np.random.default_rng(0).normal(0, 5, (2, 20))
    vents = write_columns(tmp_path / "v.csv", {"x": x, "y": y, "w": [first] + [1] * 19})
    assert warned(kb.run("draw", vents, units="km", weight="w", sd=2, count=1), "count for only") == warns


def test_the_bootstrap_keeps_whole_lines_inside_the_study_area():
    start = np.column_stack([np.linspace(0.5, 9.5, 8), np.full(8, 0.5)])
    lines = Segments.between(start, start + np.array([0, 8]), np.arange(8), Plane())
    recipe = kb.Recipe(bandwidth=[4, 0, 4], edge_correction=shapely.box(0, 0, 10, 10))
    faults = kb.Catalog(lines.centroids(Plane()), lines=lines)
    assert bootstrap(recipe, faults, replicates=5, maps=False, workers=1).failed == 0


def test_a_sites_probability_needs_no_map(tmp_path):
    points = np.random.default_rng(0).normal(0, 0.5, (40, 2))
    points[20:] += 400
    result = kb.run(
        "hazard", points, sd=0.05, rate=10, site=points[0], site_area=1e-6, bootstrap=3, workers=1
    )
    density = direct_sum(points, np.eye(2) * 0.0025, points[:1])[0]
    assert result.summary["sites"][0]["probability"] == pytest.approx(density * 1e-7, rel=1e-3)
    assert result.summary["grid"] is None and warned(result, "no maps.*--spacing")
    assert "sites.csv" in result.write(tmp_path)["files"] and kb.replay(tmp_path).passed
    assert kb.report(tmp_path).exists() and "grid" not in result.cite().methods
    with pytest.raises(kb.InputError, match="100 million"):
        kb.run("hazard", points, sd=0.05, rate=10, site=points[0], spacing=0.01)


def test_a_level_is_never_printed_as_certainty():
    result = kb.run("hazard", YUCCA, crs=UTM, age="age_ma", sd=8, site=SITE, confidence=0.995, spacing=8)
    for text in (str(result), result.cite(), result.maps["probability_high"].name):
        assert "99.5%" in text and "100%" not in text


@pytest.mark.parametrize(
    ("words", "said", "unsaid"),
    [
        ("--model normal --unbinned", "--unbinned", "--binned"),
        ("--selector normal --unbinned", "--unbinned", "--binned"),
        ("--group epoch --group-rate Miocene=1", "Leave out --rate.", "--group-weight"),
        ("--sweep " + ",".join(map(str, range(1, 1003))), "limit is 1,000", "upward"),
    ],
    ids=range(4),
)
def test_a_refusal_names_what_was_given(cli, words, said, unsaid):
    message = cli("hazard", YUCCA, "--crs", UTM, "--rate", 10, *words.split(), status=2).err
    assert said in message and unsaid not in message
