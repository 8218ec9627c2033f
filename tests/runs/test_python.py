"""Python does what the commands do, and fits the scientific stack."""

import ast
import importlib
import inspect
import io
import json
import re
import shutil
import sys
import typing

import geopandas
import numpy as np
import pandas as pd
import pytest
import rioxarray
import shapely
from helpers import NEVADA, ROOT, SITE, UTM, YUCCA, direct_sum, output_of, python, value_at
from jupyter_client.manager import start_new_kernel

import kdbridge as kb
from kdbridge import geostat, hazard, pattern
from kdbridge.legacy.libraries import LOADERS
from kdbridge.runs import NAMES

VENTS, GAUGES = "yucca_vents.csv", "nevada_precipitation.csv"
RAIN = "--crs EPSG:32008 --value precipitation_mm", {"crs": 32008, "value": "precipitation_mm"}
# The same run as words and as keywords.
RUNS = {
    "map": (
        VENTS,
        "--crs EPSG:26911 --ellipse 9,5km,30 --site 548500,4078000 --percentiles 50,90 --lonlat",
        {"crs": 26911, "ellipse": (9, "5km", 30), "site": SITE, "percentiles": [50, 90], "lonlat": True},
    ),
    "bandwidth": (
        VENTS,
        "--crs EPSG:26911 --selector scv --unbinned",
        {"crs": UTM, "selector": "scv", "binned": False},
    ),
    "compare": ("fields.toml", "--sd 5 --figure-format svg", {"sd": 5, "figure_format": "svg"}),
    "pattern": (
        VENTS,
        "--crs EPSG:26911 --simulations 39 --where epoch!=Miocene",
        {"crs": UTM, "simulations": 39, "where": "epoch!=Miocene"},
    ),
    "hazard": (
        VENTS,
        "--crs EPSG:26911 --sd 8 --site 548500,4078000 --where epoch!=Miocene --group epoch --group-rate "
        "Pliocene=1 --group-rate Quaternary=5 --bootstrap 4 --workers 1 --spacing 2 --nodata zero",
        {
            "crs": UTM,
            "sd": 8.0,
            "site": [SITE],
            "where": ["epoch!=Miocene"],
            "group": "epoch",
            "group_rate": {"Pliocene": 1, "Quaternary": 5},
            "bootstrap": 4,
            "workers": 1,
            "spacing": 2,
            "nodata": "zero",
        },
    ),
    "score": (
        VENTS,
        "--crs EPSG:26911 --model gaussian:5 --model normal",
        {"crs": UTM, "model": ["gaussian:5", "normal"]},
    ),
    "tree": ("tree.toml", "--threshold 1e-8/yr --spacing 4", {"threshold": "1e-8 per year", "spacing": 4}),
    "rate": (VENTS, "--age age_ma --time-span 12Ma", {"age": "age_ma", "time_span": "12Ma"}),
    "draw": (VENTS, "--crs EPSG:26911 --sd 5 --count 50", {"crs": UTM, "sd": 5, "count": 50}),
    "variogram": (GAUGES, f"{RAIN[0]} --directions 0,90", {**RAIN[1], "directions": (0, 90)}),
    "krige": (
        GAUGES,
        f"{RAIN[0]} --cross-validate --site 560000,765000",
        {**RAIN[1], "cross_validate": True, "site": np.array([560000, 765000])},
    ),
    "crosscheck": (
        VENTS,
        "--crs EPSG:26911 --port kdbridge.bandwidth.native:samse",
        {"crs": UTM, "port": "kdbridge.bandwidth.native:samse"},
    ),
}
PUBLIC = {
    f"{module}.{name}": getattr(importlib.import_module(module), name)
    for module in json.loads((ROOT / "tests" / "released" / "public_interface.json").read_text())["python"]
    for name in importlib.import_module(module).__all__
    if module != "kdtools" or name not in LOADERS  # other libraries, which old scripts expect
}


def untimed(text):
    """A cross-check records how long each case took."""
    return re.sub(r'(?m)^ *"(\w*seconds|time_ratio|cases.csv|seal)": .*\n', "", text)


@pytest.mark.sampled
@pytest.mark.parametrize("name", NAMES)
@pytest.mark.figures
def test_python_and_the_command_give_the_same_summary_and_files(cli, tmp_path, name):
    shutil.copytree(ROOT / "examples", tmp_path, dirs_exist_ok=True)
    source, words, keywords = RUNS[name]
    printed = cli(name, source, *words.split(), "--out", "a").out
    result = getattr(kb, f"run_{name}")(source, **keywords)
    written = result.write("b")
    assert sorted(file.name for file in (tmp_path / "a").iterdir()) == sorted(written["files"])
    for file in set(written["files"]) - {"summary.json", "cases.csv"}:
        assert (tmp_path / "a" / file).read_bytes() == (tmp_path / "b" / file).read_bytes(), file
    assert untimed((tmp_path / "a/summary.json").read_text()) == untimed(
        (tmp_path / "b/summary.json").read_text()
    )
    assert str(result).partition("\n")[0] in printed and "--" not in str(result)
    assert len(repr(result)) < 400 and result.to_dataframe().shape[0] > 0
    if name != "crosscheck":
        assert result.cite() + "\n" == cli("cite", "a").out
    if name in ("pattern", "hazard", "krige"):
        assert result.summary == cli(name, source, *words.split(), "--json").json


