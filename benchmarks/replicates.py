"""Hazard."""

from functools import partial

from measure import ROOT, best, faster, in_r, peak_mb, report

import kdbridge as kb
from kdbridge.hazard import Site, bootstrap

MODELS = {
    "gaussian": "bandwidth=[900, 100, 600]",
    "adaptive": "bandwidth=[900, 100, 600]",
    "cauchy": "bandwidth=[900, 100, 600]",
    "epanechnikov": "radius=60",
    "nearest-kernel": "neighbors=10",
    "space-time": "neighbors=10",
    "uniform": "",
    "normal": "",
}


def run():
    vents = kb.read_catalog(ROOT / "examples" / "yucca_vents.csv", crs="EPSG:26911")
    sites, region = [Site.from_point(vents, (548500, 4078000), 8)], (500e3, 620e3, 4020e3, 4150e3)

    def replicates(engine, workers):
        recipe = kb.Recipe(selection={"engine": engine}, region=region)
        return best(
            partial(bootstrap, recipe, vents, sites, years=1e4, rate=10, spacing=1, workers=workers),
            2 if engine == "native" else 1,
        )

    call = (
        "kde(x, Hpi(x, nstage=2, pilot='samse', pre='sphere', binned=FALSE, optim.fun='nlm'), "
        "gridsize=c(121, 131), xmin=c(500, 4020), xmax=c(620, 4150))"
    )
    theirs = in_r("library(ks)", f"for (k in 1:100) {call}", repeats=2, x=vents.points)[0]
    faster(
        "1,000 native replicates of Yucca: faster than 100 of `ks::Hpi` and `ks::kde`",
        replicates("native", None),
        theirs,
        1,
    )
    faster("1,000 replicates with ks: two workers over one", replicates("ks", 2), replicates("ks", 1), 1.6)
    peaks = {}
    for name, settings in MODELS.items():
        code = (
            "c = kb.Catalog(clustered(10225), ages=np.linspace(0.1, 9, 10225)); r = (-999, 999, -999, 999)\n"
        )
        peaks[name] = peak_mb(
            f"{code}kb.density_map(kb.Recipe('{name}', region=r, {settings}).fit(c), region=r, spacing=2)"
        )
    worst = max(peaks, key=peaks.get)
    report(
        "Peak memory of any model, 10,225 points on 1000 × 1000",
        peaks[worst],
        most=1000,
        unit=" MB",
        detail=f"{worst}; points × nodes would be 82 GB",
    )
