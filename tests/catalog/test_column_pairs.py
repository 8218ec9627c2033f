"""Tables with several pairs of columns that may be the places, and with the two ends of lines."""

import json
import warnings

import catalogues as made
import numpy as np
import pytest
from catalogues import assert_at, read, table
from hypothesis import given, settings
from hypothesis import strategies as st
from pyproj import Transformer

import kdbridge as kb
from kdbridge.catalog.overlays import Overlay


def projected(lonlat, crs):
    return np.column_stack(Transformer.from_crs(4326, crs, always_xy=True).transform(*lonlat.T))


START = made.field(-105, 37.4, 12)
END = START + np.random.default_rng(0).normal(size=START.shape).round(2) * 0.01 + 0.001
UTM, UTM_END = projected(START, 32613), projected(END, 32613)
OFFSETS = UTM - UTM.mean(axis=0)
DYKES = table("lon1,lat1,lon2,lat2", *START.T, *END.T)


def said(text, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        catalog = read(text, **options)
    return catalog, " ".join(str(warning.message) for warning in caught)


def as_layer(starts, ends):
    shapes = [{"type": "LineString", "coordinates": line} for line in np.stack([starts, ends], 1).tolist()]
    features = [{"type": "Feature", "properties": {}, "geometry": shape} for shape in shapes]
    return json.dumps({"type": "FeatureCollection", "features": features})


def assert_are_the_dykes(catalog):
    np.testing.assert_allclose(catalog.lines.start, UTM / 1000)
    np.testing.assert_allclose(catalog.lines.end, UTM_END / 1000)


@pytest.mark.parametrize(
    "header",
    [
        "Xstart,Ystart,Xend,Yend",
        "STARTX,STARTY,ENDX,ENDY",
        "XFIRST,YFIRST,XLAST,YLAST",
        "EStart,NStart,EEnd,NEnd",
        "startpoint_x,startpoint_y,endpoint_x,endpoint_y",
        "x1,y1,x2,y2",
        "x_0,y_0,x_1,y_1",
        "E1,N1,E2,N2",
        "Xi,Yi,Xf,Yf",
        "x,y,xend,yend",
        "FROM_X,FROM_Y,TO_X,TO_Y",
        "StartE,StartN,EndE,EndN",
        "Easting A,Northing A,Easting B,Northing B",
        "Dyke start (mE),Dyke start (mN),Dyke end (mE),Dyke end (mN)",
        "end1_x,end1_y,end2_x,end2_y",
        "UTM_X_BEG,UTM_Y_BEG,UTM_X_END,UTM_Y_END",
        "Este inicial,Norte inicial,Este final,Norte final",
        "Rechtswert Anfang,Hochwert Anfang,Rechtswert Ende,Hochwert Ende",
        "始点X,始点Y,終点X,終点Y",
    ],
)
def test_the_spellings_of_a_start_and_an_end(header):
    catalog, text = said(table(f"OffsetX,OffsetY,{header}", *OFFSETS.T, *UTM.T, *UTM_END.T), crs=32613)
    assert_are_the_dykes(catalog)
    assert "each row was read as a line from" in text


@settings(max_examples=20)
@given(st.permutations(range(10)))
def test_the_order_of_the_columns_does_not_matter(order):
    names = [
        "start_x",
        "start_y",
        "end_x",
        "end_y",
        "x_mid",
        "y_mid",
        "start_lon",
        "start_lat",
        "end_lon",
        "end_lat",
    ]
    values = np.hstack([UTM, UTM_END, (UTM + UTM_END) / 2, START, END])
    text = table(",".join(names[i] for i in order), *values[:, order].T)
    assert_are_the_dykes(read(text, crs=32613))
    assert read(text).reading["columns"] == ["start_lon,end_lon", "start_lat,end_lat"]


@pytest.mark.parametrize("way", [None, "length", "centroids", "vertices"])
@pytest.mark.parametrize("shift", [0, 285])  # across 180°
def test_ends_are_the_lines_of_a_layer(way, shift):
    starts, ends = (
        (own + np.array([shift + 180, 0])) % 360 - (180, 0) for own in (START, END + np.array([0.05, 0]))
    )
    options = {"lines": way, "body": "earth", "bbox": (-106 + shift, -104 + shift, 37.3, 38)}
    own = read(table("lat1,lon1,lat2,lon2", *starts.T[::-1], *ends.T[::-1]), **options)
    layer = read(as_layer(starts, ends), **options)
    np.testing.assert_allclose(own.points, layer.points, atol=1e-9)
    assert own.reading["shapes"] == layer.reading["shapes"] and own.reading["rows"] == 12
    assert (own.weights is layer.weights is None) or own.weights == pytest.approx(layer.weights)


def test_ends_by_name_and_one_end_as_points():
    text = table("a,b,c,d", *UTM.T, *UTM_END.T)
    assert_are_the_dykes(read(text, crs=32613, x="a,c", y="2,4"))
    with pytest.raises(kb.InputError, match="one column each for points, or two each"):
        read(text, x="a,c", y="b")
    assert_at(read(DYKES, x="lon2", y="lat2"), END)
    with pytest.raises(kb.InputError, match="only one says south"):
        read(table("lon_s,lat_s,lon_e,lat_e", *START.T, *END.T), x="1,3", y="2,4")
    with pytest.raises(kb.InputError, match="differ in their unit"):
        read(table("x1_m,y1_m,x2_km,y2_km", *UTM.T, *UTM_END.T / 1000), x="1,3", y="2,4")


def test_every_row_of_ends_is_accounted_for():
    rows = "-105,37.4,,\n-9999,-9999,-105,37.5\n-105,37.3,-105,37.3\n,,,\nNA,NA,NA,NA\n"
    rows += "-105,37,x,37\n-105,37,-105,97\n"
    with pytest.raises(kb.InputError, match=r"2 rows cannot be read.\n  line 19: 'x'.*\n  line 20: latitude"):
        read(DYKES + rows)
    catalog, text = said(DYKES + rows, skip_bad_rows=True)
    assert "2 rows with only one end as a point there (lines 14, 15)" in text
    assert (len(catalog), catalog.reading["rows"], catalog.reading["shapes"]["lines"]) == (15, 18, 12)
    assert [entry["lines"] for entry in catalog.reading["left_out"]] == [[18], [19, 20]]


def test_ends_in_two_utm_zones():
    starts, ends = np.vstack([UTM, projected(START, 32612)]), np.vstack([UTM_END, projected(END, 32612)])
    zones = ["13N"] * 12 + ["12N"] * 12
    lines = read(table("x_start,y_start,x_end,y_end,zone", *starts.T, *ends.T, zones), crs=32613).lines
    np.testing.assert_allclose(lines.end, np.vstack([UTM_END] * 2) / 1000)


def test_a_point_beside_the_ends():
    header = "lon,lat,start_lon,start_lat,end_lon,end_lat"
    assert read(table(header, *START.T, *START.T, *END.T)).lines is not None
    few = np.where(np.arange(12)[:, None] < 3, END, np.nan)
    catalog, text = said(table(header, *START.T, *few.T, *few.T + 0.01))
    assert_at(catalog, START)
    assert 'For its start and end, give x="start_lon,end_lon"' in text
    numbered = table("lon,lat,v1_lon,v1_lat,v2_lon,v2_lat", *START.T, *START.T, *END.T)
    assert read(numbered).lines is None and read(numbered, lines="spread").lines is not None


def test_ends_are_drawn_as_lines_and_are_no_sites(write):
    path, vents = write(DYKES), table("lon,lat", *START.T)
    plane = read(vents).plane
    lines, points = Overlay.opened(path).on(plane)
    assert np.isnan(lines[:, 0]).sum() == 11 and not len(points)
    np.testing.assert_allclose(plane.to_lonlat(lines[[0, -1]]), [START[0], END[-1]])
    with pytest.raises(kb.InputError, match="several pairs"):
        kb.run("map", START, body="earth", sd=5, sites=path)


@pytest.mark.parametrize(
    ("header", "other", "options"),
    [
        ("Cone X,Cone Y,lon,lat", START, {"crs": 32613}),
        ("Cone X,Cone Y,x,y", START, {"crs": 32613}),
        ("x,y,lon,lat", START, {"units": "m"}),
        ("Cone X,Cone Y,x_err,y_err", OFFSETS, {"crs": 32613}),
        ("Cone X,Cone Y,x_offset,y_offset", OFFSETS, {}),
        ("Cone X,Cone Y,Local X,Local Y", OFFSETS, {"crs": 32613}),
        ("Cone X,Cone Y,x,y", projected(START, 3857), {"crs": 32613}),
        ("x_wgs84,y_wgs84,x_nad27,y_nad27", UTM + 100, {"crs": 32613}),
        ("E_utm13,N_utm13,E_utm12,N_utm12", projected(START, 32612), {"crs": 32613}),
        ("x,y,Xb,Yb", OFFSETS, {"crs": 32613}),
        ("UTM_ME,UTM_MN,Me,Mn", OFFSETS, {"crs": 32613}),
    ],
)
def test_the_pair_that_the_names_and_the_crs_support(header, other, options):
    np.testing.assert_allclose(read(table(header, *UTM.T, *other.T), **options).points, UTM / 1000)


def test_a_geographic_crs_takes_the_degrees():
    assert_at(read(table("easting,northing,Site lon,Site lat", *UTM.T, *START.T), crs=4326), START)


@pytest.mark.parametrize(
    ("header", "columns", "options", "listed"),
    [
        ("low_lon,low_lat,top_lon,top_lat", (START, END), {}, 'x="low_lon" y="low_lat", or x="top_lon"'),
        ("lon,lat,lon,lat", (START, END), {}, "x=1 y=2, or x=3 y=4"),
        ("lon,lat,lon2,lat2", (START, END), {}, r'x="lon,lon2" y="lat,lat2" \(lines\), or x="lon" y="lat"'),
        ("x1,y1,x2,y2,x3,y3", (UTM, UTM_END, UTM + 9), {"crs": 32613}, 'or x="x3" y="y3"'),
        ("x1,y1,x2,y2", (START, UTM), {}, 'x="x1" y="y1", or x="x2"'),
        ("x,y,Cone lon,Cone lat", (OFFSETS / 1000, START), {}, 'or x="Cone lon"'),
        ("x,y,Cone X,Cone Y", (OFFSETS, UTM), {"crs": 32613}, 'or x="Cone X"'),
    ],
)
def test_pairs_that_nothing_decides_are_listed(header, columns, options, listed):
    with pytest.raises(kb.InputError, match=f"several pairs.*{listed}"):
        read(table(header, *np.hstack(columns).T), **options)


@pytest.mark.parametrize(
    "first", [START[:, ::-1], np.full((12, 2), ""), np.full((12, 2), "near"), np.vstack([START[1:], [0, 99]])]
)
def test_the_refusal_of_a_bad_pair_names_the_other(first):
    with pytest.raises(kb.InputError, match='other coordinates too: x="east_m" y="north_m"') as refusal:
        read(table("lon,lat,east_m,north_m", *first.T, *UTM.T))
    assert str(refusal.value).count("other coordinates") == 1


def test_other_refusals_do_not_name_it_and_offsets_are_no_places():
    with pytest.raises(kb.InputError, match=r"not a number(?!.*other coordinates)"):
        read(table("lon,lat,x,y,w", *START.T, *UTM.T, ["a", *range(11)]), weight="w")
    for header in ("a,b,OffsetX,OffsetY", "a,b,Mn,Me", "a,b,X_Mg,La/Yb"):
        with pytest.raises(kb.InputError, match="no coordinates"):
            read(table(header, *UTM.T, *OFFSETS.T), crs=32613)


@pytest.mark.parametrize(
    "header", ["mN,mE", "NZTM-mN,NZTM-mE", "nztm_mn,nztm_me", "NZTM_N,NZTM_E", "NZTMN,NZTME", "X,Y\nmN,mE"]
)
def test_metres_east_and_north(header):
    places = made.field(176, -38.6)
    assert_at(read(table(header, *projected(places, 2193).T[::-1]), crs=2193), places)


def test_metres_east_and_north_in_the_cells():
    east, north = (
        [f"{value}{gap}m{axis}" for value in own] for own, gap, axis in zip(UTM.T, ("", " "), "EN")
    )
    assert_at(read(table("y,x", north, east), crs=32613), START)
    with pytest.raises(kb.InputError, match="mN' in column 'x' is not"):
        read(table("x,y", north, east), crs=32613)
