"""Ages as geologists write them, and the events that vents are merged into."""

import csv
import io
import math

import numpy as np
import openpyxl
import pytest
from helpers import UTM, YUCCA, warned
from hypothesis import given, settings
from hypothesis import strategies as st

import kdbridge as kb
from kdbridge.catalog.tables.age_cells import parse_age

ROOT_12 = math.sqrt(12)


def table(heading, *columns):
    text = io.StringIO()
    rows = ((10 * row, row**2, *cells) for row, cells in enumerate(zip(*columns)))
    csv.writer(text).writerows([("x", "y", *heading.split(",")), *rows])
    return io.StringIO(text.getvalue())


def read(heading, *columns, **keywords):
    named = {} if "age_min" in keywords else {"age": heading.split(",")[0]}
    return kb.read_catalog(table(heading, *columns), units="km", **named | keywords)


SPELLINGS = {
    (12, 3): "12 ± 3|12±3|12 +/- 3|12+-3|12 + / - 3|12 (±3)|(12 ± 3) ka|12 ± 25%|12 ± 6 (2σ)|12 +4/-2|~12 ± 3"
    "|0.012 ± 0.003 Ma|12 ka ± 3000 yr|12,000 ± 3,000 yr BP|1.2e1 ± 3|12 ± 6 ka, 2 sigma",
    (
        15,
        10 / ROOT_12,
    ): "10-20|10 – 20|10—20|10 to 20|20-10|10..20|between 10 and 20|10-20 ka|10 ka - 0.02 Ma|~10-20",
    (2.5, 5 / ROOT_12): "<5|< 5|≤5|<=5|less than 5|<5000 yr|younger than 5 ka",
    (45, 0): ">45|≥ 45|>=45 ka|older than 45|over 45",
    (31, 0): "~31|≈31|c. 31|c.31|ca. 31|ca 31|circa 31|about 31|approx. 31|31?|31 (?)",
    (900, 0): "900 ka|900ka|0.9 Ma|0.9 m.y.|900 kyr|900 000 years|900 cal ka B.P.|0.9 million years ago",
}


@pytest.mark.parametrize(("expected", "cells"), SPELLINGS.items())
def test_each_spelling_of_an_age(expected, cells):
    vents = read("age_ka", cells.split("|"))
    for cell, age, error in zip(cells.split("|"), vents.ages, vents.age_errors(), strict=True):
        assert (age * 1000, error * 1000) == pytest.approx(expected), cell


@pytest.mark.parametrize(
    "cell", ["Holocene", "12 or 15", "1.23(4)", "12 km", "10-20-30", "±3", "3400 14C yr BP"]
)
def test_what_is_no_age_is_refused_by_line(cell):
    with pytest.raises(kb.InputError, match=r"line 3: .* is not a number, nor an age"):
        read("age_ka", ["4 ± 1", cell, 9])
    assert len(read("age_ka", ["4 ± 1", cell, 9], skip_bad_rows=True)) == 2


@settings(max_examples=200, derandomize=True, deadline=None)
@given(st.text("0123456789 .,-+±<>~()%?kaMBPCADeto/", max_size=20))
def test_any_text_is_an_age_or_is_not(text):
    cell = parse_age(text, lambda digits: kb.catalog.tables.cells.number(digits, "."))
    assert cell is None or math.isfinite(cell.value.number)


def test_words_for_undated_leave_the_vent_in():
    vents = read("age_ka", [3, "undated", "Unknown", "n.d.", "not dated", 8], where="x < 99")
    assert np.isnan(vents.ages).tolist() == [False, True, True, True, True, False]


def test_decimal_commas_in_text_settle_the_whole_column():
    vents = kb.read_catalog(
        io.StringIO("x;y;age_ka\n1;2;1,5 ± 0,2\n3;4;2,250\n5;6;3,5-4,5\n"), units="km", age="age_ka"
    )
    assert vents.ages * 1000 == pytest.approx([1.5, 2.25, 4])


def test_a_run_says_how_each_form_was_taken():
    result = kb.run("rate", table("age_ka", ["<5", "12 ± 3", "10-20", "~31", ">45"]), age="age_ka")
    for said in ("'<5' is 2.5 ± 1.44 ka", "'10-20' is 15 ± 2.89 ka", "'~31' is 31 ka", "only a minimum"):
        assert warned(result, said)
    assert "Each range (1 in all) was taken at the middle" in result.cite().methods


