"""Units are read, stated or refused, and never guessed in silence."""

import numpy as np
import pytest
from helpers import NEVADA, ON_YUCCA, SITE, UTM, YUCCA, warned, write_geojson, yucca_columns

import kdbridge as kb

VENTS = yucca_columns()
PLACES = {name: VENTS[name] for name in ("easting", "northing")}
PER_MA = {"a": 1e6, "ka": 1e3, "Ma": 1, "Ga": 1e-3}
HEADINGS = {
    "a": "age_yr|Age (years BP)|cal yr B.P.|ageBP|Age (a)|age_a|years|14C age yrs|Age [ybp]|edad (años)",
    "ka": (
        "age_kya|AGE_KYR_BP|Age (ka)|cal ka BP|agekyr|kaBP|Age (k.y.)|thousand years|Age (10³ yr)|age "
        "(x1000 years)|ky"
    ),
    "Ma": (
        "Age (million years)|age_Mya|AgeMa|Age (m.y.)|Myr|K-Ar age (Ma)|millions of years ago|age (1e6 "
        "yr)|age_my|MaBP"
    ),
    "Ga": "age_Gy|Age (Gyr)|age_ga|billion years|Age (b.y.)|model age [Gya]",
}


def read(heading, ages, **settings):
    return kb.read_catalog(PLACES | {heading: ages}, crs=UTM, age=heading, **settings)


@pytest.mark.parametrize(
    ("unit", "heading"), [(unit, name) for unit in HEADINGS for name in HEADINGS[unit].split("|")]
)
def test_the_heading_gives_the_unit_of_the_ages(unit, heading):
    vents = read(heading, VENTS["age_ma"] * PER_MA[unit])
    assert vents.summary()["catalog"]["age_units"] == unit
    np.testing.assert_allclose(vents.ages, VENTS["age_ma"])


def test_a_row_of_units_gives_it_too(write):
    vents = kb.read_catalog(write("lon,lat,age\ndeg,deg,kya\n1,2,500\n2,3,700\n"), body="mars", age="age")
    assert vents.ages.tolist() == pytest.approx([0.5, 0.7])


@pytest.mark.parametrize("heading", ["age", "my_age", "Age (K-Ar)", "a_priori_age"])
def test_ma_is_assumed_aloud(heading):
    with pytest.warns(kb.KdbridgeWarning, match="taken as Ma"):
        assert read(heading, VENTS["age_ma"]).reading["age_units_from"] == "assumed"


@pytest.mark.parametrize(
    ("heading", "ages", "message"),
    [
        ("age", VENTS["age_ma"] * 1e6, "older than the solar system"),
        ("age_Ga", VENTS["age_ma"], "older than the solar system"),
        ("eruption_year", np.linspace(1630, 2010, 39).round(), "calendar years"),
        ("Year (CE)", np.linspace(-300, 900, 39), "calendar years"),
        ("erupted", np.linspace(1630, 2010, 39).round(), "calendar years"),
        ("age (centuries)", VENTS["age_ma"], "not understood"),
        ("age (10^4 yr)", VENTS["age_ma"], "not understood"),
        ("Возраст (тыс. лет)", VENTS["age_ma"], "not understood"),
        ("age_ka_or_Ma", VENTS["age_ma"], "not understood"),
    ],
)
def test_what_is_no_age_in_a_known_unit_is_refused_until_it_is_stated(heading, ages, message):
    with pytest.raises(kb.InputError, match=f"{message}.*age_units="):
        read(heading, ages)
    np.testing.assert_allclose(read(heading, np.abs(ages), age_units="a").ages, np.abs(ages) / 1e6)


def test_an_age_in_the_future_is_refused():
    with pytest.raises(kb.InputError, match=r"row 39.*in the future"):
        read("age_ma", np.append(VENTS["age_ma"][1:], -9999))


