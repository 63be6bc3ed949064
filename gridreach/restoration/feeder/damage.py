"""Which of a feeder's branches are out until when, and which can be switched."""

from typing import Any

import pandas as pd

from gridreach.errors import InputError, listing
from gridreach.grid.feeder import Feeder
from gridreach.restoration.feeder.options import SUBSTATION, FeederDamage
from gridreach.restoration.feeder.problem import steps_until
from gridreach.tables import label_key


def damaged(
    feeder: Feeder, damage: FeederDamage, switchable: list[Any] | None, steps: int, hours: float
) -> tuple[pd.DataFrame, int]:
    """The branches with their damage and switches, and the step that the substation is back."""
    branches = feeder.branches.assign(first_step=0)
    if switchable is None:
        branches["is_switchable"] = branches.has_switch | ~branches.is_closed
    else:
        is_all = switchable == ["all"]
        chosen = branches.index if is_all else _find(feeder, switchable, "switchable")
        branches["is_switchable"] = branches.index.isin(chosen)
    out = _find(feeder, damage.branches_out, "damage.branches_out")
    branches.loc[out, "first_step"] = steps
    substation_step = steps * damage.substation_out
    for name, time in damage.repair_hours.items():
        step = min(steps, steps_until(time, hours))
        if name == SUBSTATION and damage.substation_out:
            substation_step = step
        elif (
            name != SUBSTATION and (label := _find(feeder, [name], "damage.repair_hours")[0]) in out
        ):
            branches.loc[label, "first_step"] = step
        else:
            raise InputError(f"damage.repair_hours: {name} is not among what is out")
    return branches, substation_step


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
