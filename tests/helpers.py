"""What the tests share: the bundled data, independent programs, and the plain sum that is the oracle."""

import csv
import functools
import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from pyproj import Transformer

ROOT = Path(__file__).parents[1]
SHARED = ROOT.parent / "shared"
YUCCA = ROOT / "examples" / "yucca_vents.csv"
NEVADA = ROOT / "examples" / "nevada_precipitation.csv"
ON_YUCCA = [YUCCA, "--crs", "EPSG:26911"]
UTM, SITE = "EPSG:26911", (548500, 4078000)
PAPER_REGION = "500000,620000,4020000,4150000"


def lacking(reason):
    """Skip the test for want of its oracle or its data. Beside ../shared, .ci/run fails on any skip."""
    __tracebackhide__ = True
    pytest.skip(reason)


@functools.cache
def r_packages():
    listing = "cat(dir(.libPaths()))"
    return set(output_of("Rscript", "--default-packages=NULL", "-e", listing).split())


def ks_bins_as_native_expects():
    """From 1.14.3 on ks bins otherwise, and its SCV bins one step even when told not to."""
    from kdbridge.rbridge import r_versions

    return tuple(map(int, r_versions()["ks"].split("."))) < (1, 14, 3)


def output_of(*command, **options):
    if command[0] == "gmt" and not shutil.which("gmt"):
        lacking("GMT, which this test compares with, is not installed")
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=900, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def python(code, **options):
    """In a fresh interpreter."""
    return subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, timeout=120, **options
    )


def rscript(code, **arrays):
    """The numbers that the last expression gives in a plain Rscript, with the arrays as matrices."""
    for package in re.findall(r"\b(gstat|spatstat\.explore|sp)\b", code):
        if package not in r_packages():
            lacking(f"R's {package} package, which this test compares with, is not installed")
    lines = [
        f"{name} <- matrix(c({','.join(map(repr, np.ravel(array, 'F').tolist()))}), {len(array)})".replace(
            ",", ",\n"
        )
        for name, array in arrays.items()
    ]
    lines += [
        f"invisible(capture.output(result <- {{{code}}}))",
        "cat(sprintf('%.17g', as.double(unlist(result))))",
    ]
    return np.array(
        output_of("Rscript", "-", input="\n".join(lines)).replace("NA", "nan").split(), dtype=float
    )


def gdalinfo(path):
    return json.loads(output_of("gdalinfo", "-json", "-proj4", path))


def value_at(path, x, y, *flags):
    return float(
        output_of("gdallocationinfo", "-valonly", *(flags or ["-geoloc"]), path, input=f"{x:.17g} {y:.17g}\n")
    )


def direct_sum(points, matrix, places, weights=None):
    """In extended precision, one point at a time."""
    weights = np.ones(len(points)) if weights is None else np.asarray(weights)
    (a, b), (_, c) = np.asarray(matrix, dtype=np.longdouble)
    determinant, total = a * c - b * b, np.zeros(len(places), np.longdouble)
    for point, weight in zip(np.asarray(points, dtype=np.longdouble), weights):
        x, y = (places - point).T
        total += weight * np.exp(-(c * x * x - 2 * b * x * y + a * y * y) / (2 * determinant))
    return (total / (2 * np.pi * np.sqrt(determinant) * weights.sum())).astype(float)


def frobenius(matrix, reference):
    reference = np.asarray(reference, dtype=float)
    reference = reference[[[0, 1], [1, 2]]] if reference.shape == (3,) else reference.reshape(2, 2)
    return np.linalg.norm(matrix - reference) / np.linalg.norm(reference)


def write_geojson(path, geometries, properties=None, **more):
    properties = properties or [{}] * len(geometries)
    features = [{"type": "Feature", "geometry": g, "properties": p} for g, p in zip(geometries, properties)]
    path.write_text(json.dumps({"type": "FeatureCollection", **more, "features": features}))
    return path


def yucca_columns():
    with open(YUCCA) as file:
        rows = list(csv.DictReader(file))
    columns = {
        name: np.array([float(row[name]) for row in rows])
        for name in ("easting", "northing", "age_ma", "age_sd_ma")
    }
    return columns | {"epoch": np.array([row["epoch"] for row in rows], dtype=object)}


def from_utm(crs, x, y):
    """From Yucca's own CRS."""
    return Transformer.from_crs("EPSG:26911", crs, always_xy=True).transform(x, y)


def write_columns(path, columns):
    with open(path, "w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([list(columns), *zip(*columns.values())])
    return path


def write_grid(path, values, west=400e3, south=3930e3, cell=1000, crs="EPSG:26911"):
    """A GeoTIFF, made by GDAL's own program. The first row of values is the southernmost."""
    rows, columns = values.shape
    header = (
        f"ncols {columns}\nnrows {rows}\nxllcorner {west}\nyllcorner {south}\ncellsize {cell}\nNODATA_value "
        "-9999"
    )
    np.savetxt(
        path.with_suffix(".asc"), np.nan_to_num(values[::-1], nan=-9999), "%.9f", header=header, comments=""
    )
    output_of(
        "gdal_translate", "-q", "-oo", "DATATYPE=Float64", "-a_srs", crs, path.with_suffix(".asc"), path
    )
    return path


def warned(result, pattern):
    return any(re.search(pattern, text) for text in result.summary["warnings"])
