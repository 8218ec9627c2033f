import io
import json

import numpy as np
import pytest
import shapely
from helpers import frobenius, output_of, value_at
from scipy.spatial.transform import Rotation

import kdbridge as kb
from kdbridge.catalog.regions import as_region
from kdbridge.geo import sphere


def test_the_real_files_as_they_are(cli, data):
    tharsis = cli("map", data / "tharsis_vents.tsv", "--body", "mars", "--engine", "native", "--json")
    assert (tharsis.json["count"], tharsis.json["catalog"]["columns"]) == (1104, ["Longitude", "Latitude"])
    assert "distorts scale by up to 8.5%" in tharsis.err
    iceland = cli("map", data / "gvp_holocene.csv", "--where", "Country == Iceland")
    assert "34 points" in iceland.out and "Earth was assumed" in iceland.out
    assert "too wide for one plane" in cli("bandwidth", data / "gvp_holocene.csv", status=2).err
    aleutians = cli(
        "map", data / "usgs_earthquakes.csv", "--bbox", "170,-165,48,58", "--sd", "30", "--json"
    ).json
    assert aleutians["count"] == 840 and np.ptp(aleutians["grid"]["x_km"]) < 2000
    nejapa = cli("map", data / "nejapa_vents.xy", "--crs", "EPSG:32616", "--json").json
    assert frobenius(np.array(nejapa["bandwidth"]["matrix_km2"]), [0.384573, -0.288495, 6.88029]) < 1e-5


@pytest.mark.sampled
@pytest.mark.parametrize("centre", [(180, -9), (0, 0), (0, 90), (40, -90)])
def test_arsia_turned_anywhere_keeps_its_area_in_every_output(arsia, tmp_path, centre):
    vectors, bandwidth = sphere.unit_vectors(arsia.coordinates), kb.Bandwidth.from_sd(12)
    turn, _ = Rotation.align_vectors(
        sphere.unit_vectors(np.array([centre], dtype=float)), [vectors.mean(axis=0)]
    )
    lonlat = np.array([sphere.direction(vector) for vector in turn.apply(vectors)])
    vents = kb.read_catalog(np.column_stack([lonlat[:, 0] % 360, lonlat[:, 1]]), body="mars")
    density = kb.density_map(vents, bandwidth)
    area = density.cluster().area_km2
    assert area == pytest.approx(kb.density_map(arsia, bandwidth).cluster().area_km2, rel=0.005)

    kb.write_contours(density, tmp_path / "c.gpkg", density.levels(sigmas=[2]), lonlat=True)
    layer = json.loads(output_of("ogr2ogr", "-f", "GeoJSON", "/vsistdout/", tmp_path / "c.gpkg"))
    outline = shapely.geometry.shape(layer["features"][0]["geometry"])
    cylinder = shapely.transform(
        outline, lambda p: np.column_stack([np.radians(p[:, 0]), np.sin(np.radians(p[:, 1]))])
    )
    assert cylinder.area * 3396.19**2 == pytest.approx(area, rel=0.005)

    kb.write_raster(density, tmp_path / "d.tif", lonlat=True)
    lon, lat = lonlat[0]
    found = value_at(tmp_path / "d.tif", lon % 360 if centre[0] == 180 else lon, lat)
    assert found == pytest.approx(density.model.at(vents.points[:1])[0], rel=0.03)
    assert len(kb.plot_map(density).lines) > 4


@pytest.mark.parametrize(
    ("body", "radius"),
    [
        ("mars", 3396.19),
        ("Venus", 6051.8),
        ("moon", 1737.4),
        ("mercury", 2440.53),
        ("Io", 1821.49),
        ("470km", 470),
    ],
)
def test_distances_are_on_the_right_body(body, radius):
    points = kb.read_catalog([[359.5, 0], [0.5, 0]], body=body).points
    assert np.ptp(points[:, 0]) == pytest.approx(np.radians(radius), rel=1e-4)


def test_west_positive_and_planetographic():
    vents = kb.read_catalog([[120, 45], [121, 46]], body="mars", west_positive=True, planetographic=True)
    centric = np.degrees(np.arctan((3376.2 / 3396.19) ** 2))
    np.testing.assert_allclose(vents.plane.to_lonlat(vents.points)[0], [-120, centric])
    by_code = kb.read_catalog([[120, 45], [121, 46]], crs="IAU_2015:49901")
    np.testing.assert_allclose(by_code.points, vents.points)
    assert (
        len(kb.read_catalog([[120, 45], [130, 46]], body="mars", west_positive=True, bbox=(125, 115, 0, 50)))
        == 1
    )


def test_an_ellipsoid_that_does_not_name_its_latitudes_warns_and_can_be_overridden():
    with pytest.warns(kb.KdbridgeWarning, match="planetographic=False"):
        kb.read_catalog([[120, 45]], crs="ESRI:104905")
    vents = kb.read_catalog([[120, 45]], crs="ESRI:104905", planetographic=False)
    np.testing.assert_allclose(vents.plane.to_lonlat(vents.points), [[120, 45]])


def test_a_westing_axis_does_not_mirror_the_map():
    vents = kb.read_catalog([[5e5, 0], [6e5, 1e4]], crs="IAU_2015:49911")
    assert vents.plane.to_lonlat(vents.points)[0, 0] == pytest.approx(-np.degrees(500 / 3396.19))
    assert vents.points[1, 0] < vents.points[0, 0]
    np.testing.assert_allclose(vents.coordinates, [[5e5, 0], [6e5, 1e4]], atol=1e-3)


@pytest.mark.parametrize("row", ["0,0", "-120.3,9.5", "120.3,-9.5"])
def test_a_lone_outlier_is_named(row):
    rows = [f"{-120 - i / 10},{-9 - i % 4 / 5}" for i in range(12)]
    with pytest.warns(kb.KdbridgeWarning, match="line 14: a far outlier"):
        kb.read_catalog(io.StringIO("\n".join(["lon,lat", *rows, row])), body="mars")


@pytest.mark.parametrize(("points", "limits", "steradians"), [
    ([[179, 0], [-179, 1]], "170,-170,-10,10", np.radians(20) * 2 * np.sin(np.radians(10))),
    ([[0, 88], [170, 89]], "0,360,80,90", 2 * np.pi * (1 - np.sin(np.radians(80)))),
])  # fmt: skip
def test_regions_across_the_meridian_and_around_a_pole(points, limits, steradians):
    assert as_region(limits, kb.read_catalog(points, body="moon").plane).area == pytest.approx(
        steradians * 1737.4**2, rel=1e-3
    )
