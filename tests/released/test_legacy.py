import json
import os
import re
import shutil
import sys

import numpy as np
import pytest
from helpers import ROOT, gdalinfo, ks_bins_as_native_expects, output_of, python, value_at

import kdbridge as kb
import kdtools

H = [[9e6, 3e6], [3e6, 16e6]]
PLANETS = {"earth": {"utmzone": 60}, "mars": {"clon": 175}, "venus": {"clon": 175}}


@pytest.fixture(scope="module")
def reference(shared):
    return json.loads((shared / "reference" / "kdtools_outputs.json").read_text())


def test_reproject_matches_the_original_and_goes_back(reference):
    for case in reference["reproject"]:
        metres = kdtools.reproject(case["points"], **case["arguments"])
        np.testing.assert_allclose(metres, case["result"], rtol=0, atol=1e-3)
        back = kdtools.reproject(llcoords=metres, inverse=True, **case["arguments"])
        np.testing.assert_allclose((back - case["points"] + 180) % 360, 180, rtol=0, atol=1e-8)


@pytest.mark.parametrize("name", ["yucca_vents.csv", "arsia_vents.csv"])
def test_the_tools_match_the_original(reference, data, name):
    old, table = reference["fields"][name], np.genfromtxt(data / name, delimiter=",", names=True)
    if name.startswith("yucca"):
        points, weights = np.column_stack([table["easting"], table["northing"]]), 1 / table["age_ma"]
    else:
        points = kdtools.reproject(
            np.column_stack([table["longitude"], table["latitude"]]), "mars", clon=-120
        )
        weights = table["volume_km3"]
    np.testing.assert_allclose(kdtools.samse_bandwidth(points), old["samse_bandwidth"], rtol=1e-4)
    np.testing.assert_allclose(kdtools.rangeBuffer(points, 30), old["rangeBuffer_30"], rtol=1e-12)
    arguments = old["samse_bandwidth"], points, old["rangeBuffer_30"], old["spacings"]
    x, y, density = kdtools.KD(*arguments)
    assert (x[0].tolist(), y[:, 0].tolist()) == (old["x"], old["y"])
    np.testing.assert_allclose(density, old["KD"], rtol=1e-9)
    np.testing.assert_allclose(kdtools.KD(*arguments, weights)[2], old["KD_weighted"], rtol=1e-9)
    levels = {float(sigma): level for sigma, level in old["contourBySigma"].items()}
    assert kdtools.contourBySigma(density, gridspacings=old["spacings"]) == pytest.approx(
        levels, rel=1e-9, abs=0
    )
    azimuth, *deviations = kdtools.ellipseGen(old["samse_bandwidth"])
    assert azimuth == round(old["ellipseGen"][0]) and deviations == pytest.approx(
        old["ellipseGen"][1:], rel=1e-3
    )


def test_both_spellings_lists_and_empty_weights():
    points, ranges, steps = [[0, 0], [1e3, 5e3]], [[-9e3, 9e3], [-9e3, 9e3]], [1e3, 2e3]
    first = kdtools.KD(bd=H, coors=points, ranges=ranges, spacings=steps, weights=[])
    second = kdtools.KD(bandwidth=H, coords=points, gridRange=ranges, gridRes=steps, weights=np.array([]))
    assert np.array_equal(first, second) and first[2].shape == (10, 19)
    assert kdtools.contourBySigma(first[2], gridRes=steps) == kdtools.contourBySigma(
        first[2], gridspacings=steps
    )
    assert kdtools.rangeBuffer([[0, 1, 2], [2, 3, 6]], B=50).tolist() == [[-1, 3], [0, 4], [0, 8]]
    with pytest.raises(TypeError, match="both spellings"):
        kdtools.ellipseGen(bd=H, bandwidth=H)


def test_scv_is_in_the_callers_unit(yucca):
    xx, xy, yy = (96.4617, -1.23314, 141.419) if ks_bins_as_native_expects() else (96.435, -1.235, 141.386)
    np.testing.assert_allclose(
        kdtools.scv_bandwidth(yucca.points * 1000) / 1e6, [[xx, xy], [xy, yy]], atol=0.02
    )


