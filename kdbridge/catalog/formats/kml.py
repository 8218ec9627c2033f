"""KML's folders and links. GDAL reads the placemarks, but forgets which folder lies within which."""

import re
from dataclasses import dataclass, field, replace
from xml.parsers import expat

from kdbridge.catalog.formats.layers import Layer, Request, read_each, stacked
from kdbridge.errors import InputError, listing, warn
from kdbridge.geo.bodies import Body

_CONTAINERS = ("kml", "Document", "Folder")
_DIMENSIONS = {"Point": 0, "LineString": 1, "LinearRing": 1, "Track": 1, "Polygon": 2}
_TAG = re.compile(rb"""<(?:[^>"']|"[^"]*"|'[^']*')*>""")
_DEEPEST = 100


def read_kml(text: str, request: Request) -> Layer:
    """Read the wanted folders, and the folders within them."""
    source = request.source
    document = Document(re.sub(r"^\s*<\?xml[^>]*>", "", text).encode(), source)
    filled = {name: folder for name, folder in document.folders.items() if folder.placemarks}
    if document.links:
        advice = f"{document.unfollowed} To use what is there, save it and give that file."
        if not filled:
            raise InputError(advice)
        warn(advice)
    names = request.fitting(list(filled), lambda name, dimension: dimension in filled[name].dimensions)
    names = names or list(filled)
    if request.sheets:
        outer = [document.folders[name] for name in request.choose(list(document.folders))]
        if not (names := [name for name, folder in filled.items() if folder.is_within(outer)]):
            raise InputError(
                f"{source} has nothing in that folder. Give <<sheet>> one of: {listing(list(filled))}."
            )
    elif request.is_catalogue:
        names = request.choose(names)
    elif request.dimension == 1:
        names = list(filled)
    elif len(names) > 1:
        warn(f"{source} has several folders, which were read together: {listing(names)}.")
    layers = read_each(document.flattened([filled[name] for name in names]), "kml", request)
    read = {name: layers[str(position)] for position, name in enumerate(names) if str(position) in layers}
    if not read:
        raise InputError(f"{source} has no placemark that GDAL can read. Export it again.")
    if document.target in ("mars", "moon"):  # as Google Earth marks them
        return replace(stacked(read, source), crs=Body.from_name(document.target).lonlat_crs)
    return replace(stacked(read, source), crs_is_default=True)


@dataclass(eq=False)
class Folder:
    """A folder or a document. `placemarks` and `dimensions` are of what lies directly in it."""

    name: str
    parent: "Folder | None" = None
    placemarks: list[bytes] = field(default_factory=list)
    dimensions: set[int] = field(default_factory=set)
    children: int = 0

    def is_within(self, others: list["Folder"]) -> bool:
        return self in others or (self.parent is not None and self.parent.is_within(others))


class Document:
    """The folders of a KML file by name, the links that it holds, and the body that it is drawn on."""

    def __init__(self, content: bytes, source: str) -> None:
        self.links: list[str] = []
        self.target = "earth"
        self._content, self._source, self._root, self._prefix = content, source, b"<kml>", ""
        self._schemas: list[bytes] = []
        self._folders = [Folder("layer")]
        self._folder = self._folders[0]
        self._open: list[tuple[str, int]] = []
        self._text: list[str] = []
        # Namespaces are not resolved, since many real files use a prefix that they never declare.
        self._parser = parser = expat.ParserCreate()
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler, parser.EntityDeclHandler = self._text.append, self._refuse_entity
        try:
            parser.Parse(content, True)
        except expat.ExpatError as error:
            raise InputError(f"{source} is not whole KML ({error}). Fetch or export it again.") from None
        # Named and numbered as GDAL's layers are, but a document of folders only can be chosen too.
        self.folders: dict[str, Folder] = {}
        counts: dict[str, int] = {}
        for folder in sorted(self._folders, key=self._is_wrapper):
            if folder.parent or folder.placemarks:
                count = counts[folder.name] = counts.get(folder.name, 0) + 1
                folder.name += f" (#{count})" if count > 1 else ""
                self.folders[folder.name] = folder

    @property
    def unfollowed(self) -> str:
        return f"{self._source} links to {listing(self.links)}, which kdbridge does not follow."

    def flattened(self, folders: list[Folder]) -> bytes:
        """A document of only these folders, side by side, each named by its position."""
        own = self._prefix
        parts = [self._root, f"<{own}Document>".encode(), *self._schemas]
        for position, folder in enumerate(folders):
            parts.append(f"<{own}Folder><{own}name>{position}</{own}name>".encode())
            parts += [*folder.placemarks, f"</{own}Folder>".encode()]
        return b"".join([*parts, f"</{own}Document></{own}kml>".encode()])

    def _is_wrapper(self, folder: Folder) -> bool:
        return folder.parent is self._folders[0] and bool(folder.children) and not folder.placemarks

    def _refuse_entity(self, *details: object) -> None:
        raise InputError(f"{self._source} defines XML entities, which KML has no use for. Export it again.")

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        tag, start = name.rpartition(":")[2], self._parser.CurrentByteIndex
        self._open.append((tag, start))
        self._text.clear()
        if len(self._open) > _DEEPEST:
            raise InputError(f"{self._source} is nested over {_DEEPEST} deep. Export it again.")
        if tag == "kml":
            self._root, self._prefix = self._content[start : self._after_tag(start)], name.removesuffix(tag)
            self.target = attributes.get("hint", "").partition("target=")[2].strip().lower() or "earth"
        elif tag in _CONTAINERS:
            outer = self._folder
            self._folder = Folder(f"Layer{outer.children}" if outer.parent else "layer", outer)
            self._folders.append(self._folder)
            outer.children += 1
        elif tag in _DIMENSIONS and not self._open[-2:][0][0].endswith("BoundaryIs"):
            self._folder.dimensions.add(_DIMENSIONS[tag])

    def _end(self, name: str) -> None:
        tag, start = self._open.pop()
        above = [own for own, _ in self._open[-2:]]
        if tag in ("Placemark", "Schema"):
            end = self._after_tag(start)
            if self._content[end - 2 : end] != b"/>":
                end = self._after_tag(self._parser.CurrentByteIndex)
            (self._schemas if tag == "Schema" else self._folder.placemarks).append(self._content[start:end])
            self._folder.children += tag == "Placemark"
        elif tag in _CONTAINERS[1:]:
            self._folder = self._folder.parent or self._folder
        elif tag == "name" and above and above[-1] in _CONTAINERS:
            self._folder.name = "".join(self._text).strip() or self._folder.name
        elif tag == "href" and "NetworkLink" in above:
            self.links.append("".join(self._text).strip())

    def _after_tag(self, start: int) -> int:
        tag = _TAG.match(self._content, start)
        assert tag is not None
        return tag.end()
