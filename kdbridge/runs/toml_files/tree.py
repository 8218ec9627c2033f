"""The TOML file of a logic tree: its choices, the files that it names, and each branch's settings."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path
from typing import Any

from kdbridge.catalog.formats.sources import is_path
from kdbridge.catalog.regions import names_polygons
from kdbridge.density.models.registry import model_class, model_classes
from kdbridge.errors import InputError, listing, warn
from kdbridge.files import Held, local_file
from kdbridge.hazard.tree import MOST_BRANCHES, Alternative, Choice, Tree
from kdbridge.runs.toml_files.mix import overridden
from kdbridge.runs.toml_files.tables import parsed_toml, read_toml
from kdbridge.runs.toml_files.tree_keys import FILE, checked_value, declaration
from kdbridge.runs.toml_files.tree_writing import written
from kdbridge.settings import kinds
from kdbridge.settings.declare import declared
from kdbridge.settings.hazard import HazardSettings
from kdbridge.settings.tree import TreeSettings
from kdbridge.spelling import as_toml_key, spell

_FORM = (
    'A tree has settings of hazard, file = "vents.csv", and [[choice]] tables, each with a name and '
    'branches = [{ name = "narrow", share = 0.4, sd = "6km" }, ...].'
)
_MOST_CHOICES = 50
# A branch that has any of the first takes none of the second from the top level.
_RIVALS = (
    (("rate", "group_rate"), ("rate", "group_rate", "rate_model", "time_span", "age_sd")),
    (("rate_model", "time_span"), ("rate", "group_rate")),
)
NOT_IN_TREES = ("bootstrap", "sweep", "confidence")


@dataclass(frozen=True)
class TreeFile:
    """`top` has the settings that all branches start from. `files` has what each file's name stands for."""

    name: str
    top: Mapping[str, Any]
    tree: Tree
    files: Mapping[str, str | Held]

    def keys_of(self, branch: int) -> dict[str, Any]:
        """The settings of a branch as the tree writes them, with `file` among them."""
        own: dict[str, Any] = {}
        for alternative in self.tree.taken(branch):
            for key, value in alternative.settings.items():
                own[key] = (*own.get(key, ()), *value) if key == "where" else value
        if "where" in own:
            own["where"] = (*self.top.get("where", ()), *own["where"])
        keys = overridden(self.top, own)
        for setters, rivals in _RIVALS:
            if not own.keys().isdisjoint(setters):
                keys = {key: value for key, value in keys.items() if key in own or key not in rivals}
        if "model" in own:  # the top level may hold a setting that only some of the models take
            takes = {one.name for one in model_class(own["model"]).settings}
            keys = {key: value for key, value in keys.items() if key in own or declaration(key)}
            keys = {key: self.top[key] for key in takes & self.top.keys()} | keys
        return {key: value for key, value in keys.items() if key not in NOT_IN_TREES}

    def settings_of(self, keys: Mapping[str, Any]) -> tuple[str | Held, HazardSettings]:
        """The source and the settings with which `hazard` would run a branch that has these keys."""
        located = _located(keys, self.files)
        if FILE not in located:
            raise InputError('It has no points. Give file = "vents.csv" at the top level, or in each branch.')
        return located.pop(FILE), HazardSettings.from_keywords(located, "A branch")


