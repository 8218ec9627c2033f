"""Reading events for their ages alone, from a source that need have no places."""

from dataclasses import replace
from typing import Any

import numpy as np

from kdbridge.catalog import filters
from kdbridge.catalog.age_columns import AgeColumns
from kdbridge.catalog.formats.sources import Source
from kdbridge.catalog.model import Catalog
from kdbridge.catalog.named_table import open_with_column
from kdbridge.catalog.read import read_catalog
from kdbridge.catalog.tables.missing import Codes
from kdbridge.geo.bodies import EARTH, Body, as_body
from kdbridge.geo.crs import as_crs


def read_timeline(source: Source, **given: Any) -> Catalog:
    """Read as `read_catalog` does, given all of its settings, but leave every point at the origin."""
    names = given["age"], given["age_min"], given["age_max"]
    column = next(name for name in names if name is not None)
    layer = open_with_column(source, column, given["sheet"], given["encoding"], given["decimal"])
    if layer.segments:  # its rows are vertices, which only their places join into events
        return read_catalog(source, **given)
    table = replace(layer.table, codes=Codes.of(given["missing"])).ready_to_read(given["skip_bad_rows"])
    reading, conditions = table.new_reading(), list(given["where"])
    crs = layer.crs if given["crs"] is None else as_crs(given["crs"])
    body = as_body(given["body"]) if given["body"] else Body.from_crs(crs) if crs else layer.body or EARTH
    with table.bad.gathering(reading):
        table = filters.where_all(
            table.without_totals(reading), conditions, reading, names, given["age_units"]
        )
        dated, ends = AgeColumns.of(table, names, given["age_units"], given["present"], body == EARTH), None
        if given["age_range"] is not None:
            table, ends = filters.by_age(table, dated, given["age_range"], reading)
        if dated is not None:
            table = table.take(~table.bad_among(dated.problems(table)))
    ages, dating, about_ages = filters.ages_of(table, dated, conditions, ends)
    reading |= about_ages | dict.fromkeys(("columns", "weight", "body", "scale_distortion"))
    reading |= {"coordinates": "none", "geometry": "none", "body_assumed": False, "reprojected": False}
    return Catalog(np.zeros((len(table), 2)), ages=ages, reading=reading, table=table, _dating=dating)
