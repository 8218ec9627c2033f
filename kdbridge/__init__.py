"""Vent density, hazard, clustering and kriging, on any planet.

`run` does what a command does, with the same record. The steps behind it are here too: file -> Catalog ->
Bandwidth -> DensityMap -> raster, contours, figure. Those of the other analyses are in kdbridge.hazard,
kdbridge.pattern and kdbridge.geostat.
"""

import importlib
from typing import TYPE_CHECKING, Any

from kdbridge.bandwidth import Bandwidth, select_bandwidth
from kdbridge.catalog import Catalog, merge_events, read_catalog, split_groups
from kdbridge.density import DensityMap, KernelModel, Model, ModelSetting, Recipe, density_at, density_map
from kdbridge.density.drawing import draw_vents
from kdbridge.errors import InputError, KdbridgeError, KdbridgeWarning, NotInstalledError, RError
from kdbridge.geo.bodies import Body
from kdbridge.output import plot_ellipses, plot_map, write_contours, write_raster
from kdbridge.runs import NAMES as _ANALYSES
from kdbridge.runs import Result, cite, replay, report, run
from kdbridge.versions import VERSION

if TYPE_CHECKING:  # for editors; each of these loads on first use
    from kdbridge.runs.bandwidth import run_bandwidth
    from kdbridge.runs.compare import run_compare
    from kdbridge.runs.crosscheck import run_crosscheck
    from kdbridge.runs.draw import run_draw
    from kdbridge.runs.hazard import run_hazard
    from kdbridge.runs.krige import run_krige
    from kdbridge.runs.map import run_map
    from kdbridge.runs.pattern import run_pattern
    from kdbridge.runs.rate import run_rate
    from kdbridge.runs.score import run_score
    from kdbridge.runs.tree import run_tree
    from kdbridge.runs.variogram import run_variogram
else:

    def __getattr__(name: str) -> Any:
        if name.startswith("run_") and name[4:] in _ANALYSES:
            return getattr(importlib.import_module(f"kdbridge.runs.{name[4:]}"), name)
        raise AttributeError(f"module 'kdbridge' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})


__version__ = VERSION
__all__ = [
    "Bandwidth",
    "Body",
    "Catalog",
    "DensityMap",
    "InputError",
    "KdbridgeError",
    "KdbridgeWarning",
    "KernelModel",
    "Model",
    "ModelSetting",
    "NotInstalledError",
    "RError",
    "Recipe",
    "Result",
    "cite",
    "density_at",
    "density_map",
    "draw_vents",
    "merge_events",
    "plot_ellipses",
    "plot_map",
    "read_catalog",
    "replay",
    "report",
    "run",
    "run_bandwidth",
    "run_compare",
    "run_crosscheck",
    "run_draw",
    "run_hazard",
    "run_krige",
    "run_map",
    "run_pattern",
    "run_rate",
    "run_score",
    "run_tree",
    "run_variogram",
    "select_bandwidth",
    "split_groups",
    "write_contours",
    "write_raster",
]
