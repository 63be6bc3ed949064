"""The one way to run independent parts of a study on several cores."""

from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

import joblib

from gridreach.errors import InputError
from gridreach.feedback import Record, note_solver, progress, recording, warn

Part = TypeVar("Part")
Answer = TypeVar("Answer")


def run_parts(
    work: Callable[[Part], Answer],
    parts: Sequence[Part],
    task: str,
    jobs: int | None = None,
    threads: bool = False,
) -> Iterator[Answer]:
    """Yield `work(part)` for every part, in order, on `jobs` cores (default: all).

    Callers cut their work into parts without regard to `jobs`, so results never depend on it.
    `threads` suits compiled code that releases the interpreter lock; otherwise processes are used.
    """
    if jobs is not None and jobs < 1:
        raise InputError(f"jobs must be at least 1, not {jobs}")
    workers = max(1, min(jobs or joblib.cpu_count(), len(parts)))
    pool = joblib.Parallel(
        workers, prefer="threads" if threads else "processes", return_as="generator"
    )
    answers = pool(joblib.delayed(_recorded)(work, part) for part in parts)
    for answer, record in progress(answers, task, len(parts)):
        for message in record.warnings:
            warn(message)
        for name in record.solvers:
            note_solver(name)
        yield answer


def _recorded(work: Callable[[Part], Answer], part: Part) -> tuple[Answer, Record]:
    with recording(Record()) as record:
        return work(part), record
