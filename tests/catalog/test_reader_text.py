import codecs
import io
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import kdbridge as kb
from kdbridge.catalog.tables import table

POINTS = np.array([[-120.5, -9.5], [-120.25, -9.125], [-119.75, -8.875], [-121.0, -10.0625]])


def read(text, **options):
    return kb.read_catalog(io.StringIO(text), **{"body": "mars"} | options)


def spelled(value, letters, style, decimal):
    size, letter = abs(value), letters[int(value < 0)]
    degrees, minutes, seconds = int(size), int(size * 60 % 60), size * 3600 % 60
    text = {
        "plain": f"{value:.4f}",
        "360": f"{value % 360 if letters == 'EW' else value:.4f}",
        "minus": f"{value:.4f}".replace("-", "−"),
        "letter": f"{size:.4f} {letter}",
        "before": f"{letter}{size:.4f}°",
        "minutes": f"{degrees}°{size * 60 % 60:.2f}'{letter}",
        "seconds": f"{degrees}°{minutes:02}'{seconds:04.1f}\"{letter}",
        "colons": f"{'-' * bool(value < 0)}{degrees}:{minutes:02}:{seconds:04.1f}",
    }[style]
    return text.replace(".", decimal)


@pytest.mark.slow
@settings(max_examples=600)
@given(
    delimiter=st.sampled_from([",", ";", "\t", " ", ", ", "|"]),
    decimal=st.sampled_from(".,"),
    style=st.sampled_from(["plain", "360", "minus", "letter", "before", "minutes", "seconds", "colons"]),
    names=st.sampled_from(
        [
            ("lon", "lat"),
            ("LONGITUDE", "Latitude"),
            ("Longitude (°E)", "Latitude (°N)"),
            ("Long_DD", "Lat_DD"),
            ("x", "y"),
        ]
    ),
    order=st.permutations(range(4)),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252", "mac_roman"]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    extras=st.sets(st.sampled_from(["title", "comment", "units", "blank", "index", "quotes"])),
)
def test_any_mix_of_forms_gives_the_same_points(
    delimiter, decimal, style, names, order, encoding, newline, extras
):
    rows = [[*names, "name", "volume"], *([["deg", "deg", "-", "km3"]] if "units" in extras else [])]
    for number, (lon, lat) in enumerate(POINTS, 1):
        coordinates = [spelled(lon, "EW", style, decimal), spelled(lat, "NS", style, decimal)]
        rows.append([*coordinates, f"Peña, cone {number}", f"{number}{decimal}5"])
    rows = [[row[index] for index in order] for row in rows]
    if "index" in extras:
        rows = [
            [str(number) if number > ("units" in extras) else "", *row] for number, row in enumerate(rows)
        ]

    def quoted(cell):
        needed = "quotes" in extras or not cell or delimiter[0] in cell
        return '"' + cell.replace('"', '""') + '"' if needed else cell

    lines = [delimiter.join(map(quoted, row)) for row in rows]
    lines[-1:-1] = ["# checked 2020, 2021"] * ("comment" in extras) + [""] * ("blank" in extras)
    lines[:0] = ["Vents of Arsia Mons, version 2", ""] * ("title" in extras) + [
        "# lon and lat in degrees"
    ] * ("comment" in extras)
    text = newline.join(lines)
    content = text.encode(encoding) if "utf" in encoding else text.replace("−", "-").encode(encoding)
    vents = kb.read_catalog(io.BytesIO(content), body="mars", weight="volume")
    np.testing.assert_allclose(vents.coordinates, POINTS, atol=1e-9)
    assert vents.weights.tolist() == [1.5, 2.5, 3.5, 4.5]


