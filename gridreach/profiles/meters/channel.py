"""One stream of readings in a file, and what a user can tell the reader about it."""

from dataclasses import dataclass, replace
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import AfterValidator, Field

from gridreach.profiles.meters.timing.clock import known_zone
from gridreach.profiles.meters.timing.stamps import Stamps
from gridreach.profiles.meters.units import known_unit
from gridreach.settings import Distinct, Label, Positive, Settings, Several

# `any` is a load if the file has one, and else generation.
Role = Literal["load", "pv", "any", "price", "other"]


class MeterOptions(Settings):
    """What a file leaves open. Each key is needed only if the reader asks for it."""

    column: Distinct[Label] | None = None
    """The column or channel, by name or position from 1. Several, or `all`, are added up."""
    unit: Annotated[str, AfterValidator(known_unit)] | None = None
    """W, kW, MW, GW, Wh, kWh, MWh, GWh, J, kJ, MJ or GJ. Of a price, the energy that it is for."""
    step_minutes: Annotated[Positive, Field(ge=1 / 60, le=1440)] | None = None
    """The step of values without times."""
    date_order: Literal["day_first", "month_first"] | None = None
    """How to read 01/02/2024."""
    time_format: str | None = None
    """How times are written, in the codes of Python's `strptime`, such as `%d %m %Y, %H-%M`."""
    stamps: Literal["start", "end"] | None = None
    """Which end of its step a time marks."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark."""
    time_zone: Annotated[str, AfterValidator(known_zone)] | None = None
    """The site's zone, such as America/New_York."""
    cumulative: bool | None = None
    """Whether the values are the running total of a register."""
    invalid: Several[Label] | None = None
    """The marks, in a column of status, of readings that are not to be used; or `none`."""
    sheet: str | None = None
    """The sheet of a workbook."""


@dataclass(frozen=True, eq=False)
class Channel:
    """Readings as a file has them, with NaN for a missing one, and with `stamps` if it has times.

    A `fault` counts only if the channel is the one that is used. `price_factor` turns its values
    into prices for each kWh, if it names the unit of one. `saving_zone` is as for a series.
    """

    name: str
    values: np.ndarray
    stamps: Stamps | None = None
    unit: str | None = None
    time_zone: str | None = None
    position: int | None = None
    fault: str | None = None
    rating_kw: float | None = None
    price_factor: float | None = None
    notes: tuple[str, ...] = ()
    saving_zone: str | None = None

    def take(self, rows: np.ndarray | slice) -> Self:
        """Some of the readings."""
        stamps = self.stamps and self.stamps.take(rows)
        return replace(self, values=self.values[rows], stamps=stamps)

    def oldest_first(self) -> Self:
        """The readings, turned round if most of them run backward."""
        if self.stamps is None or np.sign(np.diff(self.stamps.times.asi8)).sum() >= 0:
            return self
        return self.take(slice(None, None, -1))
