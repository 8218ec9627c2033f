"""The report: its text, and its map in a real browser."""

import html
import json
import re
import shlex
import shutil

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, SITE, UTM, YUCCA, from_utm, lacking, value_at
from playwright.sync_api import sync_playwright
from test_python import RUNS
from test_sphere import provinces

import kdbridge as kb
from kdbridge.runs import NAMES

STORED = ROOT / "tests" / "released" / "stored_by_0.1"
HOSTILE = '</script><img src=x onerror="window.ran=1"> {{ 7*7 }} & $x$'


def section(path, name):
    found = re.search(rf'(?s)<(section|pre) id="{name}"[^>]*>(.*?)</\1>', path.read_text())
    return html.unescape(re.sub(r"<[^>]+>", "", found[2])) if found else None


@pytest.fixture(scope="module")
def browser():
    if not (program := shutil.which("chromium") or shutil.which("chromium-browser")):
        lacking("Chromium, in which this test opens the report, is not installed")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture
def opened(browser):
    """The page, which must ask for nothing but itself and report no error."""
    context, problems = browser.new_context(offline=True, viewport={"width": 900, "height": 900}), []

    def open_page(path):
        page = context.new_page()
        page.on("pageerror", problems.append)
        page.on("console", problems.append)
        page.on("request", lambda r: r.url.startswith(("data:", path.as_uri())) or problems.append(r.url))
        page.goto(path.as_uri())
        if page.locator("#map").count():
            page.locator("#map").scroll_into_view_if_needed()
        return page

    yield open_page
    context.close()
    assert not problems


def reading(page, across=0.5, down=0.5):
    box = page.locator("#map").bounding_box()
    page.mouse.move(round(box["x"] + across * box["width"]), round(box["y"] + down * box["height"]))
    text = page.locator("#readout").inner_text()
    numbers = [float(own) for own in re.findall(r"-?\d+\.?\d*(?:e[-+]\d+)?", text.rpartition(": ")[2])]
    return [
        *numbers[:-2],
        numbers[-2] * (-1 if "°W" in text else 1),
        numbers[-1] * (-1 if "°S" in text else 1),
    ]


@pytest.fixture(scope="module")
def hazard(tmp_path_factory):
    folder = tmp_path_factory.mktemp("hazard")
    sites = pd.DataFrame({"name": [HOSTILE], "x": [SITE[0]], "y": [SITE[1]]})
    result = kb.run("hazard", YUCCA, crs=UTM, age="age_ma", engine="native", sites=sites, title=HOSTILE)
    return result.write(folder), kb.report(folder)


def test_it_has_the_result_with_its_interval_and_the_whole_record(hazard):
    summary, path = hazard
    site = summary["sites"][0]
    low, high = (f"{end:.1e}" for end in site["probability_interval"])
    assert f"is {site['probability']:.1e}, or about 1 in" in section(path, "result")
    assert f"90% interval is {low} to {high}" in section(path, "result")
    assert "age_ma are in Ma" in section(path, "assumptions") and "116.37°W" in section(path, "assumptions")
    citation, record = kb.cite(path.parent), section(path, "record")
    assert all(text in section(path, "methods") for text in (citation.methods, *citation.references))
    assert all(own in record for own in (*summary["checksums"].values(), summary["versions"]["GDAL"]))
    assert path.read_text().count("data:image/png") == 3 and "Probability interval" in section(path, "tables")


@pytest.mark.slow
def test_the_pointer_reads_the_rasters_value_and_place_after_zooming_and_panning(hazard, opened):
    _, path = hazard
    page = opened(path)
    places = [reading(page), reading(page, 0.55)]
    page.mouse.wheel(0, -100)
    page.wait_for_function("() => view.zoom > 1")
    assert reading(page, 0.55)[1:3] == pytest.approx(places[1][1:3], abs=100)
    page.click("#in")
    step = reading(page, 0.55)[1] - reading(page)[1]
    assert step == pytest.approx((places[1][1] - places[0][1]) / 2.5, rel=0.05)
    held = reading(page)
    page.mouse.down()
    reading(page, 0.6, 0.4)
    page.mouse.up()
    assert reading(page, 0.6, 0.4)[1:3] == pytest.approx(held[1:3], abs=2)
    for label, file in (
        ("Probability, upper limit, in 1 km²", "probability_high"),
        ("Density, per km²", "density"),
    ):
        page.select_option("#layer", label=label)
        value, x, y, lon, lat = reading(page, 0.37, 0.62)
        assert value == pytest.approx(value_at(path.parent / f"{file}.tif", x, y), rel=0.006)
        assert (lon, lat) == pytest.approx(from_utm("EPSG:4269", x, y), abs=0.001)


