"""PV output from weather, through pvlib's models of PVWatts version 5 (Dobos, 2014)."""

from dataclasses import replace
from typing import Annotated

import numpy as np
import pandas as pd
from pydantic import Field

from gridreach.profiles.series import TimeSeries
from gridreach.profiles.weather import Weather
from gridreach.settings import Fraction, NonNegative, Number, Positive, Settings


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
    inverter_efficiency: Annotated[Fraction, Field(gt=0)] = 0.96
    """At the inverter's rating."""
    power_change_per_degree: Annotated[Number, Field(ge=-0.02, le=0)] = -0.0047
    """Share of output gained for each degree Celsius of the cells."""


def pv_output(weather: Weather, array: Array) -> TimeSeries:
    """AC output for each kW of DC rating."""
    import pvlib

    table = weather.table
    sun = pvlib.solarposition.get_solarposition(
        table.index, weather.latitude, weather.longitude, weather.altitude_m
    )
    facing = (
        180.0 * (weather.latitude >= 0) if array.azimuth_degrees is None else array.azimuth_degrees
    )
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
    direct = plane["poa_direct"].fillna(0.0)
    # The Perez model has no value where there is no diffuse light.
    diffuse = plane["poa_sky_diffuse"].fillna(0.0) + plane["poa_ground_diffuse"]
    absorbed = direct * pvlib.iam.physical(pvlib.irradiance.aoi(*geometry)) + diffuse
    celsius = pvlib.temperature.fuentes(direct + diffuse, table.temp_air, table.wind_speed, 45)
    return replace(weather.timeline, values=_ac_output(absorbed, celsius, array))


def _ac_output(absorbed_w_per_m2: pd.Series, cell_celsius: pd.Series, array: Array) -> np.ndarray:
    import pvlib

    made = pvlib.pvsystem.pvwatts_dc(
        absorbed_w_per_m2, cell_celsius, 1.0, array.power_change_per_degree
    )
    limit = 1 / array.dc_ac_ratio / array.inverter_efficiency
    output = pvlib.inverter.pvwatts(made * (1 - array.losses), limit, array.inverter_efficiency)
    return output.fillna(0.0).to_numpy()
