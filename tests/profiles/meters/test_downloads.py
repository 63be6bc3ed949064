"""Made-up files in the forms that utilities and markets send, each against the series it holds."""

import gzip
import zipfile

import numpy as np
import pandas as pd
import pytest
from support import warnings_of

import gridreach as gr

HOUR, QUARTER = pd.Timedelta(hours=1), pd.Timedelta(minutes=15)
TIMES = pd.date_range("2024-01-15", periods=72, freq="h", name="time")
DAYS = TIMES[::24]
YEAR = pd.date_range("2021-07-01", periods=8760, freq="h", name="time")


def kw(time):
    return 10 + time.hour + time.day % 3


def lines(header, row, times=TIMES):
    return "\n".join([header, *(row(time) for time in times)])


def stamp(time):
    return f"{time:%Y-%m-%d %H:%M}"


def hours_of(day):
    return pd.date_range(day, periods=24, freq="h")


def spoken(time):
    return f"{time.hour % 12 or 12} {'ap'[time.hour // 12]}.m."


def assert_holds(found, times=TIMES):
    assert found.index.equals(times)
    assert found.tolist() == pytest.approx([kw(time) for time in times])


FORMS = [
    "%Y-%m-%dT%H",
    "%Y-%m-%dT%H-05",
    "%Y-%m-%d %H",
    "%Y%m%d%H",
    "%Y%m%d%H%M",
    "%Y%m%dT%H%M%SZ",
    "%Y%m%d:%H%M",
    "%d.%m.%Y %H.%M",
    "%d.%m.%Y %H:%M Uhr",
    "%Y-%m-%d %H:%M:%S +0100 CET",
    "%Y-%m-%dT%H:%M+01:00[Europe/Paris]",
    "%Y-%m-%d %H:%M UTC+1",
    '"%b %dth, %Y at %I:%M %p"',
    "%a %d/%m/%Y - %H:%M",
]
FILES = {form: lines("time,kW", lambda t, form=form: f"{t:{form}},{kw(t)}") for form in FORMS} | {
    "1 a.m. PST": lines(
        "Timestamp (Hour Ending),Demand (kWh)",
        lambda t: f"{t + HOUR:%m/%d/%Y} {spoken(t + HOUR)} PST,{kw(t)}",
    ),
    "1 a.m. apart": lines("Day,Hour,kW", lambda t: f"{t:%m/%d/%Y},{spoken(t)} PST,{kw(t)}"),
    "A to B": lines("Period,kWh", lambda t: f"{stamp(t)} to {stamp(t + HOUR)},{kw(t)}"),
    "A - B": lines(
        "MTU (CET/CEST),kW", lambda t: f"{t:%d.%m.%Y %H:%M} - {t + HOUR:%d.%m.%Y %H:%M},{kw(t)}"
    ),
    "A/B": lines("Period,kW", lambda t: f"{t:%Y-%m-%dT%H:%MZ}/{t + HOUR:%Y-%m-%dT%H:%MZ},{kw(t)}"),
    "a range like an offset": lines("time,kW", lambda t: f"{stamp(t)}-{t + HOUR:%H:%M},{kw(t)}"),
    "an end at 59": lines("Start,End,kWh", lambda t: f"{stamp(t)},{stamp(t)[:-2]}59,{kw(t)}"),
    "dates above blocks": "\n\n".join(
        lines(f"Date: {day:%m/%d/%Y}\nTime,kWh", lambda t: f"{t:%H:%M},{kw(t)}", hours_of(day))
        for day in DAYS
    ),
    "blocks with totals": "\n".join(
        lines(f"Date,{day:%d %b %Y}\nHour,kWh", lambda t: f"{t.hour + 1},{kw(t)}", hours_of(day))
        + "\nDaily total,500"
        for day in DAYS
    ),
    "blocks each way": "\n\n".join(
        lines(
            f"Data from {day} for 24 hours\n{way} period,{way} (kilowatt-hours),Reading quality",
            lambda t, way=way: f"{t} to {t + HOUR},{kw(t) if way == 'Delivered' else 1},",
            hours_of(day),
        )
        for day in DAYS
        for way in ("Delivered", "Received")
    ),
    "dates across": lines(
        "Usage in kWh\nTime," + ",".join(f"{day:%m/%d/%Y}" for day in DAYS),
        lambda t: f"{t:%H:%M}," + ",".join(str(kw(day + t.hour * HOUR)) for day in DAYS),
        TIMES[:24],
    ),
    "dates across, hours down": lines(
        "Hour (kWh)," + ",".join(f"{day:%Y-%m-%d}" for day in DAYS) + ",Total",
        lambda t: f"{t.hour + 1}," + ",".join(str(kw(d + t.hour * HOUR)) for d in DAYS) + ",9",
        TIMES[:24],
    ),
    "times across": "\n".join(
        ",".join(row)
        for row in (["", *map(stamp, TIMES)], ["Load kW", *(str(kw(time)) for time in TIMES)])
    ),
    "UTC first": lines("UTC,Local,kW", lambda t: f"{stamp(t + 7 * HOUR)},{stamp(t)},{kw(t)}"),
    "UTC last": lines(
        "beginning_ept,beginning_utc,kW", lambda t: f"{stamp(t)},{stamp(t + 5 * HOUR)},{kw(t)}"
    ),
    "only local is named": lines(
        "time,local_time,kW", lambda t: f"{stamp(t - 9 * HOUR)},{stamp(t)},{kw(t)}"
    ),
    "a zone in the title": lines(
        "Times are in UTC. Site: America/Denver\ntime,kW",
        lambda t: f"{stamp(t + 7 * HOUR)},{kw(t)}",
    ),
    "ends with an offset": lines("time,kW", lambda t: f"{stamp(t + HOUR)}+01:00,{kw(t)}"),
    "named months": lines("Year,Month,Day,Hour,kW", lambda t: f"{t:%Y,%b,%d,%H},{kw(t)}"),
    "day of the year": lines("Year,DOY,Hour,kW", lambda t: f"{t:%Y,%j,%H},{kw(t)}"),
    "Unix time unnamed": lines("ts,kW", lambda t: f"{t.value // 10**9},{kw(t)}"),
    "Unix time second": lines("kW,ts", lambda t: f"{kw(t)},{t.value // 10**9}"),
    "camel case": lines("Id,ReadDate,ReadHour,kW", lambda t: f"7,{t:%Y%m%d},{t.hour + 1},{kw(t)}"),
    "hour and minimum": lines("Date,Hour,Min,Max,kW", lambda t: f"{t:%Y-%m-%d,%H},2,30,{kw(t)}"),
    "spaces that do not break": lines(
        "Period,kW", lambda t: f"{stamp(t)}\u00a0to\u00a0{stamp(t + HOUR)},{kw(t)}"
    ),
    "remarks": lines(
        "time,kW,Site,Sky,Status",
        lambda t: f"{stamp(t)},{kw(t)},Bad Homburg,{'Not available' * (t.hour % 2)},No fault",
    ),
    "validated": lines("In kWh\ntime,Validated use", lambda t: f"{stamp(t)},{kw(t)}"),
    "a home": lines("time,Home (kWh),From Grid (kWh)", lambda t: f"{stamp(t)},{kw(t)},5"),
    "K Wh": lines("time,Use (K Wh)", lambda t: f"{stamp(t)},{kw(t)}"),
    "all in quotes": lines('"Day"\n"time","kW"', lambda t: f'"{stamp(t)}","{kw(t)}"'),
    "headers in other capitals": "\n".join(
        lines(header, lambda t: f"{stamp(t)},{kw(t)}", hours_of(day))
        for header, day in zip(["TIME,USE KWH", "Time,Use kWh", "time,use kwh"], DAYS, strict=True)
    ),
    "a label with other spaces": lines(
        "time,Type,kWh",
        lambda t: f"{stamp(t)},From {' ' * (t.day == 15)}grid,{kw(t)}\n{stamp(t)},Export,1",
    ),
    "K.W.H.": lines("time,K.W.H.", lambda t: f"{stamp(t)},{kw(t)}"),
    "kilo watt hours": lines("time,Use in Kilo Watt Hours", lambda t: f"{stamp(t)},{kw(t)}"),
    "unit: W": lines("Unit: W\nPeak 9 kW\ntime,value", lambda t: f"{stamp(t)},{1000 * kw(t)}"),
    "unit by a date": lines("Use in kWh, 2024-01-15\ntime,value", lambda t: f"{stamp(t)},{kw(t)}"),
    "a row of units": lines(
        "time,value\nyyyy-mm-dd hh:mm,[megawatts]", lambda t: f"{stamp(t)},{kw(t) / 1000}"
    ),
    "a unit that changes": lines(
        "time,value,unit",
        lambda t: f"{stamp(t)},{kw(t)},kWh" if t.day < 17 else f"{stamp(t)},{kw(t)}000,Wh",
    ),
    "durations": lines("Unit,kWh\ntime,Duration,Value", lambda t: f"{stamp(t)},3599,{kw(t)}"),
    "money": lines("Unit,kWh\ntime,Use,Billed", lambda t: f"{stamp(t)},{kw(t)},$0.{kw(t)}"),
    "gross": lines("time,Grid import kWh,Home usage kWh", lambda t: f"{stamp(t)},5,{kw(t)}"),
    "registers, empty": lines(
        "time,Day kWh,Night kWh",
        lambda t: f"{stamp(t)},{kw(t)}," if t.hour > 6 else f"{stamp(t)},,{kw(t)}",
    ),
    "registers, zero": lines(
        "time,Import T1 kWh,Import T2 kWh,Export T1 kWh",
        lambda t: f"{stamp(t)},{kw(t) * (t.hour > 6)},{kw(t) * (t.hour <= 6)},1",
        TIMES[::-1],
    ),
    "registers in rows": lines(
        "time,Register,kWh",
        lambda t: "\n".join(
            f"{stamp(t)},{way} {'peak' if t.hour > 6 else 'off-peak'},{value}"
            for way, value in (("Import", kw(t)), ("Export", 1))
        ),
    ),
}


