"""What `python -m kdtools` runs."""

import numpy as np

from kdbridge.legacy.tools import (
    KD,
    contourBySigma,
    densityToRaster,
    ellipseGen,
    rangeBuffer,
    reproject,
    samse_bandwidth,
)
from kdbridge.output.saving import save_figure


def main() -> None:
    """Run every tool on a made-up field on Mars. Writes bandwidth_ellipse.eps and synth.grd, and plots."""
    from matplotlib import pyplot

    rng = np.random.default_rng(0)
    vents = reproject(rng.normal((33, 43), (0.7, 1.1), (50, 2)), planet="mars", clon=33)
    bandwidth = samse_bandwidth(vents)
    if not len(bandwidth):
        return
    print(
        "SAMSE kernel: azimuth {:.0f}, deviations {:.0f} and {:.0f} m".format(
            *ellipseGen(bandwidth, eps=True)
        )
    )
    ranges, spacings = rangeBuffer(vents, 40), (2000, 2000)
    east, north, density = KD(bandwidth, vents, ranges, spacings)
    levels = contourBySigma(density, [2, 1], spacings)
    densityToRaster(
        density, ranges, spacings, "synth.grd", clon=33, planet="mars", driver="GMT", outproj="ll"
    )
    print("Wrote bandwidth_ellipse.eps and synth.grd")

    figure, ax = pyplot.subplots(layout="compressed")
    figure.colorbar(ax.pcolormesh(east / 1000, north / 1000, density * 1e6), label="Density (per km²)")
    lines = ax.contour(
        east / 1000, north / 1000, density, list(levels.values()), colors="white", linewidths=0.8
    )
    ax.clabel(lines, fmt={level: f"{sigma}σ" for sigma, level in levels.items()})
    ax.scatter(vents[:, 0] / 1000, vents[:, 1] / 1000, s=12, c="white", edgecolors="black", linewidths=0.5)
    ax.set(aspect="equal", xlabel="Easting (km)", ylabel="Northing (km)")
    if pyplot.get_backend().lower() == "agg":
        save_figure(figure, "synth.png")
        print("There is no display, so the plot is in synth.png")
    else:
        pyplot.show()
