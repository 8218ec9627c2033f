"""The options that variogram and krige share, and the variables and model that follow from them."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from kdbridge.catalog import Catalog
from kdbridge.catalog.read import read_onto
from kdbridge.cli import options as shared
from kdbridge.cli.analysis import Options, Parameters
from kdbridge.cli.options import option
from kdbridge.cli.report import catalog_lines, line
from kdbridge.errors import InputError, warn
from kdbridge.geostat import Coregionalisation, Samples, Variogram, fit_variogram, sample_variogram
from kdbridge.geostat.empirical import SampleVariogram, default_cutoff
from kdbridge.geostat.samples import TRANSFORMS
from kdbridge.output import geostatistics
from kdbridge.output.style import new_axes, panels

VARIABLES: Parameters = [
    option("--value", "COLUMN", "The measured variable.", required=True),
    option("--transform", TRANSFORMS, "log is the natural logarithm.", default="none"),
    option("--secondary", "COLUMN", "A second variable, such as elevation."),
    option("--secondary-file", "FILE", "That column at other places."),
    option("--secondary-raster", "FILE", "Or the second variable as a raster."),
]
MODEL: Parameters = [
    option("--variogram", "TEXT", 'Such as "nugget(0.005) + spherical(0.16, 58km)".  [default: fitted]'),
    option("--secondary-variogram", "TEXT", "The second variable's."),
    option("--cross-variogram", "TEXT", "The one between them."),
    option("--fit", "KIND+KIND", "The structures to fit.  [default: nugget and spherical or exponential]"),
    option("--anisotropic", None, "Fit an azimuth and a ratio of ranges too."),
    option("--lag", "LENGTH", "The width of a lag.  [default: a 15th of the cutoff]"),
    option("--cutoff", "LENGTH", "The longest lag.  [default: a third of the stations' diagonal]"),
]
_MODEL_OPTIONS = ("variogram", "secondary_variogram", "cross_variogram")


@dataclass(frozen=True, eq=False)
class Study:
    """`secondary` may be there without a model of its own, for the regressions alone."""

    catalog: Catalog
    samples: Samples
    secondary: Samples | None
    model: Variogram | Coregionalisation
    options: Options

    @classmethod
    def from_options(cls, options: Options) -> "Study":
        given = _given_model(options)
        catalog = shared.catalog_from(options)
        if catalog.weights is not None:
            warn("Kriging finds its own weights, so --weight plays no part.")
        catalog = catalog.without(
            np.isnan(catalog.numbers(options["value"])), f"a value of {options['value']!r}"
        )
        samples = Samples.from_catalog(catalog, options["value"], transform=options["transform"])
        secondary = _secondary(options, catalog, samples)
        if secondary is None and isinstance(given, Coregionalisation):
            raise InputError(
                "A cross variogram needs a second variable. Give --secondary or --secondary-raster."
            )
        if secondary is not None and isinstance(given, Variogram):
            warn(
                "Only one variogram was given, so this is kriging and the second "
                "variable serves only the regressions. "
                "To cokrige, add --secondary-variogram and --cross-variogram, "
                "or give none and have all three fitted."
            )
        fitting = {name: options[name] for name in ("anisotropic", "lag", "cutoff")}
        model = given or fit_variogram(samples, secondary, structures=options["fit"], **fitting)
        return cls(catalog, samples, secondary, model, options)

    @property
    def variograms(self) -> dict[str, Variogram]:
        """By the option that takes each."""
        model = self.model
        return dict(zip(_MODEL_OPTIONS, [model] if isinstance(model, Variogram) else vars(model).values()))

    @property
    def validity(self) -> dict[str, Any] | None:
        return (
            self.model.cauchy_schwarz(3 * default_cutoff(self.samples) or 1.0)
            if isinstance(self.model, Coregionalisation)
            else None
        )

    def curves(self, azimuths: list[Any], **more: Any) -> list[list[SampleVariogram]]:
        """For each of the variograms, its sample curve in each direction."""
        first, second = self.samples, self.secondary
        pairs = [(first, None)] if second is None else [(first, None), (second, None), (first, second)]
        if second is not None and np.isfinite(second.at(first.points)).sum() < 3:
            pairs.pop()
        limits = {"lag": self.options["lag"], "cutoff": self.options["cutoff"] or default_cutoff(first)}
        return [
            [sample_variogram(one, other, azimuth=way, **limits, **more) for way in azimuths]
            for one, other in pairs
        ]

    def summary(self) -> dict[str, Any]:
        return {
            **self.catalog.summary(),
            "count": len(self.samples),
            "value": self.samples.name,
            "transform": self.samples.transform,
            "secondary_count": self.secondary and len(self.secondary),
            "model": {name: str(model) for name, model in self.variograms.items()}
            | {"fitted": not self.options["variogram"]},
            "cauchy_schwarz": self.validity,
        }

    def lines(self) -> list[str]:
        lines = [
            *catalog_lines(self.catalog),
            line("Variable", f"{self.samples.label} at {len(self.samples):,} stations"),
        ]
        if self.secondary:
            lines.append(line("Secondary", f"{self.secondary.name} at {len(self.secondary):,} places"))
        origin = "Model" if self.options["variogram"] else "Fitted"
        lines += [
            line(origin, f'--{name.replace("_", "-")} "{model}"') for name, model in self.variograms.items()
        ]
        if test := self.validity:
            outcome = "passed" if test["passed"] else "FAILED"
            lines.append(
                line(
                    "Validity",
                    f"Cauchy-Schwarz {outcome}: |γ₁₂| reaches {test['largest_ratio']:.1%} of its bound",
                )
            )
        return lines

    def draw_variograms(self, curves: list[list[SampleVariogram]]) -> Any:
        figure, axes = panels(len(curves), width=5.2 if len(curves) == 1 else 4.4, height=4)
        for group, model, ax in zip(curves, [*self.variograms.values(), None, None], axes):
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


def _given_model(options: Options) -> Variogram | Coregionalisation | None:
    texts = [options[name] for name in _MODEL_OPTIONS]
    if all(text is None for text in texts):
        return None
    if options["fit"] or options["anisotropic"]:
        raise InputError("--fit and --anisotropic are for a fitted model, and one was given. Give only one.")
    if texts[1] is None and texts[2] is None:
        return Variogram.from_text(texts[0])
    if None in texts:
        raise InputError(
            "Give all of --variogram, --secondary-variogram and --cross-variogram, "
            "or none to have them fitted."
        )
    return Coregionalisation.from_text(*texts)


def _secondary(options: Options, catalog: Catalog, samples: Samples) -> Samples | None:
    """The stations' own values come first, and other places add to them."""
    column, file, raster = (options[f"secondary{name}"] for name in ("", "_file", "_raster"))
    if file and (raster or not column):
        raise InputError(
            "--secondary-file needs --secondary COLUMN to say which column, and no --secondary-raster."
        )
    sources = []
    assert catalog.table is not None
    if column and (not file or column.casefold() in map(str.casefold, catalog.table.names)):
        sources.append(Samples.from_catalog(catalog, column))
    if file:
        named = {name: options[name] for name in ("x", "y")}
        sources.append(Samples.from_catalog(read_onto(file, catalog.plane, **named), column))
    if raster:
        sources.append(Samples.from_raster(raster, samples))
    return functools.reduce(Samples.joined, sources) if sources else None
