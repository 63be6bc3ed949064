import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import warnings_of

import gridreach as gr
from gridreach.profiles.alignment import align
from gridreach.profiles.series import HOUR, TimeSeries

STEPS = st.sampled_from([5, 10, 15, 20, 30, 60, 90])


def days_of(year, **more):
    """Each hour holds its day of the year."""
    count = 366 if year % 4 == 0 else 365
    return TimeSeries(np.repeat(np.arange(count) + 1.0, 24), pd.Timestamp(year, 1, 1), HOUR, **more)


@given(STEPS, STEPS, st.integers(0, 99))
def test_energy_is_kept_between_any_steps(lead_minutes, minutes, seed):
    values = np.random.default_rng(seed).uniform(0, 9, 2880 // minutes)
    lead = TimeSeries.undated(np.ones(2880 // lead_minutes), pd.Timedelta(minutes=lead_minutes))
    other = align({"a": lead, "b": TimeSeries.undated(values, pd.Timedelta(minutes=minutes))}).b
    assert other.sum() * lead_minutes == pytest.approx(values.sum() * minutes)


def test_a_state_is_sampled_and_never_averaged():
    state = TimeSeries.undated(np.arange(8.0), HOUR / 4)
    assert align({"a": TimeSeries.undated(np.ones(2)), "b": state}, ["b"]).b.tolist() == [0, 4]


def test_other_years_meet_by_date_and_say_so():
    leap = align({"load": days_of(2024), "pv": days_of(2019)})
    assert leap.pv.loc["2024-02-28":"2024-03-01"][::24].tolist() == [59, 59, 60]
    assert align({"load": days_of(2023), "pv": days_of(2020)}).pv["2023-03-01 00:00"] == 61
    said = warnings_of(lambda: align({"load": days_of(2024), "pv": days_of(2019)}))
    assert "same date of another year" in said and "28 February is repeated" in said


def test_an_undated_series_takes_the_year_of_the_other():
    undated = TimeSeries.undated(days_of(2017).values)
    assert align({"load": undated, "pv": days_of(2021)}).index[0].year == 2021
    assert len(align({"load": undated, "pv": days_of(2024)})) == 8784
    assert align({"load": 5.0}).index[[0, -1]].year.tolist() == [2017, 2017]
    assert gr.read_series([1, 2], year=2031).index[0] == pd.Timestamp("2031-01-01")


def test_a_series_in_utc_moves_to_the_sites_time_and_wraps():
    table = align(
        {"load": days_of(2023, utc_offset_hours=-5), "pv": days_of(2023, utc_offset_hours=0)}
    )
    assert table.pv.iloc[[18, 19, -6, -5]].tolist() == [1, 2, 365, 1]
    assert table.pv.sum() == table.load.sum()


def test_a_series_that_does_not_cover_the_dates_is_refused():
    january = TimeSeries(np.ones(31 * 24), pd.Timestamp("2020-01-01"), HOUR)
    with pytest.raises(gr.InputError, match="pv has no value for 01 February"):
        align({"load": days_of(2023), "pv": january})


def test_pandas_series_scaling_and_sums():
    local = pd.date_range("2023-07-01", periods=4, freq="30min", tz="Europe/Paris")
    found = gr.read_series(pd.Series([1.0, 2, 3, 4], local), scale_to_peak_kw=8)
    assert (found.index[0], found.tolist()) == (pd.Timestamp("2023-06-30 23:00"), [2, 4, 6, 8])
    assert gr.read_series([1, 3], scale_to_annual_kwh=87_600).tolist() == [5, 15]
    assert gr.read_series({"sum": [[1, 2], {"constant": 5, "scale": 2}]}).tolist() == [11, 12]


@pytest.mark.parametrize(
    ("source", "quantity", "message"),
    [
        ([0, 40], "pv", "Set `unit` and `rating_kw`"),
        ("hospitl", "power", "did you mean 'hospital'"),
        ("hospital", "pv", "gives a load"),
        ({"library": "newark", "tilt_degrees": 5}, "pv", "needs a `weather` year"),
        ({"constant": 1, "values": [1]}, "power", "exactly one of"),
        (True, "power", "needs a number"),
    ],
)
def test_a_source_that_does_not_fit_is_refused(source, quantity, message):
    with pytest.raises(gr.InputError, match=message):
        gr.read_series(source, quantity)


def test_loads_of_different_years_are_added_weekday_to_weekday():
    def office(year):
        times = pd.date_range(str(year), str(year + 1), freq="h", inclusive="left")
        return pd.Series(10.0 * (times.dayofweek < 5) + times.month / 100, times)

    for first, second in ((2023, 2019), (2024, 2021), (2021, 2020)):
        added = gr.read_series({"sum": [office(first), office(second)]}) - office(first)
        assert ((added > 5) == (added.index.dayofweek < 5)).all()
        inner = added[(added.index.day > 6) & (added.index.day < 22)]
        assert (100 * (inner % 10)).round().tolist() == inner.index.month.tolist()


@pytest.mark.parametrize(
    ("start", "placed"),
    [
        ("2025-03-12 10:00", "2023-03-15 10:00"),  # Wednesdays
        ("2022-01-01 10:00", "2023-12-30 10:00"),  # Saturdays, a day from 1 January
        ("2024-02-29 10:00", "2023-03-02 10:00"),  # Thursdays
        ("2023-07-06T19:00Z", "2023-07-06 14:00"),
        ("2023-07-06T15:00-04:00", "2023-07-06 14:00"),
        ("2023-07-06 15:00 EDT", "2023-07-06 14:00"),
    ],
)
def test_a_past_outage_keeps_its_weekday_and_its_zone(start, placed):
    times = pd.date_range("2023", periods=8760, freq="h")
    load = pd.Series(np.arange(8760.0), times.tz_localize("EST"))
    table = [{"start": one, "duration_hours": 1} for one in (start, "2023-01-01 00:00")]
    study = gr.FacilityStorageStudy(load=load, battery={"power_kw": 1}, outages={"table": table})
    scenarios = study.prepare()[1].facilities["facility"].scenarios
    assert times[scenarios.start_hours.astype(int)].tolist() == [times[0], pd.Timestamp(placed)]


def test_read_series_applies_its_options_to_a_profile():
    profile = gr.Profile(values=[1, 2, 4], step_minutes=30, unit="MW")
    assert gr.read_series(profile, scale=2).tolist() == [2000, 4000, 8000]
    assert gr.read_series(profile, unit="kW").tolist() == [1, 2, 4]
    assert gr.read_series(profile).tolist() == [1000, 2000, 4000]
    assert gr.read_series(profile, scale=2).index.freq == "30min"
    with pytest.raises(gr.InputError, match="scal"):
        gr.read_series(profile, scal=2)
