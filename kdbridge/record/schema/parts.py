"""The parts of a summary that mean the same in every analysis."""

from typing import Annotated, Any, cast

from typing_extensions import NotRequired, TypedDict

from kdbridge.record.schema.checking import Must, Needs

TWO = Must("a list of two", lambda items: len(items) == 2)
Pair = Annotated[list[float], TWO]
Share = Annotated[float, Must("from 0 to 1", lambda share: -1e-9 <= share <= 1 + 1e-9)]
FileName = Annotated[str, Must("a file's name", lambda name: "\0" not in name)]


class InputPath(TypedDict):
    path: FileName


class InputFile(InputPath):
    name: FileName
    sha256: str


class Options(TypedDict, total=False):
    """The settings that are read by name. One that is absent had its default."""

    age_breaks: object
    age_range: str | None
    age_sd: object
    back_transform: object
    bbox: object
    confidence: Share | None
    engine: str | None
    group: str | None
    group_rate: object
    group_weight: object
    location_sd: object
    log10: object
    lonlat: object
    model: object
    model_setting: list[str]
    neighbors: object
    no_coastlines: object
    radius: str | float | None
    region: object
    selector: str | None
    site_area: str | float
    time_span: object
    title: object
    transform: object
    where: list[str] | None


class Run(TypedDict):
    command: str
    options: Options
    inputs: list[InputFile]
    earlier_files: NotRequired[dict[FileName, str]]  # the checksums of earlier results that are still there
    contents: NotRequired[dict[str, str]]  # the checksums, by content, of the files that a GIS rewrites
    seal: NotRequired[str]


class Versions(TypedDict):
    kdbridge: str
    R: str | None
    ks: str | None


class Record(TypedDict):
    """What every summary has, whatever its analysis."""

    format: int
    run: Run
    versions: Versions
    warnings: NotRequired[list[str]]
    files: NotRequired[list[FileName]]
    checksums: NotRequired[dict[str, str]]


class LeftOut(TypedDict):
    lacking: str
    count: int


class Shapes(TypedDict):
    lines: int
    polygons: int
    taken: str


class Merged(TypedDict):
    vents: int
    events: int
    within_km: float | None
    age_within_ma: float | None
    by: str | None


class Reading(TypedDict):
    """How a catalogue was read."""

    source: str
    rows: int
    left_out: list[LeftOut]
    columns: Annotated[list[str], TWO] | None
    weight: str | None
    age: str | None
    coordinates: str
    body: str | None
    body_assumed: bool
    scale_distortion: float | None
    age_units: NotRequired[Annotated[str | None, Needs("age_units_from")]]
    age_units_from: NotRequired[str | None]
    ages_selected_ma: NotRequired[list[float | None] | None]
    age_forms: NotRequired[dict[str, int]]
    age_units_column: NotRequired[str]
    present: NotRequired[float]
    selection: NotRequired[list[str]]
    geometry: NotRequired[Annotated[str, Needs("sphere_radius_km", "body_radius_km", when="sphere")]]
    body_radius_km: NotRequired[float | None]
    sphere_radius_km: NotRequired[float | None]
    reprojected: NotRequired[bool]
    centre_lonlat: NotRequired[Annotated[Pair | None, Needs("width_km")]]
    width_km: NotRequired[float | None]
    north_deg: NotRequired[float | None]
    shapes: NotRequired[Shapes | None]
    merged: NotRequired[Merged | None]


class Points(TypedDict):
    count: int
    crs: str | None
    catalog: Reading


class Selection(TypedDict):
    """How a bandwidth was chosen. One that was given has no engine."""

    selector: str
    engine: str | None
    binned: bool
    call: NotRequired[str | None]


class Bandwidth(Selection):
    major_sd_km: float
    minor_sd_km: float
    azimuth_deg: float
    azimuth_true_deg: NotRequired[float | None]


class Weighting(TypedDict):
    raster: str
    nodata: str


class Model(TypedDict):
    """A density model. Each adds keys of its own."""

    name: str
    description: NotRequired[str]
    kernel: NotRequired[str]
    edge_corrected: NotRequired[bool]
    weighting: NotRequired[Weighting]
    groups: "NotRequired[list[Group]]"


class Fit(TypedDict):
    model: Model
    bandwidth: Bandwidth | None


class Group(Fit):
    group: str
    share: float


class CatalogFit(Fit):
    catalog: Reading
    selects_bandwidth: NotRequired[bool]
    selector: NotRequired[str | None]


class Source(CatalogFit):
    """One source of a mix."""

    name: str
    count: int
    share: float
    share_sd: float
    given_share: NotRequired[float]
    given_share_sd: NotRequired[float]
    group: NotRequired[str | None]
    group_weights: NotRequired[object]


class Field(Points):
    """One of the fields that are compared."""

    name: str
    bandwidth: Bandwidth | None
    area_km2: NotRequired[float | None]


class Site(TypedDict):
    name: str
    x: float | None
    y: float | None


class Window(TypedDict):
    kind: str
    area_km2: float


class Rate(TypedDict):
    per_myr: float
    source: Annotated[str, Needs("events", "span_myr", "interval_per_myr", when="ages")]
    interval_per_myr: Pair | None
    events: int | None
    span_myr: Annotated[float | None, Needs("events")]
    youngest_ma: NotRequired[float | None]
    undated: NotRequired[int]
    uses_age_errors: NotRequired[bool]
    steadiness_p_value: NotRequired[float | None]
    region_share: NotRequired[float]


class Spacing(TypedDict):
    spacing_km: float
    spacing_deg: NotRequired[float]


class Scored(TypedDict):
    model: str


class SourceShare(TypedDict):
    name: str
    share: float | None


class Row(TypedDict, total=False):
    """A row of any table that the report prints."""

    sources: list[SourceShare]
    sites: list[dict[str, object]]


class Stored(Record, total=False):
    """Any analysis's summary, as replay and the report read it. One that has such a key has it as here."""

    count: int
    distinct_events: int
    crs: str | None
    catalog: Annotated[Reading, Needs("count")]
    sources: list[Source]
    fields: list[Field]
    model: dict[str, Any]  # a density model, or a variogram
    grid: Spacing | None
    sites: list[Site]
    window: Window
    rate: Rate
    leave_one_out: list[Scored]
    bootstrap: object
    test: object


def shared(summary: Record) -> Stored:
    """One analysis's summary as any analysis's. Each is checked as both before it is read."""
    return cast(Stored, summary)
