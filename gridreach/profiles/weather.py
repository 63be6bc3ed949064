"""Weather years from EPW, TMY3 and NSRDB files, through pvlib's readers."""

import io
import re
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gridreach.errors import InputError
from gridreach.profiles.series import COMMON_YEAR, DAY, HOUR, LEAP_YEAR, TimeSeries
from gridreach.text import peek, read_text

LIMIT_MB = 50
# Outside these ranges a value is a code for missing data.
_RANGES = {
    "ghi": (0, 2000),
    "dni": (0, 2000),
    "dhi": (0, 2000),
    "temp_air": (-90, 70),
    "wind_speed": (0, 90),
}


@dataclass(frozen=True)
class Weather:
    """A `table` with pvlib's column names, indexed by the time at which the sun is placed.

    `timeline` has the same steps, in the site's standard time.
    """

    format: str
    table: pd.DataFrame
    timeline: TimeSeries
    latitude: float
    longitude: float
    altitude_m: float
    notes: tuple[str, ...]


def weather_format(start: str) -> str | None:
    """The format of a weather file from its first lines, or None if it is something else."""
    if re.match(r"\W*LOCATION\W", start) and "DATA PERIODS" in start:
        return "EPW"
    if "GHI (W/m^2)" in start and "Date (MM/DD/YYYY)" in start:
        return "TMY3"
    return "NSRDB" if re.match(r"\W*Source\W+Location ID", start) else None


def is_weather_file(path: Path) -> bool:
    """Whether a file starts as a weather file does."""
    return weather_format(peek(path, 20_000).lstrip()) is not None


def weather_path(source: str | Path) -> Path:
    """The file of a weather year that a dependency ships, or else the path itself."""
    if source == "greensboro":
        return Path(str(files("pvlib") / "data" / "723170TYA.CSV"))
    if source == "newark":
        return energyplus_data() / "weather" / "USA_NJ_Newark.Intl.AP.725020_TMY3.epw"
    return Path(source)


def energyplus_data() -> Path:
    """The folder of models and weather that the extra `buildings` ships."""
    try:
        return Path(str(files("pyenergyplus") / "data"))
    except ModuleNotFoundError:
        raise InputError(
            'this needs EnergyPlus. In the gridreach folder, run: pip install ".[buildings]". '
            "The bundled facilities and the PV profile `newark` work without it"
        ) from None


def read_weather(source: str | Path) -> Weather:
    """Read a weather file. One that mixes years is a typical year, and has none of its own."""
    path = weather_path(source)
    text = read_text(path, LIMIT_MB).lstrip()
    if (kind := weather_format(text[:20_000])) is None:
        raise InputError(f"{path}: not an EPW, TMY3 or NSRDB weather file")
    try:
        table, site, sun_minutes = _parse(kind, _with_commas(text))
        values = table[list(_RANGES)].astype(float)
    except Exception as error:  # pvlib passes on whatever pandas raises
        raise InputError(f"{path}: not a whole {kind} file ({error!r:.120})") from None
    days, rest = divmod(len(table), 365) if len(table) % 366 else divmod(len(table), 366)
    if rest or not days or days % 24:
        raise InputError(f"{path}: {len(table):,} rows are not one whole year; it may be truncated")
    step, is_leap = DAY / days, len(table) % 366 == 0
    year = int(table.index[len(table) // 2].year)
    has_year = table.index[:-1].year.nunique() == 1 and table.index[0].is_leap_year == is_leap
    start = pd.Timestamp(year if has_year else LEAP_YEAR if is_leap else COMMON_YEAR, 1, 1)
    timeline = TimeSeries(np.zeros(len(table)), start, step, has_year, site["local_offset"])
    notes = []
    for name, (low, high) in _RANGES.items():
        column = values[name].where(values[name].between(low, high)).to_numpy()
        if np.isnan(column).all():
            raise InputError(f"{path}: it has no {name}")
        try:
            values[name] = TimeSeries(column, start, step).filled(None).values
        except InputError as error:
            raise InputError(f"{path}: {name}: {str(error).partition(', and only')[0]}") from None
        if count := np.isnan(column).sum():
            notes.append(f"{count} missing values of {name} were interpolated.")
    values["dew_point"] = table.get("temp_dew", np.nan)
    # A year in UTC is turned round to start at the site's own midnight.
    shift = round((site["local_offset"] - site["offset"]) * HOUR / step)
    sun = timeline.index + (step / 2 if sun_minutes is None else pd.Timedelta(minutes=sun_minutes))
    times = (sun - site["local_offset"] * HOUR).tz_localize("UTC")
    rolled = pd.DataFrame(np.roll(values.to_numpy(float), shift, axis=0), times, values.columns)
    place = site["latitude"], site["longitude"], site["altitude"]
    return Weather(kind, rolled, timeline, *place, tuple(notes))


def _with_commas(text: str) -> str:
    """Undo what a spreadsheet of another locale does to a file that it saves."""
    last = text.rstrip().rpartition("\n")[2]
    separator = max(";\t", key=last.count)
    return text.replace(",", ".").replace(separator, ",") if last.count(separator) > 5 else text


def _parse(kind: str, text: str) -> tuple[pd.DataFrame, dict[str, Any], float | None]:
    """The table, the site, and the minute of each step that its values hold for (None: all)."""
    from pvlib import iotools

    stream = io.StringIO(text)
    if kind == "NSRDB":
        table, site = iotools.read_nsrdb_psm4(stream)
        offsets = {"offset": site["Time Zone"], "local_offset": site["Local Time Zone"]}
        return table, site | offsets, table.index[0].minute
    table, site = (iotools.read_epw if kind == "EPW" else iotools.read_tmy3)(stream)
    return table, site | {"offset": site["TZ"], "local_offset": site["TZ"]}, None