@pytest.mark.parametrize("stated", [True, False])
def test_every_age_setting_and_error_column_follows_the_unit(stated):
    def results(unit):
        scale, heading = PER_MA[unit], "age" if stated else f"age_{unit}"
        source = PLACES | {heading: VENTS["age_ma"] * scale, "error": VENTS["age_sd_ma"] * scale}
        common = {"crs": UTM, "age": heading, "age_units": unit if stated else None}
        hazard = kb.run(
            "hazard",
            source,
            **common,
            sd=8,
            site=SITE,
            age_range=(0.2 * scale, 9 * scale),
            merge_within=3,
            merge_age=0.5 * scale,
            bootstrap=4,
            workers=1,
            spacing=4,
            age_sd="error",
        ).summary
        spanned = kb.run("hazard", source, **common, sd=8, time_span=13 * scale).summary
        groups = kb.run("compare", source, **common, sd=8, age_breaks=[3.7 * scale, 7 * scale]).summary
        scores = kb.run("score", source, **common, model="normal", split_age=3.7 * scale).summary
        return [
            hazard["count"],
            *hazard["bootstrap"]["rate_interval_per_myr"],
            spanned["regional_rate_per_myr"],
            *(field["count"] for field in groups["fields"]),
            scores["forecast_count"],
            scores["split_age_ma"],
        ]

    assert results("ka") == pytest.approx(results("Ma"))


def test_an_age_setting_may_have_its_own_unit_and_a_released_call_keeps_its_meaning():
    assert len(read("age_ka", VENTS["age_ma"] * 1e3, age_range=("900ka", "5Ma"))) == 18
    with pytest.warns(kb.KdbridgeWarning, match="so it was taken as Ma"):
        assert len(read("age_ka", VENTS["age_ma"] * 1e3, age_range=(0.9, 5))) == 18


@pytest.mark.parametrize(
    ("heading", "myr"), [("err", 0.002), ("err_yr", 2e-6), ("2σ", 0.001), ("err (%)", 0.01)]
)
def test_an_error_column_follows_its_own_heading(heading, myr):
    vents = kb.read_catalog({"x": [1], "y": [2], "age_ka": [500], heading: [2]}, units="km", age="age_ka")
    assert vents.age_errors(heading) == pytest.approx([myr])


def site_areas(columns, **settings):
    sites = {"easting": [548500, 540000], "northing": [4078000, 4070000], **columns}
    result = kb.run("hazard", YUCCA, crs=UTM, sd=8, rate=10, sites=sites, **settings)
    return result, [site["area_km2"] for site in result.summary["sites"]]


@pytest.mark.parametrize(
    ("heading", "value"),
    [
        ("area_ha", 800),
        ("Area (m²)", 8e6),
        ("area sq km", 8),
        ("AREA_SQKM", 8),
        ("hectares", 800),
        ("footprint_area_m2", 8e6),
        ("Area (acres)", 1976.843),
        ("area_sq_mi", 3.088817),
        ("area", 8),
    ],
)
def test_the_heading_gives_the_unit_of_the_areas(heading, value):
    assert site_areas({heading: [value, value / 2]})[1] == pytest.approx([8, 4])


def test_areas_that_are_blank_unclear_or_absurd():
    result, areas = site_areas({"area_km2": [8, np.nan]}, site_area="200ha")
    assert areas == pytest.approx([8, 2]) and warned(result, "row 2: no area")
    for heading in ("Shape_Area", "area (rai)", "area (1000 m2)"):
        with pytest.raises(kb.InputError, match="not understood"):
            site_areas({heading: [1, 2]})
    assert site_areas({"area_code": [702, 775], "study area": ["north", "south"]})[1] == pytest.approx([1, 1])
    assert warned(site_areas({}, site_area=80000)[0], "80000m2")


STATIONS = [NEVADA, "--crs", "EPSG:32008", "--value", "precipitation_mm"]


