"""What a grid keeps of an OpenDSS circuit, so that a feeder can be solved phase by phase."""

from dataclasses import dataclass

import numpy as np
import pandas as pd


@dataclass(frozen=True)
class Element:
    """`nodes` has a row for each terminal, of its conductors' node names; "" is the ground."""

    name: str
    nodes: list[list[str]]
    phases: int
    admittance: np.ndarray


@dataclass(frozen=True)
class Model:
    """`commands` make the user's circuit, and `preparation` then readies it for any state.

    `nodes` have their `bus`, `number`, `base_kv` to ground, and `phasor` with no load. `elements`
    are those that carry power, closed and at neutral taps, and `branches` says more of those that
    join buses: one carries `carried_pu` times its current times the base voltage. `starts` put taps
    and capacitors where the undamaged feeder has them. That feeder `converges`, or not.
    """

    commands: list[str]
    preparation: list[str]
    starts: dict[str, str]
    converges: bool
    nodes: pd.DataFrame
    elements: list[Element]
    branches: pd.DataFrame
    regulators: pd.DataFrame
    loads: pd.DataFrame
    units: pd.DataFrame


def label(name: str) -> str:
    """Ours for a name such as `line.l116`."""
    return name.replace(".", ":", 1)
