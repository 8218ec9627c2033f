"""The cross-check's causes and steps, against a port that shares no code with it."""

import itertools

import numpy as np
import plain_samse
import pytest
from helpers import ROOT, frobenius, rscript

import kdbridge as kb
from kdbridge.bandwidth import native
from kdbridge.bandwidth.crosscheck import Suite, crosscheck

FOUR = ("cholesky-sphering", "covariance-over-n", "odd-indices", "triangular-factor")


@pytest.fixture(scope="module")
def published():
    return Suite.from_ks("samse-symmetric")


@pytest.fixture(scope="module")
def of_ks():
    return Suite.from_folder(ROOT / "tests" / "released" / "exported_by_0.1" / "samse")


@pytest.mark.parametrize(
    "faults", [faults for count in range(5) for faults in itertools.combinations(FOUR, count)], ids="+".join
)
def test_four_faults_alone_and_together(published, faults):
    report = crosscheck(plain_samse.port(*faults), suite=published)
    assert (report.passed, report.causes) == (not faults, list(faults))


@pytest.mark.parametrize(
    ("faults", "diagnosis"),
    [
        (FOUR, "cholesky-sphering + covariance-over-n + symmetric-pilot + odd-indices + triangular-factor"),
        (["cholesky-sphering"], "cholesky-sphering + symmetric-pilot"),
        (["ks-pilot", "odd-indices", "square-root"], "odd-indices + square-root"),
        (["ks-pilot", "covariance-over-n", "diagonal"], "covariance-over-n + diagonal"),
        (["scaling", "one-stage", "odd-indices"], "scaling + one-stage + odd-indices"),
        # With one stage on sphered points, the other two change nothing.
        (["cholesky-sphering", "one-stage", "odd-indices"], "one-stage"),
    ],
)
def test_the_same_against_ks_and_with_the_other_causes(of_ks, faults, diagnosis):
    report = crosscheck(plain_samse.port(*faults), suite=of_ks)
    assert report.to_dict()["diagnosis"] == diagnosis
    assert all(cause in report.verdict for cause in report.causes)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2])
def test_every_combination_on_other_suites(seed):
    suite = Suite.from_ks("samse-symmetric", seed=seed)
    for chosen in itertools.product(
        [None, "cholesky-sphering", "scaling"],
        [None, "covariance-over-n"],
        [None, "one-stage", "ks-pilot"],
        [None, "odd-indices"],
        [None, "diagonal", "square-root", "triangular-factor"],
    ):
        faults = list(filter(None, chosen))
        harmless = FOUR[::2] if "one-stage" in faults and "scaling" not in faults else ()
        causes = crosscheck(plain_samse.port(*faults), suite=suite).causes
        assert causes == [fault for fault in faults if fault not in harmless]


def test_other_forms_of_the_same_faults(of_ks):
    def by_the_inverses_factor(points):
        factor = np.linalg.cholesky(np.linalg.inv(np.cov(points.T)))
        back = np.linalg.inv(factor)
        return np.linalg.cholesky(back.T @ native.samse(points @ factor) @ back).T

    def shrunk(points):
        return native.samse(points) * (1 - 1 / len(points))

    assert crosscheck(by_the_inverses_factor, suite=of_ks).causes == [
        "cholesky-sphering",
        "triangular-factor",
    ]
    assert crosscheck(shrunk, suite=of_ks).diagnosis == "covariance-over-n"


def test_the_causes_of_a_port_of_scv():
    suite = Suite.from_folder(ROOT / "tests" / "released" / "exported_by_0.1" / "scv")
    one_stage = {case.points.tobytes(): case.variants["one-stage"] for case in suite.cases.values()}
    report = crosscheck(lambda points: np.linalg.cholesky(one_stage[points.tobytes()]), suite=suite)
    assert report.diagnosis == "one-stage + triangular-factor"
    assert crosscheck(lambda points: 1.01 * native.scv(points), suite=suite).diagnosis is None


