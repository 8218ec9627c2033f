import doctest
import importlib
import os
import pkgutil
import re
import shutil
import sys
from pathlib import Path

import pytest
from helpers import ROOT, output_of
from matplotlib import pyplot

import kdbridge
from kdbridge.cli import COMMANDS, load_command
from kdbridge.runs import NAMES

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(page):
    """Blocks marked `shell` set up a machine; test_install.py and scripts/check-image cover those."""
    return re.findall(r"(?ms)^```(sh|python)\n(.*?)^```", page.read_text())


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda page: page.name)
@pytest.mark.slow
def test_every_example_runs(page, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path, dirs_exist_ok=True)
    env = {
        **os.environ,
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "MPLBACKEND": "agg",
    }
    for language, code in examples(page):
        (tmp_path / "example.txt").write_text(code)
        output_of(
            *(["bash", "-e"] if language == "sh" else [sys.executable]), "example.txt", cwd=tmp_path, env=env
        )
    for image in re.findall(r'src="images/(.+?)"', page.read_text()):
        assert list(tmp_path.glob(f"*/{image}")), image


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r'(?:\]\(|src=")([\w./]*)(?:#([\w-]+))?[)"]', page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            assert anchor in [
                re.sub(r"\W+", "-", title.lower()) for title in re.findall(r"(?m)^#+ (.+)", path.read_text())
            ]


def test_the_readme_lists_every_page():
    assert all(f"docs/{page.name}" in PAGES[0].read_text() for page in PAGES[1:])


@pytest.mark.parametrize("package", [found.name for found in pkgutil.iter_modules(kdbridge.__path__)])
def test_the_examples_in_docstrings_hold(package, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    pyplot.switch_backend("agg")
    top = importlib.import_module(f"kdbridge.{package}")
    inner = pkgutil.walk_packages(getattr(top, "__path__", []), f"{top.__name__}.")
    for module in [top, *(importlib.import_module(found.name) for found in inner)]:
        result = doctest.testmod(module)
        pyplot.close("all")
        assert not result.failed
        assert result.attempted >= Path(module.__file__).read_text().count("    >>> ")


@pytest.mark.parametrize("command", COMMANDS)
def test_help_shows_a_dozen_flags_and_an_example_and_the_full_help_every_flag(cli, command):
    short = full = cli(command, "--help").out
    if command in NAMES:
        full = cli(command, "--help-all").out
        assert f"kdbridge {command} " in short.partition("\n")[2] and "--help-all" in short
    assert len(re.findall(r"(?m)^  --", short)) <= 14 and "<<" not in full
    for parameter in load_command(command).params:
        if parameter.param_type_name != "argument" and parameter.name != "help_all":
            assert parameter.help and parameter.opts[0] in full
    assert command in cli("--help").out
