"""A model is one class: every analysis takes a new one, and no other package asks which it has."""

import ast
import importlib
import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT, SITE, UTM, YUCCA
from scipy.stats import multivariate_t

import kdbridge as kb
from kdbridge.density.models import registry

SETTINGS = {"student": {"freedom": 6, "sd": 6}, "blob": {"width": "25km"}}


@pytest.fixture(autouse=True)
def own_models():
    """They are known only within these tests, so that no other's list of models grows."""
    importlib.import_module("own_models")
    yield
    sys.modules.pop("own_models")
    for name in (*SETTINGS, "local"):
        registry._CLASSES.pop(name, None)


def test_a_profile_alone_gives_the_normalised_density_its_masses_and_its_draws(yucca):
    matrix = np.array([[30.0, 8], [8, 20]])
    model = kb.Recipe("student", bandwidth=matrix, model_settings={"freedom": 3}).fit(yucca)
    places = yucca.points[:5] + 7
    exact = np.mean([multivariate_t(vent, matrix, df=3).pdf(places) for vent in yucca.points], axis=0)
    np.testing.assert_allclose(model.at(places), exact, rtol=1e-5)
    site = yucca.plane.site(yucca.points[0], 900)
    west, south, east, north = site.bounds
    x, y = kb.draw_vents(model, 100_000).points.T
    assert ((x > west) & (x < east) & (y > south) & (y < north)).mean() == pytest.approx(
        model.mass(site), abs=0.006
    )


@pytest.mark.parametrize("model", SETTINGS)
@pytest.mark.parametrize(
    ("command", "more"),
    [
        ("map", {"spacing": 4, "group": "epoch"}),
        ("hazard", {"spacing": 4, "rate": 10, "site": SITE, "bootstrap": 3, "workers": 1, "sweep": [20, 30]}),
        ("draw", {"count": 10}),
    ],
)
def test_every_analysis_takes_it_and_cites_and_replays_it(tmp_path, model, command, more):
    result = kb.run(command, YUCCA, crs=UTM, model=model, **SETTINGS[model], **more)
    result.write(tmp_path)
    words = {"student": "Student kernel with 6 degrees of freedom", "blob": "the blob model"}[model]
    assert words in kb.cite(tmp_path).methods and kb.replay(tmp_path).passed and kb.report(tmp_path).exists()
    assert ("Student (1908)" in kb.cite(tmp_path)) == (model == "student")
    if command == "hazard":
        key = {"student": "freedom", "blob": "width_km"}[model]
        first, second = result.summary["sweep"]
        assert (first[key], second[key]) == (20, 30) and first["sites"] != second["sites"]
        low, high = result.summary["sites"][0]["probability_bootstrap_range"]
        assert 0 <= low < high < 1


def test_score_tries_it_by_default_and_by_name(tmp_path):
    from kdbridge.runs.score import ScoreSettings, _usual_models

    result = kb.run("score", YUCCA, crs=UTM, engine="native", model=["student:6", "blob:25km", "gaussian"])
    gains = {row["model"]: row["gain_nats"] for row in result.summary["leave_one_out"]}
    assert gains["blob:25km"] < gains["student:6"] == pytest.approx(gains["gaussian"], abs=0.3)
    result.write(tmp_path)
    assert kb.replay(tmp_path).passed
    usual = _usual_models(result.catalog, ScoreSettings())
    assert "student" in usual and not any(name.startswith("blob") for name in usual)


