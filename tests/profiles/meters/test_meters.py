import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import warnings_of

import gridreach as gr

PER_KW = {"W": 1000, "kW": 1, "MW": 1e-3, "Wh": 1000, "kWh": 1, "J": 3.6e6}
DATE_FORMS = ["%Y-%m-%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%d-%b-%y", "%Y%m%d", "%m/%d/%y"]
# Spans that hold nothing special, a leap day, the turn of a year, and each change of the clocks.
SPANS = [
    ("2023-01-09", None),
    ("2024-02-27", None),
    ("2022-12-30", None),
    ("2023-03-10", "America/New_York"),
    ("2023-11-03", "America/New_York"),
    ("2023-03-24", "Europe/Berlin"),
    ("2023-10-27", "Europe/London"),
    ("2023-03-31", "Australia/Sydney"),
]
OFFSETS = {"America/New_York": -5, "Europe/Berlin": 1, "Europe/London": 0, "Australia/Sydney": 10}


def truth(start, minutes, seed=0, days=5):
    times = pd.date_range(start, periods=days * 1440 // minutes, freq=f"{minutes}min", name="time")
    return pd.Series(np.random.default_rng(seed).integers(1, 400_000, len(times)) / 100, times)


def assert_same(found, expected):
    assert found.index.equals(expected.index)
    assert np.allclose(found, expected, rtol=1e-6)


@pytest.mark.thorough
@settings(max_examples=150)
@given(data=st.data())
def test_any_series_in_any_layout_reads_back(tmp_path_factory, data):
    def pick(*choices):
        return data.draw(st.sampled_from(choices))

    (start, zone), minutes, unit = pick(*SPANS), pick(60, 30, 15), pick(*PER_KW)
    series, marks_end = truth(start, minutes, pick(0, 1)), pick(False, True)
    values = series.to_numpy() * PER_KW[unit] * (1 if unit[-1] == "W" else minutes / 60)
    times = series.index + pd.Timedelta(minutes=minutes * marks_end)
    if zone:
        times = (times - pd.Timedelta(hours=OFFSETS[zone])).tz_localize("UTC").tz_convert(zone)
    separator, side = pick(",", ";", "\t"), "End" if marks_end else "Start"
    date, time = pick(*DATE_FORMS), pick("%H:%M", "%H:%M:%S", "%I:%M %p")
    columns = pick(
        {f"{side} time": times.strftime(f"{date} {time}")},
        {"Date": times.strftime(date), f"{side} Time": times.strftime(time)},
        {f"{side}": [stamp.isoformat() for stamp in times]},
    )
    cells = [f"{value:{pick('', ',')}.8f}" for value in values[:1]]
    cells = [f"{value:{',' if ',' in cells[0] else ''}.8f}" for value in values]
    if separator == ";":
        cells = [cell.translate(str.maketrans(".,", ",.")) for cell in cells]
    table = pd.DataFrame(columns).assign(**{pick(f"Load ({unit})", f"USAGE_{unit.upper()}"): cells})
    if pick(False, True):
        table = table.assign(Meter="A7", **{f"Export [{unit}]": cells[::-1]})
    title = pick("", f"Site{separator}Mühle 12\n\nAccount{separator}4711\n")
    text = title + table[:: pick(1, -1)].to_csv(
        sep=separator, index=False, lineterminator=pick("\n", "\r\n")
    )
    path = tmp_path_factory.mktemp("meter") / "meter.csv"
    path.write_bytes(text.encode(pick("utf-8", "utf-8-sig", "utf-16", "cp1252")))
    assert_same(gr.read_series(path), series)


@pytest.mark.parametrize("minutes", [60, 30, 15])
@pytest.mark.parametrize("style", ["starts", "ends", "numbers", "bare"])
def test_a_day_in_each_row(read, minutes, style):
    series, steps = truth("2023-07-01", minutes), 1440 // minutes
    clock = [f"{step * minutes // 60}:{step * minutes % 60:02}" for step in range(steps + 1)]
    labels = {"starts": clock[:-1], "ends": clock[1:]}.get(style, range(1, steps + 1))
    table = pd.DataFrame(series.to_numpy().reshape(-1, steps), series.index[::steps].date, labels)
    if style != "bare":
        table["Total"] = table.sum(axis=1)
    text = table.to_csv(index_label="Date", header=style != "bare")
    assert_same(read(text, unit="kW"), series)


def test_hours_ending_at_24_and_periods_of_a_long_day(read):
    series = truth("2023-05-01", 60)
    days, hours = series.index.strftime("%m/%d/%Y"), series.index.hour + 1
    for times in (hours, [f"{hour}:00" for hour in hours], [f"{hour % 24}:00" for hour in hours]):
        table = pd.DataFrame({"Date": days, "Hour": times, "kW": series})
        assert_same(read(table.to_csv(index=False)), series)
    series = truth("2023-10-26 23:00", 30)[:242]
    local = series.index.tz_localize("UTC").tz_convert("Europe/London")
    table = pd.DataFrame({"Date": local.date, "kW": series})
    table.insert(1, "Settlement Period", table.groupby("Date").cumcount() + 1)
    assert_same(read(table.to_csv(index=False)), series)


def test_unix_time_spreadsheet_days_and_workbooks(read, tmp_path):
    series = truth("2023-05-01", 15)
    days = (series.index - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1)
    for stamps in (series.index.asi8 // 10**9, days):
        assert_same(
            read(pd.DataFrame({"timestamp": stamps, "kW": series}).to_csv(index=False)), series
        )
    table = pd.DataFrame(
        {"Date": series.index.normalize(), "Time": series.index.time, "kW": series}
    )
    table.to_excel(tmp_path / "book.xlsx", index=False, startrow=3, startcol=1)
    assert_same(gr.read_series(tmp_path / "book.xlsx"), series)


@pytest.mark.parametrize(("count", "year", "minutes"), [(8760, 2017, 60), (4 * 8784, 2020, 15)])
def test_a_bare_column(read, count, year, minutes):
    series = truth(f"{year}-01-01", minutes, days=count * minutes // 1440)
    assert_same(read("Demand kW\n" + "\n".join(f"{value:,}" for value in series)), series)
    assert_same(
        read("\n".join(str(value).replace(".", ",") for value in series), unit="kw"), series
    )


def green_button(*channels):
    entries = [
        "<entry><content><LocalTimeParameters><tzOffset>3600</tzOffset></LocalTimeParameters></content></entry>"
    ]
    for number, (direction, power, readings) in enumerate(channels):
        rows = "".join(
            f"<IntervalReading><timePeriod><duration>{seconds}</duration><start>{start}</start>"
            f"</timePeriod><value>{value}</value></IntervalReading>"
            for start, seconds, value in readings
        )
        entries += [
            f'<entry><link rel="self" href="T/{number}"/><content><ReadingType><uom>72</uom>'
            f"<flowDirection>{direction}</flowDirection><powerOfTenMultiplier>{power}"
            "</powerOfTenMultiplier></ReadingType></content></entry>",
            f'<entry><link rel="self" href="M/{number}"/><link rel="related" href="T/{number}"/>'
            "<content><MeterReading/></content></entry>",
            f'<entry><link rel="up" href="M/{number}/IntervalBlock"/><content><IntervalBlock>{rows}'
            "</IntervalBlock></content></entry>",
        ]
    return f'<feed xmlns="http://www.w3.org/2005/Atom">{"".join(entries)}</feed>'


def test_green_button_by_hand(read):
    start = int(pd.Timestamp("2023-01-01").timestamp())
    taken = [(start, 3600, 4), (start + 3600, 1800, 1), (start + 5400, 1800, 3)]
    text = green_button((19, 0, [(start, 1800, 7), (start + 1800, 1800, 9)]), (1, 3, taken))
    found = read(text)
    assert (found.index[0], found.tolist()) == (pd.Timestamp("2023-01-01 01:00"), [4, 4, 2, 6])
    assert read(text, column="export").tolist() == pytest.approx([0.014, 0.018])


def test_nem12_adds_the_import_streams_and_heeds_later_records(read):
    def stream(suffix, unit, *days):
        rows = [f"300,{day},{f'{value},' * 48}A,,,," for day, value in days]
        return "\n".join([f"200,SITE1,E1E2B1,,{suffix},,M1,{unit},30,", *rows, ""])

    text = "100,NEM12,202301050000,A,B\n" + stream("B1", "kWh", (20230101, 9), (20230102, 9))
    text += stream("E1", "KWH", (20230101, 5), (20230102, 2), (20230101, 1))
    text += stream("E2", "kWh", (20230101, 0.5), (20230102, 0.5)) + "900"
    assert read(text).tolist() == [3] * 48 + [5] * 48


def test_energyplus_design_days_and_other_meters_are_left_out(read):
    rows = [
        f" {day}  {hour:02}:00:00,{joules},1,5"
        for day, joules in (("07/21", 9e9), ("01/21", 9e9), ("01/01", 3.6e6), ("01/02", 7.2e6))
        for hour in range(1, 25)
    ]
    header = "Date/Time,Electricity:Facility [J](Hourly),Fans:Electricity [J](Hourly),Outdoor [C]\n"
    assert read(header + "\n".join(rows)).tolist() == pytest.approx([1] * 24 + [2] * 24)
    padded = [row.replace(",", ",,", 1) for row in rows]
    assert read(header + "\n".join(padded)).tolist() == pytest.approx([1] * 24 + [2] * 24)


def hourly(values, heading="kWh", start="2023-01-20"):
    times = pd.date_range(start, periods=len(values), freq="h")
    return pd.DataFrame({"time": times, heading: values}).to_csv(index=False)


@pytest.mark.parametrize(
    ("text", "message", "answer"),
    [
        (hourly([1, 2], "value"), "what is the unit", {"unit": "kW"}),
        (
            "date,kW\n01/02/2024 00:00,1\n01/02/2024 01:00,2",
            "day first or month first",
            {"date_order": "day_first"},
        ),
        (
            "time,A kW,B kW\n2024-01-01 00:00,1,5\n2024-01-01 01:00,2,5",
            "several columns",
            {"column": "a"},
        ),
        ("kW\n1\n2", "What is their step", {"step_minutes": 60}),
        (
            'time,W\n2024-01-01 00:00,"1,000"\n2024-01-01 01:00,"2,000"',
            "is ambiguous",
            {"decimal": "."},
        ),
    ],
)
def test_what_is_ambiguous_gets_a_question_that_an_option_answers(read, text, message, answer):
    with pytest.raises(gr.InputError, match=message):
        read(text)
    assert read(text, **answer).tolist() == [1, 2]


def test_a_running_total_is_asked_about(read):
    used = np.random.default_rng(0).uniform(1, 9, 48)
    text = hourly(5000 + np.cumsum([0, *used]))
    with pytest.raises(gr.InputError, match="running total"):
        read(text)
    assert read(text, cumulative=True).to_numpy() == pytest.approx(used)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (hourly([1, 2, 3, "oops", 5, 6, 7]), "row 5: 'oops' is not a number"),
        (hourly([1, -2, 3]), r"negative \(-2\) at 2023-01-20 01:00"),
        (hourly([1, 2, 3]) + "2023-01-20 01:00:00,7", "has several different readings"),
        (hourly([1, 2, 3, 4]) + "2023-01-20 04:20:00,7", "off the usual step"),
        (
            hourly([1] * 30)
            + "\n".join(f"2023-01-21 {hour:02}:00:00,1" for hour in range(7, 24, 2)),
            "the step changes from 60 to 120",
        ),
        (hourly([1, 2, 3], "Gas (kWh)"), "no column looks like electricity used"),
        ("2023-01-01 00:00:00,1\n2023-01-01 00:00:01,1\n2223-01-01 00:00:00,1", "past the limit"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><feed>&b;</feed>', "declares entities"),
        ("<feed><entry>", "not whole Green Button XML"),
        ("100,NEM12,1,A,B\n200,S,E1,,E1,,M,kWh,30,\n300,20230101,1,2", "row 3: not a NEM12 record"),
        ("", "empty"),
        ("time,kW\n", "no column of numbers"),
    ],
    ids=lambda value: value[-24:],
)
def test_a_faulty_file_is_refused_with_its_cause(read, text, message):
    with pytest.raises(gr.InputError, match=message):
        read(text)


def test_a_file_past_the_size_limit_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(300_000_000)
    with pytest.raises(gr.InputError, match="past the limit of 200 MB"):
        gr.read_series(tmp_path / "huge.csv")


def test_short_gaps_are_filled_and_long_ones_need_a_rule(read):
    short = hourly([1, None, None, None, None, 6, 2])
    assert read(short).tolist() == [1, 2, 3, 4, 5, 6, 2]
    assert "4 missing steps" in warnings_of(lambda: read(short))
    weeks = np.repeat([2.0, 9.0, 4.0], 168)
    weeks[200:205] = np.nan
    with pytest.raises(
        gr.InputError, match=r"5 hours are missing from 2023-01-28 08:00.*fill_gaps"
    ):
        read(hourly(weeks))
    for rule, expected in (("weekly", 3), ("interpolate", 9), ("zero", 0)):
        assert read(hourly(weeks), fill_gaps=rule).iloc[202] == expected


def test_inspect_counts_only_the_readings_present(command, tmp_path):
    (tmp_path / "meter.csv").write_text(hourly([3, *[None] * 6, 5, 1, 1], "value"))
    assert command("inspect", "meter.csv")[0] == 2
    facts = json.loads(command("inspect", "meter.csv", "--json", "--unit", "MW")[1])
    keys = ["total_kwh", "peak_kw", "step_minutes", "long_gaps", "end"]
    assert [facts[key] for key in keys] == [10_000, 5000, 60, 1, "2023-01-20 10:00"]
    assert "needs `fill_gaps`" in command("inspect", "meter.csv", "--unit", "kW")[1]
