import math

import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gridreach as gr
from gridreach.tables import Column, read_table

COLUMNS = [
    Column("unit", "label", required=True),
    Column("max_mw", required=True),
    Column("black_start", "flag"),
    Column("outage_rate", "share"),
]
CLEAN = "unit,max_mw,black_start,outage_rate\nMühle,1200.5,true,0.02\n7,30,false,\n"
EXPECTED = pd.DataFrame(
    [["Mühle", 1200.5, True, 0.02], [7, 30.0, False, math.nan]], columns=[c.name for c in COLUMNS]
)


def read(tmp_path, content):
    path = tmp_path / "units.csv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_table(path, COLUMNS, "units").reset_index(drop=True)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")),
        CLEAN.replace("\n", "\r"),
        CLEAN + "Total,1230.5,,\n",
        CLEAN.replace(",", "\t"),
        CLEAN.replace("\n", "\n----,------,---,---\n", 1),
        CLEAN.replace(",", " ; ").replace(".", ","),
        "sep=;\nOur units\n\n" + CLEAN.replace(",", ";").replace("\n", ";;\n;;\n"),
        'Unit, Max (MW), BLACK START, outage-rate\nMühle,"1,200.50",YES,2%\n7.0,3e1,0,n/a\n',
        "unit;max_mw;black_start;outage_rate\nMühle;1.200,5;WAHR;2 %\n7;30;FALSCH",
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, content):
    pd.testing.assert_frame_equal(read(tmp_path, content), EXPECTED)


def test_a_workbook_is_read_from_the_sheet_that_has_the_table(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet()
    for row in (["Units"], [], list(EXPECTED), ["Mühle", 1200.5, True, 0.02], [7, "30", False]):
        sheet.append(row)
    book.save(tmp_path / "book.xlsx")
    pd.testing.assert_frame_equal(read(tmp_path, (tmp_path / "book.xlsx").read_bytes()), EXPECTED)
    sheet["D5"] = "=1/50"
    book.save(tmp_path / "book.xlsx")
    with pytest.raises(gr.InputError, match="row 5: outage_rate: '=1/50' is not a number"):
        read(tmp_path, (tmp_path / "book.xlsx").read_bytes())


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('unit,max_mw\nA,"1,200"', "row 2: max_mw: '1,200' is ambiguous"),
        ("unit;max_mw\nA;1.200", "row 2: max_mw: '1.200' is ambiguous"),
        ("unit,max_mw\nA,12,5", "row 2: more cells than the header"),
        ("unit,max_mw\n\nA,lots", "row 3: max_mw: 'lots' is not a number"),
        ("unit,max_mw\nA,", "the cell is empty"),
        ("unit,max_mw\nA,-1", "at least 0"),
        ("unit,max_mw,blak_start\nA,1,1", "did you mean 'black_start'"),
        ("unit,max_mw,max_mw\nA,1,1", "appears twice"),
        ("unit,max_mw\n", "has no rows"),
        ("", "no header row"),
        (b"\x89PNG\0\0\0\rIHDR", "not a text file"),
    ],
)
def test_what_is_wrong_or_unclear_is_refused_by_row(tmp_path, content, message):
    with pytest.raises(gr.InputError, match=message):
        read(tmp_path, content)


@given(st.lists(st.integers(0, 10**9), min_size=1, max_size=5), st.sampled_from(["", ",", " "]))
def test_any_numbers_read_back_in_either_notation(hundredths, group):
    values = [number / 100 for number in hundredths]
    cells = [f"{value:,.2f}".replace(",", group) for value in values]
    for written in (cells, [cell.translate(str.maketrans(".,", ",.")) for cell in cells]):
        table = read_table([{"unit": "A", "max_mw": cell} for cell in written], COLUMNS, "units")
        assert table.max_mw.tolist() == values
