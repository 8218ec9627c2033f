"""The KDtools API. Unlike the rest of kdbridge, it keeps the caller's own units."""

from kdbridge.legacy.demonstration import main
from kdbridge.legacy.tools import (
    KD,
    contourBySigma,
    densityToRaster,
    ellipseGen,
    rangeBuffer,
    reproject,
    samse_bandwidth,
    scv_bandwidth,
)

__all__ = [
    "KD",
    "contourBySigma",
    "densityToRaster",
    "ellipseGen",
    "main",
    "rangeBuffer",
    "reproject",
    "samse_bandwidth",
    "scv_bandwidth",
]
