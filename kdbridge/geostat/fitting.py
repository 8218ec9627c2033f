"""Fitting the model of one variable, of its residuals from a drift, or of two variables together."""

import contextlib
import functools
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from kdbridge.errors import InputError, counted, require_choice, warn
from kdbridge.geostat import cautions
from kdbridge.geostat.drift import Drift, regression, require_slopes
from kdbridge.geostat.empirical import (
    ENOUGH_PAIRS,
    SampleVariogram,
    default_cutoff,
    evenly_chosen,
    pooled,
    sample_variogram,
)
from kdbridge.geostat.kriging import Kriging
from kdbridge.geostat.least_squares import DIRECTIONS, Problem, ProjectedProblem
from kdbridge.geostat.markov import markov_model
from kdbridge.geostat.models import KINDS, Coregionalisation, Variogram
from kdbridge.geostat.samples import Samples
from kdbridge.progress import progress
from kdbridge.units import Array, Length

POOLED = "lags of few pairs were pooled and given less weight"
_USUAL = ("nugget+spherical", "nugget+exponential")
_MOST_CELLS = 3_000
_REGRESSIONS = 3  # the slopes hardly move after that
_CLEARLY_LESS = 0.92  # of a root mean square miss; two sound fits are seldom further apart
_TELLING_WEIGHT = 0.05  # of a fit's weights; thin lags with less do not decide it


def fit_variogram(
    samples: Samples,
    secondary: Samples | None = None,
    *,
    structures: str | None = None,
    anisotropic: bool = False,
    lag: Length | None = None,
    cutoff: Length | None = None,
    drift: Drift | None = None,
) -> Variogram | Coregionalisation:
    """Fit a model by least squares, with weights pairs / distance².

    Those weights can let a short lag of a few pairs decide. So the fit is repeated with such lags pooled,
    and then also with weights of pairs alone. Such a model is taken, with a warning, only if it estimates
    left-out stations clearly better.

    With a second variable the result is a linear model of coregionalisation: all three variograms share their
    structures, and each structure's matrix of sills is positive semi-definite. If the second variable is
    a raster, that model is built from the raster's own variogram, the slope on it and the residuals'
    variogram, so that it keeps the correlation at the stations.

    Parameters
    ----------
    samples : Samples
        The stations.
    secondary : Samples, optional
        A second variable.
    structures : str, optional
        Such as "nugget+spherical". By default the better of that and nugget+exponential.
    anisotropic : bool
        Fit an azimuth and a ratio of ranges too.
    lag : float or str, optional
        The width of a lag: km, or text with a unit. By default a 15th of the cutoff.
    cutoff : float or str, optional
        The longest lag. By default a third of the stations' diagonal.
    drift : Drift, optional
        Fit the residuals of the regression on this, by generalised least squares.

    Returns
    -------
    Variogram or Coregionalisation
        The second if there is a second variable.

    Examples
    --------
    >>> import kdbridge as kb
    >>> gauges = kb.read_catalog("nevada_precipitation.csv", crs="EPSG:32008")
    >>> rain = Samples.from_catalog(gauges, "precipitation_mm", transform="log")
    >>> fit_variogram(rain, structures="spherical").structures[0].kind
    'spherical'
    """
    cutoff = f"{default_cutoff(samples)!r}km" if cutoff is None else cutoff
    fit = functools.partial(_fitted, structures=structures, anisotropic=anisotropic, lag=lag, cutoff=cutoff)
    quick = functools.partial(fit, problem=ProjectedProblem)
    if drift is not None:
        if secondary is not None:
            raise InputError(
                "A variogram is fitted with a drift or with a secondary variable. Give only one."
            )
        samples = drift._usable(samples)
        return _of_residuals(samples, drift.at(samples.points), quick)[1]
    if secondary is None:
        (model,) = fit([(samples, None)], problem=Problem)
        cautions.warn_of_pure_nugget(model, samples)
        return model
    if secondary.raster is None:
        models = fit([(samples, None), (secondary, None), (samples, secondary)], problem=Problem)
        cautions.warn_of_pure_nugget(models[0], samples)
        return Coregionalisation(*models)
    # Curves from the cells and from the few stations differ by chance, and fitting them together would take
    # that for a weaker correlation.
    covariate = secondary.at(samples.points)[:, None]
    known = np.isfinite(covariate[:, 0])
    require_slopes(covariate[known], [secondary.name])
    paired = replace(samples, points=samples.points[known], values=samples.values[known])
    slopes, residual = _of_residuals(paired, covariate[known], quick)
    return markov_model(quick([(cells_near(samples, secondary), None)])[0], residual, float(slopes[0]))


