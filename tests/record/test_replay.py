import io
import json
import shutil
import sys

import pytest
from helpers import NEVADA, ON_YUCCA, ROOT, YUCCA, output_of

from kdbridge.cli import ANALYSES
from kdbridge.record.tolerances import EXACT, Tolerance, compared

STATIONS = "nevada_precipitation.csv --crs EPSG:32008 --value precipitation_mm --transform log"
VENTS = "yucca_vents.csv --crs EPSG:26911"
TREE = """file = "yucca_vents.csv"
crs = "EPSG:26911"
site = ["548500,4078000"]
rate = 10
spacing = 4
[[choice]]
name = "Kernel"
branches = [{ name = "narrow", share = 0.4, sd = 6 }, { name = "wide", share = 0.6, sd = 12 }]
"""
RUNS = {
    "map": (f"{VENTS} --selector scv --region area.xy --spacing 2", "Duong, T. and Hazelton, M. L. (2005)"),
    "bandwidth": (f"{VENTS} --selector all", "Duong, T. (2007)"),
    "compare": ("fields.toml --engine native", "Goud"),
    "pattern": (f"{VENTS} --simulations 39 --seed 5", "Ripley, B. D."),
    "hazard": (
        f"{VENTS} --age age_ma --site 548500,4078000 --bootstrap 20 --workers 1 --spacing 2 --seed 3",
        "Connor, C. B.",
    ),
    "rate": ("yucca_vents.csv --age age_ma --age-sd age_sd_ma --weight age_set1_ma", "Fay, M. P."),
    "score": (f"{VENTS} --model adaptive --engine native", "Abramson"),
    "tree": ("tree.toml", "Connor, C. B."),
    "draw": (f"{VENTS} --engine native --count 50 --seed 2", "Duong, T."),
    "variogram": (STATIONS, "Hevesi, J. A."),
    "krige": (f"{STATIONS} --secondary elevation_ft --cross-validate", "Hevesi, J. A."),
}


def keys(value, prefix=""):
    for key, item in value.items() if isinstance(value, dict) else ():
        yield prefix + key
        for part in item if isinstance(item, list) else [] if key == "options" else [item]:
            yield from keys(part, f"{prefix}{key}.")


@pytest.mark.sampled
@pytest.mark.parametrize("command", dict.fromkeys([*ANALYSES, *RUNS]))
def test_every_analysis_replays_after_a_move_and_can_be_cited(cli, tmp_path, monkeypatch, command):
    study = tmp_path / "study"
    study.mkdir()
    for file in (YUCCA, NEVADA, ROOT / "examples" / "fields.toml"):
        shutil.copy(file, study)
    (study / "area.xy").write_text("480000 4000000\n640000 4000000\n640000 4170000\n480000 4170000\n")
    (study / "tree.toml").write_text(TREE)
    monkeypatch.chdir(study)
    file, *options = RUNS[command][0].split()
    cli(command, study / file, *options, "--out", study / "results")
    text = (study / "results" / "summary.json").read_text()
    assert str(tmp_path) not in text
    released = json.loads((ROOT / "tests" / "released" / "public_interface.json").read_text())["json"][
        command
    ]
    assert set(released.split()) <= set(keys(json.loads(text)))
    monkeypatch.chdir(tmp_path)
    study.rename(tmp_path / "moved")
    report = cli("replay", "moved/results/summary.json", "--json").json
    assert report["numbers_agree"] and report["compared"] > 15 and not report["changed_inputs"]
    assert RUNS[command][1] in " ".join(cli("cite", "moved/results", "--json").json["references"])


@pytest.mark.figures
def test_two_runs_give_the_same_files(cli, tmp_path):
    for out in "ab":
        cli("map", *ON_YUCCA, "--out", out)
    for name in ("summary.json", "density.tif", "map.png"):
        assert (tmp_path / "a" / name).read_bytes() == (tmp_path / "b" / name).read_bytes()
    summary = json.loads((tmp_path / "a" / "summary.json").read_text())
    assert all(summary["versions"][name] for name in ("kdbridge", "R", "ks", "GDAL", "PROJ", "NumPy"))
    assert summary["run"]["inputs"][0]["sha256"] == output_of("sha256sum", YUCCA).split()[0]


@pytest.fixture
def saved(cli, tmp_path):
    shutil.copy(YUCCA, tmp_path / "v.csv")
    cli("map", "v.csv", "--crs", "EPSG:26911", "--engine", "native", "--out", "o")
    return tmp_path / "o" / "summary.json"


def edit(path, change):
    summary = json.loads(path.read_text())
    change(summary)
    path.write_text(json.dumps(summary))


def test_a_changed_or_moved_input_and_other_versions_are_reported(cli, saved, tmp_path):
    edit(saved, lambda summary: summary["versions"].update(NumPy="0.1"))
    assert "NumPy 0.1 ->" in cli("replay", saved).out
    (tmp_path / "v.csv").rename(tmp_path / "w.csv")
    assert "--input" in cli("replay", saved, status=2).err
    assert "numbers agree" in cli("replay", saved, "--input", "w.csv").out
    (tmp_path / "v.csv").write_text(YUCCA.read_text().replace("523230", "525230"))
    report = cli("replay", saved, "--json", status=1).json
    assert report["changed_inputs"] == ["v.csv"] and "cluster.area_km2" in [
        item["key"] for item in report["differences"]
    ]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda s: s["run"].update(command="crosscheck"), "Replay runs only these"),
        (lambda s: s["run"].update(command="os.system"), "Replay runs only these"),
        (lambda s: s["run"]["options"].update(port="os:abort"), "no option port"),
        (lambda s: s["run"]["options"].update(engine=["x"]), "damaged"),
        (lambda s: s.update(format=99), "Upgrade"),
        (lambda s: s.pop("run"), "not a whole kdbridge summary"),
    ],
)
def test_replay_runs_only_its_own_analyses(cli, saved, change, message):
    edit(saved, change)
    assert message in cli("replay", saved, status=2).err


def test_a_summary_cannot_choose_where_to_write(cli, saved, tmp_path):
    edit(saved, lambda summary: summary["run"]["options"].update(out="elsewhere"))
    cli("replay", saved)
    assert not (tmp_path / "elsewhere").exists()


def test_standard_input_is_kept_for_replay(cli, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(YUCCA.read_bytes())))
    assert (
        "39 points from standard input"
        in cli("map", "-", "--crs", "EPSG:26911", "--sd", "8", "--out", "o").out
    )
    assert "numbers agree" in cli("replay", "o").out


def test_a_summary_of_format_1_still_replays(cli):
    assert cli(
        "replay",
        ROOT / "tests" / "released" / "format_1_summary.json",
        "--input",
        YUCCA,
        "--tolerance",
        "1e-5",
        "--json",
    ).json["numbers_agree"]


@pytest.mark.parametrize(("low", "agrees"), [(1e-37, True), (1e-10, False)])
def test_the_lower_end_of_an_interval_is_judged_beside_the_upper(low, agrees):
    old, new = ({"sites": [{"probability_interval": [own, 2e-5]}]} for own in (9e-41, low))
    assert [row["agrees"] for row in compared(old, new, Tolerance(EXACT, EXACT))] == [agrees, True]
