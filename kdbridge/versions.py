"""The versions that a result depends on."""

import json
import platform
import sys
from importlib import metadata
from pathlib import Path

VERSION = "0.3.0"
IMAGE_RECORD = Path(sys.prefix, "kdbridge-image.json")


def installed_version(package: str) -> str | None:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return None


def image_versions() -> dict[str, str | None]:
    """What the Docker image was built from, as docker/record.py wrote it. Empty outside the image."""
    return json.loads(IMAGE_RECORD.read_text(encoding="utf-8")) if IMAGE_RECORD.exists() else {}


def python_side_versions() -> dict[str, str | None]:
    import pyproj

    return {
        "kdbridge": VERSION,
        "Python": platform.python_version(),
        "NumPy": installed_version("numpy"),
        "SciPy": installed_version("scipy"),
        "PROJ": pyproj.proj_version_str,
        **image_versions(),
    }