def _fitted(
    pairs: Sequence[tuple[Samples, Samples | None]],
    *,
    structures: str | None,
    anisotropic: bool,
    lag: Length | None,
    cutoff: Length,
    problem: type[Problem],
) -> list[Variogram]:
    directions = DIRECTIONS if anisotropic else (None,)
    curves = [
        [sample_variogram(*pair, lag=lag, cutoff=cutoff, azimuth=way) for way in directions] for pair in pairs
    ]

    def best_for(lags: list[list[SampleVariogram]], problem: type[Problem]) -> list[Variogram]:
        with progress("Fitting the variogram"):
            fits = [
                problem(lags, _kinds(text), anisotropic).solve()
                for text in ([structures] if structures else _USUAL)
            ]
        return min(fits, key=lambda fit: fit[0])[1]

    models, samples = best_for(curves, problem), pairs[0][0]
    counts = np.concatenate([curve.pairs for curve in curves[0]])
    weights = np.concatenate([curve.pairs / curve.distance_km**2 for curve in curves[0]])
    thin_weights = np.where(counts < ENOUGH_PAIRS, weights, 0) / weights.sum()
    if thin_weights.sum() < _TELLING_WEIGHT:
        return models
    steadier = []
    for is_by_pairs in (False, True):
        lags = [[pooled(curve) for curve in group] for group in curves]
        if is_by_pairs:  # several short lags can be thin, and still be off by chance when they are pooled
            lags = [[replace(c, pairs=c.pairs * c.distance_km**2) for c in group] for group in lags]
        with contextlib.suppress(InputError):  # too few lags are left
            steadier.append(best_for(lags, ProjectedProblem if len(pairs) == 1 else Problem))
    chosen = functools.reduce(functools.partial(_better, samples), steadier, models)
    if chosen is not models:
        warn(
            f"A lag of only {counted(int(counts[thin_weights.argmax()]), 'pair')} would have decided the fit "
            f"to {samples.label}, so {POOLED}. That model estimates left-out stations better."
        )
    return chosen


def _better(samples: Samples, first: list[Variogram], second: list[Variogram]) -> list[Variogram]:
    """The first, unless the second clearly misses left-out stations by less, or alone beats their mean."""
    held, rival = (Kriging(samples, models[0])._misses for models in (first, second))
    if held is None or rival is None:
        return first if rival is None else second
    alone_of_use = rival.beats_the_mean and not held.beats_the_mean
    return second if alone_of_use or rival.kriged < _CLEARLY_LESS * held.kriged else first


def _of_residuals(
    samples: Samples, covariates: Array, fit: Callable[..., list[Variogram]]
) -> tuple[Array, Variogram]:
    """The slopes and the residuals' variogram, each found from the other in turn.

    Ordinary least squares alone finds a slope between any two smooth fields, related or not.
    """
    model = None
    for _ in range(_REGRESSIONS):
        (model,) = fit([(regression(samples, covariates, model)[1], None)])
    assert model is not None
    return regression(samples, covariates, model)[0], model


def cells_near(stations: Samples, raster: Samples) -> Samples:
    """An even choice of those about the stations, since a raster may cover far more ground."""
    margin = default_cutoff(stations) / 4
    low, high = stations.points.min(axis=0) - margin, stations.points.max(axis=0) + margin
    near = np.flatnonzero(((raster.points >= low) & (raster.points <= high)).all(axis=1))
    near = near[evenly_chosen(len(near), _MOST_CELLS)]
    return replace(raster, points=raster.points[near], values=raster.values[near])


def _kinds(text: str) -> list[str]:
    kinds = [kind.strip().lower() for kind in text.split("+")]
    for kind in kinds:
        require_choice("Structure", kind, KINDS)
    return kinds
