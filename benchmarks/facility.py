"""Both cases of the facility paper for 24 facilities and 100 designs, and the MILP they replace."""

import tracemalloc
import warnings
from functools import partial

import numpy as np
from measure import sized, timed

import gridreach as gr
from gridreach.impact.facility.dispatch import OutageModel
from gridreach.technologies.battery import StandbyCells

MILP_SCENARIOS = sized(60, 3)


def compare(name: str) -> None:
    battery = {"peak_share": np.linspace(0.1, 1, sized(10, 2)), "duration_hours": [1, 2, 4, 6, 8]}
    study = gr.read_case(name).replace(battery=battery | {"round_trip_efficiency": 0.85})
    study = study.replace(facilities=sized(study.facilities, ["hospital"]))
    gr.run(study.replace(facilities=["hospital"]))  # compiles
    seconds, result = timed(partial(gr.run, study), repeats=3)
    print(
        f"{name}: {len(result.designs):,} designs by {result.scenarios} outages in {seconds:.2f} s"
    )
    facility = study.replace(facilities=["hospital"]).prepare()[1].facilities["hospital"]
    peak_kw, scenarios = facility.load_kw.max(), facility.scenarios
    design = (
        StandbyCells(round_trip_efficiency=0.85).bank(0.5 * peak_kw, 2 * peak_kw),
        0.8 * peak_kw,
    )
    fast_seconds, (lost_kwh, _) = timed(partial(facility.simulate, *design), repeats=200)
    chosen = np.random.default_rng(0).choice(len(lost_kwh), MILP_SCENARIOS, replace=False)
    model = OutageModel(facility, *design, gr.SolverOptions(name="highs"))

    def solve_each() -> list[float]:
        outages = zip(scenarios.start_hours[chosen], scenarios.duration_hours[chosen], strict=True)
        return [model.solve(*outage)[1]["lost"].sum() for outage in outages]

    slow_seconds, exact_kwh = timed(solve_each, repeats=3)
    fast, slow = fast_seconds / len(lost_kwh), slow_seconds / MILP_SCENARIOS
    print(
        f"  an outage: {1e6 * fast:.3f} us simulated, {1e3 * slow:.1f} ms on a warm MILP, "
        f"{slow / fast:,.0f} times as fast; losses differ by "
        f"{np.abs(lost_kwh[chosen] - exact_kwh).max():.0e} kWh"
    )
    tracemalloc.start()
    gr.run(study)
    print(f"  peak memory {tracemalloc.get_traced_memory()[1] / 1e6:.0f} MB")
    tracemalloc.stop()


if __name__ == "__main__":
    warnings.simplefilter("ignore", gr.GridreachWarning)
    compare("facilities-short-outages")
    compare("facilities-long-outages")
