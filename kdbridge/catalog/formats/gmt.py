"""GMT's text format, in which a line that starts with > begins a new segment."""

import re

import numpy as np

from kdbridge.units import Array


def states_shapes(text: str) -> bool:
    """Whether the text has the header with which a GIS writes lines or polygons. GDAL reads those."""
    return bool(re.match(r"#\s*@VGMT", text) and re.search(r"@G(MULTI)?(LINESTRING|POLYGON)", text[:1000]))


def segment_starts(text: str) -> Array | None:
    """The numbers of the lines that begin segments, if it is plain GMT text that may hold lines."""
    if ">" not in text or not re.search(r"(?:^|[\r\n])>", text) or re.search(r"@G(MULTI)?POINT", text[:1000]):
        return None
    return np.array(
        [number for number, line in enumerate(re.split(r"\r\n|\r|\n", text), 1) if line[:1] == ">"]
    )
