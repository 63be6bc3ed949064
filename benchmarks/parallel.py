"""Two cores against one, as the median of five pairs; and a cluster's result against theirs.

    python benchmarks/parallel.py [STUDY ...]

The names are those of `studies`, and `cluster`. Each run starts its own helper and keeps its parts,
as a user's does. Only this process's imports are left out.
"""

import logging
import statistics
import sys
import warnings
from functools import partial
from typing import Any

from measure import ARGUMENTS, SMALL_CASES, sized, timed

import gridreach as gr

PAIRS = sized(5, 1)


def studies() -> dict[str, Any]:
    """All but the last two are sized to take 20 to 25 s on one core."""
    generator, hospital, dispatch, reliability, reach, storm = map(
        gr.read_case,
        [
            "community-generator",
            "hospital-storage",
            "storm-dispatch",
            "rts24-reliability",
            "rts24-reachability",
            "rts24-exposure",
        ],
    )
    dispatch = dispatch.replace(controllers=sized(dispatch.controllers, ["rules"]))
    designs = {
        f"{kw} kW": {"pv_kw": kw, "battery_kw": kw, "battery_kwh": 2 * kw}
        for kw in range(50, sized(540, 70), 10)
    }
    years = {f"year {n + 1}": generator.years[f"year {n % 3 + 1}"] for n in range(sized(6, 1))}
    return {
        "rts24-siting": gr.read_case(sized("rts24-siting", SMALL_CASES / "siting.yaml")),
        "stress": gr.StressTestStudy(network="rts24", events={"samples": sized(8000, 10)}),
        "hazard-stress": gr.StressTestStudy(
            network="rts24",
            buses=storm.buses,
            events={"hazard": storm.events.hazard, "load": "rts24", "samples": sized(7500, 10)},
            plans={"battery": [{"bus": 6, "battery_mw": 50, "battery_mwh": 200}]},
        ),
        "reliability": reliability.replace(samples=sized(12_000, 10), order=sized(2, 0)),
        "reachability": reach.replace(events={"samples": sized(2_500_000, 100)}),
        "generator": generator.replace(years=years),
        "facility": hospital.replace(
            goal={
                "alol_percent": 90,
                "max_pv_kw": 1500,
                "front": list(range(40, sized(100, 44), 4)),
            }
        ),
        "dispatch": dispatch.replace(designs=designs),
        "short-dispatch": dispatch,
        "short-recovery": gr.read_case("rts24-recovery"),
    }


def check_equal(one: gr.Result, other: gr.Result) -> None:
    assert list(one.tables) == list(other.tables)
    assert all(table.equals(other.tables[name]) for name, table in one.tables.items())


def compare(name: str, study: Any) -> None:
    """The pairs take turns to begin with one core, so that a drift in speed favours neither."""
    run = partial(gr.run, study, "highs")
    expected = run(jobs=2)  # loads the libraries and the compiled code
    seconds: dict[int, list[float]] = {1: [], 2: []}
    for pair in range(PAIRS):
        for jobs in (2, 1) if pair % 2 else (1, 2):
            taken, result = timed(partial(run, jobs=jobs))
            check_equal(result, expected)
            seconds[jobs].append(taken)
    gains = [one / two for one, two in zip(seconds[1], seconds[2], strict=True)]
    print(
        f"{name}: one core {statistics.median(seconds[1]):.1f} s, two "
        f"{statistics.median(seconds[2]):.1f} s; {statistics.median(gains):.2f} times as fast "
        f"({min(gains):.2f} to {max(gains):.2f}); equal tables",
        flush=True,
    )


def on_cluster(name: str, study: Any) -> None:
    from distributed import Client, LocalCluster

    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            silence_logs=logging.ERROR,
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        seconds, result = timed(partial(gr.run, study, "highs", scheduler=client))
    check_equal(result, gr.run(study, "highs", jobs=1))
    print(f"{name} on a new cluster of two workers: {seconds:.1f} s; equal tables", flush=True)


def main() -> None:
    warnings.simplefilter("ignore", gr.GridreachWarning)
    every = studies()
    known = [*every, "cluster"]
    if set(ARGUMENTS) - set(known):
        sys.exit(f"Choose from: {' '.join(known)}")
    for name in ARGUMENTS or known:
        if name == "cluster":
            on_cluster("rts24-siting", every["rts24-siting"])
        else:
            compare(name, every[name])


if __name__ == "__main__":
    main()
