"""GIS layers, read as their formats define them."""

import json
import warnings
import zipfile

import numpy as np
import pytest
import shapely
from helpers import UTM, YUCCA, output_of, write_geojson, write_grid
from pyproj import CRS, Geod
from pyproj.crs import ProjectedCRS
from pyproj.crs.coordinate_operation import LambertCylindricalEqualAreaConversion
from shapely.geometry import mapping

import kdbridge as kb
from kdbridge.catalog.overlays import Overlay
from kdbridge.catalog.rasters.raster import Raster
from kdbridge.catalog.read import read_onto
from kdbridge.catalog.regions import as_region, read_polygons

pytestmark = pytest.mark.filterwarnings("ignore::kdbridge.errors.KdbridgeWarning")
everywhere = pytest.mark.parametrize("sphere", [False, True], ids=["plane", "sphere"])
MARS = Geod(a=3396.19, f=0)
AROUND = np.array([[-0.2, 0.1], [0.2, 0.15], [0.1, -0.2], [-0.1, -0.1]])


def saved(path, shapes, crs, *options, rows=None):
    """Have ogr2ogr write the shapes in the format of the path's suffix."""
    first = write_geojson(path.with_name("first.json"), list(map(mapping, shapes)), rows)
    driver = ["-f", "OGR_GMT"] if path.suffix == ".gmt" else []
    output_of("ogr2ogr", *driver, path, first, "-a_srs", crs, *options)
    return path


def field(lon, lat, sphere=False, **settings):
    return kb.read_catalog(AROUND + np.array([lon, lat]), sphere=sphere, **settings or {"body": "mars"})


def named(crs):
    return {"type": "name", "properties": {"name": crs}}


def zipped(path, members):
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in members:
            archive.writestr(name, content)
    return path


def random_polygons(rng, centre, size):
    """A plain polygon, one with a hole, and one of two parts, each wound either way."""

    def star(east, radius):
        angles = np.linspace(0, 2 * np.pi, 60, endpoint=False)[:: rng.choice([1, -1])]
        reach = radius * rng.uniform(0.7, 1, (60, 1))
        return centre + size * (np.column_stack([np.cos(angles), np.sin(angles)]) * reach + (east, 0))

    parts = [shapely.Polygon(star(3, 1), [star(3, 0.3)]), shapely.Polygon(star(5, 0.5))]
    return [
        shapely.Polygon(star(-3, 1)),
        shapely.Polygon(star(0, 1), [star(0, 0.5)]),
        shapely.MultiPolygon(parts),
    ]


# The CRS, the middle and size of the polygons in it, and the degrees to which ogr2ogr takes them.
SYSTEMS = {
    "utm": (UTM, (540e3, 4070e3), 5e3, "EPSG:4326"),
    "feet": ("EPSG:2230", (6.3e6, 1.9e6), 9e3, "EPSG:4326"),
    "degrees": ("EPSG:4326", (-20, 64), 0.05, "EPSG:4326"),
    "across 180": ("EPSG:3460", (2133e3, 3980e3), 5e3, "EPSG:4326"),
    "mars": ("IAU_2015:49910", (-7e6, -5e5), 5e3, "IAU_2015:49900"),
}
FORMATS = ["shp", "shp.zip", "gpkg", "geojson", "kml", "kmz", "gmt", "txt"]


