"""Synthetic industrial and public-service loads, made from shift schedules. None is measured."""

import zlib
from dataclasses import dataclass

import numpy as np
import pandas as pd
from pandas.tseries.holiday import USFederalHolidayCalendar


@dataclass(frozen=True)
class Schedule:
    """A base load, a load added in each shift, and cooling for each degree above 18 Celsius.

    A shift is its first hour, its last hour plus one, and its kW. Shifts run on the first
    `days_a_week` days from Monday; a site that ever closes also closes on federal holidays.
    """

    base_kw: float
    shifts: tuple[tuple[int, int, float], ...]
    days_a_week: int
    cooling_kw_per_degree: float
    noise: float


SCHEDULES = {
    "one_shift_factory": Schedule(120, ((7, 16, 520),), 5, 5, 0.06),
    "two_shift_factory": Schedule(260, ((6, 14, 900), (14, 22, 760)), 6, 9, 0.05),
    "continuous_plant": Schedule(2400, ((6, 14, 420), (14, 22, 260)), 7, 14, 0.03),
    "cold_storage": Schedule(380, ((5, 17, 140),), 6, 16, 0.05),
    "data_center": Schedule(1500, ((8, 20, 60),), 7, 22, 0.01),
    "water_treatment": Schedule(420, ((0, 5, 160), (5, 10, 300), (17, 22, 240)), 7, 4, 0.05),
    "wastewater_treatment": Schedule(640, ((7, 14, 230), (14, 23, 170)), 7, 2, 0.04),
    "fire_station": Schedule(16, ((7, 18, 13), (18, 22, 9)), 7, 1.1, 0.1),
}


def synthetic_load_kw(name: str, air_celsius: pd.Series) -> np.ndarray:
    """The load of a schedule in each hour of a series of temperatures, indexed by time."""
    schedule, times = SCHEDULES[name], air_celsius.index
    is_open = np.asarray(times.dayofweek < schedule.days_a_week)
    if schedule.days_a_week < 7:
        is_open &= ~times.normalize().isin(USFederalHolidayCalendar().holidays(times[0], times[-1]))
    load_kw = schedule.base_kw + schedule.cooling_kw_per_degree * (
        air_celsius.to_numpy() - 18
    ).clip(min=0)
    for first, last, shift_kw in schedule.shifts:
        load_kw += shift_kw * (is_open & (times.hour >= first) & (times.hour < last))
    draws = np.random.default_rng(zlib.crc32(name.encode())).normal(size=len(times))
    return load_kw * (1 + schedule.noise * draws.clip(-2.5, 2.5))
