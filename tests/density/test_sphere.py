"""Density on the whole sphere, against sums of great-circle angles and against GDAL."""

import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
import shapely
from helpers import gdalinfo, output_of, value_at, warned, write_geojson
from hypothesis import given, settings
from hypothesis import strategies as st
from pyproj import Geod
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.spatial.transform import Rotation

import kdbridge as kb
from kdbridge.density.sums import harmonics

RADIUS, BODY = 6000.0, "6000km"
WHOLE = 4 * np.pi * RADIUS**2


def vectors(lonlat):
    lon, lat = np.radians(np.asarray(lonlat, dtype=float)).T
    return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


def degrees(xyz):
    x, y, z = xyz.T
    return np.degrees(np.column_stack([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))]))


def provinces(count=300, seed=0, spread=0.12):
    """One is on the north pole and one on 180°."""
    rng = np.random.default_rng(seed)
    centres = vectors([(0, 90), (180, -10), (20, 5), (-80, -50), (95, 30)])
    return degrees(centres[np.arange(count) % 5] + spread * rng.normal(size=(count, 3)))


def angles(first, second):
    first, second = vectors(first)[:, None], vectors(second)
    return np.arctan2(np.linalg.norm(np.cross(first, second), axis=2), (first * second).sum(axis=2))


def kernels(places, vents, sd):
    kappa = (RADIUS / sd) ** 2
    scale = kappa / (2 * np.pi * RADIUS**2 * -np.expm1(-2 * kappa))
    return scale * np.exp(-2 * kappa * np.sin(angles(places, vents) / 2) ** 2)


def run(analysis, lonlat, columns=None, **more):
    frame = pd.DataFrame({"lon": lonlat[:, 0], "lat": lonlat[:, 1], **(columns or {})})
    return kb.run(analysis, frame, body=BODY, **more)


def site_values(result, key="density_per_km2"):
    return np.array([site[key] for site in result.summary["sites"]])


@pytest.mark.parametrize("sd", [150, 900, 9000])
def test_sites_equal_a_direct_sum_far_into_the_tails(sd):
    vents, weights = provinces(), np.random.default_rng(1).uniform(1, 9, 300)
    sites = [(0, 90), (0, -90), (180, -10), (-180, -10), (-30, 10), (359, 3)]
    result = run("map", vents, {"volume": weights}, weight="volume", sd=sd, site=sites)
    wanted = kernels(sites, vents, sd) @ weights / weights.sum()
    np.testing.assert_allclose(site_values(result), wanted, rtol=1e-9)
    assert result.summary["catalog"]["geometry"] == "sphere" and warned(result, "too wide for one plane")
    assert result.summary["grid"]["mass"] == pytest.approx(1, abs=1e-3) and (sd > 150 or wanted.min() < 1e-60)


@pytest.mark.parametrize("count", [100, 6000])
def test_the_grid_is_exact_on_a_log_scale(count):
    vents = provinces(count)
    density = run("map", vents, sd=250, spacing="0.75deg").maps["density"]
    chosen = np.random.default_rng(0).integers(density.values.size, size=400)
    wanted = kernels(density.plane.to_lonlat(density.grid.nodes()[chosen]), vents, 250).mean(axis=1)
    np.testing.assert_allclose(density.values.ravel()[chosen], wanted, rtol=1e-6)
    assert density.values.min() >= 0 and wanted.min() < 1e-12 * wanted.max()


@pytest.mark.parametrize("model", ["gaussian", pytest.param("multiscale", marks=pytest.mark.slow)])
@settings(max_examples=2)
@given(seed=st.integers(0, 999))
def test_turning_the_catalogue_changes_no_density_and_no_area(model, seed):
    places, turn = provinces(124, seed), Rotation.random(random_state=seed)
    first, second = (
        run("map", own[4:], site=own[:4], model=model)
        for own in (places, degrees(turn.apply(vectors(places))))
    )
    np.testing.assert_allclose(site_values(first), site_values(second), rtol=1e-9)
    for before, after in zip(first.summary["levels"], second.summary["levels"], strict=True):
        assert before["area_km2"] == pytest.approx(after["area_km2"], rel=0.005)


def test_the_bandwidth_is_the_likeliest_and_neither_twins_nor_a_stray_decide_it():
    vents = provinces(150, spread=0.03)
    result = run("map", vents, spacing="0.5deg")
    chosen = result.summary["bandwidth"]["major_sd_km"]

    def likelihood(sd):
        return np.log((kernels(vents, vents, sd) * (1 - np.eye(len(vents)))).sum(axis=1)).sum()

    assert chosen == pytest.approx(max(np.arange(60, 200, 2), key=likelihood), rel=0.1)
    assert "not SAMSE" in str(result) and "not by SAMSE" in result.cite().methods
    for more in (vents[::2], [(-30, 10)]):
        other = run("draw", np.vstack([vents, more]), count=1).summary["bandwidth"]["major_sd_km"]
        assert other == pytest.approx(chosen, rel=0.1)


