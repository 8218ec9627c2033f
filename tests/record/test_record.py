"""What a run says of itself: the printed summary, the citation, and replay of files and noise."""

import json
import shutil

import pytest
from helpers import ON_YUCCA, SITE, UTM, YUCCA, output_of

import kdbridge as kb


def test_the_printed_summary_says_where_how_wide_and_how_old(cli):
    text = cli("map", *ON_YUCCA, "--age", "age_ma", "--sd", "8km").out
    assert "km across, about 116." in text and "°W, 3" in text and "0.1 to 9.8 Ma (by the heading)" in text


@pytest.mark.parametrize(
    ("settings", "said", "unsaid"),
    [
        (
            {"where": "epoch != Miocene", "age": "age_ma", "age_range": (0.5, 5)},
            "with epoch != Miocene and ages from 0.5 to 5 Ma",
            "",
        ),
        ({"pilot": "dscalar", "stages": 1}, "one-stage scalar (dscalar) pilot", "SAMSE"),
        ({"diagonal": True}, "on scaled data, as a diagonal matrix", "sphered"),
        ({"sd": 8, "bootstrap": 3}, "the bandwidth was held fixed", "selected again"),
        (
            {"engine": "native", "bootstrap": 3, "location_sd": "200m"},
            "selected again. The places were perturbed by normal errors (200m)",
            "",
        ),
        ({"model": "normal", "bootstrap": 3}, "a plain bootstrap", "smoothed"),
        ({"sd": 8, "bootstrap": 3}, "their reflection about the estimate", ""),
        (
            {"sd": 8, "group": "epoch", "weight": "age_ma"},
            "mixed in proportion to their total age_ma",
            "counts:",
        ),
        (
            {"sd": 8, "group": "epoch", "group_weight": {"Miocene": 1, "Pliocene": 1, "Quaternary": 2}},
            "given weights: Quaternary 50.0%",
            "",
        ),
        (
            {"sd": 8, "confidence": 0.8},
            "80% interval is for its probability under the true density",
            "bootstrap",
        ),
        ({"sd": 8, "weight": "age_ma"}, "the rate still counts every vent once", ""),
        ({"sd": 8, "merge_within": 2}, "merging those that lie within 2 km of each other", ""),
    ],
)
def test_cite_describes_the_run_that_happened(settings, said, unsaid):
    methods = (
        kb.run("hazard", YUCCA, crs=UTM, rate=10, site=SITE, spacing=4, workers=1, **settings).cite().methods
    )
    assert said in methods and not (unsaid and unsaid in methods)


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    folder = tmp_path_factory.mktemp("written")
    for name, sd in (("run", 8), ("other", 4)):
        kb.run("map", YUCCA, crs=UTM, sd=sd, site=SITE, spacing=2).write(folder / name)
    return folder


@pytest.mark.sampled
@pytest.mark.parametrize("with_checksums", [True, False])
@pytest.mark.parametrize("name", ["density.tif", "contours.gpkg", "sites.csv", "map.png"])
def test_replay_sees_a_file_from_another_run(written, tmp_path, name, with_checksums):
    shutil.copytree(written / "run", tmp_path, dirs_exist_ok=True)
    shutil.copy(written / "other" / name, tmp_path)
    if not with_checksums:
        edit(tmp_path, lambda summary: summary.pop("checksums"))
    report = kb.replay(tmp_path, inputs=[YUCCA])
    is_unknowable = name == "map.png" and not with_checksums
    assert report.numbers_agree and report.changed_files == ([] if is_unknowable else [name])
    assert name in str(report) and report.passed == is_unknowable


def test_replay_of_files_that_were_opened_or_lost(cli, written, tmp_path):
    shutil.copytree(written / "run", tmp_path / "o")
    output_of("ogrinfo", "o/contours.gpkg", "-sql", "CREATE INDEX by_level ON contours (level)")
    output_of("gdalinfo", "-stats", "o/density.tif")
    (tmp_path / "o" / "map.png").unlink()
    cli("replay", "o", "--input", YUCCA)
    (tmp_path / "o" / "density.tif").unlink()
    assert "MISSING: density.tif" in cli("replay", "o", "--input", YUCCA, status=1).out


def edit(folder, change):
    summary = json.loads((folder / "summary.json").read_text())
    change(summary)
    (folder / "summary.json").write_text(json.dumps(summary))


@pytest.mark.sampled
@pytest.mark.parametrize(
    ("matrix", "passes"),
    [
        ([96.46056, -1.23264, 141.4175], True),
        ([96.435, -1.235, 141.386], True),
        ([96.7, -1.233, 141.419], False),
    ],
)
@pytest.mark.parametrize("analysis", ["map", "hazard"])
def test_an_optimisers_noise_passes_and_more_does_not(tmp_path, analysis, matrix, passes):
    """The first two matrices are ks's on another machine, and that of a later ks."""
    common = {"crs": UTM, "site": [SITE, (500000, 4020000)], **({"rate": 10} if analysis == "hazard" else {})}
    real = kb.run(analysis, YUCCA, selector="scv", **common).summary
    kb.run(analysis, YUCCA, matrix=matrix, **common).write(tmp_path)

    def as_if_selected(summary):
        summary["run"]["options"] = real["run"]["options"] | {"file": summary["run"]["options"]["file"]}
        summary["bandwidth"] |= {key: real["bandwidth"][key] for key in ("selector", "engine", "call")}

    edit(tmp_path, as_if_selected)
    report = kb.replay(tmp_path)
    assert report.passed == passes, str(report)
    assert not kb.replay(tmp_path, tolerance=1e-6).passed


def test_a_number_that_no_optimiser_touches_must_repeat_closely(written, tmp_path):
    shutil.copytree(written / "run", tmp_path, dirs_exist_ok=True)
    edit(
        tmp_path, lambda summary: summary["cluster"].update(area_km2=summary["cluster"]["area_km2"] * 1.00001)
    )
    assert [entry["key"] for entry in kb.replay(tmp_path, inputs=[YUCCA]).differences] == ["cluster.area_km2"]
