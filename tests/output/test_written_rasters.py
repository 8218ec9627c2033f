"""A raster that kdbridge writes is where it says it is, and says what it holds."""

import numpy as np
import pytest
import xarray
from helpers import UTM, YUCCA, gdalinfo, output_of, value_at
from pyproj import CRS, Transformer

import kdbridge as kb
from kdbridge.catalog.rasters.raster import Raster
from kdbridge.output.rasters import FORMATS

pytestmark = pytest.mark.filterwarnings("ignore:ISIS3 cubes are resampled", "ignore:.*distort")

SHIFTED = "+proj=utm +zone=11 +ellps=intl +towgs84=-200,100,300"
# A CRS, a place in it, and the formats that cannot hold it.
FIELDS = {
    "utm": (UTM, (548500, 4078000), ()),
    "feet": ("EPSG:2230", (6.5e6, 2e6), ("pds4",)),
    "old datum": ("EPSG:27700", (3e5, 5e5), ()),
    "stated shift": (SHIFTED, (548500, 4078000), ("ascii", "pds4")),
    "grads": ("EPSG:27572", (6e5, 2.1e6), ("pds4",)),
    "equal earth": ("EPSG:8857", (1e5, 4e6), ("pds4",)),
}


def one_kernel(place, spacing=0.25, **options):
    vents = kb.read_catalog([place], **options)
    return kb.density_map(vents, kb.Bandwidth.from_sd(1), spacing=spacing)


@pytest.mark.sampled
@pytest.mark.parametrize("field", FIELDS)
def test_a_raster_is_where_it_says_or_its_format_is_refused(tmp_path, field):
    crs, place, refused = FIELDS[field]
    density = one_kernel(place, crs=crs, keep_crs=True)
    for name, known in FORMATS.items():
        path = tmp_path / name / f"d{known.suffix}"
        if name in refused:
            with pytest.raises(
                kb.InputError, match=f"format {name} cannot hold the CRS .* km from its place"
            ):
                kb.write_raster(density, path, format=name)
            assert not path.parent.exists()
            continue
        kb.write_raster(density, path, format=name)
        wkt = gdalinfo(path)["coordinateSystem"]["wkt"]
        listed = output_of("gdal_translate", "-q", "-of", "XYZ", path, "/vsistdout/")
        x, y, value = np.loadtxt(listed.splitlines()).T
        centre = np.average([x, y], axis=1, weights=np.nan_to_num(value).clip(0))
        found, meant = (
            Transformer.from_crs(CRS(own), 4326, always_xy=True).transform(*at)
            for own, at in ((wkt, centre), (crs, place))
        )
        assert found == pytest.approx(meant, abs=1e-4), name


@pytest.mark.parametrize(("crs", "place", "_"), [FIELDS["feet"], FIELDS["stated shift"]])
def test_pds4_takes_any_crs_in_degrees(tmp_path, crs, place, _):
    kb.write_raster(one_kernel(place, 0.1, crs=crs), tmp_path / "d.xml", lonlat=True)
    lonlat = Transformer.from_crs(crs, 4326, always_xy=True).transform(*place)
    assert value_at(tmp_path / "d.xml", *lonlat, "-wgs84") == pytest.approx(1 / (2 * np.pi), rel=0.004)


