"""Every file here is made up: pvlib's clear sky, written as each format lays it out."""

from functools import cache

import numpy as np
import pandas as pd
import pvlib
import pytest
from support import warnings_of

import gridreach as gr
from gridreach.cases.inspection import inspect_file
from gridreach.profiles.weather import read_weather, weather_path
from gridreach.profiles.weather.epw_year import epw_year

pytestmark = pytest.mark.filterwarnings("ignore::gridreach.GridreachWarning")
HOUR = pd.Timedelta(hours=1)
LATITUDE, LONGITUDE, ZONE = 28.0, 77.0, 5
DAYS = "2019-04-10", "2019-04-20"  # the equation of time is nearly nothing


@cache
def sky(start, end, clock=ZONE, delay=0.5, step="h"):
    """The light `delay` hours into each step, on a clock at UTC plus `clock`."""
    times = pd.date_range(start, end, freq=step, inclusive="left")
    utc = (times + (delay - clock) * HOUR).tz_localize("UTC")
    sun = pvlib.solarposition.get_solarposition(utc, LATITUDE, LONGITUDE, method="ephemeris")
    light = pvlib.clearsky.simplified_solis(sun.apparent_elevation).fillna(0.0)
    light["ghi"] = light.dhi + light.dni * np.cos(np.radians(sun.apparent_zenith))
    return light.join(sun[["apparent_zenith", "azimuth"]]).round(2).set_axis(times)


def epw(light, zone=ZONE, comment="", source="made up", minutes=60):
    head = [f"LOCATION,Town,-,-,{source},-,{LATITUDE},{LONGITUDE},{zone},0"]
    head += ["DESIGN CONDITIONS,0", "TYPICAL/EXTREME PERIODS,0", "GROUND TEMPERATURES,0"]
    head += ["HOLIDAYS/DAYLIGHT SAVINGS,No,0,0,0", "COMMENTS 1,", f"COMMENTS 2,{comment}"]
    return [*head, f"DATA PERIODS,1,{60 // minutes},Data,Sunday,1/1,12/31"] + [
        f"{t.year},{t.month},{t.day},{t.hour + 1},{t.minute + minutes},?,20,10,50,101325,0,0,300,"
        f"{ghi},{dni},{dhi},0,0,0,0,0,2,0,0,9,9,9,999999999,0,0,0,0,0,0,0"
        for t, ghi, dni, dhi, *_ in light.itertuples()
    ]


def tmy3(light):
    names = "GHI (W/m^2),DNI (W/m^2),DHI (W/m^2),Dry-bulb (C),Wspd (m/s)"
    head = [
        f'1,"A, B",-,{ZONE},{LATITUDE},{LONGITUDE},0',
        f"Date (MM/DD/YYYY),Time (HH:MM),{names}",
    ]
    return head + [
        f"{t:%m/%d/%Y},{t.hour + 1:02}:00,{ghi},{dni},{dhi},20,2"
        for t, ghi, dni, dhi, *_ in light.itertuples()
    ]


def nsrdb(light, clock=ZONE, zone=ZONE, minute=30):
    return [
        "Source,Location ID,Latitude,Longitude,Time Zone,Elevation,Local Time Zone",
        f"NSRDB,1,{LATITUDE},{LONGITUDE},{clock},0,{zone}",
        "Year,Month,Day,Hour,Minute,GHI,DNI,DHI,Temperature,Wind Speed",
    ] + [
        f"{t.year},{t.month},{t.day},{t.hour},{t.minute + minute},{ghi},{dni},{dhi},20,2"
        for t, ghi, dni, dhi, *_ in light.itertuples()
    ]


def pvgis(columns, *head, minute=0):
    site = f"Latitude (decimal degrees):\t{LATITUDE}", f"Longitude (decimal degrees):\t{LONGITUDE}"
    table = pd.DataFrame(columns).assign(T2m=20, WS10m=2).rename_axis("time")
    rows = table.to_csv(date_format=f"%Y%m%d:%H{minute:02}").splitlines()
    return [*site, "Elevation (m):\t0", *head, *rows, "", "T2m: air temperature (degree Celsius)"]


