"""Finding copies of the old kdtools.py that Python would import in place of kdbridge's."""

import sys
from contextlib import suppress
from pathlib import Path

_FORMS = ("kdtools/__init__.py", "kdtools.py", "kdtools.pyc")


def old_copies() -> list[Path]:
    """Those in this folder, in the folders directly inside it, and on Python's path before ours.

    None is imported: it would be Python 2, and anyone's code.
    """
    folders = []
    with suppress(OSError):
        folders.append(Path.cwd())
        folders += sorted(Path.cwd().iterdir())
    found = [file for folder in folders for file in _modules(folder)]
    for entry in sys.path:
        found += (modules := _modules(Path(entry)))
        if any(map(_is_ours, modules)):
            break
    return list(dict.fromkeys(file for file in found if not _is_ours(file)))


def _modules(folder: Path) -> list[Path]:
    try:
        return [(folder / form).absolute() for form in _FORMS if (folder / form).is_file()]
    except OSError:
        return []


def _is_ours(file: Path) -> bool:
    try:
        return b"kdbridge.legacy" in file.read_bytes()
    except OSError:
        return False