@pytest.mark.parametrize("system", SYSTEMS)
def test_one_set_of_polygons_in_every_format_is_where_ogr2ogr_puts_it(tmp_path, system):
    crs, centre, size, degrees = SYSTEMS[system]
    shapes = random_polygons(np.random.default_rng(30), np.array(centre), size)
    names = ["Volcán Azul", "a ring", "two parts"]
    first = saved(
        tmp_path / "first.gpkg", shapes, crs, "-nlt", "MULTIPOLYGON", rows=[{"name": n} for n in names]
    )
    output_of("ogr2ogr", "-t_srs", degrees, "-lco", "COORDINATE_PRECISION=10", tmp_path / "truth.json", first)
    features = json.loads((tmp_path / "truth.json").read_text(encoding="utf-8"))["features"]
    truths = [shapely.geometry.shape(own["geometry"]) for own in features]
    vents = shapely.get_coordinates(truths)[::40]
    catalogs = [kb.read_catalog(vents, crs=degrees, sphere=sphere) for sphere in (False, True)]
    flat = catalogs[0].plane
    wanted = [shapely.transform(own, flat.from_lonlat) for own in truths]
    for suffix in FORMATS:
        path = tmp_path / f"shapes.{suffix}"
        if suffix == "txt":  # GMT's own text: no CRS, and a polygon for each part
            rings = [
                ring
                for own in truths
                for part in shapely.get_parts(own)
                for ring in enumerate(shapely.get_rings(part))
            ]
            path.write_text(
                "".join(
                    f">{' -Ph' * bool(number)}\n" + "".join(f"{x} {y}\n" for x, y in ring.coords)
                    for number, ring in rings
                )
            )
        elif suffix in ("kml", "kmz") and system == "mars":
            continue
        elif suffix == "kmz":
            zipped(path, [("doc.kml", path.with_suffix(".kml").read_bytes())])
        else:
            cut = ["-t_srs", degrees, "-wrapdateline"]  # GDAL writes no KML that crosses 180°
            output_of("ogr2ogr", *{"gmt": ["-f", "OGR_GMT"], "kml": cut}.get(suffix, []), path, first)
        for plane in (catalog.plane for catalog in catalogs):
            found = read_polygons(path, plane)
            assert suffix == "txt" or list(found) == names, suffix
            for own, right in zip(
                found.values(), shapely.get_parts(wanted) if suffix == "txt" else wanted, strict=True
            ):
                pieces = shapely.transform(
                    shapely.get_parts(own), lambda km, plane=plane: flat.from_lonlat(plane.to_lonlat(km))
                )
                moved = shapely.union_all(shapely.make_valid(pieces)).symmetric_difference(right)
                assert moved.area < 1e-3 * right.area, (suffix, plane)
        if suffix != "txt":
            as_vents = kb.read_catalog(path)
            places = flat.from_plane(as_vents.points, as_vents.plane, suffix)
            assert places == pytest.approx(shapely.get_coordinates(shapely.centroid(wanted)), abs=0.005), (
                suffix
            )


HALVES = [shapely.box(179.5, -17.5, 180, -16.5), shapely.box(-180, -17.5, -179.5, -16.5)]
ACROSS = shapely.Polygon([(179.5, -17.5), (-179.5, -17.5), (-179.5, -16.5), (179.5, -16.5)])


@everywhere
@pytest.mark.parametrize(
    "shapes",
    [[ACROSS], HALVES, [shapely.MultiPolygon(HALVES)], [shapely.box(179.5, -17.5, 180.5, -16.5)]],
    ids=["across", "two features", "cut", "past 180"],
)
@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:3857"])
def test_a_box_at_180_has_its_area_however_it_is_written(tmp_path, shapes, crs, sphere):
    path = saved(tmp_path / "box.gpkg", shapes, "EPSG:4326")
    output_of("ogr2ogr", "-t_srs", crs, tmp_path / "moved.gpkg", path)
    plane = field(179.9, -17, sphere, body="earth").plane
    region = as_region(tmp_path / "moved.gpkg", plane)
    assert plane.area(region) == pytest.approx(11785, rel=5e-3 if sphere else 1e-4)
    assert sphere or region.length == pytest.approx(434.3, rel=1e-3)  # no slit is left along 180°


