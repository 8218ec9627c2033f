"""The error of binning, against ks's own unbinned answer, and what replay says of it."""

import json
import warnings

import numpy as np
import pytest
from helpers import ON_YUCCA, YUCCA, frobenius

import kdbridge as kb
from kdbridge.bandwidth import ks


@pytest.mark.parametrize("options", [{}, {"selector": "scv"}, {"stages": 1}, {"pre": "scale"}])
def test_the_error_is_the_distance_from_unbinned_ks(yucca, options):
    binned, exact = (kb.select_bandwidth(yucca, binned=binned, **options) for binned in (True, False))
    assert binned.binning_error == pytest.approx(frobenius(binned.matrix, exact.matrix), abs=3e-4)
    assert binned.binning_error > 1e-3 and exact.binning_error is None


@pytest.mark.parametrize("options", [{"pilot": "dscalar"}, {"diagonal": True}])
def test_without_an_exact_port_it_is_null_and_says_so(yucca, monkeypatch, options):
    monkeypatch.setattr(ks, "MOST_UNBINNED", 38)
    with pytest.warns(kb.KdbridgeWarning, match="cannot be measured.*use binned=False"):
        assert kb.select_bandwidth(yucca, **options).binning_error is None


@pytest.mark.parametrize("command", [["bandwidth"], ["map"], ["hazard", "--rate", 10]])
def test_it_is_recorded_and_printed_with_the_way_out(cli, monkeypatch, command):
    monkeypatch.setattr(ks, "MOST_UNBINNED", 38)
    summary = cli(*command, *ON_YUCCA, "--json").json
    figure = f"{summary['bandwidth']['binning_error']:.2%}"
    assert any(figure in warning and "--engine native" in warning for warning in summary["warnings"])


def test_a_score_of_many_selections_warns_once(monkeypatch):
    monkeypatch.setattr(ks, "MOST_UNBINNED", 38)
    with warnings.catch_warnings(record=True) as given:
        warnings.simplefilter("always")
        kb.run("score", YUCCA, crs="EPSG:26911", model="gaussian")
    assert sum("run binned" in str(warning.message) for warning in given) == 1


@pytest.mark.parametrize(("binned", "version"), [(True, "0.9"), (True, None), (False, "0.9")])
def test_replay_names_binning_only_for_a_binned_run_of_another_ks(tmp_path, binned, version):
    summary = kb.run("bandwidth", YUCCA, crs="EPSG:26911", binned=binned).write(tmp_path)
    assert kb.replay(tmp_path).passed
    summary["bandwidth"]["matrix_km2"] = (1.02 * np.array(summary["bandwidth"]["matrix_km2"])).tolist()
    summary["versions"]["ks"] = version or summary["versions"]["ks"]
    (tmp_path / "summary.json").write_text(json.dumps(summary))
    report = kb.replay(tmp_path)
    is_the_cause = bool(binned and version)
    assert [cause["name"] for cause in report.causes] == ["binning"] * is_the_cause
    assert not report.passed and ("binning" in str(report)) == is_the_cause


@pytest.mark.figures
def test_a_figure_that_was_not_compared_is_not_said_to_agree(tmp_path):
    result = kb.run("bandwidth", YUCCA, crs="EPSG:26911", engine="native")
    result.figures["ellipses"].set_size_inches(2, 9)
    result.write(tmp_path)
    report = kb.replay(tmp_path)
    assert report.passed and report.files == {"bandwidths.csv": "same", "ellipses.png": "intact"}
    assert "Files that agree: bandwidths.csv." in str(report)
