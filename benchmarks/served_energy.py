"""Unserved energy avoided by the served-energy plan, over that of the paper's averaged plan.

    python benchmarks/served_energy.py CASE [RTS_GMLC_FOLDER]

CASE is a siting case on RTS-24 with events at any hour. It is run at its own budgets and at three
more. Both plans have the same budget, and a stress test measures them on another seed. RTS-GMLC has
the case's prices, and the load and sun of its own folder.
"""

import sys
from pathlib import Path

from made_up_data import made_up_data
from measure import ARGUMENTS, IS_TINY, sized
from rts_gmlc import rts_gmlc

import gridreach as gr


def compare(name: str, study: gr.SitingStudy, budgets: list[float]) -> None:
    front = {"extra_budgets": budgets, "demand_weights": 1}
    sited = gr.run(
        study.replace(method="averaged", compare="served_energy", front=front, solver="highs")
    )
    stress = gr.StressTestStudy(
        **{key: getattr(study, key) for key in ("network", "units", "buses", "battery")},
        plans={point: {"result": sited, "point": point} for point in sited.comparison.point},
        events=study.events.model_copy(
            update={"samples": sized(1000, 20), "seed": study.events.seed + 1}
        ),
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


def main(case: gr.SitingStudy, folder: Path | None) -> None:
    compare("RTS-24", case, sized(sorted({5e6, 2e7, 5e7, *case.front.extra_budgets}), [5e6]))
    if folder:
        keys, series = rts_gmlc(folder)
        events = case.events.model_dump(exclude_unset=True) | series
        larger = case.replace(**keys, days=series | {"count": 4}, events=events)
        compare("RTS-GMLC", larger, sized([2e7, 6e7, 1.5e8], [2e6]))


if __name__ == "__main__":
    if IS_TINY:
        few = {"load": "rts24", "pv": "greensboro", "availability": 0.5, "samples": 20}
        tiny = gr.read_case("rts24-methods").replace(days={"count": 2}, events=few)
        main(tiny, made_up_data() / "rts_gmlc")
    elif len(ARGUMENTS) in (1, 2):
        main(gr.read_case(ARGUMENTS[0]), Path(ARGUMENTS[1]).absolute() if ARGUMENTS[1:] else None)
    else:
        sys.exit(__doc__)