@pytest.mark.parametrize("kind", ["frame", "geoframe", "array", "columns", "stream"])
def test_a_source_in_memory_replays(cli, tmp_path, kind):
    frame = pd.read_csv(YUCCA).assign(seen=pd.Timestamp("2020-01-01"), note="=1+1")
    shapes = geopandas.points_from_xy(frame.easting, frame.northing)
    source = {
        "frame": frame,
        "geoframe": geopandas.GeoDataFrame(frame[["age_ma"]], geometry=shapes, crs=UTM),
        "array": frame[["easting", "northing"]].to_numpy(copy=True),
        "columns": {"x": frame.easting.tolist(), "y": frame.northing.tolist()},
        "stream": io.StringIO(YUCCA.read_text()),
    }[kind]
    fence = geopandas.GeoDataFrame(
        {"name": ["Fence"]}, geometry=[shapely.box(-116.5, 36.8, -116.4, 36.9)], crs=4269
    )
    sites = pd.DataFrame({"easting": [548500], "northing": [4078000], "area_ha": [800]})
    common = {"crs": UTM, "sd": 8, "rate": 10, "spacing": 4, "sites": sites, "polygons": fence}
    result = kb.run("hazard", source, **common)
    assert result.summary["sites"] == kb.run("hazard", YUCCA, **common).summary["sites"]
    if kind == "array":
        source[:] = 0  # what is kept is what was analysed
    result.write("out")
    (tmp_path / "out").rename(tmp_path / "moved")
    assert "numbers agree" in cli("replay", "moved").out


def test_r_is_recorded_only_by_the_run_that_used_it():
    assert kb.run("bandwidth", YUCCA, crs=UTM).summary["versions"]["ks"]
    assert kb.run("bandwidth", YUCCA, crs=UTM, engine="native").summary["versions"]["ks"] is None


@pytest.mark.parametrize(
    ("analysis", "keywords", "message"),
    [
        ("map", {"neighbours": 5}, "no setting 'neighbours'. Did you mean 'neighbors'?"),
        ("map", {"out": "results"}, ".write(folder)"),
        ("hazrd", {}, "Did you mean 'hazard'?"),
        ("map", {"engine": "nativ"}, "engine='nativ' is unknown. Did you mean 'native'?"),
        ("hazard", {"years": "soon"}, "years='soon' is not a finite number"),
        ("pattern", {"simulations": 9.5}, "not a whole number"),
        ("map", {"merge_age": 1}, "Give merge_within=,"),
        ("map", {"region": shapely.box(0, 0, 1, 1)}, "GeoDataFrame"),
        ("krige", {}, "value= is needed"),
    ],
)
def test_a_mistake_is_named_in_pythons_words(analysis, keywords, message):
    with pytest.raises(kb.InputError, match=re.escape(message)):
        kb.run(analysis, YUCCA, crs=UTM, **keywords)


def test_each_face_spells_a_setting_its_own_way(cli, write, yucca):
    assert "Name it with --age." in cli("map", YUCCA, "--crs", UTM, "--age-range", "0,5", status=2).err
    with pytest.raises(kb.InputError, match=r"^age_range= needs .* with age=\.$"):
        kb.read_catalog(YUCCA, crs=UTM, age_range=(0, 5))
    with pytest.raises(kb.InputError, match=re.escape("merge_events(within=)")):
        kb.merge_events(yucca, age_within=1)
    fields = write(f'[[field]]\nfile = "{YUCCA}"\nage-range = [0, 5]\n', "fields.toml")
    assert "Name it with the key age." in cli("compare", fields, status=2).err
    with pytest.warns(kb.KdbridgeWarning, match="^nodata= has no effect"):
        result = kb.run("map", YUCCA, crs=UTM, sd=8, nodata="zero")
    assert result.summary["warnings"] == ["--nodata has no effect without --weight-raster."]
    with pytest.raises(kb.InputError, match="no column '--age'"):
        kb.read_catalog(YUCCA, crs=UTM, age="--age")


