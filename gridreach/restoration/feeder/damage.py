"""Which of a feeder's branches are out until when, and which can be switched."""

import math
from typing import Any

import pandas as pd

from gridreach.errors import InputError, listing
from gridreach.feedback import warn
from gridreach.grid.feeder import Feeder
from gridreach.grid.model import Grid
from gridreach.restoration.feeder.options import SUBSTATION, FeederDamage
from gridreach.restoration.feeder.problem import steps_until
from gridreach.tables import label_key


def damaged(
    feeder: Feeder, damage: FeederDamage, switchable: list[Any] | None, steps: int, hours: float
) -> tuple[pd.DataFrame, int]:
    """The branches with their damage and switches, and the step that the substation is back."""
    branches = feeder.branches.assign(first_step=0, is_meshed=False)
    if switchable is None:
        branches["is_switchable"] = branches.has_switch | (~branches.is_closed & feeder.is_balanced)
    else:
        is_all = switchable == ["all"]
        chosen = branches.index if is_all else _find(feeder, switchable, "switchable")
        branches["is_switchable"] = branches.index.isin(chosen)
    if "is_locked" in branches:
        if len(locked := branches.index[branches.is_switchable & branches.is_locked]):
            warn(f"The network locks the switch {listing(locked)}, so it is not operated.")
        branches["is_switchable"] &= ~branches.is_locked
    substation_step = 0
    for label, time in _hours_out(feeder, damage).items():
        step = steps if time == math.inf else min(steps, steps_until(time, hours))
        if label == SUBSTATION:
            substation_step = step
        else:
            branches.loc[label, "first_step"] = step
    for third in branches.index[branches.element.isna()]:  # a winding of the transformer so named
        branches.loc[third, "first_step"] = branches.first_step[third.rpartition(":")[0]]
    # Single-phase twins stand in for nothing, so the bank is out until all of it is whole.
    twins = branches.groupby("twin")
    is_bank = twins.from_phases.transform("nunique") > 1
    branches.loc[is_bank, "first_step"] = twins.first_step.transform("max")[is_bank].astype(int)
    return branches, substation_step


def with_failures(
    listed: FeederDamage, failures: pd.DataFrame, grid: Grid, feeder: Feeder
) -> FeederDamage:
    """The listed damage and a hazard's. A failed bus takes out its branches, and any substation."""
    back = _hours_out(feeder, listed)
    units, ends = grid.running_units, feeder.branches[["from_bus", "to_bus"]]
    for element, label, hours in failures.itertuples(index=False):
        is_hit = ends.isin([label]).any(axis=1) if element == "bus" else ends.index == label
        there = units[(units.bus == label) & (element == "bus")]
        out = list(ends.index[is_hit]) + [SUBSTATION] * bool(there.is_infeed.any())
        back |= {one: max(back.get(one, 0.0), hours) for one in out}
    if len(buses := failures.label[failures.element == "bus"]):
        warn(f"The failed bus {listing(buses)} is cut off, but a source there may still serve it.")
    return FeederDamage(
        branches_out=[label for label in back if label != SUBSTATION],
        substation_out=SUBSTATION in back,
        repair_hours={label: hours for label, hours in back.items() if hours < math.inf},
    )


def _hours_out(feeder: Feeder, damage: FeederDamage) -> dict[Any, float]:
    """When each branch that is out, or the substation, is back."""
    own = _find(feeder, damage.branches_out, "damage.branches_out")
    back: dict[Any, float] = dict.fromkeys([*own, *[SUBSTATION] * damage.substation_out], math.inf)
    for name, hours in damage.repair_hours.items():
        label = name if name == SUBSTATION else _find(feeder, [name], "damage.repair_hours")[0]
        if label not in back:
            raise InputError(f"damage.repair_hours: {name} is not among what is out")
        back[label] = hours
    return back


def _find(feeder: Feeder, labels: list[Any], where: str) -> list[Any]:
    """The branches of some labels. A line's or transformer's switch stands for it."""
    index = feeder.branches.index
    known = {label_key(label): label for label in index}
    known |= {switch: label for switch, label in feeder.switch_branches.items() if label in index}
    keys = [label_key(label).lower().replace(" ", "") for label in labels]
    if unknown := [label for label, key in zip(labels, keys, strict=True) if key not in known]:
        raise InputError(
            f"{where}: there is no branch or switch {listing(unknown)} between buses in service; "
            f"the labels are {listing(index, most=4)}"
        )
    return [known[key] for key in keys]
