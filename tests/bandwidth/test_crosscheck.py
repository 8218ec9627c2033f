import json
import shlex
import shutil
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import plain_samse
import pytest
from helpers import ON_YUCCA, ROOT, python
from scipy.linalg import sqrtm

import kdbridge as kb
from kdbridge.bandwidth import native
from kdbridge.bandwidth.crosscheck import Suite, assert_matches_ks, crosscheck
from kdbridge.bandwidth.crosscheck.ports import split_command

RELEASED = ROOT / "tests" / "released" / "exported_by_0.1"


@pytest.fixture(scope="module")
def suite():
    return Suite.from_ks("samse")


@pytest.fixture(scope="module")
def short_suite(suite):
    """For ports that are slow."""
    return replace(
        suite,
        cases={name: suite.cases[name] for name in ("yucca", "outliers", "repeats")},
        probes={name: points for name, points in suite.probes.items() if name.startswith("yucca")},
    )


@pytest.fixture(scope="module")
def released():
    """It has ks's variants already, which take long to work out."""
    return Suite.from_folder(RELEASED / "samse")


@pytest.mark.parametrize("selector", ["samse", "scv"])
@pytest.mark.slow
def test_native_passes_the_suite_and_200_random_catalogues(selector):
    report = crosscheck(f"kdbridge.bandwidth.native:{selector}", suite=Suite.from_ks(selector, random=200))
    assert report.passed and len(report.cases) == 209


def through_ks(**options):
    return lambda points: kb.select_bandwidth(points, **options)


@pytest.mark.sampled
@pytest.mark.parametrize(
    ("port", "cause"),
    [
        (native.samse_symmetric, "symmetric-pilot"),
        (through_ks(stages=1), "one-stage"),
        (through_ks(pre="scale"), "scaling"),
        (through_ks(binned=True), "binning"),
        (through_ks(diagonal=True), "diagonal"),
        (lambda points: native.samse(points) * np.eye(2), "diagonal"),
        (lambda points: sqrtm(native.samse(points)), "square-root"),
        (through_ks(binned=True, stages=1, pre="scale"), "scaling + binning + one-stage"),
    ],
)
def test_a_wrong_port_gets_the_right_diagnosis(short_suite, port, cause):
    report = crosscheck(port, suite=short_suite)
    assert (report.passed, report.diagnosis) == (False, cause)


def test_a_port_one_percent_off_fails_with_no_diagnosis(released):
    suite = released
    report = crosscheck(lambda points: 1.01 * native.samse(points), suite=suite)
    assert not any(case.passed or case.cause for case in report.cases) and report.diagnosis is None
    assert report.cases[0].major_error == pytest.approx(0.005, abs=1e-4)
    assert_matches_ks(lambda points: 1.01 * native.samse(points), suite=suite, tolerance=0.02)
    with pytest.raises(AssertionError, match="No known cause"):
        assert_matches_ks(lambda points: 1.01 * native.samse(points), suite=suite)


def test_where_ks_stops_short_the_objective_shows_it(suite):
    report = crosscheck(native.samse, suite=suite, tolerance=1e-9)
    assert not report.passed and report.diagnosis == "ks-optimiser"
    assert all(case.objective_gap < 1e-14 for case in report.cases)


def test_a_port_that_depends_on_row_order_or_origin_is_caught(released):
    for port, broken in [
        (lambda points: native.samse(points[2:]), ["row-order"]),
        (lambda points: native.samse(points) * (1 + (points.mean() < -1e4)), ["translation"]),
    ]:
        assert [
            check["name"] for check in crosscheck(port, suite=released).invariance if not check["passed"]
        ] == broken


@pytest.mark.slow
def test_crashes_hangs_and_bad_matrices_fail_only_their_case(suite, write):
    port = """
import os, time
from kdbridge.bandwidth.native import samse
def port(x):
    print("noise")
    if len(x) == 5: os._exit(7)
    if len(x) == 80: time.sleep(60)
    if len(x) == 90: raise ValueError("no good")
    return {72: [[1, 2], [2, 1]], 56: None}.get(len(x), samse(x))
"""
    report = crosscheck(f"{write(port, 'port.py')}:port", suite=suite, timeout=2)
    problems = {case.name: case.problem for case in report.cases if not case.passed}
    expected = {
        "tiny": "status 7",
        "correlated": "no answer in 2 s",
        "alignments": "no good",
        "outliers": "positive definite",
        "repeats": "returned None",
    }
    assert problems.keys() == expected.keys() and all(expected[name] in problems[name] for name in expected)
    assert report.stderr.count(b"noise\n") == len(suite.inputs)
    assert b"==> alignments <==\nnoise\nTraceback (most recent call last):" in report.stderr


def test_a_function_that_hangs_is_given_up(suite):
    def port(points):
        while len(points) == 5:
            pass
        return native.samse(points)

    assert [case.name for case in crosscheck(port, suite=suite, timeout=1).cases if not case.passed] == [
        "tiny"
    ]


def test_a_port_in_another_language_as_a_command(released):
    """The normal-scale rule in R: a wrong answer, but one that must be read correctly."""
    code = "x <- as.matrix(read.table('stdin')); print(unname(var(x)) * nrow(x)^(-1/3), digits=15)"
    report = crosscheck(command=["Rscript", "--default-packages=stats,utils", "-e", code], suite=released)
    for case in report.cases:
        np.testing.assert_allclose(
            case.matrix, native.normal_scale(released.cases[case.name].points), rtol=1e-6
        )


