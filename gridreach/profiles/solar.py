"""PV output from weather, through pvlib."""

from functools import cache
from importlib.resources import as_file, files

import numpy as np
import pandas as pd


@cache
def greensboro_pv_shares() -> np.ndarray:
    """AC output over DC rating, as 365 days by 24 hours, in the TMY3 year that pvlib ships.

    The array is in Greensboro, North Carolina, faces south at 25 degrees, and has the default
    losses and inverter of PVWatts.
    """
    import pvlib

    with as_file(files("pvlib") / "data" / "723170TYA.CSV") as path:
        weather, site = pvlib.iotools.read_tmy3(path, coerce_year=2017)
    # TMY3 stamps end the hour, so the sun is placed half an hour earlier.
    weather.index -= pd.Timedelta(minutes=30)
    sun = pvlib.solarposition.get_solarposition(weather.index, site["latitude"], site["longitude"])
    irradiance = pvlib.irradiance.get_total_irradiance(
        25, 180, sun.apparent_zenith, sun.azimuth, weather.dni, weather.ghi, weather.dhi
    ).poa_global
    cell_celsius = pvlib.temperature.faiman(irradiance, weather.temp_air, weather.wind_speed)
    direct = pvlib.pvsystem.pvwatts_dc(irradiance, cell_celsius, 1.0, -0.0037) * (1 - 0.14)
    return pvlib.inverter.pvwatts(direct, 1 / 1.2 / 0.96).fillna(0.0).to_numpy().reshape(365, 24)