@pytest.mark.parametrize("name", FILES)
def test_a_download_gives_its_series(read, name):
    assert_holds(read(FILES[name]))


def test_a_year_from_july_is_never_counted_from_january(read):
    assert_holds(read(lines("period,kW", lambda t: f"{t:%Y-%m-%dT%H},{kw(t)}", YEAR[::-1])), YEAR)
    odd = lines("when,kW", lambda t: f"{t:%a %b %d %H:%M:%S %Y},{kw(t)}", YEAR)
    with pytest.raises(gr.InputError, match=r"'when' looks like times.*time_format"):
        read(odd)
    assert_holds(read(odd, time_format="%a %b %d %H:%M:%S %Y"), YEAR)
    with pytest.raises(gr.InputError, match="'Month' looks like times"):
        read(lines("Month,Hour,kW", lambda t: f"{t.month},{t.hour},{kw(t)}", YEAR))
    counted = read("Hour,kW\n" + "\n".join(f"{hour + 1},{hour % 7}" for hour in range(8760)))
    assert counted.tolist() == [hour % 7 for hour in range(8760)]


def hour_endings(local, style):
    """The date and label of each hour. Markets differ in the label that they drop or repeat."""
    for start, end in zip(local, local + HOUR, strict=True):
        change = (end.utcoffset() - start.utcoffset()) // HOUR
        is_repeat = start.hour == (start - HOUR).hour
        elapsed = (start - start.normalize()) // HOUR + 1
        yield (
            f"{start:%Y-%m-%d},"
            + {
                "old clock": f"{start.hour + 1}",
                "new clock": f"{start.hour + 1 + change}",
                "mixed": f"{start.hour + 1 + max(change, 0):02}{'X' * is_repeat}",
                "marked": f"{start.hour + 1:02}:00{' DST' * is_repeat}",
                "elapsed": f"{elapsed}",
                "25 in its place": f"{25 if is_repeat else start.hour + 1}",
            }[style]
        )


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("style", "zone"),
    [
        *((style, "America/Chicago") for style in ("mixed", "marked", "25 in its place")),
        *(
            (style, zone)
            for style in ("old clock", "new clock", "elapsed")
            for zone in ("America/Chicago", "Europe/Madrid")
        ),
    ],
)
def test_hour_ending_labels_over_both_changes(read, style, zone):
    local = pd.date_range("2022-03-01", "2022-11-20", freq="h", tz=zone, inclusive="left")
    rows = (f"{label},{number % 97 + 1}" for number, label in enumerate(hour_endings(local, style)))
    found = read("Date,Hour Ending,kWh\n" + "\n".join(rows))
    assert found.index[0] == pd.Timestamp("2022-03-01")
    assert found.tolist() == [number % 97 + 1 for number in range(len(local))]