def test_a_wide_box_goes_the_way_that_holds_the_field(write):
    path = write_geojson(write("", "a.json"), [mapping(shapely.box(-100, -10, 100, 10))])
    belt = 4 * np.pi * MARS.a**2 * np.sin(np.radians(10))
    for lon, share in ((0, 200 / 360), (180, 160 / 360)):
        assert as_region(path, field(lon, 0).plane).area == pytest.approx(share * belt, rel=1e-3)


# In km, with their areas.
TOUCHING = {
    "a bay closed at a point": ([(0, 0), (0, 4), (6, 4), (6, 0), (3, 0), (4, 2), (2, 2), (3, 0)], 22),
    "two lobes": ([(0, 0), (2, 0), (2, 2), (4, 2), (4, 4), (2, 4), (2, 2), (0, 2)], 8),
    "a spike": ([(0, 0), (4, 0), (6, 0), (4, 0), (4, 4), (0, 4)], 16),
}


def outline_file(tmp_path, corners_km, suffix):
    corners = np.array(corners_km) * 1000 + (540_000, 4_070_000)
    if suffix in ("csv", "txt"):
        path = tmp_path / f"a.{suffix}"
        np.savetxt(path, corners, delimiter=",", header="x,y" if suffix == "csv" else ">", comments="")
        return path
    return saved(tmp_path / f"a.{suffix}", [shapely.Polygon(corners)], UTM)


@pytest.mark.parametrize("suffix", ["gpkg", "csv", "txt"])
@pytest.mark.parametrize("name", TOUCHING)
def test_a_ring_that_only_touches_itself_is_repaired_with_a_note(tmp_path, yucca, name, suffix):
    corners, area = TOUCHING[name]
    with pytest.warns(kb.KdbridgeWarning, match=r"touches itself \(.* at 54\d000, 407\d000\)"):
        region = as_region(outline_file(tmp_path, corners, suffix), yucca.plane)
    assert region.is_valid and region.area == pytest.approx(area)


@pytest.mark.parametrize("suffix", ["gpkg", "csv", "txt"])
def test_a_crossing_is_quoted_in_the_files_coordinates(tmp_path, yucca, suffix):
    with pytest.raises(kb.InputError, match="self-intersection at 541000, 4071000"):
        as_region(outline_file(tmp_path, [(0, 0), (2, 2), (2, 0), (0, 2)], suffix), yucca.plane)


def test_a_crossing_among_corners_in_degrees_is_quoted_in_degrees(write):
    with pytest.raises(kb.InputError, match=r"self-intersection near 2[01], 4[56]\)"):
        as_region(write("lon,lat\n20,45\n21,46\n21,45\n20,46\n"), field(20, 45).plane)


def test_a_hole_that_touches_its_outline_survives_a_projection(tmp_path):
    for lat in (44, 46):
        hole = [(20.013, lat), (19.5, 45), (20.5, 45)]
        shape = shapely.Polygon(shapely.box(19, 44, 21, 46).exterior, [hole])
        path = write_geojson(tmp_path / "a.json", [mapping(shape)])
        areas = [
            plane.area(as_region(path, plane))
            for plane in (field(20, 45, own).plane for own in (False, True))
        ]
        assert areas[0] == pytest.approx(areas[1], rel=1e-4)


@pytest.mark.parametrize("text", ["json", "gmt"])
def test_lengths_that_are_as_small_as_degrees_are_not_unwrapped(tmp_path, write, text):
    line = [(-150, 0), (150, 60)]
    path = write_geojson(tmp_path / "a.json", [mapping(shapely.LineString(line))])
    path = path if text == "json" else write(">\n-150 0\n150 60\n")
    settings = {"units": "km"} | ({"crs": UTM, "keep_crs": True} if text == "json" else {})
    vents = kb.read_catalog(path, lines="centroids", **settings)
    assert vents.points[0] == pytest.approx([0, 30])
    drawn = Overlay.opened(write(">\n-150 0\n150 60\n")).on(kb.read_catalog(AROUND).plane)[0]
    assert shapely.LineString(drawn).length == pytest.approx(np.hypot(300, 60))


