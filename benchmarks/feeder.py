"""Time and gap of restoration over 12 steps with HiGHS on one core, under random damage.

Usage: feeder.py 33 | oberrhein | (123 | 8500) FOLDER, where FOLDER has OpenDSS's IEEE test cases.
"""

import sys
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from measure import ARGUMENTS, IS_TINY, SMALL_CASES, sized, timed

import gridreach as gr

# The search was tuned on seeds below 7,000.
FIRST_SEED = 7000
STORM = gr.read_case("feeder-storm")
OBERRHEIN = gr.FeederRestorationStudy(
    network="mv_oberrhein",
    load_shape=STORM.load_shape,
    voltage={"min_pu": 0.95, "max_pu": 1.06},
    damage={"branches_out": ["line:62", "line:162", "line:10"], "repair_hours": {"line:162": 6}},
    solver=STORM.solver,
)
SCRIPTS = {
    "123": ("123Bus/IEEE123Switches.dss", 3),
    "8500": ("8500-Node/Master-unbal.dss", 5),
    "town": ("feeder.dss", 1),
}
TINY_RUNS = [["33"], ["oberrhein"], ["town", str(SMALL_CASES.with_name("0.2.0"))]]


def unbalanced(name: str, folder: str) -> gr.FeederRestorationStudy:
    """One of its faults is repaired after six hours."""
    script, faults = SCRIPTS[name]
    seconds, grid = timed(partial(gr.read_network, Path(folder, script)), repeats=1)
    print(f"Read in {seconds:.1f} s.")
    out = lines_of(grid)[:faults]
    damage = {"branches_out": out, "repair_hours": {out[0]: 6}}
    return OBERRHEIN.replace(network=grid, damage=damage, voltage={"min_pu": 0.9, "max_pu": 1.1})


def lines_of(grid: gr.Grid) -> list[str]:
    """Those in service, but for low-voltage ones."""
    is_primary = grid.branches.from_bus.map(grid.buses.base_kv) > 1
    labels = grid.branches.index[grid.branches.in_service & is_primary]
    return [label for label in labels if label.startswith("line:")]


def damaged_at_random(study: gr.FeederRestorationStudy, seed: int) -> gr.FeederRestorationStudy:
    """As many faults and the same repair times, on other lines."""
    random, count = np.random.default_rng(seed), len(study.damage.branches_out)
    out = random.choice(lines_of(study.read_grid()), count, replace=False).tolist()
    repairs = dict(zip(out, study.damage.repair_hours.values(), strict=False))
    return study.replace(damage={"branches_out": out, "repair_hours": repairs})


def main(name: str, *folder: str) -> None:
    warnings.simplefilter("ignore", gr.GridreachWarning)
    usual = {"33": STORM, "oberrhein": OBERRHEIN}.get(name) or unbalanced(name, *folder)
    if IS_TINY:
        usual = usual.replace(horizon_hours=1, load_shape=[0.7], solver={"gap": 0.2})
    runs = []
    for seed in range(FIRST_SEED, FIRST_SEED + sized(5 if name == "8500" else 20, 1)):
        run = partial(gr.run, damaged_at_random(usual, seed), solver="highs", jobs=1, resume=False)
        seconds, result = timed(run, repeats=1)
        runs.append((seconds, result.gap, result.ac_feasible))
        print(
            f"Seed {seed}: {seconds:.0f} s, gap {result.gap:.2%}, AC {result.ac_feasible}.",
            flush=True,
        )
    times, gaps, passes = np.array(runs).T
    print(
        f"{(gaps <= 0.01).sum()} of {len(runs)} within 1 %, the worst {gaps.max():.2%}. Median "
        f"{np.median(times):.0f} s, longest {times.max():.0f} s. {passes.sum():.0f} pass in AC."
    )


if __name__ == "__main__":
    if not (ARGUMENTS or IS_TINY):
        sys.exit(__doc__)
    for arguments in [ARGUMENTS] if ARGUMENTS else TINY_RUNS:
        main(*arguments)
