"""The settings that turn a source into a catalogue."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from kdbridge.catalog import Catalog, merge_events, read_catalog
from kdbridge.catalog.ages import Age, Ages
from kdbridge.catalog.coordinates.shapes import WAYS
from kdbridge.catalog.formats.sources import Source
from kdbridge.catalog.tables.missing import Missing
from kdbridge.errors import warn
from kdbridge.geo.bodies import BodyLike
from kdbridge.geo.crs import CrsLike
from kdbridge.settings import kinds
from kdbridge.settings.declare import Settings, setting
from kdbridge.units import KM_PER_UNIT, Length, Numbers


@dataclass(frozen=True, kw_only=True)
class Reading(Settings):
    """Catalogue."""

    body: BodyLike | None = setting(
        None,
        kinds.BODY,
        "Body that longitudes and latitudes are on: earth, mars, venus, moon, mercury, another IAU name, "
        "or a radius.",
    )
    crs: CrsLike | None = setting(
        None, kinds.COORDINATE_SYSTEM, "The CRS of the coordinates, such as EPSG:26911."
    )
    keep_crs: bool = setting(
        False, kinds.FLAG, "Work in the catalogue's own projection even where it distorts the results."
    )
    x: str | int | None = setting(
        None,
        kinds.COLUMN,
        "Column of longitudes or eastings, by name or position. Usually detected. Two, as in x1,x2, are the "
        "start and the end of a line.",
    )
    y: str | int | None = setting(
        None, kinds.COLUMN, "Column of latitudes or northings, by name or position. Usually detected."
    )
    weight: str | None = setting(
        None, kinds.COLUMN, "Column with a weight for each point, such as its volume."
    )
    age: str | None = setting(
        None,
        kinds.COLUMN,
        "Column of ages, in the unit that its heading names. A cell may also be 12 ± 3, 10-20, <5 or 900 ka.",
    )
    age_min: str | None = setting(None, kinds.COLUMN, "Column of the least that each age may be.")
    age_max: str | None = setting(None, kinds.COLUMN, "Column of the most that each age may be.")
    present: float | None = setting(
        None, kinds.YEAR, "The year in which the record ends. It turns calendar years and years BP into ages."
    )
    age_units: str | None = setting(
        None,
        kinds.text("a|ka|Ma|Ga"),
        "The unit of the ages, and of every setting that is an age. It may also be BP, CE or BCE, or a "
        "column of units.",
    )
    where: str | Sequence[str] = setting(
        (),
        kinds.repeatable(kinds.text('"COLUMN OP VALUE"')),
        "Keep only the rows that meet this condition. OP is one of == != < <= > >=.",
    )
    bbox: Numbers | None = setting(
        None, kinds.several("W,E,S,N"), "Keep points within these limits, in the catalogue's coordinates."
    )
    age_range: Ages | None = setting(
        None,
        kinds.several("YOUNGEST,OLDEST"),
        "Keep points of these ages, ends included. This also shortens the time that the record covers.",
    )
    west_positive: bool | None = setting(
        None, kinds.FLAG, "Whether longitudes increase to the west or to the east."
    )
    planetographic: bool | None = setting(
        None, kinds.FLAG, "Whether latitudes are planetographic or planetocentric."
    )
    units: str | None = setting(
        None, kinds.choice(KM_PER_UNIT), "The unit of projected or local coordinates."
    )
    sheet: str | Sequence[str] | None = setting(
        None,
        kinds.NAMES,
        "Which sheet of a workbook, layer of a GIS file, KML folder or file in a zip to read.",
    )
    encoding: str | None = setting(
        None, kinds.text("NAME"), "Encoding of a text file or a shapefile, such as cp1250. Usually detected."
    )
    decimal: str | None = setting(
        None, kinds.choice(["point", "comma"]), "Decimal mark of the file's numbers. Usually detected."
    )
    missing: Missing = setting(
        (),
        kinds.repeatable(kinds.text("[COLUMN=]CODE")),
        "A number that stands for a missing value. Usual ones such as -9999 are detected, unless you give "
        "none as the code.",
    )
    skip_bad_rows: bool = setting(False, kinds.FLAG, "Skip rows that cannot be read, and list them.")

    lines: str | None = setting(
        None,
        kinds.choice(WAYS),
        "How a line counts: as one event spread along it (the default), the same but weighted by its "
        "length, as its centroid, or as a vent at each vertex.",
    )

    def read(self, source: Source, required: str | None = None, *, spread: bool = False) -> Catalog:
        """Read the catalogue with these settings.

        Rows without a value in the column `required` are left out. Lines stay lines only with `spread`.
        """
        sphere = getattr(self, "sphere", False)
        keywords = self.values(Reading)
        if self.age_units and not self.given("age", "age_min") and self.given("time_span"):
            keywords["age_units"] = None  # it is the span's alone
        catalog = read_catalog(source, **keywords, sphere=sphere, required=[required] if required else [])
        if spread or catalog.lines is None:
            return catalog
        warn("This analysis is of points, so each line counts as one at its centroid.")
        return replace(
            catalog,
            lines=None,
            reading=catalog.reading | {"shapes": catalog.reading["shapes"] | {"taken": "centroids"}},
        )


@dataclass(frozen=True, kw_only=True)
class Events(Reading):
    """Events."""

    merge_within: Length | None = setting(None, kinds.LENGTH, "Merge vents this close into one event.")
    merge_age: Age | None = setting(
        None, kinds.AGE, "With <<merge_within>>, merge vents only if their ages differ by at most this."
    )
    merge_by: str | None = setting(None, kinds.COLUMN, "Merge vents that share a value in this column.")

    def events(self, source: Source, group: str | None = None, *, spread: bool = False) -> Catalog:
        """Read the catalogue, and merge its vents into events if asked.

        Vents of different groups never merge, and those without a group are left out.
        """
        return self.merged(self.read(source, group, spread=spread), group)

    def merged(self, catalog: Catalog, group: str | None = None) -> Catalog:
        if not self.given("merge_within", "merge_age", "merge_by"):
            return catalog
        return merge_events(
            catalog, within=self.merge_within, age_within=self.merge_age, by=self.merge_by, apart_by=group
        )


@dataclass(frozen=True, kw_only=True)
class EventsAnywhere(Events):
    """Catalogue."""

    sphere: bool | None = setting(
        None,
        kinds.FLAG,
        "Work on the whole sphere or on a plane. By default the sphere is used only if no plane fits.",
    )
