"""The lines, transformers and system switching devices of a PSS/E case, as one list."""

from itertools import count
from typing import Any

import numpy as np

from gridreach.errors import listing
from gridreach.grid.readers.psse.file import Record

# Stands for no impedance, so that such a branch still has a flow, and can fail.
LEAST_REACTANCE_PU = 1e-6


def read_branches(tables: Record, notes: list[str]) -> tuple[list[Record], list[Record]]:
    """The branches, each with a `label`, and a bus record for each star point."""
    branches = [_two_ended(branch) for branch in tables["branches"]]
    branches += [_switching_device(switch) for switch in tables["switches"]]
    buses, stars = {bus["id"]: bus for bus in tables["buses"]}, []
    for number, entry in zip(count(-1, -1), tables["transformers_3w"]):
        transformer = entry.get("value", entry)
        star, windings = _star(transformer, number, notes)
        stars.append(buses[windings[0]["from"]] | star)
        branches += windings
    if corrected := [branch["label"] for branch in branches if _correct(branch)]:
        notes.append(
            f"The impedance of {listing(corrected, most=4)} is corrected by its table, at the "
            "present tap or angle."
        )
    ties = [branch for branch in branches if abs(branch["x"]) < LEAST_REACTANCE_PU]
    for branch in ties:
        branch["x"] = LEAST_REACTANCE_PU
    if ties:
        notes.append(
            f"Branch {listing((tie['label'] for tie in ties), most=4)} has no reactance: "
            f"{LEAST_REACTANCE_PU:g} per unit stands for it."
        )
    return branches, stars


def label(kind: str, buses: list[int], identifier: str | None) -> str:
    """As in `line:101-102:1`. Without its word, a spreadsheet would take it for a date or time."""
    return f"{kind}:{'-'.join(map(str, buses))}:{(identifier or '').replace(' ', '') or 1}"


def new_branch(name: str, start: int, end: int, **values: Any) -> Record:
    """A branch record, with powerio's keys."""
    defaults = dict.fromkeys(["r", "b", "tap", "shift", "rate_a"], 0.0)
    ends = {"label": name, "from": start, "to": end, "in_service": True, "end_shunts": (0j, 0j)}
    return defaults | ends | {"x": LEAST_REACTANCE_PU} | values


def _two_ended(branch: Record) -> Record:
    extras, shunts, ratio = branch["extras"], branch["charging"], branch["tap"]
    # powerio puts the shunt of the from end behind the ratio.
    at_start = complex(shunts["g_fr"], shunts["b_fr"]) / (ratio or 1) ** 2
    at_end = complex(shunts["g_to"], shunts["b_to"])
    charging = 0.0 if ratio else max(min(at_start.imag, at_end.imag), 0.0)
    ends = [branch["from"], branch["to"]]
    return branch | {
        "label": label("trafo" if ratio else "line", ends, extras.get("id")),
        "b": 2 * charging,
        "end_shunts": (at_start - 1j * charging, at_end - 1j * charging),
        "correction": extras.get("impedance_correction"),
    }


def _switching_device(switch: Record) -> Record:
    extras, ends = switch["extras"], [switch["from"], switch["to"]]
    circuit = extras.get("psse_ckt", "1")
    return new_branch(
        label("switch", ends, circuit),
        *ends,
        uid=f"B.0.{min(ends)}.{max(ends)}.{circuit}",  # as a substation's terminal names it
        x=extras.get("psse_xpu", 0.0),
        rate_a=switch["thermal_rating"] or 0.0,
        in_service=switch["closed"],
    )


def _star(transformer: Record, number: int, notes: list[str]) -> tuple[Record, list[Record]]:
    """The file has the impedance between each pair of windings: 1-2, 2-3 and 3-1."""
    extras, windings = transformer["extras"], transformer["windings"]
    name = label("trafo3w", [winding["bus"] for winding in windings], extras.get("id"))
    pairs = [complex(pair["r"], pair["x"]) for pair in transformer["z"]]
    corrections = extras.get("impedance_correction", [None] * 3)
    if extras.get("psse_zcod") and any(corrections):
        notes.append(f"The impedance correction of {name} is left out, as its ZCOD is 1.")
        corrections = [None] * 3
    magnetising = complex(transformer["mag_g"], transformer["mag_b"])
    is_live = extras.get("winding_in_service", [True] * 3)
    legs = []
    for side, winding in enumerate(windings):
        impedance = sum(pairs) / 2 - pairs[(side + 1) % 3]
        legs.append(
            new_branch(
                f"{name}:w{side + 1}",
                winding["bus"],
                number,
                uid=transformer["uid"],
                r=impedance.real,
                x=impedance.imag,
                in_service=transformer["in_service"] and is_live[side],
                end_shunts=(0j if side else magnetising, 0j),
                correction=corrections[side],
                **{key: winding[key] for key in ("tap", "shift", "rate_a")},
            )
        )
    voltage = {"vm": transformer["star_vm"], "va": transformer["star_va"]}
    return {"id": number, "name": f"{name}:star", "kind": "PQ", **voltage}, legs


def _correct(branch: Record) -> bool:
    """Scale an impedance by its correction table, if it has one."""
    if not (table := branch.get("correction")):
        return False
    points = sorted(table["points"], key=lambda point: point["value"])
    factor = np.interp(
        branch["shift" if table["variable"] == "angle" else "tap"],
        [point["value"] for point in points],
        [complex(point["factor_re"], point["factor_im"]) for point in points],
    )
    impedance = complex(branch["r"], branch["x"]) * factor
    branch.update(r=impedance.real, x=impedance.imag)
    return True
