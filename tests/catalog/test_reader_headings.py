"""What headings, comments and neighbouring columns say about the coordinates."""

import warnings

import catalogues as made
import numpy as np
import openpyxl
import pytest
from catalogues import assert_at, read, table
from pyproj import Transformer

import kdbridge as kb

NORTH_EAST, SOUTH_WEST = made.field(14, 41), made.field(-71, -35)
LON, LAT = np.abs(SOUTH_WEST).T
# Latitude and longitude; the same with south and west; and the usual encodings.
LANGUAGES = [
    ("Latitud;Longitud", "Latitud Sur;Longitud Oeste", "cp1252 cp850"),
    ("LATITUDE;LONGITUDE", "Latitude (Sul);Longitude (O)", "cp1252"),
    ("Latitude (degrés);Longitude (degrés)", "Latitude sud;Longitude ouest", "cp1252 mac_roman"),
    ("Latitudine;Longitudine", "Latitudine Sud;Longitudine Ovest", "cp1252"),
    ("Breite;Länge (O)", "südliche Breite;westliche Länge", "cp1252 cp850 mac_roman"),
    ("Breiddargráða;Lengdargráða", "Breidd (suður);Lengd (V)", "cp1252 cp861"),
    ("Lintang;Bujur", "LS;Bujur Barat", "cp1252"),
    ("ENLEM (Kuzey);BOYLAM (Doğu)", "Enlem (G);Boylam (BATI)", "cp1254 cp857"),
    ("Широта;Долгота", "Широта, ю.ш.;Долгота, з.д.", "cp1251 koi8_r cp866"),
    ("緯度(度);経度(度)", "南緯;西経", "cp932 euc_jp"),
    ("火山口纬度;火山口经度", "南纬;西经", "gb18030"),
    ("緯度;經度", "南緯;西經", "cp950"),
    ("위도;경도", "남위;서경", "cp949"),
]


def said(text, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        catalog = read(text, **{"body": "earth"} | options)
    return catalog, " ".join(str(warning.message) for warning in caught)


@pytest.mark.parametrize(("plain", "south_west", "encodings"), LANGUAGES)
def test_headings_in_each_language_and_encoding(plain, south_west, encodings):
    for encoding in ["utf-8", "utf-16", *encodings.split()]:
        for header, places in ((plain, NORTH_EAST), (south_west, SOUTH_WEST)):
            text = table(f"ID;{header}", range(100, 999, 7), *np.abs(places).T[::-1], delimiter=";")
            assert_at(read(text.encode(encoding), body="earth"), places)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Latitud;Longitud", "{lat}° Sur;{lon}° O"),
        ("Широта;Долгота", "{lat}° ю.ш.;{lon}° з.д."),
        ("緯度;経度", "南緯{lat}度;西経{lon}度"),
        ("Enlem;Boylam", "{lat}°G;{lon}°B"),
        ("Lintang;Bujur", "{lat} LS;{lon} BB"),
        ("a;b", "{lat}°S;{lon}°W"),
        ("Sur;Oeste", "{lat};{lon}"),
        ("Latitude - S;Longitude - W", "{lat};{lon}"),
        ("latS;lonw", "{lat};{lon}"),
        ("y (south);x (west)", "{lat};{lon}"),
        ("Lat (south negative);Lon (-W)", "-{lat};-{lon}"),
        ("lat;lon;N/S;E/W", "{lat};{lon};S;W"),
        ("NS;lat;EW;lon", "south;{lat};west;{lon}"),
        ("Latitud;Longitud;Hemisferio", "{lat};{lon};SW"),
        ("Latitud;;Longitud;", "{lat};Sur;{lon};O"),
        ("lat;lon;lat_hemisphere;lon_hemisphere;flank", "{lat};{lon};S;W;E"),
        ("Latitud Sur Longitud Oeste", "{lat} {lon}"),
        ("lat;lon;Longitude convention", "-{lat};{lon};positive west"),
        ("# Column 1: latitude\n# Column 2: longitude", "-{lat} -{lon}"),
        ("# lat lon", "7 -{lat} -{lon}"),
        ("# no names", "{lat};S;{lon};W"),
    ],
)
def test_whatever_says_west_or_south_is_obeyed(header, row):
    text = "\n".join([header, *(row.format(lat=lat, lon=lon) for lon, lat in zip(LON, LAT))])
    assert_at(read(text, body="earth"), SOUTH_WEST)


