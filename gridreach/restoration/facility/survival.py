"""How long a facility lasts in an outage that starts at any step of the year."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numba
import numpy as np
import pandas as pd

from gridreach.equipment import BackupGenerator, Bank, Existing
from gridreach.feedback import warn
from gridreach.parallel import add_up, batches, run_parts
from gridreach.restoration.battery import exchange, limits_kw
from gridreach.restoration.facility.place import Island
from gridreach.restoration.facility.ride_through import NOTICEABLE_KWH
from gridreach.tables import labelled

CAUSES = ("survived", "power", "energy", "fuel", "generator failure")
SURVIVED, POWER, ENERGY, FUEL, FAILURE = range(5)
_STARTS_A_PART = 1000


class Engine(NamedTuple):
    """A backup generator as compiled code takes it. Chances are for one step."""

    power_kw: float
    fuel_stock: float
    fuel_per_kwh: float
    fuel_per_step: float
    charges_battery: bool
    usable: float
    failure: float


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
        return cls(
            pd.DatetimeIndex(series.index),
            (series.critical_kw - (pv_kw + existing.pv_kw) * series.pv).to_numpy(),
            usable_kwh + existing.usable_kwh,
            existing.pooled(bank),
            generator.model_copy(update={"power_kw": generator.power_kw + existing.generator_kw}),
            max_hours,
        )


def survival(standby: Standby) -> tuple[dict[str, float], dict[str, pd.DataFrame]]:
    """The chance of lasting each time, overall and by month and hour, and what ran out.

    Every time at which the generator could fail is followed, so nothing is sampled.
    """
    times, generator = standby.times, standby.generator
    hours = pd.Timedelta(times.freq) / pd.Timedelta(hours=1)
    steps = int(np.ceil(standby.max_hours / hours - 1e-9))
    engine = Engine(
        generator.power_kw,
        np.inf if generator.fuel_stock is None else generator.fuel_stock,
        generator.fuel_per_kwh,
        generator.fuel_per_hour * hours,
        generator.charges_battery,
        generator.start_chance if generator.power_kw else 1.0,
        1 - (1 - 1 / (generator.mean_hours_to_failure or np.inf)) ** hours,
    )
    groups = np.column_stack([times.month - 1, 12 + times.hour])
    work = partial(
        _follow_part,
        (standby.need_kw, standby.stored_kwh, groups, steps, hours, standby.bank, engine),
    )
    starts = batches(range(len(times)), _STARTS_A_PART)
    parts = list(run_parts(work, starts, "Following outages", threads=True))
    counts, causes = add_up(part[:2] for part in parts)
    lasting = counts[:, ::-1].cumsum(axis=1)[:, ::-1]
    axis = (hours * np.arange(steps + 1)).round(9)
    tables = {
        "survival": pd.DataFrame(
            {"hours": axis, "probability": lasting[:12].sum(axis=0) / lasting[:12, 0].sum()}
        )
    }
    for name, rows, first in (("month", lasting[:12], 1), ("start_hour", lasting[12:], 0)):
        present = np.flatnonzero(rows[:, 0])
        table = labelled(**{name: present + first}, hours=axis)
        tables[f"survival_by_{name}"] = table.assign(
            probability=(rows[present] / rows[present, :1]).ravel()
        )
    means = hours * np.concatenate([part[2] for part in parts])
    tables |= {
        "causes": pd.DataFrame({"cause": CAUSES, "probability": np.divide(causes, len(times))}),
        "starts": pd.DataFrame(
            {"start": times.strftime("%Y-%m-%d %H:%M"), "mean_survival_hours": means}
        ),
    }
    return _figures(tables), tables


def peak_island(series: pd.DataFrame, firm_kw: float, pv_kw: float) -> Island:
    """New equipment in the step of most load. `series` is as for `Standby.of`."""
    peak = series.iloc[series.critical_kw.argmax()]
    return Island("the design", peak.critical_kw, firm_kw + pv_kw * peak.pv, peak.pv)


def _figures(tables: dict[str, pd.DataFrame]) -> dict[str, float]:
    curve = tables["survival"].set_index("hours").probability
    if lasting := curve.iloc[-1]:
        warn(
            f"{100 * lasting:.3g} % of outages are survived for all of max_hours, so the mean "
            "and the longest survival are lower bounds."
        )
    return {
        "min_survival_hours": curve.index[curve >= 1 - 1e-12][-1],
        "max_survival_hours": curve.index[curve > 0][-1],
        "mean_survival_hours": tables["starts"].mean_survival_hours.mean(),
        "median_survival_hours": curve.index[curve >= 0.5][-1],
    }


def _follow_part(arguments: tuple[Any, ...], starts: Sequence[int]) -> tuple[np.ndarray, ...]:
    return _follow(*arguments, starts[0], starts[-1] + 1)


@numba.njit(cache=True, nogil=True)
def _follow(
    need_kw: np.ndarray,
    initial_kwh: np.ndarray,
    groups: np.ndarray,
    steps: int,
    hours: float,
    bank: Bank,
    engine: Engine,
    first: int,
    last: int,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Probability by group and steps survived, by cause, and the mean steps of each start."""
    counts, causes, means = np.zeros((36, steps + 1)), np.zeros(len(CAUSES)), np.zeros(last - first)
    # A generator serves before the battery, so most failures find it full, whenever they began.
    from_full = np.full(len(need_kw), -1)
    kept = bank.kept_per_hour**hours
    for start in range(first, last):
        ends, stored_kwh, fuel = np.zeros(steps + 1), initial_kwh[start], engine.fuel_stock
        alive, failing, elapsed, cause = 1.0, 1 - engine.usable, 0, SURVIVED
        while elapsed < steps:
            step = (start + elapsed) % len(need_kw)
            need, running = need_kw[step], _fuelled_kw(engine, fuel, hours)
            if need > 0 and running > 0:
                failing = 1 - (1 - failing) * (1 - engine.failure)
            if failing > 0:
                if stored_kwh < bank.usable_kwh:
                    more = _on_battery(need_kw, step, steps - elapsed, hours, bank, stored_kwh)
                else:
                    if from_full[step] < 0:
                        from_full[step] = _on_battery(need_kw, step, steps, hours, bank, stored_kwh)
                    more = min(from_full[step], steps - elapsed)
                ends[elapsed + more] += alive * failing
                causes[SURVIVED if elapsed + more == steps else FAILURE] += alive * failing
                alive, failing = alive * (1 - failing), 0.0
            stored_kwh *= kept
            if need > 0 and running > 0:
                room_kw = limits_kw(bank, stored_kwh, hours)[0]
                output_kw = min(running, need + engine.charges_battery * room_kw)
                fuel -= engine.fuel_per_step + engine.fuel_per_kwh * output_kw * hours
                need -= output_kw
            stored_kwh, short_kwh = exchange(bank, stored_kwh, need, hours)
            if short_kwh > NOTICEABLE_KWH:
                is_too_much = need_kw[step] > engine.power_kw + bank.power_kw
                cause = POWER if is_too_much else FUEL if running < engine.power_kw else ENERGY
                break
            elapsed += 1
        ends[elapsed] += alive
        causes[cause] += alive
        for length, chance in enumerate(ends):
            means[start - first] += length * chance
            counts[groups[start, 0], length] += chance
            counts[groups[start, 1], length] += chance
    return counts, causes, means


@numba.njit(cache=True, nogil=True)
def _fuelled_kw(engine: Engine, fuel: float, hours: float) -> float:
    """The most that the generator's rating and fuel allow in a step."""
    spare = fuel - engine.fuel_per_step
    if spare < -1e-12:
        return 0.0
    return (
        min(engine.power_kw, max(spare, 0.0) / (engine.fuel_per_kwh * hours))
        if engine.fuel_per_kwh
        else engine.power_kw
    )


@numba.njit(cache=True, nogil=True)
def _on_battery(
    need_kw: np.ndarray, step: int, most: int, hours: float, bank: Bank, stored_kwh: float
) -> int:
    """The steps survived without a generator."""
    kept = bank.kept_per_hour**hours
    for elapsed in range(most):
        stored_kwh, short_kwh = exchange(
            bank, kept * stored_kwh, need_kw[(step + elapsed) % len(need_kw)], hours
        )
        if short_kwh > NOTICEABLE_KWH:
            return elapsed
    return most
