import csv
import json
import os
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
import shapely
from helpers import ON_YUCCA, direct_sum, gdalinfo, output_of, python, value_at
from matplotlib.figure import Figure

import kdbridge as kb
from kdbridge.output.rasters import FORMATS
from kdbridge.output.saving import save_figure
from kdbridge.output.style import new_figure
from kdbridge.runs.framework import result

MARS = "+proj=longlat +R=3396190"


@pytest.mark.figures
def test_arsia_end_to_end(cli, data, tmp_path, arsia):
    run = cli("map", data / "arsia_vents.csv", "--body", "mars", "--out", "results", "--json")
    results, summary = tmp_path / "results", run.json
    assert sorted(os.listdir(results)) == ["contours.gpkg", "density.tif", "map.png", "summary.json"]
    assert summary == json.loads((results / "summary.json").read_text()) and run.err == ""
    assert summary["cluster"]["area_km2"] == pytest.approx(10_300, rel=0.01)
    assert (summary["cluster"]["count"], round(summary["bandwidth"]["azimuth_deg"])) == (29, 19)
    assert summary["grid"]["mass"] >= 0.999 and "Mars" in summary["crs"]

    exact = direct_sum(arsia.points, summary["bandwidth"]["matrix_km2"], arsia.points[:1])[0]
    assert value_at(results / "density.tif", *arsia.coordinates[0], "-l_srs", MARS) == pytest.approx(
        exact, rel=0.03
    )
    info = gdalinfo(results / "density.tif")
    assert info["bands"][0]["unit"] == "per km^2" and "ks::Hpi" in info["metadata"][""]["kdbridge_bandwidth"]
    features = json.loads(output_of("ogr2ogr", "-f", "GeoJSON", "/vsistdout/", results / "contours.gpkg"))[
        "features"
    ]
    assert [feature["properties"]["sigma"] for feature in features] == [3, 2, 1]
    for feature in features:
        area = shapely.geometry.shape(feature["geometry"]).area / 1e6
        assert area == pytest.approx(feature["properties"]["area_km2"], rel=2e-3)


def test_volume_density_at_a_site(cli, data, arsia):
    more = ["--weight", "volume_km3", "--site", "-120.2,-9.2", "--json"]
    summary = cli("map", data / "arsia_vents.csv", "--body", "mars", *more).json
    place = arsia.plane.project(np.array([[-120.2, -9.2]]))
    expected = direct_sum(
        arsia.points, summary["bandwidth"]["matrix_km2"], place, arsia.numbers("volume_km3")
    )
    assert summary["sites"][0]["density_per_km2"] == pytest.approx(expected[0], rel=1e-9)


