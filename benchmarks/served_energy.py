"""Unserved energy avoided by the served-energy plan, over that of the paper's averaged plan.

    python benchmarks/served_energy.py DAYS [RTS_GMLC_FOLDER]

Both plans have the same budget, and a stress test with DC flows measures them on another seed.
DAYS is a table of representative days. The folder holds `RTS_GMLC.m`.
"""

import sys
from pathlib import Path
from typing import Any

import gridreach as gr


def compare(name: str, network: Any, days: str, budgets: list[float]) -> None:
    study = gr.SitingStudy(
        network=network,
        days=days,
        method="averaged",
        compare="served_energy",
        events={"samples": 5000, "seed": 1},
        front={"extra_budgets": budgets, "demand_weights": 1},
        solver="highs",
    )
    sited = gr.run(study)
    plans = {point: {"result": sited, "point": point} for point in sited.comparison.point}
    stress = gr.StressTestStudy(
        network=network, plans=plans, events={"samples": 2000, "seed": 2}, solver="highs"
    )
    tested = gr.run(stress).overall.iloc[1:]
    averaged, served = tested[: len(budgets)], tested[len(budgets) :]
    for budget, theirs, ours in zip(
        budgets, averaged.itertuples(), served.itertuples(), strict=True
    ):
        print(
            f"{name}, {budget / 1e6:g} million: averaged {theirs.avoided_mwh:.1f} ± "
            f"{theirs.avoided_standard_error_mwh:.1f} MWh, served energy {ours.avoided_mwh:.1f} ± "
            f"{ours.avoided_standard_error_mwh:.1f} MWh, ratio "
            f"{ours.avoided_mwh / theirs.avoided_mwh:.2f}",
            flush=True,
        )


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    compare("RTS-24", "rts24", sys.argv[1], [5e6, 2e7, 5e7])
    if len(sys.argv) == 3:
        compare("RTS-GMLC", Path(sys.argv[2], "RTS_GMLC.m"), sys.argv[1], [2e7, 6e7, 1.5e8])