@pytest.mark.parametrize(
    "text",
    [
        "-120.5 -9.5\n-120.25 -9.125",
        "# lon lat\n-120.5 -9.5\n-120.25 -9.125",
        "# lat,lon\n-9.5,-120.5\n-9.125,-120.25",
        "120.5 W  9.5 S\n120.25 W  9.125 S",
        "9.5S,120.5W\n9.125S,120.25W",
        "n,x,y\n7,-120.5,-9.5\n3,-120.25,-9.125",
        "N,E\n-9.5,-120.5\n-9.125,-120.25",
        "a -120.5 -9.5\nb -120.25 -9.125",
        "Longitude (°W),Latitude (°S)\n120.5W,9.5\n120.25,9.125",
        '"lon" "lat"\n"1" -120.5 -9.5\n"2" -120.25 -9.125',
        "lat,NS,lon,EW\n9.5,S,120.5,W\n9.125,S,120.25,W",
        "lon_deg,lon_min,lon_sec,lat_deg,lat_min,lat_sec\n-120,30,0,-9,30,0\n-120,15,0,-9,7,30",
        'name,lon,lat\n"two\nlines",-120.5,-9.5\n#2,-120.25,-9.125',
        "name,lon,lat\na,-120.5,-9.5\nb,-120.25,-9.125\nTotal,-240.75,-18.625",
        "name,lon,lat\na,-120.5,-9.5,,\nname,lon,lat\nb,-120.25,-9.125\nSource: fieldwork",
        "lon_error,lat_error,lon,lat,1990,2000\n1,1,-120.5,-9.5,3,4\n1,1,-120.25,-9.125,5,6",
        "sep=;\nlon;lat\n-120,5;-9,500\n-120,25;-9,125",
        "lon\t\tlat\n-120.5\t\t-9.5\n-120.25\t-9.125",
        "lon,lat\n120d30m0s W,9 30 0 S\n120° 15′ W,9° 7′ 30″ S",
        "# note\n" * 400 + "lon,lat\n-120.5,-9.5\n-120.25,-9.125",
    ],
)
def test_particular_forms(text):
    vents = read(text)
    np.testing.assert_allclose(vents.plane.to_lonlat(vents.points), POINTS[:2], atol=1e-9)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ('Easting_m,Northing_m\n"523,230","4,112,530"\n"522,130.5","4,110,340"', {}),
        ("Easting;Northing\n523.230;4.112.530\n522.130,5;4.110.340", {}),
        ("x;y\n523 230;4 112 530\n522 130,5;4 110 340", {}),
        ("northing,easting\nkm,km\n4112.53,523.23\n4110.34,522.1305", {}),
        ("x,y\n523.23,4112.53\n522.1305,4110.34", {"units": "km"}),
        ("lon,lat,UTM_E,UTM_N\n-116,37,523230,4112530\n-116,36,522130.5,4110340", {}),
    ],
)
def test_projected_forms(text, options):
    vents = kb.read_catalog(io.StringIO(text), crs="EPSG:26911", **options)
    np.testing.assert_allclose(vents.points, [[523.23, 4112.53], [522.1305, 4110.34]])


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("x,y\n10,328\n11,20\n", {}, "line 2: latitude 328.0 is outside.*x= and y="),
        ("lon,lat\n1,2\nabc,3\n", {}, "line 3: 'abc'"),
        ("lon,lat\n1,2\ninf,3\n", {}, "line 3: 'inf'"),
        ("name,lon,lat\nA,1,2\nB, east,1,3\n", {}, "line 3: 4 fields"),
        ("name lon lat age\nA 1 2 5\nB 1 3\nC 2 2 7", {}, "line 3: 3 fields"),
        ('name,lon,lat\nA,1,2\n"B,1,3\nC,2,2\nD,3,1\n', {}, "line 3: a quote opens"),
        ("x\ty\n12,345\t45,678\n13,345\t46,678\n", {}, "decimal="),
        ("lon;lat\n1,5;2\n1.5;3\n", {}, "one decimal mark"),
        ("a,b,c\n1.5,2,3\n4,5,6\n", {}, "no coordinates.*a, b, c"),
        ("V1,V2,V3\n1.5,2,3\n4,5,6\n", {}, "not clear which columns"),
        ("101 -120.5 -9.5\n107 -120.2 -9.1\n", {}, "not clear which columns"),
        ("lon,longitude,lat\n1,5,2\n2,6,3\n", {}, 'x="lon" y="lat", or x="longitude" y="lat"'),
        ("Lon (°W),Lat\n-120,5\n-121,6\n", {}, "west_positive=False"),
        ("lon,lat\n1,2\n", {"weight": "volum"}, "no column 'volum'"),
        ("lon,lat\n1,2\n", {"crs": "EPSG:32611", "body": None}, "look like degrees"),
        ("lon,lat\n1,2\n", {"crs": "EPSG:4326"}, "is on Earth, but body= says Mars"),
        ("lon,lat\n1,2\n", {"body": "marz"}, "Did you mean mars"),
        ("lon,lat\n", {}, "no rows"),
        ("Saved 10 Jun 2020 at noon,\nlon,lat\n", {}, "no rows"),
        ("", {}, "empty"),
        ("lon,lat,k\n1,2,3\n", {"where": "k > 5"}, "leaves none of 1 rows: column 'k' runs from 3 to 3"),
        ("lon,lat,k\n1,2,3\n", {"where": "k > 1 and k < 5"}, "Repeat where="),
        ("lon,lat,k\n1,2,3\n", {"where": "__import__('os')"}, "COLUMN OP VALUE"),
        ("lon,lat\n1,2\n", {"bbox": "5,6,7,8"}, "x runs from 1 to 1"),
        ("lon,lat,t\n1,2,3\n", {"age": "t", "age_range": "5,6"}, "ages run from 3 to 3"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_named(text, options, message):
    with pytest.raises(kb.InputError, match=message):
        read(text, **options)


def test_decimal_settles_an_ambiguous_file():
    assert read("x\ty\n12,345\t45,678\n", decimal="comma").coordinates.round(6).tolist() == [[12.345, 45.678]]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weight": "w"}, r"1 row without a weight \(line 5\)"),
        ({"age": "w", "age_range": (0, 9)}, r"without an age \(line 5\)"),
        ({"where": "w < 9"}, "line 5"),
    ],
)
def test_no_row_is_dropped_silently(options, message):
    with pytest.warns(kb.KdbridgeWarning) as caught:
        vents = read("lon,lat,w\n1,2,1\n\n,3,1\n2,2,NA\n3,1,2\n", **options)
    texts = " ".join(str(warning.message) for warning in caught)
    assert len(vents) == 2 and "without coordinates (line 4)" in texts and re.search(message, texts)
    assert sum(entry["count"] for entry in vents.reading["left_out"]) == 2


