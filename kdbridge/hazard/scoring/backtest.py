"""Forecasting the events of each age from strictly older ones."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from kdbridge.bandwidth.checks import require_spread
from kdbridge.density import Recipe
from kdbridge.errors import InputError, RError, counted, listing, warn
from kdbridge.hazard.scoring.ranking import LEVEL, paired_p_value, ranking
from kdbridge.hazard.scoring.trials import Trials, log_mass
from kdbridge.progress import progress
from kdbridge.units import Array

FEWEST_OLDER, FEWEST_OLDER_STEPS = 8, 3
FEWEST_TO_TELL = 10  # steps
# A record is long beyond both of these. It is then fitted again, and its bandwidth selected again, only when
# it has grown by these factors.
LONG_EVENTS, LONG_STEPS = 100, 30
REFIT_GROWTH, RESELECT_GROWTH = 1.05, 1.25


class Step(NamedTuple):
    """The `rows` of one age. The vents older than step `fitted_at` are fitted to forecast them.

    The bandwidth is from the vents older than step `selected_at`.
    """

    age_ma: float
    rows: Array
    older: int
    fitted_at: int
    selected_at: int


class Backtest:
    """Steps through a catalogue from the oldest age. Undated vents may be later, so they take no part.

    When a step is fitted depends only on what came before it.
    """

    def __init__(self, trials: Trials) -> None:
        assert trials.catalog.ages is not None
        self._trials, self._ages = trials, trials.catalog.ages
        self.steps: list[Step] = []
        order = np.argsort(-self._ages, kind="stable")[: int((~np.isnan(self._ages)).sum())]
        starts = np.flatnonzero(np.diff(self._ages[order], prepend=np.inf)).tolist()
        for number, (older, end) in enumerate(zip(starts, [*starts[1:], len(order)])):
            if self.steps or self._can_start(number, order[:older]):
                is_long = bool(self.steps) and older > LONG_EVENTS and number > LONG_STEPS
                self._add(order[older:end], older, is_long)

    def _can_start(self, older_steps: int, older: Array) -> bool:
        if older_steps < FEWEST_OLDER_STEPS or len(older) < FEWEST_OLDER:
            return False
        try:
            require_spread(self._trials.catalog.points[older])
        except InputError:
            return False
        return True

    def _add(self, rows: Array, older: int, is_long: bool) -> None:
        fitted_at = selected_at = len(self.steps)
        if is_long:
            last = self.steps[-1]
            if older < RESELECT_GROWTH * self.steps[last.selected_at].older:
                selected_at = last.selected_at
                if older < REFIT_GROWTH * self.steps[last.fitted_at].older:
                    fitted_at = last.fitted_at
        self.steps.append(Step(float(self._ages[rows[0]]), rows, older, fitted_at, selected_at))

    @property
    def refits_each(self) -> bool:
        return all(step.selected_at == number for number, step in enumerate(self.steps))

    def log_densities(self, recipe: Recipe, name: str) -> Array:
        """Each step's score: the mean log density at its events, normalised on the region.

        It is NaN where the model cannot be fitted, as when it needs more neighbours than there are yet.
        """
        blocks: dict[int, list[Step]] = {}
        for step in self.steps:
            blocks.setdefault(step.fitted_at, []).append(step)
        scores, failures = [], []
        with progress(f"Backtesting {name}", len(self.steps)) as advance:
            for block in blocks.values():
                try:
                    scores += self._forecast(recipe, block)
                except (InputError, RError) as error:
                    scores += [math.nan] * len(block)
                    failures.append(error)
                advance(len(block))
        if failures and len(failures) == len(blocks):
            raise failures[-1]
        return np.array(scores)

    def _forecast(self, recipe: Recipe, block: list[Step]) -> list[float]:
        """Score these steps by one fit. Its ages count from the first of them."""
        catalog, now = self._trials.catalog, block[0].age_ma
        unseen = np.flatnonzero(~(self._ages > self.steps[block[0].selected_at].age_ma))
        older = catalog.subset(self._ages > now)
        assert older.ages is not None
        model = self._trials.tuned(recipe, unseen).fit(replace(older, ages=older.ages - now))
        logs = model.log_at(catalog.points[np.concatenate([step.rows for step in block])])
        logs -= log_mass(model, self._trials.region)
        ends = np.cumsum([len(step.rows) for step in block])
        return [float(own.mean()) for own in np.split(logs, ends[:-1])]

    def results(self, scores: Mapping[str, Array | str], area_km2: float) -> dict[str, Any]:
        """The backtest's entries in `Scores`, from each model's scores or the reason why it has none."""
        unfitted = {
            name: int(np.isnan(own).sum()) for name, own in scores.items() if not isinstance(own, str)
        }
        for name, count in unfitted.items():
            if count:
                warn(
                    f"{name} could not be fitted to the older events at {counted(count, 'step')} of the "
                    f"backtest's {len(self.steps):,}. There it is scored as an even spread."
                )
        scores = {
            name: own if isinstance(own, str) else np.where(np.isnan(own), -math.log(area_km2), own)
            for name, own in scores.items()
        }
        gains = {
            name: np.round(own + math.log(area_km2), 12) + 0.0
            for name, own in scores.items()
            if not isinstance(own, str)
        }
        rows = self._rows(scores, gains, unfitted, area_km2) if self.steps else []
        steps = [
            {
                "age_ma": step.age_ma,
                "events": len(step.rows),
                "fitted_to": self.steps[step.fitted_at].older,
                "gain_nats": {name: _finite(own[number]) for name, own in gains.items()},
            }
            for number, step in enumerate(self.steps)
        ]
        return {
            "backtest": rows,
            "backtest_steps": steps,
            "backtest_refitted": self.refits_each,
            "verdict": _verdict(rows, gains, len(steps)),
        }

    def _rows(
        self,
        scores: Mapping[str, Array | str],
        gains: Mapping[str, Array],
        unfitted: Mapping[str, int],
        area_km2: float,
    ) -> list[dict[str, Any]]:
        rows = ranking(scores, area_km2, np.arange(len(self.steps)), "steps")
        for row in rows:
            if (own := gains.get(row["model"])) is None:
                continue
            verdict = row.pop("verdict")
            if len(own) < FEWEST_TO_TELL and not row["missed"]:
                verdict, row["p_value"] = "too few steps to tell", None
            if len(own) < 2:
                row["gain_se_nats"] = None
            row |= {
                "median_gain_nats": _finite(np.median(own)),
                "worst_gain_nats": _finite(own.min()),
                "worst_age_ma": self.steps[own.argmin()].age_ma if own.any() else None,
                "unfitted_steps": unfitted[row["model"]],
                "verdict": verdict,
            }
        return rows


def _finite(value: Any) -> float | None:
    return float(value) if np.isfinite(value) else None


def _verdict(rows: list[dict[str, Any]], gains: Mapping[str, Array], count: int) -> str:
    if not count:
        return (
            f"There are too few steps to tell which model forecasts best: no age has {FEWEST_OLDER} older "
            f"events, of {FEWEST_OLDER_STEPS} ages or more and not on one line."
        )
    if count < FEWEST_TO_TELL:
        return (
            f"There are too few steps to tell which model forecasts best: {counted(count, 'age')} could be "
            f"forecast from older events, and it takes {FEWEST_TO_TELL}."
        )
    scored = [row for row in rows if row.get("gain_nats") is not None]
    if not scored or scored[0]["gain_nats"] <= 0:
        return f"No model beats an even spread over the region, in {count:,} steps forward in time."
    best = scored[0]
    gain = f"{best['gain_nats']:.2f} ± {best['gain_se_nats']:.2f} nats a step"
    if all(row["gain_nats"] <= 0 or paired_p_value(gains[row["model"]]) > LEVEL for row in scored):
        return (
            f"No model beats an even spread over the region by more than chance, in {count:,} steps forward "
            f"in time. The best, {best['model']}, gains {gain}."
        )
    ties = [row["model"] for row in scored if row["verdict"].startswith("cannot")]
    return (
        f"In {count:,} steps forward in time, the best is {best['model']}. It gains {gain} over an even "
        f"spread, with a median of {best['median_gain_nats']:.2f} and {best['worst_gain_nats']:.2f} at worst."
        + (f" These cannot be told from it: {listing(ties)}." if ties else "")
    )
