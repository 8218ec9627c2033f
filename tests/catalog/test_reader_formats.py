import gzip
import pickle
import socket
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import shapely
from helpers import YUCCA, output_of, write_geojson

import kdbridge as kb
from kdbridge import files
from kdbridge.catalog.rasters.raster import Raster

AS_POINTS = [
    "-oo",
    "X_POSSIBLE_NAMES=easting",
    "-oo",
    "Y_POSSIBLE_NAMES=northing",
    "-oo",
    "AUTODETECT_TYPE=YES",
]


def point(x, y):
    return {"type": "Point", "coordinates": [x, y]}


@pytest.mark.parametrize("suffix", ["shp", "shp.zip", "gpkg", "geojson", "xlsx", "ods", "kml"])
def test_what_ogr2ogr_writes_is_read_back(tmp_path, yucca, suffix):
    path = tmp_path / f"vents.{suffix}"
    output_of("ogr2ogr", path, YUCCA, *AS_POINTS, "-a_srs", "EPSG:26911")
    if suffix == "ods" and sys.version_info < (3, 11):  # see python-calamine in pyproject.toml
        with pytest.raises(kb.InputError, match="Save it again, or as CSV"):
            kb.read_catalog(path)
        return
    vents = kb.read_catalog(path, weight="age_ma", crs="EPSG:26911" if suffix in ("xlsx", "ods") else None)
    lonlat = [catalog.plane.to_lonlat(catalog.points) for catalog in (vents, yucca)]
    np.testing.assert_allclose(*lonlat, atol=3e-5 if suffix == "kml" else 1e-9, rtol=0)
    assert vents.weights.tolist() == yucca.ages.tolist()


def test_a_layers_own_body_wins(tmp_path, write):
    path = tmp_path / "mars.gpkg"
    csv = write("easting,northing\n10,20\n11,21\n")
    output_of("ogr2ogr", path, csv, *AS_POINTS, "-a_srs", "IAU_2015:49900")
    assert kb.read_catalog(path).plane.body.name == "Mars"
    with pytest.raises(kb.InputError, match="is on Mars, but body= says Venus"):
        kb.read_catalog(path, body="venus")
    with pytest.raises(kb.InputError, match="has its own CRS"):
        kb.read_catalog(path, crs="EPSG:4326")


def test_multipoints_empty_features_and_other_shapes(tmp_path):
    many = {"type": "MultiPoint", "coordinates": [[1, 2], [3, 4]]}
    path = write_geojson(tmp_path / "a.json", [many, None, point(2, 1)], [{"w": 5}, {"w": 6}, {"w": 7}])
    with pytest.warns(kb.KdbridgeWarning, match=r"without coordinates \(feature 2\)"):
        vents = kb.read_catalog(path, weight="w", body="mars")
    assert vents.weights.tolist() == [5, 5, 7] and vents.plane.body.name == "Mars"
    line = kb.read_catalog(write_geojson(tmp_path / "b.json", [many | {"type": "LineString"}]))
    assert len(line) == 1 and line.coordinates[0] == pytest.approx([2, 3], abs=0.01)


def test_sheets_with_a_title_and_text_numbers(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    for name, lon in (("Old", 5), ("New", 7)):
        sheet = book.create_sheet(name)
        for row in (["Vents"], [], [None, "Lat", "Lon"], [None, "1,5", lon], [None, "2°30'S", lon + 1]):
            sheet.append(row)
    book.save(tmp_path / "book.xlsx")
    with pytest.raises(kb.InputError, match=r"several sheets: Old, New. Choose one with sheet="):
        kb.read_catalog(tmp_path / "book.xlsx")
    assert kb.read_catalog(tmp_path / "book.xlsx", sheet="new").coordinates.round(6).tolist() == [
        [7, 1.5],
        [8, -2.5],
    ]


def test_frames_arrays_and_pickles(yucca):
    frame = pd.read_csv(YUCCA).convert_dtypes()
    assert len(kb.read_catalog(frame, crs=26911, where="age_set2_ma < 2")) == 7
    np.testing.assert_array_equal(
        kb.read_catalog(frame[["easting", "northing"]].to_numpy(), crs=26911).points, yucca.points
    )
    assert kb.read_catalog([[1, 2]]).points.tolist() == [[1, 2]]

    class GeoFrame(pd.DataFrame):
        crs = "EPSG:26911"

    shaped = GeoFrame({"geometry": shapely.points(yucca.coordinates), "w": frame.age_ma})
    np.testing.assert_allclose(kb.read_catalog(shaped, weight="w").points, yucca.points)
    assert pickle.loads(pickle.dumps(yucca)).labels("epoch")[0] == "Quaternary"


def test_sizes_are_limited_after_unzipping_too(tmp_path, monkeypatch):
    content = b"lon,lat\n" + b"1,2\n" * 5000
    (tmp_path / "a.csv.gz").write_bytes(gzip.compress(content))
    with zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("folder/a.csv", content)
    assert [len(kb.read_catalog(tmp_path / name)) for name in ("a.zip", "a.csv.gz")] == [5000, 5000]
    monkeypatch.setattr(files, "MAX_BYTES", 1000)
    for name in ("a.zip", "a.csv.gz"):
        with pytest.raises(kb.InputError, match="unzipped, is over the limit"):
            kb.read_catalog(tmp_path / name)


def test_no_file_opens_a_network_address(tmp_path, write):
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.setblocking(False)
        url = f"http://127.0.0.1:{server.getsockname()[1]}/x"
        link = {"type": "link", "properties": {"href": url, "type": "proj4"}}
        vrt = (
            "<OGRVRTDataSource><OGRVRTLayer "
            f'name="a"><SrcDataSource>{url}</SrcDataSource></OGRVRTLayer></OGRVRTDataSource>'
        )
        kml = f"<kml><Document><NetworkLink><Link><href>{url}</href></Link></NetworkLink></Document></kml>"
        named = {"type": "name", "properties": {"name": url}}
        sources = [
            write_geojson(tmp_path / f"{i}.json", [point(1, 2)], crs=crs)
            for i, crs in enumerate([link, named])
        ]
        for source in (url, f"/vsicurl/{url}", write(vrt, "a.vrt"), write(kml, "a.kml"), *sources):
            with pytest.raises(kb.InputError):
                kb.read_catalog(source)
        band = (
            "<VRTRasterBand "
            f'dataType="Byte"><SimpleSource><SourceFilename>/vsicurl/{url}</SourceFilename></SimpleSource></VRTRasterBand>'
        )
        with pytest.raises(kb.InputError):
            Raster.from_file(
                write(f'<VRTDataset rasterXSize="1" rasterYSize="1">{band}</VRTDataset>', "b.tif")
            )
        with pytest.raises(BlockingIOError):
            server.accept()


@pytest.mark.parametrize(
    "content",
    [
        b"PK\x03\x04junk",
        b"SQLite format 3\0junk",
        b"\0\0\x27\x0ajunk",
        b"{junk",
        b"\x89PNG\0\0\0",
        b"\xd0\xcf\x11\xe0junk",
    ],
)
def test_a_damaged_file_is_an_input_error(tmp_path, content):
    (tmp_path / "vents.shp").write_bytes(content)
    with pytest.raises(kb.InputError, match=r"vents\.shp"):
        kb.read_catalog(tmp_path / "vents.shp")
