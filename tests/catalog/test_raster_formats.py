"""A raster means what its format says, and what it means to GDAL's own programs."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from grids import EAST, NORTH, by_cf, by_gdal
from helpers import gdalinfo, output_of
from hypothesis import given, settings
from hypothesis import strategies as st
from pyproj import CRS

import kdbridge as kb
from kdbridge.catalog.rasters import images
from kdbridge.catalog.rasters import raster as rasters
from kdbridge.catalog.rasters.files import DRIVERS
from kdbridge.catalog.rasters.images import Image
from kdbridge.catalog.rasters.raster import Raster
from kdbridge.geostat import Samples

pytestmark = pytest.mark.filterwarnings("ignore:.*has no CRS")

MARS, MARS_IN_METRES, METRES_PER_DEGREE = "IAU_2015:49900", "IAU_2015:49910", np.radians(3396190)
EVERY_TYPE = "u1 i1 i2 u2 i4 u4 f4 f8"
EVERY_WAY = "north-up south-up east-to-west transposed rotated"
# By driver: the suffix, the creation options, and the types and orientations that it can hold.
FORMATS = {
    "GTiff": ("tif", [], f"{EVERY_TYPE} i8 u8", EVERY_WAY),
    "HFA": ("img", [], EVERY_TYPE, "north-up south-up"),
    "netCDF": ("nc", ["FORMAT=NC4"], "u1 i2 u2 i4 u4 i8 u8 f4 f8", "north-up"),
    "CF": ("nc", [], "i1 i2 i4 f4 f8", "north-up south-up east-to-west transposed"),
    "AAIGrid": ("asc", [], "i4 f8", "north-up"),
    "XYZ": ("xyz", [], "u1 i2 f4", "north-up south-up"),
    "GSAG": ("grd", [], "f8", "north-up"),
    "GSBG": ("grd", [], "f4", "north-up"),
    "GS7BG": ("grd", [], "f8", "north-up"),
    "ISIS3": ("cub", [], "u1 i2 u2 f4", "north-up"),
    "PNG": ("png", [], "u1 u2", EVERY_WAY),
    "JPEG": ("jpg", [], "u1", "north-up"),
    "JP2OpenJPEG": ("jp2", ["REVERSIBLE=YES", "QUALITY=100"], "u1 i2 u2", "north-up"),
    "GIF": ("gif", [], "u1", "north-up"),
    "BMP": ("bmp", ["WORLDFILE=YES"], "u1", "north-up"),
}
# The western edge, the size of a cell in degrees, and the CRS's units to a degree.
RANGES = {
    "-180 to 180": (-180, 10, 1),
    "0 to 360": (0, 10, 1),
    "across 180": (162, 1, 1),
    "0 to 360 in metres": (0, 10, METRES_PER_DEGREE),
}
ROWS, COLUMNS = 12, 36


def plane_at(*place, **options):
    return kb.read_catalog([place], **(options or {"body": "mars"})).plane


def read_at(path, lonlat, plane=None):
    plane = plane or plane_at(*lonlat[0])
    points = plane.from_lonlat(np.array(lonlat, float))
    return replace(Raster.from_file(path), sampling="bilinear").at(points, plane)


def located(path, places):
    text = "".join(f"{x:.17g} {y:.17g}\n" for x, y in places)
    found = output_of("gdallocationinfo", "-valonly", "-b", 1, "-geoloc", path, input=text)
    return np.array(found.split(), float)


def oriented(values, west, cell, way):
    north = ROWS * cell / 2
    return {
        "north-up": (values, (west, cell, 0, north, 0, -cell)),
        "south-up": (values[::-1], (west, cell, 0, -north, 0, cell)),
        "east-to-west": (values[:, ::-1], (west + COLUMNS * cell, -cell, 0, north, 0, -cell)),
        "transposed": (values.T, (west, 0, cell, north, -cell, 0)),
        "rotated": (np.rot90(values, -1), (west, 0, cell, -north, cell, 0)),
    }[way]


def as_cf(path, values, transform, crs):
    """With the coordinates of its cells' centres, and the axes in the order that the transform has them."""
    x, x_by_column, x_by_row, y, y_by_column, y_by_row = transform
    units = (EAST, NORTH)
    if crs != MARS:
        units = [{"units": "m", "standard_name": f"projection_{way}_coordinate"} for way in "xy"]
    axes = {
        "b": (y + (y_by_row or y_by_column) * (np.arange(ROWS) + 0.5), units[1]),
        "a": (x + (x_by_row or x_by_column) * (np.arange(COLUMNS) + 0.5), units[0]),
    }
    return by_cf(path, dict(reversed(axes.items())) if x_by_row else axes, values, crs)


