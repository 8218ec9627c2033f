import json
import os
import re
import shutil
import sys

import pytest
import yaml
from helpers import ROOT, output_of, python

import kdbridge as kb


@pytest.fixture(scope="module")
def checkout(tmp_path_factory):
    """A repository of the files as they are now, so that nothing is built inside the real one."""
    folder = tmp_path_factory.mktemp("checkout") / "kdbridge"
    shutil.copytree(
        ROOT,
        folder,
        ignore=shutil.ignore_patterns(
            ".*", "*.so", "*.egg-info", "__pycache__", "results", "site", "build", "dist"
        ),
    )
    for step in ("init -q", "add -A", "-c user.name=test -c user.email=test@localhost commit -qm files"):
        output_of("git", *step.split(), cwd=folder)
    output_of(sys.executable, "-m", "build", cwd=folder)
    return folder


@pytest.mark.parametrize("kind", ["wheel", "sdist", "git"])
@pytest.mark.slow
def test_a_new_environment_gets_a_working_kdbridge(checkout, tmp_path, kind):
    source = (
        f"git+{checkout.as_uri()}"
        if kind == "git"
        else next(checkout.glob("dist/*.whl" if kind == "wheel" else "dist/*.tar.gz"))
    )
    clean = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}

    def run(program, *arguments):
        return output_of(tmp_path / "env" / "bin" / program, *arguments, cwd=tmp_path, env=clean)

    output_of(sys.executable, "-m", "venv", tmp_path / "env")
    run("pip", "install", "--no-compile", source)
    run("kdbridge", "example")
    summary = json.loads(
        run("kdbridge", "map", "yucca_vents.csv", "--crs", "EPSG:26911", "--out", "results", "--json")
    )
    assert summary["bandwidth"]["matrix_km2"][0][0] == pytest.approx(71.2312, rel=1e-5)
    assert "report.html" in run("kdbridge", "report", "results")
    code = (
        "import kdtools, kdbridge, pathlib; "
        "print(pathlib.Path(kdbridge.__file__).with_name('py.typed').resolve(strict=True))"
    )
    assert run("python", "-c", code).startswith(str(tmp_path.resolve()))
    shutil.rmtree(tmp_path / "env")


@pytest.mark.slow
def test_missing_system_packages_give_one_message(checkout):
    stub = (
        "import sys; from unittest.mock import Mock; "
        "sys.modules.update(dict.fromkeys(['setuptools', 'pybind11', 'pybind11.setup_helpers'], Mock())); "
    )
    done = python(
        stub + "import runpy; runpy.run_path('setup.py')", cwd=checkout, env={"PATH": "/nonexistent"}
    )
    assert done.returncode == 1 and "Traceback" not in done.stderr
    assert re.search(r"apt-get install libgdal-dev r-base-core .* r-cran-ks build-essential", done.stderr)


def test_the_other_lists_of_requirements_keep_in_step():
    listed = re.search(r"\[tool.kdbridge\].*?\[(.*?)\n\]", (ROOT / "pyproject.toml").read_text(), re.S)[1]
    required = {
        text.partition(";")[0] for text in re.findall(r'"(.+)"', listed.lower()) if "< '3.11'" not in text
    }
    conda = yaml.safe_load((ROOT / "environment.yml").read_text())
    beyond_pip = {"python>=3.11", "pip", "cxx-compiler", "r-base", "r-ks", "rpy2", "gdal", "libgdal-netcdf"}
    *packages, others = conda["dependencies"]
    named = {name.replace("matplotlib-base", "matplotlib") for name in packages + others["pip"]}
    assert named == required | beyond_pip
    assert conda["channels"] == ["conda-forge", "nodefaults"]
    pinned = set(re.findall(r"(?m)^([\w-]+)==", (ROOT / "docker" / "requirements.txt").read_text().lower()))
    assert {text.partition(">")[0] for text in required} | {"gdal", "rpy2"} <= pinned
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == kb.__version__


def test_example_does_not_replace_a_users_file(cli, write):
    write("mine", "yucca_vents.csv")
    assert "exists and differs" in cli("example", status=2).err
    assert "nevada_precipitation.csv" in cli("example", "nevada").out
