"""Print the tables of docs/performance.md: python benchmarks/run.py [grid native ...]"""

import importlib
import sys
import warnings

import measure

PARTS = ("grid", "native", "reading", "patterns", "replicates", "multiscale", "kriging", "sphere")

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for part in sys.argv[1:] or PARTS:
        module = importlib.import_module(part)
        print(
            f"\n## {module.__doc__.rstrip('.')}\n\n| Measure | Result | Target | Detail |\n|---|---|---|---|"
        )
        module.run()
    sys.exit(bool(measure.missed))
