"""An EPW file of exactly one calendar year, for EnergyPlus."""

from dataclasses import replace

import numpy as np
import pandas as pd

from gridreach.profiles.alignment import align
from gridreach.profiles.series import HOUR, TimeSeries
from gridreach.profiles.weather import Weather
from gridreach.profiles.weather.formats import EPW_FIELDS, EPW_HEADER_LINES


def epw_year(weather: Weather, year: int) -> str:
    """The weather in each hour of the year, in the site's standard time.

    EnergyPlus counts weekdays along the rows, so they must have 29 February if the year has.
    """
    timeline, step = weather.timeline, weather.timeline.step
    first, end = pd.Timestamp(year, 1, 1), pd.Timestamp(year + 1, 1, 1)
    steps, start = np.arange(len(timeline.values)), timeline.start.floor(step)
    positions = replace(timeline, values=steps, start=start, utc_offset_hours=None)
    whole_year = TimeSeries(np.zeros((end - first) // step), first, step)
    taken = align({"year": whole_year, "The weather": positions})["The weather"]
    lines = weather.lines[:EPW_HEADER_LINES]
    header = [line.replace('"', "").rstrip(", ").split(",") for line in lines]
    site = weather.latitude, weather.longitude, timeline.utc_offset_hours, weather.altitude_m
    header[0] = ["LOCATION,Site,-,-,-,-", *map(str, site)]
    header[4][1:2] = ["Yes" if first.is_leap_year else "No"]
    header[7] = [f"DATA PERIODS,1,1,Data,{first.day_name()},1/1,12/31"]
    rows = []
    # Shorter steps would have to match those of the model.
    hours = weather.table.iloc[taken.to_numpy(int)].set_axis(taken.index).resample(HOUR)
    table = hours.mean().assign(line=hours.line.last())
    for time, values in zip(table.index, table.itertuples(), strict=True):
        fields = weather.lines[int(values.line)].replace('"', "").split(",")
        fields[:5] = map(str, [year, time.month, time.day, time.hour + 1, 0])
        for name, position in EPW_FIELDS.items():
            if np.isfinite(value := getattr(values, name)) and position < len(fields):
                fields[position] = f"{value:g}"
        rows.append(fields)
    return "".join(",".join(fields) + "\n" for fields in header + rows)
