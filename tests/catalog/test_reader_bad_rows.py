import re

import catalogues as made
import pytest
from catalogues import read
from helpers import NEVADA

import kdbridge as kb

GOOD = [f"cone,{lon},{lat},1.5,2.5,2020-01-02" for lon, lat in made.field(14, 41, 40)]
FAULTS = [
    "cone,14x1,41.2,1.5,2.5,2020-01-02",
    "cone,14.1,412.2,1.5,2.5,2020-01-02",
    "cone,east,14.1,41.2,1.5,2.5,2020-01-02",
    '"cone,14.1,41.2,1.5,2.5,2020-01-02',
    "cone,14.1,41.2,large,2.5,2020-01-02",
    "cone,14.1,41.2,1.5,recent,2020-01-02",
    "cone,14.1,41.2,1.5,2.5,last year",
    'cone,"14,1",41.2,1.5,2.5,2020-01-02',
    "cone,14.1 N,41.2,1.5,2.5,2020-01-02",
    "cone,inf,41.2,1.5,2.5,2020-01-02",
    "cone,#VALUE!,41.2,1.5,2.5,2020-01-02",
    "cone,14.1,41.2,1e999,2.5,2020-01-02",
]
HEADER = "name,lon,lat,w,age_ma,seen"
OPTIONS = {"body": "earth", "weight": "w", "age": "age_ma", "where": "seen > 2000-01-01"}
LINES = list(range(4, 40, 3))


def with_faults():
    lines = [HEADER, *GOOD]
    for line, fault in zip(LINES, FAULTS):
        lines.insert(line - 1, fault)
    return "\n".join(lines)


def test_the_refusal_lists_the_first_ten_and_counts_all():
    with pytest.raises(
        kb.InputError, match=r"(?s)12 rows cannot be read.*and 2 more.*skip_bad_rows"
    ) as error:
        read(with_faults(), **OPTIONS)
    assert list(map(int, re.findall(r"line (\d+):", str(error.value)))) == LINES[:10]


def test_skipping_gives_the_result_of_the_good_rows_and_replays(cli, write):
    flags = ["--body", "earth", "--weight", "w", "--age", "age_ma", "--where", OPTIONS["where"], "--sd", 5]
    clean = cli("map", write("\n".join([HEADER, *GOOD]), "a.csv"), *flags, "--json").json
    summary = cli("map", write(with_faults()), *flags, "--skip-bad-rows", "--out", "o", "--json").json
    assert summary["cluster"] == clean["cluster"] and summary["catalog"]["rows"] == 52
    assert [row["line"] for row in summary["catalog"]["bad_rows"]] == LINES
    assert summary["catalog"]["left_out"] == [{"lacking": "readable values", "count": 12, "lines": LINES}]
    assert any("lines 4, 7, 10" in warning for warning in summary["warnings"])
    cli("replay", "o")


@pytest.mark.parametrize("fault", FAULTS)
def test_a_bad_first_or_last_row(fault):
    assert len(read("\n".join([HEADER, fault, *GOOD]), **OPTIONS, skip_bad_rows=True)) == 40
    assert len(read("\n".join([HEADER, *GOOD[:-1], fault, GOOD[-1]]), **OPTIONS, skip_bad_rows=True)) == 40


def test_a_bad_first_row_with_no_header_is_no_title():
    with pytest.raises(kb.InputError, match="line 1: '41x2530'"):
        read("523230 41x2530\n522130 4110340\n524130 4111340\n", crs=32611)


def test_skipping_hides_no_fault_of_the_whole_file():
    swapped = made.table("lon,lat", *made.field(90, 40).T[::-1])
    for text, message in ((swapped, "swapped"), ("lon,lat\n1x,2\n3x,4\n", "no other is left")):
        with pytest.raises(kb.InputError, match=message):
            read(text, skip_bad_rows=True)


def test_a_bad_cell_in_a_row_that_is_not_selected_is_no_fault():
    assert len(read("k,lon,lat\na,1,2\nb,1x,2\na,2,3\n", where="k == a")) == 2


def test_a_bad_measurement_for_kriging(cli, write):
    lines = NEVADA.read_text().splitlines()
    column = lines[0].split(",").index("precipitation_mm")
    lines[3] = ",".join("trace" if i == column else cell for i, cell in enumerate(lines[3].split(",")))
    command = ["variogram", write("\n".join(lines)), "--crs", "EPSG:32008", "--value", "precipitation_mm"]
    assert "--skip-bad-rows" in cli(*command, status=2).err
    summary = cli(*command, "--skip-bad-rows", "--json").json
    assert summary["count"] == 41 and summary["catalog"]["left_out"][0]["lines"] == [4]
