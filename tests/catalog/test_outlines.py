"""Outlines that cross themselves, cross 180° or go round a pole, as vents and as regions."""

import numpy as np
import pytest
import shapely
from helpers import UTM, write_geojson
from pyproj import Geod
from shapely.geometry import mapping

import kdbridge as kb
from kdbridge.catalog.regions import as_region

MARS_KM = 3396.19
MARS = Geod(a=MARS_KM, f=0)
pytestmark = pytest.mark.filterwarnings("ignore::kdbridge.errors.KdbridgeWarning")
everywhere = pytest.mark.parametrize("sphere", [False, True], ids=["plane", "sphere"])
either_pole = pytest.mark.parametrize("side", [1, -1], ids=["north", "south"])
either_way = pytest.mark.parametrize("way", [1, -1])


def circle(lon, lat, radius_km, corners=360):
    centres = np.full(corners, float(lon)), np.full(corners, float(lat))
    bearings = np.linspace(0, 360, corners, endpoint=False) + 0.3
    return np.column_stack(MARS.fwd(*centres, bearings, np.full(corners, float(radius_km)))[:2])


def parallel(lat, west=-180, east=180):
    return [(lon, lat) for lon in range(west, east + 1, 30)]


def cap_km2(lat):
    return 2 * np.pi * MARS_KM**2 * (1 - np.sin(np.radians(lat)))


def saved(tmp_path, shape, side=1, way=1, **more):
    shape = shapely.transform(shape if way > 0 else shapely.reverse(shape), lambda own: own * (1, side))
    return write_geojson(tmp_path / "shape.geojson", [mapping(shape)], **more)


def km_from(catalog, lon, lat):
    return MARS.inv(*catalog.plane.to_lonlat(catalog.points)[0], lon, lat)[2]


CAP, BELT = cap_km2(85), cap_km2(85) - cap_km2(88)
# Each with its area, and centred on the north pole.
POLAR = {
    "four corners": (shapely.Polygon([(0, 85), (90, 85), (180, 85), (-90, 85)]), CAP),
    "from -180 to 180": (shapely.Polygon(parallel(85)), CAP),
    "from 0 to 360": (shapely.Polygon(parallel(85, 0, 360)), CAP),
    "closed at the pole": (shapely.Polygon([*parallel(85), (180, 90), (-180, 90)]), CAP),
    "a box": (shapely.box(-180, 85, 180, 90), CAP),
    "a box from 0": (shapely.box(0, 85, 360, 90), CAP),
    "halves": (shapely.MultiPolygon([shapely.box(-180, 85, 0, 90), shapely.box(0, 85, 180, 90)]), CAP),
    "a belt": (shapely.box(-180, 85, 180, 88), BELT),
    "a belt with one long side": (shapely.Polygon([*parallel(85), (180, 88), (-180, 88)]), BELT),
    "a hole": (shapely.Polygon(parallel(85)[:-1], [parallel(88, 0, 330)]), BELT),
    "an island in a hole": (
        shapely.MultiPolygon([(parallel(85)[:-1], [parallel(88)[:-1]]), (parallel(89)[:-1], [])]),
        BELT + cap_km2(89),
    ),
}


def polar_field(side, sphere):
    return kb.read_catalog(circle(40, 88 * side, 50, 5), body="mars", sphere=sphere)


@everywhere
@either_pole
@either_way
@pytest.mark.parametrize("name", POLAR)
def test_an_outline_round_a_pole_is_a_vent_at_it_and_a_region_about_it(tmp_path, name, way, side, sphere):
    shape, area_km2 = POLAR[name]
    path, plane = saved(tmp_path, shape, side, way), polar_field(side, sphere).plane
    assert km_from(kb.read_catalog(path, body="mars", sphere=sphere), 0, 90 * side) < 0.1
    region = as_region(path, plane)
    assert plane.area(region) == pytest.approx(area_km2, rel=1e-3)
    if not sphere and area_km2 == CAP:  # no slit is left along 180°
        assert region.length == pytest.approx(2 * np.pi * MARS_KM * np.cos(np.radians(85)), rel=1e-3)


