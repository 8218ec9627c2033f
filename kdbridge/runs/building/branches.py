"""Checking and then running the branches of a tree, by the steps of `hazard`, each shared where it can be."""

import functools
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from kdbridge.catalog import Catalog
from kdbridge.density import Model, Recipe
from kdbridge.density.mix import Mix
from kdbridge.errors import InputError, KdbridgeError, KdbridgeWarning, holding_warnings, warn
from kdbridge.hazard import Event, Rate, Site, tails
from kdbridge.hazard.probability import _site_table
from kdbridge.hazard.resampling.executors import completed, executor_for
from kdbridge.hazard.site_table import SiteTable
from kdbridge.hazard.sites import require_inside
from kdbridge.progress import progress
from kdbridge.runs.building.events import event_of
from kdbridge.runs.building.hazard import (
    check_conflicting_options,
    check_options_for_a_mix,
    has_no_rate,
    hazard_recipe,
    rate_of,
    sites_of,
)
from kdbridge.runs.building.sharing import SharedStep
from kdbridge.runs.toml_files.mix import read_events
from kdbridge.runs.toml_files.tables import is_toml
from kdbridge.runs.toml_files.tree import NOT_IN_TREES, TreeFile, about
from kdbridge.runs.toml_files.tree_keys import FILE, declaration
from kdbridge.settings.hazard import HazardSettings
from kdbridge.settings.tree import TreeSettings
from kdbridge.spelling import as_toml_key, spell
from kdbridge.units import Array, area_km2, positive

_MOST_PAIRS = 100_000_000  # of a branch and a site
_QUOTED_OR_NUMBER = re.compile(r"""('[^']*'|"[^"]*")|\d[\d.,]*(?:e[-+]?\d+)?""")


class Targets(NamedTuple):
    """A branch's sites, and what its map takes a site and an event to be."""

    sites: list[Site]
    event: Event | None
    area_km2: float


class Layer(NamedTuple):
    """One fit with one set of sites. `branch` is the first that has it."""

    fit: int
    targets: int
    branch: int


