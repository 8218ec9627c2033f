"""Runs that earlier releases stored still open, and replay or name their correction."""

import json

import pytest
from helpers import NEVADA, ROOT, YUCCA

import kdbridge as kb
from kdbridge.bandwidth import native
from kdbridge.bandwidth.crosscheck import Suite, crosscheck
from kdbridge.record.corrections import CORRECTIONS

STORED = {
    f"{release}/{summary.parent.name}": summary.parent
    for release in reversed(CORRECTIONS)
    for summary in sorted((ROOT / "tests" / "released" / f"stored_by_{release}").glob("*/summary.json"))
}
NAMES = [name for own in CORRECTIONS.values() for name in own]
CORRECTED = [run for run, folder in STORED.items() if folder.name in (*NAMES, "refused")]
WITH_AGE_ERRORS = ["0.2/hazard-bootstrap", "0.1/hazard"]
UNCHANGED = [run for run in STORED if run not in (*CORRECTED, *WITH_AGE_ERRORS)]


def replay_stored(run):
    source = json.loads((STORED[run] / "summary.json").read_text())["run"]["inputs"][0]["name"]
    bundled = [file for file in (YUCCA, NEVADA) if file.name == source and run.startswith("0.1/")]
    return kb.replay(STORED[run], inputs=bundled)


@pytest.mark.sampled
@pytest.mark.parametrize("run", UNCHANGED)
def test_right_runs_still_replay(run):
    report = replay_stored(run)
    assert report.passed and report.compared > 15, str(report)


@pytest.mark.sampled
@pytest.mark.parametrize("run", CORRECTED)
def test_replay_names_the_correction_that_an_old_run_meets(run):
    report = replay_stored(run)
    assert not report.passed and [own["name"] for own in report.corrections] == [STORED[run].name]


@pytest.mark.sampled
@pytest.mark.parametrize("run", WITH_AGE_ERRORS)
def test_replay_of_a_bootstrap_with_age_errors_changes_only_what_the_rate_does(run):
    report = replay_stored(run)
    assert "age-errors" in [own["name"] for own in report.corrections]
    assert all("rate" in own["key"] or "probability" in own["key"] for own in report.differences), str(report)


@pytest.mark.sampled
@pytest.mark.parametrize("run", STORED)
def test_stored_runs_are_cited_and_reported(run, tmp_path):
    version = f"kdbridge {run.partition('/')[0]}.0"
    assert version in kb.cite(STORED[run]).methods
    assert version in kb.report(STORED[run], tmp_path / "page.html").read_text(encoding="utf-8")


def test_every_file_of_a_whole_run_agrees():
    files = replay_stored("0.2/whole").files
    assert files.pop("map.png") in ("same", "intact")
    assert files == dict.fromkeys(["contours.gpkg", "density.tif", "sites.csv"], "same")


def test_a_suite_exported_by_the_second_release_is_passed():
    assert crosscheck(
        native.samse, suite=Suite.from_folder(ROOT / "tests/released/exported_by_0.2/samse")
    ).passed


def test_no_two_corrections_share_a_name():
    assert len(set(NAMES)) == len(NAMES)


def replay_as_stored_by(version, folder, change):
    """Replay a run that the given version might have stored, with something changed."""
    summary = kb.run("map", YUCCA, crs="EPSG:26911", sd=8, spacing=4).summary
    summary["versions"]["kdbridge"] = version
    change(summary)
    (folder / "summary.json").write_text(json.dumps(summary))
    return kb.replay(folder, inputs=[YUCCA])


@pytest.mark.parametrize(
    ("version", "met"), [("0.1.0", ["first", "second"]), ("0.2.0", ["second"]), (kb.__version__, [])]
)
def test_a_run_meets_the_corrections_of_its_release_and_later_ones(monkeypatch, tmp_path, version, met):
    for release, name in (("0.1", "first"), ("0.2", "second")):
        monkeypatch.setitem(CORRECTIONS, release, {name: (lambda run: run.differs("^count"), "Counts.")})
    report = replay_as_stored_by(version, tmp_path, lambda summary: summary.update(count=1))
    assert [own["name"] for own in report.corrections] == met


@pytest.mark.parametrize("version", ["0.1.0", "0.2.0"])
def test_an_earlier_run_that_is_now_refused_is_reported(tmp_path, version):
    report = replay_as_stored_by(version, tmp_path, lambda own: own["run"]["options"].update(age="absent"))
    assert "absent" in report.refusal and [own["name"] for own in report.corrections] == ["refused"]
