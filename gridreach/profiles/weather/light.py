"""Comparing a file's light with the sun's position, and splitting it into beam and diffuse."""

from dataclasses import replace

import numpy as np
import pandas as pd

from gridreach.profiles.series import DAY, HOUR, MINUTE, TimeSeries
from gridreach.profiles.weather.formats import Rows

# A climate of cloudy mornings or afternoons moves the light by less than this.
_MOST_LAG_HOURS = 0.75


def settle_clock(rows: Rows, table: pd.DataFrame, steps: TimeSeries, notes: list[str]) -> Rows:
    """Answer the file's doubts about its times from its light, and note a light that is out."""
    delay = steps.step / 2 if rows.sun_delay is None else rows.sun_delay
    clock = rows.clock_hours
    lag_hours = _lag_hours(table, steps.index + delay - clock * HOUR, rows)
    if "clock" in rows.doubt:
        # The light of an hour may hold for its very start, but not for its end.
        late_hours = lag_hours + 0.1 * ("delay" in rows.doubt)
        clock = min(
            [clock, 0, clock - round(late_hours)],
            key=lambda hours: abs(late_hours + hours - rows.clock_hours),
        )
        lag_hours += clock - rows.clock_hours
    if clock != rows.clock_hours:
        notes.append(f"By the sun's position its rows are at UTC{clock:+g}, and are read so.")
    if abs(lag_hours) > _MOST_LAG_HOURS:
        side = "before" if lag_hours > 0 else "after"
        notes.append(
            f"Its daylight comes {abs(lag_hours):.1f} hours {side} the sun's at its site, so "
            "results are likely wrong. Check the time zone and the longitude in its header."
        )
    elif "delay" in rows.doubt and abs(lag_hours) > 2 * MINUTE / HOUR:
        delay = (delay + lag_hours * HOUR).round("min")
        notes.append(
            f"It states no time offset. Its light fits the sun {delay / MINUTE:g} minutes into "
            "each hour, which is used."
        )
    return replace(rows, clock_hours=clock, sun_delay=delay)


def with_beam(table: pd.DataFrame, rows: Rows, notes: list[str]) -> pd.DataFrame:
    """Add `dni` and `dhi` to horizontal light that lacks them."""
    import pvlib

    if "ghi" not in table or "dni" in table:
        return table
    place = rows.latitude, rows.longitude, rows.altitude_m
    zenith = pvlib.solarposition.get_solarposition(table.index, *place).zenith
    if "dhi" not in table:
        notes.append("Its light is split into direct and diffuse by the Erbs model.")
        return table.join(pvlib.irradiance.erbs(table.ghi, zenith, table.index)[["dni", "dhi"]])
    beam = pvlib.irradiance.dni(table.ghi, table.dhi, zenith).fillna(0.0)
    return table.assign(dni=beam.clip(upper=pvlib.irradiance.get_extra_radiation(table.index)))


def _lag_hours(table: pd.DataFrame, utc: pd.DatetimeIndex, rows: Rows) -> float:
    """What to add to the times for the sun to fit the light; 0 if the light cannot tell."""
    from pvlib import solarposition

    if "ghi" not in table or table.ghi.sum() == 0 or utc[-1] - utc[0] < 7 * DAY:
        return 0.0
    days, ghi = utc.dayofyear.to_numpy(), table.ghi.to_numpy()
    hours = ((utc - utc.normalize()) / HOUR).to_numpy()
    hours = hours + solarposition.equation_of_time_spencer71(days) / 60
    angle = np.radians(15 * (hours - 12) + rows.longitude)
    centre = np.angle(ghi @ np.exp(-1j * angle))
    if "dni" in table:
        # The beam on level ground is DNI times the sine of the sun's height, whatever the clouds.
        declination, latitude = solarposition.declination_spencer71(days), np.radians(rows.latitude)
        dni, beam = table.dni.to_numpy(), ghi - table.dhi.to_numpy()
        swing = dni * np.cos(latitude) * np.cos(declination)
        (cosine, sine), *_ = np.linalg.lstsq(
            np.column_stack([swing * np.cos(angle), -swing * np.sin(angle)]),
            beam - dni * np.sin(latitude) * np.sin(declination),
            rcond=None,
        )
        if abs(np.hypot(cosine, sine) - 1) < 0.1:
            centre = np.arctan2(sine, cosine)
    return float(np.degrees(centre) / 15)