@pytest.mark.parametrize(
    ("first", "second", "earlier"), [("ascii", "isis3", "density.prj"), ("isis3", "ascii", "density.cub")]
)
def test_a_projection_file_is_not_paired_with_another_runs_raster(tmp_path, first, second, earlier):
    def write(name):
        kb.run("map", np.array([[250.0, 60]]), body="mars", sd=10, spacing=5, raster_format=name).write(
            tmp_path
        )

    write(first)
    write(first)
    before = {path.name: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(kb.InputError, match=f"would read density.prj as a part of .* Move {earlier} away"):
        write(second)
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == before
    write("geotiff")


@pytest.mark.parametrize(
    ("name", "sidecar"), [("d.asc", "d.PRJ"), ("d.tif", "d.tif.msk"), ("d.tif", "d.aux")]
)
def test_an_old_sidecar_is_not_paired_with_a_new_raster(tmp_path, name, sidecar):
    (tmp_path / sidecar).write_text("of an earlier raster")
    with pytest.raises(kb.InputError, match=f"Move {sidecar} away"):
        kb.write_raster(one_kernel((0, 0), units="km"), tmp_path / name)


@pytest.mark.parametrize(
    ("options", "axes", "unit"),
    [({"crs": UTM}, "x y", "m"), ({"units": "km"}, "x y", "km"), ({"crs": 4326}, "lon lat", "degrees_east")],
)
def test_netcdf_follows_cf(tmp_path, recwarn, options, axes, unit):
    density = one_kernel((548500, 4078000) if unit == "m" else (20, 30), **options)
    kb.write_raster(density, path := tmp_path / "d.nc", lonlat=axes != "x y")
    with xarray.open_dataset(path, engine="scipy") as file:
        said, x = file["density"].attrs, file[axes.split()[0]]
        assert file["density"].dims == tuple(axes.split()[::-1]) and x.attrs["units"] == unit
        assert said["units"] == "km-2" and file.attrs["Conventions"].startswith("CF-")
        assert said["actual_range"].tolist() == [file["density"].min(), file["density"].max()]
        if unit == "m":
            assert file[said["grid_mapping"]].attrs["grid_mapping_name"] == "transverse_mercator"
        expected = [x[0], x[-1], *said["actual_range"], len(x)]
    by_gmt = np.array(output_of("gmt", "grdinfo", "-Cn", path, cwd=tmp_path).split(), float)
    np.testing.assert_allclose(by_gmt[[0, 1, 4, 5, 8]], expected, rtol=1e-6)
    read = Raster.from_file(path).at(density.model.catalog.points, density.plane)
    assert read == pytest.approx(1 / (2 * np.pi), rel=0.02)


def test_every_netcdf_of_a_hazard_run_is_named(tmp_path):
    kb.run("hazard", YUCCA, crs=UTM, sd=8, rate=10, spacing=4, raster_format="netcdf", per_cell=True).write(
        tmp_path
    )
    found = {}
    for name in ("probability", "log10_probability", "probability_per_cell", "probability_low"):
        with xarray.open_dataset(tmp_path / f"{name}.nc", engine="scipy") as file:
            found[name] = [(own, file[own].attrs["units"]) for own in file.data_vars if own != "crs"]
    assert found == {
        "probability": [("probability", "1")],
        "log10_probability": [("log10_of_probability", "1")],
        "probability_per_cell": [("probability", "1")],
        "probability_low": [("lower_limit_of_probability_90", "1")],
    }
    assert kb.replay(tmp_path).passed


def for_molasses(folder, place, **options):
    result = kb.run("map", np.array([place], float), sd=3, per_cell=True, raster_format="xyz", **options)
    warnings = [text for text in result.write(folder)["warnings"] if "MOLASSES" in text]
    return np.loadtxt(folder / "probability_per_cell.xyz"), " ".join(warnings)


@pytest.mark.parametrize(
    ("place", "options", "fault", "remedy"),
    [
        ((-116.5, 36.8), {"crs": 4326}, "not in your coordinates", "--dem-crs"),
        ((-1.297e7, 4.41e6), {"crs": 3857}, "not in your coordinates", "--dem-crs"),
        ((6.5e6, 2e6), {"crs": 2230}, "units of 0.3048006 m", "--dem-crs"),
        ((548500, 4078000), {"crs": UTM, "lonlat": True}, "is in degrees", "without --lonlat"),
        ((548500, 4078000), {"crs": UTM, "spacing": "333.3m"}, "spacing of 333.3 m", "--spacing 333m"),
        ((5, 4), {"units": "km"}, "units of 1000 m", "--units m"),
    ],
)
def test_a_grid_that_molasses_cannot_use_is_named(tmp_path, place, options, fault, remedy):
    warning = for_molasses(tmp_path, place, **options)[1]
    assert fault in warning and remedy in warning


@pytest.mark.parametrize(
    ("crs", "more"), [(4326, {}), (3857, {"keep_crs": True}), (UTM, {"spacing": "333.3m"})]
)
def test_a_grid_in_the_dems_crs_has_whole_metres_and_the_same_chances(tmp_path, crs, more):
    vent = (548537.2, 4078011.9)
    place = Transformer.from_crs(UTM, crs, always_xy=True).transform(*vent)
    cells, warning = for_molasses(tmp_path, place, crs=crs, dem_crs=UTM, **more)
    spacing = cells[1, 1] - cells[0, 1]
    assert not warning and not (cells[:, :2] % spacing).any() and spacing == round(spacing)
    sd = 3000 * (np.cos(np.radians(36.85)) if crs == 3857 else 1)
    exact = (
        np.exp(-np.square(cells[:, :2] - vent).sum(axis=1) / (2 * sd**2)) * spacing**2 / (2 * np.pi * sd**2)
    )
    np.testing.assert_allclose(cells[:, 2], exact, atol=0.004 * exact.max())
    assert 0.999 < cells[:, 2].sum() <= 1 and kb.replay(tmp_path).passed


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"dem_crs": 4326}, "needs metres east and north"),
        ({"dem_crs": 2230}, "needs metres east and north"),
        ({"dem_crs": "IAU_2015:49910"}, "The DEM is on Mars"),
        ({"dem_crs": 32622}, "does not suit"),
        ({"dem_crs": UTM, "lonlat": True}, "Give only one"),
        ({"dem_crs": UTM, "sphere": True, "region": (-117, -116, 36, 37)}, "sphere"),
    ],
)
def test_a_crs_that_no_dem_of_the_field_could_have_is_refused(tmp_path, options, message):
    with pytest.raises(kb.InputError, match=message):
        for_molasses(tmp_path, (-116.5, 36.8), crs=4326, **options)
