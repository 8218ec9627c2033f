"""The versions that a result depends on."""

import platform
from importlib import metadata

VERSION = "0.3.0"


def installed_version(package: str) -> str | None:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return None


def python_side_versions() -> dict[str, str | None]:
    import pyproj

    return {
        "kdbridge": VERSION,
        "Python": platform.python_version(),
        "NumPy": installed_version("numpy"),
        "SciPy": installed_version("scipy"),
        "PROJ": pyproj.proj_version_str,
    }
