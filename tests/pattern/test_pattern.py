import numpy as np
import pytest
import shapely
from helpers import ON_YUCCA, rscript, write_geojson
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.cluster.hierarchy import linkage

import kdbridge as kb
from kdbridge.geo.polygons import UniformSampler
from kdbridge.output.patterns import plot_ripley
from kdbridge.output.style import new_axes
from kdbridge.pattern import analyse_pattern, find_clusters
from kdbridge.pattern.linkage import centroid_linkage
from kdbridge.pattern.statistics import clark_evans, nearest_distances, ripley_k

YOUNG = [*ON_YUCCA, "--where", "age_set1_ma < 5"]
WINDOWS = {
    "rectangle": shapely.box(0, 0, 30, 18),
    "concave": shapely.Polygon([(0, 0), (30, 2), (28, 20), (16, 7), (3, 22)]),
    "holed": shapely.Polygon([(0, 0), (30, 0), (30, 20), (0, 20)], [[(10, 5), (12, 14), (20, 8)]]),
}


def test_the_reference_values_and_clusters_of_yucca(cli, tmp_path):
    more = ["--region", "520000,560000,4035000,4115000", "--radii", "2,5,10,15", "--cluster-distance", "15"]
    found = cli("pattern", *YOUNG, *more, "--json", "--out", "o").json
    assert [found["clark_evans"][key] for key in ("ratio", "ratio_donnelly")] == pytest.approx(
        [0.521112, 0.469946], rel=1e-5
    )
    assert found["ripley"]["k_km2"] == pytest.approx([152.381, 444.656, 878.492, 1228.658], rel=1e-5)
    assert {found[test]["verdict"] for test in ("clark_evans", "hopkins", "ripley")} == {"clustered"}
    assert (
        found["clusters"]["sizes"] == [11, 6, 3, 2] and round(found["clusters"]["next_merge_km"], 1) == 22.3
    )
    assert (found["window"]["kind"], found["window"]["area_km2"]) == ("rectangle", pytest.approx(3200))
    assert len(list((tmp_path / "o").glob("*.png"))) == 3


@pytest.mark.sampled
@pytest.mark.parametrize("name", WINDOWS)
def test_agrees_with_spatstat(name):
    window, rng = WINDOWS[name], np.random.default_rng(3)
    parents = UniformSampler(window).draw(150, rng)
    points = np.vstack([parents, parents[:50].repeat(8, axis=0) + rng.normal(0, 0.6, (400, 2))])
    points, radii = points[shapely.contains_xy(window, *points.T)], np.linspace(0, 9, 10)
    rings = {
        f"r{i}": shapely.get_coordinates(ring)[:-1]
        for i, ring in enumerate(shapely.get_rings(shapely.orient_polygons(window)))
    }
    outline = (
        "c(0, 30), c(0, 18)"
        if name == "rectangle"
        else f"poly=list({', '.join(f'list(x={r}[,1], y={r}[,2])' for r in rings)})"
    )
    code = f"""suppressMessages(library(spatstat.explore)); X <- ppp(p[,1], p[,2], window=owin({outline}))
        list(Kest(X, r=0:9, correction='isotropic')$iso,
            clarkevans(X, {"c('none', 'Donnelly')" if name == "rectangle" else "'none'"}))"""
    expected = rscript(code, p=points, **rings)
    ours = [*ripley_k(points, window, radii), *clark_evans(nearest_distances(points), window)]
    np.testing.assert_allclose(ours[: len(expected)], expected, rtol=1e-5)


def test_points_on_the_boundary_and_repeats_get_their_exact_weights():
    points = np.array([[0, 0], [1, 0], [5, 5], [5, 5.0]])
    # The circle about a corner is a quarter inside, and that about a point on an edge half.
    assert ripley_k(points, shapely.box(0, 0, 10, 10), np.array([0.5, 1.5])) == pytest.approx(
        np.array([2, 2 + 4 + 2]) * 100 / 12
    )


