"""Choosing among the files in a zip."""

import re
import zipfile
from collections import Counter
from pathlib import PurePosixPath

from kdbridge.catalog.formats import cratertools
from kdbridge.catalog.formats.layers import SHAPEFILE_PARTS, Request
from kdbridge.errors import InputError

# The first group that the archive has is used.
_READABLE = (
    (".shp", ".gpkg", ".geojson", ".json", ".kml", ".gmt", ".xlsx", ".ods"),
    (".csv", ".tsv", ".xy", ".txt"),
    (".scc", ".xml", ".qml", ".quakeml", ".gslib", ".eas", ".dat", ".xls"),
    (".diam", ".out"),
)


class Archive:
    """A zip, and the files in it that may hold a layer."""

    def __init__(self, archive: zipfile.ZipFile, request: Request) -> None:
        self._archive, self._request = archive, request
        self._entries: dict[PurePosixPath, list[zipfile.ZipInfo]] = {}
        for entry in archive.infolist():
            path = PurePosixPath(entry.filename.replace("\\", "/"))
            if not entry.is_dir() and not re.search(r"(^|/)(__MACOSX/|\.)", str(path)):
                self._entries.setdefault(path, []).append(entry)
        for suffixes in _READABLE:
            if found := [path for path in self._entries if path.suffix.lower() in suffixes]:
                break
        else:
            raise InputError(
                f"{request.source} holds no shapefile, table or other layer that kdbridge reads."
            )
        self._files = found

    def chosen(self) -> tuple[dict[str, PurePosixPath], tuple[str, ...]]:
        """The files to read, by name, and the sheets to read within them."""
        request, files = self._request, self._files
        if not request.sheets and (areas := set(filter(None, map(self._area_of, files)))):
            # A count of craters is a pair of layers.
            files = [path for path in files if (path in areas) == bool(request.dimension)] or files
        if len(files) == 1 and files[0].suffix.lower() not in (".shp", *_READABLE[1]):
            return {files[0].stem: files[0]}, request.sheets
        uses = Counter(name.casefold() for path in files for name in set(_names(path)))
        named = {
            next((name for name in _names(path) if uses[name.casefold()] == 1), str(path)): path
            for path in files
        }
        shortest = {
            own: name for name, path in named.items() for own in _names(path) if uses[own.casefold()] == 1
        }
        wanted = [shortest.get(sheet, sheet) for sheet in request.sheets]
        return {name: named[name] for name in request.choose(list(named), wanted=wanted)}, ()

    def read(self, path: PurePosixPath) -> bytes:
        if len({entry.CRC for entry in self._entries[path]}) > 1:
            raise InputError(
                f"{self._request.source} has several different files called {path}. Zip it again."
            )
        return self._archive.read(self._entries[path][0])

    def shapefiles(self, path: PurePosixPath) -> dict[str, bytes]:
        """The parts of a shapefile, as crater.*, and those of any counted area beside it, as area.*."""
        return {
            name + member.suffix.lower(): self.read(member)
            for name, whole in (("crater", path), ("area", self._area_of(path)))
            for member in self._entries
            if whole
            and member.suffix.lower() in SHAPEFILE_PARTS
            and member == whole.with_suffix(member.suffix)
        }

    def _area_of(self, path: PurePosixPath) -> PurePosixPath | None:
        if "crater" not in path.stem.lower():
            return None
        beside = {own.stem: own for own in self._files if own.parent == path.parent}
        return beside.get(cratertools.area_name(path.stem, beside) or "")


def _names(path: PurePosixPath) -> list[str]:
    """The names by which a file may be asked for, shortest first."""
    return [path.stem, str(path.with_suffix("")), path.name, str(path)]
