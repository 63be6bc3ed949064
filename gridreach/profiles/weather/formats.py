"""What each format of weather file says: its site, its clock and its rows.

pvlib's readers are not used, as they refuse zones such as +5.5, lose the minutes of an EPW file
and move the 29 February of a TMY3 file.
"""

import csv
import io
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from gridreach.errors import InputError, listing
from gridreach.profiles.series import HOUR, MINUTE

EPW_HEADER_LINES = 8
EPW_FIELDS = {"temp_air": 6, "dew_point": 7, "ghi": 13, "dni": 14, "dhi": 15, "wind_speed": 21}
# Watts for each unit of NASA POWER's hourly light, with its square metre left out.
_WATTS = {"w": 1.0, "wh": 1.0, "whr": 1.0, "kwh": 1e3, "kwhr": 1e3, "mj": 1e6 / 3600}
_MILD_WIND_M_PER_S = 2.0
_TIME_OFFSET = r"Irradiance Time Offset \(h\)"


@dataclass(frozen=True)
class Rows:
    """A file's `table`, indexed by position in its lines, with pvlib's names and units.

    `year`, `month`, `day` and `minutes` give the start of each step, at UTC plus `clock_hours`.
    `sun_delay` runs from there to the instant that the light holds for; None is the step's middle.
    `zone_hours` is the site's standard time, if stated. `plane` is the tilt and azimuth of the
    columns `poa_*`, with NaN for a tracker. `doubt` is what the light itself has to settle.
    """

    table: pd.DataFrame
    latitude: float
    longitude: float
    altitude_m: float
    clock_hours: float
    zone_hours: float | None = None
    sun_delay: pd.Timedelta | None = None
    plane: tuple[float, float] | None = None
    doubt: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()


def weather_format(start: str) -> str | None:
    """The format of a weather file from its first lines, or None if it is something else."""
    if re.match(r"\W*LOCATION\W", start) and "DATA PERIODS" in start:
        return "EPW"
    if "Date (MM/DD/YYYY)" in start and re.search(r"(GHI|DNI) \(W/m\^2\)", start):
        return "TMY3"
    if re.match(r"\W*Latitude \(decimal degrees\)", start):
        return "PVGIS"
    if re.match(r"\W*BEGIN HEADER", start) and "POWER" in start:
        return "NASA POWER"
    return "NSRDB" if re.match(r"\W*Source\W+Location ID", start) else None