def pvgis_year(light, *head):
    return pvgis({"G(h)": light.ghi, "Gb(n)": light.dni, "Gd(h)": light.dhi}, *head)


def pvgis_hourly(tilt, azimuth=0, is_split=True):
    light = sky(*DAYS, 0)
    sun = light.apparent_zenith, light.azimuth
    plane = pvlib.irradiance.get_total_irradiance(
        tilt, 180 + azimuth, *sun, light.dni, light.ghi, light.dhi, 1360, albedo=0.2, model="perez"
    ).fillna(0.0)
    parts = {"Gb(i)": "poa_direct", "Gd(i)": "poa_sky_diffuse", "Gr(i)": "poa_ground_diffuse"}
    names = parts if is_split else {"G(i)": "poa_global"}
    head = f"Slope: {tilt} deg. ", f"Azimuth: {azimuth} deg. "
    return pvgis({heading: plane[name] for heading, name in names.items()}, *head, minute=30)


def nasa(light, standard="LST", unit="Wh/m^2", factor=1.0, parts=("DWN", "DNI", "DIFF")):
    names = [f"ALLSKY_SFC_SW_{part}" for part in parts]
    return [
        "-BEGIN HEADER-",
        "NASA/POWER Source Native Resolution Hourly Data",
        f"Dates (month/day/year): 04/10/2019 through 04/19/2019 in {standard}",
        f"Location: Latitude  {LATITUDE}   Longitude {LONGITUDE}",
        *(f"{name}     Light ({unit})" for name in names),
        "-END HEADER-",
        ",".join(["YEAR,MO,DY,HR,T2M,WS10M", *names]),
    ] + [
        f"{t.year},{t.month},{t.day},{t.hour},20,2,"
        + ",".join(f"{value * factor:.2f}" for value in values[: len(parts)])
        for t, *values in light.itertuples()
    ]


@pytest.fixture
def write(tmp_path):
    def written(lines):
        (tmp_path / "weather.csv").write_text("\n".join(lines) + "\n")
        return tmp_path / "weather.csv"

    return written


def noon(output):
    hours = (output.index + pd.Timedelta(output.index.freq) / 2 - output.index.normalize()) / HOUR
    return np.average(hours, weights=output)


def in_another_locale(lines):
    return [line.replace(",", ";").replace(".", ",") for line in lines]


OFFSET = "Irradiance Time Offset (h):"
# A file, and the minutes by which its light is earlier than the middle of each step.
FORMATS = {
    "TMY3": (lambda: tmy3(sky(*DAYS)), 0),
    "EPW of quarter-hours": (lambda: epw(sky(*DAYS, ZONE, 0.125, "15min"), minutes=15), 0),
    "EPW of PVGIS": (lambda: epw(sky(*DAYS, 0, 0.18), comment=OFFSET + "-0.82"), 19),
    "EPW of PVGIS, local": (lambda: epw(sky(*DAYS), comment=OFFSET + "-0.5"), 0),
    "EPW of PVGIS, no offset": (lambda: epw(sky(*DAYS, 0, 0), source="ECMWF/ERA"), 30),
    "NSRDB": (lambda: nsrdb(sky(*DAYS)), 0),
    "NSRDB in UTC": (lambda: nsrdb(sky(*DAYS, 0), 0), 0),
    "PVGIS": (lambda: pvgis_year(sky(*DAYS, 0, 0.18), OFFSET + " 0.18"), 19),
    "PVGIS, no offset": (lambda: pvgis_year(sky(*DAYS, 0, 0.18)), 19),
    "PVGIS, saved again": (lambda: in_another_locale(pvgis_year(sky(*DAYS, 0), OFFSET + "0.5")), 0),
    "PVGIS, level": (lambda: pvgis_hourly(0), 0),
    "PVGIS, tilted": (lambda: pvgis_hourly(20), 0),
    "PVGIS, tilted total": (lambda: pvgis_hourly(20, is_split=False), 0),
    "NASA": (lambda: nasa(sky(*DAYS)), 0),
    "NASA in UTC and MJ": (lambda: nasa(sky(*DAYS, 0), "UTC", "MJ/hr", 0.0036), 0),
    "NASA, total only": (lambda: in_another_locale(nasa(sky(*DAYS), parts=["DWN"])), 0),
}


