"""The settings that variogram and krige share, and the variables and model that follow from them."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from kdbridge.catalog import Catalog, plausible
from kdbridge.catalog.formats.sources import Source
from kdbridge.catalog.read import read_onto
from kdbridge.catalog.tables.missing import Codes
from kdbridge.errors import InputError, named_warnings, warn
from kdbridge.files import PathLike
from kdbridge.geostat import (
    Coregionalisation,
    Drift,
    Kriging,
    Samples,
    Variogram,
    fit_variogram,
    sample_variogram,
)
from kdbridge.geostat.drift import regression
from kdbridge.geostat.empirical import SampleVariogram, default_cutoff
from kdbridge.geostat.fitting import POOLED, cells_near
from kdbridge.geostat.markov import markov_parts
from kdbridge.geostat.samples import TRANSFORMS
from kdbridge.output import geostatistics
from kdbridge.output.style import new_axes, panels
from kdbridge.output.tables import shown
from kdbridge.record import citation
from kdbridge.record.schema.analyses import VariogramSummary
from kdbridge.runs.framework.outcome import Advice
from kdbridge.runs.framework.printing import (
    catalog_lines,
    line,
)
from kdbridge.settings import kinds
from kdbridge.settings.catalogue import Reading
from kdbridge.settings.declare import setting
from kdbridge.units import Length, percent


@dataclass(frozen=True, kw_only=True)
class Variables(Reading):
    """Variables."""

    value: str = setting("", kinds.COLUMN, "The column of the measured variable.", required=True)
    transform: str = setting(
        "none",
        kinds.choice(TRANSFORMS),
        "Transform the values before the analysis; log is the natural logarithm.",
    )
    secondary: str | None = setting(
        None, kinds.COLUMN, "Column of a second variable for cokriging, such as elevation."
    )
    secondary_file: Source | None = setting(
        None, kinds.FILE, "A file with values of the <<secondary>> column at other places."
    )
    secondary_raster: PathLike | None = setting(
        None, kinds.PATH, "A raster of the second variable, such as an elevation model."
    )
    drift_raster: PathLike | Sequence[PathLike] = setting(
        (),
        kinds.repeatable(kinds.PATH),
        "A raster, such as elevation, that the variable's mean follows linearly (external drift).",
    )


@dataclass(frozen=True, kw_only=True)
class Stations(Variables):
    """Model."""

    variogram: str | None = setting(
        None,
        kinds.text("TEXT"),
        'Variogram model, such as "nugget(0.005) + spherical(0.16, 58km)". By default one is fitted.',
    )
    secondary_variogram: str | None = setting(
        None, kinds.text("TEXT"), "Variogram model of the second variable."
    )
    cross_variogram: str | None = setting(
        None, kinds.text("TEXT"), "Cross-variogram model between the two variables."
    )
    fit: str | None = setting(
        None,
        kinds.text("KIND+KIND"),
        "Variogram structures to fit. By default a nugget, plus spherical or exponential.",
    )
    anisotropic: bool = setting(False, kinds.FLAG, "Also fit anisotropy: an azimuth and a ratio of ranges.")
    lag: Length | None = setting(
        None, kinds.LENGTH, "Width of the sample variogram's distance bins. By default a 15th of the cutoff."
    )
    cutoff: Length | None = setting(
        None,
        kinds.LENGTH,
        "Longest distance in the sample variogram. By default a third of the diagonal of the stations' "
        "bounding box.",
    )

    def fitted(
        self, samples: Samples, secondary: Samples | None = None, *, drift: Drift | None = None
    ) -> Variogram | Coregionalisation:
        return fit_variogram(
            samples,
            secondary,
            structures=self.fit,
            anisotropic=self.anisotropic,
            lag=self.lag,
            cutoff=self.cutoff,
            drift=drift,
        )


_MODEL_OPTIONS = ("variogram", "secondary_variogram", "cross_variogram")
_SECONDARY_OPTIONS = ("secondary", "secondary_file", "secondary_raster", *_MODEL_OPTIONS[1:])


@dataclass(frozen=True, eq=False)
class Study:
    """The stations, their variables and their variogram model, as the settings ask for them.

    `secondary` may be there without a model of its own, for the regressions alone.
    """

    catalog: Catalog
    samples: Samples
    secondary: Samples | None
    drift: Drift | None
    model: Variogram | Coregionalisation
    settings: Stations

    @classmethod
    def of(cls, source: Source, settings: Stations, check: Callable[[int], None] | None = None) -> "Study":
        """Read the stations, and fit their model unless one is given.

        `check` is given the number of stations, so that it can refuse them before the fit.
        """
        given = _given_model(settings)
        if settings.drift_raster and (others := settings.given(*_SECONDARY_OPTIONS)):
            raise InputError(
                f"<<drift_raster>> and <<{others[0]}>> belong to two methods. Give one; for several rasters, "
                "repeat <<drift_raster>>."
            )
        catalog = settings.read(source)
        if catalog.weights is not None:
            warn("Kriging finds its own weights, so <<weight>> plays no part.")
        catalog = catalog.without(np.isnan(catalog.numbers(settings.value)), f"a value of {settings.value!r}")
        samples = Samples.from_catalog(catalog, settings.value, transform=settings.transform)
        drift = None
        if settings.drift_raster:
            drift = Drift.from_rasters(settings.drift_raster, samples, missing=settings.missing)
            off_raster = np.isnan(drift.at(catalog.points).sum(axis=1))
            catalog = catalog.without(off_raster, f"a value in {' and '.join(drift.names)}")
            with named_warnings(None):  # what there is to say of these rows has been said
                samples = drift._usable(samples)
        if check is not None:
            check(len(samples))
        secondary = _secondary(settings, catalog, samples)
        if secondary is None and isinstance(given, Coregionalisation):
            raise InputError(
                "A cross variogram needs a second variable. Give <<secondary>> or <<secondary_raster>>."
            )
        if secondary is not None and isinstance(given, Variogram):
            warn(
                "Only one variogram was given, so this is kriging and the second "
                "variable serves only the regressions. "
                "To cokrige, add <<secondary_variogram>> and <<cross_variogram>>, "
                "or give none and have all three fitted."
            )
        model = given or settings.fitted(samples, secondary, drift=drift)
        return cls(catalog, samples, secondary, drift, model, settings)

    @functools.cached_property
    def trend(self) -> tuple[dict[str, Any] | None, Samples]:
        """The drift's entry for the summary, and the samples that the model describes.

        With a drift, those are the residuals from it.
        """
        if self.drift is None or not isinstance(self.model, Variogram):
            return None, self.samples
        slopes, residuals = regression(self.samples, self.drift.at(self.samples.points), self.model)
        return {"rasters": self.drift.names, "slopes": slopes.tolist()}, residuals

    @functools.cached_property
    def raster_residuals(self) -> tuple[Samples, Variogram] | None:
        """The residuals from regression on a secondary raster, and their fitted variogram; or None.

        They are the part of that fit which matters for kriging.
        """
        samples, second, model = self.samples, self.secondary, self.model
        if self.settings.variogram or not (second and second.raster and isinstance(model, Coregionalisation)):
            return None
        slope, variogram = markov_parts(model)
        rest = samples.values - slope * second.at(samples.points)
        known = np.isfinite(rest)
        name = f"residual {samples.label}"
        return Samples(samples.points[known], rest[known], name, plane=samples.plane), variogram

    @property
    def variograms(self) -> dict[str, Variogram]:
        """The model's variograms, keyed by the setting that takes each."""
        model = self.model
        return dict(zip(_MODEL_OPTIONS, [model] if isinstance(model, Variogram) else vars(model).values()))

    @property
    def validity(self) -> dict[str, Any] | None:
        return (
            self.model.cauchy_schwarz(3 * default_cutoff(self.samples) or 1.0)
            if isinstance(self.model, Coregionalisation)
            else None
        )

    def warn_of_the_model(self) -> None:
        """Give the warnings that kriging with this model would give."""
        second = self.secondary if isinstance(self.model, Coregionalisation) else None
        try:
            with named_warnings(None):
                kriging = Kriging(self.samples, self.model, secondary=second, drift=self.drift)
        except InputError:
            return  # a model that cannot krige can still be drawn
        kriging._warn_of_the_model()

    def curves(self, azimuths: list[Any], **more: Any) -> list[list[SampleVariogram]]:
        """Compute the sample variograms: a list for each variable or pair, with one for each azimuth."""
        first, second = self.trend[1], self.secondary
        pairs: list[tuple[Samples, Samples | None]] = [(first, None)]
        if second is not None:
            pairs.append((cells_near(first, second) if self.raster_residuals else second, None))
            if np.isfinite(second.at(first.points)).sum() >= 3:
                pairs.append((first, second))
        if self.raster_residuals:
            pairs.append((self.raster_residuals[0], None))
        lag, cutoff = self.settings.lag, self.settings.cutoff or f"{default_cutoff(first)!r}km"
        return [
            [sample_variogram(one, other, azimuth=way, lag=lag, cutoff=cutoff, **more) for way in azimuths]
            for one, other in pairs
        ]

    def summary(self) -> dict[str, Any]:
        return {
            **self.catalog.summary(),
            "count": len(self.samples),
            "value": self.samples.name,
            "transform": self.samples.transform,
            "secondary_count": self.secondary and len(self.secondary),
            "secondary_raster": self.secondary and self.secondary.raster and self.secondary.raster.name,
            "drift": self.trend[0],
            "model": {name: str(model) for name, model in self.variograms.items()}
            | {"fitted": not self.settings.variogram},
            "cauchy_schwarz": self.validity,
        }

    def lines(self) -> list[str]:
        lines = [
            *catalog_lines(self.catalog),
            line("Variable", f"{self.samples.label} at {len(self.samples):,} stations"),
        ]
        if self.secondary:
            lines.append(line("Secondary", f"{self.secondary.name} at {len(self.secondary):,} places"))
        if trend := self.trend[0]:
            slopes = [f"{name} (slope {shown(slope)})" for name, slope in zip(*trend.values())]
            lines.append(line("Drift", f"{', '.join(slopes)}; the model is that of the residuals"))
        origin = "Model" if self.settings.variogram else "Fitted"
        lines += [Advice(line(origin, f'<<{name}="{model}">>')) for name, model in self.variograms.items()]
        if test := self.validity:
            outcome = "passed" if test["passed"] else "FAILED"
            reached = percent(test["largest_ratio"], 1)
            lines.append(line("Validity", f"Cauchy-Schwarz {outcome}: |γ₁₂| reaches {reached} of its bound"))
        return lines

    def draw_variograms(self, curves: list[list[SampleVariogram]]) -> Any:
        height = 4 + 0.3 * (len(curves[0]) - 1)  # each direction adds pair counts and legend entries
        figure, axes = panels(len(curves), width=5.2 if len(curves) == 1 else 4.4, height=height)
        of_residuals = self.raster_residuals and self.raster_residuals[1]
        for group, model, ax in zip(curves, [*self.variograms.values(), of_residuals, None], axes):
            geostatistics.plot_variogram(group, model, ax=ax)
        return figure

    def validity_figure(self) -> dict[str, Any]:
        model, test = self.model, self.validity
        if not (test and isinstance(model, Coregionalisation)):
            return {}
        return {
            "cauchy_schwarz": lambda: (
                geostatistics.plot_cauchy_schwarz(model, test["reach_km"], ax=new_axes()).figure
            )
        }


