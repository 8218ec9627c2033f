"""pandas, GeoPandas and xarray, which are optional and load on first use."""

import importlib
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from kdbridge.errors import NotInstalledError

if TYPE_CHECKING:
    import geopandas
    import pandas

Rows = Sequence[Mapping[str, Any]]


def load(package: str) -> Any:
    try:
        return importlib.import_module(package)
    except ImportError as error:
        raise NotInstalledError(
            f"This needs {package}, which cannot be loaded ({error}). Install it: pip install {package}"
        ) from None


def dataframe(table: Rows | Mapping[str, Any]) -> "pandas.DataFrame":
    """From rows, or from columns by name."""
    return load("pandas").DataFrame(table)


def geodataframe(table: Rows | Mapping[str, Any], shapes: Any, crs: Any) -> "geopandas.GeoDataFrame":
    geopandas = load("geopandas")
    return geopandas.GeoDataFrame(dataframe(table), geometry=list(shapes), crs=crs)
