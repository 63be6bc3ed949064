"""How long a facility lasts in an outage that starts at any step of the year."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from gridreach.feedback import warn
from gridreach.impact.facility.failures import CAUSES, Engine, follow
from gridreach.impact.facility.place import Island
from gridreach.parallel import add_up, batches, run_parts
from gridreach.tables import labelled
from gridreach.technologies.battery import Bank
from gridreach.technologies.existing import Existing
from gridreach.technologies.generator import BackupGenerator

_STARTS_A_PART = 1000


@dataclass(frozen=True)
class Standby:
    """What a site has, by step: its load less PV, and the usable energy that it has stored."""

    times: pd.DatetimeIndex
    need_kw: np.ndarray
    stored_kwh: np.ndarray
    bank: Bank
    generator: BackupGenerator
    max_hours: float

    @classmethod
    def of(
        cls,
        series: pd.DataFrame,
        pv_kw: float,
        bank: Bank,
        generator: BackupGenerator,
        existing: Existing,
        max_hours: float,
    ) -> "Standby":
        """New equipment with what is there. `series` has `critical_kw`, `pv` and `stored_kwh`."""
        usable_kwh = (series.stored_kwh.to_numpy() - bank.floor_kwh).clip(0, bank.usable_kwh)
        each_kw = generator.power_kw + existing.generator_kw / generator.count
        return cls(
            pd.DatetimeIndex(series.index),
            (series.critical_kw - (pv_kw + existing.pv_kw) * series.pv).to_numpy(),
            usable_kwh + existing.usable_kwh,
            existing.pooled(bank),
            generator.model_copy(update={"power_kw": each_kw}),
            max_hours,
        )


def survival(standby: Standby) -> tuple[dict[str, float], dict[str, pd.DataFrame]]:
    """The chance of lasting each time, overall and by month and hour, and what ran out.

    Every time at which a generator could fail is followed, so nothing is sampled.
    """
    times = standby.times
    hours = pd.Timedelta(times.freq) / pd.Timedelta(hours=1)
    steps = int(np.ceil(standby.max_hours / hours - 1e-9))
    engine = Engine.of(standby.generator, hours)
    groups = np.column_stack([times.month - 1, 12 + times.hour])
    arguments = standby.need_kw, standby.stored_kwh, groups, steps, hours, standby.bank, engine
    starts = batches(range(len(times)), _STARTS_A_PART)
    parts = list(run_parts(partial(_follow, arguments), starts, "Following outages", threads=True))
    counts, causes = add_up(part[:2] for part in parts)
    lasting = counts[:, ::-1].cumsum(axis=1)[:, ::-1]
    axis = (hours * np.arange(steps + 1)).round(9)
    curve = lasting[:12].sum(axis=0) / lasting[:12, 0].sum()
    tables = {"survival": pd.DataFrame({"hours": axis, "probability": curve})}
    for name, rows, first in (("month", lasting[:12], 1), ("start_hour", lasting[12:], 0)):
        present = np.flatnonzero(rows[:, 0])
        table = labelled(**{name: present + first}, hours=axis)
        table["probability"] = (rows[present] / rows[present, :1]).ravel()
        tables[f"survival_by_{name}"] = table
    means = hours * np.concatenate([part[2] for part in parts])
    tables["causes"] = pd.DataFrame({"cause": CAUSES, "probability": np.divide(causes, len(times))})
    labels = times.strftime("%Y-%m-%d %H:%M")
    tables["starts"] = pd.DataFrame({"start": labels, "mean_survival_hours": means})
    figures = {
        "min_survival_hours": axis[curve >= 1 - 1e-12][-1],
        "max_survival_hours": axis[curve > 0][-1],
        "mean_survival_hours": means.mean(),
        "median_survival_hours": axis[curve >= 0.5][-1],
    }
    return figures, tables


def peak_island(series: pd.DataFrame, firm_kw: float, pv_kw: float) -> Island:
    """New equipment in the step of most load. `series` is as for `Standby.of`."""
    peak = series.iloc[series.critical_kw.argmax()]
    return Island("the design", peak.critical_kw, firm_kw + pv_kw * peak.pv, peak.pv)


def warn_if_outlasted(curve: pd.DataFrame, span: str) -> None:
    """`span` is the longest outage that was followed, in the words of its study."""
    if lasting := curve.probability.iloc[-1]:
        warn(
            f"{100 * lasting:.3g} % of outages are survived for all {span}, so the mean and the "
            "longest survival are lower bounds."
        )


def _follow(arguments: tuple[Any, ...], starts: Sequence[int]) -> tuple[np.ndarray, ...]:
    return follow(*arguments, starts[0], starts[-1] + 1)
