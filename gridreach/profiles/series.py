"""A regular time series in local standard time, and what can be done to one."""

from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np
import pandas as pd

from gridreach.errors import InputError

MINUTE, HOUR, DAY = pd.Timedelta(minutes=1), pd.Timedelta(hours=1), pd.Timedelta(days=1)
SHORT_GAP = 4 * HOUR
COMMON_YEAR, LEAP_YEAR = 2017, 2020
Filling = Literal["interpolate", "weekly", "zero"]


@dataclass(frozen=True)
class TimeSeries:
    """One value for each step from `start`; NaN where it is missing.

    Without `has_year`, the year of `start` is a stand-in. `utc_offset_hours` is that of the
    standard time, if the source tells it. A series that `follows_the_week` is a load or a price.
    The site's clock changes when that of `saving_zone` does, if that is known.
    """

    values: np.ndarray
    start: pd.Timestamp
    step: pd.Timedelta
    has_year: bool = True
    utc_offset_hours: float | None = None
    follows_the_week: bool = False
    saving_zone: str | None = None

    @classmethod
    def undated(cls, values: np.ndarray, step: pd.Timedelta = HOUR) -> Self:
        """A series from 1 January of 2017, or of 2020 if it has a leap year's length."""
        year = LEAP_YEAR if len(values) * step == 366 * DAY else COMMON_YEAR
        return cls(np.asarray(values, float), pd.Timestamp(year, 1, 1), step, has_year=False)

    @property
    def index(self) -> pd.DatetimeIndex:
        """The start of each step."""
        return pd.date_range(self.start, periods=len(self.values), freq=self.step, name="time")

    @property
    def end(self) -> pd.Timestamp:
        """The end of the last step."""
        return self.start + len(self.values) * self.step

    def gaps(self) -> np.ndarray:
        """The first position of each run of missing values, and its length."""
        edges = np.flatnonzero(np.diff(np.isnan(self.values), prepend=False, append=False))
        return np.column_stack([edges[::2], edges[1::2] - edges[::2]])

    def filled(self, long_gaps: Filling | None) -> Self:
        """Interpolate gaps of up to four hours. Longer ones are filled as told, or refused."""
        missing = np.isnan(self.values)
        if not missing.any():
            return self
        positions, gaps = np.arange(len(missing)), self.gaps()
        values = np.interp(positions, positions[~missing], self.values[~missing])
        for first, length in gaps[gaps[:, 1] > SHORT_GAP / self.step]:
            gap = slice(first, first + length)
            if long_gaps is None:
                raise InputError(
                    f"{length * self.step / HOUR:,.6g} hours are missing from "
                    f"{self.start + first * self.step:%Y-%m-%d %H:%M}, and only gaps of up to 4 "
                    "hours are filled unasked. Set fill_gaps to weekly, interpolate or zero"
                )
            if long_gaps != "interpolate":
                values[gap] = 0.0 if long_gaps == "zero" else self._other_weeks(positions[gap])
        return replace(self, values=values)

    def resampled(self, step: pd.Timedelta, origin: pd.Timestamp, is_state: bool = False) -> Self:
        """The mean over steps that line up with `origin`, so energy is kept. A state is sampled."""
        lead = (self.start - origin) % step
        if step == self.step and not lead:
            return self
        count = -(-(self.end - self.start + lead) // step)
        # Edges are in steps of this series, counted from its start.
        edges = (np.arange(count + 1) * step.value - lead.value) / self.step.value
        edges = edges.clip(0, len(self.values))
        if is_state:
            values = np.interp(edges[:-1], np.arange(len(self.values)), self.values)
        elif not lead and not self.step % step:
            values = np.repeat(self.values, self.step // step)
        else:
            values = self.means_between(edges)
        return replace(self, values=values, start=self.start - lead, step=step)

    def means_between(self, edges: np.ndarray) -> np.ndarray:
        """The mean from each edge to the next, in steps from the start. The series repeats."""
        laps, within = np.divmod(edges, len(self.values))
        totals = np.append(0, self.values.cumsum())
        so_far = laps * totals[-1] + np.interp(within, np.arange(len(totals)), totals)
        return np.diff(so_far) / np.diff(edges)

    def _other_weeks(self, positions: np.ndarray) -> np.ndarray:
        """The mean of the same time of the week, in the nearest weeks before and after."""
        week = max(1, 7 * DAY // self.step)
        same_times = pd.Series(self.values).groupby(np.arange(len(self.values)) % week)
        nearest = pd.concat([same_times.ffill(), same_times.bfill()], axis=1)
        values = nearest.iloc[positions].mean(axis=1).to_numpy()
        if np.isnan(values).any():
            raise InputError(
                "no other week has readings to fill a gap; set fill_gaps to interpolate"
            )
        return values