def test_what_only_looks_like_a_hemisphere_or_a_coordinate():
    catalog, text = said(table("Longitud,Latitud,Activo", *NORTH_EAST.T, "SN" * 12))
    assert_at(catalog, NORTH_EAST)
    assert "'Activo' was not taken" in text
    catalog, _ = said(table("Länge,Breite,Rechtswert,Hochwert", LAT, LAT, LON * 7e3, LAT * 1e5))
    assert catalog.reading["columns"] == ["Rechtswert", "Hochwert"]
    for header in ("Sample lon,Sample lat,Lu,Saga", "x,y,est,west", "Longitud,Latitud,Longitud (km),Breite"):
        assert_at(read(table(header, *NORTH_EAST.T, LON, LAT)), NORTH_EAST)
    for text in (table("Lon (O),Lat", LON, LAT), table("Lon,Lat", [f"{lon} O" for lon in LON], LAT)):
        with pytest.raises(kb.InputError, match=r"O (may be|is) east"):
            read(text)


def test_degrees_minutes_and_seconds_in_columns():
    text = "lat_d,lat_m,lat_s,lon_d,lon_m,lon_s\n41,30,0,14,15,36\n41,45,,14,30,0\n"
    assert_at(read(text), [(14.26, 41.5), (14.5, 41.75)])


@pytest.mark.parametrize(
    "top",
    [
        "#LAT LON",
        "% lat, lon",
        "# Columns: lat lon",
        "## Latitude (deg)  Longitude (deg)",
        "# lat lon\n" + "# a remark\n" * 9 + "#",
        "\n# made in 2020\n#\tlat\tlon",
    ],
)
@pytest.mark.parametrize("delimiter", [" ", ",", "\t"])
def test_a_header_behind_a_mark(top, delimiter):
    catalog, text = said(table(top, *NORTH_EAST.T[::-1], delimiter=delimiter))
    assert_at(catalog, NORTH_EAST)
    assert not text


@pytest.mark.parametrize("first", ["#N/A", "#REF!", "#DIV/0!", "#¡VALOR!", "#NV", "#3 cone", ">50"])
@pytest.mark.parametrize("rows", [[0], [5], range(24)])
def test_a_row_that_starts_with_a_mark(first, rows):
    names = [first if row in rows else "cone" for row in range(24)]
    assert_at(read(table("name,lon,lat", names, *NORTH_EAST.T)), NORTH_EAST)


def test_a_row_that_is_commented_out_is_named():
    catalog, text = said("lon lat\n14.1 41.1\n# 14.2 41.2\n14.3 41.3\n")
    assert len(catalog) == 2 and "behind a comment mark, not read (line 3)" in text


def test_an_assumed_order_is_reported_only_where_the_other_is_possible():
    for top in ("", "# Vents of Etna", "V1,V2"):
        assert "column 1 was taken as longitude" in said(table(top, *NORTH_EAST.T))[1].replace("V1", "1")
    assert not said(table("", *made.field(140, 41).T))[1]
    assert not said(table("", *NORTH_EAST.T), x=1, y=2)[1]
    with pytest.raises(kb.InputError, match="puts north first, but does not fit the 2 columns"):
        read(table("# id lat lon depth", *NORTH_EAST.T))
    assert "call the northing X" in said("X座標,Y座標\n-35000,-6000\n-36000,-7000", crs=6677)[1]


def in_utm(places, south, base=32600):
    zones = (places[:, 0] + 180) // 6 + 1
    codes = base + zones.astype(int) + 100 * south
    geographic = 4326 if base == 32600 else 4267
    own = [
        Transformer.from_crs(geographic, int(c), always_xy=True).transform(*p) for c, p in zip(codes, places)
    ]
    return *np.transpose(own), zones.astype(int)


