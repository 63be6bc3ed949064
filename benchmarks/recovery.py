"""The order of repairs: the search against the exact optimum, and a draw of Ike on ACTIVSg2000.

    python benchmarks/recovery.py optimum [FIRST_SEED]
    python benchmarks/recovery.py ike DATA

DATA is as for `hazards.py`. The search was developed on the seeds from 1000.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
from measure import ARGUMENTS, IS_TINY, data_folder, sized, timed

import gridreach as gr
from gridreach.restoration.recovery.losses import LossEvaluator

CASES, REPAIRS = sized((30, 10), (2, 6))


def least_loss(rates: np.ndarray, hours: np.ndarray) -> float:
    """For one crew, by dynamic programming over the sets of repairs that are done."""
    to_go = np.zeros(len(rates))
    for state in reversed(range(len(rates) - 1)):
        left = [repair for repair in range(len(hours)) if not state >> repair & 1]
        to_go[state] = min(rates[state] * hours[one] + to_go[state | 1 << one] for one in left)
    return float(to_go[0])


def optimum(first_seed: int) -> None:
    """Random branches and times at the peak load. A draw that loses nothing is passed over."""
    rows, seed = [], first_seed
    while len(rows) < CASES:
        generator, seed = np.random.default_rng(seed), seed + 1
        branches = (generator.choice(38, REPAIRS, replace=False) + 1).tolist()
        hours = dict(zip(branches, generator.integers(4, 49, REPAIRS).tolist(), strict=True))
        damage = {"branches_out": branches, "repair_hours": hours}
        study = gr.RecoveryStudy(network="rts24", damage=damage, crews=1, events={"load": 1})
        setting, repairs, _ = study.prepare().recoveries["none"]
        rates = LossEvaluator(setting, repairs).rates(range(2**REPAIRS), [0] * 2**REPAIRS)
        if (least := least_loss(rates, repairs.hours)) > 1e-6:
            seconds, result = timed(lambda study=study: gr.run(study, jobs=1, resume=False))
            found, shortest = result.comparison.unserved_mwh
            rows.append(
                [found / least - 1, shortest / least - 1, result.bound_mwh / least, seconds]
            )
    excess, shortest, bound, seconds = np.array(rows).T
    print(f"{CASES} cases from {seed - first_seed} draws, {np.median(seconds):.2f} s each")
    print(f"above the optimum: {excess.mean():.3%} on average, {excess.max():.3%} at most")
    print(f"at the optimum: {(excess < 1e-5).sum()}")
    print(f"shortest repair first: {np.median(shortest):.0%} above it in the median case")
    print(f"bound over optimum: {np.median(bound):.0%} in the median, {bound.max():.1%} at most")


def ike(data: Path) -> None:
    """With the default time for every repair, and with times that differ."""
    hazard = {"tracks": data / "hazards/hurdat2_texas_1900-2024.txt", "storms": "Ike 2008"}
    network = data / "networks/case_ACTIVSg2000.m"
    branches = gr.read_network(network).branches.index
    hours = np.random.default_rng(1).integers(12, 133, len(branches))
    own = {
        "branches": [{"branch": b, "repair_hours": h} for b, h in zip(branches, hours, strict=True)]
    }
    travel = {"speed_km_per_hour": 40, "depot": sized(7294, 101)}
    for name, events, keys in [
        ("72 hours each, load 0.75", {}, {}),
        ("72 hours each, load 1", {"load": 1}, {}),
        ("72 hours each, a year of load", {"load": "rts24", "pv": "greensboro"}, {}),
        ("12 to 132 hours, travel, load 1", {"load": 1, "fragility": own}, travel),
    ]:
        study = gr.RecoveryStudy(
            network=network,
            buses=data / "coordinates/ACTIVSg2000_buses.csv",
            crews=10,
            events={"hazard": hazard, "seed": 5} | events,
            **keys,
        )
        seconds, result = timed(lambda study=study: gr.run(study, jobs=1, resume=False))
        found, shortest = result.comparison.unserved_mwh
        print(
            f"{name}: {result.repair_count} repairs in {seconds:.0f} s; {found:,.0f} MWh, "
            f"{1 - found / shortest:.0%} below shortest first ({shortest:,.0f}); "
            f"bound {result.bound_mwh:,.0f}, gap {result.gap:.1%}",
            flush=True,
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore", gr.GridreachWarning)
    if not (ARGUMENTS or IS_TINY):
        sys.exit(__doc__)
    for part, *others in [ARGUMENTS] if ARGUMENTS else [["optimum"], ["ike"]]:
        if part == "ike":
            ike(data_folder(others, __doc__)[0])
        else:
            optimum(int(others[0]) if others else 1)
