"""Any CRS gives true places, areas and azimuths, or a clear refusal."""

import numpy as np
import pandas as pd
import pytest
from fields import every_crs, ring, sweep
from helpers import (
    SITE,
    UTM,
    YUCCA,
    from_utm,
    gdalinfo,
    output_of,
    warned,
    write_columns,
    write_geojson,
    yucca_columns,
)
from pyproj import CRS, Geod, Transformer

import kdbridge as kb

VENTS, WGS84 = yucca_columns(), Geod(ellps="WGS84")
AWKWARD = [f"EPSG:{code}" for code in (2046, 2065, 3031, 3857, 4818, 27572, 31467, 32661, 7405)]
AWKWARD += [f"IAU_2015:{code}" for code in (39902, 49901, 49902, 49911, 49912, 49931, 59916, 200000101)]


def to(crs, lons, lats):
    return np.column_stack(Transformer.from_crs(4326, crs, always_xy=True).transform(lons, lats))


@pytest.mark.parametrize("code", AWKWARD)
def test_awkward_systems_are_right(code):
    assert sweep(code) == "right"


@pytest.mark.slow
def test_a_sample_of_the_whole_database():
    verdicts = {code: sweep(code) for code in np.random.default_rng(12).choice(every_crs(), 250).tolist()}
    assert {code: text for code, text in verdicts.items() if text not in ("right", "refused")} == {}
    assert list(verdicts.values()).count("right") > 220


@pytest.mark.parametrize(
    "code", ["EPSG:3052", "EPSG:2963", "EPSG:5017", "EPSG:4978", "EPSG:4807", "IAU_2015:200043301"]
)
def test_what_proj_cannot_do_is_refused(code):
    assert sweep(code) == "refused"


def test_web_mercator_gives_true_results_in_the_users_coordinates(tmp_path):
    x, y = from_utm(3857, VENTS["easting"], VENTS["northing"])
    site, common = from_utm(3857, *SITE), {"sd": "8km", "rate": 10, "site_area": 8}
    region = (site[0] - 3e4, site[0] + 3e4, site[1] - 3e4, site[1] + 3e4)
    moved = kb.run("hazard", {"x": x, "y": y}, crs=3857, site=site, **common)
    true = kb.run("hazard", YUCCA, crs=UTM, site=SITE, **common).summary
    (found,) = moved.summary["sites"]
    assert found["probability"] == pytest.approx(true["sites"][0]["probability"], rel=2e-3)
    assert moved.summary["cluster"]["area_km2"] == pytest.approx(true["cluster"]["area_km2"], rel=2e-3)
    assert (found["x"], found["y"]) == pytest.approx(site, abs=0.02) and warned(moved, "equal-area plane")
    in_km = {"x_km": [site[0] / 1000], "y_km": [site[1] / 1000]}
    listed = kb.run("hazard", {"x": x, "y": y}, crs=3857, sites=in_km, region=region, **common).summary
    assert listed["sites"][0]["probability"] == pytest.approx(found["probability"])

    kept = kb.run("map", {"x": x, "y": y}, crs=3857, keep_crs=True, sd=8)
    kb.write_raster(kept.maps["density"], tmp_path / "d.tif")
    assert "Pseudo-Mercator" in gdalinfo(tmp_path / "d.tif")["coordinateSystem"]["wkt"]
    assert warned(kept, r"areas by 5\d\.\d%, and so do the results")


def test_an_equirectangular_map_of_mars_at_40_north(arsia):
    lonlat = arsia.coordinates + np.array([0, 50])
    areas = [
        kb.run("map", points, engine="native", **where).summary["cluster"]["area_km2"]
        for points, where in (
            (np.radians(lonlat) * 3396190, {"crs": "IAU_2015:49910"}),
            (lonlat, {"body": "mars"}),
        )
    ]
    assert areas[0] == pytest.approx(areas[1], rel=1e-6)


@pytest.fixture(scope="module")
def polar():
    """Where EPSG:3031 is true to scale, but turned by 126°."""
    lons, lats = ring(WGS84, -126, -71, 12)
    return {"lonlat": np.column_stack([lons, lats]), "polar": to(3031, lons, lats)}