def test_files_are_global_and_contours_valid_across_180_and_around_a_pole(tmp_path):
    vents = provinces()
    summary = run("map", vents, sd=400, spacing="0.5deg").write(tmp_path)
    info = gdalinfo(tmp_path / "density.tif")
    assert info["geoTransform"] == pytest.approx([-180, 0.5, 0, 90, 0, -0.5]) and info["size"] == [720, 360]
    assert "+proj=longlat +R=6000000" in info["coordinateSystem"]["proj4"]
    for place in ((179.75, -10.25), (-0.25, 89.75)):
        wanted = kernels([place], vents, 400).mean()
        assert value_at(tmp_path / "density.tif", *place) == pytest.approx(wanted, rel=1e-6)
    layer = json.loads(output_of("ogr2ogr", "-f", "GeoJSON", "/vsistdout/", tmp_path / "contours.gpkg"))
    for feature, level in zip(layer["features"][::-1], summary["levels"], strict=True):
        shape = shapely.geometry.shape(feature["geometry"])
        assert shape.is_valid and shapely.intersects_xy(shape, [0, 179.9, -179.9], [89.9, -10, -10]).all()
        equal_area = shapely.transform(
            shape, lambda c: np.c_[np.radians(c[:, 0]), np.sin(np.radians(c[:, 1]))]
        )
        assert equal_area.area * RADIUS**2 == pytest.approx(level["area_km2"], rel=0.005)


def test_one_kernels_contour_is_the_cap_that_holds_its_mass():
    level = run("map", np.array([[170.0, 80]]), sd=800, sphere=True, percentiles=90).summary["levels"][0]
    assert level["area_km2"] == pytest.approx(-2 * np.pi * 800**2 * np.log(0.1), rel=0.002)


@pytest.mark.parametrize("model", ["gaussian", "multiscale"])
def test_hazard_in_circles_and_polygons_is_the_integral_of_the_density(tmp_path, model):
    ring = [[170, -20], [190, -20], [190, 0], [170, 0], [170, -20]]
    polygon = write_geojson(tmp_path / "a.json", [{"type": "Polygon", "coordinates": [ring]}])
    more = {"site": [(0, 90)], "site_area": 1e6, "polygons": polygon, "spacing": "1deg", "model": model}
    result = run("hazard", provinces(60), sd=700, rate=1, years=1e6, **more)
    fitted, middles = result.model, (np.arange(120) + 0.5) / 120

    def mass(lon, sines, area):
        places = np.stack(np.meshgrid(lon, np.degrees(np.arcsin(sines))), axis=-1).reshape(-1, 2)
        return fitted.at(fitted.catalog.plane.from_lonlat(places)).mean() * area

    south = np.sin(np.radians(-20))
    masses = [
        mass(360 * middles, 1 - middles * 2e6 / WHOLE, 1e6),
        mass(170 + 20 * middles, south * middles, WHOLE * -south / 36),
    ]
    np.testing.assert_allclose(site_values(result, "probability"), -np.expm1(-np.array(masses)), rtol=2e-3)
    for site in result.summary["sites"]:
        assert site["probability_interval"][0] <= site["probability"] <= site["probability_interval"][1]


def test_the_probability_rasters_equal_the_table_of_sites(tmp_path):
    sites = [(179.5, -10.5), (0.5, 89.5), (30.5, 20.5)]
    result = run("hazard", provinces(60), sd=500, rate=1, site=sites, site_area=5000, spacing="1deg")
    ends = site_values(result, "probability_interval").T
    for name, wanted in zip(("", "_low", "_high"), (site_values(result, "probability"), *ends), strict=True):
        kb.write_raster(result.maps[f"probability{name}"], tmp_path / "p.tif")
        found = [value_at(tmp_path / "p.tif", *site) for site in sites]
        np.testing.assert_allclose(found, wanted, rtol=0.01, atol=1e-4 * wanted.max())


def test_groups_filters_and_merging_work_across_180():
    vents = np.vstack([provinces(40), [[179.999, 40], [-179.999, 40], [7, 7]]])
    kinds = ["a", "b"] * 21 + ["c"]
    more = {"where": "kind != c", "sd": 600, "site": [(180, 35)], "spacing": "1deg"}
    assert run("map", vents, {"kind": kinds}, merge_within=1, **more).summary["count"] == 41
    grouped = run("map", vents, {"kind": kinds}, group="kind", group_weight={"a": 3, "b": 1}, **more)
    wanted = kernels([(180, 35)], vents[:-1], 600) @ np.tile([0.75, 0.25], 21) / 21
    np.testing.assert_allclose(site_values(grouped), wanted, rtol=1e-9)


def test_a_score_is_the_direct_leave_one_out_gain():
    vents = provinces(110)
    rows = run("score", vents, model="gaussian:900").summary["leave_one_out"]
    left_out = (kernels(vents, vents, 900) * (1 - np.eye(110))).sum(axis=1) / 109
    assert rows[0]["gain_nats"] == pytest.approx(np.log(left_out * WHOLE).mean(), abs=1e-6)
    assert (rows[1]["model"], rows[1]["gain_nats"]) == ("uniform", pytest.approx(0, abs=1e-9))