@pytest.mark.parametrize(
    ("call", "result", "cause"),
    [
        (lambda: kdtools.reproject([[0, 0]]), 0, "utmzone must be"),
        (lambda: kdtools.reproject([[0, 0]], "mars"), 0, "clon must be"),
        (lambda: kdtools.reproject([[0, 0]], "pluto", clon=0), 0, "planet 'pluto'"),
        (lambda: kdtools.KD(H, [[0, 0]], [[0, 1], [0, 1]], [1, 1], [1, 2]), None, "2 weights for 1"),
        (
            lambda: kdtools.densityToRaster([[1]], [[0, 0], [0, 0]], [1, 1], "x", driver="Nope"),
            None,
            "no driver",
        ),
        (lambda: len(kdtools.samse_bandwidth([[0, 0], [1, 1], [2, 2]])), 0, "collinear"),
    ],
)
def test_failure_values_are_kept_and_say_why(call, result, cause):
    with pytest.warns(kb.KdbridgeWarning, match=cause):
        assert call() == result


def test_contours_for_unsorted_sigmas_and_a_cell_that_crosses_two_levels():
    assert kdtools.contourBySigma([0.7, 0.26, 0.03], [2, 0.25, 1, 3]) == {2: 0.26, 0.25: 0.7, 1: 0.7}


@pytest.mark.parametrize("scale", [1e-200, 1e-6, 1, 1e12])
def test_the_ellipse_is_right_at_any_scale(scale):
    matrix = kb.Bandwidth.from_ellipse(3, 1, -37.2).matrix * scale
    assert kdtools.ellipseGen(matrix) == pytest.approx([-37, 3 * scale**0.5, scale**0.5], rel=1e-9, abs=0)


@pytest.mark.sampled
@pytest.mark.parametrize("outproj", ["tm", "ll"])
@pytest.mark.parametrize("driver", ["GTiff", "GMT"])
@pytest.mark.parametrize("planet", PLANETS)
def test_gdal_and_gmt_find_the_peak_where_kd_has_it(tmp_path, planet, driver, outproj):
    where = {"planet": planet, **PLANETS[planet]}
    (centre,) = kdtools.reproject([[175.2, -36.5]], **where)
    ranges, steps = centre[:, None] + np.array([[-20e3, 30.3e3], [-24e3, 20.7e3]]), [1000, 800]
    density = kdtools.KD(H, [centre], ranges, steps)[2] * 1e-12
    path = tmp_path / ("map.grd" if driver == "GMT" else "map.tif")
    assert kdtools.densityToRaster(density, ranges, steps, path, driver=driver, outproj=outproj, **where) == 0
    assert os.listdir(tmp_path) == [path.name]
    info = gdalinfo(path)
    assert {"earth": "WGS84", "mars": "+R=3396190", "venus": "+R=6051800"}[planet] in info[
        "coordinateSystem"
    ]["proj4"]
    peak, cell = (
        (centre, [1e-3, 1e-3]) if outproj == "tm" else ([175.2, -36.5], np.abs(info["geoTransform"])[[1, 5]])
    )
    assert value_at(path, *peak) == pytest.approx(density.max(), rel=1e-9 if outproj == "tm" else 0.03, abs=0)
    columns = output_of(
        "gmt", "grdinfo", "-C", "-M", "--FORMAT_FLOAT_OUT=%.12g", path.name, cwd=tmp_path
    ).split("\t")
    assert (np.abs(np.array(columns[13:15], dtype=float) - peak) <= cell).all()


def test_minus_infinity_does_not_spread_and_the_outside_is_no_data(tmp_path):
    grid = np.full((41, 41), -12.0)
    grid[20, 20] = -np.inf
    path = tmp_path / 'it\'s a "map"; $(x).tif'
    kdtools.densityToRaster(
        grid, [[8e5, 8.4e5], [3e6, 3.04e6]], [1e3, 1e3], str(path), clon=0, planet="mars", outproj="ll"
    )
    values = np.loadtxt(output_of("gdal_translate", "-q", "-of", "XYZ", path, "/vsistdout/").splitlines())
    hole = kdtools.reproject([[8.2e5, 3.02e6]], "mars", clon=0, inverse=True)
    near = np.abs(values[:, :2] - hole).max(axis=1) < 0.1
    assert np.isnan(values[0, 2]) and np.isnan(values[near, 2]).sum() <= 2
    np.testing.assert_allclose(values[np.isfinite(values[:, 2]), 2], -12)


def convert(script):
    """Run the manual's own command."""
    command = re.search(r"(?m)^python (-m fissix .+) \S+$", (ROOT / "docs" / "migration.md").read_text())
    output_of(sys.executable, *command[1].split(), script.name, cwd=script.parent)


