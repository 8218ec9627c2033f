"""Basemaps, overlays, coasts, markers and fonts, by what the figures hold."""

import io

import numpy as np
import pytest
import shapely
from helpers import NEVADA, UTM, YUCCA, from_utm, lacking, output_of, warned, write_geojson, write_grid
from PIL import Image
from test_sphere import provinces

import kdbridge as kb
from kdbridge.output import fonts

CONE = 530, 4100  # km


def drawn(ax, gid):
    return [artist for artist in ax.get_children() if artist.get_gid() == gid]


def map_of(source=YUCCA, **more):
    return kb.run("map", source, **{"crs": UTM, "sd": 8} | more).figures["map"].axes[0]


def colour_at(ax, x, y):
    (image,) = drawn(ax, "basemap")
    (west, east, south, north), values = image.get_extent(), image.get_array()
    row, column = (y - south) / (north - south) * len(values), (x - west) / (east - west) * values.shape[1]
    return np.array(values[int(row), int(column)])


@pytest.fixture
def dem(tmp_path):
    x, y = np.meshgrid(np.arange(300) + 400.5, np.arange(300) + 3930.5)
    return write_grid(tmp_path / "dem.tif", 900 * np.exp(-((x - CONE[0]) ** 2 + (y - CONE[1]) ** 2) / 200))


@pytest.mark.sampled
@pytest.mark.parametrize("crs", [UTM, "EPSG:4326"])
def test_an_elevation_model_is_lit_from_the_north_west_in_any_crs(dem, crs):
    output_of("gdalwarp", "-q", "-r", "bilinear", "-t_srs", crs, dem, warped := dem.with_name("warped.tif"))
    ax = map_of(basemap=warped)
    lit, level, dark = (colour_at(ax, CONE[0] + east, CONE[1] - east)[0] for east in (-7, 60, 7))
    assert lit > level + 0.1 > dark + 0.3
    assert colour_at(map_of(basemap=warped, basemap_style="image"), *CONE)[0] == 1


@pytest.mark.parametrize("mode", ["RGB", "P"])
def test_a_picture_with_a_world_file_is_put_in_its_place(tmp_path, write, mode):
    pixels = np.zeros((20, 20, 3), np.uint8)
    pixels[:10, :10, 0], pixels[10:, :, 2] = 255, 255
    Image.fromarray(pixels).convert(mode).save(tmp_path / "a.png")
    write("5000\n0\n0\n-5000\n502500\n4147500\n", "a.PGW")
    ax = map_of(basemap=tmp_path / "a.png")
    assert colour_at(ax, 520, 4130).tolist() == [1, 0, 0, 1] and colour_at(ax, 580, 4070)[2] == 1
    assert colour_at(ax, 610, 4100)[3] == 0


def test_a_global_mosaic_from_0_to_360_serves_the_world_map_and_a_field_on_its_seam(tmp_path):
    west_is_bright = np.tile(np.where(np.arange(360) < 180, 0.0, 200), (180, 1))
    floats = write_grid(tmp_path / "a.tif", west_is_bright, 0, -90, 1, "IAU_2015:49900")
    output_of(
        "gdal_translate", "-q", "-ot", "Byte", "-a_nodata", "none", floats, mosaic := tmp_path / "b.tif"
    )
    for vents, sd, km in ((provinces(30), 900, 3000), (np.array([[-4.0, 0], [4, 1]]), 80, 200)):
        ax = map_of(vents, crs=None, body="mars", sd=sd, basemap=mosaic)
        assert [colour_at(ax, side * km, 0)[0] for side in (-1, 1)] == pytest.approx([200 / 255, 0], abs=0.01)


@pytest.mark.figures
def test_a_basemap_that_cannot_be_drawn_says_why(tmp_path, dem, write):
    with pytest.raises(kb.InputError, match="is on Earth, but the catalogue is on Mars"):
        kb.run("map", np.array([[10.0, 20]]), body="mars", sd=5, basemap=dem)
    with pytest.raises(kb.InputError, match="cannot be read as a PNG"):
        map_of(basemap=write('<VRTDataset rasterXSize="1" rasterYSize="1"/>', "a.vrt"))
    far = kb.run("map", YUCCA, crs=UTM, sd=8, basemap=write_grid(tmp_path / "far.tif", np.eye(3), west=300e3))
    assert "covers no part of the map" in far.write(tmp_path / "out")["warnings"][0]