@everywhere
@pytest.mark.parametrize("suffix", ["gpkg", "shp", "geojson"])
@pytest.mark.parametrize(
    ("crs", "said", "place"),
    [
        ("ESRI:104905", {"planetographic": False}, (20, 45)),
        ("IAU_2015:49900", {"planetographic": True}, (20, 44.6613)),
        ("IAU_2015:49900", {"west_positive": True}, (-20, 45)),
    ],
)
def test_what_is_said_of_the_degrees_holds_for_other_files(tmp_path, crs, said, place, suffix, sphere):
    plane = field(20, 45, sphere, crs=crs, **said).plane
    box = saved(tmp_path / f"box.{suffix}", [shapely.box(19.9, 44.9, 20.1, 45.1)], crs)
    site = saved(tmp_path / f"site.{suffix}", [shapely.Point(20, 45)], crs)
    with pytest.warns(kb.KdbridgeWarning, match="shares the catalogue's CRS"):
        points = [plane.centre_of(as_region(box, plane))[None], read_onto(site, plane).points]
    points.append(Overlay.opened(site).on(plane)[1])
    assert plane.to_lonlat(np.vstack(points)) == pytest.approx(np.tile(place, (3, 1)), abs=1e-3)


@pytest.mark.parametrize("said", [{"planetographic": False}, {"west_positive": True}])
def test_it_holds_for_a_raster_but_not_for_another_crs(tmp_path, said):
    vents = field(20, 45, crs="ESRI:104905", **said)
    plain = write_grid(tmp_path / "plain.tif", np.arange(100.0).reshape(10, 10))
    output_of(
        "gdal_translate",
        "-a_srs",
        "ESRI:104905",
        "-a_ullr",
        19.53,
        45.53,
        20.53,
        44.53,
        plain,
        tmp_path / "a.tif",
    )
    wanted = [
        float(output_of("gdallocationinfo", "-valonly", "-geoloc", tmp_path / "a.tif", *own))
        for own in AROUND + np.array([20, 45])
    ]
    assert (
        Raster.from_file(tmp_path / "a.tif").as_weights("nearest").at(vents.points, vents.plane).tolist()
        == wanted
    )
    other = read_onto(saved(tmp_path / "b.gpkg", [shapely.Point(20, 45)], "IAU_2015:49900"), vents.plane)
    assert vents.plane.to_lonlat(other.points)[0] == pytest.approx([20, 45])


def test_east_positive_holds_for_a_shapefile_that_is_named_after_a_west_positive_crs(tmp_path):
    path = saved(tmp_path / "a.shp", shapely.points(AROUND + np.array([20, 45])), "IAU_2015:49901")
    vents = kb.read_catalog(path, west_positive=False)
    assert read_onto(path, vents.plane).points == pytest.approx(vents.points)


def test_a_heading_that_says_west_speaks_only_of_its_column(tmp_path, write):
    plane = kb.read_catalog(write("lon_west,lat\n20,45\n21,46\n"), crs="IAU_2015:49900").plane
    site = read_onto(saved(tmp_path / "a.gpkg", [shapely.Point(-20, 45)], "IAU_2015:49900"), plane)
    assert plane.to_lonlat(site.points)[0] == pytest.approx([-20, 45])


