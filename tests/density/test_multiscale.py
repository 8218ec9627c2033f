import numpy as np
import pytest
import shapely
from helpers import PAPER_REGION, SITE, UTM, YUCCA, direct_sum, write_grid
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import cdist
from scipy.stats import multivariate_normal, norm

import kdbridge as kb
from kdbridge.density.sums.boxes import cell_masses
from kdbridge.geo.cells import Cells

NATIVE = {"engine": "native"}
MULTISCALE = kb.Recipe("multiscale", selection=NATIVE)


def matrices(base):
    return [
        4.0**power * shape
        for shape in (base, np.eye(2) * np.sqrt(np.linalg.det(base)))
        for power in range(-4, 3)
    ]


def plain_weights(points, base):
    """Stacking as it is written down: an n × n matrix for each part, and EM."""
    elsewhere, columns = cdist(points, points) > 0, []
    for matrix in matrices(base):
        squared = cdist(points, points, "mahalanobis", VI=np.linalg.inv(matrix)) ** 2
        kernels = np.exp(-np.minimum(squared, 1400) / 2) / (2 * np.pi * np.sqrt(np.linalg.det(matrix)))
        columns.append((kernels * elsewhere).sum(axis=1) / elsewhere.sum(axis=1))
    left_out, weights = np.transpose(columns), np.full(14, 1 / 14)
    for _ in range(30_000):
        weights = (weights * (left_out.T @ (1 / (left_out @ weights))) + 0.125) / (len(points) + 14 * 0.125)
    return weights


@pytest.mark.parametrize("count", [39, 900])
def test_the_weights_and_the_density_are_those_of_the_formulas(yucca, count):
    rng = np.random.default_rng(0)
    points = (
        yucca.points
        if count == 39
        else yucca.points[rng.integers(39, size=count)] + rng.standard_t(3, (count, 2))
    )
    points = np.vstack([points, points[:5]])
    model = MULTISCALE.fit(points)
    weights = plain_weights(points, model.bandwidth.matrix)
    np.testing.assert_allclose(model.weights, weights, rtol=2e-3, atol=1e-5)
    places = np.array([[548.5, 4078], points[0], [700, 4300]])
    expected = model.weights @ [
        direct_sum(points, matrix, places) for matrix in matrices(model.bandwidth.matrix)
    ]
    np.testing.assert_allclose(model.at(places), expected, rtol=1e-9)


def test_listing_every_vent_twice_does_not_reward_the_narrow_parts(yucca):
    recipe = kb.Recipe("multiscale", bandwidth=np.eye(2) * 64)
    assert (
        recipe.fit(np.vstack([yucca.points] * 2)).weights[[0, 7]].sum()
        < 1.1 * recipe.fit(yucca).weights[[0, 7]].sum()
    )


@settings(max_examples=25)
@given(major=st.floats(0.02, 2), ratio=st.floats(0.05, 1), azimuth=st.floats(0, 180), x=st.floats(-1, 1))
def test_the_mass_in_a_cell_is_the_normal_distributions(major, ratio, azimuth, x):
    matrix, cells = (
        kb.Bandwidth.from_ellipse(major, major * ratio, azimuth).matrix,
        Cells.dividing((-12, -12, 12, 12), 1),
    )
    masses = cell_masses(np.array([[x, 0.01]]), np.ones(1), matrix, cells)
    expected = multivariate_normal([x, 0.01], matrix).cdf([1, 1], lower_limit=[0, 0])
    assert (masses.sum(), masses[12, 12]) == pytest.approx((1, expected), abs=5e-5)


