"""Time and memory of N-1 siting over four days on larger public networks.

    python benchmarks/siting_large.py DATA

DATA holds `rts_gmlc/RTS_GMLC.m`, and MATPOWER's `networks/case_ACTIVSg500.m` and
`networks/case_ACTIVSg2000.m`. Each run finds the least cost and a front of three points.
"""

import json
import sys
import tempfile
from pathlib import Path

from measure import timed_command

import gridreach as gr

# How many of the largest loads are candidates; None for every bus.
NETWORKS = {
    "rts_gmlc/RTS_GMLC.m": None,
    "networks/case_ACTIVSg500.m": None,
    "networks/case_ACTIVSg2000.m": 50,
}


def main(data: Path) -> None:
    first_seconds = None
    for name, count in NETWORKS.items():
        buses = gr.read_network(data / name).buses
        case = {
            "study": "siting",
            "network": str(data / name),
            "days": {"count": 4},
            "candidates": {"buses": count and buses.load_mw.nlargest(count).index.tolist()},
            "front": {"extra_budgets": [0, 1e7, 2e7], "demand_weights": 1},
            "solver": "highs",
        }
        with tempfile.TemporaryDirectory() as scratch:
            Path(scratch, "case.yaml").write_text(json.dumps(case))
            out = Path(scratch, "out")
            seconds, peak_mb = timed_command("run", Path(scratch, "case.yaml"), "--out", out)
            status = gr.load(out).status
        first_seconds = first_seconds or seconds
        print(
            f"{name}: {count or len(buses)} candidates, {status}, {seconds:.0f} s "
            f"({seconds / first_seconds:.1f} times the first), {peak_mb:.0f} MB",
            flush=True,
        )


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]).absolute())
