"""Dikes, buffers and flows, against areas in closed form and against drawn dikes and Shapely."""

import numpy as np
import pytest
import shapely
from helpers import PAPER_REGION, SITE, UTM, YUCCA, from_utm, output_of, warned, write_geojson, write_grid
from hypothesis import given, settings
from hypothesis import strategies as st

import kdbridge as kb
from kdbridge.geo.cells import Cells
from kdbridge.geo.sweeping import weighted_coverage
from kdbridge.hazard import Event, Site, assess, site_table

UNIFORM = {"crs": UTM, "model": "uniform", "region": PAPER_REGION, "rate": 10, "spacing": 10}
SIDE = np.sqrt(8)
SHAPES = {
    "not convex": shapely.Polygon([(0, 0), (9, 0), (9, 7), (7, 7), (7, 2), (2, 2), (2, 7), (0, 7)]),
    "with a hole": shapely.box(0, 0, 12, 12).difference(shapely.box(1, 1, 11, 10)),
    "a line": shapely.LineString([(0, 0), (6, 1), (3, 5), (9, 8)]),
    "two parts": shapely.MultiPolygon([shapely.box(0, 0, 1, 1), shapely.box(3, 4, 5, 5)]),
}
EVENTS = [
    Event(6, azimuth=30),
    Event((2, 12), azimuth=-20, azimuth_sd=15),
    Event((0, 8), buffer="500m"),
    Event((2, 12), azimuth=70),
    Event(buffer=1),
]
VENTS = np.random.default_rng(0).normal((3, 6), 6, (25, 2))


@pytest.mark.parametrize(
    ("event", "area"),
    [
        ({"event_length": "6km", "event_azimuth": 30}, 8 + 6 * SIDE * (np.sqrt(0.75) + 0.5)),
        ({"event_length": "6000m"}, 8 + 6 * 4 * SIDE / np.pi),
        ({"event_length": "2km:10km", "event_azimuth": 0, "event_azimuth_sd": 400}, 8 + 6 * 4 * SIDE / np.pi),
        ({"buffer": "500m"}, 8 + 2 * SIDE + np.pi / 4),
        ({"event_length": (4, 8), "buffer": 0.5}, 8 + 2 * SIDE + np.pi / 4 + 6 * (4 * SIDE / np.pi + 1)),
    ],
)
def test_under_an_even_spread_the_chance_is_an_area(event, area):
    (site,) = kb.run("hazard", YUCCA, site=SITE, site_area=8, **UNIFORM, **event).summary["sites"]
    assert site["hit_area_km2"] == pytest.approx(area, rel=0.002) and site["area_km2"] == 8
    assert site["probability_given_event"] == pytest.approx(area / 15_600, rel=0.002)
    assert site["annual_frequency"] == pytest.approx(site["probability_given_event"] * 1e-5)
    assert site["probability"] == pytest.approx(-np.expm1(-1e4 * site["annual_frequency"]))


def drawn_hits(model, shape, event, count=200_000):
    rng = np.random.default_rng(1)
    centres, lengths = kb.draw_vents(model, count).points, rng.uniform(*event.lengths_km, count)
    azimuths = (
        rng.uniform(0, 180, count)
        if event.azimuth is None
        else rng.normal(event.azimuth, event.azimuth_sd or 0, count)
    )
    halves = (
        np.column_stack([np.sin(np.radians(azimuths)), np.cos(np.radians(azimuths))]) * lengths[:, None] / 2
    )
    dikes = shapely.linestrings(np.stack([centres - halves, centres + halves + 1e-9], axis=1))
    shapely.prepare(shape)
    return shapely.dwithin(shape, dikes, event.buffer_km).mean()


def agrees(chance, share, count=200_000):
    return chance == pytest.approx(share, abs=4 * np.sqrt(share * (1 - share) / count))


@pytest.mark.sampled
@pytest.mark.parametrize("event", EVENTS[1:] + EVENTS[:1], ids=str)
@pytest.mark.parametrize("shape", SHAPES)
def test_hits_agree_with_drawn_dikes(shape, event):
    model = kb.Recipe(bandwidth=[6, 2, 9]).fit(VENTS)
    (site,) = assess(model, [Site(shape, SHAPES[shape])], years=1, event=event).sites
    assert agrees(site["probability_given_event"], drawn_hits(model, SHAPES[shape], event))


