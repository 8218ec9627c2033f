"""Summaries are as declared, and a damaged one is refused by the name of its key."""

import contextlib
import dataclasses
import json
import math
import shutil
from typing import Annotated, get_type_hints

import pytest
from helpers import NEVADA, ROOT, YUCCA
from hypothesis import given, settings
from hypothesis import strategies as st
from typing_extensions import NotRequired, TypedDict

import kdbridge as kb
from kdbridge import runs
from kdbridge.record.report.findings import FINDINGS
from kdbridge.record.schema.checking import Damaged, Needs, checked
from kdbridge.record.schema.parts import Pair, Stored

RELEASED = ROOT / "tests" / "released"
STORED = {f"{path.parts[-3][-3:]}/{path.parts[-2]}": path for path in RELEASED.glob("stored*/*/summary.json")}
VENTS = {"source": YUCCA, "crs": "EPSG:26911"}
STATIONS = {**VENTS, "value": "age_ma", "variogram": "nugget(1) + spherical(10, 30km)"}
SITE = [(548500, 4078000)]
EXAMPLES = {
    "bandwidth": {**VENTS, "engine": "native"},
    "compare": {**VENTS, "sd": 8, "age": "age_ma", "age_breaks": "5"},
    "crosscheck": {"port": "kdbridge.bandwidth.native:samse"},
    "draw": {**VENTS, "sd": 8, "count": 5},
    "hazard": {**VENTS, "sd": 8, "spacing": 4, "age": "age_ma", "site": SITE, "bootstrap": 20},
    "krige": {**STATIONS, "site": SITE},
    "map": {**VENTS, "sd": 8, "spacing": 4, "site": SITE},
    "pattern": {**VENTS, "simulations": 39},
    "rate": {"source": YUCCA, "age": "age_ma", "weight": "age_set1_ma"},
    "score": {**VENTS, "model": ["normal", "uniform"], "age": "age_ma"},
    "tree": {"source": ROOT / "examples" / "tree.toml", "threshold": 1e-4},
    "variogram": STATIONS,
}
GONE = object()
DAMAGE = [GONE, None, True, 0, -1, 1e300, 10**400, math.nan, "", "x", "\0", [], [None], ["x"], {}, {"x": 1}]


def require_declared(summary):
    name = summary["run"]["command"]
    checked(summary, Stored)
    for reader in filter(None, (runs.find(name).methods, FINDINGS[name][1])):
        assert checked(summary, get_type_hints(reader)["summary"]) is summary


@pytest.mark.parametrize("name", runs.NAMES)
def test_each_analysis_writes_what_it_declares(name):
    summary = kb.run(name, **EXAMPLES[name]).summary
    assert type(summary) is dict
    require_declared(summary)


def test_a_comparison_with_groups_too_small_to_fit_is_as_declared():
    summary = kb.run("compare", **VENTS, engine="native", age="age_ma", age_breaks="0.2,5,50").summary
    assert any(field["bandwidth"] is None for field in summary["fields"])
    require_declared(summary)


@pytest.mark.filterwarnings("ignore")
def test_a_hazard_run_with_no_maps_is_cited_reported_and_replayed(tmp_path):
    assert kb.run("hazard", **VENTS, sd="5m", rate=5, site=SITE).write(tmp_path)["grid"] is None
    assert "Poisson" in kb.cite(tmp_path) and kb.report(tmp_path).exists() and kb.replay(tmp_path).passed


def test_every_stored_run_is_as_declared():
    for path in [*STORED.values(), RELEASED / "format_1_summary.json"]:
        require_declared(json.loads(path.read_text(encoding="utf-8")))


class Lake(TypedDict):
    depth: float
    shores: list[Pair]
    outlet: NotRequired[Annotated[str | None, Needs("flow")]]
    flow: NotRequired[int | None]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"depth": True}, r"lake.depth is damaged \(True should be a number\)"),
        ({"depth": math.inf}, "lake.depth is damaged"),
        ({"shores": [[1, 2], [1, "2"]]}, r"lake.shores\[1\]\[1\] is damaged"),
        ({"shores": [[1]]}, "should be a list of two"),
        ({"flow": 1.5}, "should be a whole number or null"),
        ({"outlet": "north"}, "lake.flow is missing, which lake.outlet needs"),
    ],
)
def test_the_checker_names_the_key(change, message):
    lake = {"depth": 3, "shores": [], "outlet": None, "undeclared": {}}
    assert checked(lake, Lake) is lake
    with pytest.raises(Damaged, match=message):
        checked(lake | change, Lake, "lake")


def places(value, above=()):
    """The path to every key, and to the first item of every list."""
    keys = value if isinstance(value, dict) else range(len(value[:1])) if isinstance(value, list) else ()
    for key in keys:
        yield (*above, key)
        yield from places(value[key], (*above, key))


def write_damaged(run, place, damage, folder):
    summary = owner = json.loads(STORED[run].read_text(encoding="utf-8"))
    for key in place[:-1]:
        owner = owner[key]
    if damage is GONE:
        del owner[place[-1]]
    else:
        owner[place[-1]] = damage
    (folder / "summary.json").write_text(json.dumps(summary))


def copied(run, tmp_path):
    """With the inputs, which lie beside a run or in the folder above it."""
    folder = shutil.copytree(STORED[run].parent, tmp_path / "run")
    for file in (YUCCA, NEVADA, *STORED[run].parent.parent.iterdir()):
        if file.is_file():
            shutil.copy(file, tmp_path)
    return folder


@pytest.mark.parametrize("use", [kb.cite, kb.report])
def test_a_missing_key_is_named(use, tmp_path):
    write_damaged("0.2/hazard", ("sites", 0, "probability"), GONE, tmp_path)
    with pytest.raises(kb.InputError, match=r"not the whole summary.*sites\[0\].probability is missing"):
        use(tmp_path)


@pytest.mark.parametrize("use", [kb.cite, kb.report])
def test_a_programmers_error_is_not_blamed_on_the_summary(use, monkeypatch, tmp_path):
    faulty = dataclasses.replace(runs.find("map"), methods=lambda summary: [summary["misspelt"]])
    monkeypatch.setitem(runs.DECLARED, "map", faulty)
    with pytest.raises(KeyError, match="misspelt"):
        use(copied("0.2/map", tmp_path))


@pytest.mark.sampled
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("run", sorted(STORED, key=lambda run: (run != "0.2/hazard-mix", run)))
@pytest.mark.parametrize(("use", "tries"), [(kb.cite, 100), (kb.report, 8), (kb.replay, 2)])
def test_any_damage_gives_a_result_or_an_input_error(run, use, tries, tmp_path):
    folder = copied(run, tmp_path)
    every = list(places(json.loads(STORED[run].read_text(encoding="utf-8"))))

    @settings(max_examples=tries)
    @given(st.randoms(use_true_random=True))
    def damage_one_key(random):
        write_damaged(run, random.choice(every), random.choice(DAMAGE), folder)
        with contextlib.suppress(kb.InputError):
            assert use(folder)

    damage_one_key()