@pytest.mark.sampled
@pytest.mark.parametrize("driver", FORMATS)
def test_one_grid_in_every_format_agrees_with_gdallocationinfo(tmp_path, driver):
    """Each orientation meets each range of longitudes, and the types take turns among them."""
    suffix, options, types, ways = FORMATS[driver]
    rng = np.random.default_rng(30)
    grid, layouts = rng.integers(3, 120, (ROWS, COLUMNS)), list(itertools.product(ways.split(), RANGES))
    row, column = np.divmod(np.arange(grid.size), COLUMNS)
    for number in range(max(len(layouts), len(types.split()))):
        (way, extent), kind = layouts[number % len(layouts)], types.split()[number % len(types.split())]
        west, cell, unit = RANGES[extent]
        if driver == "ISIS3":  # whose labels hold only metres
            unit = METRES_PER_DEGREE
        truth = {"u": grid * 2, "i": grid - 60, "f": grid / 4 - 9}[kind[0]].astype(kind)
        path, crs = tmp_path / f"{number}.{suffix}", MARS if unit == 1 else MARS_IN_METRES
        values, transform = oriented(truth, west * unit, cell * unit, way)
        if driver == "CF":
            as_cf(path, values, transform, crs)
        else:
            by_gdal(
                path,
                values,
                transform,
                crs,
                driver,
                options,
                1 if kind == "u8" else -99 if kind == "i8" else None,
            )
        lonlat = np.column_stack([west + cell * (column + 0.5), cell * (ROWS / 2 - row - 0.5)])
        # GDAL takes a netCDF file's last dimension for x, whatever it is.
        is_swapped = driver == "CF" and way == "transposed"
        if is_swapped and crs != MARS:
            expected = 1.0 * truth.ravel()  # and finds no place at all for projected axes in that order
        else:
            expected = located(path, (lonlat * unit)[:, :: -1 if is_swapped else 1])
        if kind == "i1":  # it prints these unsigned before version 3.7
            expected = (expected + 128) % 256 - 128
        if driver != "JPEG":
            np.testing.assert_array_equal(expected, truth.ravel(), f"{way}, {extent}, {kind}")
        plane = plane_at(180.3, 1, crs=crs)
        points = plane.from_lonlat(np.column_stack([(lonlat[:, 0] + 180) % 360 - 180, lonlat[:, 1]]))
        if driver in (*DRIVERS, "CF"):
            found = Raster.from_file(path).at(points, plane)
        else:
            found = Image.opened(path).bands_at(points, plane)[0][0]
        np.testing.assert_allclose(found, expected, atol=1e-3, err_msg=f"{way}, {extent}, {kind}")


def test_the_formats_of_elevation_tiles_and_of_colours_agree_with_gdallocationinfo(tmp_path):
    heights = np.random.default_rng(1).integers(-400, 4000, (1201, 1201)).astype("i2")
    heights.astype(">i2").tofile(tmp_path / "N36W117.hgt")
    by_gdal(
        tmp_path / "a.tif",
        heights[:9, :9].astype("u1"),
        (-117 - 1 / 2400, 1 / 1200, 0, 37 + 1 / 2400, 0, -1 / 1200),
        4326,
    )
    colours = ["-b", 1, "-b", 1, "-b", 1, "-co", "LOSSLESS=YES"]
    output_of("gdal_translate", "-q", *colours, tmp_path / "a.tif", tmp_path / "a.webp")
    write_usgs_dem(tmp_path / "a.dem", heights[:9, :9])
    row, column = np.divmod(np.arange(81), 9)
    lonlat = np.column_stack([-117 + column / 1200, 37 - row / 1200])
    plane = plane_at(-117, 37, crs=4326)
    for name in ("N36W117.hgt", "a.dem", "a.webp"):
        expected = located(tmp_path / name, lonlat)
        np.testing.assert_array_equal(expected % 256, heights[:9, :9].ravel() % 256)
        opened = Image.opened(tmp_path / name).bands_at(plane.from_lonlat(lonlat), plane)[0][0]
        np.testing.assert_allclose(opened, expected, atol=0.5)