@pytest.mark.thorough
@pytest.mark.parametrize("name", FORMATS)
def test_one_sky_gives_one_output_and_noon_in_every_format(name, write):
    lines, early_minutes = FORMATS[name]
    expected = gr.read_series(write(epw(sky(*DAYS))), "pv")
    path = write(lines())
    output = gr.read_series(path, "pv")
    assert output.mean() == pytest.approx(expected.mean(), rel=0.01)
    assert noon(output) == pytest.approx(12 + ZONE - LONGITUDE / 15 + early_minutes / 60, abs=0.04)
    # The beam and the diffuse light add up only if the sun is placed at the right minute.
    weather = read_weather(path)
    if weather.plane is None:
        table = weather.table
        sun = pvlib.solarposition.get_solarposition(table.index, LATITUDE, LONGITUDE)
        total = table.dhi + table.dni * np.cos(np.radians(sun.apparent_zenith))
        assert (total - table.ghi).abs().max() < 8
    assert not any("likely wrong" in note for note in weather.notes)


@pytest.mark.parametrize("clock", [0, 5.5])
def test_a_zone_of_half_hours(clock, write):
    path = write(nsrdb(sky(*DAYS, clock), clock, 5.5))
    assert noon(gr.read_series(path, "pv")) == pytest.approx(17.5 - LONGITUDE / 15, abs=0.04)
    assert inspect_file(str(path), {})["utc_offset_hours"] == 5.5


def test_a_zone_from_longitude_is_noted_and_can_be_overridden(write):
    path = write(nasa(sky(*DAYS, 0), "UTC"))
    assert "UTC+5, from its longitude" in warnings_of(lambda: gr.read_series(path, "pv"))
    assert not any("longitude" in note for note in read_weather(path, "Asia/Kolkata").notes)
    output = gr.read_series(path, "pv", time_zone="Asia/Kolkata")
    assert noon(output) == pytest.approx(17.5 - LONGITUDE / 15, abs=0.04)


def test_a_header_that_the_sun_contradicts_is_noted(write):
    (note,) = read_weather(write(epw(sky(*DAYS, ZONE + 1)))).notes[1:]
    assert "1.0 hours after the sun's" in note


@pytest.mark.parametrize(
    ("start", "end"), [("2019-07-01", "2020-07-01"), ("2018-01-01", "2020-01-01")]
)
def test_a_dated_file_keeps_its_dates(start, end, write):
    light = sky(start, end)
    weather = read_weather(write(epw(light)))
    assert weather.timeline.has_year and weather.timeline.index.equals(light.index)
    assert np.array_equal(weather.table.ghi, light.ghi)


def test_a_leap_year_without_its_day_keeps_its_dates(write):
    light = sky("2019-07-01", "2020-07-01")
    weather = read_weather(write(nsrdb(light.drop(light.loc["2020-02-29"].index))))
    ghi = weather.table.ghi.set_axis(weather.timeline.index)
    assert ghi["2020-03":].equals(light.ghi["2020-03":]) and "29 February" in weather.notes[0]
    assert np.array_equal(ghi["2020-02-29"], light.ghi["2020-02-28"])


def test_a_year_in_utc_starts_at_the_sites_midnight(write):
    light = sky("2019-01-01", "2020-01-01", 0)
    weather = read_weather(write(nsrdb(light, 0)))
    assert weather.timeline.index.equals(light.index)
    assert np.array_equal(weather.table.ghi[ZONE:], light.ghi[:-ZONE])


