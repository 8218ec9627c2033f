"""The numbers of each site in a tree: its mean, its fractiles, and what moves it most."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from kdbridge.errors import InputError, listing, warn
from kdbridge.hazard.tree_spread import FRACTILES, Spread, logarithms
from kdbridge.runs.building.branches import Branches
from kdbridge.units import Array

_VALUES_AT_ONCE = 2_000_000
_MOST_IN_A_TABLE = 500_000  # pairs of a branch and a site
_SAME_PLACE_KM = 0.05


@dataclass(frozen=True)
class Threshold:
    """`quantity` is probability or annual_frequency."""

    quantity: str
    value: float

    @classmethod
    def of(cls, given: float | str | None, has_rates: bool) -> "Threshold | None":
        if given is None:
            return None
        if not has_rates:
            raise InputError("<<threshold>> needs a rate, and the tree has none. Give it rate or age.")
        if isinstance(given, str):
            return cls("annual_frequency", float(given.removesuffix("/yr")))
        return cls("probability", given)


class Weighing:
    """Weighs the branches at any places, from the logarithm of each layer's mass at each of them.

    `quantity` is the probability; or, in a tree without rates, the probability given an event.
    """

    def __init__(self, branches: Branches, threshold: Threshold | None) -> None:
        self.threshold, self.has_rates = threshold, branches.has_rates
        self.quantity = "probability" if self.has_rates else "probability_given_event"
        self.years = float(branches.years[0]) if self.has_rates and not np.ptp(branches.years) else None

        def spread(scales: Array) -> Spread:
            rates = branches.rates.results
            return Spread(branches.tree.shares, branches.layer_of, scales, branches.rate_of, rates)

        self.spread = spread(branches.field_shares * (branches.years / 1e6 if self.has_rates else 1))
        # The events in one year, if the threshold is for those and the branches' periods differ.
        is_annual = threshold and threshold.quantity == "annual_frequency"
        self._yearly = spread(branches.field_shares / 1e6) if is_annual and not self.years else None

    def chance(self, events: Array) -> Array:
        return -np.expm1(-events) if self.has_rates else events

    def mean(self, log_masses: Array) -> Array:
        return (self.spread.mean_probability if self.has_rates else self.spread.mean)(log_masses)

    def fractiles(self, log_masses: Array, halvings: int = 60) -> Array:
        return self.chance(self.spread.fractiles(log_masses, halvings))

    @property
    def threshold_events(self) -> float | None:
        """The expected events at the threshold; None if there is none, or the branches' periods differ."""
        if self.threshold is None or self._yearly:
            return None
        if self.threshold.quantity == "probability":
            return -float(np.log1p(-self.threshold.value))
        return self.threshold.value * (self.years or 1)

    def share_above(self, log_masses: Array) -> Array:
        assert self.threshold is not None
        spread, events = self._yearly or self.spread, self.threshold_events or self.threshold.value
        return np.clip(1 - spread.share_up_to(log_masses, events), 0, 1).round(12)


