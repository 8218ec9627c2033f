"""What --out may replace, and what a closed pipe or a full disk leaves."""

import json
import os
import resource
import shutil
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest
from helpers import ON_YUCCA, ROOT, YUCCA, output_of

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
        ROOT / "tests" / "released" / "stored_by_0.1" / "probability-raster",
        "o",
        copy_function=shutil.copyfile,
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


@pytest.fixture(scope="module")
def small_map():
    return kb.run("map", YUCCA, crs=26911, sd=6, spacing=4, raster_format="xyz")


@pytest.fixture(params=["this release", "0.2/whole", "0.1/map-layers"])
def earlier(request, small_map, tmp_path):
    """A folder with contours.gpkg, as each release wrote it."""
    if request.param == "this release":
        small_map.write(tmp_path / "o")
    else:
        shutil.copytree(
            ROOT / "tests" / "released" / f"stored_by_{request.param}",
            tmp_path / "o",
            copy_function=shutil.copyfile,
        )
    return tmp_path / "o"


def require_kept(result, folder, name):
    before = contents(folder)
    with pytest.raises(kb.InputError, match=rf"replace {name}, .*overwrite=True"):
        result.write(folder)
    assert contents(folder) == before
    result.write(folder, overwrite=True)
    assert contents(folder).get(name) != before[name]


@pytest.mark.parametrize(
    "sql",
    [
        "ALTER TABLE contours ADD COLUMN note TEXT",
        "UPDATE contours SET area_km2 = 1 WHERE fid = 2",
        "UPDATE contours SET geom = NULL WHERE fid = 2",
        "DELETE FROM contours WHERE fid = 3",
        "DELETE FROM contours",
        "CREATE TABLE layer_styles (styleQML TEXT)",
        "CREATE VIEW inner_contour AS SELECT * FROM contours WHERE sigma = 1",
    ],
)
def test_a_layer_edited_by_sql_is_kept(small_map, earlier, sql):
    output_of("ogrinfo", earlier / "contours.gpkg", "-sql", sql)
    require_kept(small_map, earlier, "contours.gpkg")


def test_an_edit_that_is_still_in_the_log_is_kept_and_the_log_goes_with_its_layer(small_map, earlier):
    with closing(sqlite3.connect(earlier / "contours.gpkg", isolation_level=None)) as database:
        database.execute("PRAGMA journal_mode = WAL")
        database.execute("CREATE TABLE notes (text TEXT)")
        require_kept(small_map, earlier, "contours.gpkg")
        assert not list(earlier.glob("*.gpkg-*"))


def test_files_that_were_only_opened_are_replaced(small_map, earlier):
    output_of("ogrinfo", earlier / "contours.gpkg", "-sql", "CREATE INDEX by_level ON contours (level)")
    with closing(sqlite3.connect(earlier / "contours.gpkg")) as database:
        database.executescript("PRAGMA journal_mode = WAL; ANALYZE; VACUUM")
    (raster,) = [*earlier.glob("*.tif"), *earlier.glob("*.xyz")]
    output_of("gdalinfo", "-stats", "-hist", raster)
    kb.run(
        "map", YUCCA, crs=26911, sd=7, spacing=4, raster_format=raster.suffix[1:].replace("tif", "geotiff")
    ).write(earlier)
    assert b"STATISTICS" not in contents(earlier).get(f"{raster.name}.aux.xml", b"")


def test_a_users_entry_in_a_sidecar_is_kept(earlier):
    (raster,) = [*earlier.glob("*.tif"), *earlier.glob("*.xyz")]
    output_of("gdalinfo", "-stats", raster)
    sidecar, entry = Path(f"{raster}.aux.xml"), '<Metadata><MDI key="checked">in the field</MDI></Metadata>'
    sidecar.write_text(sidecar.read_text().replace("</PAMDataset>", f"{entry}</PAMDataset>"))
    result = kb.run(
        "map", YUCCA, crs=26911, sd=7, spacing=4, raster_format=raster.suffix[1:].replace("tif", "geotiff")
    )
    require_kept(result, earlier, sidecar.name)


