"""Reading a million rows of plain CSV."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from measure import best, clustered, report

import kdbridge as kb


def run():
    points = clustered(1_000_000)
    forms = {
        "degrees, projected as they are read": (
            "lon,lat",
            points / 100 + (-110, 5),
            "%.6f",
            {"body": "mars"},
        ),
        "metres": ("easting,northing", points * 100 + (5e5, 4e6), "%.2f", {"crs": "EPSG:32611"}),
    }
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "vents.csv")
        for name, (header, values, digits, options) in forms.items():
            np.savetxt(path, values, digits, ",", header=header, comments="")
            ours = best(partial(kb.read_catalog, path, **options))
            theirs = best(partial(np.loadtxt, path, delimiter=",", skiprows=1))
            report(
                f"Time over `numpy.loadtxt`'s: {name}",
                ours / theirs,
                most=2,
                detail=f"{ours:.3g} s against {theirs:.3g} s",
            )
