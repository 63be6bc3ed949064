"""Time and gap of restoration over 12 steps with HiGHS. With `random`, of seeded damage instead."""

import sys
import warnings
from functools import partial

import numpy as np
from measure import timed

import gridreach as gr

STORM = gr.read_case("feeder-storm")
OBERRHEIN = gr.FeederRestorationStudy(
    network="mv_oberrhein",
    load_shape=STORM.load_shape,
    voltage={"min_pu": 0.95, "max_pu": 1.06},
    damage={"branches_out": ["line:62", "line:162", "line:10"], "repair_hours": {"line:162": 6}},
    solver={"gap": 0.01, "time_limit_seconds": 300},
)
STUDIES = {"33 buses, two trucks": STORM, "mv_oberrhein": OBERRHEIN}


def damaged_at_random(study: gr.FeederRestorationStudy, seed: int) -> gr.FeederRestorationStudy:
    """As many faults and the same repair times, on other lines."""
    branches = study.read_grid().branches
    lines = [label for label in branches.index[branches.in_service] if label.startswith("line:")]
    random = np.random.default_rng(seed)
    out = random.choice(lines, len(study.damage.branches_out), replace=False).tolist()
    repairs = dict(zip(out, study.damage.repair_hours.values(), strict=False))
    return study.replace(damage={"branches_out": out, "repair_hours": repairs})


def main(is_random: bool) -> None:
    warnings.simplefilter("ignore", gr.GridreachWarning)
    for name, usual in STUDIES.items():
        for study in (
            [damaged_at_random(usual, seed) for seed in range(3)] if is_random else [usual]
        ):
            seconds, result = timed(partial(gr.run, study, solver="highs"), repeats=1)
            print(f"{name}: {seconds:.0f} s, gap {result.gap:.2%}, {result.status}.", result.answer)


if __name__ == "__main__":
    main(sys.argv[1:] == ["random"])
