"""Time and memory of N-1 siting on larger networks, and over a whole year.

    python benchmarks/siting_large.py DATA [CASE ...]

DATA holds `rts_gmlc/RTS_GMLC.m`, and MATPOWER's `networks/case_ACTIVSg500.m` and
`networks/case_ACTIVSg2000.m`. Each run is the whole command: the least cost, a front of three
points, their value in events, and the report. The cases are those of `CASES`.
"""

import json
import sys
import tempfile
from pathlib import Path
from typing import Any

import yaml
from measure import ARGUMENTS, IS_TINY, data_folder, sized, timed_command
from pegase import pegase

import gridreach as gr


def four_days(keys: dict[str, Any], candidates: int | None = None) -> dict[str, Any]:
    """The candidates are the largest loads, or else every bus."""
    load_mw = gr.read_network(keys["network"]).buses.load_mw
    return keys | {
        "days": {"count": 4},
        "candidates": {"buses": candidates and load_mw.nlargest(candidates).index.tolist()},
        "front": {"extra_budgets": [0, 1e7, 2e7], "demand_weights": 1},
    }


def year() -> dict[str, Any]:
    """The example's equipment, on each of the load model's 364 days."""
    example = Path(gr.__file__).parent / "cases/examples/rts24-siting/rts24-siting.yaml"
    front = {"extra_budgets": [0, 1.5e7, 6e7], "demand_weights": 1}
    changes = {"days": {"count": sized(364, 2)}, "front": front, "recommendation": None}
    return yaml.safe_load(example.read_text()) | changes


CASES = {
    "rts_gmlc": lambda data: four_days({"network": data / "rts_gmlc/RTS_GMLC.m"}),
    "activsg500": lambda data: four_days({"network": data / "networks/case_ACTIVSg500.m"}),
    "activsg2000": lambda data: four_days({"network": data / "networks/case_ACTIVSg2000.m"}, 50),
    "year": lambda data: year(),
    "pegase": lambda data: four_days(pegase(sized("case9241pegase", "case14")), 100),
}


def main(data: Path, names: list[str]) -> None:
    first_seconds = None
    for name in names or CASES:
        case = CASES[name](data) | {"study": "siting", "solver": "highs"}
        if IS_TINY:
            case["events"] = {"availability": 0.7, "samples": 20}
        with tempfile.TemporaryDirectory() as scratch:
            Path(scratch, "case.yaml").write_text(json.dumps(case, default=str))
            out = Path(scratch, "out")
            seconds, peak_mb = timed_command("run", Path(scratch, "case.yaml"), "--out", out)
            result = gr.load(out)
        first_seconds = first_seconds or seconds
        print(
            f"{name}: {len(result.days):,} steps, {result.status}, a least cost of "
            f"{result.least_annual_cost:,.2f}; {seconds:.0f} s ({seconds / first_seconds:.1f} "
            f"times the first), {peak_mb:.0f} MB",
            flush=True,
        )


if __name__ == "__main__":
    folder, chosen = data_folder(ARGUMENTS, __doc__)
    if set(chosen) - set(CASES):
        sys.exit(__doc__)
    main(folder, chosen)