def test_cratertools_latitudes_that_disagree_with_the_crs(tmp_path):
    places = AROUND + np.array([20, 45])
    rows = [{"Diam_km": 1.0, "x_coord": x, "y_coord": y} for x, y in places]
    circles = shapely.buffer(shapely.points(places), 0.01)
    plain = saved(tmp_path / "plain.shp", circles, "ESRI:104905", rows=rows)
    saved(tmp_path / "plain_area.shp", [shapely.box(19, 44, 21, 46)], "ESRI:104905")
    projected = ProjectedCRS(
        LambertCylindricalEqualAreaConversion(45), geodetic_crs=CRS("ESRI:104905")
    ).to_wkt()
    for name, source in (("CRATER_a", plain), ("AREA_a", tmp_path / "plain_area.shp")):
        output_of("ogr2ogr", "-t_srs", projected, tmp_path / f"{name}.shp", source)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        kb.read_catalog(plain, planetographic=False)
    with pytest.warns(kb.KdbridgeWarning, match=r"y_coord differ by about 0\.34°"):
        craters = kb.read_catalog(tmp_path / "CRATER_a.shp", x="x_coord", y="y_coord", planetographic=False)
    assert craters.plane.to_lonlat(craters.points) == pytest.approx(places)
    corners = craters.plane.to_lonlat(shapely.get_coordinates(craters.counted_area))
    assert corners[:, 1].min() == pytest.approx(44, abs=0.01)


POINTS = [mapping(own) for own in shapely.points(AROUND + np.array([20, 45]))]


@pytest.mark.parametrize(
    ("crs", "body"),
    [
        (named("IAU2000:49900"), "Mars"),
        (named("urn:ogc:def:crs:IAU2000::30100"), "Moon"),
        (named("http://www.opengis.net/def/crs/IAU/2015/29900"), "Venus"),
        (named("+proj=longlat +R=3396190"), "Mars"),
        ({"type": "IAU2000", "properties": {"code": 49900}}, "Mars"),
        ("ESRI:104903", "Moon"),
        (named("urn:ogc:def:crs:OGC:1.3:CRS84"), "Earth"),
        (named("urn:ogc:def:crs:EPSG::4326"), "Earth"),
        ({"type": "EPSG", "properties": {"code": 4326}}, "Earth"),
        (None, "Earth"),
    ],
)
def test_a_geojson_crs_is_understood(tmp_path, crs, body):
    vents = kb.read_catalog(write_geojson(tmp_path / "a.json", POINTS, crs=crs))
    assert vents.plane.body.name == body
    assert vents.plane.to_lonlat(vents.points) == pytest.approx(AROUND + np.array([20, 45]))


@pytest.mark.parametrize("name", ["IAU2000:49914", "IAU2000:49901", "EPSG:999999", "Mars", "foo", "SR-ORG:7"])
def test_or_refused(tmp_path, name):
    with pytest.raises(kb.InputError, match=f"names its CRS as '{name}'"):
        kb.read_catalog(write_geojson(tmp_path / "a.json", POINTS, crs=named(name)))


def test_a_crs_on_the_geometries_counts_and_one_among_the_columns_does_not(tmp_path):
    on_each = [own | {"crs": named("IAU_2015:49900")} for own in POINTS]
    assert kb.read_catalog(write_geojson(tmp_path / "a.json", on_each)).plane.body.name == "Mars"
    assert len(kb.read_catalog(write_geojson(tmp_path / "b.json", POINTS, [{"crs": "unknown"}] * 4))) == 4
    with pytest.raises(kb.InputError, match="several CRSs"):
        kb.read_catalog(write_geojson(tmp_path / "c.json", on_each, crs=named("EPSG:4326")))
    with pytest.raises(kb.InputError, match=r"as a link, 'mars\.prj'"):
        link = {"type": "link", "properties": {"href": "mars.prj"}}
        kb.read_catalog(write_geojson(tmp_path / "d.json", POINTS, crs=link))


def test_gmt_points_keep_their_crs_and_columns(tmp_path, yucca):
    rows = [{"age": age, "note": "a b|c"} for age in yucca.ages]
    path = saved(tmp_path / "a.gmt", shapely.points(yucca.coordinates), UTM, rows=rows)
    vents = kb.read_catalog(path, weight="age")
    assert vents.points == pytest.approx(yucca.points) and vents.plane.crs.to_epsg() == 26911
    assert vents.weights.tolist() == yucca.ages.tolist() and set(vents.labels("note")) == {"a b|c"}


