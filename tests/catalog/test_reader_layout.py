"""Ragged headers, and the rows around them: each is read or counted."""

import io
import warnings

import catalogues as made
import openpyxl
import pytest
from catalogues import assert_at, read, table
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import kdbridge as kb

PLACES = made.field(14, 41, 8).round(2)
BODY = [["cone", lon, lat, "K-Ar"] for lon, lat in PLACES.tolist()]


def said(content, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        catalog = read(content, body="earth", **options)
    return catalog, " ".join(str(warning.message) for warning in caught)


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append([None if cell == "" else cell for cell in row])
    book.save(content := io.BytesIO())
    return content.getvalue()


def written(rows, form):
    return workbook(a=rows) if form == "xlsx" else "\n".join(form.join(map(str, row)) for row in rows)


@settings(max_examples=60)
@given(
    form=st.sampled_from([",", ";", "\t", "xlsx"]),
    after_names=st.sampled_from([[], [""], [""] * 4, ["notes", "by"], ["", "", "", "notes"]]),
    after_data=st.sampled_from([[], [""], [""] * 4, ["", "", "", "seen"]]),
    title=st.sampled_from([[], [["Ages of Etna"]], [["Table 2", "", "", "", "", "", "", ""], []]]),
    gaps=st.sampled_from([[], [["first", "", "", "K-Ar"]], [["Km Hill", "NA", "NA", "K-Ar"]]]),
)
def test_a_ragged_header_is_a_header(form, after_names, after_data, title, gaps):
    assume("seen" not in after_data or len(after_names) == 4)  # or the rows have too many fields

    def content(*names):
        return written([*title, [*names, *after_names], *(row + after_data for row in gaps + BODY)], form)

    with pytest.raises(kb.InputError, match=r"no coordinates.*unit, age, error, method"):
        read(content("unit", "age", "error", "method"))
    for catalog in (
        read(content("name", "u", "v", "method"), x="u", y="v"),
        read(content("name", "lon", "lat", "method")),
    ):
        assert_at(catalog, PLACES)
        assert catalog.reading["rows"] == len(gaps + BODY)


@pytest.mark.parametrize("top", ["#unit,age,error,by,,", "Name of vent,Age of flow,Error,,,", "a,b,c,2020,,"])
def test_other_headers_that_name_no_place(top):
    with pytest.raises(kb.InputError, match="no coordinates"):
        read(written([[top], *([*row, "", ""] for row in BODY)], ","))


def test_a_comment_heads_rows_with_empty_cells_after_them():
    assert_at(read(table("# lat,lon", *PLACES.T[::-1], [",,"] * 8)), PLACES)


@pytest.mark.parametrize("title", ["Vents of Etna, Sicily, Italy", "Etna,,,", "Etna, Sicily"])
def test_a_title_is_no_header(title):
    assert_at(read(table(title, *PLACES.T, PLACES[:, 0], PLACES[:, 1], PLACES[:, 0])), PLACES)


@pytest.mark.parametrize("form", [",", "xlsx"])
@pytest.mark.parametrize(
    ("rows", "lines"),
    [
        ([["cone", 14.5, "", "K-Ar"], *BODY], [1]),
        (
            [["id", "u", "v"], ["a", 14.5, 41.5], ["b", 14.6, 41.5], ["id", "lon", "lat", "how"], *BODY],
            [2, 3],
        ),
    ],
)
def test_rows_above_the_table_are_counted(form, rows, lines):
    catalog, text = said(written(rows, form))
    assert_at(catalog, PLACES)
    assert catalog.reading["rows"] == len(BODY) + len(lines) and "left out" in text
    assert [entry["lines"] for entry in catalog.reading["left_out"]] == [lines]


def test_rows_above_a_header_behind_a_mark_are_counted():
    lines = [f"{lon} {lat}" for lon, lat in PLACES]
    catalog, text = said("\n".join([*lines[:3], "# lon lat", *lines[3:]]))
    assert_at(catalog, PLACES[3:])
    assert catalog.reading["rows"] == 8 and "3 rows of numbers above the table (lines 1, 2, 3)" in text


@pytest.mark.parametrize("form", [",", "xlsx"])
def test_a_row_behind_a_mark_is_named(form):
    _, text = said(written([["id", "lon", "lat", "how"], *BODY, ["#SP-3", 14.5, 41.5]], form))
    assert "1 row behind a comment mark" in text and " 10)" in text


@pytest.mark.parametrize("form", [",", "xlsx"])
def test_the_row_above_tells_repeated_names_apart(form):
    rows = [["", "Start", "", "End", ""], ["id", "Lon", "Lat", "Lon", "Lat"]]
    rows += [["dyke", lon, lat, lon, lat + 0.02] for lon, lat in PLACES.tolist()]
    catalog = read(written(rows, form))
    assert catalog.reading["columns"] == ["Start Lon,End Lon", "Start Lat,End Lat"]
    assert_at(catalog, PLACES + 0.01 * (PLACES > 30), atol=1e-5)


def test_several_sheets_keep_their_own_rows_and_totals():
    old = [["Old cones"], ["name", "lon", "lat", "how"], *BODY[:5], ["Total", 70.1, 20.5]]
    new = [["LAT", "LON", "name"], *([lat, lon, "new"] for lon, lat in PLACES[5:].tolist()), ["", "", "lost"]]
    catalog, text = said(workbook(Old=old, Other=BODY, New=new), sheet=["Old", "3"])
    assert_at(catalog, PLACES)
    assert catalog.labels("layer").tolist() == ["Old"] * 5 + ["New"] * 3
    assert "being a total (row 8 of Old)" in text and "without coordinates (row 5 of New)" in text
    with pytest.raises(kb.InputError, match="row 6 of New: 'x' in column"):
        read(workbook(Old=old, New=[*new, ["x", 14]]), sheet=["Old", "New"])
