"""Whole commands, on 10,000 clustered points."""

import subprocess
import tempfile
from pathlib import Path

import numpy as np
from measure import ROOT, best_in_turn, clustered, command, report, write_points


def run():
    with tempfile.TemporaryDirectory() as folder:
        vents, sites = write_points(Path(folder, "vents.csv"), clustered(10_000)), Path(folder, "sites.csv")
        write_points(sites, clustered(10_000) + np.random.default_rng(1).normal(0, 20, (10_000, 2)))

        def running(name, *more):
            return lambda: command(name, vents, "--units", "km", *more)

        mapping = running("map", "--engine", "native")
        for what, most, name, *more in (
            ("`hazard` with 10,000 sites and their intervals", 3, "hazard", "--sites", sites, "--rate", 10),
            ("`score` with its default models", 10, "score"),
            ("`pattern` with its default tests", 40, "pattern"),
        ):
            engine = [] if name == "pattern" else ["--engine", "native"]
            own, peer = best_in_turn(running(name, *more, *engine), mapping)
            detail = f"{own:.3g} s against {peer:.3g} s"
            report(f"{what}, over `map --engine native`", own / peer, most=most, detail=detail)
        _small_map(folder)


def _small_map(folder):
    yucca = ROOT / "examples" / "yucca_vents.csv"
    ours, loading = best_in_turn(
        lambda: command("map", yucca, "--crs", "EPSG:26911", "--out", Path(folder, "out")),
        lambda: subprocess.run(["Rscript", "-e", "library(ks)"], check=True, capture_output=True),
        repeats=9,
    )
    detail = f"{ours:.3g} s against {loading:.3g} s"
    report("`map --out` on Yucca, over `Rscript` loading ks", ours / loading, most=1.8, detail=detail)
