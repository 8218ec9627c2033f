"""The formats of other programs: craterstats, CraterTools, GSLIB, QuakeML and the IAU gazetteer."""

import zipfile

import catalogues as made
import numpy as np
import pytest
from catalogues import assert_at, read
from helpers import output_of, write_geojson
from pyproj import Geod

import kdbridge as kb

PLACES = made.field(-120.5, -35.0)
FORMATS = {
    "scc": (made.scc, {"weight": "diam"}),
    "gslib": (made.gslib, {"weight": "diam", "body": "mars"}),
    "quakeml": (made.quakeml, {"weight": "magnitude", "body": "mars"}),
    "gazetteer": (made.gazetteer, {"weight": "diameter"}),
}
OUTER, HOLE = made.square(-120.5, -35, 0.5), made.square(-120.15, -34.65, 0.05)


def density(catalog):
    return kb.density_map(catalog, kb.Bandwidth.from_sd(4), spacing=2).values


@pytest.fixture(scope="module")
def clean_map():
    sizes = 0.5 + np.arange(len(PLACES)) / 10
    return density(read(made.table("lon,lat,w", *PLACES.T, sizes), body="mars", weight="w"))


@pytest.mark.parametrize("name", FORMATS)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(("newline", "case"), [("\n", str), ("\r\n", str.upper), ("\r", str.lower)])
def test_each_format_gives_the_map_of_a_clean_csv(clean_map, name, encoding, newline, case):
    writer, options = FORMATS[name]
    text = case(writer(PLACES)).replace("XMLNS", "xmlns").replace("Q:", "q:").replace(":Q=", ":q=")
    vents = read(text.replace("<?XML", "<?xml").replace("\n", newline).encode(encoding), **options)
    assert vents.plane.body.name == "Mars"
    np.testing.assert_allclose(density(vents), clean_map, rtol=0, atol=1e-7 * clean_map.max())


@pytest.mark.parametrize(
    "text",
    [
        "area = 125.5\ncrater = {diameter, fraction\n0.4 1\n0.7 0.5\n1.2 1\n}\n",
        "Area <km^2> = 125.5\n#diameter, km\n0.4\n0.7\n1.2\n",
        "area = 125.5\n0.4 1\n0.7 0.5\n1.2 1\n",
        "diameter,depth\n0.4,1\n0.7,0.5\n1.2,1\n",
        "# diameter fraction\n0.4 1\n0.7 0.5\n1.2 1\n",
        "Länge (m);Breite (m)\n40;10\n70;50\n12;11\n",
        "size_x,size_y\n40,10\n70,50\n12,11\n",
        "A grid\n2 10 10 1\nporosity\npermeability\n0.4 1\n0.7 0.5\n1.2 1\n",
        "0.4\n0.7\n1.2\n",
        "<?xml version='1.0'?>\n<rows>\n<row> 1 2 </row>\n<row> 3 4 </row></rows>",
    ],
)
def test_a_file_with_no_coordinates_is_refused(text):
    with pytest.raises(kb.InputError, match="no coordinates"):
        read(text, body="mars")


@pytest.mark.parametrize(
    ("top", "row", "end"),
    [
        ("area = 5\n# crater = {diameter, lon, lat\ncrater = {diameter, lon, lat\n", "1.5 {} {}\n", "}"),
        ("Area <km^2> = 5\n#\n#diameter, fraction, lon, lat\n", "1.5\t1\t{}\t{}\n", ""),
        ("area=5\ncrater={lat,lon,diam\n", "{1}, {0}, 1.5 ; checked\n", ""),
        ("a-axis radius = 3396190 <m>\ncrater = {\ndiam, lon, lat\n", "1.5 {} {}\n", "}\nTotal_area = 5"),
    ],
)
def test_diam_files_old_and_new(top, row, end):
    assert_at(read(top + "".join(row.format(*place) for place in PLACES) + end, body="mars"), PLACES)