def test_azimuths_count_from_true_north(polar):
    result = kb.run("map", polar["polar"], crs=3031, selector="normal", engine="native")
    bandwidth = result.summary["bandwidth"]
    assert not result.summary["catalog"]["reprojected"] and "azimuth 30°" in str(result)
    assert (bandwidth["azimuth_true_deg"], bandwidth["azimuth_deg"]) == pytest.approx((30, 84), abs=0.05)

    outline = kb.plot_ellipses({"one": result.model.bandwidth}).lines[0].get_xydata()
    assert np.degrees(np.arctan(np.divide(*outline[np.hypot(*outline.T).argmax()]))) == pytest.approx(
        30, abs=1
    )
    (arrow,) = [patch for patch in result.figures["map"].axes[0].patches if patch.get_gid() == "north"]
    east, north = arrow.get_xy()[0] - arrow.get_xy()[3:5].mean(axis=0)
    assert np.degrees(np.arctan2(east, north)) == pytest.approx(-126, abs=1)

    given = kb.run("map", polar["polar"], crs=3031, ellipse=(4, 1, 30)).summary["bandwidth"]
    assert given["azimuth_true_deg"] == pytest.approx(30, abs=0.01)


def test_a_comparison_gives_true_bearings(polar):
    x, y = to(3031, *np.hstack([ring(WGS84, -126, lat, 5) for lat in (-71.1, -70.9)])).T
    found = kb.run(
        "compare",
        {"x": x, "y": y, "set": ["old"] * 24 + ["new"] * 24},
        crs=3031,
        group="set",
        selector="normal",
        engine="native",
    ).summary
    assert (found["migration"][0]["bearing_deg"] + 180) % 360 == pytest.approx(180, abs=0.01)
    assert [field["azimuth_true_deg"] for field in found["fields"]] == pytest.approx([30, 30], abs=0.05)


def test_a_variograms_azimuth_counts_from_true_north(polar):
    model, values = "spherical(1, 30km, azimuth=30, ratio=0.3)", np.arange(24.0) % 5
    estimates = [
        kb.run(
            "krige",
            {"x": points[:, 0], "y": points[:, 1], "v": values},
            value="v",
            variogram=model,
            site=site,
            **where,
        ).summary["sites"][0]["value"]
        for points, site, where in (
            (polar["lonlat"], (-125.95, -70.96), {"body": "earth"}),
            (polar["polar"], to(3031, [-125.95], [-70.96])[0], {"crs": 3031}),
        )
    ]
    assert estimates[0] == pytest.approx(estimates[1], rel=1e-3)


def test_headings_that_name_the_directions_are_obeyed():
    southing, westing = to(2065, *ring(WGS84, 14, 50.5, 12)).T
    vents = kb.read_catalog({"westing": westing, "southing": southing}, crs=2065)
    assert vents.centre_lonlat == pytest.approx((14, 50.5), abs=0.01)
    for column in ({"lon_east": [-120.0, -121]}, {"lon": ["120 W", "121 W"]}, {"lon": [120.0, 121]}):
        vents = kb.read_catalog(column | {"lat": [0.0, 0]}, crs="IAU_2015:49901")
        assert vents.centre_lonlat == pytest.approx((-120.5, 0), abs=1e-6)


def test_swapped_axes_and_a_wrong_zone_are_caught():
    swapped = {"x": VENTS["northing"], "y": VENTS["easting"]}
    with pytest.raises(kb.InputError, match="columns swapped"):
        kb.read_catalog(swapped, crs=UTM)
    with pytest.warns(kb.KdbridgeWarning, match="far from where WGS 84 / UTM zone 11S is used"):
        kb.read_catalog({"x": [5e5, 5.1e5], "y": [1.4e7, 1.41e7]}, crs=32711)


