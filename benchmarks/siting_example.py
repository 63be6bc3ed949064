"""Time and memory of the main example, of its first run, and of `--help`, as a user runs them.

    python benchmarks/siting_example.py [CHECKOUT]

CHECKOUT is a folder with another release's source, as from `git worktree add CHECKOUT COMMIT`.
That is run in turn with this one.
"""

import statistics
import tempfile
from pathlib import Path

from measure import ARGUMENTS, SMALL_CASES, sized, timed_command

CASE = sized("rts24-siting", SMALL_CASES / "siting.yaml")
PAIRS = sized(5, 1)


def run(**environment: object) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as scratch:
        flags = "--out", scratch, "--solver", "highs", "--no-resume"
        return timed_command("run", CASE, *flags, **environment)


def main(checkouts: list[str]) -> None:
    help_seconds = statistics.median(timed_command("--help")[0] for _ in range(sized(7, 1)))
    print(f"--help: {help_seconds:.2f} s")
    sources = [{}, *({"PYTHONPATH": Path(one).absolute()} for one in checkouts)]
    for source in sized(sources, []):
        run(**source)  # to compile
    ours, *others = zip(*([run(**one) for one in sources] for _ in range(PAIRS)), strict=True)
    seconds, peak_mb = map(statistics.median, zip(*ours, strict=True))
    print(f"{CASE}: {seconds:.1f} s, {peak_mb:.0f} MB")
    for checkout, theirs in zip(checkouts, others, strict=True):
        ratios = [other[0] / own[0] for own, other in zip(ours, theirs, strict=True)]
        print(
            f"{statistics.median(ratios):.2f} times as fast as {checkout}, "
            f"from {min(ratios):.2f} to {max(ratios):.2f}"
        )
    with tempfile.TemporaryDirectory() as empty:
        first_seconds = run(**sized({"NUMBA_CACHE_DIR": empty}, {}))[0]
    print(f"With nothing compiled: {first_seconds - seconds:.1f} s more")


if __name__ == "__main__":
    main(ARGUMENTS)
