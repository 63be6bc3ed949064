"""Layouts that loggers and utilities write, each of which could be misread in silence."""

import numpy as np
import pandas as pd
import pytest

import gridreach as gr
from gridreach.profiles.meters.units import unit_in

TIMES = pd.date_range("2024-01-15", periods=72, freq="h", name="time")
QUARTERS = pd.date_range("2024-01-15", periods=288, freq="15min", name="time")
HOUR = pd.Timedelta(hours=1)


def kw(time):
    return 20 if time.hour == 18 else 10 + time.day % 2


def lines(header, row, times=TIMES):
    return "\n".join([header, *(row(time) for time in times)])


def stamp(time):
    return f"{time:%Y-%m-%d %H:%M}"


def first_only(time):
    return f"{time:%m/%d/%Y}" * (time.hour == 0)


HOURLY = {
    "date once a day": lines("Date,Time,kWh", lambda t: f"{first_only(t)},{t:%H:%M},{kw(t)}"),
    "spaces": lines("Timestamp  Export_kWh  Import_kWh", lambda t: f"{stamp(t)}  3  {kw(t)}"),
    "whole numbers after AM": lines("time,kWh", lambda t: f"{t:%m/%d/%Y %I:%M %p},{kw(t)}"),
    "zone names": lines("time,kWh", lambda t: f"{stamp(t)} EST,{kw(t)}"),
    "AM column": lines("Date,Time,Half,kWh", lambda t: f"{t:%Y-%m-%d,%I:%M,%p},{kw(t)}"),
    "HE cells": lines("Date,Hour,kWh", lambda t: f"{t:%Y-%m-%d},HE{t.hour + 1:02},{kw(t)}"),
    "day fractions": lines("Date,Time,kW", lambda t: f"{t:%Y-%m-%d},{t.hour / 24:.6f},{kw(t)}"),
    "ranges": lines(
        "Date,Period Ending,kWh", lambda t: f"{t:%Y-%m-%d,%H:%M}-{t + HOUR:%H:%M},{kw(t)}"
    ),
    "three header rows": lines(
        "Timestamp,Power,Volts\nTS,kW,V\n,Avg,Avg", lambda t: f"{stamp(t)},{kw(t)},230"
    ),
    "a line under the header": lines("time,kWh\n-----,---", lambda t: f"{stamp(t)},{kw(t)}"),
    "a line across": lines("time | kWh\n-----+----", lambda t: f"{stamp(t)} | {kw(t)}"),
    "Total as a type": lines("Type,time,kWh", lambda t: f"Total,{stamp(t)},{kw(t)}"),
    "units in cells": lines("time,value", lambda t: f"{stamp(t)},{kw(t)} kWh"),
    "jitter": lines("time,kW", lambda t: f"{stamp(t)}:0{t.hour * 7 % 5},{kw(t)}"),
    "usage and demand": lines("time,Usage kWh,Demand kW", lambda t: f"{stamp(t)},{kw(t)},99"),
    "slots as P1": lines(
        "Date,Total kWh," + ",".join(f"P{hour + 1}" for hour in range(24)),
        lambda t: f"{t:%Y-%m-%d},9," + ",".join(str(kw(t + hour * HOUR)) for hour in range(24)),
        TIMES[::24],
    ).replace("Date", "Use in kWh\nDate"),
    "slots as 100": lines(
        "Use in kWh\nDate," + ",".join(str(100 * hour + 100) for hour in range(24)),
        lambda t: f"{t:%Y-%m-%d}," + ",".join(str(kw(t + hour * HOUR)) for hour in range(24)),
        TIMES[::24],
    ),
}
QUARTERLY = {
    "hour ending and minute": ("Date,HE,Minute,kW", lambda t: f"{t.hour + 1},{t.minute}"),
    "hour and interval": (
        "Delivery Date,Delivery Hour,Delivery Interval,kW",
        lambda t: f"{t.hour + 1},{t.minute // 15 + 1}",
    ),
}


@pytest.mark.parametrize("name", HOURLY)
def test_hourly_layouts(read, name):
    found = read(HOURLY[name])
    assert found.index.equals(TIMES) and found.tolist() == [kw(time) for time in TIMES]


@pytest.mark.parametrize("name", QUARTERLY)
def test_parts_of_an_hour(read, name):
    header, part = QUARTERLY[name]
    found = read(lines(header, lambda t: f"{t:%Y-%m-%d},{part(t)},{kw(t)}", QUARTERS))
    assert found.index.equals(QUARTERS) and found.tolist() == [kw(time) for time in QUARTERS]


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ('"Date Time, GMT-05:00",kW', lambda t: f"{stamp(t)},{kw(t)}"),
        ("Time,Time Zone,kW", lambda t: f"{stamp(t + 5 * HOUR)},UTC,{kw(t)}"),
    ],
)
def test_a_zone_in_the_heading_or_in_a_column(read, header, row):
    assert read(lines(header, row), time_zone="America/New_York").idxmax().hour == 18