def write_usgs_dem(path, heights):
    """Cells of 3 seconds from 117°W, 37°N: a header record, then a profile for each column."""

    def reals(*numbers):
        return "".join(f"{number:24.15E}" for number in numbers)

    def integers(*numbers):
        return "".join(f"{number:6d}" for number in numbers)

    west, north, (rows, columns) = -117 * 3600, 37 * 3600, heights.shape
    east, south = west + 3 * (columns - 1), north - 3 * (rows - 1)
    header = " " * 144 + integers(1, 1, 0, 0) + reals(*[0] * 15) + integers(3, 2, 4)
    header += reals(west, south, west, north, east, north, east, south, -400, 4000, 0) + integers(0)
    header += f"{3:12.6E}{3:12.6E}{1:12.6E}" + integers(1, columns)
    records = [header.ljust(890) + " 3"]  # WGS 84
    for column, profile in enumerate(heights.T):
        start = integers(1, column + 1, rows, 1) + reals(west + 3 * column, south, 0, -400, 4000)
        records.append(start + integers(*profile[::-1].tolist()))
    path.write_text("".join(record.ljust(1024) for record in records))


LON, LAT = 18.5 + np.arange(5), 28.5 + np.arange(4)
SLOPE = 10 * LON + LAT[:, None]
PLACES = [(20.2, 30.1), (19, 29), (22.5, 31.5)]
ON_SLOPE = [10 * lon + lat for lon, lat in PLACES]


@pytest.mark.parametrize(
    ("x", "y"),
    [
        ((LON, {"units": "degree_E"}), (LAT, {"units": "degreesN"})),
        ((LON, {"axis": "X"}), (LAT, {"axis": "Y"})),
        ((LON, {"standard_name": "longitude"}), (LAT, {"standard_name": "latitude"})),
        ((-LON, {"units": "degrees_west"}), (LAT, NORTH)),
        ((LON - 360, EAST), (LAT, NORTH)),
    ],
)
@pytest.mark.parametrize("crs", [MARS, None])
def test_netcdf_axes_are_known_by_what_they_say_in_any_order(tmp_path, x, y, crs):
    axes, cube = {"t": ([0, 1], {}), "a": y, "b": x}, np.stack([SLOPE, 0 * SLOPE])
    for order in itertools.permutations(range(3)):
        ordered = dict(list(axes.items())[index] for index in order)
        path = by_cf(tmp_path / "a.nc", ordered, cube.transpose(order), crs)
        with pytest.warns(match="has 2 bands, and the first was used"):
            np.testing.assert_allclose(read_at(path, PLACES), ON_SLOPE, err_msg=str(order))


def test_netcdf_axes_are_known_by_name_and_may_jump_at_180(tmp_path):
    path = by_cf(tmp_path / "a.nc", {"lon": ((LON + 340) % 360 - 180, {}), "lat": (LAT, {})}, SLOPE.T, MARS)
    np.testing.assert_allclose(read_at(path, np.add(PLACES, (160, 0))), ON_SLOPE)


@pytest.mark.parametrize("catalogue", [{"crs": MARS_IN_METRES}, {"body": "mars", "west_positive": True}])
def test_degrees_east_without_a_crs_are_not_the_catalogues_coordinates(tmp_path, catalogue):
    path = by_cf(tmp_path / "a.nc", {"lat": (LAT, NORTH), "lon": (LON, EAST)}, SLOPE)
    np.testing.assert_allclose(read_at(path, PLACES, plane_at(10, 10, **catalogue)), ON_SLOPE)


