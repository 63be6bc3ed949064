"""The energy that plans avoid in out-of-sample events, for a study with many plans to weigh."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd

from gridreach.feedback import warn
from gridreach.impact.events.events import EventSet
from gridreach.impact.events.hazard_events import HazardEvents
from gridreach.impact.transmission.estimates import mean_and_error
from gridreach.impact.transmission.evaluator import PlanComparison, PlanEvaluator
from gridreach.parallel import add_up, run_parts

# A level has this many samples for up to so many plans, and fewer for more.
MOST_SAMPLES, _FEW_PLANS = 2000, 4
_FEW_DRAWS = 10
_MEASURES = ("unserved_mwh", "lost_load_cost")


def avoided(
    comparison: PlanComparison, events: EventSet, share: float = 1.0
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Estimate each plan's loss in a mean event, with common random numbers.

    `share` scales the usual number of samples.

    Returns:
        By plan, `unserved_mwh`, `avoided_mwh`, their standard errors and `avoided_cost`; and the
        first plan's loss by bus.
    """
    work = partial(_by_sample, comparison.evaluator, events)
    parts = events.parts(MOST_SAMPLES, share * min(_FEW_PLANS / len(comparison.plans), 1))
    by_part, bus_mwh = add_up(run_parts(work, parts, "Valuing plans"))
    found = (
        pd.concat(by_part).groupby(level=0).sum()
    )  # listed events are one sample, over all parts
    if isinstance(events, HazardEvents) and len(found) < _FEW_DRAWS:
        warn(
            f"Some figures rest on only {len(found)} draws of each event, so their standard errors "
            "are rough. Check the plan in a stress test with more."
        )
    rows = {}
    for number, name in enumerate(comparison.plans):
        gains = {key: (found[key, 0] - found[key, number]).to_numpy() for key in _MEASURES}
        mean_mwh, error_mwh = mean_and_error(gains["unserved_mwh"])
        cost = np.nan if comparison.values is None else gains["lost_load_cost"].mean()
        rows[name] = (
            *mean_and_error(found["unserved_mwh", number].to_numpy()),
            mean_mwh,
            error_mwh,
            cost,
        )
    columns = [
        "unserved_mwh",
        "unserved_standard_error_mwh",
        "avoided_mwh",
        "avoided_standard_error_mwh",
        "avoided_cost",
    ]
    by_bus = pd.DataFrame(
        {"bus": comparison.grid.buses.index, "unserved_mwh": bus_mwh / len(found)}
    )
    return pd.DataFrame.from_dict(rows, "index", columns=columns), by_bus


def under_other_curves(comparison: PlanComparison, events: HazardEvents) -> dict[str, pd.DataFrame]:
    """Make the table `other_curves`: the same under any weaker and stronger fragility curves."""
    found = {
        curve: avoided(comparison, one, 0.5)[0]
        for curve, one in events.under_other_curves().items()
    }
    if not found:
        return {}
    return {"other_curves": pd.concat(found, names=["curve", "plan"]).dropna(axis=1).reset_index()}


def _by_sample(
    evaluator: PlanEvaluator, events: EventSet, part: Sequence[int]
) -> tuple[list[pd.DataFrame], np.ndarray]:
    """Evaluate one part: weighted measures by sample, and the first plan's loss by bus."""
    drawn = [events.hardening(mask).weighed("evaluation", part) for mask in evaluator.hardened]
    (_, weight, sample), shedding = drawn[0], evaluator.shedding
    columns: dict[tuple[str, int], np.ndarray] = {}
    found = evaluator.fresh().losses([one.batch for one in drawn])
    for number, losses in enumerate(found):
        measures = shedding.measures(losses)
        columns |= {(key, number): weight * measures.get(key, 0.0) for key in _MEASURES}
    bus_mwh = np.einsum("e,el->l", weight, found[0].lost_mwh) @ evaluator.to_buses
    return [pd.DataFrame(columns, sample).groupby(level=0).sum()], bus_mwh