def test_in_a_mix_it_keeps_the_runs_bandwidth_and_its_own_setting(write):
    source = f"[[source]]\nfile = {json.dumps(str(YUCCA))}\nshare = 0.5\n"
    mix = write(f'{source}name = "a"\nmodel = "Student"\nfreedom = 6\n{source}name = "b"\n', "mix.toml")
    asked = {"crs": UTM, "sd": 6, "rate": 10, "site": SITE, "spacing": 4}
    mixed = kb.run("hazard", mix, **asked).summary["sites"][0]["density_per_km2"]
    alone = [
        kb.run("hazard", YUCCA, **asked, **own).summary for own in ({"model": "student", "freedom": 6}, {})
    ]
    assert mixed == pytest.approx(np.mean([own["sites"][0]["density_per_km2"] for own in alone]))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"model": "blob"}, "needs model_setting=.width=VALUE"),
        ({"model": "blob", "width": -1}, "setting width"),
        ({"model": "student", "model_setting": {"fredom": 1}}, "no setting 'fredom'. It has freedom"),
        ({"model_setting": {"freedom": 1}}, "which is for student"),
        ({"model": "student", "sphere": True}, "needs a plane"),
        ({"model": "blob", "width": 9, "edge_correction": (5e5, 62e4, 402e4, 415e4)}, "no kernels"),
    ],
)
def test_a_mistake_is_named(settings, message):
    with pytest.raises(kb.InputError, match=message):
        kb.run("map", YUCCA, crs=UTM, **settings)


def test_a_built_in_name_cannot_be_taken():
    with pytest.raises(kb.InputError, match="another name"):
        type("Mine", (kb.KernelModel,), {"name": "gaussian", "__module__": "mine"})


@pytest.mark.slow
def test_a_model_from_a_notebook_reaches_spawned_workers(yucca):
    class Local(kb.KernelModel):
        name = "local"

        def profile(self, squared):
            return np.exp(-squared / 2)

    from kdbridge.hazard import Site, bootstrap

    asked = {
        "sites": [Site.from_point(yucca, SITE)],
        "years": 1e4,
        "rate": 10,
        "replicates": 4,
        "maps": False,
    }
    own = bootstrap(kb.Recipe("local", bandwidth=[36, 0, 36]), yucca, workers=2, spacing=4, **asked)
    usual = bootstrap(kb.Recipe(bandwidth=[36, 0, 36]), yucca, workers=1, spacing=4, **asked)
    np.testing.assert_allclose(own.probability_intervals, usual.probability_intervals, rtol=1e-3)


@pytest.mark.slow
def test_the_commands_find_an_installed_model_and_cite_one_that_is_gone(tmp_path):
    (package := tmp_path / "mine-1.0.dist-info").mkdir()
    (package / "METADATA").write_text("Metadata-Version: 2.1\nName: mine\nVersion: 1.0\n")
    (package / "entry_points.txt").write_text("[kdbridge.models]\nmine = own_models\n")

    def command(words, *folders):
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, folders))}
        words = [sys.executable, "-m", "kdbridge", *words.split()]
        return subprocess.run(words, cwd=tmp_path, env=environment, capture_output=True, text=True)

    words = f"draw {YUCCA} --crs {UTM} --sd 5 --model student --model-setting freedom=7 --out o"
    assert command(words, tmp_path, Path(__file__).parent).returncode == 0
    assert "7 degrees of freedom" in " ".join(command("cite o").stdout.split())
    refusal = command("replay o").stderr
    assert "'student' is unknown" in refusal and "own_models cannot be imported" in refusal


def test_nothing_outside_density_asks_which_model_it_has():
    names = set(registry.names_of(registry.is_built_in)) | {"composite", "raster-weighted"}
    classes, pending = set(), [kb.Model]
    while pending:
        pending += (found := pending.pop().__subclasses__())
        classes |= {kind.__name__ for kind in found}
    asking = []
    for path in (ROOT / "kdbridge").rglob("*.py"):
        # A selector and a variogram are also called normal and gaussian, and a table of scores forecast.
        if {"density", "bandwidth", "geostat"} & set(
            path.relative_to(ROOT).parts
        ) or path.stem == "corrections":
            continue
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            is_call = isinstance(node, ast.Call) and getattr(node.func, "id", "") in (
                "isinstance",
                "issubclass",
            )
            if is_call or isinstance(node, ast.Compare | ast.Dict | ast.MatchValue | ast.MatchClass):
                keys = [key for key in node.keys if key] if isinstance(node, ast.Dict) else [node]
                parts = [part for key in keys for part in ast.walk(key)]
                found = {getattr(part, "id", None) for part in parts} & classes
                found |= {part.value for part in parts if isinstance(part, ast.Constant)} & names
                if found - ({"normal", "forecast"} if isinstance(node, ast.Dict) else set()):
                    asking.append(f"{path.name}:{node.lineno}")
    assert not asking