@pytest.fixture
def on_mars(tmp_path):
    lons, lats = ring(Geod(a=3396190, f=0), -120, 0, 50)
    table = write_columns(tmp_path / "v.csv", {"lon": lons, "lat": lats})

    def layer(name, assigned="IAU_2015:49900", converted=None):
        columns = ["-oo", "X_POSSIBLE_NAMES=lon", "-oo", "Y_POSSIBLE_NAMES=lat"]
        output_of("ogr2ogr", tmp_path / "first.gpkg", table, *columns, "-a_srs", assigned)
        output_of(
            "ogr2ogr", tmp_path / name, tmp_path / "first.gpkg", *(["-t_srs", converted] if converted else [])
        )
        return tmp_path / name

    return layer


@pytest.mark.sampled
@pytest.mark.parametrize("suffix", ["gpkg", "shp", "geojson"])
@pytest.mark.parametrize("code", [49901, 49902, 49911, 49912])
def test_planetary_layers_are_neither_swapped_nor_mirrored(on_mars, code, suffix):
    vents = kb.read_catalog(on_mars(f"v.{suffix}", converted=f"IAU_2015:{code}"))
    assert vents.centre_lonlat == pytest.approx((-120, 0), abs=0.001)
    assert kb.select_bandwidth(vents, "normal", engine="native").azimuth_true_deg == pytest.approx(
        30, abs=0.5
    )


def test_the_radius_of_the_crs_wins_over_its_name(on_mars):
    ceres = (
        'GEOGCS["GCS_Ceres",DATUM["D_Ceres",SPHEROID["Ceres",470000,0]],'
        'PRIMEM["Reference_Meridian",0],UNIT["Degree",0.0174532925199433]]'
    )
    vents = kb.read_catalog(on_mars("v.shp", ceres))
    assert vents.plane.body.name == "Ceres" and vents.width_km == pytest.approx(100 * 470 / 3396.19, rel=1e-4)


def test_planetographic_latitudes_on_a_body_with_no_ellipsoid():
    with pytest.warns(kb.KdbridgeWarning, match="said to be planetographic, but Io"):
        kb.read_catalog([[10, 40]], body="io", planetographic=True)


def test_a_stated_datum_shift_survives_the_move_to_another_plane():
    shifted = CRS("+proj=merc +ellps=intl +towgs84=-87,-98,-121")
    vents = kb.read_catalog(to(shifted, *ring(WGS84, 14, 41, 10)), crs=shifted)
    centre = vents.plane.from_crs(np.array([[14.0, 41.0]]), CRS(4326), "A place")
    assert vents.plane.source and np.hypot(*(centre[0] - vents.points.mean(axis=0))) < 0.001


@pytest.mark.parametrize("form", ["csv", "geojson", "gpkg", "shp", "frame"])
@pytest.mark.parametrize(
    ("condition", "count"),
    [
        ("day >= 2020-07-01", 6),
        ("day == 2020-03-15", 1),
        ("time < 2020-03-15T11:30", 3),
        ("time <= 2020-03-15 10:59", 2),
    ],
)
def test_dates_filter_alike_in_every_format(tmp_path, form, condition, count):
    days = [f"2020-{month:02}-15" for month in range(1, 13)]
    columns = {
        "lon": np.arange(12.0),
        "lat": np.arange(12.0) % 3,
        "day": days,
        "time": [f"{day}T13:00:00+02:00" for day in days],
    }
    source = write_columns(tmp_path / "v.csv", columns)
    if form == "frame":
        source = pd.read_csv(source, parse_dates=["day", "time"])
    elif form != "csv":
        rows = [dict(zip(columns, row)) for row in zip(*columns.values())]
        points = [{"type": "Point", "coordinates": [row["lon"], row["lat"]]} for row in rows]
        source = tmp_path / f"v.{form}"
        as_text = ["-fieldTypeToString", "DateTime"] if form == "shp" else []  # which has no type for a time
        output_of("ogr2ogr", source, write_geojson(tmp_path / "first.json", points, rows), *as_text)
    assert len(kb.read_catalog(source, body="earth", where=condition)) == count


def test_a_date_that_does_not_start_with_its_year_is_not_compared_as_text():
    with pytest.raises(kb.InputError, match="not a date with the year first"):
        kb.read_catalog(
            {"lon": [1], "lat": [2], "day": ["25/01/1999"]}, body="earth", where="day > 2020-01-01"
        )