@pytest.mark.slow
def test_through_files_with_no_r(cli, tmp_path):
    shutil.copytree(RELEASED / "samse", tmp_path / "suite")
    for name, points in Suite.from_folder("suite").inputs.items():
        np.savetxt(f"suite/{name}.out", native.samse_symmetric(points))
    code = "from kdbridge.cli import main; main(['crosscheck', '--results', 'suite', '--out', 'report'])"
    done = python(code, env={"R_HOME": "/nonexistent"})
    assert done.returncode == 1 and "known cause, symmetric-pilot" in done.stdout
    assert "--selector samse-symmetric" in done.stdout
    assert (tmp_path / "report" / "ellipses.png").exists()
    assert cli("crosscheck", "--suite", "suite", "--port", "kdbridge.bandwidth.native:samse", "--json").json[
        "passed"
    ]
    failing = f"{shlex.quote(sys.executable)} -c 'raise SystemExit(4)'"
    assert "ended with status 4" in cli("crosscheck", "--suite", "suite", "--command", failing, status=1).out
    assert "cannot be loaded" in cli("crosscheck", "--suite", "suite", "--port", "absent:port", status=2).err


def test_a_port_of_the_published_formula_passes_on_your_own_catalogue_too(cli, tmp_path):
    cli("crosscheck", *ON_YUCCA, "--selector", "samse-symmetric", "--export", "suite")
    for file in (tmp_path / "suite").glob("*.txt"):
        np.savetxt(file.with_suffix(".out"), plain_samse.port()(np.loadtxt(file)))
    printed = cli("crosscheck", "--results", "suite", "--tolerance", "1e-6").out
    assert "yucca_vents" in printed and "agree with the published formula" in printed
    assert "ks" not in json.loads((tmp_path / "suite" / "suite.json").read_text())["versions"]


def assert_same(found, expected):
    """To rounding, since a matrix is made exactly symmetric as it is read."""
    if isinstance(expected, dict):
        assert list(found) == list(expected)
        for key, value in expected.items():
            assert_same(found[key], value)
    elif isinstance(expected, str):
        assert found == expected
    else:
        np.testing.assert_allclose(found, expected, rtol=1e-11)


@pytest.mark.slow
def test_an_exported_suite_comes_back_whole(short_suite, tmp_path):
    short_suite.export(tmp_path)
    again = Suite.from_folder(tmp_path)
    for name, case in short_suite.cases.items():
        assert_same(vars(again.cases[name]), vars(case))
    assert len(again.variants("yucca")) == 6 and again.versions == short_suite.versions


@pytest.mark.parametrize("selector", ["samse", "scv"])
def test_a_suite_that_the_first_release_exported_opens_whole(selector, tmp_path):
    stored = json.loads((RELEASED / selector / "suite.json").read_text())
    opened = Suite.from_folder(RELEASED / selector)
    assert crosscheck(native.SELECTORS[selector], suite=opened).passed
    opened.export(tmp_path)
    again = json.loads((tmp_path / "suite.json").read_text())
    assert all(case.pop("steps")["g4"] > 0 for case in again["cases"].values())
    assert_same(again, stored)


COMPLAINING = """
import sys, time
count = len(sys.stdin.readlines())
sys.stderr.buffer.write(b"first \\xe9\\n" + b"x" * 100_000 + b"\\nlast of %d\\n" % count)
sys.stderr.flush()
time.sleep(60) if count == 5 else sys.exit(1)
"""


@pytest.mark.slow
def test_a_failing_ports_standard_error_is_kept_whole(cli, write, short_suite, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    command = [sys.executable, "-S", str(write(COMPLAINING, "port.py"))]
    result = kb.run_crosscheck(command=shlex.join(command), suite=RELEASED / "samse", timeout=1)
    assert "port-stderr.txt" in result.write("out")["files"]
    kept = Path("out", result.summary["stderr_file"]).read_bytes()
    for name, count in [("yucca", 39), ("tiny", 5)]:  # one ends by itself, and one is killed
        assert b"==> %s <==\nfirst \xe9\n%s\nlast of %d\n" % (name.encode(), b"x" * 100_000, count) in kept

    port = ["crosscheck", "--suite", RELEASED / "samse", "--port", "math:sqrt", "--json"]
    assert Path(cli(*port, status=1).json["stderr_file"]).read_text().count("TypeError") == 15
    with pytest.raises(AssertionError, match="standard error is in") as failure:
        assert_matches_ks(lambda points: 1 / 0, suite=short_suite)
    assert "ZeroDivisionError" in Path(str(failure.value).split()[-1]).read_text()


def test_a_command_keeps_its_backslashes_on_windows():
    command = r'''"C:\Program Files\R\Rscript.exe" D:\o'neill\port#1.R --at="\\host\a b"'''
    words = [r"C:\Program Files\R\Rscript.exe", r"D:\o'neill\port#1.R", r"--at=\\host\a b"]
    assert split_command(command, windows=True) == words
    assert split_command(shlex.join(words), windows=False) == words