def plain_lines(text: str) -> list[str]:
    """The lines, without what a spreadsheet of another locale does to a file that it saves."""
    lines = text.split("\n")
    middle = lines[len(lines) // 2]
    separator = max(";\t", key=middle.count)
    if middle.count(separator) < 3:
        return lines
    return text.replace(",", ".").replace(separator, ",").split("\n")


def parse(kind: str, lines: list[str]) -> Rows:
    """Read the lines of a file of a known format."""
    rows = _PARSERS[kind](lines)
    hours = max(abs(rows.clock_hours), abs(rows.zone_hours or 0))
    if abs(rows.latitude) > 90 or abs(rows.longitude) > 360 or hours > 14:
        raise InputError("its header's latitude, longitude or time zone is impossible. Correct it")
    return replace(rows, longitude=rows.longitude - 360) if rows.longitude > 180 else rows


def _epw(lines: list[str]) -> Rows:
    header = "\n".join(lines[:EPW_HEADER_LINES])
    names = "latitude", "longitude", "time zone", "elevation"
    site = dict(zip(names, _fields(lines[0])[6:], strict=False))
    latitude, longitude, zone, altitude = (_stated(site, name) for name in names)
    if "DATA PERIODS" not in header.rpartition("\n")[2]:
        raise InputError("its eighth line is not DATA PERIODS. Give the file as it was downloaded")
    fields = {"year": 0, "month": 1, "day": 2, "hour": 3, "minute": 4} | EPW_FIELDS
    table = _numbers(_cells(lines, EPW_HEADER_LINES, fields))
    hour, minute = table.pop("hour"), table.pop("minute").fillna(0)
    table["minutes"] = (hour.where(hour >= 1) - 1) * 60
    if (count := minute.mod(60).nunique()) > 1 and hour.diff().eq(0).mean() > 0.4:
        # Minutes mark the end of each step, unless they count from 0.
        is_end = minute.iloc[0] != 0
        table["minutes"] += minute.replace(0, 60) - 60 / count if is_end else minute
    rows = Rows(table, latitude, longitude, altitude, zone, zone)
    offset = _labelled(header, _TIME_OFFSET)
    if offset is None and "ECMWF/ERA" not in lines[0] and "PVGIS" not in header:
        return rows
    # PVGIS may write rows in UTC under the site's zone. Its offset counts from the hour's end.
    if offset is None:
        return replace(rows, doubt=("clock", "delay"))
    return replace(rows, sun_delay=(1 + offset) * HOUR, doubt=("clock",))


def _tmy3(lines: list[str]) -> Rows:
    names = "time zone", "latitude", "longitude", "elevation"
    site = dict(zip(names, _fields(lines[0])[3:], strict=False))
    zone, latitude, longitude, altitude = (_stated(site, name) for name in names)
    needed = {name: f"{name.upper()} (W/m^2)" for name in ("ghi", "dni", "dhi")}
    needed |= {"temp_air": "Dry-bulb (C)", "wind_speed": "Wspd (m/s)"}
    cells = _named(lines, 1, needed | {"date": "Date (MM/DD/YYYY)", "clock": "Time (HH:MM)"})
    date = _parts(cells.pop("date"), r"(?P<month>\d+)\D(?P<day>\d+)\D(?P<year>\d+)")
    clock = _parts(cells.pop("clock"), r"(?P<hour>\d+):(?P<minute>\d+)")
    starts = clock.hour * 60 + clock.minute - 60 / max(1, clock.minute.nunique())
    table = _numbers(cells).join(date).assign(minutes=starts)
    return Rows(table, latitude, longitude, altitude, zone, zone)


def _nsrdb(lines: list[str]) -> Rows:
    site = dict(zip(_fields(lines[0]), _fields("".join(lines[1:2])), strict=False))
    names = "Latitude", "Longitude", "Elevation", "Time Zone"
    latitude, longitude, altitude, clock = (_stated(site, name) for name in names)
    zone = _stated(site, "Local Time Zone") if site.get("Local Time Zone") else clock or None
    needed = {name: name.title() for name in ("year", "month", "day", "hour", "minute")}
    needed |= {name: name.upper() for name in ("ghi", "dni", "dhi")}
    needed |= {"temp_air": "Temperature", "wind_speed": "Wind Speed"}
    table = _numbers(_named(lines, 2, needed, {"dew_point": "Dew Point"}))
    table, delay = _from_instants(table)
    return Rows(table, latitude, longitude, altitude, clock, zone, delay)


def _pvgis(lines: list[str]) -> Rows:
    is_row = [bool(re.match(r'"?\d{8}:\d{4}', line)) for line in lines]
    if True not in is_row:
        raise InputError(
            "it has no hourly rows. From PVGIS, download the CSV file of `TMY` or `Hourly data`"
        )
    first, end = is_row.index(True), len(lines) - is_row[::-1].index(True)
    header, headings = "\n".join(lines[:first]), _fields(lines[first - 1])
    needed = {"stamp": headings[0], "temp_air": "T2m", "wind_speed": "WS10m"}
    if is_horizontal := not any(heading.endswith("(i)") or heading == "P" for heading in headings):
        needed |= {"ghi": "G(h)", "dni": "Gb(n)", "dhi": "Gd(h)"}
    elif "Gb(i)" in headings:
        needed |= {"poa_direct": "Gb(i)", "sky": "Gd(i)", "ground": "Gr(i)"}
    else:
        needed |= {"poa_global": "G(i)"}
    cells = _named(lines[:end], first - 1, needed, {"output": "P"})
    stamp = r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d):(?P<hour>\d\d)(?P<minute>\d\d)"
    table, delay = _from_instants(_parts(cells.pop("stamp"), stamp).join(_numbers(cells)))
    site = {name: _labelled(header, name + r" \([a-z ]+\)") for name in ("Latitude", "Longitude")}
    altitude = _labelled(header, r"Elevation \(m\)") or 0.0
    rows = Rows(table, _stated(site, "Latitude"), _stated(site, "Longitude"), altitude, 0, None)
    if not is_horizontal:
        return _on_a_plane(replace(rows, sun_delay=delay), header)
    offset = _labelled(header, _TIME_OFFSET)
    if offset is None and not delay:
        return replace(rows, doubt=("delay",))
    return replace(rows, sun_delay=delay or (offset or 0) * HOUR)


def _on_a_plane(rows: Rows, header: str) -> Rows:
    """PVGIS's hourly data, whose light is on the array that was asked for."""
    table = rows.table
    if "poa_direct" in table:
        table["poa_global"] = table.poa_direct + table.pop("sky") + table.pop("ground")
    if "output" in table:
        if not (rating_kw := _labelled(header, r"Nominal power.*\(kWp\)")):
            raise InputError(
                "it has a column P and no line `Nominal power`. Give the file as it was downloaded"
            )
        table["output"] /= 1000 * rating_kw
    tilt, azimuth = _labelled(header, "Slope"), _labelled(header, "Azimuth")
    if tilt is None or azimuth is None:
        return replace(rows, plane=(np.nan, np.nan))
    if tilt:
        return replace(rows, plane=(tilt, (azimuth + 180) % 360))  # PVGIS counts from the south
    if "poa_direct" in table:
        table["dhi"] = table.poa_global - table.pop("poa_direct")
    return replace(rows, table=table.rename(columns={"poa_global": "ghi"}))