@pytest.mark.parametrize(
    ("radius", "name", "radius_km"),
    [
        ("3396.2 <km>", "Mars", 3396.19),
        ("3389,5", "Mars", 3389.5),
        ("1737.4 <km>", "Moon", 1737.4),
        ("2575 km", "Titan", 2575),
        ("123 <km>", "Sphere of radius 123 km", 123),
    ],
)
def test_the_body_comes_from_the_radius(radius, name, radius_km):
    body = read(made.scc(PLACES, radius=radius)).plane.body
    assert (body.name, body.radius_km) == (name, radius_km)
    with pytest.raises(kb.InputError, match="but body= says Venus"):
        read(made.scc(PLACES, radius=radius), body="venus")


def test_the_counted_area_is_the_window_of_pattern(cli, write):
    island = made.square(-120.15, -34.65, 0.01)
    rings = [("ext", OUTER), ("int", HOLE), ("int", HOLE), ("ext", island)]
    path = write(made.scc(PLACES, rings), "count.scc")
    window = cli("pattern", path, "--simulations", 39, "--json").json["window"]
    expected = made.area_km2(OUTER) - made.area_km2(HOLE) + made.area_km2(island)
    assert window["kind"] == "counted area" and window["area_km2"] == pytest.approx(expected, rel=1e-5)
    plain = write(made.table("lon,lat", *PLACES.T))
    as_region = cli("pattern", plain, "--body", "mars", "--region", path, "--simulations", 39, "--json")
    assert as_region.json["window"]["area_km2"] == pytest.approx(expected, rel=1e-5)


def test_the_counted_area_follows_a_selection_by_place():
    text = made.scc(PLACES, [("ext", OUTER)])
    half = read(text, bbox="-125,-120.5,-40,-30").counted_area.area
    assert half == pytest.approx(made.area_km2(OUTER) / 2, rel=1e-4)
    with pytest.warns(kb.KdbridgeWarning, match="counted area was not used"):
        assert read(text, where="lon < -120.5").counted_area is None
    with pytest.warns(kb.KdbridgeWarning, match="counted area was not used"):
        assert read(made.scc(PLACES, [("ext", [(0, 0)] * 4)])).counted_area is None


@pytest.mark.parametrize(
    ("centre", "ring"),
    [
        ((180, 10), [(179, 9), (-179, 9), (-179, 11), (179, 11)]),
        ((0, 89.5), [(x, 88) for x in (0, 120, 240)]),
    ],
)
def test_a_counted_area_may_cross_180_or_hold_a_pole(centre, ring):
    area = read(made.scc(made.field(*centre), [("ext", ring)])).counted_area.area
    assert area == pytest.approx(made.area_km2(ring), rel=1e-4)


@pytest.mark.parametrize(
    ("stems", "crs", "has_centres"),
    [
        (("CRATER_a", "AREA_a"), "IAU_2015:49900", True),
        (("a_crater", "a_Area"), "IAU_2015:49900", False),
        (("CRATER_a", "AREA_a"), "+proj=sinu +lon_0=-120 +R=3396190", False),
    ],
)
def test_the_shapefiles_of_cratertools(tmp_path, stems, crs, has_centres):
    mars, bearings = Geod(a=3396190, b=3396190), np.linspace(0, 360, 73)
    rims = [np.column_stack(mars.fwd([x] * 73, [y] * 73, bearings, [2000] * 73)[:2]) for x, y in PLACES]
    circles = [{"type": "Polygon", "coordinates": [[*rim[:-1].tolist(), rim[0].tolist()]]} for rim in rims]
    fields = [{"Diam_km": 4.0, "tag": "standard"} for _ in PLACES]
    fields[0]["tag"] = "marked"
    if has_centres:
        fields = [own | {"x_coord": x, "y_coord": y} for own, (x, y) in zip(fields, PLACES)]
    layers = (circles, fields), ([{"type": "Polygon", "coordinates": [OUTER, HOLE]}], None)
    for stem, layer in zip(stems, layers):
        source = write_geojson(tmp_path / "layer.json", *layer)
        output_of("ogr2ogr", tmp_path / f"{stem}.shp", source, "-s_srs", "IAU_2015:49900", "-t_srs", crs)
    with zipfile.ZipFile(tmp_path / "count.zip", "w") as archive:
        for stem in stems:
            for file in tmp_path.glob(f"{stem}.*"):
                archive.write(file, f"count/{file.name}")
    for name in (f"{stems[0]}.shp", "count.zip"):
        with pytest.warns(kb.KdbridgeWarning, match="1 marked crater"):
            craters = kb.read_catalog(tmp_path / name)
        assert_at(craters, PLACES)
        assert craters.plane.body.name == "Mars"
        assert craters.counted_area.area == pytest.approx(
            made.area_km2(OUTER) - made.area_km2(HOLE), rel=1e-3
        )