@contextmanager
def about(place: str) -> Iterator[None]:
    """Make the errors of a block say where in the tree they are, and spell settings as its keys."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {spell(error.template, as_toml_key)}") from None


def open_tree(source: Any, settings: TreeSettings) -> tuple[str | Held, TreeSettings, TreeFile]:
    """Read a tree. Returns it as it is recorded, the run's settings with the tree's own, and its content."""
    data, folder, name = list(kinds.FILES.convert(settings.data)), Path(), "The tree"
    if isinstance(source, Mapping):
        source, frames = written(source)
        data, document = [*frames, *data], parsed_toml(source.content, name, _FORM)
    elif is_path(source):
        path, document = read_toml(source := os.fspath(source), _FORM)
        folder, name = path.parent, path.name
    else:
        raise InputError(f"tree needs a TOML file, or a dict of the same form. {_FORM}")
    if "source" in document:
        raise InputError(f'{name} is a mix. A tree takes one as a file, as in file = "mix.toml". {_FORM}')
    files = _Files(folder, data)
    listed = document.pop("choice", [])
    with about(name):
        top = files.noted(_checked(document, "The top level"))
    tree = _tree(listed, name, files)
    for file in files.unused:
        warn(f"<<data>> {_bare(file)} has no effect, since the tree names no such file.")
    _warn_of_interval_settings(
        [top, *(own.settings for choice in tree.choices for own in choice.alternatives)]
    )
    of_run = {key: top.pop(key) for key in declared(TreeSettings) if key in top}
    if of_run.pop("scheduler", None) and settings.scheduler is None:
        warn(f"The scheduler in {name} is not used, since a file never chooses a server. Give <<scheduler>>.")
    if "workers" in of_run:
        of_run["workers"] = None if settings.scheduler else min(of_run["workers"], os.cpu_count() or 1)
    of_run = {key: value for key, value in _located(of_run, files.found).items() if not settings.given(key)}
    settings = replace(settings, data=tuple(dict.fromkeys(files.found.values())), **of_run)
    return source, settings, TreeFile(name, top, tree, files.found)


def _tree(listed: Any, name: str, files: "_Files") -> Tree:
    if not _are_tables(listed):
        raise InputError(f"{name}: each choice must be a [[choice]] table. {_FORM}")
    if len(listed) > _MOST_CHOICES:
        raise InputError(f"{name} has {len(listed):,} choices, and the limit is {_MOST_CHOICES}. Join some.")
    choices = [_choice(table, own, name, files) for own, table in _named(listed, "choice", name).items()]
    if (tree := Tree(choices)).size > MOST_BRANCHES:
        sizes = " × ".join(str(len(choice.alternatives)) for choice in choices)
        raise InputError(
            f"{name} has {sizes} = {tree.size:,} branches, and the limit is {MOST_BRANCHES:,}. Leave out "
            "alternatives of the choices that matter least."
        )
    setters: dict[str, tuple[str, str]] = {}
    for choice in choices:
        for key in dict.fromkeys(key for own in choice.alternatives for key in own.settings):
            thing = "the bandwidth" if key in ("sd", "ellipse", "matrix", "selector") else key
            first, its_key = setters.setdefault(thing, (choice.name, key))
            if first != choice.name and key != "where":
                what = key if key == its_key else f"{thing} ({its_key} and {key})"
                raise InputError(
                    f"{name}: the choices {first!r} and {choice.name!r} both set {what}, so a branch would "
                    "have two values. Set it in only one, or join them into one choice."
                )
    return tree


def _choice(table: dict[str, Any], name: str, tree: str, files: "_Files") -> Choice:
    place, listed = f"{tree}, choice {name!r}", table.pop("branches", None)
    if table or not listed or not _are_tables(listed):
        others = f", and not {listing(list(table))}" if table else ""
        raise InputError(
            f"{place} must have a name and a list of branches{others}. Settings for all branches go above "
            f"the first choice. {_FORM}"
        )
    alternatives = []
    for own, keys in _named(listed, "branch", place).items():
        with about(f"{place}, branch {own!r}"):
            share, settings = _share(keys.pop("share", None)), _checked(keys, "A branch")
            for key in settings.keys() & declared(TreeSettings).keys():
                raise InputError(f"<<{key}>> is for the whole tree. Move it to the top level.")
            alternatives.append(Alternative(own, share, files.noted(settings)))
    if abs((total := sum(own.share for own in alternatives)) - 1) > 1e-6:
        raise InputError(
            f"{place}: the shares add to {total:.7g}, and must add to 1. Correct them; a third may be "
            'written "1/3".'
        )
    return Choice(name, [replace(own, share=own.share / total) for own in alternatives])


def _are_tables(listed: Any) -> bool:
    return isinstance(listed, list) and all(isinstance(table, dict) for table in listed)


def _named(tables: list[dict[str, Any]], kind: str, place: str) -> dict[str, dict[str, Any]]:
    named = {}
    for number, table in enumerate(tables, 1):
        name = table.pop("name", "")
        if isinstance(name, list | dict) or not (name := str(name).strip()):
            raise InputError(f"{place}: {kind} {number} has no name. {_FORM}")
        if name in named:
            raise InputError(f"{place}: {name!r} is the name of more than one {kind}. Give each its own.")
        named[name] = table
    return named


def _share(given: Any) -> float:
    try:
        parts = [float(part) for part in str(given).split("/", 1)]
        if 0 <= (share := float(Fraction(parts[0]) / Fraction([*parts, 1][1]))) <= 1:
            return share
    except (ValueError, ZeroDivisionError, OverflowError):
        pass
    fault = "It has no share" if given is None else f"Its share, {given!r}, is not a number from 0 to 1"
    raise InputError(f'{fault}. Give one such as share = 0.25, or share = "1/3".')


def _checked(table: Mapping[str, Any], owner: str) -> dict[str, Any]:
    """Check each key and value. The models' own settings become keys, however they were given."""
    keys: dict[str, Any] = {}
    of_models = {own.name for kind in model_classes().values() for own in kind.settings}
    for written_key, value in table.items():
        key = written_key.replace("-", "_")
        if key == "data" or not (declaration(key) or key in of_models):
            HazardSettings.from_keywords({key: value}, owner)  # which refuses it, with advice
        pairs = [(key, checked_value(key, value))]
        if key == "model_setting":
            parts = [pair.partition("=") for pair in pairs[0][1]]
            names = [name.strip().replace("-", "_") for name, _, _ in parts]
            if of_models.issuperset(names):
                pairs = [(name, checked_value(name, own.strip())) for name, (_, _, own) in zip(names, parts)]
        for key, own in pairs:
            if key in keys:
                raise InputError(f"<<{key}>> is given twice. Give it once.")
            keys[key] = own
    return keys