def test_conditions_on_text_numbers_dates_and_ages():
    text = (
        "lon,lat,Rock "
        "Type,when,age_ka\n1,1,Basalt,2020-01-05,500\n2,1,dacite,2020-03-01,1500\n3,2,BASALT,2021-01-01,250"
        "0\n"
    )
    for options, expected in [
        ({"where": ["rock type == basalt", "lon>=2"]}, [3]),
        ({"where": "'Rock Type' != 'basalt'"}, [2]),
        ({"where": "when < 2020-06-01"}, [1, 2]),
        ({"age": "age_ka", "age_range": "0.5,1.5"}, [1, 2]),
    ]:
        assert read(text, **options).coordinates[:, 0].round().tolist() == expected


def test_an_accent_matches_however_it_is_composed():
    assert len(read("lon,lat,name\n1,1,Pen\u0303a\n2,1,Pe\u00f1a\n3,1,Pena", where="name == Peña")) == 2


def test_a_legacy_code_page_keeps_its_names():
    content = "name,lon,lat\nКлючевская сопка,160.6,56.1\nБезымянный вулкан,160.5,55.9\n".encode("cp1251")
    assert kb.read_catalog(io.BytesIO(content), encoding="cp1251").labels("name")[0] == "Ключевская сопка"
    with pytest.raises(kb.InputError, match="not valid utf-16"):
        kb.read_catalog(io.BytesIO(codecs.BOM_UTF16_LE + b"abc"))


def test_metres_without_a_crs_are_a_local_plane():
    with pytest.warns(kb.KdbridgeWarning, match="local plane, in m"):
        assert read("1000 2000\n3000 500\n", body=None).points.tolist() == [[1, 2], [3, 0.5]]


def test_the_row_limit(monkeypatch):
    monkeypatch.setattr(table, "MAX_ROWS", 5)
    with pytest.raises(kb.InputError, match="limit of 5 million rows"):
        read("1 2\n" * 6)