def test_the_conversion_leaves_numpy_code_alone(tmp_path):
    code = """import helpers
lat, long = numpy.loadtxt(input).T
plot(long, lat)
ranked = numpy.sort(D), numpy.sort(D, axis=None), D.sort(0), rows.sort(order="age")
roots = apply(numpy.sqrt, D), frame.apply(f, 1), frame.values
others = numpy.add.reduce(D), D.nonzero(), repeat(D, 3), shape.buffer(3), pool.map(f, D), D[..., 1:]
hist(D, range=(0, 1e05))
xlabel(r"$\\upsilon$")
"""
    for name in ("__init__.py", "helpers.py"):
        (tmp_path / name).touch()
    (tmp_path / "old.py").write_text(code + "print D\n")
    convert(tmp_path / "old.py")
    assert (tmp_path / "old.py").read_text() == code + "print(D)\n"


def test_the_conversion_is_the_same_wherever_it_is_quoted():
    files = [ROOT / "README.md", *ROOT.glob("docs/*.md")]
    text = "".join(file.read_text() for file in files)
    assert set(re.findall(r"-m fissix(.*?) -w", text)) == {" -x sorted -x long -x apply -x import"}


@pytest.mark.slow
@pytest.mark.figures
def test_a_python_2_script_is_converted_and_runs(tmp_path):
    shutil.copy(ROOT / "examples" / "old_script.py2", tmp_path / "old.py")
    convert(tmp_path / "old.py")
    words = output_of(sys.executable, "old.py", cwd=tmp_path).split()
    vents = [[-120.5 + 0.04 * i + 0.2 * np.sin(i * i), -10 + 0.07 * i] for i in range(30)]
    modern = kb.density_map(kb.read_catalog(vents, body="mars"))
    assert float(words[1]) == pytest.approx(modern.bandwidth.azimuth_deg, abs=1)
    assert float(words[-1]) == pytest.approx(modern.cluster().area_km2, rel=0.01)
    assert words[4:6] == ["peak", "1.000"]
    written = {"bandwidth_ellipse.eps", "old_density.tif", "old_density.png"}
    assert set(os.listdir(tmp_path)) == {"old.py", "old.py.bak", *written}
    assert (tmp_path / "bandwidth_ellipse.eps").read_bytes().startswith(b"%!PS-Adobe-3.0 EPSF")


@pytest.mark.slow
def test_main_runs_as_a_module(tmp_path):
    assert "azimuth" in output_of(
        sys.executable, "-m", "kdtools", cwd=tmp_path, env={**os.environ, "MPLBACKEND": "agg"}
    )
    assert sorted(os.listdir(tmp_path)) == ["bandwidth_ellipse.eps", "synth.grd", "synth.png"]


def test_a_star_import_gives_the_libraries_that_the_old_module_had():
    import pyproj
    import scipy.linalg
    import scipy.stats
    from osgeo import gdal, osr

    names = {}
    exec("from kdtools import *", names)
    libraries = {"numpy": np, "os": os, "pyproj": pyproj, "gdal": gdal, "osr": osr}
    for name, library in {**libraries, "linalg": scipy.linalg, "norm": scipy.stats.norm}.items():
        assert names[name] is library is getattr(kdtools, name)
    assert not hasattr(kdtools, "samse")


def test_without_gdal_a_star_import_works_until_gdal_is_used(monkeypatch):
    monkeypatch.setitem(sys.modules, "osgeo.gdal", None)
    names = {}
    exec("from kdtools import *", names)
    with pytest.raises(kb.NotInstalledError, match="libgdal-dev"):
        names["gdal"].Open("density.tif")


def test_the_migration_pages_line_draws_the_default_levels():
    from matplotlib.figure import Figure

    x, y, density = kdtools.KD(np.eye(2), [[0, 0]], [[-6, 6], [-6, 6]], [1, 1])
    contours = kdtools.contourBySigma(density)
    assert list(contours) == [step / 4 for step in range(1, 13)]
    assert kdtools.contourBySigma(density, [1, 2, 3]) == {sigma: contours[sigma] for sigma in (1, 2, 3)}
    names = {"plt": Figure().subplots(), "X": x, "Y": y, "D": density, "levels": list(contours.values())}
    old, new = re.findall(r"(?m)^[-+](plt.+)", (ROOT / "docs" / "migration.md").read_text())
    with pytest.raises(ValueError, match="must be increasing"):
        eval(old, names)
    assert set(eval(new, names).levels) == set(contours.values())


def test_importing_loads_no_r_gdal_or_matplotlib():
    code = (
        "import sys, kdtools; print([m for m in ('rpy2', 'osgeo', 'matplotlib', 'scipy', "
        "'kdbridge.geostat') if m in sys.modules])"
    )
    assert python(code).stdout == "[]\n"
