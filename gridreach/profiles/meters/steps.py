"""The step of a file's readings, and putting them on it."""

from dataclasses import replace

import numpy as np
import pandas as pd

from gridreach.errors import InputError
from gridreach.profiles.meters.channel import Channel, MeterOptions
from gridreach.profiles.meters.units import KWH_PER_UNIT
from gridreach.profiles.series import DAY, HOUR, MINUTE

LIMIT_STEPS = 6_000_000
_STEP_CHANGE_RUN = 6


def as_starts(
    channel: Channel, options: MeterOptions, is_instant: bool, notes: list[str]
) -> tuple[Channel, pd.Timedelta]:
    """The readings that are present, each timed at its start, on one step."""
    whole, present = channel.stamps, np.isfinite(channel.values)
    assert whole is not None
    seconds = None if whole.seconds is None or is_instant else _whole_minutes(whole.seconds)
    is_stated = seconds is not None and (np.ptp(seconds) > 0 or present.sum() == 1)
    if is_stated and seconds is not None:
        step = pd.Timedelta(seconds=seconds.min())
    else:
        step = _usual_step(whole.instants[present].round("s"))
        if seconds is not None and step.total_seconds() >= 2 * seconds[0]:
            step = pd.Timedelta(seconds=seconds[0])
    marks_end = whole.marks_end if options.stamps is None else options.stamps == "end"
    if options.cumulative:
        marks_end = False  # a register is read at an instant
    if marks_end is None:
        marks_end = _look_like_ends(whole.times, step, notes)
    if marks_end:
        notes.append("Times mark the end of each step.")
    if not is_stated:
        seconds = None if is_instant else _changing_lengths(whole.instants, marks_end)
    lengths = step if seconds is None else pd.to_timedelta(seconds, "s")
    stamps = replace(whole, times=whole.times - lengths) if marks_end else whole
    channel = replace(channel, stamps=stamps).take(present)
    return (channel, step) if seconds is None else _split_evenly(channel, seconds[present], notes)


def _look_like_ends(times: pd.DatetimeIndex, step: pd.Timedelta, notes: list[str]) -> bool:
    """Whole days of ends run from one step past midnight to midnight."""
    first, last = times.min(), times.max()
    second = times[times > first].min()
    opens = first - first.normalize() in (step, min(second - first, HOUR))
    if step < DAY and opens and last != last.normalize():
        notes.append("Times are taken to start each step. If they end it, set `stamps` to end.")
    return step < DAY and opens and last == last.normalize()


def _usual_step(times: pd.DatetimeIndex) -> pd.Timedelta:
    """The most common distance between times, of which the least if several are as common."""
    distances = np.diff(np.unique(times.asi8))
    if len(distances) and np.median(distances) > 4 * MINUTE.value:
        # A logger's clock may wander by some seconds.
        distances = np.round(distances / MINUTE.value).clip(min=1) * MINUTE.value
    distances, counts = np.unique(distances, return_counts=True)
    if not len(distances):
        raise InputError("it needs readings at two different times at least, to tell their step")
    return pd.Timedelta(int(distances[counts.argmax()]))


def on_regular_steps(
    starts: pd.DatetimeIndex, values: np.ndarray, step: pd.Timedelta, notes: list[str]
) -> np.ndarray:
    """The values at each step from the earliest, with NaN where there is none."""
    first = starts.min()
    steps = ((starts - first) / step).to_numpy()
    positions = np.round(steps).astype(int)
    if len(odd := np.flatnonzero(np.abs(steps - positions) > 0.02)):
        raise InputError(
            f"the reading near {starts[odd[0]]} is off the usual step of {step / HOUR * 60:g} "
            "minutes. Give readings at one regular step"
        )
    if positions.max() >= LIMIT_STEPS:
        raise InputError(
            f"from {first} to {starts.max()} is past the limit of {LIMIT_STEPS:,} steps. "
            "Look for a wrong date"
        )
    regular = np.full(positions.max() + 1, np.nan)
    regular[positions] = values
    if len(odd := np.flatnonzero(regular[positions] != values)):
        raise InputError(
            f"{starts[odd[0]]} has several different readings. Keep one, or set time_zone if the "
            "clocks went back then"
        )
    present = np.flatnonzero(~np.isnan(regular))
    if repeats := len(values) - len(present):
        notes.append(f"{repeats:,} readings that repeat another were counted once.")
    _refuse_a_change_of_step(present, first, step)
    return regular