@pytest.mark.parametrize("day", ["2022-11-05", "2022-03-12"])
@pytest.mark.parametrize("is_start_old", [False, True])
def test_periods_across_a_change_of_the_clocks(read, day, is_start_old):
    local = pd.date_range(day, periods=300, freq="15min", tz="America/Chicago")
    starts = (local - QUARTER).tz_localize(None) + QUARTER if is_start_old else local
    rows = (
        f"{start:%Y-%m-%d,%H:%M},{end:%H:%M},{number + 1}"
        for number, (start, end) in enumerate(zip(starts, local + QUARTER, strict=True))
    )
    assert read("Date,Start,End,kW\n" + "\n".join(rows)).tolist() == list(range(1, 301))


@pytest.mark.parametrize("is_coarse_first", [False, True])
@pytest.mark.parametrize("clock", ["Start", "End", "Start,End", "Start,Duration"])
@pytest.mark.parametrize("unit", ["kW", "kWh"])
def test_a_step_that_changes_partway(read, unit, clock, is_coarse_first):
    rows = []
    for time in TIMES:
        step = HOUR if (time.day == 15) == is_coarse_first else QUARTER
        for start in pd.date_range(time, periods=HOUR // step, freq=step):
            cells = {"Start": start, "End": start + step, "Duration": step.seconds // 60}
            value = kw(time) * (step / HOUR if unit == "kWh" else 1)
            rows.append(",".join([*(str(cells[key]) for key in clock.split(",")), str(value)]))
    text = "\n".join([f"{clock},{unit}", *rows])
    assert_holds(read(text), pd.date_range(TIMES[0], periods=288, freq=QUARTER, name="time"))
    assert "The step changes" in warnings_of(lambda: read(text))


def marked(heading, good, bad, value=0):
    return lines(
        f"time,kWh,{heading}",
        lambda t: f"{stamp(t)},{value},{bad}" if t == TIMES[5] else f"{stamp(t)},{kw(t)},{good}",
    )


@pytest.mark.parametrize(
    "text",
    [
        marked("Status", "Actual", "INVALID"),
        marked("Notes", "", "No data"),
        marked("Quality", "", "Bad"),
        marked("is_valid", "true", "false"),
        marked("Missing", 0, 1),
        marked("Meter", "A", "A", "unavailable"),
        marked("Meter", "A", "A", -9999),
    ],
    ids=range(7),
)
def test_a_marked_row_is_a_gap_and_not_a_zero(read, text):
    assert_holds(read(text))


@pytest.mark.parametrize(
    ("heading", "usual", "other"),
    [
        ("WeekStatus", "Weekday", "Weekend"),
        ("Status", "Occupied", "Vacant"),
        ("Generator status", "Online", "Offline"),
        ("Air quality", "Good", "Bad"),
        ("Solar status", "OK", "Missing"),
        ("Error code", 0, 17),
    ],
)
def test_a_status_of_something_else_leaves_the_readings(read, heading, usual, other):
    def row(time):
        return f"{stamp(time)},{kw(time)},{other if time.day == 16 else usual}"

    assert read(lines(f"time,kWh,{heading}", row)).tolist() == list(map(kw, TIMES))


@pytest.mark.parametrize("heading", ["Measurement quality", "Point status", "has_error"])
def test_a_placeholder_marked_as_bad_is_a_gap_under_any_heading(read, heading):
    good, bad = (0, 1) if heading == "has_error" else ("Good", "Bad")
    assert_holds(read(marked(heading, good, bad, 9999)))


@pytest.mark.parametrize(
    "marks", [{5: "9999,X", 9: "9999,Q"}, dict.fromkeys(range(0, 24, 4), "9999,X")]
)
def test_placeholders_under_unknown_marks_get_a_question(read, marks):
    rows = lines("time,kWh,Status", lambda t: f"{stamp(t)},{marks.get(t.hour, f'{kw(t)},OK')}")
    with pytest.raises(gr.InputError, match="`invalid`"):
        read(rows)


@pytest.mark.parametrize(
    ("heading", "marks"),
    [("Pump status", "Running Stopped"), ("Generator status", "Online Offline")],
)
def test_zeros_under_the_status_of_a_machine_are_readings(read, heading, marks):
    assert read(marked(heading, *marks.split(), 0)).iloc[5] == 0
    assert_holds(read(marked(heading, *marks.split(), 0), invalid=marks.split()[1]))


def test_no_consumption_of_gas_makes_no_zero_of_electricity(read):
    assert_holds(read(marked("Gas status", "Read", "No consumption", "")))


@pytest.mark.parametrize(
    ("header", "cells"),
    [("Time,Main kWh,Tenant offtake kWh", "{kw}00,1"), ("Building,\nW,\nTime,Value", "{kw}")],
)
def test_what_could_be_misread_gets_a_question(read, header, cells):
    with pytest.raises(gr.InputError, match=r"`column`|`unit`"):
        read(lines(header, lambda t: f"{stamp(t)},{cells.format(kw=kw(t))}"))


def test_a_blank_marked_as_no_consumption_is_zero(read):
    assert read(marked("Validation status", "Read", "No consumption", "")).iloc[5] == 0
    assert_holds(read(marked("Validation status", "Read", "No data", "")))


@pytest.mark.parametrize("code", ["{}.8.0", "1-1:{}.29.0", "1-0:{}.8.0*255"])
def test_obis_codes_tell_import_from_export(read, code):
    bought, sold = code.format(1), code.format(2)
    rows = lines("time,Code,kWh", lambda t: f"{stamp(t)},{sold},99\n{stamp(t)},{bought},{kw(t)}")
    assert_holds(read(rows))
    assert_holds(read(lines(f"time,{sold} kWh,{bought} kWh", lambda t: f"{stamp(t)},99,{kw(t)}")))


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("Hall 2,\nEnergy,\nkWh,\nTime,Value", "{kw}"),
        ("Wing,\nW,\nUnit: kWh,\nTime,Value", "{kw}"),
        ("Time,Room 2.8.1 kWh", "{kw}"),
        ("Time,Site demand kW,Grid import kWh", "{kw},0.5"),
        ("Time,Delivered kWh,Demand kW", "{kw},50"),
        ("Time,Import kWh,Meter reading kWh", "{kw},9{time:%d%H%M}"),
        ("Time,Injection moulding kW", "{kw}"),
    ],
)
def test_ordinary_headings_need_no_option(read, header, cells):
    assert_holds(read(lines(header, lambda t: f"{stamp(t)},{cells.format(kw=kw(t), time=t)}")))