def test_pattern_uses_great_circles_and_the_whole_sphere():
    vents = provinces(100, spread=0.03)
    result = run("pattern", vents, simulations=39, radii=[500, 3000], cluster_distance=2000)
    apart = RADIUS * angles(vents, vents) + np.diag(np.full(100, np.inf))
    summary, pairs = result.summary, [(apart <= radius).sum() for radius in (500, 3000)]
    assert summary["window"]["area_km2"] == pytest.approx(WHOLE)
    assert summary["clark_evans"]["mean_nearest_km"] == pytest.approx(apart.min(axis=1).mean())
    assert summary["ripley"]["k_km2"] == pytest.approx(np.array(pairs) * WHOLE / 9900)
    labels = fcluster(linkage(vectors(vents), "centroid"), 1 / 3, "distance")
    assert summary["clusters"]["sizes"] == sorted(np.bincount(labels)[1:], reverse=True) == [20] * 5
    even = run("pattern", degrees(np.random.default_rng(0).normal(size=(400, 3))), simulations=39).summary
    assert even["clark_evans"]["ratio"] == pytest.approx(1, abs=0.06)
    assert {even[test]["verdict"] for test in ("clark_evans", "ripley")} == {"consistent with random"}


def test_a_small_field_agrees_with_the_plane_and_a_wide_one_is_offered_the_sphere():
    small = np.random.default_rng(0).normal((179.8, 50), 0.4, (40, 2))
    flat, round_ = (
        run("map", small, sd=20, site=[(180, 50)], region=(176, 184, 47, 53), sphere=own)
        for own in (None, True)
    )
    assert [own.summary["catalog"]["geometry"] for own in (flat, round_)] == ["plane", "sphere"]
    assert round_.summary["cluster"]["area_km2"] == pytest.approx(
        flat.summary["cluster"]["area_km2"], rel=0.005
    )
    assert site_values(round_) == pytest.approx(site_values(flat), rel=1e-3) and not warned(flat, "--sphere")
    assert warned(run("map", np.random.default_rng(0).uniform(-35, 35, (40, 2)), sd=500), "--sphere")


def test_earth_is_the_sphere_of_equal_area():
    result = kb.run("map", provinces(30), crs="EPSG:4326", sd=900, spacing="2deg")
    hemisphere, _ = Geod(ellps="WGS84").polygon_area_perimeter([0, 120, 240], [0, 0, 0])
    assert 2 * np.pi * result.catalog.plane.radius_km**2 == pytest.approx(abs(hemisphere) / 1e6)
    assert warned(result, "sphere of equal area")


def test_a_narrow_kernel_needs_a_region():
    vents = provinces()
    with pytest.raises(kb.InputError, match="region="):
        run("map", vents, sd=2)
    near = (*(vents[1, 0] + [-1, 1]), *(vents[1, 1] + [-1, 1]))
    density = run("map", vents, sd=2, region=near).maps["density"]
    assert density.values.max() == pytest.approx(1 / (300 * 2 * np.pi * 4), rel=0.05)


@pytest.mark.parametrize(
    ("analysis", "more"),
    [
        ("map", {"model": "adaptive"}),
        ("map", {"ellipse": (300, 200, 10)}),
        ("map", {"selector": "scv"}),
        ("map", {"sd": 500, "edge_correction": (-180, 180, -89, 90)}),
        ("pattern", {"alignments": True}),
        ("bandwidth", {}),
        ("krige", {"value": "lat"}),
    ],
)
def test_what_needs_a_plane_is_refused_with_the_reason(analysis, more):
    with pytest.raises(kb.InputError, match=r"plane|sphere"):
        run(analysis, provinces(30), **more)


@pytest.mark.slow
@pytest.mark.parametrize("analysis", ["map", "hazard", "score", "pattern", "draw"])
@pytest.mark.figures
def test_every_holocene_volcano_is_analysed_drawn_and_replayed(cli, data, analysis):
    more = {"hazard": ["--rate", 10, "--site", "14.4,40.8"], "pattern": ["--simulations", 39]}.get(
        analysis, []
    )
    summary = cli(analysis, data / "gvp_holocene.csv", "--body", "earth", *more, "--out", "a", "--json").json
    assert (summary["count"], summary["catalog"]["geometry"]) == (1422, "sphere")
    assert "sphere" in cli("cite", "a").out and cli("replay", "a").status == 0


def test_a_map_is_the_same_to_the_last_digit_every_time():
    rng = np.random.default_rng(0)
    lonlat = np.column_stack([rng.normal(0, 80, 3000).clip(-179, 179), rng.uniform(-89, 89, 3000)])
    with ThreadPoolExecutor(4) as busy:  # on idle cores, threads tend to finish in the same order
        expansions = list(busy.map(lambda _: harmonics.Expansion.of(lonlat, np.ones(3000), 53), range(200)))
    assert len({own.coefficients.tobytes() for own in expansions}) == 1