@pytest.mark.parametrize(
    ("command", "options", "offer"),
    [
        ("map", "--sd 8000", "8000m"),
        ("map", "--ellipse 8000,500,30", "500m"),
        ("map", "--matrix 64e6,0,64e6", "8000m"),
        ("map", "--sd 8 --spacing 100", "100m"),
        ("map", "--sd 8 --merge-within 500", "500m"),
        ("map", "--model epanechnikov --radius 20000", "20000m"),
        ("hazard", "--sd 8 --rate 1 --sweep 4000,8000", "8000m"),
        ("hazard", "--sd 8 --rate 1 --bootstrap 2 --workers 1 --spacing 5 --location-sd 200", "200m"),
        ("score", "--model gaussian:5000", "5000m"),
        ("compare", "--sd 8000", "8000m"),
        ("pattern", "--simulations 39 --cluster-distance 15000", "15000m"),
        ("krige", "--site 560000,765000 --radius 120000", "120000m"),
        ("krige", "--site 560000,765000 --variogram spherical(1,58000)", "58000m"),
        ("variogram", "--variogram linear(1) --cutoff 90000 --lag 6000", "6000m"),
    ],
)
def test_a_bare_length_that_is_absurd_as_km_offers_metres(cli, command, options, offer):
    source = STATIONS if command in ("krige", "variogram") else ON_YUCCA
    assert offer in " ".join(cli(command, *source, *options.split(), "--json").json["warnings"])


def test_a_length_with_its_unit_is_believed(cli):
    assert cli("map", *ON_YUCCA, "--sd", "8000km", "--json").json["warnings"] == []


@pytest.mark.parametrize("command", ["map", "hazard", "krige"])
@pytest.mark.parametrize("way", ["site", "sites", "region", "far"])
def test_places_in_degrees_or_far_away_are_refused(cli, write, command, way):
    given = {
        "site": ["--site", "-116.45,36.85"],
        "sites": ["--sites", write("x,y\n-116.45,36.85\n", "s.csv")],
        "region": ["--region", "-117,-116,36,37"],
        "far": ["--site", "40780000,548500"],
    }
    source = {"map": ON_YUCCA, "hazard": [*ON_YUCCA, "--rate", "1"], "krige": STATIONS}[command]
    expected = "km from the field" if way == "far" else "looks like degrees"
    assert expected in cli(command, *source, *given[way], status=2).err


def test_the_same_holds_in_python_and_for_polygons(yucca, tmp_path):
    with pytest.raises(kb.InputError, match="looks like degrees"):
        kb.density_at(yucca, np.eye(2), (-116.45, 36.85))
    square = {"type": "Polygon", "coordinates": [[[10, 45], [11, 45], [11, 46], [10, 45]]]}
    with pytest.raises(kb.InputError, match="km from the field"):
        kb.run("hazard", YUCCA, crs=UTM, sd=8, rate=1, polygons=write_geojson(tmp_path / "p.json", [square]))


@pytest.mark.parametrize(
    ("command", "options"),
    [
        ("map", "--nodata zero --sd 8"),
        ("map", "--raster-sampling nearest --sd 8"),
        ("map", "--engine native --sd 8"),
        ("map", "--age-units ka --sd 8"),
        ("map", "--title Yucca --sd 8"),
        ("map", "--raster-format netcdf --sd 8"),
        ("hazard", "--workers 2 --rate 1 --sd 8"),
        ("hazard", "--seed 2 --rate 1 --sd 8"),
        ("hazard", "--age-sd age_sd_ma --age age_ma --rate 1 --sd 8 --bootstrap 2 --workers 1 --spacing 5"),
        ("bandwidth", "--weight age_ma --engine native"),
        ("score", "--engine native --model normal"),
        ("krige", "--powers 2 --site 560000,765000"),
        ("krige", "--secondary-radius 20 --site 560000,765000"),
        ("krige", "--lag 5 --variogram linear(1) --site 560000,765000"),
        ("variogram", "--angle-tolerance 10"),
    ],
)
def test_an_option_with_no_effect_gets_a_warning(cli, command, options):
    source = STATIONS if command in ("krige", "variogram") else ON_YUCCA
    warnings = cli(command, *source, *options.split(), "--json").json["warnings"]
    assert any(text.startswith(f"{options.split()[0]} has no effect") for text in warnings)
