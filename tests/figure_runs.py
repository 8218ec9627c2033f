"""Runs that between them draw each figure of each analysis. test_every_figure.py saves them for real."""

from helpers import NEVADA, ROOT, YUCCA

VENTS = f"{YUCCA.name} --crs EPSG:26911"
RAIN = (
    f"{NEVADA.name} --crs EPSG:32008 --value precipitation_mm --transform log "
    "--variogram nugget(0.005)+spherical(0.158,190000ft)"
)
HEIGHT = (
    "--secondary elevation_ft --secondary-variogram nugget(5500)+spherical(900000,190000ft) "
    "--cross-variogram spherical(300,190000ft)"
)
MIX = "\n".join(
    f'[[source]]\nname = "{epoch}"\nfile = "{YUCCA.name}"\ncrs = "EPSG:26911"\n'
    f'where = ["epoch == {epoch}"]\nsd = 8\nshare = 0.5'
    for epoch in ("Miocene", "Quaternary")
)

# The figures, and the command that draws them.
FIGURE_RUNS = {
    "map parts": f"map {VENTS} --engine native --model multiscale",
    "map sources": "map mix.toml",
    "ellipses": f"bandwidth {VENTS} --engine native",
    "maps ellipses area_count locator migration": (
        f"compare {VENTS} --engine native --group epoch --age age_ma"
    ),
    "ripley dendrogram clusters rose pairs": f"pattern {VENTS} --simulations 39 --alignments",
    "probability log_probability probability_limits percentiles sweep": (
        f"hazard {VENTS} --sd 8 --rate 10 --site 548500,4078000 --bootstrap 20 --workers 1 --sweep 6,8"
    ),
    "backtest scores calibration": f"score {VENTS} --engine native --age age_ma",
    "tree distribution tornado mean fractiles": f"tree {ROOT / 'examples' / 'tree.toml'} --spacing 4",
    "record volume": f"rate {YUCCA.name} --age age_ma --age-sd age_sd_ma --weight age_set1_ma",
    "variogram directional cauchy_schwarz": f"variogram {RAIN} {HEIGHT} --directions 0,90",
    "estimate variance cross_validation network": (
        f"krige {RAIN} --spacing 5 --cross-validate --add-stations 2"
    ),
}
DRAWN = {(words.split()[0], name) for names, words in FIGURE_RUNS.items() for name in names.split()}
