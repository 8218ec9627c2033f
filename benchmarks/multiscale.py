"""The multiscale model, 10,000 clustered points."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from measure import best, clustered, peak_mb, report

import kdbridge as kb


def run():
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "points.xy")
        np.savetxt(file, clustered(10_000))

        def in_python(model):
            kb.run("map", file, units="km", engine="native", model=model)

        def as_command(model):
            words = ["map", file, "--units", "km", "--engine", "native", "--model", model, "--out", folder]
            subprocess.run([sys.executable, "-m", "kdbridge", *words], check=True, capture_output=True)

        for what, way in (("`kb.run`", in_python), ("`kdbridge map --out`", as_command)):
            mixed, single = (
                best(lambda way=way, model=model: way(model), 3) for model in ("multiscale", "gaussian")
            )
            report(
                f"{what}: time over the Gaussian model's",
                mixed / single,
                most=10,
                detail=f"{mixed:.3g} s against {single:.3g} s",
            )
    memory = peak_mb("kb.run('map', clustered(10_000), engine='native', model='multiscale')")
    report("Peak memory", memory, most=800, unit=" MB", detail="the target is one n × n matrix")
