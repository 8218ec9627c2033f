import json
import os
import re
import shutil
import subprocess
import sys
import venv

import pytest
import yaml
from helpers import ON_YUCCA, ROOT, output_of
from packaging.requirements import Requirement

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
    # The wheel's compiler does not know one of the flags. The sdist and the git URL get the usual one.
    compiler = folder.with_name("compiler")
    compiler.write_text(
        '#!/bin/sh\ncase "$*" in *-fno-trapping-math*) exit 1 ;; esac\necho "$*" >>"$0.log"\nexec c++ "$@"\n'
    )
    compiler.chmod(0o755)
    output_of(sys.executable, "-m", "build", cwd=folder, env={**os.environ, "CXX": str(compiler)})
    return folder


@pytest.mark.slow
def test_a_compiler_gets_the_flags_that_it_knows(checkout):
    calls = checkout.with_name("compiler.log").read_text().splitlines()
    assert "-O3 -fopenmp-simd -fno-math-errno -fno-wrapv" in next(own for own in calls if "ripley.cpp" in own)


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


def setup_on_a_bare_machine(folder, gdal=None, **variables):
    """Run setup.py with nothing on the path, hiding the installed packages as pip does for a build."""
    venv.create(folder / "env", symlinks=True)
    if gdal:
        installed = next(folder.glob("env/lib/*/site-packages")) / f"gdal-{gdal}.dist-info"
        installed.mkdir()
        (installed / "METADATA").write_text(f"Name: gdal\nVersion: {gdal}\n")
    (folder / "sitecustomize.py").write_text(
        "import sys; sys.path[:] = [own for own in sys.path if 'site-packages' not in own]"
    )
    code = f"""
import runpy, sys
from unittest.mock import MagicMock
sys.path += {sys.path}
tools = MagicMock(build_ext=object, setup=lambda install_requires, **rest: print(*install_requires))
for name in "setuptools", "setuptools.command.build_ext", "pybind11.setup_helpers":
    sys.modules[name] = tools
runpy.run_path("setup.py")
"""
    variables |= {"PATH": "/nonexistent", "PYTHONPATH": str(folder)}
    return subprocess.run(
        [folder / "env/bin/python", "-c", code], cwd=ROOT, env=variables, capture_output=True, text=True
    )


def test_missing_system_packages_give_one_message(tmp_path):
    done = setup_on_a_bare_machine(tmp_path)
    assert done.returncode == 1 and "Traceback" not in done.stderr
    assert re.search(r"apt-get install libgdal-dev r-base-core .* r-cran-ks build-essential", done.stderr)


def test_without_gdal_config_the_installed_gdal_is_kept(tmp_path):
    done = setup_on_a_bare_machine(tmp_path, gdal="3.9.1", KDBRIDGE_WITHOUT_R="1", CXX="c++")
    assert done.stdout.split()[-1] == "gdal==3.9.1.*"


def test_a_conda_package_is_not_tied_to_the_machine_that_builds_it(tmp_path):
    assert setup_on_a_bare_machine(tmp_path, CONDA_BUILD="1").stdout.split()[-2:] == ["gdal", "rpy2"]


def required():
    listed = re.search(r"\[tool.kdbridge\].*?\[(.*?)\n\]", (ROOT / "pyproject.toml").read_text(), re.S)[1]
    return {
        text.partition(";")[0] for text in re.findall(r'"(.+)"', listed.lower()) if "< '3.11'" not in text
    }


def as_for_pip(packages):
    return {
        own.replace("matplotlib-base", "matplotlib").replace("_", "-").replace(" ", "") for own in packages
    }


def assert_pins_meet(requirements, pins):
    for own in map(Requirement, requirements):
        assert pins[own.name] in own.specifier, own


def test_condas_lists_keep_in_step():
    beyond_pip = {"r-base", "r-ks", "rpy2", "gdal", "libgdal-netcdf", "libgdal-jp2openjpeg"}
    conda = yaml.safe_load((ROOT / "environment.yml").read_text())
    *packages, others = conda["dependencies"]
    to_build = {"python>=3.11", "pip", "cxx-compiler"}
    assert as_for_pip(packages + others["pip"]) == required() | beyond_pip | to_build
    assert conda["channels"] == ["conda-forge", "nodefaults"]

    recipe = yaml.safe_load((ROOT / "conda" / "recipe.yaml").read_text())
    to_run = as_for_pip(recipe["requirements"]["run"])
    assert to_run ^ (required() | beyond_pip) == {"python", "python-calamine>=0.4", "python-calamine>=0.11"}
    assert recipe["package"]["version"] == kb.__version__

    exact = (ROOT / "conda" / "linux-64.txt").read_text().splitlines()[1:]
    assert all(re.fullmatch(r"[\w.-]+=[\w.!+]+=\w+", line) for line in exact)
    pins = dict(line.split("=")[:2] for line in as_for_pip(exact))
    assert {Requirement(own).name for own in to_run} <= set(pins)
    assert_pins_meet([own for own in to_run if ">=" in own], pins)


def hashed_pins(name):
    lines = (ROOT / "docker" / name).read_text().replace("\\\n", "").splitlines()
    found = [
        re.fullmatch(r"([\w-]+)==(\S+)( +--hash=sha256:\w{64})+", line) for line in lines if line[0] != "#"
    ]
    assert all(found)
    return {own[1]: own[2] for own in found}


def test_the_image_pins_every_package_and_build_tool_by_hash():
    packages, tools = hashed_pins("requirements.txt"), hashed_pins("build-tools.txt")
    assert_pins_meet(required() | {"gdal", "rpy2", "pandas", "fissix"}, packages)
    assert_pins_meet(["pip", "wheel", "setuptools>=77", "pybind11>=2.13"], tools)
    assert (tools["numpy"], tools["cffi"]) == (packages["numpy"], packages["cffi"])


@pytest.mark.parametrize("moment, fault", [("2025-05-20", "YYYYMMDD"), ("29990101T000000Z", "still to come")])
def test_the_image_refuses_a_snapshot_that_fixes_nothing(tmp_path, moment, fault):
    # Only the checks are run: the rest of the script rewrites apt's sources.
    checks = (ROOT / "docker" / "use-snapshot").read_text().partition("\nrm ")[0]
    assert "/etc" not in checks
    done = subprocess.run(["sh", "-c", checks, "-", "archive", moment], capture_output=True, text=True)
    assert done.returncode == 2 and fault in done.stderr


def test_the_image_refuses_a_snapshot_with_no_archive():
    checks = (ROOT / "docker" / "use-snapshot").read_text().partition("\nrm ")[0]
    done = subprocess.run(["sh", "-c", checks, "-", "", "20250101T000000Z"], capture_output=True, text=True)
    assert done.returncode == 2 and "SNAPSHOT_ARCHIVE" in done.stderr


def test_a_run_in_the_image_records_it_and_a_replay_elsewhere_says_so(cli, tmp_path, monkeypatch):
    (tmp_path / "kdbridge-image.json").write_text('{"image base": "debian@sha256:12ab"}')
    with monkeypatch.context() as inside:
        inside.setattr("kdbridge.versions.IMAGE_RECORD", tmp_path / "kdbridge-image.json")
        cli("map", *ON_YUCCA, "--sd", "8", "--out", "o")
    assert "image base debian@sha256:12ab" in cli("replay", "o").out


def test_the_citation_has_this_version():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == kb.__version__


def test_example_does_not_replace_a_users_file(cli, write):
    write("mine", "yucca_vents.csv")
    assert "exists and differs" in cli("example", status=2).err
    assert "nevada_precipitation.csv" in cli("example", "nevada").out
