"""Leave-one-out scores for kriging and for the simpler estimators, as in Hevesi (1990)."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from kdbridge import extras
from kdbridge.display import Shown
from kdbridge.errors import InputError
from kdbridge.geostat.kriging import Estimates, Kriging
from kdbridge.geostat.samples import Samples
from kdbridge.geostat.search import Finder
from kdbridge.units import Array, positive

if TYPE_CHECKING:
    import pandas


@dataclass(frozen=True, eq=False, repr=False)
class CrossValidation(Shown):
    """`scores` are the method's own, on the transformed variable. `table` has a row for every method."""

    scores: dict[str, Any]
    table: list[dict[str, Any]]
    estimates: Estimates

    def _facts(self) -> dict[str, object]:
        return {key: self.scores[key] for key in ("method", "count", "paee", "relative_mse", "smse")}

    def _rows(self) -> extras.Rows:
        return self.table

    def to_dataframe(self) -> "pandas.DataFrame":
        """Every method's scores.

        Returns
        -------
        pandas.DataFrame
            With the columns of the command's CSV file.
        """
        return extras.dataframe(self._rows())


def cross_validate(
    kriging: Kriging, *, powers: Iterable[float] = (1, 2, 3), covariate: Samples | None = None
) -> CrossValidation:
    """Score leave-one-out estimates, beside simpler estimators, as Hevesi (1990) does.

    PAEE = 100 × mean error / mean value. Relative MSE is over the sample variance. SMSE = mean(error² /
    variance), which is near 1 if the variances are right.

    Parameters
    ----------
    kriging : Kriging
        The method. The baselines use its search.
    powers : sequence of float
        Of the inverse-distance baselines.
    covariate : Samples, optional
        What the regressions are on. By default the secondary variable.

    Returns
    -------
    CrossValidation
        Its own `scores`, and a `table` of every method's.

    Examples
    --------
    >>> import kdbridge as kb
    >>> gauges = kb.read_catalog("nevada_precipitation.csv", crs="EPSG:32008")
    >>> rain = Samples.from_catalog(gauges, "precipitation_mm", transform="log")
    >>> cross_validate(Kriging(rain, "nugget(0.005) + spherical(0.16, 58km)")).scores["smse_acceptable"]
    True
    """
    samples, own = kriging.samples, kriging.left_out()
    if len(samples) < 3 or not np.ptp(samples.values) or np.isnan(own.estimate).all():
        raise InputError(
            "Cross-validation needs 3 or more stations, with different values and within range of each other."
        )
    methods = {"kriging": own}
    if kriging.secondary is not None:
        methods = {
            "cokriging": own,
            "kriging": replace(kriging, model=kriging.variogram, secondary=None).left_out(),
        }
    table = [
        _row(name, samples.label, found.estimate, samples.values, found.variance)
        for name, found in methods.items()
    ]
    if samples.transform == "log":
        table += [
            _row(f"{name}, back-transformed", samples.name, found.value, samples.measured)
            for name, found in methods.items()
        ]
    powers = [0.0, *(positive(power, "A power") for power in powers)]
    for power, estimates in zip(powers, _inverse_distance(kriging, powers)):
        table.append(
            _row(
                f"inverse distance^{power:g}" if power else "average",
                samples.name,
                estimates,
                samples.measured,
            )
        )
    if covariate := covariate or kriging.secondary:
        table += _regressions(samples, covariate)
    margin = 2 * math.sqrt(2 / table[0]["count"])
    limits = {"smse_limits": [1 - margin, 1 + margin], "smse_acceptable": abs(table[0]["smse"] - 1) <= margin}
    return CrossValidation(table[0] | limits, table, own)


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


def _inverse_distance(kriging: Kriging, powers: list[float]) -> Array:
    points, values = kriging.samples.points, kriging.samples.measured
    finder, estimates = Finder(points, kriging.search), np.full((len(powers), len(points)), np.nan)
    for row, point in enumerate(points[:, None]):
        used, _ = finder.neighbours(point, finder.candidates(point), np.array([row]))
        if len(used):
            distances = np.hypot(*(points[used] - point).T)
            weights = (distances.min() / distances) ** np.array(powers)[:, None]
            estimates[:, row] = weights @ values[used] / weights.sum(axis=1)
    return estimates


def _regressions(samples: Samples, covariate: Samples) -> list[dict[str, Any]]:
    """Left out, each residual is the fitted one over 1 less its leverage."""
    x = covariate.at(samples.points)
    x, measured = x[np.isfinite(x)], samples.measured[np.isfinite(x)]
    if len(np.unique(x)) < 3:
        return []
    x = x - x.mean()
    leverage, rows = 1 / len(x) + x * x / (x @ x), []
    forms: dict[str, tuple[Array, Any]] = {"linear": (measured, np.asarray)}
    if measured.min() > 0:
        forms["log-linear"] = np.log(measured), np.exp
    for name, (y, back) in forms.items():
        residuals = y - y.mean() - x * (x @ y) / (x @ x)
        row = _row(f"{name} regression", samples.name, back(y - residuals / (1 - leverage)), measured)
        fitted = _row(name, samples.name, back(y - residuals), measured)
        rows.append(row | {"relative_mse_in_sample": fitted["relative_mse"]})
    return rows
