"""Arsia's cluster area as the axes turn, for each selector: python benchmarks/rotation.py"""

import warnings

from measure import SHARED

import kdbridge as kb
from kdbridge.geo.plane import turning

SELECTORS = {
    "--selector samse": {},
    "--selector samse-symmetric": {"selector": "samse-symmetric", "engine": "native"},
    "--selector scv": {"selector": "scv"},
    "--selector normal": {"selector": "normal"},
    "--selector lscv": {"selector": "lscv"},
    "--pilot dscalar": {"pilot": "dscalar"},
    "--pilot unconstr": {"pilot": "unconstr"},
}

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    points = kb.read_catalog(SHARED / "arsia_vents.csv", body="mars").points
    print("| Selection | Least area, km² | Greatest | Spread |\n|---|---|---|---|")
    for words, selection in SELECTORS.items():
        turned = (points @ turning(angle).T for angle in range(0, 180, 10))
        areas = [
            kb.density_map(own, kb.select_bandwidth(own, **selection)).cluster().area_km2 for own in turned
        ]
        print(f"| `{words}` | {min(areas):,.0f} | {max(areas):,.0f} | {max(areas) / min(areas) - 1:.1%} |")
