"""Excel 2003 XML, against the same cells in xlsx, and at its limits."""

import datetime
import gzip
import io
from xml.sax.saxutils import escape

import catalogues as made
import openpyxl
import pytest
from catalogues import assert_at, read
from hypothesis import given, settings
from hypothesis import strategies as st

import kdbridge as kb
from kdbridge.catalog.formats.sources import open_source
from kdbridge.catalog.tables import table

PLACES = made.field(-20, 64, 4)
SPACE = '"urn:schemas-microsoft-com:office:spreadsheet"'


def cell(value, more=""):
    kind = "String" if isinstance(value, str) else "Number"
    if isinstance(value, datetime.datetime):
        kind, value = "DateTime", value.isoformat(timespec="milliseconds")
    elif isinstance(value, bool):
        kind, value = "Boolean", int(value)
    return f'<Cell {more}><Data ss:Type="{kind}">{value}</Data></Cell>'


def row(*cells, more=""):
    return (
        f"<Row {more}>{''.join(own if str(own).startswith('<Cell') else cell(own) for own in cells)}</Row>\n"
    )


def book(top="", **sheets):
    parts = (
        f'<Worksheet ss:Name="{name}"><Table>{rows}</Table></Worksheet>' for name, rows in sheets.items()
    )
    return (
        f'<?xml version="1.0"?>\n{top}<?mso-application progid="Excel.Sheet"?>\n'
        f"<Workbook xmlns={SPACE} xmlns:ss={SPACE}>{''.join(parts)}</Workbook>"
    )


def vents(note="basalt"):
    return row("Longitude", "Latitude", "note") + "".join(row(lon, lat, note) for lon, lat in PLACES)


TIMES = datetime.datetime(2020, 2, 1), datetime.datetime(2020, 2, 1, 3, 4, 5)
VALUES = st.sampled_from([None, None, 2, -0.125, 1e-7, "a < b & c", "Peña", "007", True, *TIMES])


@settings(max_examples=25)
@given(
    st.lists(st.tuples(st.integers(0, 2), st.lists(VALUES, min_size=3, max_size=3)), min_size=1, max_size=4)
)
def test_sparse_typed_cells_are_those_of_xlsx(records):
    xlsx, rows, number = openpyxl.Workbook(), "", 0
    grid = [(1, ["a", "lon", "b", "c", "lat"])]
    grid += [(gap, [a, lon, b, c, lat]) for (gap, (a, b, c)), (lon, lat) in zip(records, PLACES.tolist())]
    for gap, values in grid:
        number, cells = number + gap + 1, []
        for column, value in enumerate(values, 1):
            if value is not None:
                xlsx.active.cell(number, column, value)
                index = f'ss:Index="{column}"' if values[column - 2] is None else ""
                cells.append(cell(escape(value) if isinstance(value, str) else value, index))
        rows += row(*cells, more=f'ss:Index="{number}"' if gap else "")
    xlsx.save(saved := io.BytesIO())
    own, other = (
        open_source(io.BytesIO(content)).table for content in (book(Sheet=rows).encode(), saved.getvalue())
    )
    assert (own.source, own.names, own.lines.tolist()) == (other.source, other.names, other.lines.tolist())
    assert [own.text(i).tolist() for i in range(5)] == [other.text(i).tolist() for i in range(5)]


