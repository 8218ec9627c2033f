"""Fitting models to sample variograms by weighted least squares, with weights pairs / distance²."""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from kdbridge.errors import InputError, require_choice
from kdbridge.geostat.drift import Drift, regression, require_slopes
from kdbridge.geostat.empirical import SampleVariogram, default_cutoff, evenly_chosen, sample_variogram
from kdbridge.geostat.markov import markov_model
from kdbridge.geostat.models import KINDS, Coregionalisation, Structure, Variogram
from kdbridge.geostat.samples import Samples
from kdbridge.progress import progress
from kdbridge.units import Array, Length

_USUAL = ("nugget+spherical", "nugget+exponential")
DIRECTIONS = (0.0, 45.0, 90.0, 135.0)
_MOST_CORRELATION = 0.99  # at 1 the cokriging system would be singular
_MOST_CELLS = 3_000
_REGRESSIONS = 3  # the slopes hardly move after that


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
    if drift is not None:
        if secondary is not None:
            raise InputError(
                "A variogram is fitted with a drift or with a secondary variable. Give only one."
            )
        samples = drift._usable(samples)
        return _of_residuals(samples, drift.at(samples.points), fit)[1]
    if secondary is None:
        return fit([(samples, None)])[0]
    if secondary.raster is None:
        return Coregionalisation(*fit([(samples, None), (secondary, None), (samples, secondary)]))
    # Curves from the cells and from the few stations differ by chance, and fitting them together would take
    # that for a weaker correlation.
    covariate = secondary.at(samples.points)[:, None]
    known = np.isfinite(covariate[:, 0])
    require_slopes(covariate[known], [secondary.name])
    paired = replace(samples, points=samples.points[known], values=samples.values[known])
    slopes, residual = _of_residuals(paired, covariate[known], fit)
    return markov_model(fit([(_cells_near(samples, secondary), None)])[0], residual, float(slopes[0]))


def _fitted(
    pairs: Sequence[tuple[Samples, Samples | None]],
    *,
    structures: str | None,
    anisotropic: bool,
    lag: Length | None,
    cutoff: Length,
) -> list[Variogram]:
    directions = DIRECTIONS if anisotropic else (None,)
    curves = [
        [sample_variogram(*pair, lag=lag, cutoff=cutoff, azimuth=way) for way in directions] for pair in pairs
    ]
    with progress("Fitting the variogram"):
        fits = [
            _Problem(curves, _kinds(text), anisotropic).solve()
            for text in ([structures] if structures else _USUAL)
        ]
    return min(fits, key=lambda fit: fit[0])[1]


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


def _cells_near(stations: Samples, raster: Samples) -> Samples:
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


class _Problem:
    """The unknowns are each structure's Cholesky factor of sills, the log ranges, and any anisotropy."""

    def __init__(
        self, curves: Sequence[Sequence[SampleVariogram]], kinds: list[str], anisotropic: bool
    ) -> None:
        self.kinds, self.anisotropic, self.size = kinds, anisotropic, len(curves)
        self.ranged = [kind not in ("nugget", "linear") for kind in kinds]
        self.lags = []
        for group in curves:
            distance, gamma, pairs = (
                np.concatenate([getattr(c, key) for c in group]) for key in ("distance_km", "gamma", "pairs")
            )
            angle = np.radians(np.concatenate([np.full(len(c.pairs), c.azimuth_deg or 0.0) for c in group]))
            if len(distance) < len(kinds) + sum(self.ranged) + 2 * anisotropic:
                raise InputError(
                    f"{group[0].name} has pairs in only {len(distance)} lags, "
                    f"too few to fit {'+'.join(kinds)}. "
                    "Use a longer <<cutoff>>, or give the model with <<variogram>>."
                )
            weight = np.sqrt(pairs) / distance
            self.lags.append(
                (
                    distance * np.sin(angle),
                    distance * np.cos(angle),
                    distance,
                    gamma,
                    weight / np.linalg.norm(weight),
                )
            )
        levels = [float(lags[3].mean()) for lags in self.lags[:2]]
        if not min(levels) > 0:
            raise InputError(
                f"{curves[int(np.argmin(levels))][0].name} does not vary between stations, "
                "so it has no variogram."
            )
        self.scales = [*levels, math.sqrt(math.prod(levels))]
        self.shortest, self.longest = float(self.lags[0][2].min()), float(self.lags[0][2].max())

    def solve(self) -> tuple[float, list[Variogram]]:
        from scipy.optimize import least_squares

        factors, ranges = len(self.kinds) * self.size, sum(self.ranged)
        lower = [-np.inf] * factors + [math.log(self.shortest)] * ranges + [-360, 0.1] * self.anisotropic
        upper = [np.inf] * factors + [math.log(3 * self.longest)] * ranges + [360, 1.0] * self.anisotropic
        trials = []
        for reach in np.geomspace(1.5 * self.shortest, 2 * self.longest, 6):
            for azimuth in DIRECTIONS if self.anisotropic else (0,):
                start = [0.6, 0.6, 0.1][: self.size] * len(self.kinds)
                start += np.linspace(
                    math.log(reach), math.log(1.2 * self.shortest), ranges, endpoint=False
                ).tolist()
                trials.append(
                    least_squares(
                        self.residuals, start + [azimuth, 0.6] * self.anisotropic, bounds=(lower, upper)
                    )
                )
        best = min(trials, key=lambda trial: trial.cost)
        models = self.models(best.x)
        # A structure that adds nothing to any direct variogram is left out.
        sizes = [
            [m.structures[k].sill * self._unit(kind) / scale for m, scale in zip(models[:2], self.scales)]
            for k, kind in enumerate(self.kinds)
        ]
        useful = [max(size) > 1e-5 for size in sizes]
        return best.cost, [
            Variogram(tuple(_rounded(s) for s, keep in zip(m.structures, useful) if keep)) for m in models
        ]

    def residuals(self, unknowns: Array) -> Array:
        parts = zip(self.models(unknowns), self.lags, self.scales)
        return np.concatenate(
            [
                (model(east, north) - gamma) * weight / scale
                for model, (east, north, _, gamma, weight), scale in parts
            ]
        )

    def models(self, unknowns: Array) -> list[Variogram]:
        factors = unknowns[: len(self.kinds) * self.size].reshape(len(self.kinds), -1)
        rest = iter(unknowns[factors.size :].tolist())
        ranges = [math.exp(next(rest)) if ranged else math.inf for ranged in self.ranged]
        azimuth, ratio = rest if self.anisotropic else (0.0, 1.0)
        terms = []
        for kind, factor, range_km in zip(self.kinds, factors.tolist(), ranges):
            sills = [factor[0] ** 2]
            if self.size == 3:
                sills += [factor[1] ** 2 + factor[2] ** 2, _MOST_CORRELATION * factor[0] * factor[2]]
            turned = () if kind == "nugget" else (90 - (90 - azimuth) % 180, ratio)
            terms.append(
                [
                    Structure(kind, sill * scale / self._unit(kind), range_km, *turned)
                    for sill, scale in zip(sills, self.scales)
                ]
            )
        return [Variogram(tuple(structures)) for structures in zip(*terms)]

    def _unit(self, kind: str) -> float:
        return self.longest if kind == "linear" else 1.0


def _rounded(structure: Structure) -> Structure:
    """So that the printed model is exactly the one that is used."""
    keys = ("sill", "range_km", "azimuth_deg", "ratio")
    rounded = Structure(structure.kind, *(float(f"{getattr(structure, key):.5g}") for key in keys))
    return replace(rounded, azimuth_deg=0.0) if rounded.ratio == 1 else rounded