def _given_model(settings: Stations) -> Variogram | Coregionalisation | None:
    texts = [getattr(settings, name) for name in _MODEL_OPTIONS]
    if all(text is None for text in texts):
        return None
    if settings.fit or settings.anisotropic:
        name = "fit" if settings.fit else "anisotropic"
        raise InputError(f"<<{name}>> is for a fitted model, and one was given. Give only one.")
    if texts[1:] == [None, None]:
        return Variogram.from_text(texts[0])
    if None in texts:
        raise InputError(
            "Give all of <<variogram>>, <<secondary_variogram>> and <<cross_variogram>>, "
            "or none to have them fitted."
        )
    return Coregionalisation.from_text(*texts)


def _secondary(settings: Stations, catalog: Catalog, samples: Samples) -> Samples | None:
    """Gather the second variable: the stations' own values first, then those of a file or a raster."""
    column, file, raster = settings.secondary, settings.secondary_file, settings.secondary_raster
    if file and (raster or not column):
        raise InputError(
            "<<secondary_file>> needs <<secondary=COLUMN>> to say which column, and no <<secondary_raster>>."
        )
    sources = []
    assert catalog.table is not None
    if column and (not file or column.casefold() in map(str.casefold, catalog.table.names)):
        sources.append(Samples.from_catalog(catalog, column))
    if file and column:
        others = read_onto(file, catalog.plane, x=settings.x, y=settings.y, codes=Codes.of(settings.missing))
        plausible.require_polygon_near(
            shapely.multipoints(others.points).envelope, "<<secondary_file>>", catalog
        )
        sources.append(Samples.from_catalog(others, column))
    if raster:
        sources.append(Samples.from_raster(raster, samples, missing=settings.missing))
        if column:
            _compare_at_stations(*sources)
    return functools.reduce(Samples.joined, sources) if sources else None