@pytest.mark.parametrize(
    ("heading", "unit"),
    [
        *(
            (text, "kWh")
            for text in ("kW-h", "KW-HR", "Energy (kW h)", "kW\u00b7h", "kWhr", "UsageKWh")
        ),
        *(("kWh/h", "kW"), ("Power W", "W"), ("load_w", "W"), ("kW Hospital", "kW")),
        *((text, None) for text in ("Building W", "kWh x 1000", "$/kWh", "W/m^2", "kW and kWh")),
    ],
)
def test_units_in_headings(heading, unit):
    assert unit_in(heading) == unit


@pytest.mark.parametrize(
    ("heading", "values"),
    [
        ("kWh", np.floor(45_210 + 0.15 * np.arange(72))),
        ("kWh", 5000 + 10 * np.arange(72)),
        ("kWh", (5000 + np.cumsum(TIMES.hour.isin(range(8, 17)))) * (np.arange(72) != 30)),
        ("Energy Today kWh", 10 * TIMES.hour + 10),
    ],
)
def test_registers_are_asked_about(read, heading, values):
    with pytest.raises(gr.InputError, match="running total"):
        read(pd.Series(np.array(values), TIMES, name=heading).to_csv())


def test_a_register_is_read_at_an_instant(read):
    totals = pd.Series(5000 + np.cumsum([kw(time) for time in TIMES]), TIMES + HOUR, name="kWh")
    assert read(totals.to_csv(index_label="End Time"), cumulative=True).idxmax().hour == 18


@pytest.mark.parametrize(
    "names",
    [
        "Current Demand (kW),Contract Capacity (kW)",
        "General Supply kWh,Controlled Load kWh",
        "Average kW,Max Demand kW",
        "Peak Usage kWh,Off-Peak kWh",
        "Water Plant kW,Admin kW",
        "HVAC kWh,Main kW",
        "kVA,kWh Generated",
    ],
)
def test_columns_that_could_each_be_the_load_get_a_question(read, names):
    with pytest.raises(gr.InputError, match="Set `column`"):
        read(lines(f"time,{names}", lambda t: f"{stamp(t)},{kw(t)},7"))


PLAIN = lines("time,kWh", lambda t: f"{stamp(t)},{kw(t)}")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PLAIN + "E", "row 73: '11E' is not a number"),
        (PLAIN.replace("00:00,11", "00:00,Comm Fail", 1), "row 2: 'Comm Fail' is not a number"),
        (PLAIN.replace("16 18:00,20", "16 18:00,1,200"), "row 44 has more numbers"),
        (PLAIN.replace("2024-01-16 00:00", "time,kW\n2024-01-16 00:00"), "row 26 is a header"),
    ],
    ids=["last", "first", "comma", "joined"],
)
def test_a_faulty_row_is_never_dropped(read, text, message):
    with pytest.raises(gr.InputError, match=message):
        read(text)


def test_a_workbook_with_readings_on_two_sheets_gets_a_question(tmp_path):
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        for name, times in (("2023", QUARTERS), ("2024", TIMES)):
            pd.Series(1.0, times, name="kW").to_excel(book, sheet_name=name)
    with pytest.raises(gr.InputError, match="which sheet, of 2023, 2024"):
        gr.read_series(tmp_path / "book.xlsx")
    assert len(gr.read_series(tmp_path / "book.xlsx", sheet="2024")) == 72


@pytest.mark.parametrize("hours", [12, 24])
def test_a_single_day_from_midnight_keeps_its_first_reading(tmp_path, hours):
    rows = "".join(f"2023-03-10,{hour:02}:00,{hour + 1}\n" for hour in range(hours))
    (tmp_path / "day.csv").write_text("Date,Start time,Load (kW)\n" + rows)
    load = gr.read_series(tmp_path / "day.csv")
    assert str(load.index[0]) == "2023-03-10 00:00:00"
    assert load.tolist() == list(range(1, hours + 1))


@pytest.mark.filterwarnings("ignore::gridreach.GridreachWarning")
def test_a_meter_number_takes_no_unit_from_its_row(tmp_path):
    rows = "".join(
        f"7,{hour + 1},{kind} (kWh),2023-03-10 {hour:02}:00\n"
        for hour in range(24)
        for kind in ("Import", "Export")
    )
    (tmp_path / "long.csv").write_text("Meter,Value,Type,Start\n" + rows)
    assert gr.read_series(tmp_path / "long.csv").tolist() == list(range(1, 25))
