"""The answer must not depend on how the question was put: for every command and model, on seeded fields."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import write_grid
from hypothesis import given, settings
from hypothesis import strategies as st
from pyproj import Geod, Transformer
from scipy.spatial.transform import Rotation

import kdbridge as kb
from kdbridge.geo import sphere

NATIVE = {"engine": "native"}
MODELS = {
    "gaussian": NATIVE,
    "ellipse": {"ellipse": ("6km", "2km", 40)},
    "multiscale": {"model": "multiscale", **NATIVE},
    "adaptive": {"model": "adaptive", **NATIVE},
    "cauchy": {"model": "cauchy", "sd": "3km"},
    "epanechnikov": {"model": "epanechnikov", "radius": "15km"},
    "nearest-kernel": {"model": "nearest-kernel", "neighbors": 12},
    "space-time": {"model": "space-time", "neighbors": 6, "region": "study"},
    "uniform": {"model": "uniform", "region": "study"},
    "normal": {"model": "normal"},
    "groups": {"group": "kind", "weight": "volume", **NATIVE},
    "edge-corrected": {"sd": "8km", "edge_correction": "study"},
}
VARIOGRAM = "nugget(0.1) + spherical(1, 20km, azimuth=40, ratio=0.5)"
QUESTIONS = {
    **{
        f"hazard {name}": ("hazard", {"age": "age_ma", "site_area": 0.25, **own})
        for name, own in MODELS.items()
    },
    "map": ("map", {"weight": "volume", "merge_within": "500m", **NATIVE}),
    "bandwidth": ("bandwidth", {"selector": "scv", **NATIVE}),
    "compare": ("compare", {"age": "age_ma", "age_breaks": ["2Ma", "4Ma"], "weight": "volume", **NATIVE}),
    "pattern": (
        "pattern",
        {"simulations": 39, "samples": 2, "radii": ["3km", "7km"], "cluster_distance": "9km"},
    ),
    "score": ("score", {"age": "age_ma", "model": ["gaussian:4km", "normal"], "region": "study"}),
    "variogram": ("variogram", {"value": "volume", "variogram": VARIOGRAM, "lag": "40km", "cutoff": "80km"}),
    "krige": ("krige", {"value": "volume", "variogram": VARIOGRAM, "cross_validate": True}),
}
# Each CRS is tried where it is used. None is degrees.
SYSTEMS = [
    (3857, 15, 62),
    (32628, -15.5, 28),
    (3031, 167, -71),
    (3413, 10, 70),
    (2065, 14, 50),
    (2193, 175, -38),
    (2227, -121, 37),
    (3832, 179.9, -17),
    (3035, -20, 64),
]

every_question = pytest.mark.parametrize("question", QUESTIONS)
seeds = st.integers(0, 10_000)
few = settings(max_examples=2)


class Field:
    """Two clusters, a site between them and a study area, in degrees."""

    def __init__(self, seed, lon=15.0, lat=40.0):
        rng = np.random.default_rng(seed)
        offsets = rng.normal(size=(36, 2)) * (3, 6) + np.repeat([[-5, -4], [6, 5]], 18, axis=0)
        circle = 45 * np.column_stack([np.sin(np.arange(12) * np.pi / 6), np.cos(np.arange(12) * np.pi / 6)])
        east, north = np.vstack([offsets, [0.5, 0], circle]).T
        lons, lats, _ = Geod(ellps="WGS84").fwd(
            [lon] * 49, [lat] * 49, np.degrees(np.arctan2(east, north)), np.hypot(east, north) * 1e3
        )
        self.places = np.column_stack([lons, lats])
        self.columns = {
            "age_ma": rng.permutation(np.linspace(0.1, 6, 36)),
            "volume": rng.lognormal(size=36),
            "kind": ["a", "b"] * 18,
        }
        self.where = {"body": "earth"}

    def frame(self):
        return pd.DataFrame({"x": self.places[:36, 0], "y": self.places[:36, 1], **self.columns})

    def run(self, question, source=None, **changes):
        analysis, own = QUESTIONS[question]
        own = {
            name: pd.DataFrame(self.places[37:], columns=["x", "y"]) if value == "study" else value
            for name, value in own.items()
        }
        if analysis in ("map", "hazard", "krige"):
            own["site"] = self.places[36]
        return kb.run(
            analysis, self.frame() if source is None else source, **(self.where | own | changes)
        ).summary

    def answers(self, question, source=None, **changes):
        return dict(answers(self.run(question, source, **changes)))


KEPT = {
    "count",
    "area_km2",
    "weighted_area_km2",
    "probability",
    "probability_interval",
    "density_per_km2",
    "regional_rate_per_myr",
    "major_sd_km",
    "minor_sd_km",
    "azimuth_true_deg",
    "bearing_deg",
    "distance_km",
    "ratio_donnelly",
    "k_km2",
    "gain_nats",
    "gamma",
    "value",
    "variance",
    "relative_mse",
}


def answers(value, key=""):
    if isinstance(value, dict | list):
        for name, part in value.items() if isinstance(value, dict) else enumerate(value):
            if name not in ("run", "catalog", "lags") or (name == "lags" and not key):
                yield from answers(part, f"{key}.{name}")
    elif key.endswith(
        "interval.0"
    ):  # beside a cluster the lower limit is next to 0, and turns on the last digit
        return
    elif isinstance(value, int | float) and key.rstrip(".0123456789").rpartition(".")[2] in KEPT:
        yield key, value


def assert_same(first, second, rel, degrees=None):
    assert first.keys() == second.keys() and len(first) > 2
    for key, value in first.items():
        if key.endswith("_deg"):
            assert abs((value - second[key] + 90) % 180 - 90) <= (degrees or 100 * rel), key
        else:
            assert second[key] == pytest.approx(value, rel=rel, abs=rel if "nats" in key else 0), key


@pytest.mark.sampled
@every_question
@settings(max_examples=4)
@given(seed=seeds, system=st.sampled_from(SYSTEMS))
def test_the_crs_changes_nothing(question, seed, system):
    """But for the 0.5% of distortion, and the degree or so of rotation, that a kept projection may have."""
    code, lon, lat = system
    field = Field(seed, lon, lat)
    in_degrees = field.answers(question)
    field.places = np.column_stack(
        Transformer.from_crs(4326, code, always_xy=True).transform(*field.places.T)
    )
    field.where = {"crs": code}
    assert_same(in_degrees, field.answers(question), 0.01, degrees=1)


@pytest.mark.sampled
@every_question
@few
@given(
    seed=seeds,
    form=st.sampled_from(["csv", "xlsx", "gpkg"]),
    unit=st.sampled_from(["km", "ft"]),
    age=st.sampled_from(["kya", "yr BP", "Gy"]),
)
def test_units_format_and_order_change_nothing(question, seed, form, unit, age):
    import geopandas

    field = Field(seed)
    field.places = np.column_stack(
        Transformer.from_crs(4326, 32633, always_xy=True).transform(*field.places.T)
    )
    field.where = {"crs": 32633}
    plain = field.answers(question)
    changes = {}
    if form != "gpkg":
        field.places /= {"km": 1000, "ft": 0.3048}[unit]
        changes["units"] = unit
    frame = field.frame().sample(frac=1, random_state=seed).sample(frac=1, axis=1, random_state=seed)
    frame[f"age {age}"] = frame.pop("age_ma") * {"kya": 1e3, "yr BP": 1e6, "Gy": 1e-3}[age]
    own = QUESTIONS[question][1]
    changes |= {name: value for name, value in (("age", f"age {age}"), ("site_area", "25ha")) if name in own}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"vents.{form}")
        if form == "gpkg":
            geopandas.GeoDataFrame(
                frame, geometry=geopandas.points_from_xy(frame.x, frame.y), crs=32633
            ).to_file(path)
        else:
            (frame.to_csv if form == "csv" else frame.to_excel)(path, index=False)
        assert_same(plain, field.answers(question, path, **changes), 1e-6)


@pytest.mark.sampled
@pytest.mark.parametrize("question", [name for name in QUESTIONS if name.startswith(("hazard", "map"))])
@few
@given(seed=seeds, factor=st.sampled_from([1e-9, 7.0, 1e12]))
def test_the_scale_of_weights_and_of_a_raster_changes_nothing(question, seed, factor):
    field, found = Field(seed), []
    values = np.random.default_rng(seed).integers(1, 4, (40, 40))
    with tempfile.TemporaryDirectory() as folder:
        for scale in (1, factor):
            raster = write_grid(
                Path(folder, "w.tif"), values * np.clip(scale, 1e-3, 1e6), 13, 38, 0.1, "EPSG:4326"
            )
            weight = None if "space-time" in question else "volume"
            frame = field.frame().assign(volume=field.columns["volume"] * scale)
            found.append(field.answers(question, frame, weight=weight, weight_raster=raster, nodata="mean"))
    assert_same(*found, 1e-6)


@pytest.mark.sampled
@pytest.mark.parametrize(
    "question", [name for name in QUESTIONS if name.startswith(("hazard", "map", "krige"))]
)
@few
@given(seed=seeds, half=st.floats(0.02, 0.08), spacing=st.sampled_from(["150m", "400m", "1.1km"]))
def test_the_map_that_is_drawn_changes_no_sites_value(question, seed, half, spacing):
    field = Field(seed)
    changes = {"region": (15 - half, 15 + half, 40 - half, 40 + half), "spacing": spacing}
    if "uniform" in question:  # its region is the model
        del changes["region"]
    whole, small = (field.run(question, **own)["sites"][0] for own in ({}, changes))
    key = next(key for key in ("probability", "density_per_km2", "value") if key in whole)
    assert small[key] == pytest.approx(whole[key], rel=1e-3 if "space-time" in question else 1e-9)


@pytest.mark.sampled
@every_question
@few
@given(seed=seeds, way=st.sampled_from(["where", "bbox", "no place"]))
def test_rows_that_are_left_out_change_nothing(question, seed, way):
    field = Field(seed)
    extra = Field(seed + 1, 17, 41).frame().head(9).assign(age_ma=40.0, kind="c")
    if way == "no place":
        extra["y"] = np.nan
    selection = {"where": {"where": "kind != c"}, "bbox": {"bbox": (14, 16, 39, 41)}}.get(way, {})
    assert_same(
        field.answers(question), field.answers(question, pd.concat([extra, field.frame()]), **selection), 1e-9
    )


@pytest.mark.sampled
@pytest.mark.parametrize(
    "question",
    [
        "hazard cauchy",
        "hazard epanechnikov",
        "hazard space-time",
        "hazard edge-corrected",
        "pattern",
        "score",
    ],
)
@few
@given(seed=seeds)
def test_turning_the_planet_changes_nothing_that_has_no_direction(question, seed):
    field = Field(seed)
    field.where = {"body": "venus"}

    def answers():
        """Intervals count with SAMSE's kernel, which depends on the axes."""
        return {key: value for key, value in field.answers(question).items() if "interval" not in key}

    before = answers()
    turned = Rotation.random(random_state=seed).apply(sphere.unit_vectors(field.places))
    field.places = np.array([sphere.direction(vector) for vector in turned])
    assert_same(before, answers(), 0.005)