class Branches:
    """All the branches of a tree. Making this checks them, and `run` fits them.

    Each array that ends in `_of` has, for each branch, its number among the distinct results of a step.
    """

    def __init__(self, file: TreeFile) -> None:
        self.file, self.tree = file, file.tree
        self.checks: SharedStep[None] = SharedStep()
        self.catalogs: SharedStep[Catalog] = SharedStep()
        self.recipes: SharedStep[Recipe] = SharedStep()
        self.targets: SharedStep[Targets] = SharedStep()
        self.rates: SharedStep[Rate | None] = SharedStep()
        self.layers: list[Layer] = []
        self.models: dict[int, Model] = {}
        self._layer_numbers: dict[tuple[int, int], int] = {}
        self._given: set[str] = set()
        self._top_in_use: set[str] = set()
        self._warned: dict[str, tuple[KdbridgeWarning, set[str], Array]] = {}
        self.years = np.empty(self.tree.size)
        numbers = np.empty((6, self.tree.size), int)
        with progress("Checking branches", self.tree.size) as advance:
            for branch in range(self.tree.size):
                with self.naming(branch):
                    numbers[:, branch] = self._check(branch)
                advance(1)
        self.catalog_of, self.fit_of, self.targets_of, self.layer_of, self.rate_of = numbers[1:]
        self._require_rates_or_none()
        steps: list[SharedStep[Any]] = [self.checks, self.catalogs, self.recipes, self.targets]
        for step, number_of in zip(steps, numbers):
            self.note(step.warnings, number_of)

    @contextmanager
    def naming(self, branch: int) -> Iterator[None]:
        """Make an error in the block name this branch."""
        try:
            yield
        except KdbridgeError as error:
            place = (
                f"{self.file.name}, in the branch {self.name(branch)}"
                if self.tree.choices
                else self.file.name
            )
            if not isinstance(error, InputError):
                raise type(error)(f"{place}: {error.template}") from None
            with about(place):
                raise

    def name(self, branch: int) -> str:
        return f"[{self.tree.in_common(np.array([branch]))}]"

    def _check(self, branch: int) -> tuple[int, ...]:
        keys = self.file.keys_of(branch)
        source, settings = self.file.settings_of(keys)
        self._given.update(keys)
        self._top_in_use.update(key for key, value in self.file.top.items() if keys.get(key) is value)
        self.years[branch] = positive(settings.years, "<<years>>")
        check = self.checks.number(settings, source, functools.partial(_check_options, source))
        read = self.catalogs.number(settings, source, functools.partial(_catalog, source))
        catalog = self.catalogs.results[read]
        fit = self.recipes.number(settings, read, functools.partial(_recipe, catalog))
        targets = self.targets.number(settings, read, functools.partial(_targets, catalog))
        recipe = self.recipes.results[fit]
        if (fit, targets) not in self._layer_numbers:
            self._check_sites(self.targets.results[targets].sites, recipe, catalog)
            self._layer_numbers[fit, targets] = len(self.layers)
            self.layers.append(Layer(fit, targets, branch))
        rate = -1  # where the model has a rate of its own, that waits for the fit
        if not recipe._kind.implies_rate:
            rate = self.rates.number(settings, read, lambda own: _rate(_Unfitted(catalog), own))
        elif settings.rate is not None:
            _rate(_Unfitted(catalog), settings)
        return check, read, fit, targets, self._layer_numbers[fit, targets], rate

    def _check_sites(self, sites: list[Site], recipe: Recipe, catalog: Catalog) -> None:
        if len(sites) != (first := len(self.targets.results[0].sites)):
            raise InputError(
                f"Its sites number {len(sites):,}, and those of {self.name(0)} {first:,}. Give every branch "
                "the same sites, in whatever shape."
            )
        if len(sites) * self.tree.size > _MOST_PAIRS:
            raise InputError(
                f"{len(sites):,} sites in {self.tree.size:,} branches are over the limit of {_MOST_PAIRS:,} "
                "pairs. Give fewer sites; the rasters have every place."
            )
        if recipe.region is not None:
            require_inside(sites, recipe.region, catalog)

    def _require_rates_or_none(self) -> None:
        lacks = np.array([*(rate is None for rate in self.rates.results), False])[self.rate_of]
        self.has_rates = not lacks.any()
        if lacks.any() and not lacks.all():
            with self.naming(int(lacks.argmax())):
                raise InputError("It has no rate, and other branches have one. Give it <<rate>> or <<age>>.")

    def run(self, settings: TreeSettings) -> Array:
        """Fit each distinct model. Returns the mass of each layer at each of its sites."""
        layers_of: dict[int, list[int]] = {}
        for number, layer in enumerate(self.layers):
            layers_of.setdefault(layer.fit, []).append(number)
        masses = np.empty((len(self.layers), len(self.targets.results[0].sites)))
        warned: list[list[KdbridgeWarning]] = [[] for _ in self.layers]
        jobs = (
            (
                self.layers[layers[0]].branch,
                (
                    self.recipes.results[fit],
                    self.catalogs.results[self.catalog_of[self.layers[layers[0]].branch]],
                    [self.targets.results[self.layers[own].targets].sites for own in layers],
                ),
            )
            for fit, layers in layers_of.items()
        )
        for branch, (model, tables) in self.spread_out("Fitting", _fitted, jobs, len(layers_of), settings):
            self.models[fit := int(self.fit_of[branch])] = model
            for number, own in zip(layers_of[fit], tables):
                masses[number], warned[number] = own
        self.note(warned, self.layer_of)
        self._add_rates_of_models()
        self._check_rates_with_models()
        self._report_unused()
        return masses

    def spread_out(
        self,
        label: str,
        task: Callable[..., Any],
        jobs: Iterable[tuple[int, tuple[Any, ...]]],
        count: int,
        settings: TreeSettings,
    ) -> Iterator[tuple[int, Any]]:
        """Run a task on the workers, in any order. A job is a branch, to name if it fails, and arguments."""
        workers = settings.workers if settings.scheduler else min(settings.workers or 1, count)
        with (
            executor_for(workers, settings.scheduler) as (executor, lanes),
            progress(label, count) as advance,
        ):
            for branch, result in completed(executor, functools.partial(_attempt, task), jobs, 2 * lanes):
                if isinstance(result, _Failure):
                    with self.naming(branch):
                        raise result.kind(result.template)
                yield branch, result
                advance(1)

    def _add_rates_of_models(self) -> None:
        for branch in np.flatnonzero(self.rate_of < 0).tolist():
            fit, (_, settings) = int(self.fit_of[branch]), self.file.settings_of(self.file.keys_of(branch))
            with self.naming(branch):
                step = functools.partial(_rate, self.models[fit])
                self.rate_of[branch] = self.rates.number(settings, ("fit", fit), step)
        self.note(self.rates.warnings, self.rate_of)

    def _check_rates_with_models(self) -> None:
        """Give what `hazard` says of a model, its sites and its kind of rate together."""
        follows = np.array([bool(rate and rate.follows_model) for rate in self.rates.results])
        _, firsts, pair_of = np.unique(
            2 * self.layer_of + follows[self.rate_of], return_index=True, return_inverse=True
        )
        warned, shares = [], []
        for branch in firsts.tolist():
            with self.naming(branch), holding_warnings() as held:
                table = _site_table(
                    self.model(branch), self.target(branch).sites, self.years[branch], self.rate(branch)
                )
            warned.append(held)
            shares.append(table.field_share)
        self.field_shares = np.array(shares)[pair_of]
        self.note(warned, pair_of)

    def catalog(self, branch: int) -> Catalog:
        return self.catalogs.results[self.catalog_of[branch]]

    def model(self, branch: int) -> Model:
        return self.models[self.fit_of[branch]]

    def target(self, branch: int) -> Targets:
        return self.targets.results[self.targets_of[branch]]

    def rate(self, branch: int) -> Rate | None:
        return self.rates.results[self.rate_of[branch]]

    def _report_unused(self) -> None:
        steps = (self.catalogs, self.recipes, self.targets, self.rates)
        read = {FILE, "years"}.union(*(step.read for step in steps))
        for key in sorted(self._given - read):
            if declaration(key):
                warn(f"The key {key} has no effect in this tree.")
        for key in sorted((self.file.top.keys() & read) - self._top_in_use - {"where", *NOT_IN_TREES}):
            warn(f"The key {key} has no effect at the top level, since no branch takes it from there.")

    def note(self, warned: list[list[KdbridgeWarning]], number_of: Array) -> None:
        """Note the warnings of a step's results. Those that differ only in their numbers count as one."""
        givers: dict[str, list[int]] = {}
        for number, held in enumerate(warned):
            for warning in held:
                form = _QUOTED_OR_NUMBER.sub(lambda part: part[1] or "0", warning.template)
                if form not in self._warned:
                    self._warned[form] = warning, set(), np.full(self.tree.size, False)
                self._warned[form][1].add(warning.template)
                givers.setdefault(form, []).append(number)
        for form, numbers in givers.items():
            self._warned[form][2][np.isin(number_of, numbers)] = True

    def give_warnings(self) -> None:
        """Give each warning that was noted once, and say which branches it is about."""
        for warning, texts, applies in self._warned.values():
            text = spell(warning.template, as_toml_key)
            if not applies.all() or len(texts) > 1:
                branches = np.flatnonzero(applies)
                start = (
                    f"In {'all' if applies.all() else f'{len(branches):,} of'} {self.tree.size:,} branches"
                )
                start += f" [{common}]" if (common := self.tree.in_common(branches)) else ""
                start += f", such as {self.name(branches[0])}" if not common or len(texts) > 1 else ""
                text = f"{start}: {text}"
            warn(text, type(warning))
        self._warned.clear()


