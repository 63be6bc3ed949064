"""Each study at its usual size and at ten times that, on one core, without writing the result.

    python benchmarks/growth.py [STUDY ...]

Each size runs in a process of its own, after a small run that loads and compiles everything.
"""

import resource
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from measure import ARGUMENTS, IS_TINY, SMALL_CASES, sized, timed

import gridreach as gr

LARGE_TIMES = sized(10, 2)
# One run of these is too short to time, so the median of several is taken.
REPEATED = {"black_start", "adequacy", "siting_few_events"}


def fleet(times: int) -> pd.DataFrame:
    """Copies of the RTS-24's units. Each copy is 1 % larger, so that no two are one kind."""
    units = gr.read_network("rts24").units
    units = units.loc[:, ["max_mw", "ramp_mw_per_minute", *units.loc[:, "black_start":]]]
    copies = [units.assign(max_mw=units.max_mw * (1 + copy / 100)) for copy in range(times)]
    return pd.concat(copies, ignore_index=True).rename_axis("unit")


def changed(example: str, **keys: Any) -> Any:
    return gr.read_case(example).replace(**keys)


def siting(times: int, samples: int = sized(100_000, 20)) -> Any:
    study = changed(
        "rts24-siting",
        days={"count": sized(5, 2) * times},
        recommendation=None,
        front={"extra_budgets": [0, 1.5e7, 6e7], "demand_weights": 1},
    )
    if IS_TINY:
        study = study.replace(candidates={"buses": [6]}, events={"availability": 0.7})
    return study.replace(events=study.events.model_copy(update={"samples": samples}))


STUDIES = {
    "siting": ("5 days", siting),
    # Valuing plans in events takes as long for any count of days, and hides the solver's growth.
    "siting_few_events": ("5 days", partial(siting, samples=100)),
    "reachability": (
        "100,000 samples",
        lambda times: gr.ReachabilityStudy(
            network="case118", events={"samples": sized(100_000, 20) * times}
        ),
    ),
    "sensitivities": (
        "118 buses",
        lambda times: gr.SensitivitiesStudy(
            network=gr.read_network(
                "case118" if times == 1 else sized("case1354pegase", "case300")
            ),
            ptdf=True,
            lodf=True,
        ),
    ),
    "black_start": ("33 units", lambda times: gr.BlackStartStudy(units=fleet(times))),
    "stress_test": (
        "10,000 samples at 3 levels",
        lambda times: gr.StressTestStudy(
            network="rts24",
            events={"availability": [0.5, 0.7, 0.85], "samples": sized(10_000, 20) * times},
        ),
    ),
    "reliability": (
        "2 plans at order 3",
        lambda times: gr.ReliabilityStudy(
            network="rts24",
            order=sized(3, 1),
            events={"load": 1},
            plans={bus: [{"bus": bus, "pv_mw": 100}] for bus in range(1, 2 * times)},
        ),
    ),
    "adequacy": (
        "33 units",
        lambda times: gr.AdequacyStudy(units=fleet(times), peak_mw=2850 * times),
    ),
    "facility_storage": (
        "2,400 designs",
        lambda times: changed(
            "facilities-short-outages",
            battery={
                "peak_share": np.linspace(0.1, 1, sized(10, 1) * times),
                "duration_hours": [1, 2, 4, 6, 8],
            },
        ),
    ),
    "outage_survival": (
        "168 hours",
        lambda times: changed(
            "hospital-survival",
            max_hours=sized(168, 12) * times,
            generator={"power_kw": 750, "mean_hours_to_failure": 1000},
        ),
    ),
    "generator_sizing": (
        "5 sizes for 3 years",
        lambda times: changed(
            "community-generator",
            generator=dict(gr.read_case("community-generator").generator)
            | {
                "sizes_kw": np.linspace(3900, 5700, sized(5, 2) * times),
                "capital_cost_per_kw": 1000,
            },
        ),
    ),
    "scoring": (
        "10,000 alternatives",
        lambda times: gr.ScoringStudy(
            alternatives=pd.DataFrame(
                np.random.default_rng(0).random((sized(10_000, 20) * times, 5)),
                columns=list("abcde"),
            ).rename_axis("alternative"),
            criteria={name: {"weight": 1, "prefer": "high"} for name in "abcde"},
        ),
    ),
    "priority_dispatch": (
        "500 designs",
        lambda times: changed(
            "storm-dispatch",
            controllers="rules",
            designs={
                number: gr.Design(pv_kw=kw, battery_kw=kw, battery_kwh=2 * kw)
                for number, kw in enumerate(np.linspace(25, 250, sized(500, 2) * times))
            },
        ),
    ),
    "feeder_restoration": (
        "12 steps",
        lambda times: gr.read_case(
            sized("feeder-storm", SMALL_CASES / "feeder_restoration.yaml")
        ).replace(step_minutes=60 / times),
    ),
}


def measure(name: str, times: int) -> tuple[float, float, Any]:
    warnings.simplefilter("ignore", gr.GridreachWarning)
    run = partial(gr.run, solver="highs", jobs=1, resume=False)
    gr.check(study := STUDIES[name][1](times))
    run(SMALL_CASES / f"{study.study}.yaml")
    seconds, result = timed(partial(run, study))
    if name in REPEATED and not IS_TINY and seconds < 2:
        seconds, result = timed(partial(run, study), repeats=9)
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000
    return seconds, peak_mb, result.summary.get("gap")


def main(names: list[str]) -> None:
    with ProcessPoolExecutor(1, max_tasks_per_child=sized(1, None)) as processes:
        for name in names:
            try:
                usual, large = (
                    processes.submit(measure, name, times).result() for times in (1, LARGE_TIMES)
                )
            except gr.SolveError as error:
                print(f"{name}: {error}", flush=True)
                continue
            print(
                f"{name}, {STUDIES[name][0]}: {usual[0]:.2f} s and {usual[1]:.0f} MB; "
                f"at {LARGE_TIMES} times "
                f"{large[0]:.2f} s and {large[1]:.0f} MB; ratio {large[0] / usual[0]:.1f}; "
                f"gaps {usual[2]} and {large[2]}",
                flush=True,
            )


if __name__ == "__main__":
    main(ARGUMENTS or list(STUDIES))
