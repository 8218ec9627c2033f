"""What stands between an old script and kdbridge: a copy of KDtools, and a gdal without arrays."""

import sys

import pytest
from helpers import python

from kdbridge.legacy.copies import old_copies

# As gdal is when plain pip has built it.
WITHOUT_ARRAYS = "import sys; sys.modules['osgeo._gdal_array'] = None\n"


@pytest.mark.parametrize("name", ["kdtools.py", "kdtools.pyc", "kdtools/__init__.py", "scripts/kdtools.py"])
def test_an_old_copy_is_found_and_not_run(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    assert old_copies() == []
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text('print "old"')
    assert old_copies() == [tmp_path / name]


def test_on_the_path_only_a_copy_before_ours_counts(tmp_path, monkeypatch):
    import kdtools

    for folder in ("before", "ours", "after", "here"):
        (tmp_path / folder).mkdir()
    (tmp_path / "ours" / "kdtools.py").symlink_to(kdtools.__file__)
    for folder in ("before", "after"):
        (tmp_path / folder / "kdtools.py").write_text('print "old"')
    monkeypatch.chdir(tmp_path / "here")
    monkeypatch.setattr(sys, "path", [str(tmp_path / folder) for folder in ("before", "ours", "after")])
    assert old_copies() == [tmp_path / "before" / "kdtools.py"]


def test_doctor_names_the_copy_and_the_line_for_arrays(cli, write, monkeypatch):
    write('print "old"', "kdtools.py")
    monkeypatch.setitem(sys.modules, "osgeo.gdal_array", None)
    rows = {row["component"]: row for row in cli("doctor", "--json", status=3).json["components"]}
    assert rows["kdtools"]["status"] == "SHADOWED" and rows["kdtools"]["detail"].endswith("kdtools.py")
    assert rows["GDAL arrays"]["status"] == "optional"
    assert "--no-build-isolation" in rows["GDAL arrays"]["detail"]


def test_without_arrays_the_error_gives_the_line_and_the_rest_of_gdal_works():
    code = """from kdtools import *
gdal.UseExceptions()
raster = gdal.GetDriverByName("MEM").Create("", 2, 2)
for call in (raster.ReadAsArray, lambda: raster.GetRasterBand(1).WriteArray(numpy.eye(2))):
    try:
        call()
    except ImportError as error:
        print(str(error).endswith("--force-reinstall gdal==" + gdal.__version__))
"""
    assert python(WITHOUT_ARRAYS + code).stdout.split() == ["True", "True"]
