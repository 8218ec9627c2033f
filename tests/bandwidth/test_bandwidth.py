import numpy as np
import pytest
from helpers import ON_YUCCA, frobenius, ks_bins_as_native_expects, rscript
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import sqrtm
from scipy.special import eval_hermitenorm

import kdbridge as kb
import kdtools
from kdbridge.bandwidth import ks, native
from kdbridge.bandwidth.crosscheck.cases import random_catalogue
from kdbridge.bandwidth.native.spectrum import Spectrum

EXACT = "binned=FALSE, optim.fun='nlm'"


@pytest.mark.sampled
@pytest.mark.parametrize(
    ("options", "call"),
    [
        ({}, f"Hpi(x, nstage=2, pilot='samse', pre='sphere', {EXACT})"),
        ({"selector": "scv"}, f"Hscv(x, {EXACT})"),
        ({"selector": "normal"}, "Hns(x)"),
        ({"stages": 1, "pre": "scale"}, f"Hpi(x, nstage=1, pilot='samse', pre='scale', {EXACT})"),
        ({"pilot": "dscalar", "binned": True, "optimizer": "optim"}, "Hpi(x, pilot='dscalar', binned=TRUE)"),
        ({"diagonal": True}, f"Hpi.diag(x, pilot='samse', pre='scale', {EXACT})"),
    ],
)
def test_equals_a_plain_rscript_call(yucca, options, call):
    found = kb.select_bandwidth(yucca, **options)
    written_out, recorded = rscript(f"list(ks::{call}, {found.call})", x=yucca.points).reshape(2, 4)
    assert frobenius(found.matrix, written_out) < 1e-6
    assert frobenius(found.matrix, recorded) < 1e-6
    assert set(found.versions) == {"R", "ks"}


def test_lscv_leaves_its_starting_value_at_any_scale(arsia):
    expected = rscript("ks::Hlscv(x, binned=FALSE, optim.fun='optim')", x=arsia.points)
    for scale in (1, 1000):
        assert frobenius(kb.select_bandwidth(arsia.points * scale, "lscv").matrix / scale**2, expected) < 1e-3


def test_scv_keeps_its_digits_far_from_the_origin():
    points = np.random.default_rng(1).normal(size=(60, 2))
    assert (
        frobenius(kb.select_bandwidth(points + 1e5, "scv").matrix, kb.select_bandwidth(points, "scv").matrix)
        < 1e-4
    )


def test_binning_begins_above_the_limit_with_a_warning(yucca, monkeypatch):
    monkeypatch.setattr(ks, "MOST_UNBINNED", 38)
    with pytest.warns(kb.KdbridgeWarning, match="binned.*engine=.native"):
        assert kb.select_bandwidth(yucca).binned
    assert not kb.select_bandwidth(yucca, binned=False).binned


@pytest.mark.parametrize(
    ("points", "message"),
    [
        ([[0, 0], [1, 0], [0, 2], [3, 3]], "only 4 points"),
        ([[0, 0], [1, 0], [0, 2]] * 4, "Repeated locations: 9"),
    ],
)
def test_doubtful_catalogues_warn(points, message):
    with pytest.warns(kb.KdbridgeWarning, match=message):
        kb.select_bandwidth(points, engine="native")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"selector": "samse-symmetric"}, "Use engine=.native"),
        ({"selector": "lscv", "engine": "native"}, "Use engine=.ks"),
        ({"engine": "native", "stages": 1}, "option of ks alone"),
        ({"pilot": 'x"); system("ls'}, "is unknown"),
    ],
)
def test_nothing_switches_engines_or_ignores_an_option(yucca, options, message):
    with pytest.raises(kb.InputError, match=message):
        kb.select_bandwidth(yucca, **options)


@pytest.fixture(scope="module")
def real(data, yucca):
    def projected(name, clon):
        lonlat = kb.read_catalog(data / name, body="mars").coordinates
        return kdtools.reproject(lonlat, "mars", clon=clon) / 1000

    nejapa = kb.read_catalog(data / "nejapa_vents.xy", crs="EPSG:32616").points
    return {
        "yucca": yucca.points,
        "nejapa": nejapa,
        "arsia": projected("arsia_vents.csv", -120),
        "tharsis": projected("tharsis_vents.tsv", -107),
    }