@pytest.mark.parametrize(
    ("centre", "mark", "options"),
    [
        ((-114, 37), "N", {}),
        ((-114, 42), " T", {}),
        ((-72, -35), "S", {}),
        ((-72, -35), "H", {}),
        ((-72, -55), " Sur", {}),
        ((-114, 37), "S", {"crs": 32612}),
        ((-72, -55), "S", {"crs": 32719}),
        ((-114, 37), "", {"crs": 32611}),
        ((180, 52), "n", {}),
    ],
)
def test_several_utm_zones(centre, mark, options):
    places = made.field(*centre)
    places[:, 0] = (places[:, 0] + 180) % 360 - 180
    x, y, zones = in_utm(places, centre[1] < 0)
    assert len(set(zones)) == 2
    assert_at(read(table("Este,Norte,Zona", x, y, [f"{z}{mark}" for z in zones]), **options), places)


def test_zones_across_the_equator_on_another_datum_and_for_sites(write):
    places = made.field(-78, 0)
    south = places[:, 1] < 0
    x, y, zones = in_utm(places, south)
    assert_at(read(table("x,y,utm zone,hemisphere", x, y, zones, np.where(south, "S", "N"))), places)
    assert_at(read(table("x,y,zone", x, y, [f"{z}{'NM'[int(s)]}" for z, s in zip(zones, south)])), places)
    places = made.field(-114, 37)
    x, y, zones = in_utm(places, 0, 26700)
    path = write(table("x,y,zone", x, y, zones))
    assert_at(kb.read_catalog(path, crs=26711), places)
    result = kb.run("map", path, crs=26711, sd=5, sites=path)
    assert [site["x"] for site in result.summary["sites"]] == pytest.approx(result.catalog.coordinates[:, 0])


def test_zones_that_are_unclear_or_no_zones():
    x, y, zones = in_utm(made.field(-114, 37), 0)
    with pytest.raises(kb.InputError, match=r"southern hemisphere, or the latitude band.*EPSG:327"):
        read(table("x,y,zone", x, y, [f"{z}S" for z in zones]))
    with pytest.raises(kb.InputError, match="no hemisphere"):
        read(table("x,y,zone", x, y, zones))
    x, y, _ = in_utm(made.field(-116, 37), 0)
    for labels in ([1, 2, 11] * 8, ["3C", "4D"] * 12, ["north", "rift"] * 12):
        np.testing.assert_allclose(read(table("x,y,zone", x, y, labels), crs=32611).coordinates, np.c_[x, y])


def merged_book(path):
    book = openpyxl.Workbook()
    rows = [["Vents"], ["Field", "Latitude", None, "Longitude", None, "Age (Ma)"]]
    rows += [[None, "deg", "min", "deg", "min"], ["A", 41, 30, 14, 15, 2], [None, 41, 45, 14, 30]]
    for row in [*rows, ["B", 41, 15, 14, 45, 3], []]:
        book.active.append(row)
    for span in ("A1:F1", "A2:A3", "B2:C2", "D2:E2", "F2:F3", "A4:A5", "F4:F5", "A6:A7", "B6:B7"):
        book.active.merge_cells(span)
    book.save(path)
    return path


def test_merged_cells_hold_for_the_rows_that_they_span(tmp_path):
    vents = kb.read_catalog(merged_book(tmp_path / "a.xlsx"), age="Age (Ma)")
    assert_at(vents, [(14.25, 41.5), (14.5, 41.75), (14.75, 41.25)])
    assert vents.labels("Field").tolist() == ["A", "A", "B"] and vents.ages.tolist() == [2, 2, 3]


def test_merged_cells_in_ods(tmp_path):
    cells = [["age", "lon", "lat"], [(2, 2), 14.1, 41.1], [None, 14.2, 41.3], [3, 14.3, 41.2]]
    assert read(made.ods(cells), age="age").ages.tolist() == [2, 2, 3]
