"""What each analysis adds to a summary. The annotation of a function that reads one says which it needs."""

from typing import Annotated

from typing_extensions import NotRequired, TypedDict

from kdbridge.record.schema import parts
from kdbridge.record.schema.checking import Must, Needs
from kdbridge.record.schema.parts import Pair, Points, Record, Share


class PointsSummary(Record, Points):
    """Any analysis of one catalogue."""


class DensitySummary(PointsSummary, parts.CatalogFit):
    """Any analysis that fits one density model."""


class Cluster(TypedDict):
    sigma: float
    area_km2: Annotated[float | None, Needs("count")]
    count: int | None
    reason: NotRequired[str | None]


class DensityGrid(parts.Spacing):
    quantity: str
    unit: str
    mass: float
    peak_per_km2: float | None


class MapSummary(DensitySummary):
    cluster: Cluster
    grid: DensityGrid


class HazardSite(parts.Site):
    area_km2: float
    probability: float | None
    probability_given_event: NotRequired[float]
    hit_area_km2: NotRequired[float]
    in_kernel_tail: NotRequired[bool]
    upper_limit_is_floor: NotRequired[bool | None]
    interval_method: NotRequired[Annotated[str | None, Needs("probability_interval", when="weighted count")]]
    interval_reason: NotRequired[str | None]
    probability_interval: NotRequired[Pair | None]
    probability_bootstrap_range: NotRequired[Pair | None]


class Bootstrap(TypedDict):
    replicates: int
    failed: int
    seed: int
    confidence: Share


Swept = Annotated[dict[str, object], Must("a value, its rate and its sites", lambda row: len(row) > 2)]


class Event(TypedDict):
    length_km: Pair
    azimuth_deg: float | None
    azimuth_sd_deg: float | None
    buffer_km: float


class HazardSummary(DensitySummary):
    years: float
    rate: NotRequired[parts.Rate]
    event: NotRequired[Event | None]
    sites: list[HazardSite]
    confidence: NotRequired[Share]
    bootstrap: NotRequired[Bootstrap]
    sweep: NotRequired[list[Swept]]


class Drawn(TypedDict):
    count: int
    seed: int
    region_share: float


class DrawSummary(DensitySummary):
    drawn: Drawn
    event: NotRequired[Event | None]


class NamedBandwidth(parts.Bandwidth):
    name: str


class BandwidthSummary(PointsSummary):
    bandwidths: list[NamedBandwidth]


class Verdict(TypedDict):
    verdict: str
    p_value: float


Step = TypedDict("Step", {"from": str, "to": str, "distance_km": float, "bearing_deg": float})


class CompareSummary(Record):
    sigma: float
    fields: Annotated[list[parts.Field], Must("one field or more", len)]
    migration: list[Step]
    test: Verdict | None


class Clusters(TypedDict):
    distance_km: float
    sizes: list[int]


class Alignment(TypedDict):
    azimuth_deg: float
    p_value: float


class Azimuths(TypedDict):
    limit_km: float | None


class PatternSummary(PointsSummary):
    window: parts.Window
    simulations: int
    clark_evans: Verdict
    hopkins: Verdict
    ripley: Verdict
    clusters: Clusters
    azimuths: NotRequired[Annotated[Azimuths, Needs("alignments")]]
    alignments: NotRequired[list[Alignment]]


class Score(parts.Scored):
    gain_nats: float | None
    gain_se_nats: float | None
    verdict: str


class ScoreSummary(PointsSummary):
    refitted: bool
    leave_one_out: list[Score]
    forecast: Annotated[list[Score] | None, Needs("split_age_ma")]
    split_age_ma: float | None
    calibration: NotRequired[list[parts.Scored] | None]
    backtest: NotRequired[list[Score] | None]
    backtest_steps: NotRequired[list[object] | None]
    backtest_refitted: NotRequired[bool | None]
    verdict: NotRequired[str | None]


class Variograms(TypedDict):
    variogram: str
    fitted: bool
    cross_variogram: NotRequired[Annotated[str, Needs("secondary_variogram")]]
    secondary_variogram: NotRequired[str]


class Drift(TypedDict):
    rasters: list[str]


class Validity(TypedDict):
    passed: bool


class VariogramSummary(PointsSummary):
    value: str
    transform: str
    model: Variograms
    cauchy_schwarz: NotRequired[Validity | None]
    secondary_raster: NotRequired[str | None]
    drift: NotRequired[Drift | None]


class KrigedSite(parts.Site):
    value: float | None
    estimate: float | None
    variance: float | None


class KrigedPolygon(TypedDict):
    name: str
    mean: float | None


class KrigedGrid(parts.Spacing):
    value_min: float | None
    value_max: float | None


class StationScores(TypedDict):
    relative_mse: float
    smse: float
    smse_acceptable: bool


class CrossValidation(StationScores):
    as_mapped: NotRequired[StationScores]


class KrigeSummary(VariogramSummary):
    method: str
    sites: list[KrigedSite]
    back_transform: NotRequired[str | None]
    grid: NotRequired[KrigedGrid]
    polygons: NotRequired[list[KrigedPolygon]]
    cross_validation: NotRequired[CrossValidation]


class CrosscheckSummary(Record, total=False):
    """It has a verdict, unless the suite was only exported."""

    verdict: str
    exported: list[str]