@pytest.mark.parametrize("change", [{"count": 40}, {"notes": "mine"}])
def test_an_edited_summary_is_kept(small_map, tmp_path, change):
    (tmp_path / "summary.json").write_text(json.dumps(small_map.write(tmp_path) | change, indent=2))
    require_kept(small_map, tmp_path, "summary.json")


@pytest.mark.parametrize(("change", "delay"), [({"count": 40}, 3600), ({"notes": "mine"}, 0)])
def test_an_edited_summary_of_an_earlier_release_is_kept(small_map, tmp_path, change, delay):
    folder = shutil.copytree(
        ROOT / "tests/released/stored_by_0.2/whole", tmp_path / "o", copy_function=shutil.copyfile
    )
    summary = folder / "summary.json"
    summary.write_text(json.dumps(json.loads(summary.read_text()) | change))
    os.utime(summary, (summary.stat().st_mtime + delay,) * 2)
    require_kept(small_map, folder, "summary.json")


@pytest.mark.parametrize(
    ("release", "old", "new"),
    [
        (None, "</html>", "</html><p>My notes</p>"),
        (None, "<h2>Tables", "<h2>My tables"),
        (None, 'name="seal"', 'name="none"'),
        ("0.2", "</html>", "</html><p>My notes</p>"),
        ("0.2", "</main>", "<p>My notes</p></main>"),
        ("0.2", "<h2>Result</h2>", "<h2>My result</h2>"),
    ],
)
def test_an_edited_report_is_kept(small_map, tmp_path, release, old, new):
    folder = shutil.copytree(
        ROOT / "tests/released/stored_by_0.2/whole", tmp_path / "o", copy_function=shutil.copyfile
    )
    page = folder / "report.html"
    if release is None:
        kb.report(kb.report(folder).parent)  # an unedited one of either release is replaced
    page.write_bytes(page.read_bytes().replace(old.encode(), new.encode()))
    with pytest.raises(kb.InputError, match=r"was changed since.*overwrite=True"):
        kb.report(folder)
    require_kept(small_map, folder, "report.html")


KILLED_AT_A_MOVE = """
import os, signal, sys
import kdbridge as kb
result, replace, moves = kb.run("draw", sys.argv[1], crs=26911, sd=8, count=7), os.replace, []
def dying(start, end):
    moves.extend([end] * (os.path.dirname(end) == "o" or os.path.dirname(start) == "o"))
    if len(moves) == int(sys.argv[2]):
        os.kill(os.getpid(), signal.SIGKILL)
    replace(start, end)
os.replace = dying
result.write("o")
"""


@pytest.mark.sampled
@pytest.mark.parametrize("moves", [4, 1, 2, 3])
def test_a_rerun_clears_what_a_killed_run_left(tmp_path, moves):
    result = kb.run("draw", YUCCA, crs=26911, sd=8, count=5)
    names = result.write(tmp_path / "o")["files"]
    (tmp_path / "o" / ".kdbridge-notes").mkdir()
    done = subprocess.run([sys.executable, "-c", KILLED_AT_A_MOVE, YUCCA, str(moves)], cwd=tmp_path)
    assert done.returncode == -signal.SIGKILL and len(list(tmp_path.glob("o/.kdbridge-*"))) == 2
    files.require_writable(tmp_path / "o")
    assert kb.replay(tmp_path / "o").passed  # one whole run, the old or the new
    result.write(tmp_path / "o")
    assert sorted(os.listdir(tmp_path / "o")) == sorted([".kdbridge-notes", *names])


def test_the_stage_of_a_live_run_is_left_alone(tmp_path):
    with files.staged(tmp_path) as stage:
        (stage / "first").write_text("1")
        with files.staged_file(tmp_path / "second") as second:
            second.write_text("2")
    assert contents(tmp_path) == {"first": b"1", "second": b"2"}
