"""Pickling a result whole, with the functions that will make its maps and figures."""

import functools
import io
import pickle
import platform
from pathlib import Path
from typing import Any

import cloudpickle

from kdbridge.catalog.rasters.files import RasterFile
from kdbridge.errors import InputError
from kdbridge.versions import VERSION

_CACHED_FUNCTION = type(functools.cache(print))


class _Pickler(cloudpickle.Pickler):
    """It notes the files that are read only when they are needed: basemaps and very large rasters."""

    def __init__(self) -> None:
        self.stream = io.BytesIO()
        self.left_on_disk: set[Path] = set()
        super().__init__(self.stream)

    def reducer_override(self, thing: Any) -> Any:
        if isinstance(thing, RasterFile):
            folder = thing.path.parent.resolve()
            self.left_on_disk |= {folder / name for name in (thing.path.name, *thing.beside)}
        if isinstance(thing, _CACHED_FUNCTION):  # it would be looked up by name, and a local one has none
            return _cached, (thing.__wrapped__, thing.cache_info().maxsize)
        return super().reducer_override(thing)


def _cached(function: Any, most: int | None) -> Any:
    return functools.lru_cache(most)(function)


def _made_by() -> str:
    return f"kdbridge {VERSION} on Python {'.'.join(platform.python_version_tuple()[:2])}"


def packed(state: Any) -> tuple[str, bytes]:
    pickler = _Pickler()
    pickler.dump(state)
    return _made_by(), pickler.stream.getvalue()


def unpacked(made_by: str, content: bytes) -> Any:
    """A pickle holds compiled code, which another version might run wrongly."""
    if made_by != _made_by():
        raise InputError(
            f"This result was pickled by {made_by}, and this is {_made_by()}. Run it again, and keep it with "
            ".write(folder), which every later release opens."
        )
    return pickle.loads(content)


def files_left_on_disk(state: Any) -> set[Path]:
    pickler = _Pickler()
    pickler.dump(state)
    return pickler.left_on_disk