BY_HAND = """# Two sites
# @VGMT1.0 @GPOLYGON @Nname|depth @Tstring|double
# @Je26911

> -Z1
# @P
# @D"Area 1"|5
540000,4070000
  544000, 4070000
544000\t4074000
540000 4074000

>
# @H
# A hole
541000 4071000
542000 4071000
542000 4072000
>
# @P
550000 4070000
552000 4070000
552000 4072000
>
# @P
# @Dother|6
530000 4070000
531000 4070000
531000 4072000
"""


def test_ogr_gmt_as_gmt_allows_it_loses_nothing(write, yucca):
    found = read_polygons(write(BY_HAND), yucca.plane)
    assert {name: own.area for name, own in found.items()} == pytest.approx({"Area 1": 17.5, "other": 1})
    with pytest.raises(kb.InputError, match="line 8: '116:30W 36:45N' is not two plain numbers"):
        read_polygons(write(BY_HAND.replace("540000,4070000", "116:30W 36:45N")), yucca.plane)
    with pytest.raises(kb.InputError, match="feature 2: one of its corners is no place"):
        read_polygons(write(BY_HAND.replace("530000", "1e999")), yucca.plane)
    with pytest.raises(kb.InputError, match=r"CRS that GDAL does not know|crs not found"):
        read_polygons(write(BY_HAND.replace("26911", "99")), yucca.plane)


def test_bare_gmt_points_keep_a_third_column(write):
    vents = kb.read_catalog(
        write("# @VGMT1.0 @GPOINT\n# @Je4326\n# FEATURE_DATA\n1 2 30\n2 3 40\n"), weight="3"
    )
    assert vents.weights.tolist() == [30, 40] and not vents.reading["body_assumed"]


def test_each_segment_of_gmt_text_is_a_polygon(write):
    text = '> -L"North site" -Z3\n0 0\n4 0\n4 4\n0 4\n> -Ph\n1 1\n2 1\n2 2\n'
    text += ">\n> south\n0 -1\n2 -1\n2 -3\n>\n5 5\n6 5\n6 6\n"
    plane = kb.read_catalog(AROUND).plane
    found = {name: own.area for name, own in read_polygons(write(text), plane).items()}
    assert found == {"North site": 15.5, "south": 2, "polygon 3": 0.5}
    with pytest.raises(kb.InputError, match="line 20: this segment has 2 corners"):
        read_polygons(write(text + ">\n7 7\n8 8\n"), plane)


@everywhere
@pytest.mark.parametrize("header", ["", "# @VGMT1.0 @G{}\n"])
@pytest.mark.parametrize("west", [-15, 165, 345])
def test_gmts_edges_in_degrees_are_great_circles(write, header, west, sphere):
    corners = [
        ((lon + 180) % 360 - 180 if west < 180 else lon % 360, lat)
        for lon, lat in ((west, 60), (west + 30, 60), (west + 15, 40))
    ]
    rows = [f"{lon} {lat}\n" for lon, lat in corners]
    plane = field((west + 15) % 360, 55, sphere).plane
    triangle = write(header.format("POLYGON") + ">\n" + "".join(rows), "triangle.txt")
    area = abs(MARS.polygon_area_perimeter(*np.transpose(corners))[0])
    assert plane.area(as_region(triangle, plane)) == pytest.approx(area, rel=1e-5)
    line = write(header.format("LINESTRING") + ">\n" + "".join(rows[:2]), "line.txt")
    top = MARS.npts(*corners[0], *corners[1], 1)[0][1]
    assert plane.to_lonlat(Overlay.opened(line).on(plane)[0])[:, 1].max() == pytest.approx(top, abs=1e-4)
    lines = kb.read_catalog(line, body="mars", sphere=sphere, lines="length")
    assert lines.weights[0] == pytest.approx(
        MARS.inv(*corners[0], *corners[1])[2], rel=1e-5 if sphere else 1e-3
    )
    assert lines.plane.to_lonlat(lines.points)[0, 1] > 60.5
    assert len(kb.read_catalog(line, body="mars", lines="vertices")) == 2