def test_selections_compare_the_middle_of_an_age():
    cells = ["<5", "12 ± 3", "10-20", "0.04 Ma", "undated", 70]
    for selection in ({"where": ["age_ka >= 12", "age_ka <= 40"]}, {"age_range": (12, 40)}):
        vents = read("age_ka", cells, **selection)
        assert vents.ages * 1000 == pytest.approx([12, 15, 40]) and vents.age_errors()[0] == 0.003
        assert vents.reading["ages_selected_ma"] == pytest.approx([0.012, 0.04])


def test_ranges_from_two_columns():
    columns = [10, "", 45, 30, ""], [0.02, 0.005, "", 0.02, ""]
    vents = read("min_ka,max_ma", *columns, age_min="min_ka", age_max="max_ma")
    assert vents.ages * 1000 == pytest.approx([15, 2.5, 45, 25, np.nan], nan_ok=True)
    assert vents.age_errors() * 1000 * ROOT_12 == pytest.approx([10, 5, 0, 10, 0])
    both = read(
        "min_ka,max_ma,age_ka",
        *columns,
        [11, "", "", "", 7],
        age="age_ka",
        age_min="min_ka",
        age_max="max_ma",
    )
    assert both.ages * 1000 == pytest.approx([11, 2.5, 45, 25, 7]) and both.age_errors()[0] > 0
    with pytest.raises(kb.InputError, match="Give both"):
        read("min_ka", [1, 2], age_min="min_ka")


@pytest.mark.parametrize(
    ("name", "keywords"), [("age_unit", {}), ("Units", {}), ("scale", {"age_units": "scale"})]
)
def test_units_from_a_column(name, keywords):
    vents = read(
        f"age,{name},sd", [100, "200-400", 0.6, ""], ["ka", "kyr", "Ma", ""], [10, "", 0.1, ""], **keywords
    )
    assert vents.ages[:3] == pytest.approx([0.1, 0.3, 0.6])
    assert vents.age_errors("sd") == pytest.approx([0.01, 0.2 / ROOT_12, 0.1, 0])


def test_a_column_of_units_is_not_guessed_at():
    assert read("age,unit", [1, 2], ["a", "b"]).ages.tolist() == [1, 2]
    assert read("age_ma,age,age_unit", [0.1, 2], [100, 2], ["ka", "Ma"]).ages.tolist() == [0.1, 2]
    mixed = "age,age_unit", [100, 2], ["ka", "Ma"]
    for selection in ({"age_range": (0, 500)}, {"where": "age < 500"}):
        with pytest.raises(kb.InputError, match=r"500(Ma|ka)"):
            read(*mixed, **selection)
    assert len(read(*mixed, age_range="0,500ka")) == 1
    for unit in ("furlongs", ""):
        with pytest.raises(kb.InputError, match="line 3: the unit"):
            read("age,age_unit", [100, 2], ["ka", unit])


@pytest.mark.parametrize(
    ("heading", "columns", "years"),
    [
        ("year_AD", [[1500, 2000, -500]], [500, 0, 2499]),
        (
            "Start Year",
            [["1730-36", "1730–1736", "c. 1600", "1971-01-01", "after 1900"]],
            [267, 267, 400, 29, 50],
        ),
        ("year_BC", [[500, 5000]], [2499, 6999]),
        (
            "eruption",
            [["AD 1500", "1500 CE", "500 B.C.", "450 BP", "50 BC - AD 50"]],
            [500, 500, 2499, 500, 1999.5],
        ),
        ("year,era", [[1500, 500], ["CE", "BCE"]], [500, 2499]),
        ("Year BP", [[-30, 400, "1000 ± 50"]], [20, 450, 1050]),
        ("cal ka BP", [[1, "2 ka", "AD 1900"]], [1050, 2050, 100]),
    ],
)
def test_calendar_years_and_years_before_present(heading, columns, years):
    assert read(heading, *columns, present=2000).ages * 1e6 == pytest.approx(years)


def test_calendar_years_need_the_present_and_must_not_pass_it():
    for heading, cells in (("year_AD", [1500, 1700]), ("year_BC", [500, 5000]), ("age_yr", [300, "AD 1500"])):
        with pytest.raises(kb.InputError, match=r"calendar years.*present="):
            read(heading, cells)
    with pytest.raises(kb.InputError, match="present="):
        kb.run("rate", table("Year BP", [-30, 400, 900]), age="Year BP")
    with pytest.raises(kb.InputError, match=r"line 3.*in the future. Give a later present"):
        read("year_AD", [1500, 2010], present=2000)
    assert warned(
        kb.run("rate", table("age_ka", [1, 2, 3]), age="age_ka", present=2000), "present has no effect"
    )


