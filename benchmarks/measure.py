"""Timing, and the flag `--tiny`, which the benchmarks share.

`--tiny` runs every part of a benchmark at a tiny size, with made-up data in place of any files.
It shows that the script works. Its figures mean nothing.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

import psutil
from made_up_data import made_up_data

Answer = TypeVar("Answer")

IS_TINY = "--tiny" in sys.argv
ARGUMENTS = [argument for argument in sys.argv[1:] if argument != "--tiny"]
# A case of each study that is solved at once.
SMALL_CASES = Path(__file__).parents[1] / "tests" / "released" / "0.1.0"


def sized(usual: Answer, tiny: Answer) -> Answer:
    """The usual value, or the other one under `--tiny`."""
    return tiny if IS_TINY else usual


def data_folder(arguments: list[str], usage: str | None) -> tuple[Path, list[str]]:
    """The folder that the first argument names, and the others. `--tiny` makes up the folder."""
    if IS_TINY:
        return made_up_data(), arguments
    if not arguments:
        sys.exit(usage)
    return Path(arguments[0]).absolute(), arguments[1:]


def timed(work: Callable[[], Answer], repeats: int = 1) -> tuple[float, Answer]:
    """The median seconds of some calls, and the last answer."""
    seconds = []
    for _ in range(sized(repeats, 1)):
        start = time.perf_counter()
        answer = work()
        seconds.append(time.perf_counter() - start)
    return statistics.median(seconds), answer


def timed_command(*arguments: object, **environment: object) -> tuple[float, float]:
    """Seconds and peak MB of one `gridreach` command in a new process, with its helpers."""
    start, peak_bytes = time.perf_counter(), 0
    # -P keeps the working folder's source from going before that of a PYTHONPATH.
    command = [sys.executable, "-P", "-m", "gridreach", *map(str, arguments)]
    variables = os.environ | {name: str(value) for name, value in environment.items()}
    with tempfile.TemporaryFile("w+") as errors:
        process = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=errors, env=variables)
        while process.poll() is None:
            with suppress(psutil.NoSuchProcess):
                family = [process, *process.children()]
                peak_bytes = max(peak_bytes, sum(one.memory_info().rss for one in family))
            # Looking every 20 ms takes a tenth of a core, which a long run needs.
            time.sleep(min(0.02 + (time.perf_counter() - start) / 500, 0.25))
        if process.returncode:
            errors.seek(0)
            raise RuntimeError(errors.read())
    return time.perf_counter() - start, peak_bytes / 1e6