@pytest.mark.slow
def test_mass_and_areas_do_not_depend_on_where_the_nodes_fall(yucca):
    usual = kb.density_map(MULTISCALE.fit(yucca))
    areas = [level.area_km2 for level in usual.levels(percentiles=[25, 68, 95])]
    for shift, spacing in ((0, 5), (1.7, 5), (0.13, 0.9), (0.11, None)):
        density = kb.density_map(MULTISCALE.fit(yucca.points + shift), spacing=spacing)
        assert density.mass == pytest.approx(1, abs=5e-4) and density.cluster().count == 39
        assert [level.area_km2 for level in density.levels(percentiles=[25, 68, 95])] == pytest.approx(
            areas, rel=0.003
        )

    # The area above a level is the mean of 1/f over samples of the density that lie above it.
    rng, model = np.random.default_rng(0), usual.model
    factors = np.linalg.cholesky(matrices(model.bandwidth.matrix))[rng.choice(14, 100_000, p=model.weights)]
    values = model.at(
        rng.choice(yucca.points, 100_000) + np.einsum("nij,nj->ni", factors, rng.normal(size=(100_000, 2)))
    )
    assert [
        np.mean((values >= np.quantile(values, 1 - share)) / values) for share in (0.25, 0.68, 0.95)
    ] == pytest.approx(areas, rel=0.03)


@pytest.mark.parametrize("side", [0.05, 3, 60])
def test_the_mass_in_a_site_is_the_closed_form(yucca, side):
    model, (x, y) = kb.Recipe("multiscale", bandwidth=np.eye(2) * 64).fit(yucca), yucca.points[3] + 0.3
    parts = [
        np.prod(
            norm.cdf(np.array([x, y]) + side, yucca.points, sd) - norm.cdf([x, y], yucca.points, sd), axis=1
        ).mean()
        for sd in np.tile(8 * 2.0 ** np.arange(-4, 3), 2)
    ]
    assert model.mass(shapely.box(x, y, x + side, y + side)) == pytest.approx(model.weights @ parts, rel=1e-4)


@pytest.mark.sampled
@pytest.mark.parametrize(
    "more",
    [
        {},
        {"weight": "age_ma"},
        {"group": "epoch"},
        {"edge_correction": PAPER_REGION},
        {"weight_raster": True},
    ],
)
def test_it_works_with_the_other_settings(tmp_path, more):
    if "weight_raster" in more:
        more = {
            "weight_raster": write_grid(
                tmp_path / "w.tif", np.tile(np.arange(30) < 14, (30, 1)) + 1.0, cell=10_000
            ),
            "nodata": "mean",
        }
    common = {"crs": UTM, "model": "multiscale", "spacing": 2, **NATIVE, **more}
    assert kb.run("map", YUCCA, **common).summary["grid"]["mass"] == pytest.approx(1, abs=0.004)
    result = kb.run(
        "hazard",
        YUCCA,
        rate=10,
        site=(540000, 4070000),
        region=(530e3, 550e3, 4060e3, 4080e3),
        site_area=3,
        **common,
    )
    node = result.maps["probability"].to_xarray().sel(x=540000, y=4070000)
    assert float(node) == pytest.approx(result.summary["sites"][0]["probability"], rel=0.005)
    assert "Smyth" in result.cite() and result.figures["parts"].axes


@pytest.mark.slow
def test_the_command_lists_the_parts_with_either_engine_and_replays(cli):
    ks, native = (
        cli("map", YUCCA, "--crs", UTM, "--model", "multiscale", "--engine", engine, "--json", *more).json
        for engine, more in (("ks", ["--out", "o"]), ("native", []))
    )
    parts = ks["model"]["parts"]
    assert [part["weight"] for part in parts] == pytest.approx(
        [part["weight"] for part in native["model"]["parts"]], rel=1e-3
    )
    np.testing.assert_allclose(
        [part["bandwidth"]["matrix_km2"] for part in parts], matrices(np.array(ks["bandwidth"]["matrix_km2"]))
    )
    assert "parts.png" in ks["files"] and "numbers agree" in cli("replay", "o").out


def test_it_can_be_bootstrapped():
    found = kb.run(
        "hazard",
        YUCCA,
        crs=UTM,
        model="multiscale",
        rate=10,
        site=SITE,
        bootstrap=6,
        workers=1,
        spacing=4,
        **NATIVE,
    ).summary
    low, high = found["sites"][0]["probability_bootstrap_range"]
    assert found["bootstrap"]["failed"] == 0 and low < found["sites"][0]["probability"] < high