@pytest.mark.parametrize(
    "text",
    [
        "t\n3\nXlocation\nYlocation\nAge\n500000 4100000 1\n501000 4102000 -1.0E+21\n",
        "\n3 1 1\nEast    m\nNorth   m\nAge     Ma\n5.0D+05,4.1D+06,1\n501000, 4102000, 1e30\n",
        "1 2\n3\nAge\nY (m)\nX (m)\n1 4100000\n500000\n-999 4102000\n501000\n",
        "t\n3\nX\nY\nAge\n500000 4100000 1 first\n501000 4102000 NaN second\n",
    ],
)
def test_forms_of_gslib(text):
    vents = read(text, crs=32611, missing=-999)
    assert vents.points.tolist() == [[500, 4100], [501, 4102]]
    np.testing.assert_array_equal(vents.numbers("age"), [1, np.nan])


def test_a_plain_table_is_not_taken_for_gslib():
    assert len(read("id lon lat\n2 14.1 41.1\nA7 14.2 41.2\nB8 14.3 41.3\n9 14.4 41.4\n")) == 4


def test_which_origin_of_an_event_is_used():
    rejected = made.origin("a", 0, 0, "<evaluationStatus>rejected</evaluationStatus>")
    events = [
        f"<event>{rejected}{made.origin('b', 14, 41)}</event>",
        "<event><preferredOriginID> smi:apart </preferredOriginID></event>",
        made.origin("apart", 14.1, 41.1),
        f"<event><type>not existing</type>{made.origin('c', 0, 0)}</event>",
        f"<event><own:origin/>{made.origin('d', 14.2, 41.3)}</event>",
        "<event/>",
        f"<event><preferredOriginID>x</preferredOriginID>{rejected}{made.origin('e', 0, 0)}</event>",
    ]
    with pytest.raises(kb.InputError, match="event 6: its preferred origin, x, is not in the file"):
        read(made.quakeml_of(events))
    with pytest.warns(kb.KdbridgeWarning) as caught:
        quakes = read(made.quakeml_of(events), skip_bad_rows=True, where="time > 2020-02-01")
    assert_at(quakes, [(14, 41), (14.1, 41.1), (14.2, 41.3)])
    assert quakes.numbers("depth_km").tolist() == [2.5] * 3 and not quakes.reading["body_assumed"]
    said = " ".join(str(warning.message) for warning in caught)
    assert "no preferredOriginID (1)" in said and "'not existing' (3)" in said


def test_quakeml_in_its_declared_encoding_and_cut_short():
    text = made.quakeml(PLACES).replace("Cerro Ñuble", "Шивелуч").replace('"1.0"', '"1.0" encoding="koi8-r"')
    assert read(text.encode("koi8-r")).labels("place")[0] == "Шивелуч"
    with pytest.raises(kb.InputError, match="not whole XML"):
        read(text[:-60])


@pytest.mark.parametrize(
    "systems",
    [
        ["Planetographic, +West, 0 - 360"],
        ["Planetocentric, +East, 0 - 360"],
        ["Planetographic  +West  0 - 360", "Planetocentric  +East  0 - 360"],
    ],
)
def test_the_gazetteer_says_how_it_counts(systems):
    assert_at(read(made.gazetteer(PLACES, systems)), PLACES)


def test_the_gazetteer_is_held_against_the_settings():
    text = made.gazetteer(PLACES)
    both = text + made.gazetteer(PLACES[:3], target="Io").partition("\n")[2]
    assert read(both, where="target == io").plane.body.name == "Io"
    for source, options, message in [
        (both, {}, "several bodies: Io, Mars"),
        (text, {"body": "venus"}, "is on Mars"),
        (text, {"west_positive": False}, "count west"),
        (text.replace("+West", "?", 1), {}, "line 2.*which way"),
    ]:
        with pytest.raises(kb.InputError, match=message):
            read(source, **options)