@pytest.mark.sampled
@pytest.mark.parametrize(
    "recipe",
    [
        kb.Recipe(bandwidth=[30, 0, 30], edge_correction=shapely.Point(3, 6).buffer(17)),
        kb.Recipe("multiscale", bandwidth=[9, 0, 9]),
        kb.Recipe("epanechnikov", radius=3),
        kb.Recipe("cauchy", bandwidth=[1, 0, 1]),
        kb.Recipe("nearest-kernel", neighbors=4),
        kb.Recipe(bandwidth=[0.01, 0, 0.01]),
    ],
    ids=range(6),
)
def test_every_kind_of_model_agrees_with_drawn_dikes(recipe):
    model, shape = (
        recipe.fit(VENTS),
        shapely.transform(SHAPES["not convex"], lambda km: km + np.array([7, 3])),
    )
    (site,) = assess(model, [Site("site", shape)], years=1, event=EVENTS[1]).sites
    assert agrees(site["probability_given_event"], drawn_hits(model, shape, EVENTS[1]))


@settings(max_examples=20)
@given(st.integers(0, 1000))
def test_the_share_of_each_cell_is_shapelys(seed):
    rng = np.random.default_rng(seed)
    polygon = shapely.multipoints(rng.uniform(1.5, 8.5, (6, 2)).round(seed % 3)).buffer(1, cap_style="square")
    shares = weighted_coverage(np.array([polygon]), np.array([0.3]), np.zeros(2), 0.5, (20, 20))
    np.testing.assert_allclose(shares, 0.3 * Cells.dividing((0, 0, 10, 10), 0.5).coverage(polygon), atol=1e-8)


@pytest.mark.parametrize("more", [{}, {"edge_correction": (515e3, 610e3, 4030e3, 4140e3)}])
def test_rasters_many_sites_and_single_sites_are_for_the_same_hit(yucca, monkeypatch, more):
    model = kb.Recipe(bandwidth=[25, 5, 30], **more).fit(yucca)
    density, asked = kb.density_map(model, spacing=4), {"years": 1e4, "rate": 10, "event": EVENTS[1]}
    nodes = density.grid.nodes()
    rows = np.flatnonzero(shapely.contains_xy(shapely.box(516, 4031, 560, 4100), *nodes.T))[::7]
    sites = [Site.from_point(yucca, node * 1000, 8) for node in nodes[rows]]
    hazard = assess(model, sites, **asked)
    monkeypatch.setattr(site_table, "MANY_SITES", 20)
    alone, together = (
        np.array([[site["probability"], *site["probability_interval"]] for site in own.sites])
        for own in (hazard, assess(model, sites, **asked))
    )
    chance = hazard.probability_map(density, 8)
    mapped = np.array([own.values.flat[rows] for own in (chance, *hazard.limit_maps(chance, 8))]).T
    for other in (together, mapped):
        np.testing.assert_allclose(other[:, 0], alone[:, 0], rtol=0.005)
        assert (np.abs(other - alone)[:, 1:] < 0.02 * alone[:, 2:]).all()


def test_a_buffer_is_the_buffered_polygon_in_its_interval_too(yucca):
    model, shape = kb.Recipe(bandwidth=[25, 0, 25]).fit(yucca), shapely.box(533, 4068, 538, 4072)
    plain = assess(model, [Site("a", shape.buffer(2))], years=1e4, rate=10).sites[0]
    sized = assess(model, [Site("a", shape)], years=1e4, rate=10, event=Event(buffer=2)).sites[0]
    assert sized["probability"] == pytest.approx(plain["probability"], rel=1e-3)
    assert sized["probability_interval"] == pytest.approx(plain["probability_interval"], rel=0.01)


