"""Leave-one-out scores: those of the map as it is drawn, and those of Hevesi (1990)."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from kdbridge import extras
from kdbridge.display import Shown
from kdbridge.errors import InputError, named_warnings, warn
from kdbridge.geostat import baselines
from kdbridge.geostat.drift import Drift
from kdbridge.geostat.estimates import Estimates
from kdbridge.geostat.fitting import fit_variogram
from kdbridge.geostat.kriging import Kriging
from kdbridge.geostat.models import Coregionalisation, Variogram
from kdbridge.geostat.samples import Samples
from kdbridge.units import Array, positive

if TYPE_CHECKING:
    import pandas

Fit = Callable[..., Variogram | Coregionalisation]


@dataclass(frozen=True, eq=False, repr=False)
class CrossValidation(Shown):
    """`as_mapped` and `scores` are the method's own, on the transformed variable.

    For `as_mapped`, `ranking` and `mapped_estimates`, the left-out station has only what a node of the map
    would have. For `scores`, `table` and `estimates` it keeps its own secondary value, as in Hevesi (1990).
    `ranking` and `table` have a row for every method; `ranking` is in the measured unit, best first.
    """

    scores: dict[str, Any]
    table: list[dict[str, Any]]
    estimates: Estimates
    as_mapped: dict[str, Any]
    ranking: list[dict[str, Any]]
    mapped_estimates: Estimates

    def _facts(self) -> dict[str, object]:
        return {
            "method": self.as_mapped["method"],
            "count": self.as_mapped["count"],
            **{f"{key}, as mapped": self.as_mapped[key] for key in ("paee", "relative_mse", "smse")},
        }

    def _rows(self) -> extras.Rows:
        return self.ranking

    def to_dataframe(self, *, as_mapped: bool = False) -> "pandas.DataFrame":
        """Every method's scores.

        Parameters
        ----------
        as_mapped : bool
            Give `ranking`. By default it is `table`.

        Returns
        -------
        pandas.DataFrame
            With the columns of the command's CSV file.
        """
        return extras.dataframe(self.ranking if as_mapped else self.table)


def cross_validate(
    kriging: Kriging,
    *,
    powers: Iterable[float] = (1, 2, 3),
    covariate: Samples | None = None,
    fit: Fit = fit_variogram,
) -> CrossValidation:
    """Score leave-one-out estimates, beside other methods, as the map is drawn and as Hevesi (1990) does.

    PAEE = 100 × mean error / mean value. Relative MSE is over the sample variance. SMSE = mean(error² /
    variance), which is near 1 if the variances are right. Variograms are not fitted again for each station.

    Parameters
    ----------
    kriging : Kriging
        The method. The others use its search.
    powers : sequence of float
        Of the inverse-distance baselines.
    covariate : Samples, optional
        What the regressions are on, and if it is a raster, a drift to compare. By default the secondary
        variable, or the drift.
    fit : callable
        Fits the variograms that the other methods need. It is called as `fit_variogram` is.

    Returns
    -------
    CrossValidation
        `as_mapped` has the scores of the map, and `ranking` every method's. `scores` and `table` are the
        paper's, for which a left-out station keeps its own secondary value.

    Examples
    --------
    >>> import kdbridge as kb
    >>> gauges = kb.read_catalog("nevada_precipitation.csv", crs="EPSG:32008")
    >>> rain = Samples.from_catalog(gauges, "precipitation_mm", transform="log")
    >>> cross_validate(Kriging(rain, "nugget(0.005) + spherical(0.16, 58km)")).as_mapped["smse_acceptable"]
    True
    """
    samples, own = kriging.samples, kriging.left_out()
    if len(samples) < 3 or not np.ptp(samples.values) or np.isnan(own.estimate).all():
        raise InputError(
            "Cross-validation needs 3 or more stations, with different values and within range of each other."
        )
    kriging._warn_of_the_model()
    with named_warnings(None):
        mapped = own if kriging.secondary is None else kriging.left_out(as_mapped=True)
    covariate = covariate or kriging.secondary
    rivals = _rivals(kriging, covariate, fit)
    powers = [0.0, *(positive(power, "A power") for power in powers)]
    averages = baselines.inverse_distance(samples, kriging.search, powers)
    regressions = _regressions(kriging, covariate)

    plain = {name: found for name, found in rivals.items() if name == "kriging"}
    table = _table(samples, {kriging.method: own, **plain}, averages, regressions)
    ranking = _ranking(
        samples,
        {kriging.method: mapped, **rivals},
        averages | {name: regression.as_mapped for name, regression in regressions.items()},
    )
    as_mapped = _row(kriging.method, samples.label, mapped.estimate, samples.values, mapped.variance)
    as_mapped["rms_error"] = _rms(mapped.estimate - samples.values)
    return CrossValidation(_judged(table[0]), table, own, _judged(as_mapped), ranking, mapped)


def _rivals(kriging: Kriging, covariate: Samples | None, fit: Fit) -> dict[str, Estimates]:
    """The other kinds of kriging that these data allow, left out. None has anything that a node lacks."""
    samples, makers = kriging.samples, {}

    def other(model: Variogram | Coregionalisation, drift: Drift | None = None) -> Kriging:
        return replace(kriging, model=model, secondary=None, drift=drift)

    if kriging.secondary is not None:
        makers["kriging"] = lambda: other(kriging.variogram)
    elif kriging.drift is not None:
        makers["kriging"] = lambda: other(fit(samples))
    if kriging.drift is None and covariate is not None and covariate.raster is not None:
        drift = Drift((covariate.raster,), samples.plane)
        makers["kriging with drift"] = lambda: other(fit(samples, drift=drift), drift)
    found = {}
    for name, make in makers.items():
        try:
            with named_warnings(None):
                rival = make()
                found[name] = _at_every_station(rival.left_out(), rival.samples._positions(samples.points))
        except InputError as error:
            warn(f"The comparison of methods lacks {name}. {error.template}")
    return found


def _at_every_station(found: Estimates, positions: Array) -> Estimates:
    """A drift leaves out the stations that are off its raster, whose position is -1."""

    def spread(values: Array) -> Array:
        return np.where(positions >= 0, values[positions], np.nan)

    return replace(
        found,
        estimate=spread(found.estimate),
        variance=spread(found.variance),
        lagrange=spread(found.lagrange),
    )


def _regressions(kriging: Kriging, covariate: Samples | None) -> dict[str, baselines.Regression]:
    samples = kriging.samples
    if covariate is not None:
        mapped = baselines.as_a_node_has_it(covariate, samples.points)
        return baselines.regressions(samples, covariate.at(samples.points)[:, None], mapped[:, None])
    if kriging.drift is not None:
        values = kriging.drift.at(samples.points)
        return baselines.regressions(samples, values, values)
    return {}


def _table(
    samples: Samples,
    kriged: dict[str, Estimates],
    averages: dict[str, Array],
    regressions: dict[str, baselines.Regression],
) -> list[dict[str, Any]]:
    name, measured = samples.name, samples.measured
    table = [
        _row(method, samples.label, found.estimate, samples.values, found.variance)
        for method, found in kriged.items()
    ]
    if samples.transform == "log":
        table += [
            _row(f"{method}, back-transformed", name, found.value, measured)
            for method, found in kriged.items()
        ]
    table += [_row(method, name, estimates, measured) for method, estimates in averages.items()]
    for method, regression in regressions.items():
        in_sample = _row(method, name, regression.in_sample, measured)["relative_mse"]
        table.append(
            _row(method, name, regression.left_out, measured) | {"relative_mse_in_sample": in_sample}
        )
    return table


def _ranking(
    samples: Samples, kriged: dict[str, Estimates], simpler: dict[str, Array]
) -> list[dict[str, Any]]:
    """All in one unit and at the same stations, so that no method gains by passing over the hard ones."""
    values = {method: found.value for method, found in kriged.items()} | simpler
    own = np.isfinite(next(iter(values.values())))
    values = {method: found for method, found in values.items() if np.isfinite(found[own]).any()}
    shared = np.isfinite(list(values.values())).all(axis=0)
    if (count := int(shared.sum())) < own.sum():
        warn(
            f"The methods are ranked on the {count:,} of {len(samples):,} stations that all of them estimate."
        )
    rows = []
    for method, estimates in values.items() if count else ():
        row = _row(method, samples.name, estimates[shared], samples.measured[shared])
        if found := kriged.get(method):
            row["smse"] = float(np.mean(((found.estimate - samples.values) ** 2 / found.variance)[shared]))
        rows.append(row | {"rms_error": _rms((estimates - samples.measured)[shared])})
    rows.sort(key=lambda row: row["rms_error"])
    return [{"rank": rank, **row} for rank, row in enumerate(rows, 1)]


def _row(
    method: str, variable: str, estimates: Array, values: Array, variances: Array | None = None
) -> dict[str, Any]:
    known = np.isfinite(estimates)
    errors, values = (estimates - values)[known], values[known]
    return {
        "method": method,
        "variable": variable,
        "count": len(errors),
        "paee": float(100 * errors.mean() / values.mean()) if values.mean() else None,
        "relative_mse": float(np.mean(errors**2) / values.var(ddof=1)) if np.ptp(values) else None,
        "smse": None if variances is None else float(np.mean(errors**2 / variances[known])),
    }


def _rms(errors: Array) -> float:
    return math.sqrt(np.nanmean(errors**2))


def _judged(row: dict[str, Any]) -> dict[str, Any]:
    margin = 2 * math.sqrt(2 / row["count"])
    return row | {"smse_limits": [1 - margin, 1 + margin], "smse_acceptable": abs(row["smse"] - 1) <= margin}