def test_a_typical_year_may_start_in_july(write):
    lines = weather_path("greensboro").read_text().splitlines()
    july = 2 + 181 * 24
    weather = read_weather(write(lines[:2] + lines[july:] + lines[2:july]))
    assert not weather.timeline.has_year
    assert weather.table.ghi.equals(read_weather("greensboro").table.ghi)


def test_a_short_gap_leaves_later_rows_in_place(write):
    lines = nasa(sky(*DAYS))
    lines[70] = lines[70].replace(",20,", ",-999,")
    weather = read_weather(write(lines[:40] + lines[42:]))
    assert np.array_equal(weather.table.ghi[48:], sky(*DAYS).ghi[48:])
    assert (weather.table.temp_air == 20).all()
    assert "2 missing rows" in weather.notes[1] and "1 missing values" in weather.notes[2]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda lines: lines[:50] + lines[74:], "line 51 .* missing rows"),
        (lambda lines: lines[:50] + lines[49:-1], "line 51 .* repeats"),
        (lambda lines: lines[:3] + lines[:2:-1], "line 5 .* out of order"),
        (lambda lines: lines + lines, "line 244 has no date"),
        (lambda lines: lines[:3] + lines[3::24], "Give hourly data"),
        (lambda lines: lines[:3], "rows are missing"),
        (lambda lines: [line.rpartition(",")[0] for line in lines], "no column Wind Speed. Down"),
        (lambda lines: [lines[0].replace("Latitude", "x"), *lines[1:]], "gives no Latitude"),
        (lambda _: [line.replace("HR,", "") for line in nasa(sky(*DAYS))], "download hourly"),
        (lambda _: nasa(sky(*DAYS), unit="kW-hr/m^2/day"), "does not give ALLSKY_SFC_SW_DWN in"),
        (lambda _: [*pvgis_hourly(0)[:5], "year,month,H(h)_m", "2019,Jan,90"], "`Hourly data`"),
    ],
)
def test_a_file_that_cannot_be_placed_is_refused(change, message, write):
    with pytest.raises(gr.InputError, match=message):
        read_weather(write(change(nsrdb(sky(*DAYS)))))


def test_light_on_a_plane_is_for_that_plane_only(write):
    west = gr.read_series(write(epw(sky(*DAYS))), "pv", tilt_degrees=40, azimuth_degrees=270)
    path = write(pvgis_hourly(40, 90))
    assert np.allclose(gr.read_series(path, "pv")[:-ZONE], west[ZONE:], atol=0.003)
    assert inspect_file(str(path), {})["horizontal_kwh_per_m2"] is None
    with pytest.raises(gr.InputError, match="already for a tilt of 40"):
        gr.read_series(path, "pv", tilt_degrees=10)


def test_the_output_of_pvgis_is_taken_for_each_kw(write):
    ghi = sky(*DAYS, 0).ghi
    head = "Slope: 0 deg.", "Azimuth: 0 deg.", "Nominal power of the PV system (c-Si) (kWp):\t4.0"
    path = write(pvgis({"P": 3 * ghi, "G(i)": ghi}, *head, minute=30))
    assert np.allclose(gr.read_series(path, "pv"), 0.75 * ghi / 1000)
    assert gr.read_series(path, "pv", losses=0.6).max() < 0.4


def test_energyplus_gets_hourly_means_in_the_sites_time(write):
    light = sky("2019-01-01", "2020-01-01", 0, 0.25, "30min")
    text = epw_year(read_weather(write(epw(light, zone=0, minutes=30)), "Asia/Karachi"), 2023)
    weather = read_weather(write(text.splitlines()))
    assert weather.timeline.utc_offset_hours == ZONE and not weather.notes
    assert np.allclose(weather.table.ghi, np.roll(light.ghi.resample("h").mean(), ZONE), atol=0.01)