@pytest.mark.slow
def test_users_text_stays_text_on_a_phone_and_in_print(hazard, opened):
    page = opened(hazard[1])
    assert page.inner_text(".subject") == HOSTILE and HOSTILE in page.inner_text("#tables")
    assert page.evaluate("window.ran") is None and page.locator("img").count() == 3
    page.set_viewport_size({"width": 360, "height": 740})
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    assert 2 <= len(re.findall(rb"/Type /Page\b", page.pdf())) <= 6


@pytest.mark.figures
def test_a_world_map_is_read_in_degrees(tmp_path, opened):
    kb.run("map", provinces(), body="earth", sd=900, spacing="1deg", log10=True).write(tmp_path)
    value, lon, lat = reading(opened(kb.report(tmp_path)), 0.56, 0.48)
    assert np.log10(value) == pytest.approx(value_at(tmp_path / "density.tif", lon, lat), abs=0.003)
    assert 15 < lon < 25 and 0 < lat < 10


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
@pytest.mark.figures
def test_every_analysis_has_a_report_whose_command_repeats_it(cli, tmp_path, opened, name):
    shutil.copytree(ROOT / "examples", tmp_path, dirs_exist_ok=True)
    first = cli(name, RUNS[name][0], *RUNS[name][1].split(), "--out", "a", "--json").json
    assert "a/report.html" in cli("report", "a/summary.json").out
    path = tmp_path / "a" / "report.html"
    assert len(opened(path).inner_text("#result")) > 40 and path.stat().st_size < 5e6
    assert all(text in section(path, "warnings") for text in first["warnings"])
    assert (section(path, "viewer") is None) == (name in ("compare", "rate", "crosscheck"))
    again = cli(*shlex.split(section(path, "command"))[1:], "--json").json
    assert again["run"]["options"] | {"workers": 1} == first["run"]["options"] | {"workers": 1}


def test_runs_of_the_first_release(tmp_path):
    shutil.copytree(STORED, tmp_path, dirs_exist_ok=True)
    shutil.copytree(ROOT / "examples", tmp_path, dirs_exist_ok=True)
    for summary in tmp_path.glob("*/summary.json"):
        assert "Release 0.1 made this run" in section(kb.report(summary), "warnings"), summary
    assert "bootstrap's range, which may miss" in section(tmp_path / "hazard/report.html", "result")
    assert "Probability" in section(tmp_path / "probability-raster/report.html", "viewer")
    assert "Ma" in section(tmp_path / "hazard-ka/report.html", "command")


def test_it_replaces_only_a_report_and_follows_a_new_run(tmp_path):
    small, large = (kb.run("draw", YUCCA, crs=UTM, sd=8, count=count) for count in (5, 7))
    small.write(tmp_path)
    (tmp_path / "report.html").write_text("mine")
    with pytest.raises(kb.InputError, match="not a report that kdbridge wrote"):
        kb.report(tmp_path)
    with pytest.raises(kb.InputError, match="belongs to the run"):
        kb.report(tmp_path, tmp_path / "vents.csv", overwrite=True)
    assert "has 5 vents" in section(kb.report(tmp_path, overwrite=True), "result")
    large.write(tmp_path)
    assert "has 7 vents" in section(tmp_path / "report.html", "result")
    assert "has 5 vents" in section(small.report(tmp_path / "alone.html"), "result")


def test_changed_files_are_left_out_and_a_summary_leads_to_no_other(hazard, tmp_path):
    folder = shutil.copytree(hazard[1].parent, tmp_path / "copy")
    (folder / "probability.png").write_text("changed")
    (tmp_path / "private.png").write_text("private")
    summary = hazard[0] | {"files": [*hazard[0]["files"], "../private.png"]}
    (folder / "summary.json").write_text(json.dumps(summary))
    path = kb.report(folder)
    assert "probability.png was changed" in section(path, "warnings")
    assert path.read_text().count("data:image/png") == 2
    (folder / "summary.json").write_text(json.dumps(summary | {"rate": None}))
    with pytest.raises(kb.InputError, match="not the whole summary"):
        kb.report(folder)


def test_no_level_or_share_is_rounded_to_certainty(tmp_path):
    result = kb.run("hazard", YUCCA, crs=UTM, sd=8, age="age_ma", site=SITE, spacing=4, confidence=0.995)
    assert section(result.report(tmp_path / "hazard.html"), "result").count("99.5% interval") == 2
    result = kb.run("map", YUCCA, crs=UTM, sd=8, spacing=4, cluster_sigma=4)
    assert "holds >99.9% of" in section(result.report(tmp_path / "map.html"), "result")


@pytest.mark.parametrize(
    ("model", "said"), [("gaussian", "neither moves"), ("forecast", "weighs them by age")]
)
def test_the_report_says_whether_the_model_lets_the_field_move(tmp_path, model, said):
    result = kb.run("draw", YUCCA, crs="EPSG:26911", age="age_ma", model=model, engine="native", count=5)
    assert said in result.report(tmp_path / "page.html").read_text(encoding="utf-8")
