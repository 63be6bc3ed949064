"""What plans avoid in fresh events, for a study that has many plans to weigh."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd

from gridreach.parallel import run_parts
from gridreach.restoration.system.estimates import mean_and_error
from gridreach.restoration.system.events import EventSet
from gridreach.restoration.system.trial import Judge, Trial

# A level has this many samples for up to so many plans, and fewer for more.
MOST_SAMPLES, _FEW_PLANS = 2000, 4
_MEASURES = ("unserved_mwh", "lost_load_cost")


def avoided(trial: Trial, events: EventSet) -> pd.DataFrame:
    """By plan, in a mean event: `unserved_mwh`, `avoided_mwh`, its error and `avoided_cost`."""
    work = partial(_by_sample, trial.judge, events)
    parts = events.parts(MOST_SAMPLES, min(_FEW_PLANS / len(trial.plans), 1))
    found = pd.concat(run_parts(work, parts, "Valuing plans"))
    found = found.groupby(level=0).sum()  # listed events are one sample, over all parts
    rows = {}
    for number, name in enumerate(trial.plans):
        gains = {key: (found[key, 0] - found[key, number]).to_numpy() for key in _MEASURES}
        mean_mwh, error_mwh = mean_and_error(gains["unserved_mwh"])
        cost = np.nan if trial.values is None else gains["lost_load_cost"].mean()
        rows[name] = found["unserved_mwh", number].mean(), mean_mwh, error_mwh, cost
    columns = ["unserved_mwh", "avoided_mwh", "avoided_standard_error_mwh", "avoided_cost"]
    return pd.DataFrame.from_dict(rows, "index", columns=columns)


def _by_sample(judge: Judge, events: EventSet, part: Sequence[int]) -> pd.DataFrame:
    batch, weight, sample = events.weighed("evaluation", part)
    shedding = judge.shedding.fresh()
    columns: dict[tuple[str, int], np.ndarray] = {}
    for number, losses in enumerate(shedding.losses(batch, judge.plans)):
        measures = shedding.measures(losses)
        columns |= {(key, number): weight * measures.get(key, 0.0) for key in _MEASURES}
    return pd.DataFrame(columns, sample).groupby(level=0).sum()
