"""The page itself. Its template escapes every text, and its policy lets it load nothing."""

import base64
import hashlib
from pathlib import Path
from typing import Any

from kdbridge.errors import InputError, named_warnings
from kdbridge.record.citation import Citation
from kdbridge.record.report.assumptions import assumptions
from kdbridge.record.report.findings import FINDINGS
from kdbridge.record.report.stored import StoredRun
from kdbridge.record.report.tables import tables
from kdbridge.record.report.viewer import viewer_data
from kdbridge.record.schema.checking import read_by
from kdbridge.versions import VERSION

_KINDS = {".png": "image/png", ".svg": "image/svg+xml", ".pdf": "application/pdf"}
# In the order in which they are shown.
_CAPTIONS = {
    "tree": "The choices, and the share of each alternative",
    "distribution": "The share of the tree at or below each probability. It is no confidence interval",
    "tornado": "How far each choice moves the mean. Each tick is one alternative",
    "mean": "The mean probability for a site about each place, on a logarithmic scale",
    "fractiles": "Fractiles of the branches' probabilities at each place",
    "map": "The density, with its contours and the points",
    "log_probability": "The probability of a new vent in a site about each place, on a logarithmic scale",
    "probability_limits": "That probability between the limits of its interval",
    "probability": "The same probability on a linear scale",
    "estimate": "The kriged estimate, with its contours and the stations",
    "variance": "The kriging variance",
    "maps": "The density of each field, on one scale",
    "sources": "Each source's part of the density",
    "parts": "The size and the weight of each part of the model",
    "percentiles": "Percentiles of the bootstrap's densities, which show where the map is unstable",
    "sweep": "How the probability depends on the smoothing",
    "backtest": "Each model's running gain as it forecasts each age from older events. A drop is a failure",
    "record": "The events through time beside a steady rate, and the rate by each model",
    "volume": "The weight of the events through time, and its mean flux",
    "scores": "Each model's gain over an even spread, at vents that it has not seen",
    "calibration": "The share of unseen vents inside each contour, against the share that it claims",
    "clusters": "The clusters, within the window",
    "ripley": "Ripley's L, beside that of random patterns",
    "dendrogram": "The distances at which clusters merge",
    "rose": "The directions of pairs of vents, corrected for the field's shape",
    "pairs": "The pairs that lie in the significant directions",
    "ellipses": "The kernels, to one scale",
    "area_count": "Each cluster's area against its count",
    "migration": "The centre of each group",
    "locator": "Where the fields are",
    "variogram": "The sample variogram, and its model",
    "directional": "The sample variogram in each direction",
    "cauchy_schwarz": "The test of the joint model",
    "cross_validation": "Each station's value against its estimate from the others",
    "network": "Where more stations would help most",
}


def render(run: StoredRun, citation: Citation | None, command: str) -> str:
    import jinja2

    summary, folder = run.summary, Path(__file__).parent
    name = summary["run"]["command"]
    heading, findings = FINDINGS.get(name, (f"A run of {name}", lambda summary: iter(())))
    try:
        with named_warnings(None):
            viewer = viewer_data(run)
    except InputError as error:
        viewer = None
        run.notice(f"There is no map to zoom. {error.for_terminal}")
    script = (folder / "viewer.js").read_text(encoding="utf-8")
    pages = jinja2.Environment(
        loader=jinja2.FileSystemLoader(folder), autoescape=True, trim_blocks=True, lstrip_blocks=True
    )
    return pages.get_template("report.html").render(
        summary=summary,
        heading=heading,
        title=run.options.get("title") or (summary["catalog"]["source"] if "catalog" in summary else None),
        findings=list(read_by(findings, summary)),
        assumptions=list(assumptions(summary)),
        figures=_figures(run),
        tables=list(tables(run)),
        notices=run.notices,
        citation=citation,
        command=command,
        viewer=viewer,
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        version=VERSION,
    )


def _figures(run: StoredRun) -> list[dict[str, Any]]:
    """Each once, in the format that a browser shows best."""
    paths: dict[str, Path] = {}
    for path in sorted(run.files(*_KINDS), key=lambda path: list(_KINDS).index(path.suffix)):
        paths.setdefault(path.stem, path)
    return [
        {
            "file": paths[name].name,
            "caption": _CAPTIONS.get(name, name.replace("_", " ").capitalize()),
            "is_image": paths[name].suffix != ".pdf",
            "address": f"data:{_KINDS[paths[name].suffix]};base64,"
            + base64.b64encode(paths[name].read_bytes()).decode(),
        }
        for name in dict.fromkeys([*_CAPTIONS, *paths])
        if name in paths
    ]