@pytest.mark.parametrize("selector", ["samse", "scv"])
@pytest.mark.parametrize(
    "name", ["yucca", "nejapa", "arsia", pytest.param("tharsis", marks=pytest.mark.slow)]
)
def test_native_equals_ks_on_real_catalogues(real, name, selector):
    ours, theirs = (kb.select_bandwidth(real[name], selector, engine=engine) for engine in ("native", "ks"))
    assert frobenius(ours.matrix, theirs.matrix) < (
        1e-4 if selector == "samse" or ks_bins_as_native_expects() else 5e-4
    )


@pytest.mark.parametrize(
    ("name", "by_ks"),
    [
        ("yucca", [96.4617, -1.23314, 141.419]),
        ("nejapa", [0.495872, -0.44978, 10.4697]),
        ("arsia", [136.725, 215.357, 654.94]),
        ("tharsis", [8328.13, -1341.28, 13638.3]),
    ],
)
def test_native_scv_follows_the_ks_that_it_names_whichever_is_installed(real, name, by_ks):
    assert native.FOLLOWS_KS == "1.14.0" and frobenius(native.scv(real[name]), by_ks) < 1e-4


def test_the_command_says_which_ks_the_native_engine_follows(cli):
    assert "follows ks 1.14.0" in cli("bandwidth", *ON_YUCCA, "--engine", "native").out


def test_symmetric_samse_is_the_published_one(yucca):
    matrix = native.samse_symmetric(yucca.points)
    assert sqrtm(matrix).round(2).tolist() == [[8.35, 0.42], [0.42, 8.75]]
    assert frobenius(native.samse_symmetric(yucca.points[:, ::-1])[::-1, ::-1], matrix) < 1e-9
    assert frobenius(native.samse(yucca.points[:, ::-1])[::-1, ::-1], [86.0, 8.22, 98.1]) < 1e-3


@settings(max_examples=25)
@given(st.integers(0, 10_000), st.sampled_from(list(native.SELECTORS)), st.floats(-4, 4))
def test_native_follows_shifts_scales_and_shuffles(seed, selector, power):
    points, select = random_catalogue(seed), native.SELECTORS[selector]
    changed = (np.random.default_rng(seed).permutation(points) + 1e4) * 10**power
    assert frobenius(select(changed) / 100**power, select(points)) < 1e-7


@pytest.mark.parametrize(("count", "far"), [(200, 0), (200, 1e5), (4500, 40)])
def test_the_spectral_route_equals_the_double_sum(count, far):
    points, g = np.random.default_rng(0).normal(size=(count, 2)), 0.3
    points[:3] += far
    expected = np.zeros(5)
    for point in points:
        x, y = ((points - point) / g).T
        bell = np.exp(-(x * x + y * y) / 2) / (2 * np.pi * g**6 * count**2)
        expected += [(eval_hermitenorm(4 - b, x) * eval_hermitenorm(b, y)) @ bell for b in range(5)]
    np.testing.assert_allclose(Spectrum.of(points, g, g).functionals(4, g), expected, atol=1e-9 * expected[0])


@pytest.mark.parametrize(
    ("matrix", "azimuth"),
    [([81.4, 105, 347], 19), ([34.4, -0.0396, 13.0], -90), ([5.57, -2.43, 17.3], -11), ([2, 0, 1], 90)],
)
def test_ellipses_of_published_matrices(matrix, azimuth):
    bandwidth = kb.Bandwidth.from_matrix(matrix)
    assert round(bandwidth.azimuth_deg) == azimuth
    again = kb.Bandwidth.from_ellipse(bandwidth.major_sd_km, bandwidth.minor_sd_km, bandwidth.azimuth_deg)
    assert frobenius(again.matrix, matrix) < 1e-12


@pytest.mark.figures
def test_the_command_shows_all_selectors_and_the_dependence_on_the_axes(cli, tmp_path):
    rows = cli("bandwidth", *ON_YUCCA, "--selector", "all", "--json", "--out", "o").json["bandwidths"]
    assert [(row["selector"], row["engine"]) for row in rows] == [
        ("samse", "ks"), ("scv", "ks"), ("samse-symmetric", "native"), ("normal", "ks"), ("lscv", "ks"),
    ]  # fmt: skip
    assert (tmp_path / "o" / "ellipses.png").stat().st_size > 10_000
    turned = cli("bandwidth", *ON_YUCCA, "--orientations", "--json").json["bandwidths"]
    assert [round(row["h11_km2"], 1) for row in turned[:2]] == [71.2, 86.0]
    fixed = cli("bandwidth", *ON_YUCCA, "--orientations", "--selector", "normal", "--json").json["bandwidths"]
    assert np.ptp([row["h12_km2"] for row in fixed]) < 1e-8
