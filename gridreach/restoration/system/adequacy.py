"""Generation adequacy: unit outages convolved against an hourly load, with no network."""

import numpy as np
import pandas as pd

from gridreach.errors import InputError, listing
from gridreach.feedback import warn
from gridreach.grid.inventory import FIRM, LOAD
from gridreach.restoration.system.failures import outage_rates

LIMIT_LEVELS = 4_000_000
# Sizes and loads are compared in whole watts, so that a tie is a tie.
_WATTS_PER_MW = 1e6


def check_units(units: pd.DataFrame) -> pd.DataFrame:
    """The units that give power, each with a size and an outage rate."""
    units = units[units.in_service & (units.max_mw > 0) & (units.kind != LOAD)]
    is_firm = units.kind.isin(FIRM) & (units["shape"] == "")
    if len(others := units[~is_firm]):
        warn(
            "Only generators and substations are counted, and not "
            f"{listing(others.index, most=4)}, of {others.max_mw.sum():,.4g} MW. `reliability` "
            "counts sun, wind and storage."
        )
    units = units[is_firm]
    if units.empty:
        raise InputError("there is no generating unit in service")
    if len(unlimited := units.index[np.isinf(units.max_mw)]):
        raise InputError(f"unit {listing(unlimited)} has no limit; give its max_mw in `units`")
    outage_rates(units)
    return units


def capacity_distribution(units: pd.DataFrame) -> pd.Series:
    """The probability of each level of available capacity, indexed by watts."""
    sizes_w = np.round(units.max_mw.to_numpy(float) * _WATTS_PER_MW).astype(np.int64)
    step_w = max(1, int(np.gcd.reduce(sizes_w)))
    if sizes_w.sum() > LIMIT_LEVELS * step_w:
        step_w = 10 ** int(np.ceil(np.log10(sizes_w.sum() / LIMIT_LEVELS)))
        warn(f"Capacity is counted in steps of {step_w / _WATTS_PER_MW:g} MW, keeping its mean.")
    chances = np.ones(1)
    for size_w, rate in sorted(zip(sizes_w, outage_rates(units), strict=True)):
        steps, rest = divmod(int(size_w), step_w)
        running, chances = (1 - rate) * chances, np.pad(rate * chances, (0, steps + bool(rest)))
        chances[steps : steps + len(running)] += (1 - rest / step_w) * running
        if rest:
            chances[steps + 1 :] += rest / step_w * running
    levels = np.flatnonzero(chances)
    return pd.Series(chances[levels], levels * step_w)


def shortfalls(capacity: pd.Series, load_mw: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each load, the chance that capacity is strictly below it, and the expected MW short."""
    load_w, levels_w = np.round(load_mw * _WATTS_PER_MW), capacity.index.to_numpy(float)
    below = np.searchsorted(levels_w, load_w)
    chance = np.concatenate([[0.0], np.cumsum(capacity)])[below]
    given_w = np.concatenate([[0.0], np.cumsum(capacity * levels_w)])[below]
    return chance, (chance * load_w - given_w) / _WATTS_PER_MW


def adequacy(
    units: pd.DataFrame, load_mw: pd.Series
) -> tuple[dict[str, float], dict[str, pd.DataFrame]]:
    """The year's indices, and tables by day and by level of load. `load_mw` is indexed by time."""
    capacity = capacity_distribution(units)
    chance, short_mw = shortfalls(capacity, load_mw.to_numpy())
    step_hours = pd.Timedelta(load_mw.index.freq) / pd.Timedelta(hours=1)
    steps = pd.DataFrame(
        {
            "load": load_mw,
            "hours": step_hours * chance,
            "chance": chance,
            "mwh": step_hours * short_mw,
        }
    )
    days = (
        steps.groupby(pd.Index(pd.factorize(load_mw.index.normalize())[0] + 1, name="day"))
        .agg(
            peak_mw=("load", "max"),
            loss_of_load_hours=("hours", "sum"),
            loss_of_load_days=("chance", "max"),
            unserved_mwh=("mwh", "sum"),
        )
        .reset_index()
    )
    levels_mw = np.linspace(load_mw.min(), max(load_mw.max(), units.max_mw.sum()), 201)
    lolp, expected_mw = shortfalls(capacity, levels_mw)
    figures = days.drop(columns=["day", "peak_mw"]).sum().to_dict() | {
        "lolp": chance.mean(),
        "peak_mw": load_mw.max(),
        "capacity_mw": units.max_mw.sum(),
    }
    risk = pd.DataFrame({"load_mw": levels_mw, "lolp": lolp, "expected_shed_mw": expected_mw})
    return figures, {"days": days, "risk": risk}
