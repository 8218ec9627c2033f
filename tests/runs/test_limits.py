"""Large inputs give the same answers by a shorter way, or are refused at once."""

import catalogues as made
import numpy as np
import openpyxl
import pytest
import shapely
from helpers import ON_YUCCA, SITE, UTM, YUCCA, output_of, rscript, warned, write_grid
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist

import kdbridge as kb
from kdbridge.catalog import linking
from kdbridge.catalog.rasters import files as raster_files
from kdbridge.catalog.rasters import raster as rasters
from kdbridge.catalog.regions import as_region
from kdbridge.geo.grid import Grid
from kdbridge.geo.polygons import coverage
from kdbridge.pattern import densities_differ, two_samples


def test_a_far_cell_is_named_before_the_sheet_is_read(tmp_path):
    book = openpyxl.Workbook()
    for row in (["lon", "lat"], [1, 2], [2, 3]):
        book.active.append(row)
    book.active["XFD1048576"].font = openpyxl.styles.Font(bold=True)  # an empty cell takes no room
    book.create_sheet("Notes & more")["XFD1048576"] = "end"
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(kb.InputError, match=r"Notes & more\] reaches out to XFD1048576"):
        kb.read_catalog(tmp_path / "a.xlsx")
    assert len(kb.read_catalog(tmp_path / "a.xlsx", sheet="Sheet")) == 2
    empty = (
        '<table:table-row table:number-rows-repeated="99996"><table:table-cell/></table:table-row>'
        '<table:table-row><table:table-cell table:number-columns-repeated="999"/>{}</table:table-row>'
    )
    rows = [["lon", "lat"], [1, 2], [2, 3]]
    assert len(made.read(made.ods(rows, empty.format("")))) == 2
    with pytest.raises(kb.InputError, match="ALL100000"):
        made.read(
            made.ods(rows, empty.format('<table:table-cell office:value-type="float" office:value="1"/>'))
        )


@settings(max_examples=150)
@given(
    seed=st.integers(0, 10_000),
    reach=st.sampled_from([0, 0.3, 1, 2.5]),
    age_reach=st.sampled_from([0, 0.2, 1, 100]),
    spread=st.sampled_from([0, 0.01, 0.3]),
    groups=st.integers(1, 3),
)
def test_merging_joins_what_all_the_pairs_would(seed, reach, age_reach, spread, groups):
    rng = np.random.default_rng(seed)
    clumps = rng.uniform(0, (8, 8, 2), (12, 3))[rng.integers(12, size=500)]
    places, labels = clumps + spread * rng.normal(size=(500, 3)), rng.integers(groups, size=500)
    points, ages = places[:, :2], places[:, 2]
    near = (cdist(points, points) <= reach) & (np.abs(ages - ages[:, None]) <= age_reach)
    expected = connected_components(near & (labels == labels[:, None]), directed=False)[1]
    found = linking.components(linking.near_links(points, reach, ages, age_reach, labels), 500)
    np.testing.assert_array_equal(found, expected)


@pytest.mark.parametrize(("gap", "count"), [(0.999, 1), (1.001, 2)])
def test_two_dense_clumps_are_joined_by_their_one_near_pair(gap, count):
    clump = np.random.default_rng(0).uniform(-0.2, 0, (20_000, 2))
    clump[0] = 0
    points = np.vstack([clump, gap / np.sqrt(2) - clump])
    assert len(kb.merge_events(points, within=1)) == count


@pytest.mark.parametrize(
    "text",
    ["a = " + "[" * 5000 + "]" * 5000, "a = " + "{b = " * 900, "a." * 9000 + "b = 1", "#" * 1_000_001],
    ids=["arrays", "tables", "keys", "size"],
)
def test_toml_beyond_the_limits(cli, write, text):
    assert "limit of" in cli("compare", write(text, "fields.toml"), status=2).err


def test_brackets_in_toml_text_are_no_nesting(cli, write):
    text = f'[[field]] # {"[" * 50}\nname = "{"[." * 50}"\nfile = "{YUCCA}"\ncrs = 26911\n'
    cli("compare", write(text, "fields.toml"), "--sd", 8)


@pytest.fixture(scope="module")
def weights(tmp_path_factory):
    """From 200 to 900 km east, in 500 m cells: a smooth slope, with a mask beside the site."""
    y, x = np.mgrid[:700, :1400] * 0.5
    values = np.where((abs(x - 340) < 8) & (abs(y - 176) < 8), 0, 2 + np.sin(x / 9) * np.cos(y / 13))
    return write_grid(tmp_path_factory.mktemp("weights") / "w.tif", values, 200e3, 3900e3, 500)


@pytest.mark.parametrize(("most_cells", "rtol"), [(500_000, 1e-9), (60_000, 2e-3)])
def test_a_window_of_a_raster_weighs_as_the_whole_does(weights, monkeypatch, most_cells, rtol):
    def run():
        sites = [SITE, (760e3, 4078e3)]  # the second is beyond the window
        result = kb.run("map", YUCCA, crs=UTM, sd=8, weight_raster=weights, site=sites, spacing=2)
        return result, [result.summary["cluster"]["area_km2"], *result.model.at(np.array(sites) / 1000)]

    expected, windows, read = run()[1], [], raster_files.RasterFile.read
    monkeypatch.setattr(rasters, "MOST_CELLS_HELD", most_cells)
    monkeypatch.setattr(raster_files, "_CELLS_IN_A_STRIP", 20_000)
    monkeypatch.setattr(raster_files.RasterFile, "read", lambda f, w: (windows.append(w), read(f, w))[1])
    result, found = run()
    np.testing.assert_allclose(found, expected, rtol=rtol)
    assert found[-1] > 0 and max(len(window.columns) for window in windows) < 700
    assert warned(result, "were averaged") == (rtol > 1e-9)


