import numpy as np
import pytest
import shapely
from helpers import ON_YUCCA, PAPER_REGION, direct_sum, output_of
from scipy.integrate import dblquad

import kdbridge as kb
from kdbridge.geo.grid import Grid

H = np.array([[60.0, 20], [20, 40]])
REGION = shapely.box(500, 4020, 620, 4150)
RECIPES = {
    "gaussian": {"bandwidth": H},
    "adaptive": {"bandwidth": H},
    "cauchy": {"bandwidth": H},
    "epanechnikov": {"radius": 20},
    "nearest-kernel": {"neighbors": 6, "region": REGION},
    "space-time": {"neighbors": 6, "region": REGION},
    "uniform": {"region": REGION},
    "normal": {},
}


def plain(name, points, ages, places):
    """Each formula as written, up to the constant that normalises the two neighbour models."""
    offsets = places[:, None] - points
    squared, whitened = (
        (offsets**2).sum(axis=2),
        np.einsum("pni,ij,pnj->pn", offsets, np.linalg.inv(H), offsets),
    )
    per_area = 1 / (2 * np.pi * np.sqrt(np.linalg.det(H)))
    if name == "adaptive":
        pilot = direct_sum(points, H, points)
        shrink = pilot / np.exp(np.log(pilot).mean())
        return (shrink * np.exp(-whitened * shrink / 2)).mean(axis=1) * per_area
    h2 = 400 if name == "epanechnikov" else np.sort(squared)[:, 5:6]
    return {
        "gaussian": lambda: direct_sum(points, H, places),
        "cauchy": lambda: ((1 + whitened) ** -1.5).mean(axis=1) * per_area,
        "space-time": lambda: 6 / np.sort(np.maximum(np.pi * squared, 1) * ages)[:, :6].sum(axis=1),
        "uniform": lambda: np.full(len(places), 1 / REGION.area),
        "normal": lambda: direct_sum([points.mean(axis=0)], np.cov(points.T), places),
    }.get(name, lambda: (2 / np.pi * np.maximum(0, 1 - squared / h2) / h2).mean(axis=1))()


@pytest.mark.parametrize("name", RECIPES)
def test_each_model_is_its_formula_and_integrates_to_one(yucca, name):
    model = kb.Recipe(name, **RECIPES[name]).fit(yucca)
    grid = Grid.covering((500.25, 4020.25, 619.75, 4149.75), 0.5)
    expected = plain(name, yucca.points, yucca.ages, grid.nodes())
    found = model.on(grid).ravel()
    if "neighbors" in RECIPES[name]:
        constant = found.sum() / expected.sum()
        assert constant == pytest.approx(1 / (expected.sum() * grid.cell_area), rel=2e-3)
        expected = expected * constant
    np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-18)
    assert model.mass(REGION) == pytest.approx(found.sum() * grid.cell_area, rel=2e-3)
    assert model.mass(REGION.buffer(1e6)) == pytest.approx(1, abs=1e-4)
    assert kb.density_map(model).mass == pytest.approx(
        0.975 if name == "cauchy" else 1, abs=0.005 if name == "cauchy" else 0.002
    )


@pytest.mark.parametrize("name", RECIPES)
def test_map_takes_every_model(cli, name):
    settings = {
        "epanechnikov": "--radius 20",
        "nearest-kernel": "--neighbors 5",
        "space-time": "--neighbors 5",
    }.get(name, "")
    more = ["--age", "age_ma", "--region", PAPER_REGION, "--spacing", "1", "--out", "o", "--json"]
    found = cli("map", *ON_YUCCA, "--model", name, *settings.split(), *more).json
    assert found["model"]["name"] == name and 0.7 < found["grid"]["mass"] < 1.01


