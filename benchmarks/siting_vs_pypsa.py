"""One N-1 least-cost solve of RTS-24 over 96 hours, against PyPSA. Both use HiGHS.

PyPSA needs pandas 3, so it runs from an environment of its own:

    python3 -m venv .venv-pypsa && .venv-pypsa/bin/pip install pypsa highspy
    python benchmarks/siting_vs_pypsa.py .venv-pypsa/bin/python

Both times cover building and solving, and neither covers imports. PyPSA has no ramp market and no
emergency rating, so both are left out.
"""

import json
import subprocess
import sys
from pathlib import Path

from measure import timed

import gridreach as gr
from gridreach.planning.siting.optimiser import Optimiser

CASES = {
    "published ratings": {"rating_factor": 1.0},
    "ratings at 70 %": {"rating_factor": 0.7},
}


def compare(name: str, operation: dict[str, float], pypsa_python: str) -> None:
    study = gr.SitingStudy(
        network=gr.read_network("rts24"),
        days=gr.ClusteredDays(count=4).table(),
        pv={"cost_per_kw": 500},
        operation={"ramp_reserve": 0, "emergency_rating": 1} | operation,
        solver="highs",
    )

    def solve() -> float:
        optimiser = Optimiser(study.prepare()[1].access.inputs, study.solver)
        optimiser.least_cost()
        return optimiser.annual_cost

    seconds, cost = timed(solve, repeats=3)
    inputs = study.prepare()[1].access.inputs
    grid = inputs.grid
    problem = study.model_dump(include={"battery", "pv", "operation"}) | {
        "recovery_factor": study.finance.capital_recovery_factor,
        "start_soc": study.battery.start_soc,
        "steps": inputs.steps.assign(min_scale=inputs.min_scale[:, 0]).to_dict("list"),
        "load_mw": grid.buses.load_mw.to_dict(),
        "units": grid.units[grid.units.max_mw > 0].to_dict("index"),
        "branches": grid.branches.assign(is_bridge=grid.dc.is_bridge).to_dict("index"),
    }
    baseline = Path(__file__).with_name("pypsa_baseline.py")
    output = subprocess.run(
        [pypsa_python, baseline],
        input=json.dumps(problem),
        text=True,
        stdout=subprocess.PIPE,
        check=True,
    ).stdout
    theirs = json.loads(output.splitlines()[-1])
    difference = abs(cost / theirs["cost"] - 1)
    print(
        f"{name}: gridreach {seconds:.2f} s, PyPSA {theirs['version']} {theirs['seconds']:.1f} s, "
        f"{theirs['seconds'] / seconds:.1f} times as fast; costs differ by {difference:.1e}"
    )
    if difference > 1e-6:
        sys.exit("the objectives do not agree")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    for case_name, case_operation in CASES.items():
        compare(case_name, case_operation, sys.argv[1])
