from kdbridge.cli import options as shared
from kdbridge.cli import stations
from kdbridge.cli.analysis import Options, Outcome, analysis
from kdbridge.cli.options import option
from kdbridge.geostat.fitting import DIRECTIONS
from kdbridge.output.tables import as_text
from kdbridge.units import number_list

_HEADINGS = {
    "variogram": "Variogram",
    "azimuth_deg": "Azimuth °",
    "distance_km": "km",
    "gamma": "γ",
    "pairs": "Pairs",
}


@analysis(
    stations=shared.CATALOGUE,
    variables=stations.VARIABLES,
    model=stations.MODEL,
    directions=[
        option("--directions", "LIST", "Azimuths of directional variograms, as in 0,45,90,135."),
        option("--angle-tolerance", float, "Degrees to either side of each.", default=22.5),
    ],
)
def command(options: Options) -> Outcome:
    """Sample variograms of the stations in FILE, with a given or a fitted model.

    Writes variogram.png, variogram.csv and summary.json; with two variables, cauchy_schwarz.png too.
    Exit status is 1 if the model fails that test.

    \b
      kdbridge variogram gauges.csv --crs EPSG:32008 --value rain_mm --transform log --out results
    """
    study = stations.Study.from_options(options)
    azimuths = number_list(options["directions"], "--directions") or list(
        DIRECTIONS if options["anisotropic"] else ()
    )
    curves = {"variogram": study.curves([None])}
    if azimuths:
        curves["directional"] = study.curves(azimuths, tolerance=options["angle_tolerance"])
    rows = [row for groups in curves.values() for group in groups for curve in group for row in curve.rows()]
    headings = {key: text for key, text in _HEADINGS.items() if azimuths or key != "azimuth_deg"}
    figures = {name: lambda groups=groups: study.draw_variograms(groups) for name, groups in curves.items()}
    return Outcome(
        {**study.summary(), "lags": rows},
        [as_text(rows, headings), "", *study.lines()],
        tables={"variogram": rows},
        figures=figures | study.validity_figure(),
        failed=bool(study.validity and not study.validity["passed"]),
    )
