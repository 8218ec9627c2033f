"""The KDtools functions, under their old name. docs/migration.md lists what was corrected."""

from kdbridge.legacy import (
    KD,
    contourBySigma,
    densityToRaster,
    ellipseGen,
    main,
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

if __name__ == "__main__":
    main()
