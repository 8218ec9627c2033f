"""Results and errors cross between processes, and threads write side by side."""

import multiprocessing
import pickle
import shutil
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import matplotlib
import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, SITE, UTM, YUCCA, write_grid
from test_python import RUNS
from test_stored_runs import STORED

import kdbridge as kb
from kdbridge.record.provenance import read_summary
from kdbridge.record.replay import locate_inputs, restored_options
from kdbridge.runs import NAMES
from kdbridge.runs.framework import pickling


@pytest.fixture(scope="module")
def pool():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        yield pool


@pytest.mark.sampled
@pytest.mark.parametrize("name", sorted(NAMES, key=lambda name: name != "hazard"))
@pytest.mark.figures
def test_a_result_from_a_pool_has_its_maps_and_figures_and_replays(pool, tmp_path, name):
    source, _, keywords = RUNS[name]
    there = pool.submit(kb.run, name, ROOT / "examples" / source, **keywords).result()
    written = there.write(tmp_path / "there")
    assert all(figure.axes for figure in there.figures.values()) and repr(there) and str(there)
    if name == "crosscheck":  # it has timings, and is neither cited nor replayed
        assert there.passed and "summary.json" in written["files"]
        return
    here = kb.run(name, ROOT / "examples" / source, **keywords)
    assert there.summary == here.summary and there.cite() == here.cite()
    assert written == here.write(tmp_path / "here")  # with the checksum of every file
    assert kb.replay(tmp_path / "there").passed


@pytest.mark.sampled
@pytest.mark.parametrize("run", [run for run in STORED if run.startswith("0.2/") and "refused" not in run])
def test_every_model_and_option_pickles_before_and_after_its_maps_are_made(run):
    record = read_summary(STORED[run])[1]["run"]
    options = restored_options(record["options"], locate_inputs(record["inputs"], STORED[run], ()))
    result = kb.run(record["command"], options.pop("file"), **options)
    before, grids = pickle.loads(pickle.dumps(result)), dict(result.maps)
    for copy in (before, pickle.loads(pickle.dumps(result))):
        assert copy.summary == result.summary and copy.tables == result.tables
        for name, grid in grids.items():
            np.testing.assert_array_equal(copy.maps[name].values, grid.values)


def test_a_result_of_a_dataframe_crosses_and_replays(pool, tmp_path):
    pool.submit(kb.run, "map", pd.read_csv(YUCCA), crs=UTM, sd=8, spacing=4).result().write(tmp_path)
    assert kb.replay(tmp_path).passed


def test_a_figure_is_pickled_as_it_was_left():
    result = kb.run("map", YUCCA, crs=UTM, sd=8, spacing=4)
    result.figures["map"].suptitle("Mine")
    assert pickle.loads(pickle.dumps(result)).figures["map"].get_suptitle() == "Mine"


def test_a_result_keeps_the_catalogue_that_it_read(tmp_path):
    vents = Path(shutil.copyfile(YUCCA, tmp_path / "vents.csv"))
    result = kb.run("hazard", vents, crs=UTM, sd=8, rate=10, site=SITE, spacing=4)
    pickled, expected = pickle.dumps(result), result.write(tmp_path / "before")
    vents.write_text(vents.read_text().replace("523230", "533230"))
    assert pickle.loads(pickled).write(tmp_path / "after") == expected
    assert kb.replay(tmp_path / "after").changed_inputs == ["vents.csv"]


def test_no_figure_is_drawn_on_a_basemap_that_has_changed(tmp_path):
    heights = np.add.outer(np.arange(30.0), np.arange(30.0))
    write_grid(tmp_path / "dem.tif", heights, cell=10_000)
    result = kb.run("map", YUCCA, crs=UTM, sd=8, spacing=4, basemap=tmp_path / "dem.tif")
    write_grid(tmp_path / "dem.tif", -heights, cell=10_000)
    for own in (result, pickle.loads(pickle.dumps(result))):
        with pytest.raises(kb.InputError, match=r"dem\.tif changed or moved"):
            own.figures["map"]
    write_grid(tmp_path / "dem.tif", heights, cell=10_000)
    assert result.figures["map"].axes


def test_a_pickle_of_another_release_is_refused(monkeypatch):
    pickled = pickle.dumps(kb.run("draw", YUCCA, crs=UTM, sd=8, count=5))
    monkeypatch.setattr(pickling, "VERSION", "99.0.0")
    with pytest.raises(kb.InputError, match=r"pickled by kdbridge .*\.write\(folder\)"):
        pickle.loads(pickled)


@pytest.mark.parametrize(
    "kind", [kb.KdbridgeError, kb.InputError, kb.NotInstalledError, kb.RError, kb.KdbridgeWarning]
)
def test_errors_keep_both_spellings(kind):
    error = pickle.loads(pickle.dumps(kind("Give <<age_units=ka>>.")))
    assert (type(error), str(error), error.for_terminal) == (
        kind,
        'Give age_units="ka".',
        "Give --age-units ka.",
    )


def test_an_error_comes_back_from_a_pool(pool):
    with pytest.raises(kb.InputError, match="absent"):
        pool.submit(kb.run, "map", YUCCA, crs=UTM, age="absent").result()


@pytest.mark.figures
def test_threads_write_the_same_figures_and_leave_matplotlibs_settings(tmp_path):
    def write(name):
        result = kb.run(
            "map", YUCCA, crs=UTM, sd=8, spacing=4, scale="log", figure_format=["svg", "pdf", "png"]
        )
        return result.write(tmp_path / name)["checksums"]

    alone, before = write("alone"), dict.copy(matplotlib.rcParams)
    with ThreadPoolExecutor(3) as threads:
        assert list(threads.map(write, "abc")) == [alone] * 3
    assert dict.copy(matplotlib.rcParams) == before