@pytest.mark.sampled
@pytest.mark.parametrize("name", ["gaussian", "cauchy", "epanechnikov", "nearest-kernel"])
@pytest.mark.parametrize("west", [535, 575])
def test_mass_in_a_polygon_equals_adaptive_quadrature(yucca, name, west):
    model = kb.Recipe(name, **RECIPES[name]).fit(yucca)
    expected = dblquad(
        lambda y, x: model.unclipped(np.array([[x, y]]))[0],
        west,
        west + 12,
        4060,
        lambda x: 4060 + x - west,
        epsabs=2e-6,
        epsrel=1e-3,
    )[0]
    assert model.mass(shapely.Polygon([(west, 4060), (west + 12, 4060), (west + 12, 4072)])) == pytest.approx(
        expected, rel=5e-3, abs=1e-12
    )


@pytest.mark.parametrize("name", ["gaussian", "adaptive", "cauchy", "epanechnikov"])
def test_edge_correction_keeps_all_the_mass_inside(yucca, name):
    study = shapely.multipoints(yucca.points).convex_hull
    model = kb.Recipe(name, edge_correction=study, **RECIPES[name]).fit(yucca)
    assert kb.density_map(model).mass == pytest.approx(1, abs=1e-3)
    assert model.at([[500, 4020]]) == 0


def test_a_kernel_on_an_edge_is_doubled():
    model = kb.Recipe(bandwidth=np.eye(2), edge_correction=(0, 50, -50, 50)).fit([[0, 0]])
    assert model.at([[0, 0]])[0] == pytest.approx(1 / np.pi, rel=1e-6)
    with pytest.raises(kb.InputError, match="Point 2: outside the edge_correction= polygon"):
        kb.Recipe(bandwidth=np.eye(2), edge_correction=(0, 50, -50, 50)).fit([[0, 0], [-1, 0]])


def test_a_composite_mixes_each_groups_own_fit(yucca):
    amounts = {"Miocene": 1, "Pliocene": 3, "Quaternary": 6}
    model = kb.Recipe(group="epoch", group_weights=amounts).fit(yucca)
    groups = kb.split_groups(yucca, column="epoch")
    expected = sum(
        amounts[name] / 10 * direct_sum(g.points, kb.select_bandwidth(g).matrix, yucca.points)
        for name, g in groups.items()
    )
    np.testing.assert_allclose(model.at(yucca.points), expected, rtol=1e-9)
    assert kb.density_map(model).mass == pytest.approx(1, abs=1e-3)
    with pytest.raises(kb.InputError, match="Give one for each group"):
        kb.Recipe(group="epoch", group_weights={"Miocene": 1}).fit(yucca)


@pytest.fixture
def ramp(tmp_path, write):
    """In degrees, with longitudes from 0 to 360: the weight is the latitude less 35, and the far
    east has no data."""
    rows = [" ".join([f"{lat - 35:.2f}"] * 20 + ["-9"] * 10) for lat in 38.95 - 0.1 * np.arange(40)]
    header = "ncols 30\nnrows 40\nxllcorner 242\nyllcorner 35\ncellsize 0.1\nNODATA_value -9\n"
    output_of(
        "gdal_translate",
        "-q",
        "-a_srs",
        "EPSG:4269",
        write(header + "\n".join(rows), "ramp.asc"),
        tmp_path / "ramp.tif",
    )
    return tmp_path / "ramp.tif"


def test_a_raster_in_another_crs_weights_the_density(yucca, ramp):
    with pytest.raises(kb.InputError, match=r"no data in [\d.]+% of the region.*nodata=.zero"):
        kb.Recipe(bandwidth=H, weight_raster=ramp).fit(yucca)
    model = kb.Recipe(bandwidth=H, weight_raster=ramp, nodata="zero").fit(yucca)
    lon, lat = yucca.plane.to_lonlat(yucca.points).T
    factor = model.at(yucca.points) / direct_sum(yucca.points, H, yucca.points)
    assert not factor[lon > -116].any() and np.ptp((factor / (lat - 35))[lon < -116]) < 1e-5
    assert kb.density_map(model).mass == pytest.approx(1, abs=2e-3)
    assert kb.Recipe(bandwidth=H, weight_raster=ramp, nodata="mean").fit(yucca).at(yucca.points).all()
    with pytest.raises(kb.InputError, match="is on Earth, but the catalogue is on Mars"):
        kb.Recipe(bandwidth=H, weight_raster=ramp).fit(kb.read_catalog([[243, 37]], body="mars"))