def test_merged_cells_comments_fonts_and_spans():
    rich = (
        '<Cell ss:MergeDown="1"><ss:Data ss:Type="String" xmlns="http://www.w3.org/TR/REC-html40"><B>Hek</B>'
        "<Font>la</Font></ss:Data><Comment><ss:Data>checked</ss:Data></Comment></Cell>"
    )
    rows = row(cell("A list, version 5.3", 'ss:MergeAcross="3"'), "Downloaded in 2020")
    rows += row(cell("Field", 'ss:MergeAcross="1"'), "Longitude", "Latitude")
    rows += row(rich, "<Cell/>", *PLACES[0]) + row(cell(PLACES[1, 0], 'ss:Index="3"'), PLACES[1, 1])
    rows += '<Row ss:Span="2"/>' + row(cell("Katla", 'ss:MergeAcross="1"'), *PLACES[2])
    catalog = read(book(List=rows))
    assert_at(catalog, PLACES[:3])
    assert catalog.labels("Field").tolist() == ["Hekla", "Hekla", "Katla"]
    assert catalog.table.lines.tolist() == [3, 4, 8]


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("crust (< 15 km)", "crust (< 15 km)"),
        ("<5 & >2, &lt;3", "<5 & >2, <3"),
        ("<LOD", "<LOD"),
        ("Popocat&eacute;petl&#33; &own;", "Popocatépetl! &own;"),
        ("a\x0bb&#1;", "a b"),
        ("<![CDATA[<a> &amp;]]> & b", "<a> &amp; & b"),
    ],
)
def test_text_that_was_not_escaped_stays_text(written, meant):
    assert set(read(book(List=vents(written))).labels("note")) == {meant}


def test_sheets_encodings_and_wrappings():
    text = book(About=row("Made from a kml file"), List=vents("Peña"))
    latin = text.replace('"1.0"', '"1.0" encoding="ISO-8859-1"').encode("latin-1")
    prefixed = text.replace("<Row", "<ss:Row").replace("</Row", "</ss:Row").replace(" xmlns:ss", " xmlns:o")
    for content in ("\n " + text, text.encode("utf-16"), latin, gzip.compress(text.encode()), prefixed):
        catalog = read(content)
        assert_at(catalog, PLACES)
        assert catalog.labels("note")[0] == "Peña" and catalog.reading["source"].endswith("[List]")
    both = book(Old=vents("old"), New=vents("new"))
    assert read(both, sheet="new").labels("note")[0] == "new"
    with pytest.raises(kb.InputError, match="several sheets: Old, New"):
        read(both)


FAR = row(cell(1, 'ss:Index="16000"'), more='ss:Index="600"')
REFUSED = {
    "not whole XML": book(List=vents())[:-40],
    "no sheets": book(),
    "30 levels": book(List=vents("<B>" * 100_000)),
    "reaches out to": book(List=vents() + FAR.replace('600">', '900000">')),
    "10 million empty cells, in all": book(A=vents() + FAR, B=vents() + FAR),
    "row has Index 2, where 6 to": book(List=vents() + row(1, 2, more='ss:Index="2"')),
    "cell has Index 99,999,": book(List=row(cell(1, 'ss:Index="99999"'))),
    "MergeDown is '-1'": book(List=row(cell(1, 'ss:MergeDown="-1"'))),
    "A2 lies under a merged cell": book(List=row(cell(1, 'ss:MergeDown="1"'), 2) + row(3)),
    "row is inside another": book(List=f"<Row>{vents()}</Row>"),
    "row 6: 'nan1' in column": book(List=vents() + row(cell(0).replace(">0<", ">nan1<"), 64)),
}


@pytest.mark.parametrize("message", REFUSED)
def test_what_is_damaged_or_too_large_is_refused(message):
    with pytest.raises(kb.InputError, match=message):
        read(REFUSED[message])


@pytest.mark.parametrize("before", ["", "< "])  # also where the text has to be mended
def test_no_entity_is_expanded(tmp_path, before):
    (other := tmp_path / "other.txt").write_text("private")
    nested = "".join(f'<!ENTITY e{level + 1} "{f"&e{level};" * 10}">' for level in range(9))
    for declared in (f'[<!ENTITY e0 "a">{nested}]', f'[<!ENTITY e9 SYSTEM "{other}">]', f'SYSTEM "{other}"'):
        with pytest.raises(kb.InputError, match="has a DOCTYPE"):
            read(book(f"<!DOCTYPE Workbook {declared}>", List=vents(before + "&e9;")))


def test_the_row_limit(monkeypatch):
    monkeypatch.setattr(table, "MAX_ROWS", 3)
    with pytest.raises(kb.InputError, match="limit of 5 million rows"):
        read(book(List=vents()))
