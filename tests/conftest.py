import functools
import json
import os
from dataclasses import dataclass
from pathlib import Path

import pyproj
import pytest
from figure_runs import DRAWN
from helpers import SHARED, YUCCA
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


def pytest_sessionfinish(session):
    """With KDBRIDGE_FORBID_SKIPS, a skip of any kind fails the run."""
    terminal = session.config.pluginmanager.get_plugin("terminalreporter")
    if os.environ.get("KDBRIDGE_FORBID_SKIPS") and terminal and terminal.stats.get("skipped"):
        terminal.write_line("\nFAILED: no test may skip under KDBRIDGE_FORBID_SKIPS, and some did.", red=True)
        session.exitstatus = session.exitstatus or pytest.ExitCode.TESTS_FAILED


class BlankFigure:
    canvas = dpi = None

    def get_layout_engine(self):
        return None

    def findobj(self, kind):
        return []

    def savefig(self, path, **options):
        Path(path).write_text("Not drawn. To look at figures, give the test @pytest.mark.figures.")


@pytest.fixture(autouse=True)
def blank_figures_unless_marked(request, monkeypatch):
    """Drawing would take two fifths of the tests' time, so only those marked `figures` save real ones.

    With --slow the others still make each figure, which runs our code on their inputs, but do not render it.
    A figure that no run of figure_runs.py draws is never left blank.
    """
    if request.node.get_closest_marker("figures"):
        return
    write_files = kb.Result._write_files

    is_slow = request.config.getoption("--slow")

    def blank(draw):
        if is_slow:
            draw()
        return BlankFigure()

    def write_with_blank_figures(result, folder):
        outcome, analysis = result._completed(), result.summary["run"]["command"]
        blanks = {
            name: functools.partial(blank, draw)
            for name, draw in outcome.figures.items()
            if (analysis, name) in DRAWN
        }
        with monkeypatch.context() as patch:
            patch.setattr(outcome, "figures", outcome.figures | blanks)
            write_files(result, folder)

    monkeypatch.setattr(kb.Result, "_write_files", write_with_blank_figures)


@pytest.fixture(scope="session")
def shared():
    if not (SHARED / "data").is_dir():
        pytest.skip("the reference catalogues may not be redistributed, and ../shared is absent")
    return SHARED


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
