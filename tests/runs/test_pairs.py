"""What must be true of any run, wherever two options meet. pairwise.py chooses the runs."""

import numpy as np
import pytest
import shapely
from pairwise import Study, allowed_pairs, covering_runs, name_of, pairs_in

import kdbridge as kb
from kdbridge.hazard import assess
from kdbridge.hazard.scoring import scores as scoring
from kdbridge.hazard.sites import square

RUNS = covering_runs()


def test_the_runs_cover_every_allowed_pair():
    assert set().union(*map(pairs_in, RUNS)) == set(allowed_pairs()) and len(RUNS) < 100


@pytest.mark.sampled
@pytest.mark.parametrize("run", RUNS, ids=name_of)
@pytest.mark.figures
def test_any_run_holds_together(run, tmp_path, monkeypatch):
    if run["raster"] or run["lines"]:  # scored as a large catalogue is, which is much quicker
        monkeypatch.setattr(scoring, "MOST_REFITTED", 10)
    source, settings = Study(tmp_path / "asked", run).question()
    if run["command"] != "draw":  # rendering takes longer than the rest
        settings["figure_format"] = [] if RUNS.index(run) % 4 else ["png"]
    result = kb.run(run["command"], source, **settings)
    if run["command"] != "score":
        has_a_mass_of_one(result.model)
    CHECKS[run["command"]](result)

    source, settings = Study(tmp_path / "restated", run, restated=True).question()
    again = kb.run(run["command"], source, **settings)
    assert answers(again) == pytest.approx(answers(result), rel=2e-3, abs=1e-12)

    result.write(tmp_path / "out")
    assert kb.cite(tmp_path / "out").methods == result.cite().methods
    assert (replayed := kb.replay(tmp_path / "out")).passed, str(replayed)
    assert kb.report(tmp_path / "out").stat().st_size > 1000


def answers(result):
    """The numbers that depend neither on the grid nor on chance."""
    summary, found = result.summary, {}
    for site in summary.get("sites", ()):
        found |= {
            (site["name"], key): site.get(key)
            for key in ("density_per_km2", "probability", "probability_given_event")
        }
        if site.get("interval_method") == "weighted count":
            found |= {(site["name"], end): own for end, own in enumerate(site["probability_interval"])}
    for row in summary.get("leave_one_out", ()):
        assert "not scored" not in row["verdict"], row
        if not row["model"].startswith("only"):
            found[row["model"]] = row["log_likelihood"]
    found["share"] = summary.get("drawn", {}).get("region_share")
    found["rate"] = summary.get("regional_rate_per_myr")
    return {key: value for key, value in found.items() if value is not None}


def has_a_mass_of_one(model):
    everywhere = model.catalog.plane.whole or shapely.box(*model.bounds).buffer(2000, join_style="mitre")
    assert model.mass(everywhere) == pytest.approx(1, abs=0.01)


def agrees_with_the_draws(model, site, mass, vents=None):
    vents = kb.draw_vents(model, 20_000) if vents is None else vents
    share = site.hit_chance(vents.points).mean()
    assert share == pytest.approx(mass, abs=4.5 * np.sqrt(mass / len(vents)) + 0.005 * mass + 1e-4)


def middle_of(result):
    return square("middle", np.median(result.catalog.points, axis=0), 150, result.catalog)


def check_hazard(result):
    hazard, summary = result.objects["hazard"], result.summary
    for site, outline in zip(summary["sites"], hazard._outlines):
        if hazard.rate is None:
            agrees_with_the_draws(
                result.model, outline, site["probability_given_event"] / result.model.field_share
            )
            continue
        low, high = site["probability_interval"] or [site["probability"]] * 2
        assert 0 <= low <= site["probability"] <= high <= 1 and site["probability"] > 0
        mass = -np.log1p(-site["probability"]) * 1e6 / (summary["years"] * summary["regional_rate_per_myr"])
        agrees_with_the_draws(result.model, outline, mass)
    chances = result.maps[key := "probability" if hazard.rate else "probability_given_event"]
    ranked = np.argsort(np.nan_to_num(chances.values), axis=None)[::-1]
    rows = ranked[[0, 3, 40]]
    sites = [square("node", node, 1.0, result.catalog) for node in chances.grid.nodes()[rows]]
    inside = [
        result.model.support is None or result.model.support.contains(own.polygon.centroid) for own in sites
    ]
    table = assess(
        result.model, np.compress(inside, sites), years=hazard.years, rate=hazard.rate, event=hazard.event
    ).sites
    rows, top = rows[inside], chances.values.flat[ranked[0]]
    assert chances.values.flat[rows] == pytest.approx([own[key] for own in table], rel=0.01, abs=1e-6 * top)
    if "probability_high" in result.maps:
        limits = np.array([result.maps[f"probability_{end}"].values.flat[rows] for end in ("low", "high")]).T
        assert (np.abs(limits - [own["probability_interval"] for own in table]) <= 0.01 * limits[:, 1:]).all()


def check_map(result):
    density, cells = result.maps["density"], result.maps["probability_per_cell"]
    assert cells.values.min() >= 0 and cells.values.sum() <= 1
    if density.grid.dx <= result.model.resolution_km or result.model.is_averaged:
        ground = density.plane.whole if density.grid.holds(result.model.bounds) else None
        mass = result.model.mass(ground or shapely.box(*density.grid.outer_bounds))
        assert cells.values.sum() == pytest.approx(mass, abs=0.02)
    agrees_with_the_draws(result.model, middle_of(result), middle_of(result).mass(result.model))


def check_draw(result):
    within = result.summary["drawn"]["region_share"] / result.model.field_share
    mass = middle_of(result).mass(result.model) / within
    agrees_with_the_draws(result.model, middle_of(result), mass, result.objects["vents"])


def check_score(result):
    gains = {row["model"]: row["gain_nats"] for row in result.summary["leave_one_out"]}
    # The field is some 1,500 km², so no model can gain much more than that leaves of the region.
    most = np.log(result.summary["region_area_km2"] / 200)
    assert gains["uniform"] == 0 and all(own is None or -10 < own < most for own in gains.values())


CHECKS = {"hazard": check_hazard, "map": check_map, "draw": check_draw, "score": check_score}