@pytest.mark.parametrize(
    ("words", "encoding"),
    [
        (["Michoacán", "Jalisco"], "cp1252"),
        (["Ключевская сопка", "Толбачик"], "cp1251"),
        (["Öræfi", "Hekla"], "utf-8"),
    ],
)
def test_a_shapefiles_text_is_as_given_or_stated_or_guessed(tmp_path, words, encoding):
    heading = "широта" if encoding == "cp1251" else "región"
    rows = [{heading: word} for word in words]
    path = saved(
        tmp_path / "a.shp",
        shapely.points(AROUND[:2]),
        "EPSG:4326",
        "-lco",
        f"ENCODING={encoding.upper()}",
        rows=rows,
    )
    assert list(kb.read_catalog(path).labels(heading)) == words
    path.with_suffix(".cpg").write_text("ISO-8859-7")
    assert list(kb.read_catalog(path, encoding=encoding).labels(heading)) == words
    path.with_suffix(".cpg").unlink()
    with warnings.catch_warnings(record=True) as given:
        warnings.simplefilter("always")
        assert list(kb.read_catalog(path).labels(heading)) == words
    assert any(f"read as {encoding}" in str(own.message) for own in given) == (encoding != "utf-8")
    with pytest.raises(kb.InputError, match="'klingon' is unknown"):
        kb.read_catalog(path, encoding="klingon")


def test_a_shapefile_is_found_through_links(tmp_path):
    saved(tmp_path / "a.shp", shapely.points(AROUND), "IAU_2015:49900")
    (tmp_path / "alone.shp").symlink_to("a.shp")
    assert kb.read_catalog(tmp_path / "alone.shp").plane.body.name == "Mars"
    for number, part in enumerate(sorted(tmp_path.glob("a.*"))):  # as in a store of files by checksum
        part.symlink_to(part.rename(tmp_path / f"{number}{part.suffix}"))
    assert kb.read_catalog(tmp_path / "a.shp").plane.body.name == "Mars"


def test_several_layers_are_read_as_one(tmp_path, yucca):
    path, points = tmp_path / "a.gpkg", shapely.points(yucca.coordinates)
    saved(path, points[:5], UTM, "-nln", "old", rows=[{"Age": 9, "rock": "basalt"}] * 5)
    saved(tmp_path / "b.gpkg", points[5:], UTM, rows=[{"age": 1}] * (len(yucca) - 5))
    output_of("ogr2ogr", "-update", "-nln", "young", "-t_srs", "EPSG:4269", path, tmp_path / "b.gpkg")
    saved(path, points[:1], "IAU_2015:49910", "-update", "-nln", "martian")
    vents = kb.read_catalog(path, sheet=["old", "Young", "1"], weight="age")
    assert vents.points == pytest.approx(yucca.points, abs=1e-6) and vents.weights.sum() == len(yucca) + 40
    assert list(vents.labels("layer")[4:6]) == ["old", "young"]
    with pytest.raises(kb.InputError, match="martian is on Mars"):
        kb.read_catalog(path, sheet=["old", "martian"])
    with pytest.raises(kb.InputError, match="Give a file of only the one"):
        read_onto(path, yucca.plane)
    for sheet in ("old", ["old", "young"]):
        result = kb.run("map", path, sheet=sheet, sd=9, spacing=9)
        assert json.loads(json.dumps(result.summary))["run"]["options"]["sheet"] == sheet


def mark(lon, more=""):
    return f"<Placemark>{more}<Point><coordinates>{lon},19</coordinates></Point></Placemark>"


def folder(name, *inside):
    return f"<Folder><name>{name}</name>{''.join(inside)}</Folder>"