def test_kriging_gets_every_cell_of_a_large_raster(weights, monkeypatch):
    monkeypatch.setattr(rasters, "MOST_CELLS_HELD", 1000)
    assert rasters.Raster.from_file(weights).without_codes(rasters.Codes()).values.shape == (700, 1400)


@pytest.mark.parametrize("world", ["a.TFW", "A.tfw", "a.tifw", "a.WLD"])
def test_a_world_file_in_any_letter_case(tmp_path, world):
    source = write_grid(tmp_path / "source.tif", np.ones((3, 3)))
    flags = ["-co", "PROFILE=BASELINE", "-co", "TFW=YES", "--config", "GDAL_PAM_ENABLED", "NO"]
    output_of("gdal_translate", *flags, source, tmp_path / "a.tif")
    (tmp_path / "a.tfw").rename(tmp_path / world)
    assert rasters.Raster.from_file(tmp_path / "a.tif").transform == (400e3, 1000, 0, 3933e3, 0, -1000)


@pytest.mark.slow
def test_the_two_sample_test_honours_binned(cli):
    first, second = np.random.default_rng(2).gamma(3, size=(2, 510, 2)) * [[[1, 2]], [[1.1, 2]]]
    for binned in (False, True):
        bandwidths = (f"H{i}=ks::Hpi.kfe(x{i}, binned={str(binned).upper()})" for i in (1, 2))
        code = f"ks::kde.test(x1, x2, {', '.join(bandwidths)})[c('Tstat', 'zstat')]"
        statistic, z = rscript(code, x1=first, x2=second)
        test = densities_differ(first, second, binned=binned)
        assert test["binned"] is binned and test["statistic"] == pytest.approx(statistic, rel=1e-6)
        assert test["z"] == pytest.approx(z, rel=0.02)  # ks reads the gradient off a grid
    assert densities_differ(first, second)["binned"]
    assert cli("compare", *ON_YUCCA, "--age", "age_ma", "--age-breaks", 5, "--binned", "--json").json["test"][
        "binned"
    ]


def test_the_two_sample_test_says_when_it_must_bin(monkeypatch):
    monkeypatch.setattr(two_samples, "MOST_FOR_UNBINNED_TEST", 1000)
    samples = np.random.default_rng(0).normal(size=(2, 3000, 2))
    with pytest.warns(kb.KdbridgeWarning, match="cannot honour binned=False"):
        test = densities_differ(*samples, binned=False)
    assert test["binned"] and test["verdict"] == "no difference is shown"


def wavy(corners, noise=0.0):
    angle = np.linspace(0, 2 * np.pi, corners, endpoint=False)
    radius = 50 + 5 * np.sin(7 * angle) + noise * np.random.default_rng(0).uniform(-1, 1, corners)
    return shapely.Polygon(np.column_stack([radius * np.cos(angle), radius * np.sin(angle)]))


def test_a_polygon_of_very_many_corners(yucca):
    polygon = wavy(100_000, 0.002)
    with pytest.warns(kb.KdbridgeWarning, match="100,001 corners, and was simplified"):
        region = as_region(polygon, yucca.plane)
    assert shapely.get_num_coordinates(region) <= 10_000 and region.area == pytest.approx(polygon.area, 1e-4)
    with pytest.raises(kb.InputError, match="limit of 50,000"):
        as_region(wavy(100_000, 5), yucca.plane)


def test_coverage_by_halving_is_that_of_each_cell():
    polygon, grid = (
        wavy(600, 1).difference(shapely.Point(3, 4).buffer(9)),
        Grid.covering((-60, -60, 60, 60), 4),
    )
    x, y = grid.nodes().T
    expected = shapely.area(shapely.intersection(shapely.box(x - 2, y - 2, x + 2, y + 2), polygon)) / 16
    np.testing.assert_allclose(coverage(polygon, grid).ravel(), expected, atol=1e-12)


@pytest.mark.parametrize(
    ("count", "options", "message"),
    [
        (40, {"simulations": 10**12}, "limit is 100,000"),
        (40, {"samples": 10**12}, "limit is 100,000"),
        (40, {"radii": np.arange(1, 3000) / 1000}, "limit with so many simulations is 1,000"),
        (20_000, {"simulations": 9999}, r"100 billion steps.*at most [\d,]+ simulations"),
    ],
)
def test_pattern_refuses_work_that_would_not_end(count, options, message):
    with pytest.raises(kb.InputError, match=message):
        kb.run("pattern", np.random.default_rng(0).normal(size=(count, 2)), **options)


def test_compare_refuses_a_group_for_each_point():
    columns = {"x": np.arange(500.0), "y": np.arange(500.0) % 7, "name": np.arange(500)}
    with pytest.raises(kb.InputError, match="500 fields or groups to compare, and the limit is 100"):
        kb.run("compare", columns, units="km", group="name", sd=1)