def _nasa_power(lines: list[str]) -> Rows:
    end = next((number for number, line in enumerate(lines[:-1]) if "END HEADER" in line), 0)
    header, headings = "\n".join(lines[:end]), _fields("".join(lines[end + 1 : end + 2]))
    if "HR" not in headings:
        raise InputError(
            "it has no hourly rows, and PV needs them. From NASA POWER, download hourly data for "
            "one point, with ALLSKY_SFC_SW_DWN, T2M and WS10M"
        )
    needed = {"year": "YEAR", "month": "MO", "day": "DY", "hour": "HR", "temp_air": "T2M"}
    light = {"ghi": "ALLSKY_SFC_SW_DWN", "dni": "ALLSKY_SFC_SW_DNI", "dhi": "ALLSKY_SFC_SW_DIFF"}
    height = next((metres for metres in (10, 2, 50) if f"WS{metres}M" in headings), 10)
    optional = light | {"wind_speed": f"WS{height}M"}
    table = _numbers(_named(lines, end + 1, needed | {"ghi": light["ghi"]}, optional))
    table["minutes"] = table.pop("hour") * 60
    for name in [name for name in light if name in table]:
        if name != "ghi" and not table[name].ge(0).any():
            del table[name]
        else:
            table[name] *= _watts(header, light[name])
    if "dhi" not in table:
        table = table.drop(columns="dni", errors="ignore")
    notes = []
    if "wind_speed" not in table:
        table["wind_speed"] = _MILD_WIND_M_PER_S
        notes.append(f"It has no WS10M, so a wind of {_MILD_WIND_M_PER_S:g} m/s is assumed.")
    table["wind_speed"] *= (10 / height) ** (1 / 7)  # the usual power law, to a height of 10 m
    site = {name: _labelled(header, name) for name in ("Latitude", "Longitude")}
    latitude, longitude = _stated(site, "Latitude"), _stated(site, "Longitude")
    altitude = _labelled(header, "Elevation.*=") or 0.0
    # Its local solar time is that of the 15-degree band, a whole number of hours from UTC.
    clock = 0 if re.search(r"\bUTC\b", header) else round(longitude / 15)
    doubt = () if re.search(r"\b(UTC|LST)\b", header) else ("clock",)
    return Rows(table, latitude, longitude, altitude, clock, doubt=doubt, notes=tuple(notes))


def _watts(header: str, parameter: str) -> float:
    found = re.search(rf"\b{parameter}\b.*\((.*)\)", header)
    unit = re.sub(r"m\^?-?2|/(hr|hour)|[\s/-]", "", found[1].lower()) if found else ""
    if unit not in _WATTS:
        raise InputError(
            f"its header does not give {parameter} in Wh/m^2, W/m^2 or MJ/hr. Download hourly "
            "data for the community Renewable Energy"
        )
    return _WATTS[unit]


def _from_instants(table: pd.DataFrame) -> tuple[pd.DataFrame, pd.Timedelta]:
    """For rows stamped with an instant within their step, such as 10 past each hour."""
    hour, minute = table.pop("hour"), table.pop("minute")
    delay = minute.min() if 0 <= minute.min() < 60 else 0
    return table.assign(minutes=hour * 60 + minute - delay), delay * MINUTE


def _fields(line: str) -> list[str]:
    return [field.strip() for field in next(csv.reader([line]), [])]


def _labelled(header: str, label: str) -> float | None:
    found = re.search(label + r'[ \t:,"]*([-+]?\d*\.?\d+)', header, re.IGNORECASE)
    return float(found[1]) if found else None


def _stated(site: Mapping[str, str | float | None], name: str) -> float:
    if not np.isfinite(value := pd.to_numeric(site.get(name, np.nan), errors="coerce")):
        raise InputError(f"its header gives no {name}. Give the file as it was downloaded")
    return float(value)


def _named(
    lines: list[str], at: int, needed: dict[str, str], optional: dict[str, str] | None = None
) -> pd.DataFrame:
    """The cells under the headings of line `at`, by our names for them."""
    headings = _fields("".join(lines[at : at + 1]))
    if lacking := [heading for heading in needed.values() if heading not in headings]:
        raise InputError(
            f"it has no column {listing(lacking)}. Download it again with "
            f"{'that' if len(lacking) == 1 else 'those'} included"
        )
    wanted = (needed | (optional or {})).items()
    positions = {name: headings.index(one) for name, one in wanted if one in headings}
    return _cells(lines, at + 1, positions)


def _cells(lines: list[str], first: int, positions: dict[str, int]) -> pd.DataFrame:
    numbers = [number for number in range(first, len(lines)) if lines[number].strip(', \t"')]
    stream = io.StringIO("\n".join(lines[number] for number in numbers))
    try:
        cells = pd.read_csv(stream, header=None, usecols=[*positions.values()], dtype=str)
        return pd.DataFrame({name: cells[at] for name, at in positions.items()}).set_axis(numbers)
    except ValueError:
        raise InputError("its rows are missing or cut short. Download it again") from None


def _numbers(cells: pd.DataFrame) -> pd.DataFrame:
    return cells.apply(pd.to_numeric, errors="coerce").astype(float)


def _parts(cells: pd.Series, pattern: str) -> pd.DataFrame:
    return _numbers(cells.str.extract(pattern))


_PARSERS: dict[str, Callable[[list[str]], Rows]] = {
    "EPW": _epw,
    "TMY3": _tmy3,
    "NSRDB": _nsrdb,
    "PVGIS": _pvgis,
    "NASA POWER": _nasa_power,
}