def test_a_tunnel_in_degrees_is_buffons_needle_and_a_point_never_hits_it(tmp_path):
    ends = np.column_stack(from_utm("EPSG:4326", [550e3, 550e3], [4070e3, 4080e3])).tolist()
    ring = [[-116.5, 36.6], [-116.4, 36.6], [-116.4, 36.7], [-116.5, 36.6]]
    shapes = [{"type": "LineString", "coordinates": ends}, {"type": "Polygon", "coordinates": [ring]}]
    layer = write_geojson(tmp_path / "t.geojson", shapes, [{"name": "tunnel"}, {"name": "town"}])
    result = kb.run("hazard", YUCCA, polygons=layer, event_length=4, **UNIFORM)
    tunnel, town = result.summary["sites"]
    assert tunnel["probability_given_event"] == pytest.approx(2 * 10 * 4 / np.pi / 15_600, rel=1e-3)
    assert tunnel["area_km2"] == 0 < town["area_km2"] < town["hit_area_km2"]
    result.write(tmp_path / "o")
    assert kb.replay(tmp_path / "o").passed and "dike of 4 km, in any direction" in result.cite().methods
    with pytest.raises(kb.InputError, match="'tunnel' is a line"):
        kb.run("hazard", YUCCA, polygons=layer, **UNIFORM)


def test_a_line_in_metres_with_no_crs_is_in_the_catalogues_coordinates(tmp_path):
    line = {"type": "LineString", "coordinates": [[550e3, 4070e3], [556e3, 4078e3]]}
    layer = write_geojson(tmp_path / "t.geojson", [line])
    (site,) = kb.run("hazard", YUCCA, polygons=layer, buffer=1, **UNIFORM).summary["sites"]
    assert (site["x"], site["y"], site["hit_area_km2"]) == pytest.approx(
        (553e3, 4074e3, 20 + np.pi), rel=1e-4
    )


def test_the_azimuth_counts_from_true_north_in_any_projection(yucca, tmp_path):
    found = []
    for crs in (UTM, "EPSG:26912", "EPSG:4269"):  # the second's north is over 3° from true here
        points, ends = (
            np.column_stack(from_utm(crs, *own.T))
            for own in (yucca.coordinates, np.array([[545e3, 4070e3], [547e3, 4080e3]]))
        )
        named = {"crs": {"type": "name", "properties": {"name": crs}}}
        line = write_geojson(
            tmp_path / "t.geojson", [{"type": "LineString", "coordinates": ends.tolist()}], **named
        )
        result = kb.run(
            "hazard", points, crs=crs, sd=6, polygons=line, event_length=6, event_azimuth=25, spacing=9
        )
        found.append(result.summary["sites"][0]["probability_given_event"])
    assert np.ptp(found) < 0.01 * found[0]


def test_a_flows_reach_is_a_site(tmp_path):
    flows = [
        write_grid(tmp_path / f"{name}.tif", np.pad(np.full((20, 20), own), 10), 525e3, 4060e3, 500)
        for name, own in (("some", 0.25), ("all", 1.0))
    ]
    asked = {"crs": UTM, "sd": 5, "rate": 10, "spacing": 8}
    result = kb.run("hazard", YUCCA, reach=flows, site=(535e3, 4070e3), site_area=100, **asked)
    square, some, every = result.summary["sites"]
    assert every["probability_given_event"] == pytest.approx(square["probability_given_event"], rel=2e-3)
    assert every["probability_interval"] == pytest.approx(square["probability_interval"], rel=0.02)
    assert some["probability_given_event"] == pytest.approx(every["probability_given_event"] / 4)
    assert (
        some["probability_interval"][0]
        < some["probability"]
        < some["probability_interval"][1]
        < every["probability"]
    )
    assert (some["name"], some["hit_area_km2"]) == ("some", pytest.approx(25, rel=2e-3))
    result.write(tmp_path / "o")
    assert kb.replay(tmp_path / "o").passed and len(result.summary["run"]["inputs"]) == 3


@pytest.mark.parametrize(
    ("value", "message"), [(25, "from 0 to 1"), (-0.1, "from 0 to 1"), (0, "no value above 0")]
)
def test_a_reach_outside_0_to_1_is_refused(tmp_path, value, message):
    flow = write_grid(tmp_path / "r.tif", np.pad(np.full((2, 2), float(value)), 1), 535e3, 4065e3)
    with pytest.raises(kb.InputError, match=message):
        kb.run("hazard", YUCCA, reach=flow, **UNIFORM)


