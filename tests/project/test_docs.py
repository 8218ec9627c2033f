import doctest
import importlib
import os
import pkgutil
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import nbclient
import nbformat
import pytest
from helpers import ROOT, output_of
from matplotlib import pyplot

import kdbridge
from kdbridge.cli import COMMANDS, load_command
from kdbridge.runs import NAMES

MANUAL = runpy.run_path(str(ROOT / "manual" / "pages.py"))
PAGES, blocks = MANUAL["PAGES"], MANUAL["blocks"]


def shown_lines(page):
    return [line for _, text in blocks(page, "text") for line in text.splitlines()]


@pytest.mark.parametrize(
    "page", [own for own in PAGES if blocks(own, "sh", "python")], ids=lambda own: own.name
)
@pytest.mark.slow
@pytest.mark.figures
def test_every_example_runs_and_gives_what_is_shown(page, tmp_path):
    printed = MANUAL["run_examples"](page, tmp_path).splitlines()
    assert [line for line in shown_lines(page) if line not in printed] == []
    assert all(path.stat().st_size for path in MANUAL["images"](page, tmp_path).values())


@pytest.mark.slow
def test_the_notebook_gives_the_tutorials_numbers_and_figures(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    notebook = nbformat.read(ROOT / "examples" / "tutorial.ipynb", 4)
    nbclient.execute(notebook, cwd=str(tmp_path))
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    printed = "".join(output["text"] for output in outputs if output.get("name") == "stdout").splitlines()
    missing = [line for line in shown_lines(ROOT / "docs" / "tutorial.md") if line not in printed]
    assert missing == []
    assert sum("image/png" in output.get("data", ()) for output in outputs) == 6


@pytest.mark.slow
def test_the_site_has_the_reference_and_a_broken_link_fails_it(tmp_path):
    for name in ("docs", "manual", "examples"):
        shutil.copytree(ROOT / name, tmp_path / name)
    for name in ("mkdocs.yml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, tmp_path)
    build = [sys.executable, "-m", "mkdocs", "build"]
    output_of(*build, cwd=tmp_path)
    assert "--merge-within LENGTH" in (tmp_path / "site" / "commands.html").read_text()
    assert "Hazard.probability_map" in (tmp_path / "site" / "functions.html").read_text()
    with open(tmp_path / "docs" / "maps.md", "a") as page:
        page.write("\n[Broken](hazard.md#no-such-heading)\n")
    failed = subprocess.run(build, cwd=tmp_path, capture_output=True, text=True)
    assert failed.returncode and "no-such-heading" in failed.stderr


def test_each_page_opens_with_its_question():
    assert [page.name for page in PAGES[1:] if not re.match(r"# .*\?\n", page.read_text())] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r'(?:\]\(|src=")([\w./]*)(?:#([\w-]+))?[)"]', page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            assert anchor in [
                re.sub(r"\W+", "-", title.lower()).strip("-")
                for title in re.findall(r"(?m)^#+ (.+)", path.read_text())
            ]


def test_the_readme_lists_every_page():
    assert all(f"docs/{page.name}" in PAGES[0].read_text() for page in PAGES[1:])


@pytest.mark.slow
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
        assert result.attempted >= Path(module.__file__).read_bytes().count(b"    >>> ")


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