def test_a_status_that_is_not_understood_is_asked_about(read):
    assert "'Quality' are used" in warnings_of(lambda: read(marked("Quality", 192, 8, 12)))
    text = marked("Quality", 192, 8)
    with pytest.raises(gr.InputError, match=r"'192', '8'.*Set `invalid`"):
        read(text)
    assert_holds(read(text, invalid=8))
    assert read(text, invalid="none").iloc[5] == 0
    assert "1 readings marked E are estimates" in warnings_of(
        lambda: read(marked("Flag", "A", "E"))
    )
    assert read(marked("gas_status,gas", "ok,1", "invalid,0", 3)).iloc[5] == 3


@pytest.mark.parametrize(
    ("header", "cell", "options"),
    [
        ("time,Price (EUR/MWh)", "150", {}),
        ("time,Price (EUR/MWh)", "150", {"scale": 0.001}),
        ("Prices in $ per megawatt-hour\ntime,value", "$150.00", {}),
        ("time,price\n,$/MWh", "150", {}),
        ("time,price,unit", "150,GBP/MWh", {}),
        ("time,Load MWh,Price c/kWh", "7,15", {}),
        ("time,price_cents_kwh", "15", {}),
        ("time,Preis (Rp./kWh)", "15", {}),
        ("time,LMP", "150", {"unit": "MWh"}),
        ("time,price", "\u20ac0.15", {}),
    ],
)
def test_a_price_is_read_for_each_kwh(read, header, cell, options):
    found = read(lines(header, lambda t: f"{stamp(t)},{cell}"), "price", **options)
    assert found.to_numpy() == pytest.approx(0.15)


