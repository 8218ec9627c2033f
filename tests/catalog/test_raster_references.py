"""A raster never causes a file that it names to be opened. Each test watches a local file of its own."""

import ctypes
import os
import shutil
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import pytest
from grids import EAST, NORTH, by_cf, by_gdal
from helpers import lacking, output_of
from osgeo import gdal
from pyproj import CRS

import kdbridge as kb
from kdbridge.catalog.rasters import images
from kdbridge.catalog.rasters.images import Image
from kdbridge.catalog.rasters.raster import Raster
from kdbridge.geo.gdal import session

pytestmark = pytest.mark.filterwarnings("ignore:.*has no CRS")

SUFFIXES = {"GTiff": "tif", "netCDF": "nc", "AAIGrid": "asc", "XYZ": "xyz", "HFA": "img", "GSAG": "grd"}
SUFFIXES |= {"GSBG": "grd", "GS7BG": "grd", "ISIS3": "cub", "PNG": "png", "JPEG": "jpg", "GIF": "gif"}
SUFFIXES |= {"JP2OpenJPEG": "jp2", "BMP": "bmp"}
_IN_OPEN = 0x20


@contextmanager
def never_opened(path):
    system = ctypes.CDLL(None)
    if not hasattr(system, "inotify_init1"):
        lacking("inotify, which tells whether a file was opened, is only on Linux")
    with open(system.inotify_init1(os.O_NONBLOCK), "rb", buffering=0) as events:
        assert system.inotify_add_watch(events.fileno(), bytes(path), _IN_OPEN) >= 0
        yield
        assert not events.read(), f"{path.name} was opened"


@pytest.fixture(autouse=True)
def coarse_figures(monkeypatch, tmp_path):
    monkeypatch.setattr(images, "_MOST_PIXELS", 300)
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def other(tmp_path):
    return by_gdal(tmp_path / "other.tif", np.full((32, 32), 99, "u1"), (0, 2, 0, 64, 0, -2))


def sevens(path, driver="GTiff", options=()):
    in_metres = driver == "ISIS3"
    cell = 1113.19 if in_metres else 0.01
    values, crs = np.full((64, 64), 7, "u1"), "+proj=eqc +R=6378137" if in_metres else 4326
    return by_gdal(path, values, (0, cell, 0, 64 * cell, 0, -cell), crs, driver, options)


def used(path):
    """Its values as a basemap, which is read coarsely, and as numbers if its format serves for those."""
    plane = kb.read_catalog([[0.3, 0.3]], crs=4326).plane
    points = plane.from_lonlat(np.array([[0.05, 0.05], [0.6, 0.6]]))
    found = Image.opened(path).bands_at(points, plane)[0][0].tolist()
    if path.suffix in (".tif", ".nc", ".asc", ".xyz", ".img", ".grd"):
        found += Raster.from_file(path).at(points, plane).tolist()
    return set(np.round(found, 6))


def vrt_of(path, size=32):
    source = f"<SimpleSource><SourceFilename>{path}</SourceFilename></SimpleSource>"
    flags = '<Metadata><MDI key="INTERNAL_MASK_FLAGS_1">2</MDI></Metadata>'
    band = f'<VRTRasterBand dataType="Byte" band="1">{source}</VRTRasterBand>'
    return f'<VRTDataset rasterXSize="{size}" rasterYSize="{size}">{flags}{band}</VRTDataset>'


def name_overviews(path, other, mode=0):
    with session("It cannot be named"):
        gdal.Open(str(path), mode).SetMetadataItem("OVERVIEW_FILE", str(other), "OVERVIEWS")


def test_the_watch_sees_gdal_follow_a_name(tmp_path, other):
    name_overviews(path := sevens(tmp_path / "a.tif"), other, gdal.GA_Update)
    with pytest.raises(AssertionError, match="was opened"), never_opened(other):
        output_of("gdalinfo", path)
    with never_opened(other):
        assert used(path) == {7}


@pytest.mark.parametrize("driver", SUFFIXES)
def test_no_driver_follows_overviews_or_a_mask(tmp_path, other, driver):
    path = sevens(tmp_path / f"a.{SUFFIXES[driver]}", driver, ["RESOLUTIONS=2"] * (driver == "JP2OpenJPEG"))
    Path(f"{path}.ovr").write_text(vrt_of(other))
    with never_opened(other):
        assert used(path) == {7}
    Path(f"{path}.ovr").unlink()
    name_overviews(path, other)
    if driver == "netCDF":  # for which GDAL 3.6 does not save it
        named = f'<Metadata domain="OVERVIEWS"><MDI key="OVERVIEW_FILE">{other}</MDI></Metadata>'
        Path(f"{path}.aux.xml").write_text(f"<PAMDataset>{named}</PAMDataset>")
    assert "OVERVIEW_FILE" in Path(f"{path}.aux.xml").read_text()
    with never_opened(other):
        assert used(path) == {7}
        Path(f"{path}.MSK").write_text(vrt_of(other, 64))
        with pytest.raises(kb.InputError, match=r"MSK is not a TIFF"):
            used(path)