@pytest.mark.parametrize("origin", [(0, 0), (548.3, 4078.7)])
def test_pairs_exactly_a_radius_apart_count_in_any_unit_and_from_any_origin(origin):
    metres, radii = np.random.default_rng(0).integers(1, 30, (200, 2)) * 100.0, np.array([100.0, 500, 1300])
    wanted = ripley_k(metres, shapely.box(0, 0, 3000, 3000), radii + 1e-9) / 1e6
    found = ripley_k(metres / 1000 + origin, shapely.box(*origin, *np.add(origin, 3)), radii / 1000)
    np.testing.assert_allclose(found, wanted, rtol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("region", [(0, 1, 0, 1), None])
def test_on_random_points_each_test_rejects_as_often_as_its_level(region):
    rng, trials = np.random.default_rng(0), 250
    found = [
        analyse_pattern(rng.random((25, 2)), region, simulations=19, samples=2, level=0.1, seed=seed)
        for seed in range(trials)
    ]
    for test in ("clark_evans", "hopkins", "ripley"):
        rejected = np.mean(
            [getattr(pattern, test)["verdict"] != "consistent with random" for pattern in found]
        )
        assert abs(rejected - 0.1) < 3 * np.sqrt(0.1 * 0.9 / trials), test


def test_a_lattice_is_regular():
    lattice = np.stack(np.meshgrid(np.arange(8) + 0.5, np.arange(8) + 0.5), -1).reshape(-1, 2)
    pattern = analyse_pattern(lattice, (0, 8, 0, 8), simulations=39)
    assert pattern.clark_evans["ratio"] == pytest.approx(2)
    assert {test["verdict"] for test in (pattern.clark_evans, pattern.hopkins, pattern.ripley)} == {"regular"}


@settings(max_examples=40)
@given(st.integers(0, 10_000), st.integers(3, 80))
def test_centroid_linkage_equals_scipys(seed, count):
    points = np.random.default_rng(seed).normal(size=(count, 2))
    np.testing.assert_allclose(centroid_linkage(points), linkage(points, "centroid"), rtol=1e-9)


def test_repeated_points_cluster_together():
    assert find_clusters([[0, 0]] * 3 + [[5, 5]] * 2, 1).labels.tolist() == [1, 1, 1, 2, 2]


def test_the_window_is_always_reported(cli, tmp_path):
    assert "convex hull of" in cli("pattern", *YOUNG, "--simulations", "39").out
    corners = [[520e3, 4035e3], [570e3, 4035e3], [540e3, 4100e3], [520e3, 4035e3]]
    window = write_geojson(tmp_path / "w.geojson", [{"type": "Polygon", "coordinates": [corners]}])
    run = cli("pattern", *YOUNG, "--region", window, "--simulations", "39")
    assert "polygon of 1,625 km²" in run.out and "outside the window; 5 points left out" in run.err
    with pytest.raises(kb.InputError, match="cannot reach a level"):
        analyse_pattern(np.random.default_rng(0).random((9, 2)), simulations=5)


def turned(places, degrees):
    angle = np.radians(degrees)
    return places @ np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]]) + (500, 4000)


TURNED_WINDOWS = {
    **WINDOWS,
    "square": shapely.box(0, 0, 20, 20),
    "round": shapely.Point(0, 0).buffer(10),
    "two parts": shapely.box(0, 0, 9, 9) | shapely.box(200, 0, 208, 12),
}


@pytest.mark.parametrize("name", [None, *TURNED_WINDOWS])
@settings(max_examples=6, deadline=None)
@given(seed=st.integers(0, 10_000), degrees=st.floats(0, 360))
def test_turning_the_field_changes_no_radius_p_value_or_verdict(name, seed, degrees):
    window = shapely.affinity.rotate(TURNED_WINDOWS[name or "concave"], 0.123)  # off the axes
    points = UniformSampler(window).draw(30, np.random.default_rng(seed))
    before = analyse_pattern(points, name and window, simulations=39, samples=2)
    moved = name and shapely.transform(window, lambda corners: turned(corners, degrees))
    after = analyse_pattern(turned(points, degrees), moved, simulations=39, samples=2)
    assert after.ripley["radius_km"] == pytest.approx(before.ripley["radius_km"], rel=1e-6)
    for test in ("clark_evans", "hopkins", "ripley"):
        for key in ("p_value", "verdict"):
            assert getattr(after, test)[key] == getattr(before, test)[key], test


@pytest.mark.parametrize(
    ("window", "width"),
    [
        (WINDOWS["rectangle"], 18),
        (shapely.box(0, 0, 500, 2), 2),
        (shapely.Polygon([(0, 0), (40, 0), (0, 30)]), 20),
        (shapely.Point(0, 0).buffer(50, 256) - shapely.Point(0, 0).buffer(44, 256), 6),
        (TURNED_WINDOWS["two parts"], 9),
    ],
)
def test_the_radii_reach_a_quarter_of_the_widest_circle_in_the_window(window, width):
    points = UniformSampler(window).draw(20, np.random.default_rng(0))
    radii = analyse_pattern(points, window, simulations=39, samples=2).ripley["radius_km"]
    assert radii[-1] == pytest.approx(width / 4, rel=0.01)


@pytest.mark.parametrize("degrees", [0, 20, 45])
def test_two_far_clusters_are_clustered_in_any_direction(degrees):
    points = np.random.default_rng(0).normal(size=(40, 2))
    points[20:, 0] += 300
    assert analyse_pattern(turned(points, degrees), simulations=39).ripley["verdict"] == "clustered"


def test_the_envelope_is_not_called_100_percent():
    points = np.random.default_rng(0).random((9, 2))
    ax = plot_ripley(analyse_pattern(points, simulations=499, level=0.004, samples=2), ax=new_axes())
    assert "99.6% of 499 random patterns" in ax.get_legend_handles_labels()[1]
