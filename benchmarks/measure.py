"""Timing helpers that the benchmarks share."""

import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

import psutil

Answer = TypeVar("Answer")


def timed(work: Callable[[], Answer], repeats: int = 1) -> tuple[float, Answer]:
    """The median seconds of some calls, and the last answer."""
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        answer = work()
        seconds.append(time.perf_counter() - start)
    return statistics.median(seconds), answer


def timed_command(*arguments: object) -> tuple[float, float]:
    """Seconds and peak MB of one `gridreach` command in a new process, with its helpers."""
    start, peak_bytes = time.perf_counter(), 0
    command = [sys.executable, "-m", "gridreach", *map(str, arguments)]
    with tempfile.TemporaryFile("w+") as errors:
        process = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=errors)
        while process.poll() is None:
            with suppress(psutil.NoSuchProcess):
                family = [process, *process.children()]
                peak_bytes = max(peak_bytes, sum(one.memory_info().rss for one in family))
            time.sleep(0.02)
        if process.returncode:
            errors.seek(0)
            raise RuntimeError(errors.read())
    return time.perf_counter() - start, peak_bytes / 1e6
