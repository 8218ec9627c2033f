"""Reading files, arrays and frames into a Catalog."""

from kdbridge.catalog.events import merge_events, split_groups
from kdbridge.catalog.model import Catalog, as_catalog
from kdbridge.catalog.read import read_catalog

__all__ = ["Catalog", "as_catalog", "merge_events", "read_catalog", "split_groups"]
