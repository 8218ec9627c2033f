"""Drawn vents, against the integrals of the density that they come from."""

import numpy as np
import pandas as pd
import pytest
import shapely
from helpers import PAPER_REGION, UTM, YUCCA, from_utm, write_grid
from scipy.stats import chisquare, kstest
from test_lines import FAULTS, layer
from test_mixes import mix  # noqa: F401
from test_sphere import BODY, provinces

import kdbridge as kb

COUNT = 40_000


def assert_fits(result, x_edges, y_edges):
    """Pearson's test, with one more class for all that is rare or outside."""
    model, share = result.model, result.summary["drawn"]["region_share"]
    found = np.histogram2d(*result.objects["vents"].points.T, [x_edges, y_edges])[0].ravel()
    x, y = np.meshgrid(x_edges, y_edges, indexing="ij")
    boxes = shapely.box(x[:-1, :-1], y[:-1, :-1], x[1:, 1:], y[1:, 1:]).ravel()
    wanted = COUNT * np.array([model.mass(box) for box in boxes]) * model.field_share / share
    usual = wanted > 20
    found, wanted = np.append(found[usual], COUNT - found[usual].sum()), wanted[usual]
    rest = COUNT - wanted.sum()
    assert usual.sum() > 8 and abs(found[-1] - rest) < 4 * np.sqrt(max(rest, 0)) + 1e-3 * COUNT
    assert chisquare(found[:-1], wanted * found[:-1].sum() / wanted.sum()).pvalue > 0.001


YUCCA_EDGES = np.linspace(500, 620, 7), np.linspace(4020, 4150, 7)


@pytest.mark.parametrize(
    "more",
    [
        {"ellipse": (12, 5, 30)},
        {"sd": 8, "weight": "age_ma"},
        {"sd": 8, "group": "epoch", "group_weight": {"Miocene": 1, "Pliocene": 1, "Quaternary": 6}},
        {"sd": 25, "edge_correction": PAPER_REGION},
        {"sd": 25, "region": PAPER_REGION},
        {"model": "multiscale", "sd": 8},
        {"model": "adaptive", "sd": 8},
        {"model": "cauchy", "sd": 5},
        {"model": "epanechnikov", "radius": 20},
        {"model": "nearest-kernel", "neighbors": 6, "region": PAPER_REGION},
        {"model": "space-time", "neighbors": 6, "region": PAPER_REGION, "age": "age_ma"},
        {"model": "uniform", "region": PAPER_REGION},
        {"model": "normal"},
    ],
    ids=lambda more: "-".join([more.get("model", ""), *more]),
)
def test_every_model(more):
    assert_fits(kb.run("draw", YUCCA, crs=UTM, count=COUNT, **more), *YUCCA_EDGES)


def test_a_mask_gets_no_vent_and_a_weight_its_share(tmp_path):
    weights = np.ones((300, 300))
    weights[:, :140], weights[160:, 140:] = 0, 3
    result = kb.run(
        "draw", YUCCA, crs=UTM, sd=8, weight_raster=write_grid(tmp_path / "w.tif", weights), count=COUNT
    )
    assert result.objects["vents"].points[:, 0].min() >= 540
    assert_fits(result, *YUCCA_EDGES)


def test_lines_and_a_mix(tmp_path, mix):  # noqa: F811
    faults = kb.run("draw", layer(tmp_path / "a.json", FAULTS), sd=1.5, lines="length", count=COUNT)
    assert_fits(faults, np.linspace(490, 525, 8), np.linspace(3990, 4015, 6))
    assert_fits(kb.run("draw", mix(), count=COUNT), *YUCCA_EDGES)


@pytest.mark.parametrize("more", [{"sd": 700}, {"sd": 9000}, {"sd": 700, "model": "multiscale"}])
def test_the_sphere(more):
    result = kb.run("draw", provinces(20), body=BODY, count=COUNT, **more)
    assert_fits(result, np.linspace(-np.pi, np.pi, 6) * 6000, np.linspace(-np.pi, np.pi, 5) * 3000)


def test_the_file_has_both_kinds_of_coordinates_in_no_order_and_on_no_grid(cli):
    for folder, seed in (("a", 1), ("b", 1), ("c", 2)):
        cli("draw", YUCCA, "--crs", UTM, "--sd", 3, "--count", 2000, "--seed", seed, "--out", folder)
    first, again, other = (pd.read_csv(f"{folder}/vents.csv") for folder in "abc")
    assert first.equals(again) and not first.equals(other) and first.x.nunique() > 1990
    lonlat = from_utm("EPSG:4269", first.x, first.y)
    np.testing.assert_allclose(first[["longitude", "latitude"]].T, lonlat, atol=1e-7)
    assert kstest(first.x[:1000], first.x[1000:]).pvalue > 0.001


def test_a_reprojected_catalogue_gets_its_own_coordinates_back(yucca, tmp_path):
    mercator = np.column_stack(from_utm("EPSG:3857", *yucca.coordinates.T))
    kb.run("draw", mercator, crs="EPSG:3857", sd="1m", count=200).write(tmp_path)
    drawn = pd.read_csv(tmp_path / "vents.csv")[["x", "y"]].to_numpy()
    assert np.linalg.norm(drawn[:, None] - mercator, axis=2).min(axis=1).max() < 10


@pytest.mark.parametrize("more", [{"count": 0}, {"count": 10**9}, {"region": (640e3, 650e3, 4000e3, 4010e3)}])
def test_what_cannot_be_drawn_is_refused_at_once(more):
    with pytest.raises(kb.InputError, match="count"):
        kb.run("draw", YUCCA, crs=UTM, sd=3, **more)