@pytest.mark.parametrize(("unit", "metres"), [("km", 1000), ("kilometers", 1000), ("100 m", 100), ("m", 1)])
@pytest.mark.parametrize("stated", ["wkt", "parameters", None])
def test_netcdf_axes_are_in_their_own_unit(tmp_path, unit, metres, stated):
    x, y = 520e3 + 1000 * LON, 4040e3 + 1000 * LAT
    crs = {"wkt": 26911, None: None}.get(stated)
    if stated == "parameters":
        if unit not in ("km", "m"):
            unit, metres = "km", 1000
        crs = CRS(26911).to_cf() | {"false_easting": 500e3 / metres}  # which CF has in the unit of the axes
        del crs["crs_wkt"]
    axes = {
        way: (nodes / metres, {"units": unit, "standard_name": f"projection_{way}_coordinate"})
        for way, nodes in (("y", y), ("x", x))
    }
    raster, plane = (
        Raster.from_file(by_cf(tmp_path / "a.nc", axes, SLOPE, crs)),
        plane_at(5e5, 4e6, crs=26911),
    )
    np.testing.assert_allclose(raster.at(np.add(PLACES, (520, 4040)), plane), ON_SLOPE, rtol=1e-6)
    np.testing.assert_allclose(raster.samples(plane)[0].min(axis=0), (538.5, 4068.5))


def test_netcdf_that_cannot_be_placed_is_refused(tmp_path):
    uneven = by_cf(tmp_path / "a.nc", {"lat": (LAT, NORTH), "lon": ([18, 18.5, 20, 21.5, 22], EAST)}, SLOPE)
    with pytest.raises(kb.InputError, match=r"lon in a\.nc are not evenly spaced"):
        Raster.from_file(uneven)
    lengths = by_cf(tmp_path / "b.nc", {"y": (LAT, {"units": "km"}), "x": (LON, {"units": "km"})}, SLOPE)
    with pytest.raises(kb.InputError, match="are lengths and it has no CRS, but the catalogue is in degrees"):
        read_at(lengths, PLACES)


NAN = np.nan


@pytest.mark.parametrize(
    ("kind", "said", "expected"),
    [
        ("i1", {"scale_factor": 10.0, "add_offset": 500.0}, [400, 490, 500, 550, 600]),
        ("i1", {"_FillValue": np.int8(-10)}, [NAN, -1, 0, 5, 10]),
        ("i1", {"valid_range": np.int8([-1, 5])}, [NAN, -1, 0, 5, NAN]),
        ("i1", {"_Unsigned": "true", "_FillValue": np.int8(-1)}, [246, NAN, 0, 5, 10]),
        ("i2", {"_Unsigned": "true", "valid_range": np.int16([1, -5])}, [65526, NAN, NAN, 5, 10]),
        ("i2", {"valid_min": np.int16(0), "scale_factor": 2.0, "add_offset": -1.0}, [NAN, NAN, -1, 9, 19]),
        ("f4", {"valid_max": np.float32(5)}, [-10, -1, 0, 5, NAN]),
        ("f8", {"valid_min": -1.0, "valid_max": 5.0}, [NAN, -1, 0, 5, NAN]),
        ("f8", {"_FillValue": -10.0, "missing_value": [-1.0, 10.0]}, [NAN, NAN, 0, 5, NAN]),
    ],
)
def test_netcdf_values_are_as_cf_defines_them(tmp_path, kind, said, expected):
    values = np.tile([-10, -1, 0, 5, 10], (4, 1)).astype(kind)
    for axes, stored in (
        ({"lat": (LAT, NORTH), "lon": (LON, EAST)}, values),
        (
            {"lat": (LAT, NORTH), "lon": (LON, EAST), "time": ([0], {})},
            values[..., None],
        ),
    ):
        path = by_cf(tmp_path / "a.nc", axes, stored, MARS, **said)
        np.testing.assert_array_equal(Raster.from_file(path).values, [expected] * 4)


def test_a_signed_byte_has_its_no_data_and_is_no_colour(tmp_path):
    values = np.int8([[-128, -5], [0, 127]])
    path = by_gdal(tmp_path / "a.tif", values, (0, 1, 0, 2, 0, -1), MARS, nodata=-128)
    np.testing.assert_array_equal(Raster.from_file(path).values, [[NAN, -5], [0, 127]])
    plane = plane_at(1, 1)
    found, is_picture = Image.opened(path).bands_at(plane.from_lonlat(np.array([[1.5, 0.5]])), plane)
    assert found[0, 0] == pytest.approx(127) and not is_picture


