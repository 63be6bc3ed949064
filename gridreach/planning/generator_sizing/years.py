"""The years that a generator is sized for, at their worst."""

import re
from typing import Any

import numpy as np
import pandas as pd

from gridreach.errors import InputError
from gridreach.feedback import warn
from gridreach.profiles.alignment import align, in_year
from gridreach.profiles.series import DAY, HOUR, TimeSeries

Years = dict[int | str, pd.DataFrame]


def aligned(given: dict[str, TimeSeries | float], year: Any, step_minutes: int) -> pd.DataFrame:
    """On the timeline of the first series, the load, which is named for `year`."""
    read, key = dict(given), next(iter(given))
    is_any_dated = any(isinstance(one, TimeSeries) and one.has_year for one in read.values())
    load, is_year = read[key], re.fullmatch(r"(19|20|21)\d\d", str(year))
    if isinstance(load, TimeSeries) and not load.has_year and is_any_dated and is_year:
        read[key] = in_year(load, int(year), key)  # so that it meets that year's sun
    return align(read, step=pd.Timedelta(minutes=step_minutes))


def worst_case(
    series: pd.DataFrame,
    pv_kw: float,
    load_uncertainty: float,
    pv_uncertainty: float,
    very_important_share: float,
) -> pd.DataFrame:
    """The columns of `Day`, and `pv_share`, with the load high and the sun low."""
    key = series.columns[0]
    if not series[key].any():
        raise InputError(f"{key}: the load is zero throughout")
    if (over := series.very_important_load > series[key] * (1 + 1e-9)).any():
        warn(f"very_important_load is above {key} in {over.sum():,} steps, and is cut to it.")
    load_kw = series[key] * (1 + load_uncertainty)
    important_kw = np.minimum(series.very_important_load, series[key]) * (1 + load_uncertainty)
    pv_share = series["pv.profile"] * (1 - pv_uncertainty)
    worst = pd.DataFrame({"load_kw": load_kw, "pv_share": pv_share, "pv_kw": pv_share * pv_kw})
    return worst.assign(very_important_kw=important_kw + very_important_share * load_kw)


def by_year(series: pd.DataFrame) -> Years:
    """Calendar years, unless the series is only one year long."""
    times = pd.DatetimeIndex(series.index)
    if times[-1] - times[0] < 366 * DAY + HOUR:
        return {int(times[len(times) // 2].year): series}
    return {int(year): series[times.year == year] for year in times.year.unique()}
