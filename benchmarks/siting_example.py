"""Time and memory of the main example, and of `--help`, as a user runs them."""

import statistics
import tempfile

from measure import SMALL_CASES, sized, timed_command

CASE = sized("rts24-siting", SMALL_CASES / "siting.yaml")


def main() -> None:
    help_seconds = statistics.median(timed_command("--help")[0] for _ in range(sized(7, 1)))
    print(f"--help: {help_seconds:.2f} s")
    with tempfile.TemporaryDirectory() as scratch:
        seconds, peak_mb = timed_command(
            "run", CASE, "--out", scratch, "--solver", "highs", "--no-resume"
        )
    print(f"{CASE}: {seconds:.1f} s, {peak_mb:.0f} MB")


if __name__ == "__main__":
    main()
