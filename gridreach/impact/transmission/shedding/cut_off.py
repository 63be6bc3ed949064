"""The load that is cut off behind customers' own lines, whatever the grid could supply."""

import math
from typing import NamedTuple

import numpy as np

from gridreach.compiling import compiled, in_place
from gridreach.impact.events.events import Batch
from gridreach.impact.transmission.shedding.supply import Supply


class CutOff(NamedTuple):
    """By event: the energy and the hours that each load is without, and the energy by step."""

    lost_mwh: np.ndarray
    dark_hours: np.ndarray
    step_mwh: np.ndarray


def cut_off(supply: Supply, batch: Batch, steps: int) -> CutOff:
    """Add up each event's, over at most so many steps. The draws of one storm all have the same."""
    spans = np.column_stack([batch.start, batch.steps, *batch.step_ends.T])
    _, firsts, places = np.unique(spans, return_index=True, return_inverse=True, axis=0)
    loads = len(supply.load_mw)
    found = CutOff(*(np.zeros((len(firsts), columns)) for columns in (loads, loads, steps)))
    _add_up(supply, batch, firsts, found)
    return CutOff(*(values[places.ravel()] for values in found))


@in_place
def step_span(batch: Batch, event: int, step: int) -> tuple[float, float]:
    """Give the beginning and the end of a step, in units of the event's `step_hours`."""
    if len(batch.step_ends):
        return batch.step_ends[event, step - 1] if step else 0.0, batch.step_ends[event, step]
    return float(step), min(batch.steps[event], step + 1.0)


@in_place
def fill_shares(supply: Supply, start: int, begin: float, shares: np.ndarray) -> None:
    """Fill in the mean share of each load that is out, in the hour at `begin` after row `start`.

    It jumps to its peak at the hour of the peak gust, and then decays exponentially.
    """
    storm, first = divmod(start, len(supply.shapes) // len(supply.outages))
    peak_shares, peak_hours, decay_hours = supply.outages[storm]
    for load in range(len(shares)):
        shares[load], since_hours = 0.0, first + int(begin + 1e-9) - peak_hours[load]
        if peak_shares[load] > 0 and since_hours + 1 > 0:
            before = math.exp(-max(since_hours, 0.0) / decay_hours[load])
            after = math.exp(-(since_hours + 1) / decay_hours[load])
            shares[load] = peak_shares[load] * decay_hours[load] * (before - after)


@compiled
def _add_up(supply: Supply, batch: Batch, events: np.ndarray, found: CutOff) -> None:
    shares = np.empty(len(supply.load_mw))
    for row, event in enumerate(events):
        for step in range(math.ceil(batch.steps[event] - 1e-9)):
            begin, end = step_span(batch, event, step)
            shapes = supply.shapes[(batch.start[event] + int(begin + 1e-9)) % len(supply.shapes)]
            fill_shares(supply, batch.start[event], begin, shares)
            for load, share in enumerate(shares):
                hours = supply.out_factor[load] * share * (end - begin)
                lost_mwh = hours * supply.load_mw[load] * shapes[supply.load_shape[load]]
                found.dark_hours[row, load] += hours
                found.lost_mwh[row, load] += lost_mwh
                found.step_mwh[row, step] += lost_mwh
