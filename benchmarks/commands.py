"""Whole commands, on 10,000 clustered points."""

import subprocess
import tempfile
from pathlib import Path

import numpy as np
from measure import ROOT, best, clustered, command, report, write_points


def run():
    with tempfile.TemporaryDirectory() as folder:
        vents, sites = write_points(Path(folder, "vents.csv"), clustered(10_000)), Path(folder, "sites.csv")
        write_points(sites, clustered(10_000) + np.random.default_rng(1).normal(0, 20, (10_000, 2)))

        def seconds(name, *more, repeats=1):
            return min(command(name, vents, "--units", "km", *more)[0] for _ in range(repeats))

        mapping = seconds("map", "--engine", "native", repeats=3)
        for what, most, name, *more in (
            ("`hazard` with 10,000 sites and their intervals", 3, "hazard", "--sites", sites, "--rate", 10),
            ("`score` with its default models", 10, "score"),
            ("`pattern` with its default tests", 40, "pattern"),
        ):
            engine = [] if name == "pattern" else ["--engine", "native"]
            own = seconds(name, *more, *engine, repeats=3 if name == "hazard" else 1)
            detail = f"{own:.3g} s against {mapping:.3g} s"
            report(f"{what}, over `map --engine native`", own / mapping, most=most, detail=detail)
        _small_map(folder)


def _small_map(folder):
    yucca = ROOT / "examples" / "yucca_vents.csv"
    ours = best(lambda: command("map", yucca, "--crs", "EPSG:26911", "--out", Path(folder, "out")))
    loading = best(lambda: subprocess.run(["Rscript", "-e", "library(ks)"], check=True, capture_output=True))
    detail = f"{ours:.3g} s against {loading:.3g} s"
    report("`map --out` on Yucca, over `Rscript` loading ks", ours / loading, most=1.8, detail=detail)