@pytest.mark.parametrize("inside", ["YES", "NO"])
def test_a_mask_is_no_data(tmp_path, inside):
    source = by_gdal(tmp_path / "source.tif", np.uint8([[0, 255], [255, 0]]), (0, 1, 0, 2, 0, -1), MARS)
    flags = ["--config", "GDAL_TIFF_INTERNAL_MASK", inside, "-b", 1, "-mask", 1, "-scale", 0, 255, 9, 1]
    output_of("gdal_translate", "-q", *flags, source, tmp_path / "a.tif")
    np.testing.assert_array_equal(Raster.from_file(tmp_path / "a.tif").values, [[NAN, 1], [1, NAN]])
    assert Image.opened(tmp_path / "a.tif").file.beside == (("a.tif.msk",) if inside == "NO" else ())


def test_the_sidecars_of_a_link_are_beside_the_link(tmp_path):
    (tmp_path / "store").mkdir()
    target = by_gdal(
        tmp_path / "store/blob.png", np.uint8([[1, 2], [3, 4]]), (50, 1, 0, 2, 0, -1), MARS, "PNG"
    )
    link = tmp_path / "a.png"
    link.symlink_to(target)
    (tmp_path / "a.pgw").write_text("2\n0\n0\n-2\n11\n21\n")
    (tmp_path / "a.png.aux.xml").write_text(f"<PAMDataset><SRS>{CRS(4326).to_wkt()}</SRS></PAMDataset>")
    file = Image.opened(link).file
    assert list(file.transform) == gdalinfo(link)["geoTransform"] == [10, 2, 0, 22, 0, -2]
    assert file.crs.to_epsg() == 4326


def wave(lon):
    return 1000 + 500 * np.sin(np.radians(36 * lon))


@pytest.fixture(scope="module")
def globes(tmp_path_factory):
    """One wave round Mars, in quarter-degree cells, laid out in several ways."""
    folder, paths = tmp_path_factory.mktemp("globes"), []
    for west, columns, unit, crs in [
        (0, 1440, 1, MARS),
        (-180, 1440, 1, MARS),
        (-0.125, 1441, 1, MARS),
        (0, 1440, METRES_PER_DEGREE, MARS_IN_METRES),
        (-180, 1440, round(METRES_PER_DEGREE, 2), MARS_IN_METRES),
        (0, 1440, METRES_PER_DEGREE / 2, "+proj=eqc +lat_ts=60 +R=3396190"),
    ]:
        values = np.tile(wave(west + 0.125 + np.arange(columns) / 4), (160, 1))
        transform = np.array([west, 0.25, 0, 20 * METRES_PER_DEGREE / unit if unit > 1 else 20, 0, 0]) * unit
        transform[5] = -transform[3] / 80
        paths.append(by_gdal(folder / f"{len(paths)}.tif", values, transform, crs))
    turned = np.tile(wave(0.125 + np.arange(1440) / 4), (160, 1)).T
    return [*paths, by_gdal(folder / "turned.tif", turned, (0, 0, 0.25, 20, -0.25, 0), MARS)]


@settings(max_examples=5, deadline=None, derandomize=True)
@given(st.sampled_from([0, 180]), st.floats(-0.12, 0.12))
def test_a_global_raster_has_no_seam(globes, meridian, offset):
    lonlat = np.column_stack([meridian + offset + np.linspace(-1, 1, 81), np.full(81, 5)])
    plane = plane_at(meridian, 5)
    points = plane.from_lonlat(lonlat)
    for path in globes:
        np.testing.assert_allclose(
            read_at(path, lonlat, plane), wave(lonlat[:, 0]), atol=1.6, err_msg=path.name
        )
        np.testing.assert_allclose(
            Image.opened(path).bands_at(points, plane)[0][0], wave(lonlat[:, 0]), atol=1.6
        )


@pytest.mark.parametrize("meridian", [0, 180])
def test_only_the_two_ends_of_a_large_global_raster_are_read(globes, monkeypatch, meridian):
    monkeypatch.setattr(rasters, "MOST_CELLS_HELD", 2000)
    lonlat, plane = (
        np.column_stack([meridian + np.r_[-9:-5:200j, -2:2:100j, 5:9:200j], np.full(500, 5)]),
        plane_at(meridian, 5),
    )
    for path in globes:
        part = Raster.from_file(path).around((-100, -100, 100, 100), plane)
        assert part.values.size < 1000
        np.testing.assert_allclose(part.at(plane.from_lonlat(lonlat), plane), wave(lonlat[:, 0]), atol=1.6)


