import inspect
import json
import os
import re
from dataclasses import dataclass
from pathlib import Path

import pyproj
import pytest
from helpers import ROOT, YUCCA, lacking
from hypothesis import HealthCheck, settings

import kdbridge as kb
from kdbridge.cli import main

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption(
        "--slow", action="store_true", help="also run the slow tests, and every case of the sampled ones"
    )


def pytest_configure(config):
    os.environ["PROJ_NETWORK"] = "OFF"  # conda turns it on, and the tests download nothing
    pyproj.network.set_network_enabled(False)
    # Workers inherit this. They already fill the cores, and BLAS threads beside them would only spin.
    if config.getoption("numprocesses", None):
        os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")


def pytest_collection_modifyitems(config, items):
    if config.getoption("--slow"):
        return
    quick, left, seen = [], [], set()
    for item in items:
        is_repeat = item.get_closest_marker("sampled") and item.function in seen
        if is_repeat or item.get_closest_marker("slow"):
            left.append(item)
        else:
            quick.append(item)
            seen.add(item.function)
    config.hook.pytest_deselected(items=left)
    items[:] = quick


class BlankFigure:
    canvas = dpi = None

    def get_layout_engine(self):
        return None

    def findobj(self, kind):
        return []

    def savefig(self, path, **options):
        Path(path).write_text("not drawn")


@pytest.fixture(autouse=True)
def figures_only_where_looked_at(request, monkeypatch):
    """Drawing would take two fifths of the quick tests' time. With --slow every test draws them all.

    Otherwise a run writes blank files in their place, unless the test speaks of figures or compares bytes.
    """
    source = inspect.getsource(request.function)
    if request.config.getoption("--slow") or re.search("png|svg|pdf|figure|draw|read_bytes", source):
        return
    write_files = kb.Result._write_files

    def write_with_blank_figures(result, folder):
        outcome = result._completed()
        with monkeypatch.context() as patch:
            patch.setattr(outcome, "figures", dict.fromkeys(outcome.figures, BlankFigure))
            write_files(result, folder)

    monkeypatch.setattr(kb.Result, "_write_files", write_with_blank_figures)


@pytest.fixture(scope="session")
def shared():
    folder = ROOT.parent / "shared"
    if not (folder / "data").is_dir():
        lacking("the reference catalogues may not be redistributed, and ../shared is absent")
    return folder


@pytest.fixture(scope="session")
def data(shared):
    return shared / "data"


@pytest.fixture(scope="session")
def yucca():
    return kb.read_catalog(YUCCA, crs="EPSG:26911", age="age_ma")


@pytest.fixture(scope="session")
def arsia(data):
    return kb.read_catalog(data / "arsia_vents.csv", body="mars")


@dataclass
class Run:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run a command in an empty folder, and require its exit status."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0):
        with pytest.raises(SystemExit) as stop:
            main(list(map(str, arguments)))
        result = Run(stop.value.code, *capsys.readouterr())
        assert result.status == status, result.out + result.err
        return result

    return run


@pytest.fixture
def write(tmp_path):
    def write(text, name="vents.csv", encoding="utf-8"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return tmp_path / name

    return write
