import shlex
import sys

import numpy as np
import pytest
from helpers import ON_YUCCA, python
from scipy.linalg import sqrtm

import kdbridge as kb
from kdbridge.bandwidth import native
from kdbridge.bandwidth.crosscheck import Suite, assert_matches_ks, crosscheck


@pytest.fixture(scope="module")
def suite():
    return Suite.from_ks("samse")


@pytest.mark.parametrize("selector", ["samse", "scv"])
@pytest.mark.slow
def test_native_passes_the_suite_and_200_random_catalogues(selector):
    report = crosscheck(f"kdbridge.bandwidth.native:{selector}", suite=Suite.from_ks(selector, random=200))
    assert report.passed and len(report.cases) == 209


def through_ks(**options):
    return lambda points: kb.select_bandwidth(points, **options)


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
    ],
)
def test_a_wrong_port_gets_the_right_diagnosis(suite, port, cause):
    report = crosscheck(port, suite=suite)
    assert (report.passed, report.diagnosis) == (False, cause)


def test_a_port_one_percent_off_fails_with_no_diagnosis(suite):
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


def test_a_port_that_depends_on_row_order_or_origin_is_caught(suite):
    for port, broken in [
        (lambda points: native.samse(points[2:]), ["row-order"]),
        (lambda points: native.samse(points) * (1 + (points.mean() < -1e4)), ["translation"]),
    ]:
        assert [
            check["name"] for check in crosscheck(port, suite=suite).invariance if not check["passed"]
        ] == broken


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


def test_a_function_that_hangs_is_given_up(suite):
    def port(points):
        while len(points) == 5:
            pass
        return native.samse(points)

    assert [case.name for case in crosscheck(port, suite=suite, timeout=1).cases if not case.passed] == [
        "tiny"
    ]


def test_a_port_in_another_language_as_a_command(suite):
    """The normal-scale rule in R: a wrong answer, but one that must be read correctly."""
    code = "x <- as.matrix(read.table('stdin')); print(unname(var(x)) * nrow(x)^(-1/3), digits=15)"
    report = crosscheck(command=["Rscript", "--default-packages=stats,utils", "-e", code], suite=suite)
    for case in report.cases:
        np.testing.assert_allclose(case.matrix, native.normal_scale(suite.cases[case.name].points), rtol=1e-6)


def test_through_files_with_no_r(cli, tmp_path):
    cli("crosscheck", *ON_YUCCA, "--export", "suite")
    for file in (tmp_path / "suite").glob("*.txt"):
        np.savetxt(file.with_suffix(".out"), native.samse_symmetric(np.loadtxt(file)))
    code = "from kdbridge.cli import main; main(['crosscheck', '--results', 'suite', '--out', 'report'])"
    done = python(code, env={"R_HOME": "/nonexistent"})
    assert (
        done.returncode == 1
        and "known cause, symmetric-pilot" in done.stdout
        and "yucca_vents" in done.stdout
    )
    assert (tmp_path / "report" / "ellipses.png").exists()
    assert cli("crosscheck", "--suite", "suite", "--port", "kdbridge.bandwidth.native:samse", "--json").json[
        "passed"
    ]
    failing = f"{shlex.quote(sys.executable)} -c 'raise SystemExit(4)'"
    assert "ended with status 4" in cli("crosscheck", "--suite", "suite", "--command", failing, status=1).out
    assert "cannot be loaded" in cli("crosscheck", "--suite", "suite", "--port", "absent:port", status=2).err
