"""What --out may replace, and what a closed pipe or a full disk leaves."""

import json
import os
import resource
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest
from helpers import ON_YUCCA, ROOT, YUCCA

import kdbridge as kb
from kdbridge import files

MAP = ["map", *ON_YUCCA, "--sd", 8, "--spacing", 2]
HAZARD = ["hazard", *ON_YUCCA, "--sd", 8, "--spacing", 2, "--rate", 10, "--site", "548500,4078000"]
BANDWIDTH = ["bandwidth", *ON_YUCCA, "--engine", "native", "--selector", "samse"]


def contents(folder):
    return {file.name: file.read_bytes() for file in Path(folder).iterdir()}


@pytest.mark.parametrize("name", ["bandwidths.csv", "summary.json"])
def test_a_users_own_file_is_replaced_only_when_asked(cli, write, tmp_path, name):
    write('{"owner": "county"}', name)
    before = contents(tmp_path)
    assert name in (said := cli(*BANDWIDTH, "--out", ".", status=2).err) and "--overwrite" in said
    assert contents(tmp_path) == before
    cli(*BANDWIDTH, "--out", ".", "--overwrite")
    assert contents(tmp_path)[name] != before[name]


def test_a_result_that_was_edited_is_the_users(tmp_path):
    result = kb.run("bandwidth", YUCCA, crs=26911, engine="native", selector="samse")
    result.write(tmp_path)
    (tmp_path / "bandwidths.csv").write_text("my notes")
    with pytest.raises(kb.InputError, match=r"bandwidths\.csv, changed since.*overwrite=True"):
        result.write(tmp_path)
    result.write(tmp_path, overwrite=True)


def test_earlier_results_are_named_every_time_and_stay_replaceable(cli):
    cli(*MAP, "--out", "o")
    with closing(sqlite3.connect("o/contours.gpkg")) as database:  # as a GIS does on opening it
        database.execute("PRAGMA user_version = 10201")
    for _ in range(2):
        summary = cli(*BANDWIDTH, "--out", "o", "--json").json
        assert "o still holds contours.gpkg, density.tif, map.png from an earlier run." in summary["warnings"]
    cli("replay", "o")
    assert "still holds bandwidths.csv, ellipses.png" in cli(*MAP, "--cluster-sigma", 1, "--out", "o").err


def test_a_folder_from_the_first_release(cli):
    shutil.copytree(
        ROOT / "tests" / "stored_by_0.1" / "probability-raster", "o", copy_function=shutil.copyfile
    )
    shutil.copytree("o", "edited")
    summary = json.loads(Path("o/summary.json").read_text())
    summary["files"].remove("density.tif")  # as if a run before the last had written it
    Path("o/summary.json").write_text(json.dumps(summary))
    cli(*HAZARD, "--out", "o")
    later = Path("edited/summary.json").stat().st_mtime + 3600
    os.utime("edited/sites.csv", (later, later))
    assert "sites.csv, changed since" in cli(*HAZARD, "--out", "edited", status=2).err


def test_replay_keeps_files_too(cli, write):
    cli(*BANDWIDTH, "--out", "o")
    write("mine", "bandwidths.csv")
    assert "--overwrite" in cli("replay", "o", "--out", ".", status=2).err
    cli("replay", "o", "--out", ".", "--overwrite")


def test_a_failure_among_the_last_moves_puts_everything_back(tmp_path, monkeypatch):
    for name in "abc":
        (tmp_path / name).write_text("old")
    before, replace = contents(tmp_path), os.replace

    def failing(start, end):
        if Path(start).name == "c" and Path(start).read_text() == "new":
            raise OSError(28, "No space left on device")
        replace(start, end)

    monkeypatch.setattr(os, "replace", failing)
    with pytest.raises(kb.InputError, match="No space"), files.staged(tmp_path) as stage:
        for name in "abc":
            (stage / name).write_text("new")
    assert contents(tmp_path) == before


def command(folder, *arguments, **streams):
    words = [sys.executable, "-m", "kdbridge", *map(str, arguments)]
    return subprocess.run(words, cwd=folder, text=True, timeout=120, **{"stderr": subprocess.PIPE} | streams)


def test_a_run_finishes_though_nobody_reads(tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    done = command(tmp_path, *BANDWIDTH, "--age-units", "Ma", "--out", "o", stdout=writer, stderr=writer)
    os.close(writer)
    assert done.returncode == 0 and json.loads((tmp_path / "o" / "summary.json").read_text())["warnings"]


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="this system has no /dev/full")
@pytest.mark.parametrize("arguments", [[*BANDWIDTH, "--json"], ["--help"]])
def test_printing_to_a_full_disk(tmp_path, arguments):
    with open("/dev/full", "w") as full:
        done = command(tmp_path, *arguments, stdout=full)
    assert done.returncode == 2 and done.stderr.count("\n") == 1 and "No space left" in done.stderr


@pytest.mark.sampled
@pytest.mark.parametrize("raster_format", ["geotiff", "ascii"])
def test_files_that_do_not_fit_leave_nothing(tmp_path, raster_format):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))

    done = command(tmp_path, *MAP, "--raster-format", raster_format, "--out", "o", preexec_fn=limit)
    assert done.returncode == 2 and "Traceback" not in done.stderr and not os.listdir(tmp_path)
