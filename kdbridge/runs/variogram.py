"""Sample variograms, and the model beside them."""

import functools
from dataclasses import dataclass

from kdbridge.geostat.least_squares import DIRECTIONS
from kdbridge.output.tables import as_text
from kdbridge.runs.framework.analysis import Request, analysis
from kdbridge.runs.framework.outcome import Outcome
from kdbridge.runs.kriging.stations import Stations, Study, variogram_methods
from kdbridge.settings import kinds
from kdbridge.settings.declare import setting
from kdbridge.settings.output import Figures
from kdbridge.units import Numbers, number_list

_HEADINGS = {
    "variogram": "Variogram",
    "azimuth_deg": "Azimuth °",
    "distance_km": "km",
    "gamma": "γ",
    "pairs": "Pairs",
}


@dataclass(frozen=True, kw_only=True)
class VariogramSettings(Stations, Figures):
    """Directions."""

    directions: Numbers | None = setting(
        None,
        kinds.several("LIST"),
        "Also compute variograms along these azimuths, in degrees, as in 0,45,90,135.",
    )
    angle_tolerance: float = setting(
        22.5, kinds.NUMBER, "Count pairs within this many degrees to either side of each direction."
    )


@analysis(
    VariogramSettings,
    usual="body crs where value transform secondary variogram lag cutoff directions",
    example="gauges.csv --crs EPSG:32008 --value rain_mm --transform log --out results",
    methods=variogram_methods,
)
def run_variogram(request: Request, settings: VariogramSettings) -> Outcome:
    """Sample variograms of the values at stations, with a given or a fitted model.

    Its files are variogram.png, variogram.csv and summary.json; with two variables, cauchy_schwarz.png too.
    The run fails, with exit status 1, if the model fails that test.

    Examples
    --------
    >>> result = run_variogram("nevada_precipitation.csv", crs="EPSG:32008", value="precipitation_mm")
    >>> result.summary["count"], result.summary["model"]["fitted"]
    (42, True)
    """
    study = Study.of(request.source, settings)
    study.warn_of_the_model()
    azimuths = number_list(settings.directions, "<<directions>>")
    if not azimuths and settings.anisotropic:
        azimuths = list(DIRECTIONS)
    if not azimuths:
        settings.report_unused("without <<directions>>", "angle_tolerance")
    curves = {"variogram": study.curves([None])}
    if azimuths:
        curves["directional"] = study.curves(azimuths, tolerance=settings.angle_tolerance)
    rows = [row for groups in curves.values() for group in groups for curve in group for row in curve.rows()]
    headings = {key: text for key, text in _HEADINGS.items() if azimuths or key != "azimuth_deg"}
    figures = {name: functools.partial(study.draw_variograms, groups) for name, groups in curves.items()}
    return Outcome(
        {**study.summary(), "lags": rows},
        [as_text(rows, headings), "", *study.lines()],
        study.catalog,
        objects={"model": study.model},
        tables={"variogram": rows},
        figures={**figures, **study.validity_figure()},
        failed=bool(study.validity and not study.validity["passed"]),
    )
