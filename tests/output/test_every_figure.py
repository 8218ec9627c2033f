import shutil

import pytest
from figure_runs import FIGURE_RUNS, MIX
from helpers import NEVADA, YUCCA
from matplotlib.image import imread

import kdbridge as kb


@pytest.mark.slow
@pytest.mark.figures
@pytest.mark.parametrize("names", FIGURE_RUNS)
def test_each_figure_that_other_tests_leave_blank_is_drawn_and_saved(cli, write, tmp_path, names):
    for table in (YUCCA, NEVADA):
        shutil.copy(table, tmp_path)
    write(MIX, "mix.toml")
    cli(*FIGURE_RUNS[names].split(), "--out", "o")
    for name in names.split():
        is_inked = (imread(tmp_path / "o" / f"{name}.png")[..., :3] < 0.9).any(axis=2)
        assert is_inked.mean() > 0.01, name


def test_a_test_without_the_marker_writes_a_blank(tmp_path):
    kb.run("map", YUCCA, crs="EPSG:26911", sd=8, spacing=4).write(tmp_path)
    assert "@pytest.mark.figures" in (tmp_path / "map.png").read_text()
