"""Sizing for a bill, as the whole command: a year of hours, of quarter-hours, and a front.

The loads are bundled ones. Their quarter-hours, and the tariffs, are made up.
"""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import yaml
from measure import sized, timed_command

import gridreach as gr

PERIOD = {"months": [5, 6, 7, 8, 9], "days": "weekdays", "from_hour": 12, "to_hour": 18}
TARIFF = {
    "energy_per_kwh": 0.1,
    "demand_per_kw": 18,
    "periods": [PERIOD | {"energy_per_kwh": 0.19, "demand_per_kw": 20}],
}
FALLING = {"demand_per_kw": [{"price": 24, "up_to": 300}, {"price": 16}]}
CASE = {
    "study": "bill_savings",
    "load": "load.csv",
    "tariff": TARIFF,
    "pv": {"profile": "newark", "cost_per_kw": 1300},
    "battery": {"power_cost_per_kw": 500, "energy_cost_per_kwh": 250},
    "finance": {"lifetime_years": 20},
    "solver": "highs",
}
RUNS = {
    "one design": {},
    sized("a front of six", "a front of two"): {
        "ride_through": {"critical_share": 0.5, "front_hours": sized(None, [2])}
    },
    "net metering": {"exports": "net_metering"},
    "a falling tier": {"tariff": TARIFF | FALLING},
}
# Each load, its step in minutes, and how many of the runs it has.
LOADS = sized(
    [("hospital", 60, 4), ("large_office", 60, 4), ("hospital", 15, 2)], [("hospital", 60, 4)]
)


def made_up_load(name: str, minutes: int) -> pd.Series:
    hourly = gr.read_series(name, scale_to_peak_kw=500)
    times = pd.date_range(hourly.index[0], periods=525_600 // minutes, freq=f"{minutes}min")
    noise = 0.04 * (minutes < 60) * np.random.default_rng(0).standard_normal(len(times))
    return (hourly.reindex(times).interpolate() * (1 + noise)).rename("load_kw").rename_axis("time")


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        case = Path(scratch, "case.yaml")
        for name, minutes, count in LOADS:
            made_up_load(name, minutes).to_csv(Path(scratch, "load.csv"))
            times = []
            for label, keys in list(RUNS.items())[:count]:
                case.write_text(yaml.safe_dump(CASE | keys))
                seconds, megabytes = timed_command("run", case, "--out", Path(scratch, "out"))
                times.append(seconds)
                gap = gr.load(Path(scratch, "out")).front.gap.max()
                print(
                    f"{name}, {minutes} minutes, {label}: {seconds:.1f} s, {megabytes:,.0f} MB, "
                    f"{seconds / times[0]:.1f} times one design, a gap of {gap:.2%}",
                    flush=True,
                )


if __name__ == "__main__":
    main()