class TreeSites:
    """`masses` has a row for each layer, and a column for each site in the first branch's order."""

    def __init__(self, branches: Branches, masses: Array, weighing: Weighing) -> None:
        self.branches, self.weighing, self.sites = branches, weighing, branches.target(0).sites
        orders = self._orders()
        self.masses = np.array([own[orders[layer.targets]] for own, layer in zip(masses, branches.layers)])
        per_myr = [np.nan if rate is None else rate.per_myr for rate in branches.rates.results]
        self.per_myr = np.array(per_myr)[branches.rate_of]

    def _orders(self) -> dict[int, list[int]]:
        """For each set of sites, which of them is each of the first branch's: by name, or else by order."""
        names, orders = [site.name for site in self.sites], {}
        renamed, moved = dict[str, None](), dict[str, None]()
        plane = self.branches.catalog(0).plane
        centres = np.reshape([site._centre_on(plane) for site in self.sites], (-1, 2))
        for layer in self.branches.layers:
            if layer.targets in orders:
                continue
            sites, own = self.branches.target(layer.branch).sites, self.branches.catalog(layer.branch).plane
            numbers = {site.name: number for number, site in enumerate(sites)}
            order = [numbers.pop(name, -1) for name in names]
            others = iter(sorted(set(range(len(sites))) - set(order)))
            order = orders[layer.targets] = [next(others) if number < 0 else number for number in order]
            with self.branches.naming(layer.branch):
                places = np.reshape([sites[number]._centre_on(own) for number in order], (-1, 2))
                gaps = np.hypot(*(plane.from_plane(places, own, "It") - centres).T) if order else ()
            for name, number, gap in zip(names, order, gaps):
                if sites[number].name != name:
                    renamed[f"{sites[number].name!r} for {name!r}"] = None
                elif not gap < _SAME_PLACE_KM and not self._are_chosen():
                    moved[repr(name)] = None
        if renamed:
            warn(
                f"The branches' sites differ in name, so they were paired in order: {listing(list(renamed))}."
            )
        if moved:
            warn(
                f"The site {listing(list(moved))} is not at one place in all branches, since each takes it "
                "in its own catalogue's coordinates. Give it in a GIS layer, or in each branch that has its "
                "own crs."
            )
        return orders

    def _are_chosen(self) -> bool:
        """Whether a choice sets the sites, which may then be meant to differ."""
        alternatives = (own for choice in self.branches.tree.choices for own in choice.alternatives)
        return any(own.settings.keys() & {"site", "sites", "polygons", "reach"} for own in alternatives)

    def of_branches(self, columns: slice | Array) -> dict[str, Array]:
        """The numbers of `hazard`, with a row for each branch and a column for each of these sites."""
        branches = self.branches
        given = self.masses[:, columns][branches.layer_of] * branches.field_shares[:, None]
        if not branches.has_rates:
            return {"probability_given_event": given}
        frequency = given * self.per_myr[:, None] / 1e6
        return {
            "probability": -np.expm1(-frequency * branches.years[:, None]),
            "annual_frequency": frequency,
            "probability_given_event": given,
        }

    def entries(self) -> Iterator[dict[str, Any]]:
        """Each site as the summary has it."""
        tree, plane, weighing = self.branches.tree, self.branches.catalog(0).plane, self.weighing
        step = max(1, _VALUES_AT_ONCE // tree.size)
        for start in range(0, len(self.sites), step):
            sites, logs = self.sites[start : start + step], logarithms(self.masses[:, start : start + step])
            values = self.of_branches(slice(start, start + step))
            x, y = plane.written(np.array([site._centre_on(plane) for site in sites])).T
            columns = {"x": x, "y": y} | {key: tree.shares @ own for key, own in values.items()}
            if weighing.threshold:
                columns["share_above_threshold"] = weighing.share_above(logs)
            fractiles, fixed = weighing.fractiles(logs), list(tree.means_if_fixed(values[weighing.quantity]))
            for column, site in enumerate(sites):
                yield {
                    "name": site.name,
                    **dict.fromkeys(("x", "y", "probability", "annual_frequency")),
                    **{key: float(own[column]) for key, own in columns.items()},
                    "fractiles": dict(zip(map(str, FRACTILES), fractiles[:, column].tolist())),
                    "sensitivity": self._sensitivity([own[:, column].tolist() for own in fixed]),
                }

    def _sensitivity(self, fixed: list[list[float]]) -> list[dict[str, Any]]:
        entries: list[dict[str, Any]] = []
        for choice, means in zip(self.branches.tree.choices, fixed):
            low, high = min(means), max(means)
            entries.append(
                {
                    "choice": choice.name,
                    "range": high - low if high - low > 1e-12 * high else 0.0,
                    "low": low,
                    "high": high,
                    "alternatives": [
                        {"name": own.name, "probability": mean}
                        for own, mean in zip(choice.alternatives, means)
                    ],
                }
            )
        return sorted(entries, key=lambda entry: -float(f"{entry['range']:.9g}"))

    def branch_rows(self, highest_first: Array) -> list[dict[str, Any]]:
        """A row for each branch: its alternatives, its share, its rate, and its numbers at each site."""
        branches, tree = self.branches, self.branches.tree
        chosen = np.sort(highest_first[: _MOST_IN_A_TABLE // tree.size])
        if len(chosen) < len(self.sites):
            warn(f"The table of branches has only the {len(chosen):,} sites with the highest means.")
        numbers: dict[str, Any] = {
            "share": tree.shares,
            "events": [len(own) for own in branches.catalogs.results],
        }
        numbers["events"] = np.array(numbers["events"])[branches.catalog_of]
        if branches.has_rates:
            numbers["rate_per_myr"] = self.per_myr
        for key, values in self.of_branches(chosen).items():
            for site, own in zip(chosen, values.T):
                numbers[key if len(self.sites) == 1 else f"{key} {self.sites[site].name}"] = own
        rows = np.arange(tree.size)
        columns = {"branch": rows + 1}
        for choice, stride in zip(tree.choices, tree.strides):
            names, heading = np.array([own.name for own in choice.alternatives], object), choice.name
            while heading in columns or heading in numbers:
                heading += " (choice)"
            columns[heading] = names[rows // stride % len(names)]
        columns |= numbers
        return [dict(zip(columns, cells)) for cells in zip(*(own.tolist() for own in columns.values()))]