def test_a_reach_that_is_cut_off_or_has_gaps_says_so(tmp_path):
    flow = write_grid(tmp_path / "r.tif", np.array([[0.5, np.nan], [0.5, 0.5]]), 535e3, 4065e3)
    result = kb.run("hazard", YUCCA, reach=flow, **UNIFORM)
    assert warned(result, "at its edge") and warned(result, "no data in 1 cell")
    assert result.summary["sites"][0]["probability_given_event"] == pytest.approx(1.5 / 15_600, rel=2e-3)


def test_without_a_rate_there_is_only_the_probability_given_an_event(tmp_path):
    asked = {"crs": UTM, "sd": 5, "site": SITE, "spacing": 8}
    result, timed = kb.run("hazard", YUCCA, **asked), kb.run("hazard", YUCCA, rate=10, **asked)
    (site,) = result.summary["sites"]
    assert site["probability_given_event"] == timed.summary["sites"][0]["probability_given_event"]
    assert site["probability"] is site["annual_frequency"] is None and warned(result, "no rate")
    assert "probability_given_event.tif" in result.write(tmp_path)["files"] and kb.replay(tmp_path).passed
    assert "No rate was used" in result.cite() and "If there is an event" in kb.report(tmp_path).read_text(
        "utf-8"
    )


def test_merged_vents_that_stay_points_get_a_warning():
    asked = {"crs": UTM, "sd": 5, "site": SITE, "spacing": 8, "rate": 10, "merge_within": 2}
    assert warned(kb.run("hazard", YUCCA, **asked), "lowers the probability")
    assert not warned(kb.run("hazard", YUCCA, event_length=6, **asked), "lowers the probability")


def test_draw_writes_each_vents_dike(tmp_path):
    asked = {"crs": UTM, "sd": 5, "count": 2000}
    result = kb.run("draw", YUCCA, event_length="2km:12km", event_azimuth=30, event_azimuth_sd=10, **asked)
    result.write(tmp_path)
    np.testing.assert_array_equal(
        result.objects["vents"].points, kb.run("draw", YUCCA, **asked).objects["vents"].points
    )
    text = output_of(
        "ogr2ogr", "-f", "CSV", "-lco", "GEOMETRY=AS_WKT", "/vsistdout/", tmp_path / "dikes.gpkg"
    )
    ends = shapely.get_coordinates(
        [shapely.from_wkt(row.split('"')[1]) for row in text.splitlines()[1:]]
    ).reshape(-1, 2, 2)
    np.testing.assert_allclose(
        ends.mean(axis=1), np.loadtxt(tmp_path / "vents.csv", delimiter=",", skiprows=1)[:, :2], atol=0.01
    )
    east, north = (ends[:, 1] - ends[:, 0]).T / 1000
    lengths, azimuths = np.hypot(east, north), np.degrees(np.arctan2(east, north))
    assert 2 <= lengths.min() < 2.1 and 11.9 < lengths.max() <= 12
    assert azimuths.mean() == pytest.approx(29.6, abs=0.7) and azimuths.std() == pytest.approx(10, abs=0.6)
    assert kb.replay(tmp_path).passed and kb.report(tmp_path).exists()


@pytest.mark.parametrize(
    ("event", "message"),
    [
        ({"event_azimuth": 30}, "event_length"),
        ({"event_length": 6, "event_azimuth_sd": 5}, "Give event_azimuth"),
        ({"event_length": "12:2"}, "shorter length first"),
        ({"event_length": "1:2:3"}, "not a length or a range"),
        ({"event_length": "long"}, "event_length"),
        ({"buffer": -1}, "buffer"),
        ({"event_length": 6, "sphere": True}, "needs a plane"),
    ],
)
def test_a_wrong_size_is_refused(event, message):
    with pytest.raises(kb.InputError, match=message):
        kb.run("hazard", YUCCA, crs=UTM, sd=8, rate=10, site=SITE, **event)