def kml(*inside, root=""):
    space = 'xmlns="http://www.opengis.net/kml/2.2"'
    return f"<kml {space}{root}><Document><name>All</name>{''.join(inside)}</Document></kml>"


LINK = "<NetworkLink><name>More</name><Link><href>more.kml</href></Link></NetworkLink>"


@pytest.mark.parametrize(
    ("sheet", "lons"),
    [
        ("A", [1, 2, 3]),
        ("B", [2, 3]),
        ("B (#2)", [4]),
        ("D", [4]),
        (["A", "C", "D"], [1, 2, 3, 4]),
        ("All", [1, 2, 3, 4]),
        ("2", [2, 3]),
    ],
)
def test_a_kml_folder_includes_its_folders(write, sheet, lons):
    first = folder("A", mark(1), folder("B", mark(2), folder("C", mark(3))))
    text = kml(first, folder("D", folder("B", mark(4))), root=' xsi:schemaLocation="undeclared"')
    assert kb.read_catalog(write(text), sheet=sheet).coordinates[:, 0] == pytest.approx(lons)
    assert len(read_onto(write(text), field(2, 19, body="earth").plane)) == 4


def test_a_link_in_kml_is_named_and_not_followed(write):
    write(kml(mark(5)), "more.kml")
    with pytest.warns(kb.KdbridgeWarning, match=r"links to more\.kml"):
        assert len(kb.read_catalog(write(kml(mark(1), LINK), "a.kml"))) == 1
    with pytest.raises(kb.InputError, match=r"links to more\.kml"):
        kb.read_catalog(write(kml(LINK), "a.kml"))


def test_kml_of_mars_and_kml_that_is_unsafe(write):
    assert kb.read_catalog(write(kml(mark(1), root=' hint="target=mars"'))).plane.body.name == "Mars"
    with pytest.raises(kb.InputError, match="defines XML entities"):
        kb.read_catalog(write('<!DOCTYPE kml [<!ENTITY a "1">]>' + kml(mark("&a;"))))
    with pytest.raises(kb.InputError, match="nested over"):
        kb.read_catalog(write(kml("<Folder>" * 500, mark(1), "</Folder>" * 500)))


def test_files_of_one_name_in_a_zip_are_told_apart(tmp_path):
    top, *rows = YUCCA.read_text().splitlines(keepends=True)
    members = [("north/vents.csv", top + "".join(rows[:8])), ("south/vents.csv", top + "".join(rows[8:11]))]
    path = zipped(tmp_path / "a.zip", [*members, ("./south/vents.txt", top + rows[-1])])
    with pytest.raises(kb.InputError, match=r"north/vents, south/vents\.csv, vents\.txt"):
        kb.read_catalog(path, crs=UTM)
    for sheet, count in (
        ("north/vents", 8),
        ("north/vents.csv", 8),
        (["north/vents", "south/vents.csv"], 11),
    ):
        assert len(kb.read_catalog(path, crs=UTM, sheet=sheet)) == count
    with pytest.warns(UserWarning, match="Duplicate"):
        zipped(path, [("vents.csv", content) for _, content in members])
    with pytest.raises(kb.InputError, match=r"several different files called vents\.csv"):
        kb.read_catalog(path, crs=UTM)


def test_a_shapefile_in_a_zip_takes_its_parts_from_its_own_folder(tmp_path):
    members = []
    for name, crs, count in (("mars", "IAU_2015:49900", 3), ("moon", "IAU_2015:30100", 4)):
        saved(tmp_path / f"{name}.shp", shapely.points(AROUND[:count]), crs)
        members += [(f"{name}/vents{own.suffix}", own.read_bytes()) for own in tmp_path.glob(f"{name}.*")]
    vents = kb.read_catalog(zipped(tmp_path / "a.zip", members), sheet="mars/vents")
    assert (len(vents), vents.plane.body.name) == (3, "Mars")
