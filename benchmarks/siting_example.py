"""Time and memory of the main example under each method, and of `--help`, as a user runs them."""

import statistics
import tempfile
from pathlib import Path

from measure import timed_command

from gridreach.cases.examples import copy_example


def main() -> None:
    help_seconds = statistics.median(timed_command("--help")[0] for _ in range(7))
    print(f"--help: {help_seconds:.2f} s")
    with tempfile.TemporaryDirectory() as scratch:
        case = copy_example("rts24-siting", Path(scratch))[0]
        text, seconds = case.read_text(), {}
        for method in ("expected", "averaged"):
            case.write_text(text.replace("method: expected", f"method: {method}"))
            seconds[method], peak_mb = timed_command(
                "run", case, "--out", Path(scratch, method), "--solver", "highs"
            )
            print(f"{method}: {seconds[method]:.1f} s, {peak_mb:.0f} MB")
    print(f"averaged takes {seconds['averaged'] / seconds['expected']:.1f} times as long")


if __name__ == "__main__":
    main()
