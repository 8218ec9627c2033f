"""Which files GDAL may read with a raster: the sidecars beside it, and none that the raster itself names."""

import html
import mmap
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NoReturn

from kdbridge.errors import InputError
from kdbridge.files import local_file

_TIFF_MARKS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_HDF5_MARK, _ERDAS_MARK = b"\x89HDF\r\n\x1a\n", b"EHFA_HEADER_TAG"
# A PROJ parameter or a WKT node whose value is a path. A bare name is one of PROJ's own files.
_PATH_IN_CRS = re.compile(
    r"""(?:(?:init|grids|file|model)\s*=\s*"*|(?:PARAMETERFILE\s*[\[(]\s*"[^"]*|PROJ4_GRIDS)"\s*,\s*")"""
    r"""((?:[^\s"<]*|(?<=")[^"<]*)[/\\][^\s"<]*)""",
    re.IGNORECASE,
)


def sidecars_of(path: Path) -> tuple[str, ...]:
    """Find a raster's projection, world, mask and auxiliary files, in any letter case.

    As in GDAL's programs, those of a symbolic link are beside the link. Overviews are not among them.
    """
    suffix = path.suffix[1:]
    instead = ("prj", "tfw", "wld", "tab", "aux", f"{suffix}w", f"{suffix[:1]}{suffix[-1:]}w")
    names = [f"{path.stem}.{own}" for own in instead]
    names += [f"{path.name}.{own}" for own in ("aux.xml", "aux", "msk")]
    return tuple(local_file(file).name for file in _beside(path, names) if file.name != path.name)


def _beside(path: Path, names: list[str]) -> list[Path]:
    wanted = {name.lower() for name in names}
    try:
        found = sorted(file for file in path.parent.iterdir() if file.name.lower() in wanted)
    except OSError:  # a folder that may be entered but not listed
        found = [path.with_name(name) for name in names]
    return [file for file in found if file.is_file()]


def require_self_contained(path: Path, sidecars: tuple[str, ...]) -> None:
    """Refuse a raster if opening or reading it would make GDAL follow a name that it holds."""
    for file in (path, *map(path.with_name, sidecars)):
        with _mapped(file) as content:
            start, suffix = content[:16], file.suffix.lower()
            if file != path and suffix == ".msk" and not start.startswith(_TIFF_MARKS):
                _refuse(file.name, "is not a TIFF, as a mask should be, and so could name another file")
            if start.upper().startswith(_ERDAS_MARK) and _holds(content, b"externalrasterdms"):
                _refuse(file.name, "keeps its cells in another file")
            if (base := _hdf5_base(content)) is not None and _points_outside(content, base):
                _refuse(file.name, "links to another file")
            if file != path and suffix in (".xml", ".prj"):
                require_plain_crs(html.unescape(content[:].decode("latin-1")), file.name)


def require_plain_crs(text: str, name: str) -> None:
    """Refuse a CRS that would send PROJ to a file or a server for a definition or a datum's grid."""
    if found := _PATH_IN_CRS.search(text):
        raise InputError(
            f"The CRS in {name} names {found[1][:200]}, and kdbridge opens nothing that a raster names. If "
            "you trust it, convert the raster to a CRS with a code, by gdalwarp -t_srs."
        )


def is_whole_cube(path: Path) -> bool:
    """Whether this is an ISIS3 cube whose label has no pointer, such as ^Core, to another file."""
    with path.open("rb") as stream:
        label = stream.read(2**20).partition(b"\0")
    has_end = re.search(rb"\n(End|END)\n|\r\n(End|END)\r\n", label[0]) is not None
    return b"IsisCube" in label[0][:1024] and bool(label[1]) and has_end and b"^" not in label[0]


def has_own_overviews(dataset: Any, path: Path) -> bool:
    """Whether GDAL can read the raster at a lower resolution from that file alone.

    Merely asking for overviews makes it open, with any driver, those that are named or lie beside it.
    """
    outside = [f"{path.stem}.aux", *(f"{path.name}.{own}" for own in ("ovr", "aux", "msk"))]
    return (
        dataset.GetDriver().ShortName in ("GTiff", "JP2OpenJPEG", "JPEG")
        and dataset.GetMetadataItem("OVERVIEW_FILE", "OVERVIEWS") is None
        and not _beside(path, outside)
        and dataset.GetRasterBand(1).GetOverviewCount() > 0
    )


def _refuse(name: str, fault: str) -> NoReturn:
    raise InputError(
        f"{name} {fault}, and kdbridge opens nothing that a raster names. If you trust it, copy the raster "
        "to a GeoTIFF with gdal_translate."
    )


@contextmanager
def _mapped(path: Path) -> Iterator[bytes | mmap.mmap]:
    if not path.stat().st_size:
        yield b""
        return
    with path.open("rb") as stream, mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ) as content:
        yield content


def _holds(content: bytes | mmap.mmap, word: bytes) -> bool:
    """Search in any letter case."""
    size = 2**22
    return any(word in content[at : at + size + len(word)].lower() for at in range(0, len(content), size))


def _hdf5_base(content: bytes | mmap.mmap) -> int | None:
    """Where the HDF5 data of a netCDF-4 file start, and so where their addresses count from."""
    places = (0, *(2**power for power in range(9, 30)))
    return next((at for at in places if content[at : at + len(_HDF5_MARK)] == _HDF5_MARK), None)


def _points_outside(content: bytes | mmap.mmap, base: int) -> bool:
    """Look for the three HDF5 messages that name a file. GDAL can neither report nor ignore them."""

    def addresses(mark: bytes) -> bytes:
        places = [found.start() - base for found in re.finditer(mark, content) if found.start() >= base]
        return b"|".join([re.escape(place.to_bytes(4, "little")) for place in places] or [b"(?!)"])

    external_storage = rb"\x01\0\0\0(?!\0\0)(..)\1(?:%b)" % addresses(b"HEAP\0")
    virtual_layout = rb"[\x04\x05]\x03(?:%b)" % addresses(b"GCOL\x01")
    if any(re.search(message, content, re.DOTALL) for message in (external_storage, virtual_layout)):
        return True
    for link in re.finditer(rb"\x01([\x08-\x0f\x18-\x1f])\x40", content):
        flags = link[1][0]  # these say whether an order and a character set precede the length of its name
        at, width = link.end() + 8 * bool(flags & 4) + bool(flags & 16), 1 << (flags & 3)
        at += width + int.from_bytes(content[at : at + width], "little")
        target = content[at + 2 : at + 2 + int.from_bytes(content[at : at + 2], "little")]
        if re.fullmatch(rb"\0[^\0]+\0[^\0]+\0", target):  # a version, a file and an object in it
            return True
    return False
