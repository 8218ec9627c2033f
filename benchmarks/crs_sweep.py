"""Every CRS of EPSG and IAU_2015, each with a small field of known place, size and azimuth."""

import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from pyproj import CRS

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from fields import every_crs, sweep


def main():
    codes = every_crs()
    with ProcessPoolExecutor() as pool:
        verdicts = dict(zip(codes, pool.map(sweep, codes, chunksize=50)))
    counts = Counter()
    for code, verdict in verdicts.items():
        if verdict == "refused":
            verdict += f": {CRS(code).type_name}"
        elif verdict != "right":
            print(code, CRS(code).name, verdict, sep="  ")
            verdict = "WRONG"
        counts[code.partition(":")[0], verdict] += 1
    for (authority, verdict), count in sorted(counts.items()):
        print(f"{authority:9}{count:6,}  {verdict}")


if __name__ == "__main__":
    main()