@pytest.mark.parametrize(
    ("header", "message"),
    [("Campus kWh,Import kWh", "several columns"), ("Energy (kWh/day),Cost", "what is the unit")],
)
def test_what_may_be_more_than_it_seems_is_asked_about(read, header, message):
    with pytest.raises(gr.InputError, match=message):
        read(lines(f"time,{header}", lambda t: f"{stamp(t)},{kw(t)},5"))


@pytest.mark.parametrize(
    ("header", "clock"),
    [
        ("Hour,Period", lambda t: f"{t.hour},{4 * t.hour + t.minute // 15 + 1}"),
        ("Time", lambda t: f"{t:%H.%M}"),
        ("Time", lambda t: f"{t.hour + t.minute / 60}"),
    ],
)
def test_quarter_hours_as_numbers(read, header, clock):
    times = pd.date_range(TIMES[0], periods=288, freq=QUARTER, name="time")
    text = lines(f"Date,{header},kW", lambda t: f"{t:%Y-%m-%d},{clock(t)},{kw(t)}", times)
    assert_holds(read(text), times)


def test_a_market_price_without_a_unit_is_asked_about(read):
    with pytest.raises(gr.InputError, match="price for each MWh"):
        read(lines("time,LMP", lambda t: f"{stamp(t)},35"), "price")


