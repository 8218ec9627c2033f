"""Print the tables of docs/performance.md: python benchmarks/run.py [grid native ...]"""

import compileall
import importlib
import sys
import warnings

import measure

PARTS = (
    "commands grid sums native reading patterns replicates dikes rates multiscale kriging sphere sources "
    "trees growth"
)
HEADINGS = ("Measure", "Result", "Target", "Detail")

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    compileall.compile_dir(measure.ROOT / "kdbridge", quiet=1)  # as pip does when it installs
    for part in sys.argv[1:] or PARTS.split():
        module = importlib.import_module(part)
        headings = getattr(module, "HEADINGS", HEADINGS)
        print(f"\n## {module.__doc__.rstrip('.')}\n\n| {' | '.join(headings)} |\n|{'---|' * len(headings)}")
        module.run()
    sys.exit(bool(measure.missed))