def _compare_at_stations(column: Samples, raster: Samples) -> None:
    """Warn if the second variable's column and raster disagree at the stations.

    Feet at the stations beside metres in the raster would pass for relief.
    """
    sampled = raster.at(column.points)
    known = np.isfinite(sampled)
    if known.sum() < 3:
        return
    gap = float(np.sqrt(np.mean((sampled - column.values)[known] ** 2)))
    if gap > column.values[known].std() / 2:
        warn(
            f"{column.name} and {raster.name} are taken as one variable, but differ at the stations by "
            f"{shown(gap, 3)} (root mean square). Check their units, or leave out <<secondary>>."
        )


def variogram_methods(summary: VariogramSummary) -> citation.Sentences:
    model, variable = summary["model"], summary["value"]
    if summary["transform"] == "log":
        variable = f"the natural logarithm of {variable}"
    start = "Following Hevesi, 1990, the"
    if drift := summary.get("drift"):
        start = "The"
        variable = (
            f"the residuals of {variable} from its generalised least-squares regression on "
            f"{' and '.join(drift['rasters'])}"
        )
    from_raster = model["fitted"] and summary.get("secondary_raster")
    fitted = ", fitted by weighted least squares" if model["fitted"] and not from_raster else ""
    yield f"{start} variogram of {variable} was modelled as {model['variogram']}{fitted}."
    if any(POOLED in warning for warning in summary.get("warnings", ())):
        yield f"In the fit, {POOLED}, which lowered the leave-one-out error."
    if "cross_variogram" in model:
        yield (
            f"The second variable's was {model['secondary_variogram']}, and the cross variogram "
            f"{model['cross_variogram']}."
        )
    if from_raster:
        yield (
            f"The three follow from the generalised least-squares slope on {from_raster}, and from the "
            "variograms of that raster and of the residuals, each fitted by weighted least squares."
        )
