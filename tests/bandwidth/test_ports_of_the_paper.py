"""Ports written from the published formulas, with the slips that such ports have."""

import math

import numpy as np
import pytest
from helpers import ROOT
from numpy.polynomial.hermite_e import HermiteE
from scipy.optimize import minimize

from kdbridge.bandwidth import native
from kdbridge.bandwidth.crosscheck import Suite, crosscheck

VECH = [[1, 2, 1], [2, 4, 2], [1, 2, 1]]


def kernel(a, b, dx, dy, g):
    bell = np.exp(-(dx**2 + dy**2) / (2 * g * g)) / (2 * math.pi * g ** (a + b + 2))
    return HermiteE.basis(a)(dx / g) * HermiteE.basis(b)(dy / g) * bell


def port(mean=lambda own, pairs, n: (own + 2 * pairs) / n**2, factors=VECH, as_ks=False, phi=kernel, wider=1):
    """`mean` makes a functional from the sums over i = j and over i < j."""

    def select(x):
        n = len(x)
        values, vectors = np.linalg.eigh(np.cov(x.T))
        root = vectors @ np.diag(values**0.5) @ vectors.T
        z = (x - x.mean(axis=0)) @ np.linalg.inv(root)
        i, j = np.triu_indices(n, 1)

        def psi(r, g):
            return np.array(
                [
                    mean(n * phi(r - b, b, 0, 0, g), phi(r - b, b, *(z[i] - z[j]).T, g).sum(), n)
                    for b in range(r + 1)
                ]
            )

        def pilot(r, even):
            k, p = np.array([phi(r - b, b, 0, 0, 1) for b in range(0, r + 1, 2)]), even[:-1] + even[1:]
            return (n * np.roots([(2 * r + 4) * k @ k, r * k @ p, -p @ p]).max()) ** (-1 / (r + 4))

        g6 = pilot(6, np.array([phi(8 - b, b, 0, 0, 2**0.5) for b in range(0, 9, 2)]))
        psi6 = psi(6, g6)
        g4 = pilot(4, psi6[[0, 1, 1, 2]] if as_ks else psi6[::2])
        psi4 = psi(4, g4)
        table = np.array([psi4[:3], psi4[1:4], psi4[2:]]) * factors

        def vech(p):
            return np.array([math.exp(2 * p[0]), math.tanh(p[2]) * math.exp(p[0] + p[1]), math.exp(2 * p[1])])

        def amise(p):
            h = vech(p)
            return math.log(1 / (4 * math.pi * n * math.sqrt(h[0] * h[2] - h[1] ** 2)) + h @ table @ h / 4)

        best = wider * vech(minimize(amise, [-1, -1, 0], tol=1e-7).x)[[[0, 1], [1, 2]]]
        return {"g6": g6, "psi6": psi6, "g4": g4, "psi4": psi4, "matrix": root @ best @ root}

    return select


@pytest.fixture(scope="module")
def of_ks():
    return Suite.from_folder(ROOT / "tests" / "released" / "exported_by_0.1" / "samse")


SLIPS = {
    "undoubled": ({"mean": lambda own, pairs, n: (own + pairs) / n**2}, ["undoubled-pairs"], "psi6"),
    "n(n-1)": ({"mean": lambda own, pairs, n: (own + 2 * pairs) / n / (n - 1)}, ["normalisation"], "psi6"),
    "no factors": ({"factors": 1}, ["missing-factors"], None),
    "no divisor": ({"mean": lambda own, pairs, n: own + 2 * pairs}, ["normalisation"], "psi6"),
    "no g²": ({"phi": lambda *given: kernel(*given) * given[-1] ** 2}, ["normalisation"], "g6"),
    "no 2π": ({"phi": lambda *given: kernel(*given) * 2 * math.pi}, ["normalisation"], "psi6"),
    "2 for 4": ({"factors": [[1, 2, 1], [2, 2, 2], [1, 2, 1]]}, ["missing-factors"], None),
    "j from i": ({"mean": lambda own, pairs, n: 2 * (own + pairs) / n**2}, ["own-pairs"], "psi6"),
    "two": (
        {"mean": lambda own, pairs, n: (own + pairs) / n**2, "factors": 1},
        ["undoubled-pairs", "missing-factors"],
        "psi6",
    ),
}


@pytest.mark.sampled
@pytest.mark.parametrize("as_ks", [False, True])
@pytest.mark.parametrize("slip", SLIPS)
def test_a_slip_is_named_on_either_form(of_ks, slip, as_ks):
    options, causes, step = SLIPS[slip]
    report = crosscheck(port(as_ks=as_ks, **options), suite=of_ks)
    assert report.nearer_form == ("samse" if as_ks else "samse-symmetric") and not report.passed
    assert report.telling.causes == causes and report.first_difference == step
    assert set(report.causes) == {*causes, *([] if as_ks else ["symmetric-pilot"])}


def test_the_right_port_is_told_only_of_the_form(of_ks):
    report = crosscheck(port(), suite=of_ks)
    assert (report.passed, report.diagnosis, report.first_difference) == (False, "symmetric-pilot", "g4")
    assert report.nearer.passed and "agrees in every case with the published formula" in report.verdict


@pytest.mark.sampled
@pytest.mark.parametrize("selector", ["samse", "samse-symmetric"])
def test_an_unknown_fault_is_reported_from_the_nearer_form(of_ks, selector):
    for answers in (
        port(as_ks=selector == "samse", wider=1.2),
        lambda x: 1.2 * native.SELECTORS[selector](x),
    ):
        report = crosscheck(answers, suite=of_ks)
        assert (report.nearer_form, report.diagnosis, report.first_difference) == (selector, None, None)
        assert [case.matrix_error for case in report.telling.cases] == pytest.approx([0.2] * 9, abs=1e-3)


def test_a_fault_of_shape_does_not_hide_the_form(of_ks):
    for selector in ("samse", "samse-symmetric"):
        select = native.SELECTORS[selector]
        report = crosscheck(lambda x, select=select: select(x) * [[1, 0.9], [0.9, 1]], suite=of_ks)
        assert report.nearer_form == selector and f"({selector})" in report.verdict


def test_the_command_prints_the_nearer_form_and_the_way_that_matched(cli, write):
    suite = Suite.from_ks("samse-symmetric")
    suite.export("suite")
    slipped = port(as_ks=True, **SLIPS["n(n-1)"][0])
    for name, points in suite.inputs.items():
        write(str(slipped(points)["matrix"].tolist()), f"suite/{name}.out")
    printed = " ".join(cli("crosscheck", "--results", "suite", status=1).out.split())
    assert "samse against ks's form" in printed and "FAIL: normalisation" in printed
    assert "divided by n(n − 1)" in printed and "use --selector samse." in printed
