"""Logic trees."""

import tempfile
from pathlib import Path

import numpy as np
from measure import ROOT, command, report

VENTS = ROOT / "examples" / "yucca_vents.csv"
SITE = ["--crs", "EPSG:26911", "--site", "548500,4078000", "--site-area", "8"]


def write_tree(path, bandwidths=10):
    """Ten event sets, so many bandwidths and ten rates."""
    choices = {
        "Events": [f'where = "age_ma < {age}"' for age in (1.05, 2, 3, 3.75, 4, 5, 7, 8.3, 9, 10)],
        "Bandwidth": [f"sd = {sd:.3f}" for sd in np.linspace(4, 13, bandwidths)],
        "Rate": [f"rate = {rate}" for rate in range(3, 13)],
    }
    lines = [f"file = '{VENTS}'", 'crs = "EPSG:26911"', 'site = "548500,4078000"', "site_area = 8"]
    for name, settings in choices.items():
        branches = [
            f'{{ name = "{n}", share = "1/{len(settings)}", {own} }}' for n, own in enumerate(settings)
        ]
        lines += ["[[choice]]", f'name = "{name}"', f"branches = [{', '.join(branches)}]"]
    path.write_text("\n".join(lines))
    return path


def run():
    with tempfile.TemporaryDirectory() as folder:
        tree, plain = write_tree(Path(folder, "tree.toml")), ["hazard", VENTS, *SITE, "--sd", 8, "--rate", 10]
        for what, out in (("", []), (", with --out", ["--out", Path(folder, "out"), "--overwrite"])):
            turns = [[command(*words, *out)[0] for words in (["tree", tree], plain)] for _ in range(3)]
            ours, one = np.min(turns, axis=0)
            detail = f"{ours:.2f} s against {one:.2f} s"
            report(f"1,000 branches over one hazard command{what}", ours / one, most=5, detail=detail)
        out = ["--spacing", 1, "--out", Path(folder, "out"), "--overwrite"]
        few, many = (command("tree", write_tree(tree, count), *out)[1] for count in (10, 50))
        detail = f"{many:.0f} MB against {few:.0f} MB"
        report("Memory with --out, 5,000 branches over 1,000", many / few, most=1.2, detail=detail)