@everywhere
@either_pole
@either_way
@pytest.mark.parametrize("centre", [(70, 88), (-179, 87), (180, 85)])
def test_a_crater_over_or_beside_a_pole_keeps_its_centre_and_area(tmp_path, centre, way, side, sphere):
    path = saved(tmp_path, shapely.Polygon(circle(*centre, 200)), side, way)
    assert km_from(kb.read_catalog(path, body="mars", sphere=sphere), centre[0], centre[1] * side) < 0.1
    plane = polar_field(side, sphere).plane
    assert plane.area(as_region(path, plane)) == pytest.approx(cap_km2(90 - np.degrees(200 / MARS_KM)), 1e-3)


@everywhere
@either_pole
@pytest.mark.parametrize("line", [parallel(88), [(-180, 88), (180, 88)], circle(0, 90, 99)[[*range(360), 0]]])
def test_a_line_round_a_pole_has_its_centroid_there(tmp_path, line, side, sphere):
    path = saved(tmp_path, shapely.LineString(line), side)
    assert km_from(kb.read_catalog(path, body="mars", sphere=sphere, lines="centroids"), 0, 90 * side) < 0.1


@everywhere
def test_a_polygon_across_180_is_taken_the_short_way(tmp_path, sphere):
    path = saved(tmp_path, shapely.Polygon([(178, 10), (-176, 10), (-176, 12), (178, 12)]))
    plane = kb.read_catalog(circle(179, 11, 30, 5), body="mars", sphere=sphere).plane
    with pytest.warns(kb.KdbridgeWarning, match="taken the short way"):
        assert plane.area(as_region(path, plane)) == pytest.approx((cap_km2(10) - cap_km2(12)) / 60, 1e-3)


def test_a_cap_about_the_other_pole_is_not_turned_inside_out(tmp_path):
    with pytest.raises(kb.InputError, match="reaches around the body"):
        as_region(saved(tmp_path, POLAR["four corners"][0], -1), polar_field(1, False).plane)


SQUARE = [(0, 0), (4, 0), (4, 4), (0, 4)]
# In km, with the centroid of the ground enclosed.
TANGLED = {
    "equal lobes": (shapely.Polygon([(0, 0), (2, 2), (2, 0), (0, 2)]), (1, 1)),
    "unequal lobes": (shapely.Polygon([(0, 0), (3, 3), (3, -1), (0, 2)]), (29 / 15, 1)),
    "twice round": (shapely.Polygon(SQUARE * 2), (2, 2)),
    "overlapping parts": (shapely.MultiPolygon([shapely.box(0, 0, 4, 4), shapely.box(2, 0, 5, 4)]), (2.5, 2)),
    "a crossed hole": (shapely.Polygon(SQUARE, [[(1, 1), (3, 3), (3, 1), (1, 3)]]), (2, 2)),
}


@everywhere
@either_way
@pytest.mark.parametrize("name", TANGLED)
def test_an_outline_that_crosses_itself_is_at_the_centre_of_its_ground(tmp_path, name, way, sphere):
    shape, centre = TANGLED[name]
    origin, crs = np.array([500e3, 4000e3]), {"type": "name", "properties": {"name": UTM}}
    path = saved(tmp_path, shapely.transform(shape, lambda km: km * 1000 + origin), way=way, crs=crs)
    vents = kb.read_catalog(path, sphere=sphere)
    assert (vents.plane.written(vents.points)[0] - origin) / 1000 == pytest.approx(centre, abs=0.003)


@everywhere
@either_way
def test_it_gets_a_warning_and_as_a_region_keeps_both_lobes(tmp_path, way, sphere):
    path = saved(tmp_path, TANGLED["equal lobes"][0], way=way)
    with pytest.warns(kb.KdbridgeWarning, match="1 polygon whose outline crosses"):
        plane = kb.read_catalog(path, body="mars", sphere=sphere).plane
    with pytest.warns(kb.KdbridgeWarning, match="outline that crosses"):
        assert plane.area(as_region(path, plane)) == pytest.approx(2 * np.radians(MARS_KM) ** 2, rel=1e-3)
