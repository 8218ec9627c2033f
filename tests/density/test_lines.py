"""Fissures, faults and outlines as events."""

import numpy as np
import pytest
import shapely
from helpers import UTM, direct_sum, output_of, warned, write_geojson
from hypothesis import given, settings
from hypothesis import strategies as st
from shapely.geometry import mapping

import kdbridge as kb

ORIGIN, MATRIX = np.array([500e3, 4000e3]), np.array([[4.0, 1.5], [1.5, 2.0]])
FAULTS = [
    shapely.LineString([(0, 0), (20, 0)]),
    shapely.LineString([(3, 4), (5, 9), (11, 10)]),
    shapely.MultiLineString([[(-6, 2), (-6, 3)], [(-5, 5), (-4, 12)]]),
    shapely.LineString([(14, -7), (16, -2)]),
]


def layer(path, shapes, properties=None):
    """The shapes are in km from ORIGIN."""
    in_metres = [mapping(shapely.transform(shape, lambda km: km * 1000 + ORIGIN)) for shape in shapes]
    return write_geojson(path, in_metres, properties, crs={"type": "name", "properties": {"name": UTM}})


def integral(shapes, places, weights=None):
    """By Gauss and Legendre's rule, on pieces of at most 250 m."""
    nodes, factors = np.polynomial.legendre.leggauss(12)
    points, shares = [], []
    for shape, weight in zip(shapes, weights or [1] * len(shapes), strict=True):
        if not shape.length or shape.area:
            points, shares = [*points, shape.centroid.coords[0]], [*shares, weight]
            continue
        for corners in map(shapely.get_coordinates, shapely.get_parts(shape.segmentize(0.25))):
            for start, step in zip(corners, np.diff(corners, axis=0)):
                points += list(start + np.outer(nodes + 1, step) / 2)
                shares += list(factors / 2 * np.hypot(*step) / shape.length * weight)
    return direct_sum(np.array(points), MATRIX, places, shares)


def density(path, places, **reading):
    return kb.Recipe(bandwidth=MATRIX).fit(kb.read_catalog(path, **reading)).at(places + ORIGIN / 1000)


PLACES = np.array([[10, 0], [0, 0], [5, 9.2], [-5, 4], [45, 0], [10, -30], [-30, 25.0]])


@pytest.mark.parametrize("way", [None, "length"])
def test_lines_equal_a_fine_integral_in_the_tails_too(tmp_path, way):
    wanted = integral(FAULTS, PLACES, way and [shape.length for shape in FAULTS])
    np.testing.assert_allclose(density(layer(tmp_path / "a.json", FAULTS), PLACES, lines=way), wanted, 1e-9)
    assert wanted.min() < 1e-100


def test_their_grid_is_as_exact(tmp_path):
    vents = kb.read_catalog(layer(tmp_path / "a.json", FAULTS))
    mapped = kb.density_map(vents, MATRIX)
    chosen = np.random.default_rng(0).integers(mapped.values.size, size=200)
    wanted = integral(FAULTS, mapped.grid.nodes()[chosen] - ORIGIN / 1000)
    np.testing.assert_allclose(mapped.values.ravel()[chosen], wanted, 1e-9)


def test_a_layer_may_mix_points_lines_and_polygons(tmp_path):
    shapes = [shapely.Point(4, -4), *FAULTS[:2], shapely.Polygon([(0, 10), (4, 10), (4, 11), (0, 14)])]
    path = layer(tmp_path / "a.json", shapes, [{"volume": own} for own in (1, 2, 3, 4)])
    wanted = integral(shapes, PLACES, [1, 2, 3, 4])
    np.testing.assert_allclose(density(path, PLACES, weight="volume"), wanted, 1e-8)
    result = kb.run("map", path, sd=2)
    assert result.summary["count"] == 4 and (warned(result, "centroid") or "centroid" in str(result))
    assert "line" in result.cite().methods


@pytest.mark.parametrize("driver", ["OGR_GMT", "ESRI Shapefile"])
@settings(max_examples=2)
@given(step=st.integers(200, 3000))
def test_the_digitising_changes_neither_the_bandwidth_nor_a_probability(tmp_path_factory, driver, step):
    folder = tmp_path_factory.mktemp("lines")
    plain = layer(folder / "a.json", FAULTS, [{"name": name} for name in "abcd"])
    fine = folder / ("b.gmt" if driver == "OGR_GMT" else "b.shp")
    output_of("ogr2ogr", "-f", driver, "-nlt", "MULTILINESTRING", "-segmentize", step, fine, plain)
    first, second = (
        kb.run("hazard", path, engine="native", rate=1, site=[ORIGIN + 2000]).summary
        for path in (plain, fine)
    )
    assert first["count"] == second["count"] == 4
    np.testing.assert_allclose(first["bandwidth"]["matrix_km2"], second["bandwidth"]["matrix_km2"], 1e-6)
    for key in ("probability", "probability_interval"):
        assert first["sites"][0][key] == pytest.approx(second["sites"][0][key], rel=1e-5)


def test_one_feature_of_many_parts_is_one_event_and_says_so(tmp_path):
    result = kb.run("map", layer(tmp_path / "a.json", FAULTS[2:3]), sd=2)
    assert result.summary["count"] == 1 and warned(result, "one feature of 2 parts")


def test_plain_gmt_segments_are_lines_unless_their_vertices_are_asked_for(write):
    path = write("# faults\n> one\n0 0\n10 0\n20 0\n> two\n3 4\n5 9\n", "faults.txt")
    assert len(kb.read_catalog(path, units="km")) == 2
    assert len(kb.read_catalog(path, units="km", lines="vertices")) == 5
    assert kb.read_catalog(path, units="km", lines="centroids").points.tolist() == [[10, 0], [4, 6.5]]


@pytest.mark.parametrize("sphere", [None, True])
def test_a_line_across_180_takes_the_short_way(tmp_path, sphere):
    path = write_geojson(tmp_path / "a.json", [{"type": "LineString", "coordinates": [[179, 0], [-179, 0]]}])
    result = kb.run(
        "map", path, body="6000km", sd=5, site=[(180, 0)], region=(178, 182, -1, 1), sphere=sphere
    )
    wanted = 1 / (np.radians(2) * 6000 * 5 * np.sqrt(2 * np.pi))
    assert result.summary["sites"][0]["density_per_km2"] == pytest.approx(wanted, rel=1e-4)


def test_the_figure_draws_the_lines_and_models_for_points_refuse_them(tmp_path):
    path = layer(tmp_path / "a.json", FAULTS)
    drawn = np.vstack([line.get_xydata() for line in kb.run("map", path, sd=2).figures["map"].axes[0].lines])
    assert np.nanmin(np.hypot(*(drawn - ORIGIN / 1000 - (11, 10)).T)) < 1e-6
    with pytest.raises(kb.InputError, match='lines="centroids"'):
        kb.run("map", path, model="adaptive", sd=2)
