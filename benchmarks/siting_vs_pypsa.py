"""One N-1 least-cost solve of RTS-24 and of ACTIVSg500, against PyPSA. Both use HiGHS.

PyPSA needs pandas 3, so it runs from an environment of its own:

    python3 -m venv .venv-pypsa && .venv-pypsa/bin/pip install pypsa highspy
    python benchmarks/siting_vs_pypsa.py .venv-pypsa/bin/python [case_ACTIVSg500.m]

Both times cover building and solving, and neither covers imports. PyPSA has no ramp market and no
emergency rating, so both are left out. On ACTIVSg500 both take each unit's cost as its chord, and
PyPSA is stopped at a limit of time or memory.
"""

import json
import resource
import subprocess
import sys
import warnings
from pathlib import Path
from typing import Any

from made_up_data import made_up_data
from measure import ARGUMENTS, IS_TINY, sized, timed

import gridreach as gr
from gridreach.planning.siting.search.optimiser import Optimiser

LIMIT_SECONDS, LIMIT_GB = 300, 18
UNIT_COLUMNS = ["bus", "kind", "min_mw", "max_mw", "cost_per_mwh"]


def cases(network: Path | None) -> dict[str, dict[str, Any]]:
    days = gr.ClusteredDays(count=sized(4, 2), step_minutes=sized(60, 240)).table()
    rts24 = {"network": gr.read_network("rts24"), "days": days}
    found = {
        "RTS-24, published ratings": rts24,
        "RTS-24, ratings at 70 %": rts24 | {"operation": {"rating_factor": 0.7}},
    }
    if network is None:
        return found
    grid = gr.read_network(network)
    chords = [
        {"unit": unit.Index, "cost_per_mwh": unit.cost_curve.at(unit.max_mw) / unit.max_mw}
        for unit in grid.running_units.itertuples()
    ]
    large = {"network": grid, "units": chords}
    short = days[(days.day == 1) & days.hour.isin([0, 12])].assign(probability=1.0)
    return found | {
        "ACTIVSg500, two steps": large | {"days": short},
        "ACTIVSg500, 96 hours": large | {"days": days},
    }


def compare(name: str, keys: dict[str, Any], pypsa_python: str) -> None:
    operation = {"ramp_reserve": 0, "emergency_rating": 1} | keys.get("operation", {})
    study = gr.SitingStudy(
        **keys | {"operation": operation}, pv={"cost_per_kw": 500}, solver="highs"
    )

    def solve() -> float:
        optimiser = Optimiser(study.prepare()[1].access.inputs, study.solver)
        optimiser.least_cost()
        return 1000 * optimiser.thousands

    seconds, cost = timed(solve, repeats=15)
    inputs = study.prepare()[1].access.inputs
    grid = inputs.grid
    # These networks are one island, whose minimum outputs are all scaled alike.
    min_scale = inputs.min_output_mw.sum().to_numpy() / inputs.fleet.min_mw.sum()
    problem = study.model_dump(include={"battery", "pv", "operation"}) | {
        "recovery_factor": study.finance.capital_recovery_factor,
        "start_soc": study.battery.start_soc,
        "steps": inputs.steps.assign(min_scale=min_scale).to_dict("list"),
        "load_mw": grid.buses.load_mw.to_dict(),
        "units": grid.running_units.query("max_mw > 0")[UNIT_COLUMNS].to_dict("index"),
        "branches": grid.branches.assign(is_bridge=grid.dc.is_bridge).to_dict("index"),
    }
    theirs = in_pypsa(problem, pypsa_python)
    if "stopped" in theirs:
        after = f"after {theirs['seconds']:.0f} s"
        print(f"{name}: gridreach {seconds:.2f} s; PyPSA {theirs['stopped']} {after}", flush=True)
        return
    difference = abs(cost / theirs["cost"] - 1)
    print(
        f"{name}: gridreach {seconds:.2f} s, PyPSA {theirs['version']} {theirs['seconds']:.1f} s, "
        f"{theirs['seconds'] / seconds:.1f} times as fast; costs differ by {difference:.1e}"
    )
    if difference > 1e-6:
        sys.exit("the objectives do not agree")


def in_pypsa(problem: dict[str, Any], python: str) -> dict[str, Any]:
    try:
        seconds, ended = timed(
            lambda: subprocess.run(
                [python, Path(__file__).with_name("pypsa_baseline.py")],
                input=json.dumps(problem),
                text=True,
                capture_output=True,
                timeout=LIMIT_SECONDS,
                preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (LIMIT_GB << 30,) * 2),
            )
        )
    except subprocess.TimeoutExpired:
        return {"stopped": "had not finished", "seconds": LIMIT_SECONDS}
    if any(word in ended.stderr for word in ("MemoryError", "bad_alloc", "memory allocation")):
        return {"stopped": f"ran out of {LIMIT_GB} GB", "seconds": seconds}
    if ended.returncode:
        sys.exit(ended.stderr)
    return json.loads(ended.stdout.splitlines()[-1])


if __name__ == "__main__":
    if len(ARGUMENTS) not in (1, 2):
        sys.exit(__doc__)
    warnings.simplefilter("ignore", gr.GridreachWarning)
    larger = Path(ARGUMENTS[1]) if ARGUMENTS[1:] else None
    if IS_TINY:
        larger = made_up_data() / "networks/case_ACTIVSg500.m"
    for case_name, case_keys in cases(larger).items():
        compare(case_name, case_keys, ARGUMENTS[0])
