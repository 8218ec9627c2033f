"""What has been released stays: public_interface.json may grow, but nothing in it may change."""

import ast
import importlib
import inspect
import json

import pytest
from helpers import ROOT

from kdbridge.cli import load_command

RELEASED = json.loads((ROOT / "tests" / "released" / "public_interface.json").read_text())
LAYERS = [
    "errors spelling units progress files versions display extras parallel memory",
    "compiled",
    "geo",
    "catalog",
    "rbridge",
    "bandwidth",
    "density",
    "hazard pattern geostat",
    "output",
    "legacy settings record",
    "health",
    "runs",
    "cli",
]


def parameters(thing):
    if not callable(thing) or (inspect.isclass(thing) and issubclass(thing, BaseException)):
        return []
    return [
        ("*" if p.kind == p.KEYWORD_ONLY else "") + name
        for name, p in inspect.signature(thing).parameters.items()
    ]


@pytest.mark.parametrize("module", RELEASED["python"])
def test_names_and_arguments_are_kept(module):
    loaded = importlib.import_module(module)
    assert set(loaded.__all__) >= {name.partition(".")[0] for name in RELEASED["python"][module]}
    for name, released in RELEASED["python"][module].items():
        owner, _, member = name.partition(".")
        now = parameters(getattr(getattr(loaded, owner), member) if member else getattr(loaded, owner))
        positional = [word for word in released.split() if word[0] != "*"]
        assert now[: len(positional)] == positional and set(released.split()) <= set(now), name


@pytest.mark.parametrize("command", RELEASED["flags"])
def test_flags_are_kept(command):
    flags = {
        flag
        for parameter in load_command(command).params
        for flag in (*parameter.opts, *parameter.secondary_opts)
    }
    assert set(RELEASED["flags"][command].split()) <= flags


def test_each_package_imports_only_from_those_above_it():
    rank = {name: number for number, names in enumerate(LAYERS) for name in names.split()}
    for path in (ROOT / "kdbridge").rglob("*.py"):
        own = path.relative_to(ROOT / "kdbridge").parts[0].removesuffix(".py")
        nodes = [node for node in ast.walk(ast.parse(path.read_text())) if isinstance(node, ast.ImportFrom)]
        for top, used, *_ in (
            f"{node.module}.{alias.name}".split(".") for node in nodes for alias in node.names
        ):
            assert top != "rpy2" or own == "rbridge"
            if top == "kdbridge" and own in rank and used in rank and used != own:
                assert rank[used] < rank[own] or rank[own] == rank[used] == 0, f"{path} imports {used}"
