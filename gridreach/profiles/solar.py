"""PV output from weather, through pvlib's models of PVWatts version 5 (Dobos, 2014)."""

from dataclasses import replace
from typing import Annotated

import numpy as np
import pandas as pd
from pydantic import Field

from gridreach.errors import InputError
from gridreach.feedback import warn
from gridreach.profiles.series import TimeSeries
from gridreach.profiles.weather import Weather
from gridreach.settings import Fraction, NonNegative, Number, Positive, PositiveFraction, Settings

# Direct and diffuse light on an array, in W/m2, and the sun's angle of incidence.
Light = tuple[pd.Series, pd.Series, pd.Series]


class Array(Settings):
    """A fixed PV array on an open rack. The defaults are those of PVWatts."""

    tilt_degrees: Annotated[NonNegative, Field(le=90)] = 20.0
    """From the horizontal."""
    azimuth_degrees: Annotated[NonNegative, Field(le=360)] | None = None
    """Clockwise from north; toward the equator if left out."""
    losses: Fraction = 0.1408
    """Soiling, shading, wiring and the like."""
    dc_ac_ratio: Positive = 1.2
    """The array's rating over the inverter's."""
    inverter_efficiency: PositiveFraction = 0.96
    """At the inverter's rating."""
    power_change_per_degree: Annotated[Number, Field(ge=-0.02, le=0)] = -0.0047
    """Share of output gained for each degree Celsius of the cells."""


def pv_output(weather: Weather, array: Array) -> TimeSeries:
    """AC output for each kW of DC rating."""
    import pvlib

    table, given = weather.table, array.model_fields_set & set(Array.model_fields)
    if "output" in table and not given:
        warn("PV output is the file's own column P, for the array that its header describes.")
        return replace(weather.timeline, values=table.output.to_numpy())
    sun = pvlib.solarposition.get_solarposition(
        table.index, weather.latitude, weather.longitude, weather.altitude_m
    )
    light = _on_the_array if weather.plane is None else _on_the_files_plane
    direct, diffuse, incidence = light(weather, array, sun)
    absorbed = direct * pvlib.iam.physical(incidence) + diffuse
    celsius = pvlib.temperature.fuentes(direct + diffuse, table.temp_air, table.wind_speed, 45)
    made = pvlib.pvsystem.pvwatts_dc(absorbed, celsius, 1.0, array.power_change_per_degree)
    limit = 1 / array.dc_ac_ratio / array.inverter_efficiency
    output = pvlib.inverter.pvwatts(made * (1 - array.losses), limit, array.inverter_efficiency)
    return replace(weather.timeline, values=output.fillna(0.0).to_numpy())


def _on_the_array(weather: Weather, array: Array, sun: pd.DataFrame) -> Light:
    import pvlib

    table, facing = weather.table, array.azimuth_degrees
    if facing is None:
        facing = 180.0 * (weather.latitude >= 0)
    geometry = array.tilt_degrees, facing, sun.apparent_zenith, sun.azimuth
    plane = pvlib.irradiance.get_total_irradiance(
        *geometry,
        table.dni,
        table.ghi,
        table.dhi,
        dni_extra=pvlib.irradiance.get_extra_radiation(table.index),
        albedo=0.2,
        model="perez",
    )
    # The Perez model has no value where there is no diffuse light.
    diffuse = plane["poa_sky_diffuse"].fillna(0.0) + plane["poa_ground_diffuse"]
    return plane["poa_direct"].fillna(0.0), diffuse, pvlib.irradiance.aoi(*geometry)


def _on_the_files_plane(weather: Weather, array: Array, sun: pd.DataFrame) -> Light:
    import pvlib

    assert weather.plane is not None
    table, (tilt, facing) = weather.table, weather.plane
    is_fixed = np.isfinite(tilt)
    plane = f"a tilt of {tilt:g} and an azimuth of {facing:g} degrees" if is_fixed else "a tracker"
    for key, degrees in (("tilt_degrees", tilt), ("azimuth_degrees", facing)):
        if key in array.model_fields_set and getattr(array, key) not in (None, degrees):
            raise InputError(
                f"the file's light is already for {plane}. Leave {key} out, or download it with "
                "a slope of 0"
            )
    warn(f"PV output is for the weather file's own plane: {plane}.")
    incidence = pvlib.irradiance.aoi(tilt, facing, sun.apparent_zenith, sun.azimuth).fillna(0.0)
    if "poa_direct" in table:
        diffuse = table.poa_global - table.poa_direct
    else:  # the split sets only the loss by reflection, so a rough one will do
        diffuse = pvlib.irradiance.erbs(table.poa_global, incidence, table.index).dhi
    return table.poa_global - diffuse, diffuse, incidence