def feed(*services, offset_seconds=-18_000):
    entries = [f"<LocalTimeParameters><tzOffset>{offset_seconds}</tzOffset></LocalTimeParameters>"]
    entries = [f"<entry><content>{entries[0]}</content></entry>"]
    for number, (kind, _) in enumerate(services):
        entries.append(
            f'<entry><link rel="self" href="U/{number}"/><content><UsagePoint><ServiceCategory>'
            f"<kind>{kind}</kind></ServiceCategory></UsagePoint></content></entry>"
        )
    for number, (_, block) in enumerate(services):
        entries.append(
            f'<entry><link rel="up" href="U/{number}/MeterReading/1/IntervalBlock"/><content>'
            f"<IntervalBlock>{block}</IntervalBlock></content></entry>"
        )
    kind = "<ReadingType><intervalLength>3600</intervalLength><uom>72</uom></ReadingType>"
    return f"<feed><entry><content>{kind}</content></entry>{''.join(entries)}</feed>"


def periods(starts, seconds, values):
    return "".join(
        f"<IntervalReading><timePeriod><duration>{length}</duration><start>{start.value // 10**9}"
        f"</start></timePeriod><value>{value}</value></IntervalReading>"
        for start, length, value in zip(starts, seconds, values, strict=False)
    )


def test_green_button_leaves_out_gas_water_and_daily_totals(read):
    starts, values = TIMES + 5 * HOUR, [1000 * kw(time) for time in TIMES]
    used, other = periods(starts, [3599] * 72, values), periods(starts, [3600] * 72, [7] * 72)
    totals = periods(starts[::24], [86_400] * 3, [9] * 3)
    assert_holds(read(feed((1, other), (0, totals + used), (2, other))))
    with pytest.raises(gr.InputError, match="readings of gas, and none of electricity"):
        read(feed((1, other)))
    bare = "".join(f"<IntervalReading><value>{one}</value></IntervalReading>" for one in values)
    start = starts[0].value // 10**9
    assert_holds(read(feed((0, f"<interval><start>{start}</start></interval>{bare}"))))


@pytest.mark.parametrize("first", ["2023-03-08", "2023-07-01", "2023-11-01"])
def test_green_button_days_keep_their_dates_under_daylight_saving(read, first):
    days = pd.date_range(first, periods=9, freq="D", tz="America/New_York")
    found = read(feed((0, periods(days, np.diff(days.asi8) // 10**9, [24_000, 48_000] * 4))))
    assert found.index.equals(days[:8].tz_localize(None)) and found.tolist() == [1, 2] * 4


def test_an_archive_is_opened_if_it_holds_one_readable_file(tmp_path):
    def zipped(**members):
        with zipfile.ZipFile(tmp_path / "use.zip", "w", zipfile.ZIP_DEFLATED) as archive:
            for name, content in members.items():
                archive.writestr(name.replace("_", "."), content)
        return gr.read_series(tmp_path / "use.zip")

    text = FILES["A to B"]
    assert_holds(zipped(use_csv=text, readme_txt="Hello", bill_pdf="%PDF", _use_csv="x"))
    (tmp_path / "use.csv.gz").write_bytes(gzip.compress(text.encode()))
    assert_holds(gr.read_series(tmp_path / "use.csv.gz"))
    with pytest.raises(gr.InputError, match=r"holds gas\.csv, use\.csv\. Unpack it"):
        zipped(gas_csv=text, use_csv=text)
    (tmp_path / "cut.zip").write_bytes((tmp_path / "use.zip").read_bytes()[:200])
    with pytest.raises(gr.InputError, match="damaged or cut off"):
        gr.read_series(tmp_path / "cut.zip")
    with pytest.raises(gr.InputError, match="unpacks past the limit of 200 MB"):
        zipped(use_csv=bytes(200_000_001))