def test_a_mask_is_not_followed_to_its_overviews(tmp_path, other):
    path = tmp_path / "a.tif"
    flags = ["--config", "GDAL_TIFF_INTERNAL_MASK", "NO", "-b", 1, "-mask", 1, "-scale", 0, 255, 7, 7]
    source = by_gdal(
        tmp_path / "source.tif", np.full((64, 64), 255, "u1"), (0, 0.01, 0, 0.64, 0, -0.01), 4326
    )
    output_of("gdal_translate", "-q", *flags, source, path)
    output_of("gdaladdo", "-q", path, 2)
    name_overviews(f"{path}.msk", other, gdal.GA_Update)
    with never_opened(other):
        assert used(path) == {7}


def test_erdas_files_keep_to_themselves(tmp_path):
    spilled = sevens(tmp_path / "a.img", "HFA", ["USE_SPILL=YES"])
    with (
        never_opened(tmp_path / "a.ige"),
        pytest.raises(kb.InputError, match="keeps its cells in another file"),
    ):
        used(spilled)
    path = sevens(tmp_path / "b.img", "HFA")
    output_of("gdaladdo", "-q", "--config", "HFA_USE_RRD", "YES", path, 2)
    with never_opened(tmp_path / "b.rrd"):
        assert used(path) == {7}


@pytest.mark.parametrize("name", ["linked.nc", "virtual.nc", "external.nc"])
def test_netcdf_4_that_lies_in_another_file_is_refused(tmp_path, name):
    named = tmp_path / ("other.bin" if name == "external.nc" else "other.nc")
    named.write_bytes(bytes(48))
    path = Path(shutil.copy(Path(__file__).parent / "hdf5" / name, tmp_path))
    with never_opened(named), pytest.raises(kb.InputError, match="links to another file"):
        used(path)


@pytest.mark.parametrize("hidden", [False, True])
def test_a_cube_with_a_pointer_is_refused(tmp_path, other, hidden):
    content = sevens(path := tmp_path / "a.cub", "ISIS3").read_bytes()
    start, core, rest = content.partition(b"Object = Core\n")
    padding = b"\0" * (-len(start + core) % 512) if hidden else b""
    path.write_bytes(start + core + padding + b"^Core = other.tif\n" + rest)
    with never_opened(other), pytest.raises(kb.InputError, match="cannot be read as"):
        used(path)


def named_in_crs(named):
    shifted = (
        CRS(4230).to_wkt("WKT1_GDAL").replace('"7022"]]', f'"7022"]],EXTENSION["PROJ4_GRIDS","{named}"]')
    )
    return [str(named), f"+init={named}:1", f"+proj=longlat +ellps=intl +nadgrids={named}", shifted]


@pytest.mark.parametrize("way", range(4))
@pytest.mark.parametrize("place", ["aux.xml", "prj", "crs_wkt", "spatial_ref", "proj4_params", "srid", "png"])
def test_a_crs_is_not_followed(tmp_path, place, way):
    (named := tmp_path / "definitions").write_text("<1> +proj=longlat +ellps=intl <>")
    text, grid = named_in_crs(named)[way], np.full((64, 64), 7, "i2")
    if place in ("aux.xml", "prj", "png"):
        suffix, driver = ("png", "PNG") if place == "png" else ("asc", "AAIGrid")
        path = by_gdal(
            tmp_path / f"a.{suffix}", grid.astype("u1"), (0, 0.01, 0, 0.64, 0, -0.01), None, driver
        )
        place_it = "<GeoTransform>0, 0.01, 0, 0.64, 0, -0.01</GeoTransform>"
        auxiliary = f"<PAMDataset><SRS>{text.replace('/', '&#47;')}</SRS>{place_it}</PAMDataset>"
        (tmp_path / "a.prj" if place == "prj" else Path(f"{path}.aux.xml")).write_text(
            text if place == "prj" else auxiliary
        )
    else:
        nodes = 0.005 + np.arange(64) / 100
        path = by_cf(tmp_path / "a.nc", {"lat": (nodes, NORTH), "lon": (nodes, EAST)}, grid, {place: text})
    with never_opened(named), suppress(kb.InputError):
        assert used(path) == {7}