def _refuse_a_change_of_step(present: np.ndarray, first: pd.Timestamp, step: pd.Timedelta) -> None:
    """Hourly energy among quarter-hours would pass for gaps, and be four times too high."""
    distances = np.diff(present)
    runs = np.flatnonzero(np.diff(distances, prepend=0, append=0))
    for run in runs[:-1][(np.diff(runs) >= _STEP_CHANGE_RUN) & (distances[runs[:-1]] > 1)][:1]:
        minutes = step / HOUR * 60
        raise InputError(
            f"the step changes from {minutes:g} to {minutes * distances[run]:g} minutes at "
            f"{first + present[run] * step}. Split the file there"
        )


def _changing_lengths(times: pd.DatetimeIndex, marks_end: bool) -> np.ndarray | None:
    """Each reading's seconds, if the step changes partway between ones of up to an hour."""
    ticks, codes = np.unique(times.asi8, return_inverse=True)
    distances = _whole_minutes(np.diff(ticks) / 1e9)
    counts = np.diff(np.flatnonzero(np.diff(distances, prepend=0, append=0)))
    is_steady = (np.repeat(counts, counts) >= _STEP_CHANGE_RUN) & (distances <= 3600)
    steady = pd.Series(distances).where(is_steady)
    if steady.nunique() < 2:
        return None
    before, after = steady.ffill().bfill().to_numpy(), steady.bfill().ffill().to_numpy()
    # Beside a gap, a reading is as long as those on its own side of it.
    own = np.minimum(distances, after if marks_end else before)
    lengths = np.where((distances == before) | (distances == after), distances, own)
    return (np.insert(lengths, 0, after[0]) if marks_end else np.append(lengths, before[-1]))[codes]


def _whole_minutes(seconds: np.ndarray) -> np.ndarray:
    """Lengths without a wandering clock's seconds, or the one that ends a period at 14:59."""
    rounded = np.round(seconds / 60) * 60
    is_nearly_whole = (np.abs(seconds - rounded) <= 1) & (rounded > 0)
    return np.where((seconds > 240) | is_nearly_whole, rounded, seconds)


def _split_evenly(
    channel: Channel, seconds: np.ndarray, notes: list[str]
) -> tuple[Channel, pd.Timedelta]:
    """Readings that start at their times and have these lengths, cut to one step.

    Energy is shared among the pieces, and anything else is held.
    """
    assert channel.stamps is not None
    is_short = seconds.max() <= 3600 and not (seconds % 300).any()
    shortest = np.gcd.reduce(seconds.astype(int)) if is_short else seconds.min()
    pieces, step = seconds / shortest, pd.Timedelta(seconds=shortest)
    if (pieces % 1).any() or pieces.sum() > LIMIT_STEPS:
        lengths = f"{seconds.min() / 60:,g} to {seconds.max() / 60:,g} minutes"
        raise InputError(f"its readings of {lengths} fit no one step. Give readings at one step")
    if pieces.max() == 1:
        return channel, step
    is_energy, pieces = channel.unit in KWH_PER_UNIT, pieces.astype(int)
    notes.append(
        f"The step changes: {(pieces > 1).sum():,} readings of up to {seconds.max() / 60:,g} "
        f"minutes, from {channel.stamps.times[pieces > 1].min():%Y-%m-%d %H:%M}, are "
        f"{'spread evenly' if is_energy else 'held'} over steps of {shortest / 60:g}."
    )
    rows = np.arange(len(pieces)).repeat(pieces)
    within = np.arange(len(rows)) - (np.cumsum(pieces) - pieces)[rows]
    stamps = channel.stamps.take(rows)
    stamps = replace(stamps, times=stamps.times + pd.to_timedelta(within * shortest, "s"))
    values = (channel.values / pieces if is_energy else channel.values)[rows]
    return replace(channel, values=values, stamps=stamps), step