def test_a_condition_on_the_year_shortens_the_record():
    years = table("year", [1200, 1650, 1700, 1800, 1950])
    found = kb.run(
        "rate", years, age="year", present=2000, where=["year >= 1600", "year <= 1900"], time_span=400
    )
    assert found.summary["rates"]["steady"]["per_myr"] == pytest.approx(3 / 300e-6)


def test_a_column_of_errors_may_have_blanks_and_text():
    vents = read("age_ka,error", [10, "20 ± 4", 30, 40, 50], ["±1", "", "10%", "500 yr", "n.d."])
    with pytest.warns(kb.KdbridgeWarning, match="line 6: no error"):
        assert vents.age_errors("error") * 1000 == pytest.approx([1, 4, 3, 0.5, 0])


@pytest.mark.parametrize("order", [[0, 1, 2, 3], [2, 3, 1, 0]])
def test_an_events_error_is_from_all_its_vents(order):
    columns = np.array([[3, 5, "", 9], [0.1, 2, "", 0.5], ["a", "a", "a", "b"]])[:, order]
    events = kb.merge_events(read("age_ma,sd,centre", *columns), by="centre")
    assert sorted(events.age_errors("sd")) == pytest.approx([0.5, math.sqrt((0.1**2 + 2**2) / 2 + 1)])
    assert events.subset(events.ages > 5).age_errors("sd") == pytest.approx([0.5])


def test_vents_of_an_unknown_event_are_not_one_event():
    vents = read("age_ma,centre", [1, 1, 2, 3, 4, 5], ["a", "a", "N/A", "N/A", "unknown", "unknown"])
    assert kb.merge_events(vents, by="centre").ages.tolist() == [1, 2, 3, 4, 5]


def test_merging_by_age_leaves_undated_vents_apart():
    events = kb.merge_events(read("age_ma", [1, 1.1, "", "", 5]), within=99, age_within=0.5)
    assert events.ages == pytest.approx([1.05, np.nan, np.nan, 5], nan_ok=True)


@pytest.mark.parametrize(("analysis", "more"), [("map", {}), ("hazard", {"age_sd": "age_sd_ma"})])
def test_the_table_of_events_names_every_vent_once(tmp_path, analysis, more):
    merging = {"age": "age_ma", "age_range": (0, 5), "merge_within": 2, "merge_age": 0.5}
    kb.run(analysis, YUCCA, crs=UTM, sd=8, spacing=4, **merging, **more).write(tmp_path)
    rows = list(csv.DictReader((tmp_path / "events.csv").read_text().splitlines()))
    assert sorted(int(line) for row in rows for line in row["member_lines"].split(";")) == list(range(2, 24))
    (pair,) = (row for row in rows if row["members"] == "Little Cone NE; Little Cone SW")
    assert [float(pair[key]) for key in ("x", "y", "age_ma", "vents")] == pytest.approx(
        [535315.5, 4069355, 0.855, 2]
    )
    assert float(pair["age_sd_ma"] or 0) == pytest.approx(math.sqrt(0.0017 / 2 + 0.085**2) * bool(more))
    assert len(rows) == 15 and kb.replay(tmp_path).passed


@pytest.mark.parametrize(
    "text",
    [
        "unit,age_ka\na,4\nb,11\nc,19\nd,33\ne,40\n",
        "age_ka\n4\n11\n19\n33\n40\n",
        "Dates of the field\n\nname;age_ka\nA b;~4\nc;10,5-11,5\n# not this\nd;19 ka\ne;33\nf;40,0\n",
        "age_ka\tnote\n4 ka\tx\n11 ka\t\n19\t3\n33\t4\n40\t5\n",
        "x,y,age_ka\n1,2,4\n,,11\n3,4,19\n5,6,33\n7,8,40\n",
    ],
)
def test_a_rate_needs_no_places(write, text):
    assert kb.run("rate", write(text, "v.csv"), age="age_ka").summary["rates"]["steady"][
        "per_myr"
    ] == pytest.approx(100)


def test_a_rate_from_a_workbook_or_a_frame_without_places(tmp_path):
    book, cells = openpyxl.Workbook(), [4, "11 ka", 19, 33, 40]
    for row in [("unit", "Age (ka)"), *zip("abcde", cells)]:
        book.active.append(row)
    book.save(tmp_path / "v.xlsx")
    for source in (tmp_path / "v.xlsx", {"Age (ka)": cells}):
        assert kb.run("rate", source, age="Age (ka)").summary["rates"]["steady"]["per_myr"] == pytest.approx(
            100
        )