@pytest.fixture(scope="module")
def faint():
    """One kernel on Mars, and a place in its tail where the density is about 1e-20."""
    vents = kb.read_catalog([[179.9, -40]], body="mars")
    density = kb.density_map(vents, kb.Bandwidth.from_sd(5), region=(178, 182, -41.5, -38.5), spacing=0.25)
    node = np.array(
        [[density.grid.x[np.searchsorted(density.grid.x, -45)], density.grid.y[len(density.grid.y) // 2]]]
    )
    return density, vents.plane.to_lonlat(node)[0], direct_sum(vents.points, 25 * np.eye(2), node)[0]


@pytest.mark.sampled
@pytest.mark.parametrize("lonlat", [False, True])
@pytest.mark.parametrize("name", FORMATS)
def test_every_format_holds_tiny_values_in_the_right_place(tmp_path, faint, name, lonlat):
    density, place, expected = faint
    path = tmp_path / f"d{FORMATS[name].suffix}"
    kb.write_raster(density, path, format=name, lonlat=lonlat)
    assert "+R=3396190" in gdalinfo(path)["coordinateSystem"]["proj4"] and 1e-21 < expected < 1e-19
    # Half a cell along so steep a tail is a quarter of the value.
    within = 0.3 if lonlat or name == "isis3" else 1e-6
    assert value_at(path, *place, "-l_srs", MARS) == pytest.approx(expected, rel=within, abs=0)
    assert any(b"kdbridge 0" in file.read_bytes() for file in tmp_path.iterdir())


def test_resampling_to_degrees_is_accurate_in_the_logarithm(tmp_path, faint):
    density = faint[0]
    kb.write_raster(density, tmp_path / "d.tif", lonlat=True, log10=True)
    cells = np.loadtxt(
        output_of("gdal_translate", "-q", "-of", "XYZ", tmp_path / "d.tif", "/vsistdout/").splitlines()[::97]
    )
    cells = cells[cells[:, 2] > -25]
    exact = np.log10(density.model.at(density.plane.from_lonlat(cells[:, :2])))
    assert len(cells) > 100 and np.abs(cells[:, 2] - exact).max() < 1e-4


def test_a_raster_keeps_a_crs_in_feet_and_its_nodes(tmp_path):
    vents = kb.read_catalog([[600_000, 800_000]], crs="EPSG:32008")
    density = kb.density_map(
        vents, np.eye(2), region=(590_000, 612_000, 790_000, 815_000), spacing="1000usft"
    )
    kb.write_raster(density, tmp_path / "d.tif")
    assert gdalinfo(tmp_path / "d.tif")["geoTransform"] == pytest.approx(
        [589_500, 1000, 0, 815_500, 0, -1000]
    )
    assert value_at(tmp_path / "d.tif", 600_000, 800_000) == pytest.approx(1 / (2 * np.pi))


def test_the_figure_has_its_parts_on_the_callers_axes(yucca):
    ax = Figure().add_subplot()
    weighted = kb.Catalog(yucca.points, yucca.plane, weights=yucca.ages)
    assert kb.plot_map(kb.density_map(weighted, [70, 7, 80]), ax=ax, scale="log") is ax
    assert {text.get_text() for text in ax.texts} == {"1σ", "2σ", "3σ"}
    assert "per km²" in ax.images[0].colorbar.ax.get_ylabel() and len(ax.artists) == 2
    assert np.corrcoef(ax.collections[-1].get_sizes(), yucca.ages)[0, 1] > 0.999


@pytest.mark.figures
def test_users_text_stays_text(cli, write, tmp_path):
    sites = write("name,x,y\n=1+1,548500,4078000\nPeña,548000,4078000\n", "places.csv")
    formats = ["--figure-format", "svg", "--figure-format", "pdf"]
    cli(
        "map", *ON_YUCCA, "--sd", "8", "--title", r"$5 \bad{ and $6", "--sites", sites, "--out", "o", *formats
    )
    assert (tmp_path / "o" / "map.pdf").read_bytes().startswith(b"%PDF")
    assert r"\bad{ and " in (tmp_path / "o" / "map.svg").read_text()
    with open(tmp_path / "o" / "sites.csv", encoding="utf-8-sig") as table:
        assert [row["name"] for row in csv.DictReader(table)] == ["'=1+1", "Peña"]


@pytest.mark.parametrize("fault", [KeyboardInterrupt, kb.InputError("no")])
def test_a_failed_run_leaves_earlier_results_whole(cli, tmp_path, monkeypatch, fault):
    cli("map", *ON_YUCCA, "--sd", "8", "--out", "o")
    before = {file.name: file.read_bytes() for file in (tmp_path / "o").iterdir()}

    def fail(*arguments):
        raise fault

    monkeypatch.setattr(result, "save_figure", fail)
    cli("map", *ON_YUCCA, "--sd", "3", "--out", "o", status=130 if fault is KeyboardInterrupt else 2)
    assert {file.name: file.read_bytes() for file in (tmp_path / "o").iterdir()} == before


def test_a_result_never_replaces_an_input_and_stale_files_are_named(cli, write):
    sites = write("x,y\n548500,4078000\n", "sites.csv")
    assert "is an input" in cli("map", *ON_YUCCA, "--sd", "8", "--sites", sites, "--out", ".", status=2).err
    cli("map", *ON_YUCCA, "--sd", "8", "--out", "o")
    assert (
        "still holds density.tif"
        in cli("map", *ON_YUCCA, "--sd", "8", "--out", "o", "--raster-format", "netCDF").err
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--spacing 1m", "limit is 100 million. Use --spacing"),
        ("--sd 5 --selector scv", "Give only one"),
        ("--sd 1e300", "Check its unit"),
        ("--matrix 1,2,1", "not positive definite"),
        ("--ellipse 1,2", "MAJOR,MINOR,AZIMUTH"),
        ("--raster-format png", "Choose from: geotiff"),
        ("--percentiles 100", "between 0 and 100"),
        ("--model epanechnikov", "needs --radius"),
        ("--radius 5", "takes no --radius"),
        ("--region nowhere.shp", "No such file"),
        ("--out /dev/null/x", "Cannot write"),
    ],
)
def test_bad_options_end_in_one_clear_line(cli, options, message):
    run = cli("map", *ON_YUCCA, *options.split(), "--json", status=2)
    assert message in run.err and run.out == "" and run.err.count("\n") == 1


@pytest.mark.slow
def test_slow_work_shows_progress_on_a_terminal_and_stops_cleanly(tmp_path):
    np.savetxt(tmp_path / "p.xy", np.random.default_rng(0).normal(size=(6000, 2)))
    reader, terminal = os.openpty()
    output_of("stty", "cols", "80", "rows", "24", stdin=terminal)
    command = [sys.executable, "-m", "kdbridge", "map", "p.xy", "--units", "km", "--unbinned", "--out", "o"]
    with subprocess.Popen(command, stderr=terminal, cwd=tmp_path) as child:
        os.close(terminal)
        seen, deadline = b"", time.monotonic() + 60
        while b"Selecting a bandwidth" not in seen and time.monotonic() < deadline:
            seen += os.read(reader, 1000)
        child.send_signal(signal.SIGTERM)
        assert child.wait(60) == 143
    os.close(reader)
    assert b"Selecting a bandwidth" in seen and os.listdir(tmp_path) == ["p.xy"]


@pytest.mark.slow
def test_mapping_loads_no_kriging(tmp_path):
    arguments = ["map", *map(str, ON_YUCCA), "--sd", "5", "--out", str(tmp_path)]
    code = (
        "import atexit, sys; from kdbridge.cli import main; atexit.register(lambda: "
        f"print('kdbridge.geostat' in sys.modules)); main({arguments})"
    )
    assert python(code).stdout.endswith("False\n")


@pytest.mark.parametrize(("sd", "power"), [(0.1, ""), (20, "×10⁻⁴"), (2e5, "×10⁻¹²"), (2e-4, "×10⁶")])
def test_the_colour_bar_gives_its_power_of_ten(sd, power):
    figure = new_figure()
    kb.plot_map(kb.density_map([[0, 0]], kb.Bandwidth.from_sd(sd)), ax=figure.add_subplot())
    figure.draw_without_rendering()
    assert figure.axes[-1].yaxis.get_offset_text().get_text() == power


def test_a_saved_png_is_cropped_as_matplotlib_would_and_leaves_the_figure_as_it_was(tmp_path):
    from matplotlib.image import imread

    density, figures = kb.density_map([[0, 0], [3, 1]], kb.Bandwidth.from_sd(2)), [new_figure(), new_figure()]
    for figure in figures:
        kb.plot_map(density, ax=figure.add_subplot(), title="Two vents")
    before = figures[0].dpi, figures[0].canvas, figures[0].get_layout_engine()
    save_figure(figures[0], tmp_path / "ours.png")
    figures[1].savefig(tmp_path / "plain.png", dpi=200, bbox_inches="tight", pad_inches=0.08)
    np.testing.assert_array_equal(imread(tmp_path / "ours.png"), imread(tmp_path / "plain.png"))
    assert (figures[0].dpi, figures[0].canvas, figures[0].get_layout_engine()) == before