def test_overlays_are_drawn_where_they_lie_and_are_recorded(tmp_path, write):
    corners = np.array([[520e3, 4050e3], [560e3, 4050e3], [560e3, 4120e3], [520e3, 4050e3]])
    ring = np.column_stack(from_utm("EPSG:4326", *corners.T)).tolist()
    polygon = write_geojson(tmp_path / "a.json", [{"type": "Polygon", "coordinates": [ring]}])
    faults = write(">\n530000 4060000\n535000 4070000\n>\n540000 4060000\n545000 4080000\n", "faults.txt")
    result = kb.run("map", YUCCA, crs=UTM, sd=8, overlay=[polygon, faults])
    outline, _, lines, _ = (own.get_xydata() for own in drawn(result.figures["map"].axes[0], "overlay"))
    assert shapely.LineString(outline).hausdorff_distance(shapely.LineString(corners / 1000)) < 0.15
    assert np.isnan(lines[:, 0]).sum() == 1 and lines[-1] == pytest.approx([545, 4080])
    assert [own["name"] for own in result.summary["run"]["inputs"]] == ["a.json", "faults.txt", YUCCA.name]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("analysis", "figure", "more"),
    [
        ("hazard", "probability_limits", {"sd": 8, "rate": 10}),
        ("compare", "maps", {"sd": 8, "group": "epoch"}),
        ("pattern", "clusters", {"simulations": 39}),
        ("krige", "estimate", {"crs": 32008, "value": "precipitation_mm"}),
    ],
)
@pytest.mark.figures
def test_every_map_takes_a_basemap_and_replays(dem, tmp_path, analysis, figure, more):
    result = kb.run(analysis, NEVADA if analysis == "krige" else YUCCA, **{"crs": UTM} | more, basemap=dem)
    assert drawn(result.figures[figure].axes[0], "basemap")
    result.write(tmp_path / "out")
    assert kb.replay(tmp_path / "out").passed


def test_the_coast_passes_by_its_capes_and_only_on_earth():
    hawaii = np.array([[-155.6, 19.5], [-155.3, 19.4], [-155.5, 19.8]])
    (coast,) = drawn(map_of(hawaii, crs=None, body="earth", sd=20), "coast")
    plane = kb.read_catalog(hawaii, body="earth").plane
    for cape in plane.from_lonlat(np.array([[-155.681, 18.911], [-154.806, 19.516]])):  # Ka Lae, Kumukahi
        assert np.nanmin(np.hypot(*(coast.get_xydata() - cape).T)) < 4
    for more in ({"body": "mars"}, {"body": "earth", "no_coastlines": True}):
        assert not drawn(map_of(hawaii, crs=None, sd=20, **more), "coast")


@pytest.mark.slow
def test_the_world_map_and_the_locator_have_coasts_that_do_not_cross_them():
    world = map_of(provinces(30), crs=None, body="earth", sd=900)
    locator = kb.run("compare", YUCCA, crs=UTM, sd=8).figures["locator"].axes[0]
    for ax in (world, locator):
        x = drawn(ax, "coast")[0].get_xdata()
        assert len(x) > 10_000 and np.nanmax(np.abs(np.diff(x))) < 0.05 * np.ptp(ax.get_xlim())


def test_markers_leave_the_peak_of_a_large_catalogue_in_sight():
    ax = map_of(np.random.default_rng(0).normal(0, 1, (30_000, 2)), crs=None, units="km", sd=1)
    ax.figure.savefig(picture := io.BytesIO(), format="png", dpi=150)
    pixels = np.array(Image.open(picture).convert("RGB")).astype(int)
    column, up = (ax.transData.transform((0, 0)) * 150 / ax.figure.dpi).astype(int)
    middle = pixels[len(pixels) - up - 10 : len(pixels) - up + 10, column - 10 : column + 10]
    assert np.mean((middle[..., 0] > 200) & (middle[..., 2] < 90)) > 0.6
    assert any("only some are drawn" in text.get_text() for text in ax.texts)


@pytest.mark.parametrize("title", ["A very long name for a volcanic field, " * 5, "火山" * 40])
def test_a_long_title_stays_within_the_figure(title):
    figure = map_of(title=title).figure
    with fonts.drawing(figure):
        figure.draw_without_rendering()
        box = figure.axes[0].title.get_window_extent()
    assert 0 < box.x0 < box.x1 < figure.bbox.x1


@pytest.mark.filterwarnings("error:Glyph")
@pytest.mark.figures
def test_east_asian_text_gets_a_font_or_one_warning(tmp_path, monkeypatch):
    def written(folder):
        fonts._fallbacks.cache_clear()
        result = kb.run("map", YUCCA, crs=UTM, sd=8, title="阿蘇 长白山 한라산", figure_format=["png", "svg"])
        return result.write(tmp_path / folder), result

    with monkeypatch.context() as patch:
        patch.setattr(fonts, "_installed", list)
        assert ["No installed font" in text for text in written("a")[0]["warnings"]] == [True]
    if not output_of("fc-list", ":lang=ja:lang=ko").strip():
        lacking("no font for Japanese and Korean is installed")
    summary, result = written("b")
    assert not summary["warnings"] and not warned(result, "font")
    assert (tmp_path / "a/map.png").read_bytes() != (tmp_path / "b/map.png").read_bytes()
