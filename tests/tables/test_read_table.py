import math
import zipfile

import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gridreach as gr
from gridreach.errors import InputError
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


RATES = [
    Column("unit", "label", required=True),
    Column("max_mw"),
    Column("repair_hours"),
    Column("cost_per_mwh", minimum=-100),
    Column("forced_outage_rate", "share", maximum=1),
]


@pytest.mark.parametrize(
    "text",
    [
        "unit,max_mw,repair_hours,cost_per_mwh,Forced outage rate (%)\n"
        "A,50,8,$1200.5,0.8\nB,9,2,-$3,5%",
        "unit,Max,Repair,Cost,forced_outage_rate\n,MW,h,$/MWh,%\nA,50,8,1200.5,0.8\nB,9,2,-3,5",
        "unit;Max [MW];Repair (h);Cost (\u20ac/MWh);forced_outage_rate_percent\n"
        "A;50;8;1.200,50 \u20ac;0,8\nB;9;2;-3 \u20ac;5",
    ],
    ids=["signs", "a row", "brackets"],
)
def test_units_in_a_heading_a_row_or_a_cell(tmp_path, text):
    (tmp_path / "units.csv").write_text(text, "utf-8")
    table = read_table(tmp_path / "units.csv", RATES, "units")
    assert table.to_numpy().tolist() == [["A", 50, 8, 1200.5, 0.008], ["B", 9, 2, -3, 0.05]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("unit,max_mw\n,kW\nA,50", "max_mw is given in kW"),
        ("unit,cost_per_mwh\n,k$/MWh\nA,50", r"cost_per_mwh is given in k\$/MWh"),
        ("unit,max_mw (%)\nA,50", "max_mw is given in %"),
        ("unit,max_mw\nA,$50", r"max_mw is given in \$"),
        ("unit,cost_per_mwh\nA,$50\nB,\u00a340", "one currency"),
        ("unit,max_mw\nA,big\nB,4", "row 2: max_mw: 'big' is not a number"),
    ],
)
def test_another_unit_is_refused(tmp_path, text, message):
    (tmp_path / "units.csv").write_text(text, "utf-8")
    with pytest.raises(InputError, match=message):
        read_table(tmp_path / "units.csv", RATES, "units")


def test_a_cell_shown_as_a_percentage_is_not_divided_again(tmp_path):
    book = openpyxl.Workbook()
    for row in (["unit", "Forced outage rate (%)"], ["A", 0.008], ["B", 5]):
        book.active.append(row)
    book.active["B2"].number_format = "0.0%"
    book.save(tmp_path / "units.xlsx")
    table = read_table(tmp_path / "units.xlsx", RATES, "units")
    assert table.forced_outage_rate.tolist() == [0.008, 0.05]


@pytest.mark.thorough
@pytest.mark.parametrize(
    "read", [gr.read_network, gr.read_series, lambda path: read_table(path, RATES, "units")]
)
def test_every_workbook_has_the_same_limits(tmp_path, read):
    book = openpyxl.Workbook()
    book.active.title, book.active["A1"], book.active["XFD1048576"] = "bus", "unit", 1
    book.save(tmp_path / "far.xlsx")
    with pytest.raises(InputError, match="the sheet bus reaches to XFD1048576, past the limit"):
        read(tmp_path / "far.xlsx")
    with zipfile.ZipFile(tmp_path / "far.xlsx", "a", zipfile.ZIP_DEFLATED, compresslevel=1) as more:
        more.writestr("xl/worksheets/more.xml", bytes(214_000_000))
    with pytest.raises(InputError, match="unpacks to 214 MB, past the limit of 200 MB"):
        read(tmp_path / "far.xlsx")