class _Unfitted(Model):
    """Stands for a model that has no rate of its own, so that the rate is checked before the fit."""

    resolution_km = np.inf

    def unclipped(self, points: Array) -> Array:
        raise AssertionError("A rate that needs the density must wait for the fit.")

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        return self.unclipped(np.empty((0, 2)))


def _check_options(source: Any, settings: HazardSettings) -> None:
    if is_toml(source):
        check_options_for_a_mix(settings)
    check_conflicting_options(settings)


def _catalog(source: Any, settings: HazardSettings) -> Catalog:
    return read_events(source, settings, settings.region if is_toml(source) else None)


def _recipe(catalog: Catalog, settings: HazardSettings) -> Recipe:
    recipe = hazard_recipe(settings, catalog, []).resolved(catalog)
    if not isinstance(catalog, Mix):
        recipe._doubt_settings(catalog)
        for own in recipe._kind.settings:
            if own.name in recipe._given and own not in recipe._selected_settings:
                own.checked(recipe._given[own.name])
    return recipe


def _targets(catalog: Catalog, settings: HazardSettings) -> Targets:
    event = event_of(settings)
    placed = event.on(catalog) if event and event.reach_km else None
    return Targets(sites_of(settings, catalog), placed, area_km2(settings.site_area, "<<site_area>>"))


def _rate(model: Model, settings: HazardSettings) -> Rate | None:
    return None if has_no_rate(settings, model) else rate_of(settings, model)


def _fitted(
    recipe: Recipe, catalog: Catalog, sets_of_sites: list[list[Site]]
) -> tuple[Model, list[tuple[Array, list[KdbridgeWarning]]]]:
    """Fit a model, and integrate it over each set of sites."""
    with holding_warnings() as of_fit:
        model = recipe.fit(catalog)
    tables = []
    for sites in sets_of_sites:
        with holding_warnings() as of_sites:
            (table := SiteTable(model, sites, 1.0, None))._warn()
            tails.marks(table, "a tree has no intervals")
        tables.append((table.masses, of_fit + of_sites))
    return model, tables


@dataclass(frozen=True)
class _Failure:
    """An error as a worker returns it, with its settings not yet spelt."""

    kind: type[KdbridgeError]
    template: str


def _attempt(task: Callable[..., Any], job: tuple[int, tuple[Any, ...]]) -> tuple[int, Any]:
    branch, arguments = job
    try:
        return branch, task(*arguments)
    except KdbridgeError as error:
        return branch, _Failure(type(error), error.template)
