"""The KDtools functions, under their old name. docs/migration.md lists what was corrected."""

from typing import Any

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
from kdbridge.legacy.libraries import LOADERS as _LOADERS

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
    *_LOADERS,
]


def __getattr__(name: str) -> Any:
    """A library loads when it is first named, as `import *` does, so that a plain import stays quick."""
    if name not in _LOADERS:
        raise AttributeError(f"module 'kdtools' has no attribute {name!r}")
    return _LOADERS[name]()


if __name__ == "__main__":
    main()