def test_messages_name_only_real_settings_and_only_the_commands_write_flags():
    known = {
        name for analysis in NAMES for name in inspect.signature(getattr(kb, f"run_{analysis}")).parameters
    }
    for path in (ROOT / "kdbridge").rglob("*.py"):
        text = path.read_text()
        assert set(re.findall(r"<<([a-z_]+)[=>]", text)) <= known | {
            "out",
            "overwrite",
            "input",
            "share",
            "share_sd",
        }, path
        if path.parent.name not in ("cli", "runs"):
            assert not {flag.replace("-", "_") for flag in re.findall(r"--([a-z-]+)", text)} & known, path


def test_the_command_line_is_thin():
    paths = list((ROOT / "kdbridge" / "cli").glob("*.py"))
    assert sum(len(path.read_text().splitlines()) for path in paths) < 1400
    for node in (node for path in paths for node in ast.walk(ast.parse(path.read_text()))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            top = (getattr(node, "module", None) or node.names[0].name).partition(".")[0]
            assert top in {*sys.stdlib_module_names, "click", "kdbridge"}


def callables(name, thing):
    if inspect.isclass(thing) and issubclass(thing, BaseException):
        return
    yield name, thing
    for member in getattr(thing, "_public", dir(thing)) if inspect.isclass(thing) else ():
        if member[0] != "_" and callable(getattr(thing, member)):
            yield f"{name}.{member}", getattr(thing, member)


def test_every_public_argument_is_typed_and_described():
    untyped = []
    for name, thing in (pair for item in PUBLIC.items() for pair in callables(*item)):
        text = inspect.getdoc(thing)
        assert text, name
        for parameter in inspect.signature(thing).parameters.values():
            if parameter.name != "self":
                assert re.search(rf"(?m)^\**(\w+, )*{parameter.name}\b.*\n    \S", text), (
                    f"{name}: {parameter.name}"
                )
                if parameter.annotation in (typing.Any, parameter.empty):
                    untyped.append(f"{name}: {parameter.name}")
        if inspect.isfunction(thing) and name in PUBLIC and name != "kdtools.main":
            assert ">>> " in text, name
    assert len(untyped) <= 2, untyped


@pytest.mark.slow
def test_a_type_checker_knows_each_analysiss_keywords(tmp_path):
    api = pytest.importorskip("mypy.api")
    code = """import kdbridge as kb
kb.run_hazard("v.csv", sd="8km", rate=10).cite()
kb.run_hazard("v.csv", rates=10)
"""
    (tmp_path / "use.py").write_text(code)
    report = api.run(
        [str(tmp_path / "use.py"), "--config-file", str(ROOT / "pyproject.toml"), "--follow-imports=silent"]
    )[0]
    assert re.findall(r"use.py:(\d): error: (Unexpected keyword argument .rates)?", report) == [
        ("3", 'Unexpected keyword argument "rates')
    ]


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning:rioxarray")
@pytest.mark.parametrize("where", [{"crs": UTM}, {"crs": 32008}, {"body": "mars"}])
def test_a_grid_goes_to_xarray_with_its_crs(tmp_path, where):
    points = (
        np.array([[10.0, 20], [10.1, 20.2]])
        if "body" in where
        else np.array([[548e3, 807e3], [550e3, 811e3]])
    )
    density = kb.density_map(kb.read_catalog(points, **where), np.eye(2) * 9)
    array, unit = density.to_xarray(), density.plane.km_per_unit
    assert array.attrs["units"] == "per km²" and array.x.attrs["units"] in ("m", "US_survey_foot")
    node = array.isel(x=len(array.x) // 3, y=len(array.y) // 2)
    place = np.array([[float(node.x), float(node.y)]])
    assert float(node) == pytest.approx(direct_sum(density.catalog.points, np.eye(2) * 9, place * unit)[0])
    array.rio.to_raster(tmp_path / "a.tif")
    assert value_at(tmp_path / "a.tif", *place[0]) == pytest.approx(float(node))
    kb.write_raster(density, tmp_path / "b.tif")
    with rioxarray.open_rasterio(tmp_path / "b.tif") as written:
        assert array.rio.crs.to_dict() == written.rio.crs.to_dict()
    array.to_netcdf(tmp_path / "a.nc", engine="scipy")


def test_contours_points_and_sites_are_geodataframes_that_overlay():
    result = kb.run("hazard", YUCCA, crs=UTM, age="age_ma", sd=8, site=SITE, site_area=8)
    vents, contours, sites = (result.to_geodataframe(name) for name in ("catalog", "contours", "sites"))
    assert vents.crs == contours.crs == sites.crs == UTM and vents.geometry.x.tolist() == pytest.approx(
        vents.easting.tolist()
    )
    assert (contours.area / 1e6).tolist() == pytest.approx(contours.area_km2.tolist(), rel=0.005)
    assert vents.within(contours.set_index("sigma").geometry[2]).sum() == result.summary["cluster"]["count"]
    assert (
        sites.area[0] == pytest.approx(8e6)
        and sites.probability[0] == result.summary["sites"][0]["probability"]
    )
    assert result.to_geodataframe("sites", lonlat=True).to_crs(UTM).area[0] == pytest.approx(8e6)
    again = kb.run("map", vents, sd=8).summary
    assert again["cluster"]["area_km2"] == pytest.approx(result.summary["cluster"]["area_km2"])


def test_kriging_gives_grids_and_layers_even_if_only_a_site_was_asked_for():
    result = kb.run("krige", NEVADA, **RAIN[1], site=(560000, 765000), levels=[200])
    assert "grid" not in result.summary
    estimate = result.maps["estimate"].to_xarray()
    assert float(estimate.interp(x=560000, y=765000)) == pytest.approx(
        result.summary["sites"][0]["value"], rel=0.01
    )
    assert (
        result.to_geodataframe("contours").level.tolist() == [200]
        and len(result.to_geodataframe("sites")) == 1
    )
    assert set(result.objects["kriging"].map(spacing=20).to_xarray()) == {"estimate", "variance"}


def test_a_missing_extra_gives_the_line_that_installs_it():
    code = """
import sys
sys.modules.update(xarray=None, pandas=None, geopandas=None)
import kdbridge as kb
result = kb.run("map", [[0, 0]], sd=1, site=(0, 0))
for convert in (result.maps["density"].to_xarray, result.to_dataframe, result.to_geodataframe):
    try:
        convert()
    except kb.NotInstalledError as error:
        print(str(error).rpartition(": ")[2])
"""
    assert python(code).stdout == "pip install xarray\npip install pandas\npip install geopandas\n"


def test_everything_shows_itself_briefly_and_users_text_stays_text(tmp_path):
    name = "<img src=x>"
    source = shutil.copy(YUCCA, tmp_path / f"{name}.csv")
    result = kb.run(
        "hazard", source, crs=UTM, sd=8, rate=1, sites={"name": [name], "x": [548500], "y": [4078000]}
    )
    vents, samples = result.catalog, geostat.Samples.from_catalog(result.catalog, "age_ma")
    kriging, recipe = (
        geostat.Kriging(samples, "linear(1)"),
        kb.Recipe(bandwidth=np.eye(2) * 64).resolved(vents),
    )
    things = [
        result,
        vents,
        result.model,
        result.model.bandwidth,
        *result.maps.values(),
        result.objects["hazard"],
        recipe,
        hazard.score_models(vents, {name: recipe}),
        pattern.compare_fields({name: vents}, recipe),
        pattern.find_clusters(vents),
        pattern.analyse_pattern(vents, simulations=39),
        samples,
        kriging,
        kriging.map(spacing=10),
        kriging.left_out(),
        geostat.cross_validate(kriging),
        geostat.sample_variogram(samples),
    ]
    for thing in things:
        assert (
            len(repr(thing)) < 400 and "<table>" in thing._repr_html_() and "<img" not in thing._repr_html_()
        )
    assert "&lt;img src=x&gt;" in result._repr_html_()


@pytest.mark.slow
def test_a_notebook_shows_progress_a_table_and_a_figure():
    manager, client = start_new_kernel()
    shown = []
    code = f"""
import kdbridge as kb, kdbridge.progress
kdbridge.progress.DELAY_S = 0.01
result = kb.run("pattern", {str(YUCCA)!r}, crs="EPSG:26911", simulations=999)
display(result, result.figures["ripley"])
"""
    try:
        reply = client.execute_interactive(
            code, output_hook=lambda message: shown.append(message["content"]), timeout=120
        )
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)
    assert reply["content"]["status"] == "ok"
    assert re.search(
        r"Simulating random patterns: +[1-9]\d?%", "".join(content.get("text", "") for content in shown)
    )
    assert {"text/html", "image/png"} <= {kind for content in shown for kind in content.get("data", ())}


def test_the_manuals_new_analysis_takes_one_file(tmp_path):
    for folder in ("kdbridge", "r"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    (code,) = re.findall(r"(?ms)^```py\n(.*?)^```", (ROOT / "docs" / "architecture.md").read_text())
    (tmp_path / "kdbridge" / "runs" / "width.py").write_text(code)
    command = [sys.executable, "-m", "kdbridge"]
    assert output_of(
        *command, "width", YUCCA, "--crs", UTM, "--margin", "1000", "--out", "o", cwd=tmp_path
    ).startswith("1095 km")
    assert "numbers agree" in output_of(*command, "replay", "o", cwd=tmp_path)
    assert (
        "1095 km wide"
        in python(
            f"import kdbridge as kb; print(kb.run_width({str(YUCCA)!r}, margin=1000).cite().methods)",
            cwd=tmp_path,
        ).stdout
    )