@pytest.mark.sampled
@pytest.mark.parametrize(
    "port",
    [
        plain_samse.port(pilot_factor=1.01),
        plain_samse.port(*FOUR, pilot_factor=0.98),
        lambda points: 1.003 * native.samse(points),
        lambda points: 0.99 * native.samse_symmetric(points),
        lambda points: native.samse_symmetric(np.unique(points, axis=0)),
        lambda points: native.samse(points[:, ::-1])[::-1, ::-1],
        native.scv,
    ],
)
def test_an_unknown_fault_gets_no_diagnosis_though_known_ones_come_with_it(published, port):
    report = crosscheck(port, suite=published)
    assert report.diagnosis is None and "No known cause" in report.verdict
    assert not any(case.cause for case in report.cases)


def test_the_exported_steps_are_those_inside_ks(of_ks, tmp_path):
    of_ks.export(tmp_path)
    lines = [
        line.split(":") for line in (tmp_path / "yucca.steps").read_text().splitlines() if line[0] != "#"
    ]
    steps = {name: np.array(values.split(), float) for name, values in lines}
    code = """z <- ks::pre.sphere(x, mean.centred=TRUE)
        psi <- function(g, r) ks::kfe(z, g^2 * diag(2), r, binned=FALSE, add.index=FALSE)
        g6 <- ks:::gsamse(var(z), 39, 6); g4 <- ks:::gsamse(var(z), 39, 4, nstage=2, psihat=psi(g6, 6))
        list(var(x), t(z), g6, psi(g6, 6)[2^(0:6)], g4, psi(g4, 4)[2^(0:4)],
            ks::Hpi(z, binned=FALSE, optim.fun='nlm'))"""
    expected = rscript(code, x=of_ks.cases["yucca"].points)
    assert list(steps) == ["covariance", "sphered", "g6", "psi6", "g4", "psi4", "sphered_matrix"]
    np.testing.assert_allclose(np.concatenate(list(steps.values()))[:-4], expected[:-4], rtol=1e-9)
    assert frobenius(steps["sphered_matrix"].reshape(2, 2), expected[-4:]) < 1e-4


@pytest.mark.parametrize(
    ("faults", "options", "step"),
    [
        (FOUR, {}, "covariance"),
        (["cholesky-sphering"], {}, "sphered"),
        (["odd-indices"], {}, "g4"),
        ([], {"pilot_factor": 1.1}, "g4"),
        (["triangular-factor"], {}, None),
    ],
)
def test_a_port_that_reports_its_steps_is_told_the_first_that_differs(published, faults, options, step):
    report = crosscheck(lambda points: plain_samse.steps(points, *faults, **options), suite=published)
    assert report.to_dict()["first_difference"] == step
    assert (f"differs is {step}" if step else "comes after sphered_matrix") in report.verdict


def test_steps_may_be_printed_and_may_be_wrong_in_any_way(cli, write, published, tmp_path):
    published.export("suite")
    for name, points in published.inputs.items():
        found = plain_samse.steps(points, "odd-indices")
        lines = [f"{step}: {np.ravel(found[step], 'F').tolist()}" for step in ("sphered", "psi6", "g4")]
        write("\n".join([*lines, "# 1 2 3", f"H = {found['matrix'].tolist()}"]), f"suite/{name}.out")
    printed = cli("crosscheck", "--results", "suite", status=1).out
    assert (
        "differs is g4" in printed and "known cause, odd-indices" in printed and "Errors of steps" in printed
    )

    code = "def port(x): return {'matrix': [[1, 0], [0, 1]], 'g6': 'text', 'psi6': [1], 'pilot': 2}"
    with pytest.warns(kb.KdbridgeWarning, match="pilot cannot be compared"):
        report = crosscheck(f"{write(code, 'port.py')}:port", suite=published)
    assert report.cases[0].step_errors == {"g6": None, "psi6": None} and report.first_difference == "g6"