def _warn_of_interval_settings(tables: Sequence[Mapping[str, Any]]) -> None:
    for key in NOT_IN_TREES:
        if any(key in table for table in tables):
            warn(f"The key {key} has no effect in a tree, whose spread is that of its branches.")


class _Files:
    """Finds the files that a tree names: among those given for the run, or else from the tree's folder."""

    def __init__(self, folder: Path, given: list[str | Held]) -> None:
        self.folder, self.unused = folder, given
        self.found: dict[str, str | Held] = {}

    def noted(self, keys: dict[str, Any]) -> dict[str, Any]:
        for key, value in keys.items():
            for name in _names_of_files(key, value):
                if name not in self.found:
                    self.found[name] = self._find(name)
        return keys

    def _find(self, name: str) -> str | Held:
        file = next((own for own in self.unused if _bare(own) == _bare(name)), None)
        if file is None:
            file = name if "://" in name else str(self.folder / os.path.expanduser(name))
        else:
            self.unused.remove(file)
        if isinstance(file, str):
            local_file(file)
        return file


def _bare(file: str | Held) -> str:
    return file.name if isinstance(file, Held) else Path(file).name


def _names_of_files(key: str, value: Any) -> Sequence[str]:
    own = declaration(key)
    if own is None or not own.kind.may_be_file or (own.kind is kinds.REGION and not names_polygons(value)):
        return ()
    return value if own.kind.is_repeatable else [value]


def _located(keys: Mapping[str, Any], files: Mapping[str, str | Held]) -> dict[str, Any]:
    located = dict(keys)
    for key, value in keys.items():
        if names := _names_of_files(key, value):
            located[key] = tuple(files[name] for name in names) if isinstance(value, tuple) else files[value]
    return located