@pytest.mark.parametrize("overviews", [False, True])
def test_a_basemap_that_is_read_coarsely_stays_in_place(globes, tmp_path, monkeypatch, overviews):
    output_of("gdal_translate", "-q", *["-of", "COG"] * overviews, globes[0], tmp_path / "a.tif")
    monkeypatch.setattr(images, "_MOST_PIXELS", 2000)
    lonlat = np.column_stack([np.linspace(-15, 15, 200), np.linspace(-5, 5, 200)])
    image, plane = Image.opened(tmp_path / "a.tif"), plane_at(0, 0)
    window = image.file.window_over(plane.from_lonlat(lonlat), plane, 2000)
    assert window.step == 2 and (image.file.overview(window, 1) is not None) == overviews
    np.testing.assert_allclose(
        image.bands_at(plane.from_lonlat(lonlat), plane)[0][0], wave(lonlat[:, 0]), atol=10
    )


@pytest.mark.parametrize("turns", [0, 1])
def test_cokriging_finds_the_cells_on_both_sides_of_the_seam(globes, turns):
    places = np.array([[-3.0, 1], [0.1, 2], [2, -1]]) * METRES_PER_DEGREE + (
        turns * 360 * METRES_PER_DEGREE,
        0,
    )
    plane = kb.read_catalog(places, crs=MARS_IN_METRES).plane
    stations = Samples(plane.project(places), np.ones(3), plane=plane)
    for path in globes[2:4]:
        cells = Samples.from_raster(path, stations).points[3:]
        across = np.unique(cells[:, 0].round(3)) - stations.points[1, 0]
        assert len(cells) == 1440 * 160 and np.sum(np.abs(across) < 0.005 * METRES_PER_DEGREE) == 40


@pytest.mark.parametrize("suffix", ["tif", "nc", "asc"])
@pytest.mark.parametrize("code", [49901, 49911])
def test_a_west_positive_raster_is_where_gdal_put_it(tmp_path, recwarn, code, suffix):
    crs, warped = f"IAU_2015:{code}", tmp_path / f"a.{suffix}"
    lon, lat = np.meshgrid(100.05 + np.arange(100) / 10, 9.95 - np.arange(100) / 10)
    source = by_gdal(tmp_path / "east.tif", 10 * lon + lat, (100, 0.1, 0, 10, 0, -0.1), MARS)
    output_of("gdalwarp", "-q", "-r", "bilinear", "-of", "VRT", "-t_srs", crs, source, tmp_path / "a.vrt")
    output_of("gdal_translate", "-q", tmp_path / "a.vrt", warped)
    # GDAL keeps the latitude as it passes from the sphere to the ellipsoid, which moves it by 0.05°.
    np.testing.assert_allclose(read_at(warped, [(102, 3), (108, 4)]), [1023, 1084], atol=0.1)
    if suffix == "asc":
        assert "counts west, though its format cannot say so" in str(recwarn.pop().message)


def test_longitudes_that_were_only_labelled_west_positive_stay_first(tmp_path, recwarn):
    path = by_gdal(tmp_path / "a.tif", SLOPE[::-1, ::-1].copy(), (337, 1, 0, 32, 0, -1), "IAU_2015:49901")
    np.testing.assert_allclose(read_at(path, PLACES[:2]), ON_SLOPE[:2], atol=0.4)


@pytest.mark.parametrize(
    ("crs", "said"),
    [("ESRI:104905", {"planetographic": False}), ("IAU_2015:49901", {"west_positive": False})],
)
def test_what_is_said_of_the_catalogue_holds_for_a_raster_in_its_crs(tmp_path, recwarn, crs, said):
    path = by_gdal(tmp_path / "a.asc", SLOPE[::-1].copy(), (18, 1, 0, 32, 0, -1), crs, "AAIGrid")
    catalog = kb.read_catalog(PLACES[:1], crs=crs, **said)
    assert Raster.from_file(path).at(catalog.points, catalog.plane) == pytest.approx(ON_SLOPE[0])
    assert Image.opened(path).bands_at(catalog.points, catalog.plane)[0] == pytest.approx(ON_SLOPE[0])
