"""Series over a short run of steps, such as the hours of a restoration."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from gridreach.errors import InputError
from gridreach.profiles.alignment import align
from gridreach.profiles.series import DAY, HOUR, TimeSeries


@dataclass
class Horizon:
    """Starts `start_hour` into each series. The first with dates sets those of all after it."""

    start_hour: float
    steps: int
    step_minutes: float
    _clock: tuple[str, TimeSeries] | None = None

    def means(self, series: TimeSeries | float, key: str) -> np.ndarray:
        """The mean of a series in each step. `key` names it in messages."""
        if self._clock:
            lead_key, lead = self._clock
            start = lead.start + self.start_hour * HOUR
            step = pd.Timedelta(minutes=self.step_minutes).round("s")
            horizon = replace(lead, values=np.zeros(self.steps), start=start, step=step)
            return align({lead_key: horizon, key: series})[key].to_numpy()
        if not isinstance(series, TimeSeries):
            return np.full(self.steps, float(series))
        if series.has_year:
            self._clock = key, series
        edges_hours = self.start_hour + np.arange(self.steps + 1) * self.step_minutes / 60
        span, needed = series.end - series.start, edges_hours[-1] * HOUR
        if span < needed and span != DAY:
            raise InputError(
                f"{key} covers {span / HOUR:g} hours, and the horizon ends at hour "
                f"{needed / HOUR:g}"
            )
        return series.means_between(edges_hours / (series.step / HOUR)).round(10).clip(min=0)
